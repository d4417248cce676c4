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


def test_a_variable_that_can_be_negative_has_no_gini():
    fd = from_log_density(stats.norm.logpdf, ZBSplineBasis((-8, 8), 3))
    assert "gini" not in describe(fd)
    with pytest.raises(ValueError, match="never negative"):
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


def test_intervals_hold_their_estimates_and_follow_the_seed(wages, smoother):
    table = describe(wages[:3], smoother, 0.9)
    values = table.to_numpy().reshape(3, -1, 3)
    assert list(table.columns[:3]) == ["mean", "mean_lower", "mean_upper"]
    assert ((values[..., 1] <= values[..., 0]) & (values[..., 0] <= values[..., 2])).all()
    assert_frame_equal(table, describe(wages[:3], smoother, 0.9))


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


def test_a_class_of_losses_is_named_as_the_reason_for_no_gini():
    h = Histograms([[20, 300, 400, 200, 80]], [-10, 0, 10, 20, 30, 50])
    with pytest.warns(DataWarning, match="no Gini .* 2.0% of the values"):
        assert "gini" not in describe(h)
