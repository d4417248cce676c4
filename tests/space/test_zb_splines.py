import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad_vec
from skfda.misc.operators import LinearDifferentialOperator, gram_matrix
from skfda.representation.basis import FDataBasis

from densfda import Exponential, ZBSplineBasis


def integral(function, knots):
    return quad_vec(function, knots[0], knots[-1], points=knots[1:-1], epsabs=1e-11)[0]


@given(st.lists(st.floats(0.05, 5), min_size=2, max_size=6), st.integers(1, 6))
def test_every_spline_integrates_to_zero(widths, order):
    knots = np.cumsum([-3, *widths])
    basis = ZBSplineBasis(knots=knots, order=order)
    assert basis.n_basis == len(knots) + order - 3
    assert_allclose(integral(lambda t: basis(t).ravel(), knots), 0, atol=1e-10)


def test_under_a_reference_the_mean_is_zero_by_that_measure():
    basis = ZBSplineBasis(knots=[1, 2, 5, 10], reference=Exponential(0.75))
    means = integral(lambda t: basis(t).ravel() * np.exp(-0.75 * t), basis.knots)
    assert_allclose(means, 0, atol=1e-12)


@pytest.mark.parametrize("derivative", [0, 1, 2, 3])
def test_gram_and_penalty_matrices_are_the_integrals(derivative):
    basis = ZBSplineBasis(knots=[0, 1, 3, 7])
    curves = basis.to_basis().derivative(order=derivative)
    expected = integral(lambda t: np.outer(curves(t), curves(t)), basis.knots)
    assert_allclose(basis.penalty_matrix(derivative), expected, atol=1e-9)
    assert_allclose(gram_matrix(LinearDifferentialOperator(derivative), basis), expected, atol=1e-9)


def test_derivatives_are_the_slopes():
    fd = FDataBasis(ZBSplineBasis(knots=[0, 1, 3, 7]), [[1, -2, 3, 0, 1]])
    t = np.array([0.5, 2, 6])
    assert_allclose(fd.derivative()(t), (fd(t + 1e-6) - fd(t - 1e-6)) / 2e-6, atol=1e-7)


def test_bases_are_equal_only_if_their_functions_are():
    basis = ZBSplineBasis(knots=[0, 1, 4])
    assert len({basis, pickle.loads(pickle.dumps(basis))}) == 1
    assert basis != ZBSplineBasis(knots=[0, 2, 4])
    assert basis != ZBSplineBasis(knots=[0, 1, 4], reference=Exponential(1))
    assert basis.rescale((0, 8)) == ZBSplineBasis(knots=[0, 2, 8])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "knots or n_basis"),
        ({"knots": [0, 2, 1]}, "increasing"),
        ({"knots": [0, 1, 2], "domain_range": (0, 3)}, "end with the domain"),
        ({"knots": [0, 1, 2], "n_basis": 9}, "only one"),
        ({"n_basis": 501}, "limit of 500"),
        ({"n_basis": 5, "order": 0}, "order"),
    ],
)
def test_bad_arguments_name_their_cause(options, message):
    with pytest.raises(ValueError, match=message):
        ZBSplineBasis(**options)


def test_points_outside_the_domain_are_refused():
    with pytest.raises(ValueError, match="outside"):
        ZBSplineBasis((0, 1), 4)([1.5])
