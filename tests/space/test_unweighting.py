import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from skfda.representation.basis import FDataBasis

from densfda import (
    Exponential,
    Lebesgue,
    Uniform,
    UnweightingCLR,
    Weight,
    ZBSplineBasis,
    from_log_density,
    to_densities,
)


@st.composite
def problems(draw):
    """Draw three densities on random knots, and a wavy, tilted weight."""
    knots = np.cumsum([1, *draw(st.lists(st.floats(0.2, 3), min_size=1, max_size=5))])
    basis = ZBSplineBasis(knots=knots, order=draw(st.integers(2, 5)))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    tilt, wave, level = rng.uniform(-1, 1, 3)
    fd = FDataBasis(basis, rng.normal(size=(3, basis.n_basis)))
    return fd, lambda t: np.exp(level + tilt * t + wave * np.sin(2 * t))


def gauss(knots):
    nodes, weights = np.polynomial.legendre.leggauss(40)
    halves = np.diff(knots)[:, None] / 2
    return (np.array(knots)[:-1, None] + halves * (nodes + 1)).ravel(), (halves * weights).ravel()


def coordinates(fd, reference):
    return UnweightingCLR(reference, output="coordinates").fit_transform(fd)


@given(problems())
def test_the_inner_product_is_the_papers_double_integral(problem):
    fd, p = problem
    t, dt = gauss(fd.basis.knots)
    dp, logs = p(t) * dt, fd(t)[..., 0] - np.log(p(t))
    ratios = logs[:, :, None] - logs[:, None, :]
    expected = np.einsum("itu,jtu,t,u->ij", ratios, ratios, dp, dp) / (2 * dp.sum())
    y = coordinates(fd, Weight(p, normalize=False))
    assert_allclose(y @ y.T, expected, rtol=1e-8, atol=1e-9 * expected.max())


@given(problems(), st.floats(-3, 3))
def test_clr_u_is_linear_in_the_space_of_the_reference(problem, alpha):
    fd, p = problem
    basis = ZBSplineBasis(knots=fd.basis.knots, order=fd.basis.order, reference=p)
    fd = FDataBasis(basis, fd.coefficients)
    clr = UnweightingCLR().fit(fd)
    y = clr.transform(fd).coefficients
    combined = clr.transform(fd[0] * alpha + fd[1]).coefficients[0]
    assert_allclose(combined, alpha * y[0] + y[1], atol=1e-9)


@given(problems())
def test_clr_u_inverts_and_keeps_the_densities(problem):
    fd, p = problem
    clr = UnweightingCLR(p)
    y = clr.fit_transform(fd)
    assert_allclose(clr.inverse_transform(y).coefficients, fd.coefficients, atol=1e-8)
    t = np.linspace(*fd.domain_range[0], 9)
    assert_allclose(to_densities(y).logpdf(t), to_densities(fd).logpdf(t), atol=1e-6)


@given(problems())
def test_a_larger_measure_gives_larger_distances(problem):
    fd, p = problem
    small, large, fourfold = (
        np.linalg.norm(np.diff(coordinates(fd, Weight(weight, normalize=False)), axis=0), axis=1)
        for weight in (p, lambda t: p(t) + 1 / t, lambda t: 4 * p(t))
    )
    assert (large > small).all()
    assert_allclose(fourfold, 2 * small)


@given(problems(), st.floats(-50, 50))
def test_a_constant_factor_on_a_density_changes_nothing(problem, log_factor):
    fd, _ = problem
    again = from_log_density(lambda t: fd(t)[..., 0] + log_factor, fd.basis)
    assert_allclose(again.coefficients, fd.coefficients, atol=1e-9)


@pytest.mark.parametrize(
    ("reference", "added"),
    [("lebesgue", 0), ("uniform", 0), (Exponential(0.03), 0), ("mean", 0), (stats.t(3, 30, 20), 1)],
)
def test_the_basis_is_orthonormal_and_grows_only_if_it_must(income_fd, reference, added):
    basis = UnweightingCLR(reference).fit(income_fd).basis_
    t, dt = gauss(np.union1d(income_fd.basis.knots, [15, 50, 90]))
    values = basis(t)[..., 0]
    assert_allclose(values * dt @ values.T, np.eye(5 + added), atol=1e-9)


@pytest.mark.parametrize(
    ("reference", "mass"),
    [
        (Lebesgue(), 117.22),
        (Uniform(), 1),
        (Exponential(0.03, normalize=False), (1 - np.exp(-0.03 * 117.22)) / 0.03),
        (Weight(lambda t: 1.0 + (t > 50), normalize=False), 50 + 2 * 67.22),
        (Weight(np.sqrt, normalize=False), 117.22**1.5 / 1.5),
        (Weight(stats.gamma(2, scale=20), normalize=False), stats.gamma(2).cdf(117.22 / 20)),
    ],
)
def test_references_have_their_mass_and_survive_pickling(income_fd, reference, mass):
    clr = UnweightingCLR(reference).fit(income_fd)
    y = clr.transform(income_fd)
    assert clr.reference_.mass == pytest.approx(mass, rel=1e-9)
    assert pickle.loads(pickle.dumps(y)).equals(y)


def test_a_narrow_weight_inverts_and_a_needle_says_that_it_cannot():
    fd = FDataBasis(ZBSplineBasis((1, 10), 8), np.random.default_rng(0).normal(size=(4, 8)))
    clr = UnweightingCLR(stats.norm(5.5, 0.45)).fit(fd)
    back = clr.inverse_transform(clr.transform(fd))
    assert_allclose(back.coefficients, fd.coefficients, atol=1e-11)
    with pytest.raises(ValueError, match="too narrow"):
        clr.set_params(reference=stats.norm(2, 0.02)).inverse_transform(clr.fit_transform(fd))


@pytest.mark.parametrize(
    ("reference", "message"),
    [(lambda t: t - 5, "positive"), (stats.uniform(0, 50), "positive"), ("normal", "must be")],
)
def test_bad_references_name_their_cause(income_fd, reference, message):
    with pytest.raises(ValueError, match=message):
        UnweightingCLR(reference).fit(income_fd)


@pytest.mark.parametrize("origin", [0, 1e4])
def test_a_sharp_mean_as_reference_keeps_the_far_tails(origin):
    centres, basis = np.c_[[1.5, 2.5, 3.5]], ZBSplineBasis((origin, origin + 5), 10)
    fd = from_log_density(lambda t: -9 * (t - origin - centres) ** 2, basis)
    y, t = UnweightingCLR("mean").fit_transform(fd), origin + np.arange(6)
    assert_allclose(to_densities(y).logpdf(t), to_densities(fd).logpdf(t), atol=1e-4)


def test_densities_on_another_basis_are_refused(income_fd, log_normals):
    with pytest.raises(ValueError, match="same fitted smoother"):
        UnweightingCLR().fit(income_fd).transform(log_normals)
