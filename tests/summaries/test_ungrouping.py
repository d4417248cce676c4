import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from densfda import (
    DataWarning,
    Histograms,
    LeastSquaresSmoother,
    LikelihoodSmoother,
    to_densities,
    ungroup,
)

pytestmark = pytest.mark.filterwarnings("ignore::densfda.DataWarning")


def shares(h):
    return h.counts / h.counts.sum(axis=1, keepdims=True)


def test_each_class_has_the_tables_share_and_the_fits_shape(wages, smoother):
    d, fit = ungroup(wages, smoother), to_densities(smoother.transform(wages))
    assert_allclose(np.diff(d.cdf(wages.edges)), shares(wages), atol=1e-14)
    ratios = d.pdf([21, 25, 29]) / fit.pdf([21, 25, 29])
    assert_allclose(ratios, ratios[:, :1] * np.ones(3), rtol=1e-9)
    assert d["b"].pdf(50) == 0
    assert d["a"].ppf(1) == pytest.approx(120)


def test_quantiles_and_moments_are_those_of_the_stepped_density(wages, smoother):
    d = ungroup(wages, smoother)[["b", "k"]]
    for row, t in enumerate(d.ppf([0.01, 0.5, 0.97])):
        assert_allclose(d[row].cdf(t)[0], [0.01, 0.5, 0.97], atol=1e-12)
    t = np.arange(0.025, 3000, 0.05)
    assert_allclose(d.mean(), d.pdf(t) @ t * 0.05, rtol=1e-5)


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_known_means_are_kept_with_the_shares(wages, scale):
    fitted = LikelihoodSmoother(scale=scale).fit(wages)
    usual = ungroup(wages, fitted).mean()
    means = usual * [1.05, 0.97, 1, np.nan, 1.1, 0.9, 1.01, 3, 30, 0.85, 1, 1.2]
    h = Histograms(wages.counts, wages.edges, means=means)
    d = ungroup(h, fitted)
    assert_allclose(d.mean(), np.where(np.isnan(means), d.mean(), means), rtol=1e-9)
    assert d.mean()[3] == pytest.approx(usual[3])
    assert_allclose(np.diff(d.cdf(h.edges)), shares(h), atol=1e-13)
    assert d.domain_range[1] >= d.ppf(1).max() > fitted.domain_range_[1]
    # The open class, with under a tenth of the wages, takes most of the change.
    level, plain = 1 - shares(h)[11, -1], ungroup(wages, fitted)
    in_closed = [x[11].lorenz(level) * x[11].mean() for x in (plain, d)]
    assert abs(in_closed[1] - in_closed[0]) < (means[11] - usual[11]) / 2


@pytest.mark.parametrize("mean", [16.002, 17, 22, 25.99])
def test_without_an_open_class_any_possible_mean_is_kept(mean):
    h = Histograms([[10, 40, 30, 20]], [0, 10, 20, 30, 40], means=[mean])
    d = ungroup(h, LeastSquaresSmoother())
    assert d.mean() == pytest.approx(mean, rel=1e-10)
    assert_allclose(np.diff(d.cdf(h.edges)), shares(h), atol=1e-13)
    # The mean is also the area above the distribution function.
    near = np.geomspace(1e-7, 5, 2000)
    t = np.unique(np.clip(h.edges[:, None] + np.r_[-near, 0, near], 0, 40))
    assert np.trapezoid(d.sf(t)[0], t) == pytest.approx(mean, rel=1e-5)


def test_a_bound_that_the_user_set_is_never_passed(wages):
    fitted = LikelihoodSmoother(domain_range=(0, 200)).fit(wages)
    h = Histograms(wages.counts[-2:], wages.edges, ["near", "far"], means=[60, 500])
    assert ungroup(h[0], fitted).ppf(1) == pytest.approx(200)
    with pytest.raises(ValueError, match=r"mean of 'far'\. Widen domain_range"):
        ungroup(h, fitted)


def test_histograms_with_their_own_edges_keep_their_shares_and_means():
    random = np.random.default_rng(1)
    edges = [np.r_[0, np.sort(random.uniform(5, 80, 3 + i % 3)), np.inf] for i in range(9)]
    counts = [random.integers(20, 90, len(row) - 1) for row in edges]
    means = [
        c @ (e[:-1] + np.minimum(np.diff(e), 40) / 2) / c.sum()
        for c, e in zip(counts, edges, strict=True)
    ]
    d = ungroup(Histograms(counts, edges, means=means), LeastSquaresSmoother())
    assert_allclose(d.mean(), means, rtol=1e-9)
    together = d.cdf([7, 33])
    for row, (own_counts, own_edges) in enumerate(zip(counts, edges, strict=True)):
        assert_allclose(np.diff(d[row].cdf(own_edges))[0], own_counts / own_counts.sum())
        assert_allclose(d[row].cdf([7, 33])[0], together[row], atol=1e-9)


def test_a_suppressed_class_has_the_fits_share(wages, smoother):
    counts = wages.counts.copy()
    counts[5, 2] = np.nan
    h = Histograms(counts, wages.edges, suppressed=True)
    found = np.diff(ungroup(h, smoother).cdf(h.edges))[5]
    assert found[2] == pytest.approx(
        np.diff(to_densities(smoother.transform(h)).cdf([20, 30]))[5, 0]
    )
    assert found[0] / found[1] == pytest.approx(counts[5, 0] / counts[5, 1])


def test_raw_observations_get_the_fit_itself():
    h = Histograms.from_samples(np.random.default_rng(0).normal(size=200), np.arange(200) % 2)
    fitted = LikelihoodSmoother().fit(h)
    assert_array_equal(ungroup(h, fitted).pdf(0.3), to_densities(fitted.transform(h)).pdf(0.3))


def test_an_unfitted_smoother_is_left_unfitted_and_bad_input_is_named(wages):
    given = LeastSquaresSmoother()
    d = ungroup(wages, given)
    assert not hasattr(given, "basis_")
    with pytest.raises(ValueError, match="no log-ratio"):
        d.clr(5)
    with pytest.raises(ValueError, match="smoother must be"):
        ungroup(wages, "likelihood")


def test_a_mean_in_the_wrong_unit_is_doubted():
    counts, edges = [[100, 400, 300, 150, 50]], [0, 10, 20, 30, 50, np.inf]
    with pytest.warns(DataWarning, match="in the unit of the classes"):
        ungroup(Histograms(counts, edges, means=[24_000]))


def test_no_misfit_is_told_of_shares_that_are_kept():
    h = Histograms([[900, 100, 800, 50, 700, 60]], np.arange(7))
    smoother = LikelihoodSmoother(1.0)
    with pytest.warns(DataWarning, match="The fit is poor"):
        smoother.fit(h)
    with warnings.catch_warnings(action="error"):
        assert_allclose(np.diff(ungroup(h, smoother).cdf(h.edges)), shares(h))
