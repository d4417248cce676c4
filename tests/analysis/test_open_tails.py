import warnings

import numpy as np
import pytest
from scipy import stats

from densfda import DataWarning, DensityFPCA, Histograms, search_exponential_rate

pytestmark = pytest.mark.filterwarnings("ignore:The highest class is open")


@pytest.fixture(scope="module")
def incomes():
    rng, edges = np.random.default_rng(0), [0, 10, 20, 30, 50, 75, 100, 150, np.inf]
    truth = stats.lognorm(rng.uniform(0.6, 0.9, (30, 1)), scale=rng.uniform(30, 50, (30, 1)))
    return Histograms(rng.multinomial(20_000, np.diff(truth.cdf(edges))), edges)


def test_a_component_that_is_mostly_extrapolated_is_said_to_be(incomes):
    with pytest.warns(DataWarning, match="of PC1 is about the open classes"):
        DensityFPCA(1, "lebesgue").fit(incomes)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Under this reference")
        DensityFPCA(1, "mean").fit(incomes)


def test_the_rates_that_are_searched_suit_the_closed_classes(incomes):
    assert search_exponential_rate(incomes).table.index.max() == pytest.approx(15 / 150)
