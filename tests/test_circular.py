import pickle

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose
from scipy import special, stats

import densfda as dfda
from densfda.cli import main

DIRECTIONS = np.array([350.0, 0.5, 20, 100, 200])
EDGES = np.arange(-15, 346, 30)
TRUTH = stats.vonmises(2, np.radians(DIRECTIONS)[:, None])
COUNTS = np.round(20_000 * np.diff(TRUTH.cdf(np.radians(EDGES))))
WINDS = dfda.Histograms(COUNTS, EDGES % 360, period=360)


@pytest.fixture(scope="module")
def smoother():
    return dfda.LikelihoodSmoother().fit(WINDS)


def test_von_mises_densities_have_the_statistics_of_their_formulas(smoother):
    table, length = dfda.describe(WINDS, smoother, 0.95), special.i1(2) / special.i0(2)
    for name in ("mean", "median", "mode"):
        assert_allclose(table[name], DIRECTIONS, atol=0.3)
        assert (table[f"{name}_upper"] - table[f"{name}_lower"]).between(0.5, 12).all()
    assert_allclose(table["resultant_length"], length, atol=0.001)
    assert_allclose(table["std"], np.degrees(np.sqrt(-2 * np.log(length))), atol=0.1)
    error = np.degrees(1 / np.sqrt(20_000 * 2 * length))
    assert_allclose(table["mean_upper"] - table["mean_lower"], 3.92 * error, rtol=0.3)


@pytest.mark.parametrize("kind", [dfda.LikelihoodSmoother, dfda.LeastSquaresSmoother])
def test_fits_and_components_join_smoothly_across_the_ends(kind):
    fd = pickle.loads(pickle.dumps(kind().fit_transform(WINDS)))
    t = np.arange(0, 720, 7)
    # Least squares takes a sector's mean height for that at its middle, which is up to 6% less.
    tolerance = 0.02 if kind is dfda.LikelihoodSmoother else 0.08
    assert_allclose(dfda.to_densities(fd).pdf(t), np.radians(TRUTH.pdf(np.radians(t))), tolerance)
    components = dfda.DensityFPCA(2, smoother=kind()).fit(WINDS).components_
    before, start, after = dfda.to_densities(components).clr([-15.01, -15, -14.99]).T
    assert_allclose(start - before, after - start, atol=1e-7)


def test_sectors_may_start_anywhere_and_keep_the_period(smoother):
    quarters = dfda.regroup(pickle.loads(pickle.dumps(WINDS[:3])), range(0, 361, 90), smoother)
    expected = 20_000 * np.diff(TRUTH.cdf(np.radians(range(0, 361, 90))))[:3]
    assert_allclose(quarters.counts, expected, atol=15)
    assert quarters.merge(["a"] * 3).period == 360


def test_the_last_hour_ends_where_the_first_begins():
    assert dfda.Histograms([[5, 6, 7]], [0, 8, 16, np.inf], period=24).edges[-1] == 24


def test_what_has_no_meaning_on_a_circle_is_refused(smoother):
    with pytest.raises(ValueError, match="no meaning on a circular axis"):
        dfda.ungroup(WINDS, smoother).gini()
    with pytest.raises(ValueError, match="no meaning on a circular axis"):
        dfda.describe(WINDS, top=[0.1])
    with pytest.raises(ValueError, match=r"Wasserstein.*circular axis"):
        dfda.pairwise_distances(WINDS, "wasserstein", smoother=smoother)
    with pytest.raises(ValueError, match="once around the circle"):
        dfda.Histograms([[1, 2]], [0, 90, 180], period=360)
    with pytest.raises(ValueError, match="one turn"):
        dfda.LikelihoodSmoother(scale="log").fit(WINDS)


def test_densities_are_drawn_on_polar_axes(smoother):
    ax = dfda.plotting.plot_densities(smoother.transform(WINDS))
    angles, heights = ax.collections[0].get_segments()[3].T
    assert (ax.name, np.degrees(angles[heights.argmax()])) == ("polar", pytest.approx(100, abs=1))
    plt.close("all")


def test_fits_modes_and_boxplots_are_polar_too(smoother):
    fd = smoother.transform(WINDS)
    fit = dfda.plotting.plot_fit(WINDS, smoother, 3)
    for angles, heights in (fit.lines[0].get_data(), fit.patches[0].get_xy().T):
        assert np.degrees(angles[heights.argmax()]) == pytest.approx(100, abs=30)
    boxplot, pca = dfda.DensityBoxplot(fd), dfda.DensityFPCA(2).fit(fd)
    for ax in (fit, dfda.plotting.plot_modes(pca), dfda.plotting.plot_boxplot(boxplot)):
        assert (ax.name, np.ptp(ax.lines[0].get_xdata())) == ("polar", pytest.approx(2 * np.pi))
    assert dfda.plotting.plot_boxplot(boxplot, "clr").name == "rectilinear"
    plt.close("all")


@pytest.mark.parametrize(("step", "n_sectors"), [(1e-9, 24), (1, 24), (10, 36), (22.5, 16)])
def test_raw_directions_get_sectors_that_suit_their_rounding(step, n_sectors):
    angles = np.random.default_rng(0).vonmises(np.radians(350), 2, 4000)
    directions = np.round(np.degrees(angles) % 360 / step) * step
    table = pd.DataFrame({"site": ["a", "b"] * 2000, "direction": directions})
    h = dfda.read_histograms(table, value="direction", period=360)
    assert h.counts.shape == (2, n_sectors)
    expected = stats.circmean(directions.reshape(-1, 2), 360, axis=0)
    assert_allclose(dfda.describe(h)["mean"], expected, atol=0.3)


def test_the_command_reads_a_class_that_wraps(tmp_path):
    labels = [f"{edge % 360}-{edge + 30}" for edge in EDGES[:-1]]
    pd.DataFrame(COUNTS, list("abcde"), labels).to_csv(tmp_path / "a.csv", index_label="site")
    arguments = [tmp_path / "a.csv", "--period", 360, "--out", tmp_path / "b.csv"]
    result = CliRunner().invoke(main, ["describe", *map(str, arguments)])
    assert result.exit_code == 0, result.output
    assert_allclose(pd.read_csv(tmp_path / "b.csv")["mean"], DIRECTIONS, atol=0.3)


def test_a_window_may_pass_the_origin():
    counts = np.random.default_rng(0).poisson(np.random.default_rng(1).gamma(9, 30, (10, 12)))
    from_north = dfda.Histograms(counts, np.arange(0, 361, 30), period=360)
    from_south = dfda.Histograms(np.roll(counts, 6, axis=1), np.arange(-180, 181, 30), period=360)
    expected = dfda.DensityFPCA(2, dfda.Window(-60, 60)).fit(from_south).explained_variance_
    for window in (dfda.Window(-60, 60), dfda.Window(300, 420)):
        found = dfda.DensityFPCA(2, window).fit(from_north).explained_variance_
        np.testing.assert_allclose(found, expected, rtol=0.01)
