import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import trapezoid

from densfda import (
    BayesSpace,
    DensityFPCA,
    Exponential,
    ZBSplineBasis,
    from_density,
    to_densities,
)

T = np.linspace(1, 10, 13)
log_normal = stats.lognorm(0.64, scale=np.exp(1.35)).pdf


def assert_proportional(f, g):
    assert np.ptp(np.log(f(T) / g(T))) < 1e-9


@pytest.mark.parametrize(
    ("case", "reference"), [(0, "lebesgue"), (1, "uniform"), (2, Exponential(0.75))]
)
def test_the_transforms_agree_with_robcompositions(oracle, case, reference):
    t, expected = np.array(oracle("transforms")["t"]), oracle("transforms")["cases"][case]
    space = BayesSpace(reference, (1, 10))
    f = space.to_relative(log_normal)
    assert_allclose(space.clr(f)(t), expected["clr_p"], atol=1e-6)
    assert_allclose(space.clr_u(f)(t), expected["clr_u"], atol=1e-6)

    basis = ZBSplineBasis(knots=np.geomspace(1, 10, 40), order=6, reference=reference)
    densities = to_densities(from_density(log_normal, basis))
    assert_allclose(densities.clr(t)[0], expected["clr_p"], atol=1e-6)
    assert_allclose(densities.clr_u(t)[0], expected["clr_u"], atol=1e-6)
    assert_allclose(densities.unweighted_pdf(t)[0], expected["unweighted_density"], atol=1e-6)


@given(st.floats(-1, 1), st.floats(-1, 1))
def test_every_map_inverts_and_the_diagram_commutes(tilt, wave):
    space = BayesSpace(lambda t: np.exp(tilt * t / 2 + wave * np.cos(t)), (1, 10))
    f = space.to_relative(log_normal)
    assert_proportional(space.from_relative(f), log_normal)
    assert_proportional(space.clr_inverse(space.clr(f)), f)
    assert_proportional(space.clr_inverse(space.clr_sqrt(log_normal)), log_normal)
    assert_proportional(space.clr_u_inverse(space.clr_u(f)), f)
    assert_proportional(space.omega(space.omega_inverse(f)), f)
    assert_proportional(space.omega_inverse(space.omega(log_normal)), log_normal)
    assert_allclose(space.omega2(space.omega2_inverse(np.sin))(T), np.sin(T))
    assert_allclose(space.clr_sqrt(space.omega_inverse(f))(T), space.clr_u(f)(T), atol=1e-9)


def test_the_clr_of_a_log_normal_has_its_closed_form():
    mu, variance, ln10 = 1.35, 0.64**2, np.log(10)
    expected = (
        -(np.log(T) ** 2) / (2 * variance)
        + (mu / variance - 1) * (np.log(T) - 10 / 9 * ln10 + 1)
        + (1 + 5 / 9 * ln10**2 - 10 / 9 * ln10) / variance
    )
    assert_allclose(BayesSpace("lebesgue", (1, 10)).clr(log_normal)(T), expected)


def test_unweighting_under_the_uniform_measure_is_a_cube_root():
    unweighted = BayesSpace("uniform", (1, 10)).omega_inverse(log_normal)
    assert_proportional(unweighted, lambda t: log_normal(t) ** (1 / 3))


def test_exponential_densities_form_a_line():
    space, sd = BayesSpace("uniform", (1, 10)), 9 / np.sqrt(12)
    slow, fast = (lambda t: np.exp(-t)), (lambda t: 7 * np.exp(-3 * t))
    assert space.norm(fast) == pytest.approx(3 * sd)
    assert space.distance(slow, fast) == pytest.approx(2 * sd)
    assert space.inner_product(slow, fast) == pytest.approx(3 * sd**2)
    assert_proportional(space.perturb(slow, space.power(slow, 2)), fast)
    assert_proportional(space.mean(lambda t: np.array([slow(t), fast(t)])), lambda t: slow(2 * t))


def test_the_total_variance_is_the_trace_of_the_covariance(income_fd):
    space, t = BayesSpace.of(income_fd, "mean"), np.linspace(0, 117.22, 1500)
    trace = trapezoid(np.diag(space.covariance(income_fd, t, t)), t)
    assert space.total_variance(income_fd) == pytest.approx(trace, rel=1e-4)
    assert DensityFPCA(2, "mean").fit(income_fd).total_variance_ == pytest.approx(trace, rel=1e-4)
