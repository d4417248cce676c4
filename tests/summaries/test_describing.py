import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

from densfda import (
    DataWarning,
    Histograms,
    LeastSquaresSmoother,
    LikelihoodSmoother,
    ZBSplineBasis,
    describe,
    from_log_density,
    ungroup,
)


def test_a_log_normal_has_the_statistics_of_its_formulas():
    sigma, exact = 0.6, stats.lognorm(0.6, scale=50)
    fd = from_log_density(exact.logpdf, ZBSplineBasis((-4, 12), 3, scale="log"))
    found = describe(fd, quantiles=[0.025], below=[30], top=[0.01]).iloc[0]
    expected = {
        "mean": exact.mean(),
        "std": exact.std(),
        "skewness": exact.stats("s"),
        "mode": 50 * np.exp(-(sigma**2)),
        "median": 50,
        "q2.5": exact.ppf(0.025),
        "below_30": exact.cdf(30),
        "gini": 2 * stats.norm.cdf(sigma / np.sqrt(2)) - 1,
        "top_1": stats.norm.cdf(sigma + stats.norm.ppf(0.01)),
        "geometric_mean": 50,
        "geometric_std": np.exp(sigma),
        "geometric_mode": 50,
        "D10": exact.ppf(0.1),
        "D50": 50,
        "D90": exact.ppf(0.9),
    }
    assert list(found.index) == list(expected)
    assert_allclose(found, list(expected.values()), rtol=1e-8)


def test_histograms_get_the_statistics_of_their_ungrouped_densities(wages, smoother):
    table, d = describe(wages, smoother, below=[20]), ungroup(wages, smoother)
    assert list(table.index) == wages.names
    assert_allclose(table["below_20"], wages.counts[:, :2].sum(axis=1) / wages.counts.sum(axis=1))
    for name in ("mean", "std", "skewness", "mode", "median", "gini"):
        assert_allclose(table[name], getattr(d, name)(), rtol=1e-6)
    sample = np.sort(d["k"].ppf((np.arange(20_000) + 0.5) / 20_000)[0])
    gini = 2 * np.mean(sample * (np.arange(20_000) + 0.5) / 20_000) / sample.mean() - 1
    assert table.loc["k", "gini"] == pytest.approx(gini, abs=1e-4)
    assert table.loc["k", "top_10"] == pytest.approx(sample[18_000:].sum() / sample.sum(), abs=1e-4)


def test_a_variable_without_a_positive_mean_has_no_gini():
    fd = from_log_density(stats.norm.logpdf, ZBSplineBasis((-8, 8), 3))
    assert "gini" not in describe(fd)
    with pytest.raises(ValueError, match="positive mean"):
        describe(fd, top=[0.1])


def test_intervals_have_the_width_of_the_textbook_ones():
    edges, n = np.linspace(-4, 4, 17), 2000
    counts = np.round(n * np.diff(stats.norm.cdf(edges)))
    h = Histograms([counts, 4 * counts], edges)
    table = describe(h, LikelihoodSmoother(pool=False), 0.99, below=[0])
    errors = {"mean": 1, "std": np.sqrt(1 / 2), "median": np.sqrt(np.pi / 2), "below_0": 1 / 2}
    for name, error in errors.items():
        widths = table[f"{name}_upper"] - table[f"{name}_lower"]
        assert_allclose(widths, 2 * 2.576 * error / np.sqrt([n, 4 * n]), rtol=0.12)


def test_intervals_hold_their_estimates_whatever_the_order(wages, smoother):
    table = describe(wages[:3], smoother, 0.9)
    values = table.to_numpy().reshape(3, -1, 3)
    assert list(table.columns[:3]) == ["mean", "mean_lower", "mean_upper"]
    assert ((values[..., 1] <= values[..., 0]) & (values[..., 0] <= values[..., 2])).all()
    assert_frame_equal(table, describe(wages[2::-1], smoother, 0.9)[::-1], rtol=1e-3)


def test_intervals_say_when_they_guess_the_sample_size(wages, smoother):
    with pytest.warns(DataWarning, match="number of observations behind '0' is unknown"):
        describe(Histograms(wages.counts[:1] / 7.3, wages.edges), smoother, 0.9)


def test_bad_input_names_its_cause(wages, smoother):
    with pytest.raises(ValueError, match="need Histograms"):
        describe(smoother.transform(wages), confidence=0.9)
    with pytest.raises(ValueError, match="need a LikelihoodSmoother"):
        describe(wages, LeastSquaresSmoother(), 0.9)
    with pytest.raises(ValueError, match="quantiles must lie between 0 and 1"):
        describe(wages, quantiles=[25])
    with pytest.raises(ValueError, match="confidence must lie"):
        describe(wages, confidence=90)


def test_wealth_with_debts_has_the_inequality_of_its_records():
    rng, edges = np.random.default_rng(0), [-np.inf, -30, -10, 0, 10, 25, 50, 100, 250, 500, np.inf]
    x = np.sort(np.append(-rng.exponential(15, 600), rng.gamma(1.2, 90, 4400)))
    h = Histograms([np.histogram(x, edges)[0]], edges)
    row = describe(h).iloc[0]
    assert row["gini"] == pytest.approx(np.abs(x[:, None] - x).mean() / 2 / x.mean(), abs=0.01)
    assert row["top_10"] == pytest.approx(x[-500:].sum() / x.sum(), abs=0.01)
    assert ungroup(h).lorenz(0.12)[0, 0] == pytest.approx(x[:600].sum() / x.sum(), abs=0.005)


def test_a_negative_mean_is_named_as_the_reason_for_no_gini():
    h = Histograms(
        [[0, 20, 300, 400], [300, 0, 300, 400]], [-900, -800, 0, 100, 200], ["rich", "poor"]
    )
    with pytest.warns(DataWarning, match="needs a positive mean.*'poor'"):
        assert describe(h, top=[0.1])["gini"].isna().tolist() == [False, True]


def test_raw_observations_give_their_own_statistics():
    rng = np.random.default_rng(0)
    samples = [rng.poisson(1.2, n) for n in (40, 55, 700)]
    h = Histograms.from_samples(np.concatenate(samples), np.repeat([0, 1, 2], [40, 55, 700]))
    table = describe(h, below=[1], top=[0.2]).drop(columns="mode")
    for (_, row), x in zip(table.iterrows(), samples, strict=True):
        gini = np.abs(x[:, None] - x).mean() / 2 / x.mean()
        top = np.sort(x)[-len(x) // 5 :].sum() / x.sum()
        quantiles = np.quantile(x, [0.5, 0.25, 0.75])
        assert_allclose(
            row, [x.mean(), x.std(), stats.skew(x), *quantiles, np.mean(x < 1), gini, top]
        )


def test_weights_count_as_repeated_observations():
    x, weights = np.random.default_rng(0).gamma(3, size=50), np.arange(50) % 3 + 1
    weighted = describe(Histograms.from_samples(x, ["a"] * 50, weights=weights))
    repeated = describe(Histograms.from_samples(x.repeat(weights), ["a"] * weights.sum()))
    columns = ["mean", "std", "skewness", "median", "gini", "top_10"]
    assert_allclose(weighted[columns], repeated[columns])


@pytest.mark.parametrize("code", [999, 9_999_999, -999])
def test_an_extreme_value_is_named_and_leaves_the_other_fits_alone(code):
    x, by = np.random.default_rng(0).normal(50, 10, 900), np.repeat(list("abc"), 300)
    clean = ungroup(Histograms.from_samples(x, by)).cdf([35, 50, 65])
    x[0] = code
    with pytest.warns(DataWarning, match=f"Extreme values .* {code} in 'a'"):
        found = ungroup(h := Histograms.from_samples(x, by)).cdf([35, 50, 65])
    assert_allclose(found[1:], clean[1:], atol=0.002)
    assert describe(h).loc["a", "mean"] == pytest.approx(x[:300].mean())


def test_a_class_that_holds_everything_may_hold_it_anywhere():
    edges = [0, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1]
    row = describe(Histograms([[0, 0, 0, 0, 900, 0, 0]], edges), confidence=0.95).iloc[0]
    assert_allclose(row[["median_lower", "median_upper"]], [0.1, 0.25], atol=0.01)
    assert row["mean_lower"] < 0.11 < 0.23 < row["mean_upper"]


def test_wide_classes_widen_an_interval_only_if_their_counts_are_irregular():
    edges, n, truth = np.arange(0, 118, 13), 2500, stats.lognorm(0.6, scale=21)
    regular = np.round(n * np.diff(truth.cdf(edges)))
    h = Histograms([regular, np.add(regular, [0, 0, -200, 200, 0, 0, 0, 0, 0])], edges)
    table = describe(h, LikelihoodSmoother(pool=False), 0.95)
    widths = table["median_upper"] - table["median_lower"]
    assert widths.iloc[0] == pytest.approx(1.96 / np.sqrt(n) / truth.pdf(21), rel=0.2)
    assert widths.iloc[1] > 2 * widths.iloc[0]


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_mean_of_exactly_zero_has_no_top_share():
    edges = [-1, -1, 1, 1]
    with pytest.warns(DataWarning, match="mean"):
        row = describe(Histograms([[5, 0, 5], [1, 4, 5]], edges), top=[0.1]).iloc[0]
    assert row["mean"] == 0
    assert np.isnan(row["top_10"])


@pytest.mark.parametrize("known", ["observations", "totals", "means"])
def test_a_known_sum_gives_the_mean_its_textbook_interval(known):
    x, edges = (
        np.random.default_rng(0).gamma(3, 10, 5000) * (np.arange(5000) % 4 > 0),
        [0, 20, 40, np.inf],
    )
    counts, totals = ([np.histogram(x[x > 0], edges, weights=w)[0]] for w in (None, x[x > 0]))
    given = {"totals": np.insert(totals, 0, 0, 1), "means": [x.mean()]}
    if known == "observations":
        h = Histograms.from_samples(x, ["a"] * 5000)
    else:
        h = Histograms(np.insert(counts, 0, 1250, 1), [0, *edges], **{known: given[known]})
    row = describe(h, confidence=0.95, quantiles=[0.1]).iloc[0]
    assert row["mean_upper"] - row["mean_lower"] == pytest.approx(3.92 * stats.sem(x), rel=0.05)
    assert row["q10_upper"] == 0
