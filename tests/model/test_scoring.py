"""The quick routes to the posterior modes lead where the plain ones do."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from densfda import Histograms, LikelihoodSmoother, to_densities
from densfda.model import _linalg, _start

pytestmark = pytest.mark.filterwarnings("ignore::densfda.DataWarning")


@pytest.mark.parametrize(("n", "p"), [(1, 1), (3, 12), (40, 1), (200, 12), (4, 60)])
def test_factors_solve_and_invert_as_numpy_does(n, p):
    rng = np.random.default_rng(0)
    gradients, vectors = 10 * rng.normal(size=(n, 7, p)), rng.normal(size=(n, p))
    precisions = np.eye(p) + gradients.mT @ gradients
    factors, inverses = _linalg.cholesky(precisions), np.linalg.inv(precisions)
    assert_allclose(factors, np.linalg.cholesky(precisions), atol=1e-9)
    assert_allclose(_linalg.cholesky_inverse(factors), inverses, atol=1e-9)
    assert_allclose(
        _linalg.cholesky_solve(factors, vectors), np.vecdot(inverses, vectors[:, None]), 1e-7
    )


@pytest.mark.parametrize("n", [2, 100])
def test_an_information_that_swamps_the_prior_still_gives_steps_uphill(n):
    rng = np.random.default_rng(0)
    gradients, scores = 1e9 * rng.normal(size=(n, 2, 10)), rng.normal(size=(n, 10))
    factors = _linalg.cholesky(np.eye(10) + gradients.mT @ gradients)
    gains = np.vecdot(_linalg.cholesky_solve(factors, scores), scores)
    assert ((gains > 0) & (gains < np.vecdot(scores, scores))).all()


@pytest.mark.parametrize("top", [150, np.inf])
def test_rough_first_steps_change_no_fit(top, monkeypatch):
    rng, edges = np.random.default_rng(0), [*range(0, 100, 10), top]
    truth = stats.gamma(rng.uniform(3, 6, (150, 1)), scale=rng.uniform(7, 12, (150, 1)))
    sizes = np.geomspace(30, 1e6, 150)[:, None]
    counts = rng.poisson(sizes * np.diff(truth.cdf(edges))).astype(float)
    counts[::7, 3] = np.nan
    h = Histograms(counts, edges, suppressed=True)
    quick = to_densities(LikelihoodSmoother().fit_transform(h))
    monkeypatch.setattr(_start, "_MAX_STEPS", 0)
    plain = to_densities(LikelihoodSmoother().fit_transform(h))
    assert_allclose(quick.cdf(quick.grid()), plain.cdf(quick.grid()), atol=1e-3)
