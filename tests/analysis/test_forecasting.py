import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern
from sklearn.model_selection import TimeSeriesSplit, cross_val_score

from densfda import DensityForecaster, Histograms, ZBSplineBasis, from_log_density, to_densities
from densfda.analysis._time_series import Process, ScoreBlock, _ProcessFit
from densfda.analysis._times import Times

BASIS, EDGES = ZBSplineBasis((-10, 12), 5), np.linspace(-4, 6, 13)


def normals(means, sds=1.0):
    means, sds = np.reshape(means, (-1, 1)), np.reshape(sds, (-1, 1))
    return from_log_density(lambda t: -(((t - means) / sds) ** 2) / 2, BASIS)


def sampled(means, sizes, rng):
    shares = np.diff(ndtr(EDGES - np.reshape(means, (-1, 1))))
    return Histograms(rng.multinomial(sizes, shares / shares.sum(axis=1, keepdims=True)), EDGES)


def medians(fd):
    return to_densities(fd).median()


@pytest.mark.parametrize(
    "times", [np.arange(12), [9, 0, 0.5, 4, 4, 7, 11, 2.5, 3], np.linspace(0, 10, 700)]
)
def test_a_linear_drift_is_continued_exactly(times):
    start, slope = np.random.default_rng(0).normal(size=(2, 5))
    line = lambda x: start + np.outer(x, slope)  # noqa: E731
    fd = normals(np.zeros(len(times))).copy(coefficients=line(times))
    forecaster = DensityForecaster().fit(times, fd)
    assert forecaster.kind_ == "linear"
    new = [30, -2, 5.5]
    np.testing.assert_allclose(forecaster.predict(new).coefficients, line(new), atol=1e-7)


def test_a_process_predicts_as_scikit_learns_with_a_vague_constant():
    rng = np.random.default_rng(1)
    steps, values, white = (
        np.sort(rng.uniform(0, 20, 15)),
        rng.normal(size=15),
        rng.uniform(1, 3, 15),
    )
    fit = _ProcessFit(
        ScoreBlock(np.arange(1), steps, values[:, None], white, np.zeros(1)),
        Process("reverting", 4),
    )
    new = np.array([7.0, 21, 30])
    means, variances = fit.predict(new)
    kernel = ConstantKernel(1e7) + fit.strengths[9] * Matern(4, nu=0.5)
    peer = GaussianProcessRegressor(kernel, alpha=white, optimizer=None).fit(steps[:, None], values)
    mean, sd = peer.predict(new[:, None], return_std=True)
    np.testing.assert_allclose(means[9, :, 0], mean, atol=1e-5)
    np.testing.assert_allclose(variances[9, :, 0] / fit.scales[9], sd**2, rtol=1e-5)


def test_a_series_without_a_trend_is_forecast_as_well_as_by_its_mean():
    rng, ours, of_mean, covered = np.random.default_rng(2), [], [], []
    for _ in range(25):
        centres = rng.normal(0, 0.3, 35)
        fd = normals(centres, np.exp(rng.normal(0, 0.1, 35)))
        forecaster = DensityForecaster().fit(range(30), fd[:30])
        ours.append(medians(forecaster.predict(range(30, 35))) - centres[30:])
        of_mean.append(medians(fd[:30].mean()) - centres[30:])
        lower, upper = forecaster.quantile_intervals([32], 0.5, 0.9)
        covered.append((lower < centres[30:]) & (centres[30:] < upper))
    assert np.abs(ours).mean() < 1.01 * np.abs(of_mean).mean()
    assert 0.82 < np.mean(covered) < 0.97


def test_a_small_last_histogram_hardly_moves_the_forecast():
    rng, centres = np.random.default_rng(3), 0.05 * np.arange(20)
    centres[-1] += 0.4
    small, large = (
        DensityForecaster().fit(range(20), sampled(centres, [5000] * 19 + [size], rng))
        for size in (15, 5000)
    )
    assert medians(small.predict([21])) == pytest.approx(1.05, abs=0.04)
    assert medians(large.predict([21])) > 1.15


def test_a_density_that_moves_into_empty_classes_is_forecast_as_well_as_it_is_seen():
    rng, errors = np.random.default_rng(6), []
    for _ in range(5):
        h = sampled(-1.5 + 0.15 * np.arange(25), 200, rng)
        cdf = to_densities(DensityForecaster().fit(range(25), h).predict([27])).cdf(EDGES)
        errors.append(np.abs(cdf - ndtr(EDGES - 2.55)).max())
    assert np.mean(errors) < 0.06  # as far as one such histogram strays, 0.87 / √200


def test_intervals_hold_the_forecast_and_widen_for_a_random_walk():
    walk = 0.1 * np.random.default_rng(4).normal(size=60).cumsum()
    forecaster = DensityForecaster().fit(range(60), normals(walk))
    lower, upper = forecaster.quantile_intervals([60, 68], 0.5)
    np.testing.assert_allclose((upper - lower)[:, 0], 2 * 1.96 * 0.1 * np.array([1, 3]), rtol=0.3)
    lower, upper = forecaster.pdf_bands([60, 68], [-2, 2])
    heights = to_densities(forecaster.predict([60, 68])).pdf([-2, 2])
    assert ((lower < heights) & (heights < upper)).all()


@pytest.mark.parametrize(
    "convert",
    [
        lambda days: days,
        lambda days: days.to_numpy(),
        lambda days: days.to_period("D"),
        lambda days: days.tz_localize("Asia/Tokyo"),
        lambda days: list(days.date),
        lambda days: pd.DataFrame({"day": days.strftime("%Y-%m-%d")}),
    ],
)
def test_dates_count_as_their_days(convert):
    numbers = np.array([0, 3, 4, 9, 15, 16, 22, 40])
    days, fd = (
        pd.Timestamp("2024-02-20") + pd.to_timedelta(numbers, "D"),
        normals(numbers[:-1] ** 0.3),
    )
    by_date = DensityForecaster().fit(convert(days[:-1]), fd).predict(convert(days[-1:]))
    by_number = DensityForecaster().fit(numbers[:-1], fd).predict(40)
    np.testing.assert_allclose(by_date.coefficients, by_number.coefficients, atol=1e-7)


@pytest.mark.parametrize(
    ("times", "following"),
    [
        ([1990, 1995, 2005, 2010], ["2015", "2020"]),
        (["2023-11-30", "2023-12-31", "2024-01-31"], ["2024-02-29", "2024-03-31"]),
        (["2021-07-01", "2022-07-01", "2023-07-01"], ["2024-07-01", "2025-07-01"]),
        (["2024-01-01", "2024-01-08", "2024-01-15"], ["2024-01-22", "2024-01-29"]),
    ],
)
def test_following_times_keep_to_the_calendar(times, following):
    assert Times.of(times).following(2).labels() == following


def test_densities_that_never_change_stay_as_they_are():
    forecaster = DensityForecaster().fit([1, 2, 3], normals([1, 1, 1]))
    np.testing.assert_allclose(forecaster.quantile_intervals([9], 0.5), 1, atol=1e-3)


def test_it_keeps_scikit_learns_conventions():
    years, h = np.arange(24), sampled(0.1 * np.arange(24), 3000, np.random.default_rng(5))
    scores = cross_val_score(DensityForecaster(), years[:, None], h, cv=TimeSeriesSplit(2))
    assert scores.min() > 0.8
    restored = pickle.loads(pickle.dumps(DensityForecaster().fit(years, normals(0.1 * years))))
    assert restored.predict([30]).sample_names == ("30",)


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        ([1, 1, 2, 2], "at least 3 different times"),
        ([1, 2, None, 4], "missing value at position 2"),
        ([1, 2, np.inf, 4], "'inf'"),
        (["2001", "2002", "spring", "2004"], "'spring'"),
        ([1, 2, 3], "3 times for 4 densities"),
        (np.ones((4, 2)), "one column"),
    ],
)
def test_bad_times_are_refused_by_their_cause(times, cause):
    with pytest.raises(ValueError, match=cause):
        DensityForecaster().fit(times, normals([0, 1, 2, 4]))


def test_dates_are_not_mixed_with_numbers():
    with pytest.raises(ValueError, match="were numbers, but these are dates"):
        DensityForecaster().fit([1, 2, 3], normals([0, 1, 3])).predict([datetime.date(2030, 1, 1)])
