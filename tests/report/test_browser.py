"""The page in a real browser."""

import shutil

import pytest

from tests.report import pages

QUIET = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync"),
]
# A wide table may scroll inside its own frame; nothing else may pass the window's edge.
OVERFLOWING = """() => [...document.querySelectorAll("body *:not(.scroll *)")]
    .filter(each => each.getBoundingClientRect().right > innerWidth + 0.5)
    .map(each => each.outerHTML.slice(0, 80))"""


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("there is no chromium on PATH")
    with api.sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=path, args=QUIET)
        yield launched
        launched.close()


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a page from a file, and holds it to silence: no message, dialog or request."""
    tab, noise, file = browser.new_page(), [], tmp_path / "report.html"
    for event in ("console", "pageerror"):
        tab.on(event, noise.append)
    tab.on("dialog", lambda dialog: (noise.append(dialog.message), dialog.dismiss()))
    tab.on("request", lambda request: noise.append(request.url))

    def open_page(page):
        file.write_text(page.html, encoding="utf-8")
        tab.goto(file.as_uri())
        return tab

    yield open_page
    tab.close()
    assert [each for each in noise if not str(each).startswith("data:")] == [file.as_uri()]


def column(tab, selector):
    return tab.locator(f"#prices tbody tr:not([hidden]) {selector}").all_text_contents()


@pytest.mark.parametrize(
    "page", [pages.page, pages.hostile_page, pytest.param(pages.large_page, marks=pytest.mark.slow)]
)
def test_the_figures_load_and_nothing_overflows(opened, page):
    tab = opened(page())
    assert tab.evaluate("[...document.images].every(each => each.naturalWidth > 0)")
    tab.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    for width in (1280, 400):
        tab.set_viewport_size({"width": width, "height": 800})
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
        assert tab.evaluate(OVERFLOWING) == []


def test_the_first_screen_holds_the_book_and_the_verdict(opened):
    tab = opened(pages.page())
    tab.set_viewport_size({"width": 1280, "height": 720})
    assert tab.locator("#book-summary").bounding_box()["y"] < 150
    box = tab.locator(".verdict").bounding_box()
    assert box["y"] + box["height"] < 720


@pytest.mark.slow
def test_sorting_and_filtering(opened):
    tab = opened(pages.large_page())
    for descending in (False, True):
        tab.locator("#prices th", has_text="Whole price").click()
        means = [float(text.replace(",", "")) for text in column(tab, ".mean")]
        assert len(means) == 1000
        assert means == sorted(means, reverse=descending)

    tab.fill("#filter", "b07-1")
    assert sorted(set(column(tab, ".name"))) == [f"B07-1{digit}" for digit in range(10)]
    tab.select_option("#measure", "ftp")
    assert tab.inner_text("#shown") == "Filtered: 10 of 1000 rows"
    tab.fill("#filter", "")
    assert tab.locator("#prices tbody tr:visible").count() == 500
