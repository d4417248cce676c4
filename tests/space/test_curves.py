import pickle

import numpy as np
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose
from scipy import stats
from skfda import FDataBasis
from skfda.representation.basis import BSplineBasis

from densfda import (
    DataWarning,
    Exponential,
    UnweightingCLR,
    ZBSplineBasis,
    from_log_density,
    to_densities,
)

WEIGHTS = stats.lognorm(0.2, scale=np.array([[61], [75]]))


def weights(domain=(30, 200), n_basis=12, **basis):
    return from_log_density(WEIGHTS.logpdf, ZBSplineBasis(domain, n_basis, **basis))


@pytest.mark.parametrize(
    "other",
    [
        {"reference": stats.norm(90, 20)},
        {"n_basis": 9, "reference": Exponential(0.05)},
        {"domain": np.log([25, 250]), "scale": "log"},
    ],
)
def test_curves_moved_to_another_basis_are_the_same_densities(other):
    a, b = weights(), weights(**other)
    moved = b.to_basis(a.basis)
    assert_allclose(to_densities(moved).median(), [61, 75], rtol=1e-3)
    assert np.abs(to_densities(a - moved).clr([50, 70, 90])).max() < 0.01


def test_curves_on_different_bases_say_how_to_combine_them():
    a, b = weights(), pickle.loads(pickle.dumps(2 * weights(n_basis=9)[0].mean()))
    for first in (a, FDataBasis(a.basis, a.coefficients)):
        with pytest.raises(ValueError, match=r"b\.to_basis\(a\.basis\)"):
            first - b


def test_a_move_that_would_change_the_densities_is_refused_or_reported():
    with pytest.raises(ValueError, match="beyond the domain"):
        weights().to_basis(ZBSplineBasis((0, 200), 9))
    with pytest.raises(ValueError, match="differ in their reference"):
        weights().to_basis(weights(reference=Exponential(0.1)).basis, np.arange(30, 200))
    with pytest.warns(DataWarning, match="too short a domain, for '1'"):
        weights().to_basis(ZBSplineBasis((30, 105), 9))


def test_other_bases_get_the_curves_values():
    fd = weights()
    refitted = fd.to_basis(BSplineBasis((30, 200), 13))
    assert type(refitted) is FDataBasis
    assert_allclose(refitted([40, 90]), fd([40, 90]), atol=1e-9)
    assert fd.equals(FDataBasis(fd.basis, fd.coefficients))


def test_a_plot_on_a_log_axis_is_labelled_with_the_logarithm():
    fd = weights(np.log([30, 200]), scale="log").copy(argument_names=["Weight (kg)"])
    assert fd.plot().axes[0].get_xlabel() == "ln(Weight (kg))"
    plt.close("all")


def test_a_histogram_of_scipy_is_a_reference():
    reference = stats.rv_histogram(([3, 1], [30, 80, 200]), density=False)
    clr = UnweightingCLR(reference).fit(weights())
    assert_allclose(clr.reference_.pdf([50, 150]), [0.75 / 50, 0.25 / 120])
    assert str(clr.reference_) == "rv_histogram"
