import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from densfda import DataWarning, Histograms, LeastSquaresSmoother, regroup
from densfda.summaries._merging import merge

pytestmark = pytest.mark.filterwarnings("ignore::densfda.DataWarning")


def test_single_years_keep_the_totals_of_a_very_thin_tail():
    fives = np.r_[0:110:5, np.inf]
    truth = 1e7 * -np.diff(stats.gompertz.sf(np.r_[0:106, np.inf], 1e-3, scale=10.3))
    counts = np.add.reduceat(truth, np.arange(0, 106, 5))
    assert counts[-1] < 1e-9 * counts.sum()
    found = regroup(Histograms([counts], fives, sample_sizes=1e7), np.r_[0:106, np.inf]).counts[0]
    assert (found >= 0).all()
    assert_allclose(np.add.reduceat(found, np.arange(0, 106, 5)), counts, rtol=1e-9)
    assert_allclose(found[20:90], truth[20:90], rtol=0.05)


def test_joined_classes_are_exact_sums_and_the_rest_is_kept(wages):
    h = regroup(wages, [0, 20, 60, np.inf])
    assert_array_equal(h.counts, np.add.reduceat(wages.counts, [0, 2, 5], axis=1))
    assert (h.names, h.label) == (wages.names, "Wage")
    assert h.covariates.equals(wages.covariates)


def test_an_empty_class_stays_empty_and_the_sample_size_stays(wages, smoother):
    h = regroup(wages, [0, 45, 50, 60, 500, np.inf], smoother)
    assert_array_equal(h["b"].counts[0, 1:3], 0)
    assert_allclose(h.counts.sum(axis=1), wages.counts.sum(axis=1), rtol=1e-13)
    assert_array_equal(h.sample_sizes, wages.sample_sizes)


def test_new_edges_close_an_open_class_and_never_lose_anything(wages, smoother):
    with pytest.warns(DataWarning, match="closed at 150, where the new edges end"):
        h = regroup(wages, range(0, 151, 5), LeastSquaresSmoother())
    assert_allclose(h.counts.sum(axis=1), wages.counts.sum(axis=1))
    with pytest.raises(ValueError, match="'a' has observations in class 80-120"):
        regroup(wages, range(101))
    with pytest.raises(ValueError, match="do not cover the fit"):
        regroup(wages, range(0, 126, 5), smoother)
    with pytest.raises(ValueError, match="increasing"):
        regroup(wages, [0, 5, 5, 5, np.inf])


def test_raw_observations_are_counted_again_and_merged():
    values, by = np.random.default_rng(0).uniform(0, 9, 90), np.arange(90) % 3
    h = Histograms.from_samples(values, by)
    assert_array_equal(regroup(h, [0, 1, 9]).counts[0], np.histogram(values[by == 0], [0, 1, 9])[0])
    merged = regroup(merge(h, ["x", "y", "x"]), [0, 1, 9])
    assert_array_equal(merged.counts[0], np.histogram(values[by != 1], [0, 1, 9])[0])


def test_merging_adds_counts_weights_means_and_keeps_common_covariates(wages):
    means, totals = np.linspace(26, 62, 12), wages.counts.sum(axis=1)
    h = Histograms(wages.counts, wages.edges, wages.names, wages.covariates, means=means)
    merged = merge(h, "region")
    assert merged.names == ["e", "n", "s"]
    assert_array_equal(merged["n"].counts[0], wages.counts[:4].sum(axis=0))
    assert merged["n"].sample_sizes == totals[:4].sum()
    assert merged["n"].means == pytest.approx(np.average(means[:4], weights=totals[:4]))
    assert merged.covariates.to_dict("list") == {"region": list("ens"), "coast": [0, 1, 0]}
    assert "'rank'" in merged.notes[-1]
    assert merge(h, ["coast", "region"]).names == ["0, e", "0, s", "1, n"]
    with pytest.raises(ValueError, match="no covariate 'area'"):
        merge(h, "area")
    with pytest.raises(ValueError, match="at least one covariate"):
        merge(h, [])


def test_histograms_with_different_classes_merge_on_all_their_edges():
    edges = [[0, 2, 4, 6, 12], [0, 3, 6, 9, 12], [0, 1, 12]]
    counts = [np.round(1e4 * np.diff(stats.norm.cdf(row, 5, 1.5))) for row in edges]
    merged = merge(Histograms(counts, edges), ["x", "x", "y"])
    assert_array_equal(merged.edges[0], [0, 2, 3, 4, 6, 9, 12])
    assert merged.counts[0][:4].sum() == pytest.approx(counts[0][:3].sum() + counts[1][:2].sum())
    assert_allclose(
        merged.counts[0], 2e4 * np.diff(stats.norm.cdf(merged.edges[0], 5, 1.5)), atol=100
    )
    assert_array_equal(merged.counts[1], counts[2])


def test_a_suppressed_cell_is_filled_in_and_said_to_be(wages, smoother):
    counts = wages.counts.copy()
    counts[5, 2] = np.nan
    with pytest.warns(DataWarning, match="Suppressed"):
        merged = merge(Histograms(counts, wages.edges, suppressed=True), [0] * 12, smoother)
    missing = merged.counts[0] - np.nansum(counts, axis=0)
    assert_allclose(np.delete(missing, 2), 0, atol=1e-9)
    assert missing[2] == pytest.approx(wages.counts[5, 2], rel=0.3)


def test_percentages_are_weighted_by_their_sample_sizes_or_said_not_to_be():
    percentages, edges = [[20.5, 79.5], [60.5, 39.5]], [0, 1, 2]
    merged = merge(Histograms(percentages, edges, sample_sizes=[1000, 3000]), [0, 0])
    assert_allclose(merged.counts, [[2020, 1980]])
    assert_allclose(merged.sample_sizes, 4000)
    with pytest.warns(DataWarning, match="counts equally"):
        assert np.isnan(merge(Histograms(percentages, edges), [0, 0]).sample_sizes)
