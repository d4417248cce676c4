import numpy as np
import pytest
from matplotlib import style
from matplotlib.colors import to_rgb

from densfda import (
    DensityBoxplot,
    DensityFPCA,
    DensityRegression,
    compare_references,
    plotting,
    search_exponential_rate,
)

RATES = np.array([1.0, 1.1, 1.2, 1.3, 1.4, 5.0])


def band_at(band, x):
    outline = band.get_paths()[0].vertices
    return sorted(outline[outline[:, 0] == x, 1])


def test_the_covariance_peaks_at_the_largest_variance(exponentials):
    # The clr of an exponential density on [0, 1] is rate · (1/2 - t).
    surface = plotting.plot_covariance(exponentials(RATES)).collections[0]
    largest = RATES.var(ddof=1) / 4
    np.testing.assert_allclose([surface.zmin, surface.zmax], [-largest, largest])
    np.testing.assert_allclose(surface.levels, -surface.levels[::-1], atol=1e-12)


def test_the_scree_shows_every_share_and_the_intervals(fd, pca):
    bootstrap = pca.bootstrap(fd, 50, random_state=0)
    ax = plotting.plot_scree(pca, bootstrap)
    variances = np.linalg.eigvalsh(np.cov(pca.clr_.transform(fd).coefficients.T))[::-1]
    np.testing.assert_allclose([bar.get_height() for bar in ax.patches], variances / sum(variances))
    intervals = np.array(ax.collections[0].get_segments())[..., 1]
    np.testing.assert_allclose(intervals, bootstrap.explained_variance_ratio)


def test_components_are_drawn_orthonormal_with_their_bands(fd, pca):
    bootstrap = pca.bootstrap(fd, 50, random_state=0)
    ax = plotting.plot_components(pca, bootstrap)
    t, curves = ax.lines[0].get_xdata(), np.array([line.get_ydata() for line in ax.lines[:2]])
    np.testing.assert_allclose(np.trapezoid(curves[:, None] * curves, t), np.eye(2), atol=1e-3)
    np.testing.assert_allclose(
        band_at(ax.collections[1], t[9]), np.array(bootstrap.bands(t))[:, 1, 9]
    )


def test_a_high_score_is_drawn_as_the_density_with_higher_values(exponentials, legend_of):
    ax = plotting.plot_modes(DensityFPCA(1).fit(exponentials(RATES)), n_std=1)
    colour = legend_of(ax)["High score (+1 sd)"].get_color()
    t, high = next(line for line in ax.lines if line.get_color() == colour).get_data()
    rate = RATES.mean() - RATES.std(ddof=1)
    np.testing.assert_allclose(high, rate * np.exp(-rate * t) / (1 - np.exp(-rate)))


def test_only_all_components_rebuild_the_densities(fd):
    errors = []
    for n_components in (1, None):
        ax = plotting.plot_reconstruction(DensityFPCA(n_components).fit(fd), fd)
        data, rebuilt = (np.array(lines.get_segments()) for lines in ax.collections)
        errors.append(np.abs(data - rebuilt).max())
    assert errors[0] > 1e-3 > 1e-10 > errors[1]


def test_each_name_points_at_its_scores(incomes, fd, pca):
    ax = plotting.plot_scores(pca, fd, incomes.covariates["area"], components=(1, 0))
    scores = pca.transform(fd)[:, ::-1]
    places = {text.get_text(): text.xy for text in ax.texts}
    np.testing.assert_allclose([places[name] for name in incomes.names], scores)
    north = incomes.covariates["area"] == "North"
    np.testing.assert_allclose(ax.collections[1].get_offsets(), scores[north])


def test_a_lone_component_is_drawn_against_its_rank(exponentials):
    fd = exponentials([2, 3, 1])
    ax = plotting.plot_scores(DensityFPCA(1).fit(fd), fd)
    assert ax.collections[0].get_offsets()[:, 1].tolist() == [2, 1, 3]


def test_only_the_names_asked_for_are_written(fd, pca):
    assert [t.get_text() for t in plotting.plot_scores(pca, fd, labels=["Lazio"]).texts] == [
        "Lazio"
    ]
    assert not plotting.plot_scores(pca, fd, labels=False).texts
    with pytest.raises(ValueError, match="'Bavaria'"):
        plotting.plot_scores(pca, fd, labels=["Bavaria"])


@pytest.mark.parametrize("space", ["density", "clr"])
def test_the_boxplot_keeps_its_outlier_out_of_the_whiskers(exponentials, legend_of, space):
    ax = DensityBoxplot(exponentials(RATES, names=list("abcdef"))).plot(space=space)
    _, lower, upper, outlier = (line.get_ydata() for line in ax.lines[:4])
    t, rates = ax.lines[0].get_xdata(), RATES[:, None]
    densities = rates * np.exp(-rates * t) / (1 - np.exp(-rates))
    curves = densities if space == "density" else rates * (0.5 - t)
    expected = [curves[:5].min(axis=0), curves[:5].max(axis=0), curves[5]]
    np.testing.assert_allclose([lower, upper, outlier], expected, atol=1e-9)
    assert {"Median: c", "Outlier: f"} <= set(legend_of(ax))


def test_outliers_beyond_five_are_counted(exponentials, legend_of):
    rates = np.append(np.linspace(1, 1.1, 300), np.linspace(5, 9, 60))
    assert "50 of 55 more outliers" in legend_of(DensityBoxplot(exponentials(rates)).plot())


def test_an_effect_is_the_slope_of_the_clr_with_its_band(exponentials):
    x = np.arange(8.0)
    rates = 1 + 0.5 * x + 0.1 * (-1) ** x
    fit = DensityRegression().fit({"x": x}, exponentials(rates))
    (ax,) = plotting.plot_effects(fit, n_resamples=50)
    t, effect = ax.lines[0].get_data()
    np.testing.assert_allclose(effect, np.polyfit(x, rates, 1)[0] * (0.5 - t), atol=1e-9)
    expected = np.ravel(fit.effect_bands(t[9], 50, random_state=0))
    np.testing.assert_allclose(band_at(ax.collections[0], t[9]), expected)
    with pytest.raises(ValueError, match="among 'x'"):
        plotting.plot_effects(fit, "y")


def test_references_are_drawn_as_tabulated(incomes, fd):
    table = compare_references(fd, ["uniform", "mean"], incomes.covariates["area"])
    widths = [bar.get_width() for bar in plotting.plot_reference_comparison(table).patches]
    np.testing.assert_allclose(widths, [*table["explained_variance_ratio"], *table["ratio"]])


def test_the_mark_of_a_search_is_at_the_top_of_its_criterion(incomes, fd):
    search = search_exponential_rate(fd, incomes.covariates["area"], [0, 0.02, 0.1])
    _, criterion, mark = (line.get_xydata() for line in plotting.plot_rate_search(search).lines)
    assert mark[0].tolist() == criterion[criterion[:, 1].argmax()].tolist()


def test_a_component_that_was_not_kept_is_refused(fd, pca):
    with pytest.raises(ValueError, match="from 0 to 1, not 2"):
        plotting.plot_components(pca, components=[2])


def test_scores_of_histograms_have_bars_of_one_standard_error(income):
    pca = DensityFPCA(2, "mean").fit(income)
    ax = plotting.plot_scores(pca, income)
    bars = np.array([lines.get_segments() for lines in ax.collections[1:]])
    np.testing.assert_allclose(bars.mean(axis=2), [pca.transform(income)] * 2, atol=1e-12)
    lengths = np.ptp(bars, axis=2).sum(axis=2)
    np.testing.assert_allclose(lengths.T, 2 * pca.standard_errors(income))


def test_names_and_the_cumulative_line_show_on_a_dark_style(income_fd):
    pca = DensityFPCA().fit(income_fd)
    with style.context("dark_background"):
        inks = [*plotting.plot_scores(pca, income_fd).texts, *plotting.plot_scree(pca).lines]
    assert min(min(to_rgb(ink.get_color())) for ink in inks) > 0.8
