import numpy as np
import pytest
from scipy import stats

from densfda import Histograms, LikelihoodSmoother

EDGES = np.array([0, 10, 20, 30, 45, 60, 80, 120, np.inf])


@pytest.fixture(scope="session")
def wages():
    """Twelve samples of 400 from log-normal distributions, in classes with an open top."""
    random = np.random.default_rng(0)
    shares = np.diff(stats.lognorm.cdf(EDGES, 0.7, scale=np.linspace(20, 50, 12)[:, None]))
    counts = random.multinomial(400, shares)
    counts[0, -1] = counts[1, 4] = 0
    covariates = {"region": list("nnnnsssseeee"), "coast": [1] * 4 + [0] * 8, "rank": range(12)}
    return Histograms(counts, EDGES, list("abcdefghijkl"), covariates, label="Wage")


@pytest.fixture(scope="session")
def smoother(wages):
    with pytest.warns(UserWarning, match="closed at"):
        return LikelihoodSmoother().fit(wages)
