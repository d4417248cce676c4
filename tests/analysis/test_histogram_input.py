"""Analyses of histograms find the truth behind them. benchmarks/calibration.py is the long form."""

import pickle

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax
from scipy.stats import norm
from sklearn.base import clone

import densfda as dfda

T = (np.arange(400) + 0.5) / 400
DIRECTIONS = np.sqrt(2) * np.cos(np.pi * np.arange(1, 5)[:, None] * T)
VARIANCES = np.array([0.05, 0.025, 0.015, 0.01])


def simulate(seed, sizes, shifts=0, variances=VARIANCES):
    """Return histograms in 20 classes, and their scores along four orthonormal directions."""
    rng = np.random.default_rng(seed)
    scores = rng.normal(size=(len(sizes), 4)) * np.sqrt(variances) + shifts
    shares = softmax(scores @ DIRECTIONS, axis=1).reshape(len(sizes), 20, -1).sum(axis=2)
    return dfda.Histograms(rng.multinomial(sizes, shares), np.linspace(0, 1, 21)), scores


def fitted(histograms):
    return dfda.LikelihoodSmoother().fit(histograms)


@pytest.fixture(scope="module")
def small():
    """600 histograms of 30 observations, their true scores, and their smoother."""
    histograms, scores = simulate(0, [30] * 600)
    return histograms, scores, fitted(histograms)


@pytest.fixture(scope="module")
def large():
    histograms, _ = simulate(1, [50_000] * 24)
    smoother = fitted(histograms)
    return histograms, smoother.transform(histograms), smoother


@pytest.fixture(scope="module")
def unequal():
    """The groups and sizes of 10 large histograms and 50 small ones, and a smoother for such."""
    sizes = np.repeat([2000, 20], [10, 50])
    return sizes == 2000, sizes, fitted(simulate(2, sizes)[0])


def test_components_of_small_histograms_have_the_true_variances(small):
    histograms, scores, smoother = small
    pca = dfda.DensityFPCA(2, smoother=smoother).fit(histograms)
    truth = np.linalg.eigvalsh(np.cov(scores.T))
    assert pca.total_variance_ == pytest.approx(truth.sum(), rel=0.15)
    assert pca.explained_variance_ratio_[0] == pytest.approx(truth[-1] / truth.sum(), abs=0.05)
    lower, upper = pca.bootstrap(histograms, 199, random_state=0).explained_variance_ratio.iloc[0]
    assert lower < 0.5 < upper < lower + 0.25
    assert pca.n_distinct_ == 2
    # Sampling gives each of 19 directions a variance of 1/30.
    assert pca.noise_share_ == pytest.approx(19 / 30 / (19 / 30 + VARIANCES.sum()), abs=0.04)


def test_standard_errors_cover_the_true_scores(small):
    histograms, scores, smoother = small
    pca = dfda.DensityFPCA(2, smoother=smoother).fit(histograms)
    truth = (scores - scores.mean(axis=0)) @ DIRECTIONS @ pca.components_(T)[..., 0].T / len(T)
    errors = (pca.transform(histograms) - truth) / pca.standard_errors(histograms)
    assert_allclose(np.mean(np.abs(errors) < 1.96, axis=0), 0.95, atol=0.03)


def test_a_histogram_has_the_same_score_alone_and_after_pickling(small):
    histograms, _, smoother = small
    pca = dfda.DensityFPCA(2, "mixture", smoother).set_output(transform="pandas")
    scores = pca.fit_transform(histograms)
    alone = pickle.loads(pickle.dumps(pca)).transform(histograms[[7]])
    assert list(alone.index) == ["7"]
    assert_allclose(alone, scores.iloc[[7]], atol=1e-3)


def test_an_effect_is_not_shrunk_and_its_band_covers_it():
    x = np.random.default_rng(5).normal(size=400)
    histograms, _ = simulate(3, [30] * 400, np.outer(x, [0.2, 0, 0.1, 0]))
    fit, truth = dfda.DensityRegression().fit(x, histograms), [0.2, 0, 0.1, 0] @ DIRECTIONS
    assert fit.effects_(T)[0, :, 0] @ truth / (truth @ truth) == pytest.approx(1, abs=0.1)
    lower, upper = fit.effect_bands(T, 399, random_state=0)
    assert np.mean((lower < truth) & (truth < upper)) > 0.85
    # No wider than for the log-shares as they are, with 19 directions of noise.
    assert np.median(upper - lower) < 3.92 * np.sqrt((VARIANCES.sum() + 19 / 30) / 400)
    assert fit.r2_ == pytest.approx(0.05 / (0.05 + VARIANCES.sum()), abs=0.08)
    assert fit.score(x, histograms) == pytest.approx(fit.r2_, abs=0.03)


def test_the_test_holds_its_level_and_its_power_between_unequal_sizes(unequal):
    groups, sizes, smoother = unequal

    def pvalues(difference, n):
        shifts = np.outer(groups, [difference, 0, 0, 0])
        samples = (simulate(seed, sizes, shifts)[0] for seed in range(n))
        tests = (dfda.permutation_anova(h, groups, None, 99, 0, smoother=smoother) for h in samples)
        return np.array([test.pvalue for test in tests])

    null = pvalues(0, 60)
    assert np.sum(null <= 0.05) <= 6
    assert null.mean() == pytest.approx(0.5, abs=0.1)
    assert np.sum(pvalues(0.4, 10) <= 0.05) >= 9


def test_the_boxplot_spares_large_histograms_and_finds_outliers_of_both_sizes(unequal):
    _, sizes, smoother = unequal
    shifts = np.zeros((60, 4))
    shifts[0, 1], shifts[-1, 0] = 2, -5
    samples = (simulate(seed, sizes, shifts)[0] for seed in range(10))
    flagged = np.array([dfda.DensityBoxplot(h, smoother=smoother).outliers for h in samples])
    assert flagged[:, 1:10].mean() <= 0.015
    assert flagged[:, 10:-1].mean() <= 0.015
    assert flagged[:, [0, -1]].mean(axis=0).min() >= 0.8


def test_a_small_histogram_that_is_far_out_keeps_the_most_extreme_score(unequal):
    _, sizes, smoother = unequal
    shifts = np.zeros((60, 4))
    shifts[-1, 0] = -4
    scores = dfda.DensityFPCA(1, smoother=smoother).fit_transform(simulate(0, sizes, shifts)[0])
    assert scores[-1, 0] > 0
    assert np.abs(scores).argmax() == 59


def test_identical_densities_show_no_real_difference():
    histograms, _ = simulate(4, [100] * 50, variances=np.zeros(4))
    with pytest.warns(dfda.DataWarning, match="no real difference"):
        pca = dfda.DensityFPCA().fit(histograms)
    assert pca.n_distinct_ == 0
    assert pca.noise_share_ > 0.9


def test_a_few_odd_histograms_make_no_component_and_are_still_listed():
    shifts = np.zeros((300, 4))
    shifts[:3, 3] = 3
    histograms, _ = simulate(5, [3000] * 300, shifts)
    smoother = fitted(histograms)
    pca = dfda.DensityFPCA(1, smoother=smoother).fit(histograms)
    assert abs(pca.components_(T)[0, :, 0] @ DIRECTIONS[0] / len(T)) > 0.95
    assert np.flatnonzero(pca.weights_ < 0.5).tolist() == [0, 1, 2]
    assert dfda.DensityBoxplot(histograms, smoother=smoother).outliers[:3].all()


def test_with_large_counts_histograms_and_curves_agree(large):
    histograms, fd, smoother = large
    groups = np.arange(24) % 3

    def results(data):
        pca = dfda.DensityFPCA(3, "mean", smoother).fit(data)
        fit = dfda.DensityRegression("mean", smoother).fit(groups, data)
        test = dfda.permutation_anova(data, groups, "mean", 4999, 0, smoother=smoother)
        table = dfda.compare_references(data, ["uniform"], groups, smoother=smoother)
        search = dfda.search_exponential_rate(data, groups, [0, 2], smoother=smoother)
        depth = dfda.DensityBoxplot(data, smoother=smoother).depth
        numbers = [fit.r2_, test.statistic, test.pvalue, test.r_squared]
        effects = DIRECTIONS @ fit.effects_(T)[0]
        arrays = [pca.explained_variance_, pca.transform(data), effects, table, depth]
        return [numbers, *arrays, search.table]

    for ours, theirs in zip(results(histograms), results(fd), strict=True):
        assert_allclose(ours, theirs, atol=0.03 * np.abs(np.asarray(theirs)).max())


def test_least_squares_curves_are_taken_as_exact(income, income_fd):
    smoother = dfda.LeastSquaresSmoother([0, 30, 70, 117.22], alpha=0.3, weights="proportions")
    pca = dfda.DensityFPCA(smoother=smoother).fit(income)
    assert_allclose(pca.transform(income), dfda.DensityFPCA().fit_transform(income_fd))
    assert not pca.standard_errors(income).any()
    assert not hasattr(smoother, "basis_")


def test_a_fitted_smoother_is_used_as_it_is_until_cloned(large):
    histograms, _, smoother = large
    pca = dfda.DensityFPCA(smoother=smoother)
    assert pca.fit(histograms[:10]).smoother_ is smoother
    assert clone(pca).fit(histograms[:10]).smoother_ is not smoother


def test_input_that_cannot_be_measured_is_refused(income, income_fd):
    with pytest.raises(ValueError, match="The fit was on curves"):
        dfda.DensityFPCA().fit(income_fd).transform(income)
    with pytest.raises(ValueError, match="smoother must be"):
        dfda.DensityFPCA(smoother="likelihood").fit(income)
    with pytest.raises(ValueError, match="at least two"):
        dfda.DensityFPCA().fit(income[:1])


def test_resampling_gives_the_same_results_in_other_processes(large):
    histograms, _, smoother = large
    groups = np.arange(24) % 2
    pca = dfda.DensityFPCA(smoother=smoother).fit(histograms)
    fit = dfda.DensityRegression(smoother=smoother).fit(groups, histograms)

    def results(n_jobs):
        options = {"n_resamples": 120, "random_state": 0, "n_jobs": n_jobs}
        test = dfda.permutation_anova(histograms, groups, smoother=smoother, **options)
        intervals = pca.bootstrap(histograms, **options).explained_variance
        return test.null_distribution, intervals, fit.effect_bands([0.5], **options)

    with joblib.parallel_config(backend="multiprocessing"):
        for parallel, serial in zip(results(2), results(None), strict=True):
            assert_allclose(parallel, serial)


def test_the_bootstrap_of_very_many_histograms_has_the_width_of_normal_theory():
    rng, n, edges = np.random.default_rng(0), 12_000, np.linspace(-4, 4, 7)
    shares = np.diff(norm.cdf(edges, np.sort(rng.normal(0, 0.3, n))[:, None], 1.5))
    h = dfda.Histograms(rng.poisson(10**5 * shares), edges)
    pca = dfda.DensityFPCA(1, "mean").fit(h)
    lower, upper = pca.bootstrap(h, 499, random_state=0).explained_variance.iloc[0]
    assert lower < pca.explained_variance_[0] < upper
    width = 2 * 1.96 * np.sqrt(2 / n) * pca.explained_variance_[0]
    assert upper - lower == pytest.approx(width, rel=0.2)
