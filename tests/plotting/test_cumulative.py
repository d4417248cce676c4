import numpy as np
import pytest
from numpy.testing import assert_allclose

from densfda import ZBSplineBasis, from_log_density, to_densities
from densfda.plotting import plot_cumulative, plot_lorenz


def test_cumulative_curves_are_the_distribution_functions(exponentials, legend_of):
    ax = plot_cumulative(exponentials([1, 2], 40, ["$slow$", "fast"]))
    for rate, segment in zip([1, 2], ax.collections[0].get_segments(), strict=True):
        assert_allclose(segment[:, 1], -np.expm1(-rate * segment[:, 0]), atol=1e-9)
    assert ax.get_xlim()[1] < 10
    assert set(legend_of(ax)) == {"$slow$", "fast"}


def test_lorenz_curves_are_drawn_beside_the_line_of_equality(exponentials, legend_of):
    ax = plot_lorenz(to_densities(exponentials([1], 40)))
    q, shares = ax.collections[0].get_segments()[0][:-1].T
    assert_allclose(shares, q + (1 - q) * np.log(1 - q), atol=1e-9)
    assert list(legend_of(ax)) == ["Equality"]


def test_many_curves_become_bands(exponentials, legend_of):
    assert "Median of 301" in legend_of(plot_cumulative(exponentials(np.linspace(1, 2, 301))))


def test_a_variable_without_a_positive_mean_has_no_lorenz_curve():
    with pytest.raises(ValueError, match="positive mean"):
        plot_lorenz(from_log_density(lambda t: -(t**2), ZBSplineBasis((-3, 3), 3)))
