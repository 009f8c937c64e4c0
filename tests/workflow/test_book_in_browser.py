import os
from pathlib import Path

import pytest
from browsing import problems_in_book

from compendium import ROOT


def built_books():
    if "BOOK" in os.environ:
        return [Path(os.environ["BOOK"])]
    patterns = ["results/*/book/index.html", "results/*/only-*/book/index.html"]
    books = [index.parent for pattern in patterns for index in sorted(ROOT.glob(pattern))]
    books.sort(key=lambda book: book.parent.name != "recorded")
    unbuilt = pytest.mark.skip(reason="needs a book: ./run snakemake --config scale=recorded")
    return [
        pytest.param(book, id=book.parent.name, marks=() if book == books[0] else pytest.mark.slow)
        for book in books
    ] or [pytest.param(ROOT / "results/none", marks=unbuilt)]


@pytest.mark.parametrize("book", built_books())
def test_every_page_is_whole_and_offline(book):
    assert (book / "index.html").is_file()
    assert problems_in_book(book) == []


def test_each_kind_of_problem_is_found(tmp_path):
    (tmp_path / "index.html").write_text(
        r'<p>\alpha</p> <span class="math">x</span> <img src="gone.png">'
        '<a href="gone.html">page</a> <a href="#gone">anchor</a>'
        '<script>undeclared()</script> <p class="legend" style="width: 600px">caption</p>'
        f'<article><pre>{"long " * 200}</pre><img src="gone.png" alt="gone.png"></article>'
    )
    found = "\n".join(problems_in_book(tmp_path))
    kinds = ["raw markup", "bad mathematics", "broken image", "script error", "wider than a phone"]
    for problem in [*kinds, "gone.html", "#gone", "cut off", "no alternative text"]:
        assert problem in found
