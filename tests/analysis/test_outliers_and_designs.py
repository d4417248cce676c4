"""Outliers of histograms come with reasons, and the test of groups keeps its level."""

import pickle
import re

import numpy as np
import pytest
from scipy import stats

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
