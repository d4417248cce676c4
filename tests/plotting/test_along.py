import numpy as np
import pandas as pd
import pytest

from densfda import DensityForecaster, DensityKriging, ZBSplineBasis, from_log_density
from densfda.plotting import plot_fan, plot_forecast, plot_heatmap, plot_variogram

YEARS = pd.Series([2004, 2000, 2001, 2001, 2010, 2007], name="$year$")
CENTRES = 0.2 * (YEARS.to_numpy()[:, None] - 2000)
FD = from_log_density(lambda t: -((t - CENTRES) ** 2) / 2, ZBSplineBasis((-8, 10), 5))


def test_the_heat_map_has_a_column_for_each_time_that_peaks_at_its_mode():
    ax = plot_heatmap(YEARS, FD)
    mesh = ax.collections[0]
    heights = mesh.get_coordinates()[:, 0, 1][mesh.get_array().argmax(axis=0)]
    np.testing.assert_allclose(heights, [0, 0.2, 0.8, 1.4, 2], atol=0.1)
    assert ax.get_xlabel() == "$year$"
    assert not ax.xaxis.label.get_parse_math()


def test_the_fan_draws_each_quantile_in_the_order_of_time():
    ax = plot_fan(YEARS, FD, [0.5, 0.8413447])
    np.testing.assert_allclose(ax.lines[1].get_ydata(), [1, 1.2, 1.8, 2.4, 3], atol=1e-5)
    assert [text.get_text() for text in ax.texts] == ["Median", "84.1345%"]
    np.testing.assert_allclose([text.get_position()[1] for text in ax.texts], [2, 3], atol=1e-5)


def test_a_forecast_is_drawn_on_an_axis_of_dates():
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta(YEARS - 2000, "D")
    ax = plot_forecast(DensityForecaster().fit(days, FD), ["2024-01-21", "2024-01-16"], 0.5)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), [3, 4], atol=1e-4)
    ax.figure.canvas.draw()
    assert "2024" in ax.xaxis.get_offset_text().get_text()


def test_the_variogram_starts_at_the_nugget_and_shows_its_table():
    kriging = DensityKriging().fit(np.random.default_rng(0).uniform(size=(6, 2)), FD)
    curve, points, _ = plot_variogram(kriging).lines
    assert curve.get_ydata()[0] == pytest.approx(kriging.nugget_)
    np.testing.assert_array_equal(points.get_ydata(), kriging.variogram()["semivariance"])


def test_times_must_match_the_densities():
    with pytest.raises(ValueError, match="2 times for 6 densities"):
        plot_fan([1, 2], FD)
