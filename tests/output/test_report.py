"""The report in Chromium, opened as a local file with the network off."""

import shutil

import pytest
from PIL import Image

import metaheur
from tests.output.plants import HOSTILE, SHAPES
from tests.periods.plants import shipped

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def visit(browser, saved):
    """Opens a shape's report. The test fails if the page reports an error, or asks for anything remote."""
    page, troubles = browser.new_page(offline=True, viewport={"width": 1400, "height": 900}), []
    page.set_default_timeout(120_000)
    page.on("pageerror", troubles.append)
    page.on("console", lambda message: troubles.append(message.text))
    page.on("request", lambda request: request.url.startswith(("file:", "blob:")) or troubles.append(request))

    def open_report(shape):
        page.goto((saved(shape)[1] / "report.html").as_uri())
        return page

    yield open_report
    page.close()
    assert troubles == []


def point_at(page, index):
    box = page.locator("#front .scatterlayer .trace").first.locator(".point").nth(index).bounding_box()
    centre = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(*centre)
    page.wait_for_selector("#front .hovertext")
    return centre


def test_clicking_a_point_shows_its_network(visit):
    page = visit("front")
    assert page.inner_text("#chosen") == "Design 1 (proposed)"
    page.mouse.click(*point_at(page, 4))
    page.wait_for_selector("#chosen:text-is('Design 5')")
    assert "ro.permeate\twasher\t64\t50" in page.inner_text("#streams")
    assert "ro.permeate → washer: 64 m3/h" in page.text_content("#flowsheet")
    assert "ro\tfixed removal\t80\t448,000" in page.inner_text("#equipment")
    assert "ro: treatment\t448,000" in page.inner_text("#costs")
    assert "washer\tmax_inlet\tCl\tmg/L\t100\t100\tbinds" in page.inner_text("#limits")
    assert "\t-70.8\n" in page.inner_text("#figures") + "\n"
    assert "Unit: ro\tbuild" in page.inner_text("#changes")


def test_two_designs_are_compared(visit):
    page = visit("front")
    page.select_option("#choice", index=2)
    page.select_option("#against", index=2)
    assert page.is_hidden("#changes-card")
    page.select_option("#choice", index=0)
    assert "Unit: ro\tstop using" in page.inner_text("#changes")


def test_a_phone_shows_the_whole_flowsheet_and_does_not_overflow(visit):
    page = visit("front")
    page.set_viewport_size({"width": 390, "height": 800})
    page.reload()
    assert page.locator("#flowsheet svg").bounding_box()["width"] < 390
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_a_baseline_does_not_hide_the_design_that_it_equals(visit):
    page = visit("front")
    page.select_option("#choice", index=2)
    page.mouse.click(*point_at(page, 0))
    page.wait_for_selector("#chosen:not(:has-text('knee'))")
    assert page.inner_text("#chosen") == "Design 1 (proposed)"


def test_the_list_the_arrows_and_the_table_choose_too(visit):
    page = visit("front")
    page.click("#next")
    assert page.inner_text("#chosen") == "Design 2"
    page.click("#designs tbody tr")
    assert page.inner_text("#chosen") == "Design 1 (proposed)"
    page.select_option("#choice", label="No reuse")
    assert "river\twasher\t100" in page.inner_text("#streams")


def test_a_flowsheet_saves_as_a_picture(visit):
    page = visit("front")
    with page.expect_download() as download:
        page.click("#flowsheet-png")
    assert download.value.suggested_filename == "flowsheet-design-1.png"
    assert Image.open(download.value.path()).width == 3 * int(page.get_attribute("#flowsheet svg", "width"))


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_of_result_is_drawn(visit, saved, shape):
    page, (result, _) = visit(shape), saved(shape)
    assert page.locator("#front .scatterlayer .trace:first-child .point").count() == len(result.designs)
    assert page.is_visible("#conflicts") == bool(result.conflicts)
    assert page.is_visible("#convergence") == bool(result.history)
    assert page.is_visible("#flowsheet svg")
    assert page.is_visible("#gantt svg") == bool(result.study.plant.timing)
    assert page.evaluate("window.hacked") is None


def test_in_print_no_table_or_drawing_is_wider_than_a4(visit):
    page = visit("front")
    page.set_viewport_size({"width": 718, "height": 1000})  # 190 mm between the margins
    page.emulate_media(media="print")
    page.reload()
    assert page.is_visible("#basis")
    edges = "parts => parts.map(part => part.getBoundingClientRect().right)"
    assert max(page.eval_on_selector_all("table, #flowsheet svg", edges)) <= 718


def test_the_gantt_chart_follows_the_choice(visit):
    page = visit("batch")
    page.select_option("#choice", index=1)
    assert "ro → washer: 4 m3, 3 h" in page.text_content("#gantt")
    assert "level, 0 to 4 m3" in page.text_content("#gantt")


def test_a_batch_plant_has_its_time_pinch(visit):
    page = visit("batch")
    assert page.locator("#time-amounts .scatterlayer .trace").count() == 2
    assert "washer" in page.text_content("#time-levels")
    assert "of storage" in page.inner_text("#time-targets")


def test_names_stay_text(visit):
    page = visit("hostile")
    point_at(page, 1)
    assert page.title() == page.inner_text("h1") == HOSTILE.study
    assert HOSTILE.source in page.inner_text("#streams")
    assert page.text_content("#front .ytitle") == f"Cost ({HOSTILE.currency}/year)"
    assert f"Cost ({HOSTILE.currency}/year)" in page.text_content("#front .hovertext")
    assert page.locator("img, b, i").count() == 0


def test_the_year_shows_levels_loads_and_the_flowsheet_of_each_period(browser, tmp_path):
    filter_ = {"model": "fixed_removal", "removal": {"Cl": 0.9}, "cost": {"linear": 100}, "max_flow": 5}
    allowed = {"links__allowed__flume": ["pond", "sewer", "filter"], "links__allowed__filter": ["pond"]}
    result = metaheur.run(shipped("pond", treatment={"filter": filter_}, **allowed))
    metaheur.save_result(result, tmp_path)
    [design], page, troubles = result.designs, browser.new_page(offline=True), []
    page.on("pageerror", troubles.append)
    page.goto((tmp_path / "report.html").as_uri())
    levels, loads = (page.evaluate(f"find('#year-{name}').data[0].y") for name in ("levels", "loads"))
    assert levels == pytest.approx([level for _, level in design.tanks["pond"].levels])
    assert loads[:4] == pytest.approx([0, 0, 100, 0])

    def tips():
        return page.locator("#flowsheet .pipe:not([opacity]) title").all_text_contents()

    assert len(tips()) == len(design.design.flows)
    page.select_option("#period", "summer")
    flows = design.periods["summer"].design.flows
    assert sorted(tips()) == sorted(f"{a} → {b}: {flow:.3g} m3/h" for (a, b), flow in flows.items())
    assert "ends 0 m3" in page.inner_text("#flowsheet")
    assert set(page.locator("#streams tbody td:first-child").all_text_contents()) == {"summer"}
    assert troubles == []
    page.close()
