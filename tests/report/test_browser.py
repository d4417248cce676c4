import io
import os
import shutil

import numpy as np
import pytest
from matplotlib.image import imread
from playwright.sync_api import Error, sync_playwright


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
