"""Collections whose densities hardly overlap, so that most classes of each histogram are empty."""

import numpy as np
from numpy.testing import assert_allclose

import densfda as dfda
from densfda.model._rarefaction import _matched_sizes
from densfda.report._mixtures import Clustered
from densfda.smoothing import as_fit

EDGES = np.arange(0, 101, 2.5)


def cohorts(rng, centres, sizes, spreads=3):
    samples = (rng.normal(*parameters) for parameters in np.broadcast(centres, spreads, sizes))
    return dfda.Histograms([np.histogram(sample, EDGES)[0] for sample in samples], EDGES)


def paired_test(seed, shift):
    blocks, groups = np.repeat(range(4), 120), np.tile(np.repeat([0, 1], 60), 4)
    h = cohorts(np.random.default_rng(seed), 20 * (blocks + 1) + shift * groups, 15 + 385 * groups)
    return dfda.permutation_anova(h, groups, "mean", 199, seed, blocks=blocks).pvalue


def test_groups_that_differ_only_in_their_sample_sizes_are_not_told_apart():
    assert sum(paired_test(seed, shift=0) <= 0.05 for seed in range(5)) <= 1


def test_a_real_shift_is_still_found():
    assert paired_test(0, shift=1) <= 0.01


def test_sizes_are_matched_by_rank_within_blocks():
    sizes = np.array([10.0, 100, 50, 20, 500, 300])
    matched = _matched_sizes(sizes, np.array([0, 0, 1, 1, 0, 1]), np.array([0, 0, 0, 0, 1, 1]))
    assert matched.tolist() == [10, 50, 50, 10, 300, 300]


def test_under_a_full_detection_limit_the_variances_are_those_of_the_raised_fits():
    rng = np.random.default_rng(0)
    routes = rng.integers(100, 2600, (6, 5))
    sizes = np.geomspace(30, 600, 48).astype(int)
    values = [rng.choice(routes[row % 6], size) for row, size in enumerate(sizes)]
    h = dfda.Histograms.from_samples(np.concatenate(values), np.repeat(range(48), sizes))
    fit = as_fit(h)
    assert fit.detection_limit.strength == 1
    expected = np.cov(fit.limited.curves.coefficients.T, aweights=fit.limited.weights)
    assert_allclose(fit.limited.covariance, expected, atol=1e-3 * expected.max())


def test_the_small_samples_of_a_cluster_are_not_its_outliers():
    sizes = np.geomspace(10, 300, 1500).astype(int)
    kinds = np.arange(1500) % 3
    fit = as_fit(cohorts(np.random.default_rng(0), 25 * (1 + kinds), sizes, 1.5 * (1 + kinds)))
    boxplots = Clustered.of(fit, 3, fit.reference("mean"), 0).boxplots
    assert len(boxplots) == 3
    assert sum(boxplot.outliers.sum() for boxplot in boxplots.values()) <= 3


def test_clusters_of_raw_observations_get_boxplots_under_a_window(tmp_path):
    rows = np.repeat(range(18), 100)
    values = np.random.default_rng(0).lognormal(2 + rows % 3, 0.12)
    h = dfda.Histograms.from_samples(values, rows)
    dfda.report.analyze(h, tmp_path, reference=dfda.Window(5, 60), clusters=3)
    assert len(list(tmp_path.glob("cluster_boxplot_*.png"))) == 3
