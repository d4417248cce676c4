import io
import os
import shutil

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from numpy.testing import assert_allclose
from playwright.sync_api import Error, sync_playwright

from densfda import datasets


@pytest.fixture(scope="module")
def browser():
    system = shutil.which("chromium") or shutil.which("chromium-browser")
    with sync_playwright() as playwright:
        try:
            # Without a path, Playwright looks for the browser that it installs itself.
            launched = playwright.chromium.launch(executable_path=system)
        except Error:
            if os.environ.get("DENSFDA_REQUIRE_BROWSER"):
                raise
            pytest.skip("Chromium is not installed.")
        yield launched


@pytest.fixture
def page(browser, summary, tmp_path):
    """The report, alone in a folder and offline, which must load nothing and raise nothing."""
    alone = tmp_path / "report.html"
    shutil.copy(summary.report, alone)
    page, requests, errors = browser.new_page(offline=True), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.goto(alone.as_uri())
    yield page
    assert [url for url in requests if not url.startswith("data:")] == [alone.as_uri()]
    assert not errors
    page.close()


def test_every_figure_loads_and_every_link_leads_somewhere(page, summary):
    widths = page.locator("img").evaluate_all("images => images.map(i => i.naturalWidth)")
    assert len(widths) == len(list(summary.report.parent.glob("*.png")))
    assert min(widths) > 1000
    for link in page.locator("nav a").all():
        assert page.locator(link.get_attribute("href")).count() == 1


def test_names_stay_text(page):
    text = page.locator("body").text_content()
    for typed in ("<b>x</b>", "=1+1", "$5 to $x_{", "<i>+N</i>", "<script>a file</script>"):
        assert typed in text
    assert page.title() == "<u>Income</u>"
    assert page.locator("i, u").count() == 0
    assert page.locator("script").count() == 1


def test_pointing_at_a_drawn_point_shows_its_name(page):
    circle = page.locator("#scores circle", has_text="=1+1")
    pixels = imread(io.BytesIO(circle.screenshot()))
    centre = pixels[pixels.shape[0] // 2, pixels.shape[1] // 2, :3]
    assert np.ptp(centre) > 0.3  # the colour of a group, not the white or grey around it
    circle.hover()
    assert page.locator("#pointed").text_content() == "=1+1"


def test_the_page_fits_a_phone(page):
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_typing_a_name_shows_its_bars_fit_and_statistics(page, summary):
    page.fill("#wanted", "SÌCIL")
    assert page.locator("#found").text_content() == "Sicilia"
    median = pd.read_csv(summary.report.with_name("summary.csv"), index_col=0)["median"]["Sicilia"]
    shown = page.locator("#statistics tr", has_text="Median").locator("td").last.text_content()
    assert float(shown) == pytest.approx(median, rel=1e-3)

    # The bars are in the table's proportions, and the curve encloses as much as they do.
    heights = page.locator("#drawn rect").evaluate_all("r => r.map(b => b.height.baseVal.value)")
    counts = datasets.load_italy_income()[["Sicilia"]].counts[0]
    assert_allclose(np.divide(heights[:4], heights[1]), counts[:4] / counts[1], atol=0.01)
    points = page.locator("#drawn polyline").get_attribute("points").split()
    x, y = np.array([point.split(",") for point in points], dtype=float).T
    width = float(page.locator("#drawn rect").nth(1).get_attribute("width"))
    baseline = float(page.locator("#drawn line").first.get_attribute("y1"))
    area = width * heights[1] * counts.sum() / counts[1]
    assert np.trapezoid(baseline - y, x) == pytest.approx(area, rel=0.03)


def test_a_name_that_is_looked_up_stays_text(page):
    page.fill("#wanted", "<")
    page.locator("#matches button", has_text="<b>x</b>").click()
    assert page.locator("#found").text_content() == "<b>x</b>"
    assert page.locator("#lookup b, #lookup i").count() == 0
    page.fill("#wanted", "Atlantis")
    assert "No histogram" in page.locator("#matches").text_content()
