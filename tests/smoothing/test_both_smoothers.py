import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from densfda import DataWarning, Histograms, LeastSquaresSmoother, LikelihoodSmoother, to_densities

pytestmark = pytest.mark.parametrize("smoother", [LeastSquaresSmoother, LikelihoodSmoother])
LEVELS = [0.1, 0.5, 0.9]


def quantiles(smoother, h):
    return to_densities(smoother.fit_transform(h)).ppf(LEVELS)


@pytest.mark.parametrize(("unit", "origin"), [(1e-6, 0), (1000, -5e4), (60, 1.7e9)])
def test_the_unit_and_origin_of_the_axis_do_not_matter(smoother, income, unit, origin):
    moved = Histograms(income.counts, origin + unit * income.edges)
    expected = quantiles(smoother(), income)
    assert_allclose((quantiles(smoother(), moved) - origin) / unit, expected, rtol=1e-5)


@pytest.mark.parametrize("factor", [100, 1e-3, np.linspace(1, 5000, 20)[:, None]])
def test_the_scale_of_values_that_are_not_counts_does_not_matter(smoother, income, factor):
    shares = income.counts / income.counts.sum(axis=1, keepdims=True)
    expected = quantiles(smoother(), Histograms(shares, income.edges))
    scaled = Histograms(shares * factor, income.edges)
    assert_allclose(quantiles(smoother(), scaled), expected, rtol=1e-6)


def test_shares_with_sample_sizes_are_as_good_as_counts(smoother, income):
    sizes = income.counts.sum(axis=1)
    shares = Histograms(income.counts / sizes[:, None], income.edges, sample_sizes=sizes)
    assert_allclose(quantiles(smoother(), shares), quantiles(smoother(), income), rtol=1e-6)


def test_an_open_class_is_closed_where_asked_or_by_the_rule(smoother):
    h = Histograms([[10, 40, 30, 15]], [0, 10, 20, 30, np.inf])
    assert smoother(domain_range=(0, 75)).fit(h).domain_range_ == (0, 75)
    with pytest.warns(DataWarning, match="closed at 50"):  # 4 × 15 / 30 widths of 10
        assert smoother().fit(h).domain_range_ == (0, 50)


def test_open_ages_start_at_zero(smoother):
    h = Histograms([[50, 52, 55, 40]], [-np.inf, 5, 10, 15, 20])
    with pytest.warns(DataWarning, match="closed at 0"):
        assert smoother().fit(h).domain_range_ == (0, 20)


def test_a_log_axis_follows_sizes_over_decades(smoother):
    edges, exact = 2.0 ** np.arange(-8, 9), stats.lognorm(1.5, scale=0.8)
    h = Histograms(np.diff(exact.cdf(edges)), edges)
    assert_allclose(quantiles(smoother(scale="log"), h)[0], exact.ppf(LEVELS), rtol=0.03)


def test_histograms_may_have_different_classes(smoother):
    edges = [np.linspace(0, 10, n) for n in (13, 17, 13, 21)]
    exact = [stats.truncnorm(-mean / 2, (10 - mean) / 2, mean, 2) for mean in (3, 4, 5, 6)]
    counts = [np.round(1e4 * np.diff(d.cdf(e))) for d, e in zip(exact, edges, strict=True)]
    expected = [d.ppf(LEVELS) for d in exact]
    assert_allclose(quantiles(smoother(), Histograms(counts, edges)), expected, atol=0.06)


def test_a_suppressed_cell_is_unknown_and_not_zero(smoother):
    edges = np.linspace(-3, 3, 13)
    counts = np.round(1e4 * np.diff(stats.norm.cdf(edges)))
    h = Histograms(np.where(np.arange(12) == 5, np.nan, counts), edges, suppressed=True)
    shares = np.diff(to_densities(smoother().fit_transform(h)).cdf(edges))
    assert_allclose(shares[0], counts / counts.sum(), atol=0.005)


def test_the_mean_as_reference_is_a_normalised_weight(smoother, income):
    fitted = smoother(reference="mean").fit(income)
    assert fitted.basis_.measure.mass == pytest.approx(1)
    medians = to_densities(fitted.transform(income)).ppf(0.5)[:, 0]
    assert_allclose(medians, quantiles(smoother(), income)[:, 1], rtol=0.12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"knots": [0, 50, 100]}, "knots run from 0 to 100"),
        ({"domain_range": (0, 60)}, "has observations in class"),
        ({"domain_range": (5, 1)}, "increasing"),
        ({"scale": "sqrt"}, "scale"),
        ({"n_basis": 1000}, "limit of 500"),
    ],
)
def test_bad_settings_name_their_cause(smoother, income, options, message):
    with pytest.raises(ValueError, match=message):
        smoother(**options).fit(income)


def test_bad_data_name_their_cause(smoother):
    with pytest.raises(ValueError, match="Expected Histograms"):
        smoother().fit(np.ones((3, 4)))
    with pytest.raises(ValueError, match="positive classes"):
        smoother(scale="log").fit(Histograms([[1, 2, 3]], [-1, 1, 2, 3]))
