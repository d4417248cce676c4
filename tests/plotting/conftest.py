import numpy as np
import pytest
from matplotlib import pyplot as plt

from densfda import DensityFPCA, LeastSquaresSmoother, ZBSplineBasis, datasets, from_log_density


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def incomes():
    return datasets.load_italy_income()


@pytest.fixture(scope="session")
def fd(incomes):
    return LeastSquaresSmoother([0, 30, 70, 117.22], alpha=0.3).fit_transform(incomes)


@pytest.fixture(scope="session")
def pca(fd):
    return DensityFPCA(2, "mean").fit(fd)


@pytest.fixture(scope="session")
def exponentials():
    """Return a function that makes exponential densities, which cubic splines hold exactly."""

    def make(rates, upper=1, names=None):
        basis = ZBSplineBasis((0, upper), n_basis=4)
        fd = from_log_density(lambda t: -np.outer(rates, t), basis)
        return fd if names is None else fd.copy(sample_names=names)

    return make


@pytest.fixture(scope="session")
def legend_of():
    """Return a function that maps the texts of a legend to their handles."""

    def entries(ax):
        legend = ax.get_legend()
        return dict(zip((t.get_text() for t in legend.texts), legend.legend_handles, strict=True))

    return entries
