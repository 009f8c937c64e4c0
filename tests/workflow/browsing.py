"""Open every page of a built book in Chromium, from disk."""

import re
import shutil
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from playwright.sync_api import sync_playwright

RAW_MARKUP = re.compile(r"\\[a-zA-Z]{2,}|\\[(\[]|\$\$|\$[^$\s]*[_^][^$\s]*\$|<<|<%|```|~~~")

PHONE, LAPTOP = {"width": 390, "height": 800}, {"width": 1280, "height": 800}
CUT_OFF = """() => {
    document.querySelectorAll("details").forEach((details) => details.open = true);
    return [...document.querySelectorAll("article, article div, article pre")]
        .filter((e) => e.clientWidth && e.scrollWidth > e.clientWidth + 2)
        .filter((e) => !e.closest(".math"))
        .map((element) => element.textContent.trim().slice(0, 60));
}"""
READ_PAGE = """async () => {
    await window.MathJax?.startup?.promise;
    const all = (selector) => [...document.querySelectorAll(selector)];
    const prose = document.body.cloneNode(true);
    prose.querySelectorAll("pre, code, .sig, script, style, mjx-container")
        .forEach((element) => element.remove());
    // MathJax shows an unknown command in red, and goes on.
    const bad = all('mjx-merror, mjx-container [style*="color: red"], .math:not(:has(mjx-math))');
    return {
        prose: prose.textContent,
        math: bad.map((element) => element.closest(".math").textContent),
        images: all("img").filter((image) => !image.naturalWidth).map((image) => image.src),
        undescribed: all("article img")
            .filter((image) => image.alt.split(" ").length < 5).map((image) => image.src),
        wide: all("html, .legend, figcaption, caption")
            .filter((e) => e.getBoundingClientRect().left + e.scrollWidth > innerWidth + 1)
            .map((element) => element.tagName),
        links: all("a[href]").map((link) => link.href),
        anchors: all("[id]").map((element) => element.id),
    };
}"""


def problems_in_book(book):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("needs chromium on PATH")
    problems, pages = [], {}
    files = [path for path in sorted(book.resolve().rglob("*.html")) if "_static" not in path.parts]

    def note_request(request):
        if urlsplit(request.url).scheme not in ("file", "data", "blob"):
            problems.append(f"network request: {request.url}")

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        tab = browser.new_page(offline=True)
        tab.on("pageerror", lambda error: problems.append(f"script error in {tab.url}: {error}"))
        tab.on("request", note_request)
        tab.on("requestfailed", lambda request: problems.append(f"did not load: {request.url}"))
        for file in files:
            tab.set_viewport_size(PHONE)
            tab.goto(file.as_uri())
            pages[file] = tab.evaluate(READ_PAGE)
            tab.add_style_tag(content="* { transition: none !important; }")
            tab.set_viewport_size(LAPTOP)
            pages[file]["cut"] = tab.evaluate(CUT_OFF)
        browser.close()

    for file, page in pages.items():
        found = [f"raw markup {raw}" for raw in RAW_MARKUP.findall(page["prose"])]
        found += [f"bad mathematics {tex}" for tex in page["math"]]
        found += [f"broken image {image}" for image in page["images"]]
        found += [f"{tag} is wider than a phone" for tag in page["wide"]]
        found += [f"cut off on a laptop: {text!r}" for text in page["cut"]]
        found += [f"no alternative text for {image}" for image in page["undescribed"]]
        found += [f"dead link {link}" for link in page["links"] if _is_dead(link, pages)]
        problems += [f"{file.name}: {problem}" for problem in found]
    return problems


def _is_dead(link, pages):
    url = urlsplit(link)
    if url.scheme != "file":
        return False
    target = Path(unquote(url.path))
    if url.fragment and target in pages:
        return unquote(url.fragment) not in pages[target]["anchors"]
    return not target.exists()
