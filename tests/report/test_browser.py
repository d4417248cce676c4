import os
import re
import shlex
import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from playwright.sync_api import Error, sync_playwright

import densfda
from densfda import DensityBoxplot, Histograms, compare_references, datasets, to_densities
from densfda.cli import main
from densfda.report import analyze

pytestmark = pytest.mark.filterwarnings("ignore::densfda.DataWarning")
SCREEN = {"width": 1440, "height": 900}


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


@contextmanager
def opened(browser, report, folder, **options):
    """Open a report alone in a folder and offline. It must load nothing and raise nothing."""
    alone = folder / "alone.html"
    shutil.copy(report, alone)
    page, requests, errors = browser.new_page(offline=True, viewport=SCREEN, **options), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda line: line.type in ("error", "warning") and errors.append(line.text))
    page.goto(alone.as_uri())
    if options.get("java_script_enabled", True):
        page.wait_for_selector("body.ready")
        settle(page)
    yield page
    assert [url for url in requests if not url.startswith("data:")] == [alone.as_uri()]
    assert not errors
    page.close()


@pytest.fixture
def page(browser, summary, tmp_path):
    with opened(browser, summary.report, tmp_path) as page:
        yield page


def settle(page):
    """Wait until the charts are laid out. Bokeh's own promise of that is not always kept."""
    for _ in range(3):  # a frame each for the change, the layout and the handles
        page.evaluate("new Promise(requestAnimationFrame)")
        page.wait_for_function(
            """Object.values(explorer.charts).every(({ view, element, plot }) => (
                Math.abs(view.bbox.width - element.clientWidth) < 2
                && Math.abs(view.frame.bbox.width - plot.inner_width) < 2))"""
        )


def drawn(page, layer, column):
    """Return a column of what Bokeh draws in a layer such as "scores.points"."""
    script = """([layer, column]) => Array.from(
        Bokeh.documents[0].get_model_by_name(layer).data[column],
        (value) => (typeof value === "object" ? Array.from(value) : value))"""
    return page.evaluate(script, [layer, column])


def pixel(page, chart, x, y):
    """Return where Bokeh itself puts a point of a chart, on the page."""
    script = """([chart, x, y]) => {
        const { view, element } = explorer.charts[chart], box = element.getBoundingClientRect();
        return [box.left + view.frame.x_scale.compute(x), box.top + view.frame.y_scale.compute(y)];
    }"""
    return page.evaluate(script, [chart, x, y])


def drag(page, start, end):
    page.mouse.move(*np.add(pixel(page, "weight", start, 0), [1, -60]))
    page.mouse.down()
    page.mouse.move(*np.add(pixel(page, "weight", end, 0), [0, -60]), steps=3)
    page.mouse.up()
    settle(page)


def window_of(page):
    return [float(end) for end in page.text_content("#flag").split(":")[1:]]


def test_the_first_screen_holds_the_findings_and_every_chart(page, summary):
    assert page.locator("#findings li").all_text_contents() == summary.findings[1:]
    for chart in ("weight", "histogram", "modes", "scores", "boxplot"):
        box = page.locator(f"#{chart}-chart").bounding_box()
        assert box["height"] > 100
        assert box["y"] + box["height"] <= SCREEN["height"]
    for link in page.locator("nav a").all():
        assert page.locator(link.get_attribute("href")).count() == 1


def test_dragging_the_weight_shows_what_its_line_of_python_gives(page, awkward):
    drag(page, 20, 50)
    assert window_of(page) == pytest.approx([20, 50], abs=8)
    public = {name: getattr(densfda, name) for name in densfda.__all__}
    pca = eval(page.text_content("#python"), public | {"h": awkward})
    assert [pca.reference.low, pca.reference.high] == window_of(page)

    findings = page.text_content("#findings")
    assert f"PC1 explains {pca.explained_variance_ratio_[0]:.1%}" in findings
    scores = np.column_stack([drawn(page, "scores.points", axis) for axis in "xy"])
    assert_allclose(scores, pca.transform(awkward), atol=1e-6)
    t = np.array(drawn(page, "modes.dashes", "xs")[0])
    reach = float(re.search(r"\+(\S+) sd", page.text_content("#modes-legend"))[1])
    modes = to_densities(pca.modes(0, reach)).pdf(t)
    assert_allclose(drawn(page, "modes.dashes", "ys"), modes, atol=1e-7)

    box = DensityBoxplot(awkward, pca.reference)
    upper = drawn(page, "boxplot.bands", "ys")[1][: len(t) - 1 : -1]
    assert_allclose(upper, np.interp(t, box.grid, box.central_region()[1]), atol=1e-7)
    assert awkward.names[box.median_index] in page.text_content("#boxplot-legend")
    assert page.locator("#outlier-list button").all_text_contents() == box.outlier_names


def test_the_flag_reproduces_the_view_and_the_separation_of_the_groups(browser, tmp_path):
    h = datasets.load_italy_income()
    h.to_frame().to_csv(tmp_path / "incomes.csv")

    def run(*flags):
        arguments = [str(tmp_path / "incomes.csv"), "--group", "area", "--out", str(tmp_path)]
        return CliRunner().invoke(main, ["analyze", *arguments, *flags]).output

    run()
    with opened(browser, tmp_path / "report.html", tmp_path) as page:
        drag(page, 40, 0)
        findings = page.locator("#findings li").all_text_contents()
        window, flags = densfda.Window(*window_of(page)), page.text_content("#flag")
    output = run(*shlex.split(flags))
    assert [line for line in findings if line not in output] == []
    read = densfda.read_histograms(tmp_path / "incomes.csv")
    ratio = compare_references(read, [window], read.covariates["area"])["ratio"].iloc[0]
    assert findings[-1].startswith(f"{ratio:.1%} of the variation along PC1")


def test_every_control_works_by_keyboard(page):
    page.focus("#reference")
    page.keyboard.type("mixture")
    assert page.text_content("#flag") == "--reference mixture"
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowRight")
    low, high = window_of(page)
    assert float(page.get_attribute("#low", "aria-valuenow")) == low > 0
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowLeft")
    assert low == window_of(page)[0] < window_of(page)[1] < high

    page.focus("#score")
    for _ in range(4):
        page.keyboard.press("ArrowLeft")
    mean, moved = drawn(page, "modes.lines", "ys")
    assert mean == moved

    page.focus("#scores-chart .plot")
    scores = sorted(drawn(page, "scores.points", "x"))
    before = drawn(page, "scores.rings", "x")[-1]
    page.keyboard.press("ArrowRight")
    assert drawn(page, "scores.rings", "x")[-1] == scores[scores.index(before) + 1]


def test_typing_a_name_highlights_it_and_shows_its_bars_fit_and_statistics(page, summary, awkward):
    page.fill("#wanted", "SÌCIL")
    assert page.text_content("#found") == "Sicilia"
    row = awkward.names.index("Sicilia")
    files = {
        name: pd.read_csv(summary.report.with_name(f"{name}.csv")).iloc[row]
        for name in ("summary", "scores", "densities")
    }
    shown = page.locator("#numbers div", has_text="Median").locator("dd").text_content()
    assert float(shown) == pytest.approx(files["summary"]["median"], rel=1e-3)
    assert drawn(page, "scores.rings", "x")[-1] == pytest.approx(files["scores"]["PC1"])

    left, right, top = (
        np.array(drawn(page, "histogram.bars", k)) for k in ("left", "right", "top")
    )
    counts = awkward.counts[row]
    assert_allclose(top * (right - left), counts[counts > 0] / counts.sum(), rtol=1e-5)
    density = files["densities"][1:].astype(float)
    t = drawn(page, "histogram.lines", "xs")[0]
    for layer in ("histogram.lines", "boxplot.lines"):
        expected = np.interp(t, density.index.astype(float), density)
        assert_allclose(drawn(page, layer, "ys")[-1], expected, atol=0.01 * density.max())


def test_pointing_at_a_score_chooses_its_histogram(page, summary):
    scores = pd.read_csv(summary.report.with_name("scores.csv"))
    page.mouse.move(*pixel(page, "scores", *scores.loc[1, ["PC1", "PC2"]]))
    assert page.text_content("#found") == "=1+1"


def test_any_covariate_colours_the_scores(page, awkward):
    assert len(set(drawn(page, "scores.points", "colour"))) == 4  # three areas, and one missing
    page.select_option("#colour", "depth")
    assert len(set(drawn(page, "scores.points", "colour"))) == len(awkward)
    assert page.text_content("#scores-legend").endswith("-20-1")


def test_names_stay_text(page):
    page.fill("#wanted", "<")
    page.locator("#matches button", has_text="<b>x</b>").click()
    assert page.text_content("#found") == "<b>x</b>"
    assert "<b>x</b>" in drawn(page, "scores.names", "text")
    text = page.text_content("main")
    for typed in ("=1+1", "$5 to $x_{", "<i>+N</i>", "<script>a file</script>"):
        assert typed in text
    assert page.title() == "<u>Income</u>"
    assert page.locator("i, u, #lookup b, .legend b").count() == 0
    assert page.locator("script").count() == 3
    page.fill("#wanted", "Atlantis")
    assert "No histogram" in page.text_content("#matches")


def test_the_page_fits_a_phone_where_the_weight_can_still_be_dragged(page):
    page.set_viewport_size({"width": 375, "height": 700})
    page.locator("#track").scroll_into_view_if_needed()
    settle(page)
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    drag(page, 20, 50)
    assert window_of(page) == pytest.approx([20, 50], abs=8)


def test_printing_shows_the_current_view(page):
    drag(page, 20, 50)
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    for picture in page.locator(".chart img").all():
        assert picture.is_visible()
        assert picture.get_attribute("src").startswith("data:image/png")
    assert "window:" in page.inner_text("#flag")


def test_the_page_is_readable_without_javascript(browser, summary, tmp_path):
    with opened(browser, summary.report, tmp_path, java_script_enabled=False) as page:
        assert page.locator("#findings li").all_inner_texts() == summary.findings[1:]
        assert page.locator("#explorer img:visible").count() == 4
        assert page.locator("input:visible, select:visible").count() == 0
        widths = page.locator("img[src]").evaluate_all("all => all.map((i) => i.naturalWidth)")
        assert min(widths) > 1000


def test_time_is_a_slider_that_runs_on_into_the_forecast(browser, tmp_path):
    h = densfda.read_histograms(Path(__file__).parents[2] / "data" / "world_fertility.csv")[-12:]
    h.label = "$$x^2$$"  # which Bokeh would typeset, with a script from the network
    report = analyze(h, tmp_path, along="year", forecast=2).report
    trend, forecast = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("trend", "forecast"))
    with opened(browser, report, tmp_path) as page:
        for step, now, median in [
            (3, "2003", trend["median"][3]),
            (13, "2013, forecast", forecast["median"][1]),
        ]:
            page.fill("#time", str(step))
            assert page.text_content("#now") == now
            assert f"median {median:.4g}" in page.text_content("#time-legend")
        assert page.text_content("#found") == "2003"


def test_a_single_histogram_has_a_page_that_works(browser, tmp_path):
    report = analyze(Histograms([[4, 18, 30, 12]], np.arange(5), ["alone"]), tmp_path).report
    with opened(browser, report, tmp_path) as page:
        assert page.text_content("#found") == "alone"


def test_an_outlier_comes_with_its_reason_on_the_page_and_in_the_table(browser, tmp_path):
    rng = np.random.default_rng(0)
    counts = rng.multinomial(2000, rng.dirichlet([40, 180, 300, 120, 20], 15))
    counts[4] = [900, 300, 500, 250, 50]
    h = Histograms(counts, np.arange(6) * 10, [f"<i>{k}" for k in range(15)])
    summary, reasons = analyze(h, tmp_path), DensityBoxplot(h, "mean").reasons
    assert reasons[4].startswith("45% lie below 10")
    assert reasons[4] in str(summary)
    assert pd.read_csv(tmp_path / "scores.csv")["reason"].fillna("").tolist() == reasons
    with opened(browser, summary.report, tmp_path) as page:
        assert page.text_content("#outlier-list li") == f"<i>4: {reasons[4]}"
        page.hover("#outlier-list button")
        assert page.text_content("#reason") == f"Outlier: {reasons[4]}"
