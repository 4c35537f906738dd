"""The pages in a real browser."""

import shutil

import pytest
from grids import make_case

import zonal

sync_api = pytest.importorskip("playwright.sync_api")
pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on the PATH")
FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
NASTY = "</script><script>window.ran=1</script><img src=x onerror=window.ran=1>"


@pytest.fixture(scope="module")
def browser():
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a dataset's page on a phone's width. It must raise no error and ask for no other file."""
    page, troubles = browser.new_page(viewport={"width": 390, "height": 800}), []
    page.on("pageerror", troubles.append)
    page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
    page.on(
        "request", lambda request: request.url.startswith(("data:", "file:")) or troubles.append(request.url)
    )

    def open_page(dataset):
        zonal.report(dataset, tmp_path / "page.html")
        page.goto((tmp_path / "page.html").as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        return page

    yield open_page
    assert not troubles
    page.close()


def hover(page, dim, at):
    page.locator("#sheet").scroll_into_view_if_needed()
    place = (
        f"data.node.points[{at}]"
        if dim == "node"
        else f"[0, 1].map((k) => (data.line.paths[{at}][0][k] + data.line.paths[{at}][1][k]) / 2)"
    )
    page.mouse.move(*page.evaluate(f"[onScreen({place}).x, onScreen({place}).y]"))
    return page.locator("#tip").inner_text()


def test_a_node_and_a_line_are_named_under_the_pointer_and_the_map_zooms(opened, rts24_held):
    page = opened(rts24_held)
    assert f"Node 22\nZone: {rts24_held['zone_of'].sel(node='22').item()}" in hover(page, "node", 21)
    assert "Line L11, from 7 to 8" in hover(page, "line", 10)
    width = page.evaluate("svg.viewBox.baseVal.width")
    page.click("#zoom-in")
    assert page.evaluate("svg.viewBox.baseVal.width") == pytest.approx(width / 2)


def test_the_slider_moves_through_a_day(opened):
    case = zonal.load_case("rts24").isel(snapshot=[3, 17])
    page = opened(zonal.solve_day(case, zones=1, gap=0.05, workers=1))
    assert page.locator("#when").inner_text().endswith("17:00")
    peak = hover(page, "node", 0)
    page.locator("#frame").fill("0")
    assert page.locator("#when").inner_text().endswith("03:00")
    assert hover(page, "node", 0) != peak


def test_a_comparison_offers_each_design(opened):
    page = opened(zonal.compare("counterflow", zones=2, chi=0, quantiles=(), baselines=False, workers=1))
    assert "6,085.00" in page.locator("#note").inner_text()
    page.select_option("#frame", label="Stochastic")
    assert "6,055.00" in page.locator("#note").inner_text()


def test_labels_stay_text(opened):
    case = make_case([0, 30], [(0, 1, 0.1, 50)], [(0, 0, 50, 10, 0, 0, 0, 0)], [])
    case = case.assign_coords(node=["n0", NASTY]).assign(to_node=("line", [NASTY])).assign_attrs(name=NASTY)
    page = opened(zonal.solve(case, partition={"n0": NASTY, NASTY: "b"}))
    assert NASTY in hover(page, "node", 1)
    assert page.evaluate("window.ran") is None
