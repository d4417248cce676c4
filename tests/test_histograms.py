import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from densfda import DataWarning, Histograms, read_histograms
from densfda.analysis._covariates import Design


@pytest.fixture
def ragged():
    counts, edges = [[1, 2], [3, 4, 5], [6, 7]], [[0, 1, 2], [0, 1, 2, 4], [0, 1, 2]]
    return Histograms(counts, edges, ["a", "b", "c"], {"x": [10, 20, 30]})


@pytest.mark.parametrize("key", [[2, 1], ["c", "b"], slice(None, 0, -1), np.array([-1, -2])])
def test_selection_keeps_names_classes_and_covariates_together(ragged, key):
    chosen = pickle.loads(pickle.dumps(ragged))[key]
    assert chosen.names == ["c", "b"]
    assert [list(row) for row in chosen.counts] == [[6, 7], [3, 4, 5]]
    assert [row[-1] for row in chosen.edges] == [2, 4]
    assert chosen.covariates["x"].to_dict() == {"c": 30, "b": 20}
    assert_array_equal(chosen.sample_sizes, [13, 12])


def test_a_mask_from_the_covariates_selects(ragged):
    assert ragged[ragged.covariates["x"] > 10].names == ["b", "c"]


def test_the_counts_are_a_copy_that_cannot_change():
    counts = np.array([[1.0, 2.0]])
    h = Histograms(counts, [0, 1, 2])
    counts[0, 0] = -1
    assert h.counts[0, 0] == 1
    with pytest.raises(ValueError, match="read-only"):
        h.counts[0, 0] = -1


def test_only_whole_numbers_tell_the_sample_size():
    assert np.isnan(Histograms([[0.4, 0.6], [1, 0]], [0, 1, 2]).sample_sizes).all()
    assert_array_equal(Histograms([[0.4, 0.6]], [0, 1, 2], sample_sizes=80).sample_sizes, [80])


@pytest.mark.parametrize(
    ("counts", "edges", "options", "message"),
    [
        ([[1, -2]], [0, 1, 2], {"names": ["Rome"]}, "'Rome', class 1-2.*negative"),
        ([[np.nan, 2]], [0, 1, 2], {}, "missing.*suppressed=True"),
        ([[np.inf, 2]], [0, 1, 2], {}, "infinite"),
        ([[1, 2], [0, 0]], [0, 1, 2], {"names": ["a", "b"]}, "empty.*'b'"),
        ([[1, 2]], [0, 2, 1], {}, "sorted"),
        ([[1, 2]], [0, np.nan, 1], {}, "sorted"),
        ([[1, 2]], [0, 1], {}, "2 classes need 3 edges"),
        ([[1, 2]], [0, 1, 2], {"names": ["a", "b"]}, "names has 2 entries"),
        ([[1, 2]], [0, 1, 2], {"sample_sizes": 0}, "sample_sizes"),
        ([["a", 2]], [0, 1, 2], {}, "table of numbers"),
        (np.ones((1, 10_001)), np.arange(10_002), {}, "limit of 10,000"),
    ],
)
def test_bad_input_names_its_cause(counts, edges, options, message):
    with pytest.raises(ValueError, match=message):
        Histograms(counts, edges, **options)


def test_a_stray_fraction_among_counts_is_pointed_out_and_costs_no_sample_size(income):
    counts = income.counts.copy()
    counts[0, 0] += 0.5
    with pytest.warns(DataWarning, match="1 of the values.*sample_sizes"):
        h = Histograms(counts, income.edges)
    assert_array_equal(h.sample_sizes, counts.sum(axis=1))


def test_covariates_in_another_order_are_refused(income):
    with pytest.raises(ValueError, match="another order"):
        Histograms(income.counts, income.edges, income.names, income.covariates.sort_index())


def test_observations_are_counted_as_numpy_counts_them():
    values = np.random.default_rng(0).normal(size=512)
    h = Histograms.from_samples(values, np.repeat(["b", "a"], 256))
    assert h.names == ["a", "b"]
    assert h.counts.shape == (2, 9)  # Sturges: log2(256) + 1
    assert_array_equal(h.counts[1], np.histogram(values[:256], h.edges)[0])


def test_weighted_observations_count_as_their_effective_size():
    h = Histograms.from_samples([1, 2, 3, 4], ["a"] * 4, bins=2, weights=[1, 1, 1, 5])
    assert_array_equal(h.counts, [[2, 6]])
    assert_allclose(h.sample_sizes, [8**2 / 28])


def test_trimming_says_what_it_leaves_out():
    values = pd.Series(np.arange(101.0), name="income")
    with pytest.warns(DataWarning, match="10 of 101 observations"):
        h = Histograms.from_samples(values, np.zeros(101), trim=0.9)
    assert (h.edges[-1], h.counts.sum(), h.label) == (90, 91, "income")


@pytest.mark.parametrize(
    ("values", "by", "message"),
    [([1, np.nan], "ab", "missing"), ([1, 2], ["a", None], "missing label"), ([1, 1], "ab", "run")],
)
def test_bad_observations_name_their_cause(values, by, message):
    with pytest.raises(ValueError, match=message):
        Histograms.from_samples(values, list(by))


@pytest.mark.filterwarnings("ignore:The number of bins")
@pytest.mark.parametrize("rule", ["sturges", "rice", "sqrt", "fd", "scott", "doane", "stone"])
def test_rules_give_numpys_classes_and_counts(rule):
    values = np.random.default_rng(1).normal(size=700).round(1)  # many lie on an edge
    h = Histograms.from_samples(values, np.zeros(700, int), rule)
    counts, edges = np.histogram(values, rule)
    assert_allclose(h.edges, edges)
    assert_array_equal(h.counts[0], counts)


def test_one_wild_value_is_refused_before_the_edges_are_made():
    with pytest.raises(ValueError, match=r"'fd' asks for .* to 1e\+15.*extreme values"):
        Histograms.from_samples([*range(100), 1e15], np.zeros(101), "fd")


def test_masked_observations_are_left_out():
    values = np.ma.masked_equal([1, 2, -999, 4, 3], -999)
    by = np.ma.array(list("aabbb"), mask=[0, 0, 0, 0, 1])
    with pytest.warns(DataWarning, match="2 of 5 observations are masked"):
        h = Histograms.from_samples(values, by, bins=2)
    assert (h.edges.tolist(), h.counts.tolist()) == ([1, 2.5, 4], [[2, 0], [0, 1]])


def test_series_with_different_indexes_are_not_paired():
    table = pd.DataFrame({"x": [3.0, 1, 2], "g": list("abb")})
    with pytest.raises(ValueError, match="different indexes"):
        Histograms.from_samples(table.x.sort_values(), table.g)


def test_edits_to_names_and_covariates_are_kept_in_subsets(ragged):
    ragged.covariates["y"] = [1, 2, 3]
    ragged.covariates.loc["c", "x"] = 31
    ragged.names[2] = "z"
    assert ragged[["z"]].covariates.to_dict("index") == {"z": {"x": 31, "y": 3}}
    ragged.names, ragged.covariates = "pqr", {"u": [7, 8, 9]}
    assert pickle.loads(pickle.dumps(ragged))[1:].covariates["u"].to_dict() == {"q": 8, "r": 9}


def test_edits_that_part_the_rows_from_their_histograms_are_refused(ragged):
    with pytest.raises(ValueError, match="names has 2 entries"):
        ragged.names = ["a", "b"]
    ragged.covariates.loc["d"] = 40
    with pytest.raises(ValueError, match="changed in place"):
        ragged[:2]


def test_histograms_with_edges_of_their_own_can_be_repeated_in_a_subset():
    edges = np.random.default_rng(0).uniform(1, 2, (50, 4)).cumsum(axis=1)
    counts = np.arange(1, 151).reshape(50, 3)
    subset = Histograms(counts, edges)[[7, 3, 7]]
    assert_array_equal(subset.edges, edges[[7, 3, 7]])
    assert_array_equal(subset.counts, counts[[7, 3, 7]])


def test_frame_reads_back_as_the_same_histograms(income):
    ragged = Histograms([[1, 2], [3, 4, 5]], [[0, 3, 6], [0, 1, 2, np.inf]], ["a", "b"])
    for h in (ragged, income):
        again = read_histograms(h.to_frame())
        assert again.names == h.names
        assert again.to_frame("long").equals(h.to_frame("long"))


def test_merging_adds_the_counts_of_each_group(income):
    by_area = income.to_frame().groupby("area").sum()
    assert_array_equal(income.merge("area")[list(by_area.index)].counts, by_area)


def test_notebook_shows_a_table_in_which_names_stay_text():
    html = Histograms([[1, 2]], [0, 1, 2], ["<b>"], notes=["<i>"])._repr_html_()
    assert all(part in html for part in ("<th>0-1</th>", "&lt;b&gt;", "&lt;i&gt;"))


def test_polars_covariates_go_by_name():
    table = pl.DataFrame({"age": [30, 50], "height": [1.6, 1.8], "sex": ["f", "m"]})
    assert Design.of(table).terms == ["age", "height", "sex[m]"]
    shuffled = table.select("sex", "height", "age")
    assert Design.of(table).matrix(shuffled).tolist() == [[30, 1.6, 0], [50, 1.8, 1]]
    h = Histograms([[1, 2], [3, 4]], [0, 1, 2], covariates=table)
    assert h.covariates["sex"].tolist() == ["f", "m"]
    assert Histograms.from_samples(table["age"], table["sex"]).names == ["f", "m"]


def test_column_of_identifiers_is_no_covariate():
    with pytest.raises(ValueError, match="'id' has 30,000 different values"):
        Design.of({"id": [f"s{i}" for i in range(30_000)]})
