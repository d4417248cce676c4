import base64
import csv
import html
import io
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import densfda
from densfda import (
    DensityBoxplot,
    DensityFPCA,
    Histograms,
    LeastSquaresSmoother,
    LikelihoodSmoother,
    Weight,
    ZBSplineBasis,
    from_log_density,
    permutation_anova,
    read_histograms,
    search_exponential_rate,
    to_densities,
)
from densfda.report import analyze
from densfda.report._fits import tabulate_fits
from densfda.report._modes import Observed, meaning, safe_reach
from densfda.report._spreadsheets import csv_lines
from densfda.smoothing import as_fit

pytestmark = pytest.mark.filterwarnings("ignore:The highest class is open")

FITTING = Path(__file__).parents[1] / "data" / "fitting"
EDGES = np.arange(6) * 10
COUNTS = np.array([[4, 18, 30, 12, 2], [9, 25, 21, 6, 1], [1, 7, 19, 26, 11]])


def table(summary, name):
    return pd.read_csv(summary.report.with_name(name), dtype={"name": str})


def prose(summary):
    without_scripts = summary.report.read_text("utf-8").partition("<script")[0]
    return " ".join(html.unescape(without_scripts).split())


def embedded(summary):
    page = summary.report.read_text("utf-8")
    return json.loads(re.search(r'id="explorer-data".*?>(.*?)</script>', page)[1])


@pytest.fixture(scope="module")
def smoother(awkward):
    return LikelihoodSmoother().fit(awkward)


@pytest.fixture(scope="module")
def grouped(awkward, smoother):
    """All but the last histogram, which has no group."""
    return as_fit(awkward, smoother).take(np.arange(19))


@pytest.fixture(scope="module")
def search(awkward, grouped):
    return search_exponential_rate(grouped, awkward.covariates["=area"][:-1])


def test_the_tables_hold_what_the_library_gives(summary, awkward, smoother, search):
    fd, pca = smoother.transform(awkward), DensityFPCA(2, search.reference).fit(awkward)
    box = DensityBoxplot(awkward, search.reference)
    scores = table(summary, "scores.csv")
    np.testing.assert_allclose(scores[["PC1", "PC2"]], pca.transform(awkward), atol=1e-9)
    np.testing.assert_allclose(scores.filter(like="standard_error"), pca.standard_errors(awkward))
    np.testing.assert_allclose(scores["depth"], box.depth)
    assert scores["outlier"].tolist() == box.outliers.tolist()
    np.testing.assert_allclose(table(summary, "variance.csv")["explained_variance"], pca.spectrum_)

    components = table(summary, "components.csv")
    t = components["t"].to_numpy()
    np.testing.assert_allclose(components[["PC1", "PC2"]].T, pca.components_(t)[..., 0], atol=1e-9)
    densities = table(summary, "densities.csv").set_index("name")
    np.testing.assert_allclose(densities.columns.astype(float), t)
    np.testing.assert_allclose(densities, to_densities(fd).pdf(t), rtol=1e-5)


def test_formulas_are_disarmed_and_numbers_stay_numbers(summary):
    expected = ["<b>x</b>", "'=1+1", "$5 to $x_{", "007", "-5", '\'@a,"b"\r=c']
    scores = table(summary, "scores.csv")
    assert scores["name"][:6].tolist() == table(summary, "densities.csv")["name"][:6].tolist()
    assert scores["name"][:6].tolist() == expected
    assert set(expected) < set(table(summary, "fits.csv")["name"])
    assert "'+C" in set(scores["'=area"])
    assert scores["depth (input)"].tolist() == list(range(-20, 0))


def test_densities_are_written_as_python_would_write_them():
    values = 10 ** np.random.default_rng(0).uniform(-99, 99, (4, 500))
    values[0, :8] = [0, 1, 0.1, 1e-99, 9.9999949, 9.9999951, 0.09999999, 9.9999999e98]
    values[1, :5] = [1e-100, 5e-324, 1e200, np.inf, np.nan]
    names = ["a", 'b "c", d', "e\nf", "é"]
    rows = list(csv.reader(io.StringIO(csv_lines(names, values).decode(), newline="")))
    assert rows == [
        [name, *map("{:.5e}".format, row)] for name, row in zip(names, values, strict=True)
    ]


def test_notes_and_warnings_reach_the_summary_the_page_and_the_settings(summary):
    settings = json.loads(summary.report.with_name("settings.json").read_text())
    for words in ("<script>a file", "highest class is open", "is missing for 1 of"):
        assert words in " ".join(summary.notes)
        assert words in prose(summary)
        assert words in " ".join(settings["notes"])


def test_the_test_of_groups_accounts_for_the_automatic_reference(summary, awkward, grouped, search):
    groups = awkward.covariates["=area"][:-1]
    anova = permutation_anova(grouped, groups, search.candidates, 999, 0)
    assert f"F = {anova.statistic:.2f}, p = {anova.pvalue:.3f}" in prose(summary)
    assert "The test accounts for that choice" in prose(summary)


def test_fits_are_listed_by_their_distance_from_the_histogram():
    h = Histograms([[25, 25, 25, 25], [700, 100, 100, 100], [30, 30, 20, 20]], np.arange(5))
    uniform = from_log_density(lambda t: np.zeros((3, len(t))), ZBSplineBasis((0, 4), 3))
    with pytest.warns(UserWarning, match=r"poor for '1'\."):
        fits = tabulate_fits(h, LeastSquaresSmoother(), uniform)
    assert dict(zip(fits["name"], fits["misfit"], strict=True)) == pytest.approx(
        {"1": 0.45, "2": 0.1, "0": 0}
    )
    assert fits["name"].tolist() == ["1", "2", "0"]


def described(fd, reference=None):
    pca = DensityFPCA(1, reference)
    scores = pca.fit_transform(fd)
    return meaning(pca, Observed(fd, fd.mean()), scores, 0)


def test_a_component_is_told_by_where_its_modes_cross():
    basis = ZBSplineBasis((0, 100), 5)
    means = np.array([[45.0], [50], [55]])
    located = from_log_density(lambda t: -((t - means) ** 2) / 200, basis)
    where, how_much = described(located)
    assert where == "A high score means more values above 50.0, at the expense of those below 50.0."
    # The outer densities are normal, half a standard deviation to either side of 50.
    assert re.search("above 50.0 goes from 30.9% to 69.1%|below 50.0 goes from 69.1%", how_much)
    precisions = np.array([[0.008], [0.01], [0.012]])
    spread = from_log_density(lambda t: -precisions * (t - 50) ** 2 / 2, basis)
    # Normal densities of precision a and b cross at √(ln(a/b) / (a - b)) from their mean.
    reach = np.sqrt(np.log(0.014 / 0.006) / 0.008)
    low, high = f"{50 - reach:.1f}", f"{50 + reach:.1f}"
    assert described(spread)[0] == (
        f"A high score means more values below {low} and above {high}, at the expense of those "
        f"between {low} and {high}."
    )


def test_nothing_is_said_of_a_component_that_the_densities_do_not_bear_out():
    # Where the mean lies, the slope of a log-density tells its width as much as its place.
    means = np.linspace(30, 70, 8)[:, None]
    sds = np.array([[8.0], [5], [3], [1], [1], [3], [5], [8]])
    fd = from_log_density(lambda t: -(((t - means) / sds) ** 2) / 2, ZBSplineBasis((0, 100), 5))
    pca = DensityFPCA(1, Weight(lambda t: 1e-6 + np.exp(-((t - 56) ** 2))))
    scores = pca.fit_transform(fd)
    assert abs(stats.spearmanr(scores[:, 0], means[:, 0])[0]) < 0.7
    assert meaning(pca, Observed(fd, fd.mean()), scores, 0)[0].startswith("No simple shift")


def test_the_mixture_stands_in_for_a_mean_that_misses_the_data(tmp_path):
    counts = 10**9 * np.diff(stats.norm.cdf(np.arange(41), np.array([[14], [15], [25], [26]]), 2))
    summary = analyze(Histograms(counts + 1, np.arange(41)), tmp_path, smoother="least-squares")
    assert "their mixture was the reference instead" in prose(summary)


def test_densities_that_hardly_overlap_keep_their_neighbours_and_get_a_caution(tmp_path):
    h = read_histograms(FITTING / "pc1_sentence_false.csv")
    summary = analyze(h, tmp_path, scale="log")
    medians = np.argmax(np.cumsum(h.counts, axis=1) > h.counts.sum(axis=1)[:, None] / 2, axis=1)
    # The densities hardly overlap, so no two components can rebuild them, and the report says so.
    assert "That is a poor summary" in str(summary)
    scores = table(summary, "scores.csv")[["PC1", "PC2"]].to_numpy()
    nearest = np.linalg.norm(scores[:, None] - scores, axis=2).argsort(axis=1)[:, 1]
    assert np.abs(medians[nearest] - medians).max() <= 1


def test_blocks_pair_the_histograms_and_two_alone_are_compared_by_sampling_error(tmp_path):
    rng, edges = np.random.default_rng(0), np.arange(0, 101, 5)
    means = np.tile(rng.normal(50, 6, 8), 2) + np.repeat([0, 2], 8)
    counts = rng.poisson(3000 * np.diff(stats.norm.cdf(edges, means[:, None], 10)))
    design = {"time": np.repeat(["before", "after"], 8), "unit": list("abcdefgh") * 2}
    h = Histograms(counts, edges, covariates=design)
    paired = analyze(h, tmp_path, group="time", blocks="unit")
    assert "Within each 'unit', the groups of 'time' differ (p = 0.0" in " ".join(paired.findings)
    two = analyze(h[[0, 8]], tmp_path, group="time")
    assert "by more than sampling error" in " ".join(two.findings)
    with pytest.raises(ValueError, match="need groups"):
        analyze(h, tmp_path, blocks="unit")


def test_samples_of_one_density_have_no_component_in_the_findings(tmp_path):
    counts = np.random.default_rng(0).multinomial(60, COUNTS[0] / 66, 40)
    summary = analyze(Histograms(counts, EDGES), tmp_path)
    assert "no real difference" in str(summary)
    assert "PC1" not in str(summary)
    assert "PC1 explains" not in prose(summary)


def test_an_unbounded_domain_is_compared_under_finite_references_only(income, tmp_path):
    h = Histograms(income.counts, [*income.edges[:-1], np.inf])
    summary = analyze(h, tmp_path, domain_range=(0, np.inf))
    references = table(summary, "references.csv")["reference"].tolist()
    assert references[:2] == ["mean", "mixture"]
    assert "uniform" not in references


def test_modes_stop_short_of_piling_up_where_the_data_have_no_mass():
    # One density of ten falls faster; two standard deviations the other way, the mode rises.
    rates = np.array([[10.0]] * 9 + [[50]])
    fd = from_log_density(lambda t: -rates * t, ZBSplineBasis((0, 1), 3))
    assert rates.mean() - 2 * rates.std(ddof=1) < 0
    for curves, pca, reach in [
        (fd, DensityFPCA(1, "mean"), 0.5),
        (fd[8:] * 0.01, DensityFPCA(1), 2),
    ]:
        observed = Observed(curves, curves.mean())
        assert safe_reach(pca, observed, pca.fit_transform(curves), 0) == reach


@pytest.mark.parametrize(
    ("rows", "groups", "words", "n_scores"),
    [
        ([0], ["a"], "only one histogram", 0),
        ([0, 0, 0], list("aab"), "all alike", 0),
        ([0, 1], ["a", None], "were not compared", 1),
        ([0, 1, 2], list("aab"), "outliers mean little", 2),
    ],
)
def test_too_few_histograms_still_give_a_report(tmp_path, rows, groups, words, n_scores):
    h = Histograms(COUNTS[rows], EDGES, covariates={"g": groups})
    summary = analyze(h, tmp_path, group="g")
    assert words in prose(summary)
    assert table(summary, "scores.csv").filter(like="PC").shape == (len(rows), n_scores)


def test_a_mean_too_narrow_to_invert_is_widened(tmp_path):
    basis = ZBSplineBasis((0, 50), 12)

    class Sharp(LeastSquaresSmoother):
        def fit_transform(self, X, y=None):
            super().fit(X)
            return from_log_density(lambda t: -8 * (t - np.array([[24.9], [25.1]])) ** 2, basis)

    summary = analyze(Histograms(COUNTS[:2], EDGES), tmp_path, smoother=Sharp())
    assert "uniform weight was added" in prose(summary)


def test_thousands_of_histograms_make_a_small_page_that_names_each(tmp_path):
    rng = np.random.default_rng(0)
    counts = rng.multinomial(300, rng.dirichlet(COUNTS[0] + 5, 4000))
    counts[17] = [2000, 1, 1, 1, 2000]
    names = [f"Block group {i}, in a county with a long name" for i in range(4000)]
    summary = analyze(Histograms(counts, EDGES, names), tmp_path, smoother="least-squares")
    page = summary.report.read_text("utf-8")
    assert len(page) < 8e6
    assert [entry[0] for entry in embedded(summary)["entries"]] == names
    assert f"<li><b>{names[17]}</b>" in page


def test_too_many_histograms_for_the_page_are_sampled_and_it_says_so(tmp_path):
    rng = np.random.default_rng(0)
    counts = rng.multinomial(300, rng.dirichlet(COUNTS[0] + 5, 12_000))
    counts[-1] = [2000, 1, 1, 1, 2000]
    h = Histograms(counts, EDGES, covariates={"half": ["a", "b"] * 6000})
    summary = analyze(h, tmp_path, group="half")
    held = [entry[0] for entry in embedded(summary)["entries"]]
    assert summary.report.stat().st_size < 8e6
    assert "11999" in held
    assert f"The charts hold {len(held):,} of the 12,000 histograms" in prose(summary)

    view = embedded(summary)["views"][-1]
    pca = eval(
        view["python"], {"np": np, "h": h} | {x: getattr(densfda, x) for x in densfda.__all__}
    )
    assert f"random sample: {len(pca.weights_):,} of the 12,000" in view["findings"][0]
    np.testing.assert_allclose(view["shares"], pca.explained_variance_ratio_)
    scores = np.frombuffer(base64.b64decode(view["scores"][0]), "<f4")
    np.testing.assert_allclose(scores, pca.transform(h[held])[:, 0], atol=1e-4)
    # The files are of all histograms.
    uniform = table(summary, "references.csv").set_index("reference").loc["uniform"]
    assert uniform["outliers"] == DensityBoxplot(h, "uniform", smoother=pca.smoother).outliers.sum()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reference": "exponential:steep"}, "a number for RATE"),
        ({"reference": "window:30:10"}, "LOW below HIGH"),
        ({"reference": "window:60:70"}, "outside the domain"),
        ({"group": "area"}, "no column 'area'"),
        ({"smoother": "kernel"}, "smoother must be"),
        ({"formats": ["gif"]}, "formats must be"),
        ({"n_components": 3, "smoother": "least-squares"}, "too many"),
    ],
)
def test_a_bad_option_is_named_and_nothing_is_written(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        analyze(Histograms(COUNTS, EDGES), tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())


def test_summary_leaves_out_what_three_histograms_cannot_show(tmp_path):
    counts = [[3, 14, 22, 9, 1], [0, 6, 19, 17, 5], [8, 21, 11, 2, 0]]
    summary = analyze(Histograms(counts, [1, 2, 4, 8, 16, 32]), tmp_path)
    assert not any("outlier" in line or " 0.0%" in line for line in summary.findings)


def test_notes_are_escaped_and_their_flags_kept_whole(tmp_path):
    histograms = Histograms(COUNTS[:1], EDGES, notes=["Leave out <b>x</b> (--ignore)."])
    page = analyze(histograms, tmp_path).report.read_text("utf-8")
    assert 'Leave out &lt;b&gt;x&lt;/b&gt; (<span class="flag">--ignore</span>).' in page
