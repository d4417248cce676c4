import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgba
from scipy import stats

from densfda import Exponential, Histograms, LikelihoodSmoother
from densfda.plotting import plot_densities, plot_reference

RATES = np.array([0.5, 2.0, 3.0])


def truncated(rate, t):
    return rate * np.exp(-rate * t) / (1 - np.exp(-rate))


def drawn(ax):
    segments = np.array(ax.collections[0].get_segments())
    return segments[0, :, 0], segments[..., 1]


@pytest.mark.parametrize("view", ["density", "relative", "clr", "unweighted", "clr_u"])
def test_each_view_matches_its_closed_form(exponentials, view):
    t, values = drawn(plot_densities(exponentials(RATES), view=view, reference=Exponential(1)))
    f, p = truncated(RATES[:, None], t), truncated(1, t)
    clr = (1 - RATES[:, None]) * (t - stats.truncexpon(1).mean())
    unweighted = np.exp(np.sqrt(p) * clr)
    expected = {
        "density": f,
        "relative": f / p,
        "clr": clr,
        "unweighted": unweighted / np.trapezoid(unweighted, t)[:, None],
        "clr_u": np.sqrt(p) * clr,
    }
    np.testing.assert_allclose(values, expected[view], rtol=1e-4, atol=1e-9)


def test_the_mean_is_geometric(exponentials):
    t, mean = plot_densities(exponentials(RATES)).lines[0].get_data()
    np.testing.assert_allclose(mean, truncated(RATES.mean(), t))


def test_curves_have_the_colour_of_their_group(exponentials, legend_of):
    ax = plot_densities(exponentials([1, 2, 3, 4]), ["b", "_a", None, "b"], mean=False)
    legend = legend_of(ax)
    expected = [to_rgba(legend[name].get_color()) for name in ("b", "_a", "(missing)", "b")]
    np.testing.assert_allclose(ax.collections[0].get_colors()[:, :3], np.array(expected)[:, :3])
    assert len(set(expected)) == 3


def test_groups_too_many_for_the_palette_share_one_entry(exponentials, legend_of):
    groups = [*"abcdefghijkl", "l"]
    legend = legend_of(plot_densities(exponentials(np.arange(13.0)), groups, mean=False))
    assert list(legend) == [*"abcdefl", "5 other groups"]


def test_a_number_gets_a_colour_bar(exponentials):
    ax = plot_densities(exponentials(np.arange(12.0)), pd.Series(np.arange(20, 32), name="age"))
    bar = ax.figure.axes[1]
    assert (bar.get_ylabel(), bar.get_ylim()) == ("age", (20, 31))


def test_thousands_of_curves_become_pointwise_quantiles(exponentials, legend_of):
    rates = np.linspace(0.1, 3, 2001)
    ax = plot_densities(exponentials(rates))
    t, median = ax.lines[0].get_data()
    np.testing.assert_allclose(median, np.median(truncated(rates[:, None], t), axis=0))
    outer = ax.collections[1].get_paths()[0].vertices
    assert outer[:, 1].max() == pytest.approx(truncated(np.quantile(rates, 0.95), 0))
    assert "Median of 2,001" in legend_of(ax)


def test_a_long_tail_is_cut_and_the_axis_says_so(exponentials):
    ax = plot_densities(exponentials([1, 1.1], upper=500))
    assert stats.expon.ppf(0.98) < ax.get_xlim()[1] < 10
    assert "tails not shown" in ax.get_xlabel()
    t, values = drawn(ax)
    np.testing.assert_allclose(np.trapezoid(values, t), 1, rtol=0.1)


def test_one_spike_does_not_flatten_the_other_densities(exponentials):
    ax = plot_densities(exponentials([1] * 19 + [200]))
    assert truncated(1, 0) < ax.get_ylim()[1] < 10
    assert "peaks not shown" in ax.get_ylabel()


def test_a_spike_that_holds_much_of_every_density_does_not_flatten_the_rest():
    edges = np.array([0, 1, 100, 300, 600, 1000, 2000, 4000])
    counts = np.random.default_rng(0).poisson([4000, 1000, 1500, 1300, 1000, 800, 400], (5, 7))
    ax = plot_densities(LikelihoodSmoother().fit_transform(Histograms(counts, edges)))
    assert 1e-3 < ax.get_ylim()[1] < 1e-2  # the spike is 0.4 high, and the next class 0.001


def test_a_reference_is_drawn_with_mass_one(exponentials):
    fd = exponentials(RATES)
    t, weight = plot_reference(fd, Exponential(2, normalize=False)).lines[0].get_data()
    np.testing.assert_allclose(weight, truncated(2, t))


def test_bad_arguments_are_named(fd):
    with pytest.raises(ValueError, match="view must be"):
        plot_densities(fd, view="pdf")
    with pytest.raises(ValueError, match="groups must be one column of 20"):
        plot_densities(fd, ["a", "b"])
