import os
import re
from pathlib import Path

import pytest
from browsing import pages_of, problems_in_book

from compendium import ROOT


def built_books():
    if "BOOK" in os.environ:
        return [Path(os.environ["BOOK"])]
    patterns = ["results/*/book/index.html", "results/*/only-*/book/index.html"]
    books = [index.parent for pattern in patterns for index in sorted(ROOT.glob(pattern))]
    books.sort(key=lambda book: book.parent.name != "recorded")  # the first is opened whole
    unbuilt = pytest.mark.skip(reason="needs a book: ./run snakemake --config scale=recorded")
    return books or [pytest.param(ROOT / "results/none", marks=unbuilt)]


def article(page, book):
    """What may set a page apart from its namesake in another book. Jobs differ only in numbers."""
    if page.parent != book:
        return page.relative_to(book)
    text = page.read_text("utf-8")
    return page.name, *(re.findall(r"(?s)<article.*</article>", text) or [text])


@pytest.fixture(scope="module")
def sound_articles():
    """Books share most of their pages, and opening one takes a second."""
    return set()


@pytest.mark.parametrize("book", built_books(), ids=lambda book: book.parent.name)
def test_every_page_is_whole_and_offline(book, sound_articles):
    assert (book / "index.html").is_file()
    articles = {page: article(page, book.resolve()) for page in pages_of(book)}
    new = [page for page in articles if articles[page] not in sound_articles]
    assert problems_in_book(book, new) == []
    sound_articles.update(articles.values())


def test_an_anchor_is_checked_in_a_page_that_is_not_opened(tmp_path):
    (tmp_path / "other.html").write_text('<p id="here">text</p>')
    index = tmp_path / "index.html"
    index.write_text('<a href="other.html#here">one</a> <a href="other.html#gone">two</a>')
    (problem,) = problems_in_book(tmp_path, [index])
    assert problem.endswith("other.html#gone")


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
