import json
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from hypothesis import settings
from scipy import stats

import densfda

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def oracle():
    """Return a function that loads the numbers of an R peer."""
    folder = Path(__file__).parent / "data" / "oracles"
    return lambda name: json.loads((folder / f"{name}.json").read_text())


@pytest.fixture(scope="session")
def income():
    return densfda.datasets.load_italy_income()


@pytest.fixture(scope="session")
def income_fd(income):
    """The incomes, smoothed with the settings closest to the paper's."""
    smoother = densfda.LeastSquaresSmoother([0, 30, 70, 117.22], alpha=0.3, weights="proportions")
    return smoother.fit_transform(income)


@pytest.fixture(scope="session")
def log_normals():
    """The paper's 81 densities on [1, 10]."""
    mu = np.repeat(0.6 + 0.25 * np.arange(9), 9)[:, None]
    sigma = np.tile(0.5 + 0.07 * np.arange(9), 9)[:, None]
    basis = densfda.ZBSplineBasis(knots=np.geomspace(1, 10, 20))
    return densfda.from_log_density(lambda t: stats.lognorm.logpdf(t, sigma, 0, np.exp(mu)), basis)


@pytest.fixture(scope="session")
def hard_tables():
    """The folder of made-up tables after real ones that are hard to fit."""
    return Path(__file__).parent / "data" / "fitting"


@pytest.fixture(scope="session")
def hard_table(hard_tables):
    """Return a function that reads one of them."""
    return lambda name, **options: densfda.read_histograms(hard_tables / f"{name}.csv", **options)
