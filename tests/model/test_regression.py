"""The model against closed forms, on measurements whose noise is exactly normal."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from densfda.model._linearization import Linearization
from densfda.model._regression import regress, residual_covariance

SIGMA = np.array([[1.0, 0.3, 0], [0.3, 0.6, 0.1], [0, 0.1, 1.4]])


def measured(y, noise):
    """Return measurements y of three coefficients, each row with its variance of noise."""
    reliabilities = np.eye(3) / (1 + noise[:, None, None])
    return Linearization(0 * y, y / (1 + noise[:, None]), reliabilities, 0 * noise, np.eye(3))


def simulated(n, noise):
    rng = np.random.default_rng(0)
    design = np.column_stack([np.ones(n), rng.normal(size=n)])
    y = design @ [[0.2, 0, -0.1], [0.5, 0.3, 0]] + rng.multivariate_normal(np.zeros(3), SIGMA, n)
    return design, y + np.sqrt(noise)[:, None] * rng.normal(size=(n, 3))


def test_slopes_are_those_of_generalised_least_squares():
    noise = np.geomspace(0.01, 10, 200)
    design, y = simulated(200, noise)
    weights = block_diag(*(np.linalg.inv(SIGMA + v * np.eye(3)) for v in noise))
    x = np.kron(design, np.eye(3))
    covariance = np.linalg.inv(x.T @ weights @ x)
    model = regress(measured(y, noise), design, covariance=SIGMA)
    assert_allclose(model.coefficients.ravel(), covariance @ x.T @ weights @ y.ravel(), atol=1e-3)
    assert_allclose(model.slope_covariance.reshape(6, 6), covariance, atol=1e-4)


@pytest.mark.parametrize("n", [150, 2500])
def test_with_equal_noise_the_covariance_is_that_of_the_residuals_less_the_noise(n):
    noise = np.full(n, 0.8)
    design, y = simulated(n, noise)
    residuals = y - design @ np.linalg.lstsq(design, y)[0]
    expected = residuals.T @ residuals / (n - 2) - 0.8 * np.eye(3)
    data = measured(y, noise)
    assert_allclose(regress(data, design).variation.covariance, expected, atol=0.01)
    assert_allclose(residual_covariance(data, design, np.zeros(2), np.ones(n)), expected, atol=0.15)


def test_curves_and_measurements_without_noise_give_penalised_least_squares():
    design, y = simulated(30, np.zeros(30))
    penalty = np.array([0, 12.0])
    expected = np.linalg.solve(design.T @ design + np.diag(penalty), design.T @ y)
    for data in (Linearization.of_curves(y), measured(y, np.zeros(30))):
        assert_allclose(regress(data, design, penalty).coefficients, expected, atol=1e-10)


def test_the_posterior_is_that_of_a_normal_mean():
    y, mean = np.array([[1.0, -2, 0.5]]), np.array([0.3, 0, 1])
    precisions, weighted = measured(y, np.array([2.0])).residuals(SIGMA).shifted(mean)
    means, covariances = mean + weighted @ SIGMA, SIGMA - SIGMA @ precisions @ SIGMA
    expected = np.linalg.inv(np.linalg.inv(SIGMA) + np.eye(3) / 2)
    assert_allclose(covariances[0], expected, atol=1e-12)
    assert_allclose(means[0], expected @ (np.linalg.solve(SIGMA, mean) + y[0] / 2))
