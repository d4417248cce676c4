"""Outliers of histograms come with reasons, and the test of groups keeps its level."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.model_selection import StratifiedKFold

import densfda as dfda

EDGES = np.arange(0, 101, 5)


def sampled(rng, cdfs, size):
    shares = np.diff(cdfs)
    return dfda.Histograms(rng.multinomial(size, shares / shares.sum(-1, keepdims=True)), EDGES)


def normals(rng, means, size=1000):
    return sampled(rng, stats.norm.cdf(EDGES, np.reshape(means, (-1, 1)), 12), size)


def lifetimes(rng, n, war=0.0):
    """Return ages at death that vary along one direction; the first may also have a war."""
    progress = rng.uniform(0, 1, (n, 1))
    hazard = 0.012 * 0.1**progress * EDGES + np.exp(0.09 * (EDGES - 74 - 12 * progress))
    cdfs = 1 - np.exp(-hazard)
    cdfs[0] += war * stats.uniform(20, 20).cdf(EDGES)
    return sampled(rng, cdfs, 50_000)


@pytest.fixture(scope="module")
def box():
    return dfda.DensityBoxplot(lifetimes(np.random.default_rng(0), 40, war=0.4), "mean")


def test_an_outlier_in_shape_is_found_and_explained_in_the_data_s_units(box):
    assert box.outlier_names == ["0"]
    found = re.fullmatch(
        r"(\d+)% lie between 20 and 40, where the others have at most (\d+)%", box.reasons[0]
    )
    assert int(found[1]) > 28 > 20 > int(found[2])
    assert (box.central_region()[1] <= box.whiskers()[1]).all()
    assert box.reasons[1:] == [""] * 39


def test_new_histograms_are_judged_as_the_fitted_ones_were_also_after_pickling(box):
    new = lifetimes(np.random.default_rng(1), 10, war=0.4)
    assert pickle.loads(pickle.dumps(box)).predict(new).tolist() == [True] + [False] * 9


def test_a_boxplot_of_curves_predicts_its_own_outliers_and_refuses_histograms(income, income_fd):
    box = dfda.DensityBoxplot(income_fd, factor=0.5)
    assert box.outliers.any()
    assert (box.predict(income_fd) == box.outliers).all()
    assert [bool(reason) for reason in box.reasons] == box.outliers.tolist()
    with pytest.raises(ValueError, match="The fit was on curves"):
        box.predict(income)


def test_sets_of_ten_seldom_have_a_false_outlier():
    rng = np.random.default_rng(0)
    boxes = [dfda.DensityBoxplot(normals(rng, rng.normal(50, 4, 10)), "mean") for _ in range(15)]
    assert sum(box.outliers.sum() for box in boxes) <= 3


def test_one_junk_row_among_twenty_makes_no_component():
    h = normals(np.random.default_rng(0), [*np.linspace(47, 53, 20), 70], 50_000)
    with_it, without = (dfda.DensityFPCA(1, "mean").fit(x) for x in (h, h[:20]))
    assert with_it.explained_variance_[0] < 1.5 * without.explained_variance_[0]


@pytest.mark.filterwarnings("ignore::densfda.DataWarning")
@pytest.mark.parametrize(("groups", "spread"), [([0, 1], 0), ([0, 0, 1, 1], 0), ([0, 0, 1, 1], 3)])
def test_the_level_holds_in_the_smallest_designs(groups, spread):
    rng = np.random.default_rng(0)
    samples = (normals(rng, rng.normal(50, spread, len(groups))) for _ in range(40))
    pvalues = np.array([dfda.permutation_anova(h, groups, "mean", 199, 0).pvalue for h in samples])
    assert np.sum(pvalues <= 0.05) <= 5
    assert np.sum(pvalues <= 0.01) <= 2


def test_single_histograms_are_tested_against_sampling_error_as_by_pearson():
    h = sampled(np.random.default_rng(0), stats.norm.cdf(EDGES, [[50], [52]], 30), 3000)
    with pytest.warns(dfda.DataWarning, match="different hypothesis"):
        result = dfda.permutation_anova(h, ["a", "b"], random_state=0)
    assert result.method == "sampling error"
    assert result.pvalue == pytest.approx(stats.chi2_contingency(h.counts).pvalue, abs=0.02)


def test_two_against_two_can_be_significant_by_rotation():
    h = normals(np.random.default_rng(0), [40, 40.5, 60, 60.5])
    with pytest.warns(dfda.DataWarning, match="rotation test"):
        result = dfda.permutation_anova(h, list("aabb"), "mean", 999, 0)
    assert (result.method, result.pvalue < 0.02) == ("rotation", True)


def test_blocks_give_a_paired_test_its_power_and_keep_its_level_between_unequal_sizes():
    rng, groups, blocks = np.random.default_rng(0), np.repeat([0, 1], 12), np.tile(range(12), 2)

    def pvalue(shift, blocks):
        means = np.tile(rng.normal(50, 6, 12), 2) + shift * groups
        h = normals(rng, means, np.repeat([200, 5000], 12))
        return dfda.permutation_anova(h, groups, "mean", 199, 0, blocks=blocks).pvalue

    assert pvalue(2, blocks) <= 0.01 < 0.05 < pvalue(2, None)
    assert sum(pvalue(0, blocks) <= 0.05 for _ in range(25)) <= 4


def test_blocks_that_hold_one_group_each_and_endless_resampling_are_refused(income_fd):
    with pytest.raises(ValueError, match="No block holds more than one group"):
        dfda.permutation_anova(income_fd, np.arange(20) // 10, blocks=np.arange(20) // 2)
    with pytest.raises(ValueError, match="limit of 10,000,000"):
        dfda.permutation_anova(income_fd, np.arange(20) // 10, n_resamples=10**10)


def test_an_odd_row_does_not_move_the_mean_reference():
    h = normals(np.random.default_rng(0), np.linspace(45, 55, 15), 10**7)
    with_odd = dfda.Histograms(np.vstack([h.counts, 1e7 * np.eye(20)[8]]), EDGES)
    clean, odd = (dfda.DensityFPCA(1, "mean").fit(data) for data in (h, with_odd))
    assert odd.weights_[-1] < 0.01
    assert odd.explained_variance_[0] == pytest.approx(clean.explained_variance_[0], rel=0.05)


def test_a_reason_names_what_is_odd_although_others_come_close():
    rng = np.random.default_rng(0)
    bumps = np.r_[0.5, 0.12, 0.12, np.zeros(57)][:, None]
    cdfs = stats.norm.cdf(EDGES, rng.normal(50, 5, (60, 1)), 20)
    h = sampled(rng, cdfs + bumps * stats.norm.cdf(EDGES, 30, 5), 10**5)
    reason = dfda.DensityBoxplot(h, "mean").reasons[0]
    low, high = map(int, re.search(r"between (\d+) and (\d+)", reason).groups())
    assert 15 <= low < 30 < high <= 40


def test_two_large_histograms_among_small_ones_keep_the_level():
    rng, groups = np.random.default_rng(0), np.repeat([0, 1], [2, 30])
    samples = (normals(rng, rng.normal(50, 2, 32), np.where(groups, 10, 10**4)) for _ in range(20))
    pvalues = [dfda.permutation_anova(h, groups, "mixture", 99, 0).pvalue for h in samples]
    assert np.sum(np.less_equal(pvalues, 0.05)) <= 3


def test_a_regression_keeps_a_peak_that_only_its_large_histograms_show():
    rng, kind = np.random.default_rng(0), np.repeat(np.arange(8), 3)
    cdfs = stats.norm.cdf(EDGES, 40 + kind[:, None], 18)
    cdfs += 0.2 * (kind == 0)[:, None] * stats.norm.cdf(EDGES, 72, 4)
    h = sampled(rng, cdfs, np.where(kind < 2, 10**4, 15))
    X = pd.DataFrame({"kind": kind.astype(str)})
    predicted = dfda.to_densities(dfda.DensityRegression().fit(X, h).predict(X[:1]))
    with_peak, without = h.counts[:6].reshape(2, 3, -1).mean(axis=1) / 1e4
    peak = np.argmax(with_peak - without)
    excess = np.diff(predicted.cdf(EDGES))[0, peak] - without[peak]
    assert excess == pytest.approx(with_peak[peak] - without[peak], rel=0.2)


@pytest.mark.parametrize("reference", ["uniform", dfda.Exponential(0.03)])
def test_the_noise_of_thin_tails_does_not_hide_that_women_weigh_less_than_men(reference):
    h = dfda.datasets.load_us_body_weight()
    smoother = dfda.LikelihoodSmoother(domain_range=(30, 200))
    for rows, _ in StratifiedKFold(4, shuffle=True, random_state=0).split(h, h.covariates["sex"]):
        pca = dfda.DensityFPCA(1, reference, smoother=smoother)
        assert pca.fit(h[rows]).n_distinct_ == 1


def test_the_interval_of_a_share_is_about_its_estimate_in_many_small_open_histograms():
    rng, edges = np.random.default_rng(0), [0, 10, 20, 30, 45, 60, 80, 100, 150, 200, np.inf]
    scales = 70 * np.exp(rng.normal(0, 0.45, (3000, 1)))
    shares = np.diff(stats.lognorm.cdf(edges, rng.uniform(0.6, 1.1, (3000, 1)), scale=scales))
    h = dfda.Histograms(rng.multinomial(np.geomspace(8, 100, 3000).astype(int), shares), edges)
    with pytest.warns(dfda.DataWarning, match="open"):
        pca = dfda.DensityFPCA(2, "mean").fit(h)
    lower, upper = pca.bootstrap(h, 199, random_state=0).explained_variance_ratio.to_numpy().T
    assert (lower < pca.explained_variance_ratio_).all()
    assert (pca.explained_variance_ratio_ < upper).all()
