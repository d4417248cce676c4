import pickle

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from scipy import stats

from densfda import (
    DataWarning,
    Histograms,
    LikelihoodSmoother,
    describe,
    read_histograms,
    regroup,
    ungroup,
)
from densfda.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::densfda.DataWarning")
EDGES = np.array([0, 10, 25, 50, 100, np.inf])
LABELS = ["0-10", "10-25", "25-50", "50-100", "100+"]
RECORDS = np.random.default_rng(0).lognormal([[3.2], [3.6], [3.9]], 0.9, (3, 4000))
COUNTS = np.array([np.histogram(x, EDGES)[0] for x in RECORDS])
TOTALS = np.array([np.histogram(x, EDGES, weights=x)[0] for x in RECORDS])
ZEROS = np.array([0, 1000, 6000])
WITH_ZEROS = Histograms(np.column_stack([ZEROS, COUNTS]), [0, *EDGES])


def gini(x):
    return (2 * np.arange(len(x)) + 1 - len(x)) @ np.sort(x) / len(x) / x.sum()


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_every_count_and_total_is_kept(scale):
    d = ungroup(Histograms(COUNTS, EDGES, totals=TOTALS), LikelihoodSmoother(scale=scale))
    assert_allclose(np.diff(d.cdf(EDGES)) * 4000, COUNTS)
    for row, x in enumerate(RECORDS):
        levels = np.append(0, COUNTS[row].cumsum()) / 4000
        assert_allclose(np.diff(d[row].lorenz(levels)[0]) * d.mean()[row] * 4000, TOTALS[row])
        assert d.gini()[row] == pytest.approx(gini(x), abs=0.002)


def test_a_known_mean_moves_only_the_classes_without_a_total():
    totals = np.where([1, 1, 0, 1, 0], TOTALS, np.nan)
    d = ungroup(Histograms(COUNTS, EDGES, totals=totals, means=RECORDS.mean(axis=1)))
    assert_allclose(d.mean(), RECORDS.mean(axis=1))
    assert_allclose(d[0].lorenz(COUNTS[0, :2].sum() / 4000), TOTALS[0, :2].sum() / TOTALS[0].sum())


def test_a_class_whose_values_all_lie_on_its_edge_is_met():
    d = ungroup(Histograms([[5, 9, 1]], [0, 10, 20, 50], totals=[[30, 130, 20]]))
    assert d.mean() == pytest.approx(12, rel=1e-5)


def test_a_total_outside_its_class_is_refused():
    with pytest.raises(ValueError, match=r"'b', class 10-25.*outside the class"):
        Histograms([[1, 2], [3, 4]], [0, 10, 25], ["a", "b"], totals=[[5, 30], [9, 39]])


def test_totals_and_margins_survive_slicing_pickling_merging_and_joining():
    h = Histograms(COUNTS, EDGES, totals=TOTALS, margins=np.full((3, 5), 30))
    assert_allclose(pickle.loads(pickle.dumps(h[1:])).totals, TOTALS[1:])
    merged = h.merge(["a", "a", "b"])
    assert_allclose(merged.totals[0], TOTALS[:2].sum(axis=0))
    assert_allclose(merged.margins[0], np.hypot(30, 30))
    finer = regroup(h, [0, 25, 30, 50, 100, np.inf])
    assert_allclose(finer.totals[0], [TOTALS[0, :2].sum(), np.nan, np.nan, *TOTALS[0, 3:]])
    assert_allclose(finer.means, RECORDS.mean(axis=1))
    assert_allclose(finer.sample_sizes, h.sample_sizes)


def test_the_command_reads_totals(tmp_path):
    columns = {"area": np.repeat(list("abc"), 5), "income": LABELS * 3, "returns": COUNTS.ravel()}
    pd.DataFrame(columns | {"amount": TOTALS.ravel()})[::-1].to_csv(tmp_path / "a.csv", index=False)
    arguments = [tmp_path / "a.csv", "--totals", "amount", "--out", tmp_path / "b.csv"]
    assert CliRunner().invoke(main, ["describe", *map(str, arguments)]).exit_code == 0
    assert_allclose(pd.read_csv(tmp_path / "b.csv")["mean"], RECORDS.mean(axis=1)[::-1], 1e-5)


@pytest.mark.parametrize("form", ["mean", "share", "cumulative share"])
def test_decile_means_and_shares_give_the_deciles(form):
    means = np.sort(RECORDS).reshape(3, 10, -1).mean(axis=2)
    shares = means / means.sum(axis=1, keepdims=True)
    values = {"mean": means, "share": shares, "cumulative share": shares.cumsum(axis=1)}[form]
    table = pd.DataFrame(values, list("abc"), [f"decile {i} {form}" for i in range(1, 11)])
    h = read_histograms(table.assign(income=RECORDS.mean(axis=1)), means="income")
    # The outer deciles of these records have a standard error of 2.4%.
    assert_allclose(np.array(h.edges)[:, 1:-1], np.quantile(RECORDS, np.r_[1:10] / 10, 1).T, 0.03)
    assert_allclose(describe(h)["gini"], list(map(gini, RECORDS)), atol=0.002)


def test_decile_means_may_run_down_a_long_table():
    means = np.sort(RECORDS).reshape(30, -1).mean(axis=1)
    columns = {"area": np.repeat(list("abc"), 10), "decile": np.tile(np.r_[1:11], 3)}
    h = read_histograms(pd.DataFrame(columns | {"mean income": means}))
    assert_allclose(describe(h)["mean"], RECORDS.mean(axis=1))


@pytest.mark.parametrize("layout", ["wide", "long"])
def test_margins_give_the_size_of_the_sample(layout):
    shares = COUNTS / 4000
    margins = stats.norm.ppf(0.95) * 4000 * np.sqrt(shares * (1 - shares) / 250)
    long = pd.DataFrame({"area": np.repeat(list("abc"), 5), "income": LABELS * 3})
    table = long.assign(estimate=COUNTS.ravel(), moe=margins.ravel())
    if layout == "wide":
        names = [f"{kind}; {label}" for kind in ("Estimate", "Margin of Error") for label in LABELS]
        table = pd.DataFrame(np.hstack([COUNTS, margins]), list("abc"), names)
    h = read_histograms(table)
    assert_allclose(h.margins, margins)
    assert_allclose(LikelihoodSmoother().fit(h).diagnostics_["sample_size"], 250, 1e-4)


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_a_point_mass_is_exact_in_every_statistic(scale):
    smoother, shares = LikelihoodSmoother(scale=scale), ZEROS / (ZEROS + 4000)
    d, rest = ungroup(WITH_ZEROS, smoother), ungroup(Histograms(COUNTS, EDGES), smoother)
    assert_allclose(d.cdf([-1, 0]), np.outer(shares, [0, 1]))
    assert_allclose(d.sf(0)[:, 0], 1 - shares)
    assert_allclose(d.mean(), (1 - shares) * rest.mean(), 1e-4)
    assert_allclose(d.gini(), shares + (1 - shares) * rest.gini(), 1e-4)
    assert_allclose(d[2].lorenz([0.3, 0.8])[0], [0, rest[2].lorenz(0.5).item()], 1e-4, 1e-12)
    table = describe(WITH_ZEROS, smoother, below=[0])
    assert (table["median"].iloc[2], table["below_0"].max()) == (0, 0)


def test_point_masses_may_lie_anywhere_and_hold_everything():
    h = Histograms(
        [[2, 3, 2, 3], [0, 0, 0, 7]], [0, 5, 5, 10, 10], totals=[[6, 15, 14, 30], [0, 0, 0, 70]]
    )
    d = pickle.loads(pickle.dumps(ungroup(h)))
    assert_allclose(d.cdf([5, 10]), [[0.5, 1], [0, 1]])
    assert_allclose(d.ppf([0.3, 0.9]), [[5, 10], [10, 10]])
    assert_allclose(d.lorenz([0.3, 0.9]), [[11 / 65, 55 / 65], [0.3, 0.9]])


def test_regrouping_keeps_a_point_mass_or_joins_it_to_its_class():
    assert_allclose(regroup(WITH_ZEROS, [0, 0, 5, np.inf]).counts[:, 0], ZEROS)
    for edges in ([0, 10, np.inf], [0, 10, 30, np.inf]):
        assert_allclose(regroup(WITH_ZEROS, edges).counts[:, 0], ZEROS + COUNTS[:, 0])
    assert_allclose(WITH_ZEROS.merge(["a"] * 3).counts[0], WITH_ZEROS.counts.sum(axis=0))
    mixed = Histograms([[4, 3, 2, 1], [5, 5, 2]], [[0, 0, 10, 20, 30], [0, 5, 15, 30]])
    merged = mixed.merge(["a", "a"])
    assert (merged.edges[1], merged.counts[0, 0]) == (0, pytest.approx(4))


def test_a_suppressed_point_mass_gets_the_typical_share():
    h = Histograms([[2, 5, 3], [np.nan, 4, 4]], [0, 0, 1, 2], suppressed=True)
    with pytest.warns(DataWarning, match="'1' is suppressed"):
        assert_allclose(ungroup(h).cdf([0, 1]), [[0.2, 0.7], [0.2, 0.6]])


def test_a_smoother_says_that_it_leaves_a_point_mass_out():
    with pytest.warns(DataWarning, match="point mass at 0 holds up to 60%"):
        LikelihoodSmoother().fit(WITH_ZEROS)


def test_the_reader_knows_a_point_mass_from_a_first_year_of_age():
    def edges(*labels):
        return read_histograms(
            pd.DataFrame([["a", 5, 6, 7]], columns=["x", *labels])
        ).edges.tolist()

    assert edges("$0", "$1 to $9,999", "$10,000 to $19,999") == [0, 0, 10_000, 20_000]
    assert edges("0", "1-4", "5-9") == [0, 1, 5, 10]
    assert read_histograms(WITH_ZEROS.to_frame()).edges.tolist() == [0, *EDGES]
    table = pd.DataFrame([["a", 5, 6, 7]], columns=["x", "dry", "light", "heavy"])
    assert read_histograms(table, classes="B:D", edges=[0, 0, 5, 20]).edges.tolist() == [
        0,
        0,
        5,
        20,
    ]


def test_the_report_gives_the_share_of_a_point_mass_beside_the_scores(tmp_path):
    WITH_ZEROS.to_frame().to_csv(tmp_path / "a.csv")
    result = CliRunner().invoke(
        main, ["analyze", str(tmp_path / "a.csv"), "--out", str(tmp_path / "b")]
    )
    assert result.exit_code == 0, result.output
    assert_allclose(pd.read_csv(tmp_path / "b/scores.csv")["share_at_0"], [0, 0.2, 0.6])


@pytest.mark.parametrize("layout", ["rows", "long"])
def test_a_written_table_keeps_totals_and_margins(layout):
    counts, edges = [[40, 30, 7], [50, 35, 9]], [0, 10, 20, np.inf]
    totals, margins = [[200, 450, np.nan], [250, 525, 270]], [[13, 14, 5], [16, 17, 8]]
    h = Histograms(counts, edges, ["a", "b"], totals=totals, margins=margins)
    back = read_histograms(h.to_frame(layout), totals="total*")
    assert_allclose([back.counts, back.totals, back.margins], [counts, totals, margins])
    assert_allclose(back.sample_sizes, h.sample_sizes)

    split = regroup(h[[1]], [0, 5, 15, 25, np.inf]).to_frame(layout)
    back = read_histograms(split, means="mean", sample_size="sample size")
    assert_allclose([*back.means, *back.sample_sizes], [1045 / 94, h.sample_sizes[1]])
