"""Raw observations lose nothing to the classes in which they are shown."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from densfda import DataWarning, Histograms, LikelihoodSmoother, to_densities

pytestmark = pytest.mark.filterwarnings("ignore::densfda.DataWarning")


def grouped(samples, **options):
    groups = np.repeat(np.arange(len(samples)), samples.shape[1])
    return Histograms.from_samples(samples.ravel(), groups, **options)


def fitted(h, **options):
    return to_densities(LikelihoodSmoother(**options).fit_transform(h))


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_skewed_observations_keep_their_medians(hard_table, hard_tables, scale):
    h = hard_table("raw_skewed_log", sample="year", value="turnover")
    own = pd.read_csv(hard_tables / "raw_skewed_log.csv").groupby("year")["turnover"].median()
    assert_allclose(fitted(h, scale=scale).median(), own, rtol=0.15)


@pytest.mark.parametrize("wild", [1e3, 1e12, -1e6])
def test_a_wild_value_does_not_blur_the_others(wild):
    samples = np.random.default_rng(0).normal(size=(4, 500))
    samples[0, 0] = wild
    t = np.linspace(-2, 2, 9)
    assert_allclose(fitted(grouped(samples)).cdf(t), np.tile(stats.norm.cdf(t), (4, 1)), atol=0.05)


def test_rounded_values_give_the_density_before_rounding():
    samples = np.random.default_rng(0).normal(20.3, 2, (3, 20_000)).round()
    t = np.linspace(16, 25, 91)
    assert_allclose(fitted(grouped(samples)).pdf(t) / stats.norm(20.3, 2).pdf(t), 1, rtol=0.1)


def test_values_that_heap_give_a_density_that_does_not():
    rng = np.random.default_rng(0)
    exact = rng.normal(170, 25, (2, 20_000))
    samples = np.where(rng.random(exact.shape) < 0.6, 5 * np.round(exact / 5), exact.round())
    t = np.linspace(130, 210, 161)
    assert_allclose(fitted(grouped(samples)).pdf(t) / stats.norm(170, 25).pdf(t), 1, rtol=0.12)


def test_heaps_among_observations_are_said_and_can_be_kept():
    rng = np.random.default_rng(0)
    exact = rng.normal(170, 25, (2, 5000))
    h = grouped(np.where(rng.random(exact.shape) < 0.6, 5 * np.round(exact / 5), exact.round()))
    with pytest.warns(DataWarning, match="heap on round values"):
        assert set(LikelihoodSmoother().fit(h).diagnostics_["evidence"]) == {"heaping"}
    assert set(LikelihoodSmoother(heaping=None).fit(h).diagnostics_["evidence"]) == {"none"}


def test_values_that_clump_off_any_grid_give_a_density_that_does_not():
    rng, truth = np.random.default_rng(0), stats.lognorm(0.5, scale=40_000)
    yearly = truth.rvs((4, 5000), random_state=rng)
    steps = rng.choice([1, 1000, 5000], yearly.shape)
    hours = rng.choice([2080, 2000, 1820], yearly.shape, p=[0.8, 0.1, 0.1])
    h = grouped(steps * np.round(yearly / steps) / hours)
    with pytest.warns(DataWarning, match="heap on round values"):
        densities = to_densities(LikelihoodSmoother().fit_transform(h))
    t = np.linspace(10, 40, 121)
    expected = sum(p * n * truth.pdf(n * t) for n, p in [(2080, 0.8), (2000, 0.1), (1820, 0.1)])
    assert_allclose(densities.pdf(t) / expected, 1, rtol=0.15)


def test_a_sharp_peak_between_heaps_is_kept():
    rng = np.random.default_rng(0)
    long, short = rng.normal(90, 20, (2, 8000)), rng.normal(7.3, 0.7, (2, 2000))
    long = np.where(rng.random(long.shape) < 0.5, 5 * np.round(long / 5), long.round())
    cdf = fitted(grouped(np.hstack([long, short.round()]))).cdf([6.5, 8.5])
    assert_allclose(np.diff(cdf), 0.2 * np.diff(stats.norm(7.3, 0.7).cdf([6.5, 8.5]))[0], rtol=0.1)


def test_weights_act_as_repetitions():
    values = np.random.default_rng(0).normal(size=(1, 4000))
    h = grouped(values, weights=np.exp(values[0] / 2))
    assert_allclose(fitted(h).median(), 0.5, atol=0.06)


def test_classes_that_the_user_chose_are_the_ones_fitted():
    samples = np.random.default_rng(0).lognormal(size=(3, 200))
    h = grouped(samples, bins=6)
    assert_allclose(fitted(h).median(), fitted(Histograms(h.counts, h.edges)).median())


def test_a_subset_is_fitted_as_within_the_whole():
    h = grouped(np.random.default_rng(0).lognormal(size=(6, 100)))
    smoother = LikelihoodSmoother()
    whole = smoother.fit_transform(h).coefficients
    assert_allclose(smoother.transform(h[[4, 1, 4]]).coefficients, whole[[4, 1, 4]], atol=1e-8)


def test_new_observations_beyond_the_domain_are_counted_at_its_ends_and_named_if_many():
    rng, by = np.random.default_rng(0), np.repeat(["a", "b", "c"], 300)
    values = rng.normal(50, 10, 900)
    smoother = LikelihoodSmoother().fit(Histograms.from_samples(values, by))
    before = to_densities(smoother.transform(Histograms.from_samples(values, by))).median()

    values[values[:300].argmax()] = 200
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        after = to_densities(smoother.transform(Histograms.from_samples(values, by))).median()
    np.testing.assert_allclose(after, before, atol=0.2)

    values[-30:] = 200
    with pytest.warns(DataWarning, match="10% of the observations of 'c' lie outside"):
        smoother.transform(Histograms.from_samples(values, by))
