import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from densfda import Exponential, UnweightingCLR, ZBSplineBasis, from_log_density, to_densities

LEVELS = [0.001, 0.25, 0.5, 0.9]


def normal(sd, origin=0.0):
    """Return N(4, sd²) truncated to [0, 10], as a spline and from SciPy."""
    basis = ZBSplineBasis((origin, origin + 10), 5)
    fd = from_log_density(lambda t: -(((t - origin - 4) / sd) ** 2) / 2, basis)
    return fd, stats.truncnorm(-4 / sd, 6 / sd, origin + 4, sd)


@pytest.mark.parametrize("sd", [3, 0.3, 0.003])
def test_a_normal_density_agrees_with_scipy_however_sharp(sd):
    fd, exact = normal(sd)
    d, t = to_densities(fd), exact.ppf(LEVELS)
    assert_allclose(d.pdf(t)[0], exact.pdf(t), rtol=1e-6)
    assert_allclose(d.cdf(t)[0], LEVELS, atol=1e-8)
    assert_allclose(d.ppf(LEVELS)[0], t, atol=1e-8)
    assert_allclose([d.mean()[0], d.std()[0]], [exact.mean(), exact.std()], rtol=1e-7)
    assert_allclose(d.moment(3), exact.moment(3), rtol=1e-7)


def test_an_axis_far_from_zero_keeps_its_digits():
    fd, exact = normal(1, origin=1.7e9)
    assert_allclose(to_densities(fd).ppf(LEVELS)[0], exact.ppf(LEVELS), rtol=0, atol=1e-4)


def test_nothing_lies_outside_the_domain():
    d = to_densities(normal(3)[0])
    assert_array_equal(d.pdf([-1, 11, np.inf]), [[0, 0, 0]])
    assert_array_equal(d.cdf([-np.inf, 0, 10, 11]), [[0, 0, 1, 1]])
    assert_array_equal(d.ppf([0, 1]), [[0, 10]])


def test_draws_follow_the_distribution_and_the_seed():
    fd, exact = normal(3)
    draws = to_densities(fd).rvs(3000, random_state=0)
    assert stats.kstest(draws[0], exact.cdf).pvalue > 0.01
    assert_array_equal(draws, to_densities(fd).rvs(3000, random_state=0))


def test_the_relative_density_is_the_density_over_the_reference():
    fd, exact = normal(3)
    d, t = to_densities(UnweightingCLR(Exponential(0.5)).fit_transform(fd)), np.arange(11.0)
    assert_allclose(d.relative_pdf(t)[0], exact.pdf(t) / stats.truncexpon.pdf(t, 5, scale=2))


def test_on_a_log_axis_results_are_in_the_datas_units():
    exact, basis = stats.lognorm(0.8, scale=50), ZBSplineBasis((-4, 12), 3, scale="log")
    d = to_densities(from_log_density(exact.logpdf, basis))
    assert_allclose(d.pdf([5, 50, 300])[0], exact.pdf([5, 50, 300]))
    assert_allclose(d.ppf(LEVELS)[0], exact.ppf(LEVELS))
    assert_allclose(d.mean(), exact.mean())


def test_bad_input_names_its_cause():
    fd = normal(1)[0]
    with pytest.raises(ValueError, match="between 0 and 1"):
        to_densities(fd).ppf(50)
    with pytest.raises(ValueError, match="got FDataGrid"):
        to_densities(fd.to_grid())


def test_scipys_other_methods_agree_with_scipy():
    fd, exact = normal(1.5)
    d = to_densities(fd)
    assert_allclose(d.median(), exact.median())
    assert_allclose(np.ravel(d.interval(0.8)), exact.interval(0.8))
    assert_allclose([d.entropy()[0], d.skewness()[0]], [exact.entropy(), exact.stats("s")])
    assert_allclose(d.mode(), 4)
    assert_allclose(d.moment(0.5), exact.expect(np.sqrt), rtol=1e-5)


def test_the_share_above_a_far_point_is_not_lost_in_rounding():
    fd, exact = normal(0.7)
    assert_allclose(to_densities(fd).sf([2, 9.5])[0], exact.sf([2, 9.5]), rtol=1e-3)


def test_a_uniform_density_has_a_parabola_for_its_lorenz_curve():
    d = to_densities(from_log_density(lambda t: 0 * t, ZBSplineBasis((0, 7), 5)))
    assert_allclose(d.lorenz([0, 0.3, 0.9, 1]), [[0, 0.09, 0.81, 1]])
    assert_allclose(d.gini(), 1 / 3)
    with pytest.raises(ValueError, match="positive mean"):
        to_densities(normal(1, origin=-5)[0]).gini()


def test_densities_are_selected_by_name(income_fd):
    d = to_densities(income_fd)
    assert d[[d.names[4], d.names[1]]].names == [d.names[4], d.names[1]]
    assert_allclose(d[d.names[4]].mean(), d.mean()[4])
    with pytest.raises(KeyError, match="Atlantis"):
        d["Atlantis"]
