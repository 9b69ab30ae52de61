import shutil

import pytest

from propopt.report.figures import RESULT_FIGURES

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
A4_TEXT_WIDTH = 672


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("there is no chromium on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=FLAGS)


@pytest.fixture
def tab(browser):
    page = browser.new_page(offline=True, viewport={"width": 1200, "height": 800})
    yield page
    page.close()


def visit(tab, folder):
    address = (folder / "report.html").as_uri()
    tab.goto(address)
    return address


def test_every_figure_shows_and_no_request_leaves_the_file(tab, default_report):
    requests, complaints = [], []
    tab.on("request", lambda request: requests.append(request.url))
    # A request that the page's own policy blocks shows only here.
    tab.on("console", lambda message: complaints.append(message.text))
    address = visit(tab, default_report)
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert complaints == []
    shown = tab.evaluate(
        "[...document.images].filter(i => i.naturalWidth > 0).map(i => i.closest('figure').id)"
    )
    assert set(shown) == {f"figure-{name}" for name in {*RESULT_FIGURES, "sweep"} - {"masses"}}


@pytest.mark.parametrize("width", [360, 1200])
def test_the_first_screen_has_the_answer_and_its_trust(tab, default_results, default_report, width):
    tab.set_viewport_size({"width": width, "height": 700})
    visit(tab, default_report)
    assert f"{default_results['fuel'].min().item():.2f} kg" in tab.inner_text("h1")
    assert "not on hardware" in tab.inner_text("#trust")
    box = tab.locator("#trust").bounding_box()
    assert box["y"] + box["height"] < 700


@pytest.mark.parametrize("report", ["default_report", "named_report"])
def test_the_page_never_scrolls_sideways_or_overruns_paper(tab, request, report):
    visit(tab, request.getfixturevalue(report))
    for media, width in (("screen", 360), ("screen", 1200), ("print", A4_TEXT_WIDTH)):
        tab.emulate_media(media=media)
        tab.set_viewport_size({"width": width, "height": 700})
        assert tab.evaluate("document.documentElement.scrollWidth") <= width, media


def test_names_stay_text(tab, named_report):
    visit(tab, named_report)
    cells = tab.locator("#case td:first-child").all_inner_texts()
    assert cells[:5] == ["<b>x</b>", "=1+1", "$a_b$", "_x", "[red]"]
    assert "巡航" in cells
    assert tab.locator("b").count() == 0
