import numpy as np
import pytest
from matplotlib import pyplot as plt

from densfda import Histograms, LeastSquaresSmoother, LikelihoodSmoother, to_densities
from densfda.histograms import drawn_part
from densfda.plotting import plot_fit, plot_fits


def heights(patch):
    return patch.get_xy()[1::4, 1]


def test_bars_are_shares_over_widths_and_an_open_class_is_hatched():
    h = Histograms([[10, 40, 30, 20]], [0, 1, 2, 4, np.inf])
    closed, open_ = plot_fit(h, LeastSquaresSmoother(domain_range=(0, 8)).fit(h)).patches
    np.testing.assert_allclose(heights(closed), [0.1, 0.4, 0.15, 0])
    np.testing.assert_allclose(heights(open_), [0, 0, 0, 0.05])
    assert (closed.get_hatch(), bool(open_.get_hatch())) == (None, True)
    assert open_.get_xy()[:, 0].max() == 8


def test_on_a_log_axis_areas_are_still_shares():
    h = Histograms([[10, 40, 30, 20]], [1, 10, 100, 1000, 10_000])
    ax = plot_fit(h, LeastSquaresSmoother(scale="log").fit(h))
    t, curve = ax.lines[0].get_data()
    assert ax.get_xscale() == "log"
    assert np.trapezoid(curve, np.log(t)) == pytest.approx(1, abs=1e-3)
    np.testing.assert_allclose(heights(ax.patches[0]) * np.log(10), [0.1, 0.4, 0.3, 0.2])


def test_a_suppressed_class_is_marked_and_keeps_its_share():
    h = Histograms([[20, 20, np.nan, 20, 20]], np.arange(6), suppressed=True)
    ax = plot_fit(h, LeastSquaresSmoother().fit(h))
    np.testing.assert_allclose(heights(ax.patches[0]), [0.2, 0.2, 0, 0.2, 0.2], atol=1e-6)
    assert [(text.get_text(), text.xy[0]) for text in ax.texts] == [("?", 2.5)]


def test_the_band_is_that_of_the_smoother(incomes, legend_of):
    smoother = LikelihoodSmoother().fit(incomes)
    ax = plot_fit(incomes, smoother, "Molise", confidence=0.8)
    t = ax.lines[0].get_xdata()
    lower, upper = smoother.pdf_bands(incomes, t, confidence=0.8)
    row = incomes.names.index("Molise")
    outline = ax.collections[0].get_paths()[0].vertices
    at_point = outline[outline[:, 0] == t[100], 1]
    np.testing.assert_allclose(sorted(at_point), [lower[row, 100], upper[row, 100]], rtol=1e-4)
    assert "80% band" in legend_of(ax)


def test_the_quartiles_and_their_intervals_are_those_of_the_smoother(incomes, legend_of):
    smoother, molise, levels = (
        LikelihoodSmoother().fit(incomes),
        incomes[["Molise"]],
        [0.25, 0.5, 0.75],
    )
    ax = plot_fit(molise, smoother, confidence=0.8)
    quartiles = to_densities(smoother.transform(molise)).ppf(levels)[0]
    np.testing.assert_allclose(ax.lines[1].get_xdata(), quartiles)
    ends = np.array(ax.collections[1].get_segments())[..., 0]
    np.testing.assert_allclose(ends.T, np.vstack(smoother.quantile_intervals(molise, levels, 0.8)))
    assert "Quartiles" in legend_of(ax)


def test_panels_follow_the_order_asked_for(incomes, fd):
    axes = plot_fits(incomes, fd, ["Sicilia", "Piemonte"])
    assert [ax.get_title() for ax in axes] == ["Sicilia", "Piemonte"]
    t, curve = axes[1].lines[0].get_data()
    np.testing.assert_allclose(curve, to_densities(fd).pdf(t)[0])


def test_given_axes_are_filled_and_too_few_refused(incomes, fd):
    _, given = plt.subplots(1, 2)
    assert list(plot_fits(incomes, fd, ax=given)) == list(given)
    with pytest.raises(ValueError, match="each of the 3 panels"):
        plot_fits(incomes, fd, [0, 1, 2], ax=given)


def test_densities_of_other_histograms_are_refused(incomes, fd):
    with pytest.raises(ValueError, match="the 5 densities"):
        plot_fit(incomes[:5], fd)


def test_a_long_tail_of_raw_observations_does_not_widen_the_bars():
    values = np.random.default_rng(0).lognormal(0, 1.3, 4000)
    h = Histograms.from_samples(values, np.arange(4000) % 2)
    drawn = drawn_part(h, "linear")
    assert h.counts[:, 0].min() > 1700
    assert drawn.counts.max() < 1400
    assert drawn.counts.sum() == 4000
