import numpy as np
import pytest

from densfda import UnweightingCLR, Window, ZBSplineBasis, from_log_density, to_densities

RATES = np.array([[1.0], [3.0]])


def distance(fd, window):
    first, second = UnweightingCLR(window, output="coordinates").fit_transform(fd)
    return np.linalg.norm(first - second)


@pytest.mark.parametrize(("low", "high", "width"), [(2, 5, 3), (-np.inf, 4, 4), (6, 99, 4)])
def test_exponential_densities_differ_by_the_spread_of_the_window(low, high, width):
    # Their log-ratio is 2t, and a uniform t has the standard deviation width / √12.
    fd = from_log_density(lambda t: -RATES * t, ZBSplineBasis((0, 10), 6))
    assert distance(fd, Window(low, high)) == pytest.approx(2 * width / np.sqrt(12), rel=1e-4)


def test_a_window_is_in_the_data_s_units_on_a_log_axis():
    basis = ZBSplineBasis(np.log([1, 1000]), 6, scale="log")
    fd = from_log_density(lambda t: -RATES * np.log(t), basis)
    assert distance(fd, Window(10, 100)) == pytest.approx(2 * np.log(10) / np.sqrt(12), rel=1e-4)


def test_a_window_has_finite_mass_on_an_unbounded_domain():
    basis = ZBSplineBasis((0, np.inf), knots=[0, 2, 4, 6])
    fd = from_log_density(lambda t: -RATES * t, basis)
    for low, high in [(1, 4), (5, 8)]:
        assert distance(fd, Window(low, high)) == pytest.approx(6 / np.sqrt(12), rel=1e-3)


def test_a_narrow_window_is_found_and_densities_survive_it():
    fd = from_log_density(lambda t: -RATES * t / 100, ZBSplineBasis((0, 1000), 30))
    clr = UnweightingCLR(Window(20.01, 20.11))
    curves, t = clr.fit_transform(fd), np.linspace(0, 1000, 9)
    assert clr.reference_.pdf(20.05) == pytest.approx(1 / (0.1 + 1e-6 * 999.9))
    np.testing.assert_allclose(to_densities(curves).pdf(t), to_densities(fd).pdf(t), rtol=1e-6)


def test_a_window_must_be_a_range_that_meets_the_domain():
    for ends in [(3, 3), (4, 1), (np.nan, 1), ("1", "2")]:
        with pytest.raises(ValueError, match="low below high"):
            Window(*ends)
    fd = from_log_density(lambda t: -RATES * t, ZBSplineBasis((0, 10), 6))
    with pytest.raises(ValueError, match=r"window:20:30.*outside the domain.*0 to 10"):
        distance(fd, Window(20, 30))
