"""Smoothing and the analyses read one fit, and so agree with each other and with the counts."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.frozen import FrozenEstimator

import densfda as dfda
from densfda._utils import _iteration, fixed_point

pytestmark = pytest.mark.filterwarnings("ignore::densfda.DataWarning")
ABRIDGED = np.r_[0, 1, 5:90:5, np.inf]


@pytest.fixture(scope="module")
def deaths():
    """Made-up life tables of 350,000 deaths, in which infant mortality falls over time."""
    ages, progress = ABRIDGED.clip(max=125), np.linspace(0, 1, 24)[:, None]
    infant = 0.25 * 0.02**progress * (1 - np.exp(-1.2 * ages))
    hazard = infant + 0.006 * 0.05**progress * ages + np.exp(0.1 * (ages - 74 - 12 * progress))
    counts = np.random.default_rng(0).poisson(-350_000 * np.diff(np.exp(-hazard)))
    return dfda.Histograms(counts, ABRIDGED)


def test_the_boxplot_and_the_mean_show_the_densities_of_the_smoother(deaths):
    smoother = dfda.LikelihoodSmoother()
    fd = smoother.fit_transform(deaths)
    drawn = dfda.DensityBoxplot(deaths, "mean").fd
    assert_allclose(drawn.coefficients, fd.coefficients)
    shares = deaths.counts / deaths.counts.sum(axis=1, keepdims=True)
    assert np.abs(np.diff(dfda.to_densities(drawn).cdf(ABRIDGED)) - shares).sum(1).max() < 0.01
    mean = dfda.DensityFPCA(2, "mean", smoother).fit(deaths).inverse_transform([[0, 0]])
    assert_allclose(mean.coefficients, fd.mean().coefficients, atol=1e-6)


def test_a_regression_is_not_led_astray_by_one_histogram_with_an_odd_class():
    rng, edges = np.random.default_rng(1), [0, 10, 15, 25, 35, 50, 75, 100, 150, np.inf]
    truth = stats.lognorm(0.75, scale=np.exp(np.linspace(3.4, 4, 16))[:, None])
    counts = rng.multinomial([60, 400, 3000, 20_000] * 4, np.diff(truth.cdf(edges)))
    counts[3, 4] *= 3
    fit = dfda.DensityRegression("mean", smooth="x0").fit(
        np.arange(16), dfda.Histograms(counts, edges)
    )
    medians = dfda.to_densities(fit.predict(np.arange(16))).median()
    assert_allclose(medians, truth.median()[:, 0], rtol=0.2)


def test_overdispersion_is_found_in_a_hundred_small_areas_also_from_percentages():
    rng, edges = np.random.default_rng(0), np.r_[0, 10:50:5, 50, 60, 75, 100, 125, 150, 200, np.inf]
    truth = stats.lognorm(0.9, scale=rng.lognormal(4.2, 0.35, (100, 1)))
    sample = rng.multinomial(rng.integers(20, 90, 100), np.diff(truth.cdf(edges)))
    counts = np.round(sample * rng.uniform(10, 14, sample.shape))
    for h in (counts, 100 * counts / counts.sum(axis=1, keepdims=True)):
        sizes = dfda.LikelihoodSmoother().fit(dfda.Histograms(h, edges)).diagnostics_["sample_size"]
        assert 0.5 < sizes.median() / np.median(sample.sum(axis=1)) < 2


def test_the_intervals_of_an_outlier_are_those_of_its_own_wide_prior():
    rng, edges = np.random.default_rng(0), np.linspace(0, 100, 9)
    usual = rng.multinomial(2000, np.diff(stats.beta(3, 3).cdf(edges / 100)), 40)
    smoother = dfda.LikelihoodSmoother().fit(dfda.Histograms(usual, edges))
    shares = np.diff(stats.beta(3, 12).cdf(edges / 100) + stats.beta(12, 3).cdf(edges / 100)) / 2
    new = dfda.Histograms(rng.multinomial(2000, shares, 40), edges)
    table, truth = (
        dfda.describe(new, smoother, 0.95, quantiles=[0.1]),
        100 * stats.beta(3, 12).ppf(0.2),
    )
    assert smoother.diagnose(new)["unusual"].all()
    assert ((table["q10_lower"] <= truth) & (truth <= table["q10_upper"])).mean() > 0.85


def test_nested_parameters_reach_a_fitted_smoother_and_a_frozen_one_survives_cloning(income):
    smoother = dfda.LikelihoodSmoother().fit(income)
    frozen = clone(dfda.DensityFPCA(smoother=FrozenEstimator(smoother)))
    assert frozen.fit(income[:9]).smoother_ is smoother
    pca = dfda.DensityFPCA(smoother=smoother).set_params(smoother__n_jobs=1, smoother__pool=True)
    assert pca.fit(income).smoother_ is smoother
    assert pca.set_params(smoother__n_basis=6).fit(income).smoother_.basis_.n_basis == 6


def test_step_control_makes_an_oscillating_iteration_converge():
    def overshoot(x):
        return 3 - 2 * x, (3 - 3 * x) / 1e-8

    assert fixed_point(overshoot, np.array(5.0), "The point") == pytest.approx(1)


def test_an_estimate_that_does_not_converge_is_named(income, monkeypatch):
    monkeypatch.setattr(_iteration, "MAX_ITERATIONS", 1)
    with pytest.warns(ConvergenceWarning) as caught:
        dfda.DensityRegression().fit(income.covariates, income)
    subjects = {str(warning.message).partition(" did not")[0] for warning in caught}
    assert subjects >= {"The smoothness of the densities", "The residual covariance"}


def test_an_iteration_that_circles_its_fixed_point_is_damped():
    def quarter_turn(x):
        turned = np.array([-x[1], x[0]])
        return turned, (turned - x) / 1e-6

    with warnings.catch_warnings(action="error"):
        found = fixed_point(quarter_turn, np.array([1.0, 0.0]), "The centre")
    assert np.abs(found).max() < 1e-5
