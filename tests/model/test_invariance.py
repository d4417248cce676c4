"""Results do not depend on the order of rows or the unit, and change little with the input."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import densfda as dfda
from densfda.model import _sampling
from densfda.smoothing import as_fit

pytestmark = [
    pytest.mark.filterwarnings("ignore::densfda.DataWarning"),
    pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning"),
]
quickly = settings(
    max_examples=5, phases=[Phase.generate], deadline=None, derandomize=True, database=None
)
seeds = st.integers(0, 2**16)
tops = st.sampled_from([110, 130, 300, np.inf])


def gammas(seed, top, n=24):
    """Return the counts and edges of skewed histograms of very different sizes."""
    rng, edges = np.random.default_rng(seed), np.r_[0:101:10, top]
    truth = stats.gamma(rng.uniform(3, 6, (n, 1)), scale=rng.uniform(7, 11, (n, 1)))
    return rng.poisson(np.geomspace(40, 40_000, n)[:, None] * np.diff(truth.cdf(edges))), edges


def results(counts, edges, groups):
    """Return what concerns each histogram, and what concerns the collection, free of units."""
    h = dfda.Histograms(counts, edges)
    fit, unit = as_fit(h), edges[1]
    pca, box = dfda.DensityFPCA(2, "mean").fit(fit), dfda.DensityBoxplot(fit, "mean")
    regression = dfda.DensityRegression("mean").fit(groups, fit)
    by_row = [
        dfda.to_densities(fit.curves).cdf(edges[:-1] + unit / 2),
        pca.transform(fit),
        pca.standard_errors(fit),
        box.depth,
        box.outliers,
        dfda.describe(h, fit.smoother, 0.9)[["median_lower", "median_upper"]] / unit / 10,
    ]
    overall = [
        pca.explained_variance_,
        pca.n_distinct_,
        pca.bootstrap(fit, 49, random_state=0).explained_variance_ratio,
        dfda.permutation_anova(fit, groups, "mean", 199, 0).pvalue,
        regression.r2_,
        np.array(regression.effect_bands([3 * unit], 49, random_state=0)) * np.sqrt(unit),
    ]
    return [np.asarray(x, float) for x in by_row], [np.asarray(x, float) for x in overall]


@quickly
@given(seeds, tops)
def test_the_order_of_rows_changes_nothing(seed, top):
    (counts, edges), groups = gammas(seed, top), np.arange(24) % 2
    order = np.random.default_rng(seed).permutation(24)
    ours, theirs = results(counts, edges, groups), results(counts[order], edges, groups[order])
    for first, second in zip(ours[0], theirs[0], strict=True):
        assert_allclose(first[order], second, atol=1e-6)
    for first, second in zip(ours[1], theirs[1], strict=True):
        assert_allclose(first, second, atol=1e-6)


@quickly
@given(seeds, tops, st.floats(-9, 9))
def test_the_unit_of_the_axis_changes_nothing(seed, top, exponent):
    (counts, edges), groups = gammas(seed, top), np.arange(24) % 2
    ours, theirs = results(counts, edges, groups), results(counts, edges * 10**exponent, groups)
    for first, second in zip(ours[0] + ours[1], theirs[0] + theirs[1], strict=True):
        assert_allclose(first, second, atol=1e-4)


@pytest.mark.parametrize("own_edges", [False, True])
def test_the_sample_of_a_large_collection_does_not_depend_on_its_order(own_edges, monkeypatch):
    monkeypatch.setattr(_sampling, "MAX_SAMPLE", 60)
    counts, edges = gammas(0, 130, n=150)
    h = dfda.Histograms(counts, edges * np.linspace(1, 1.2, 150)[:, None] if own_edges else edges)
    order = np.random.default_rng(0).permutation(150)
    ours, theirs = (dfda.LikelihoodSmoother().fit_transform(x) for x in (h, h[order]))
    assert_allclose(ours.coefficients[order], theirs.coefficients, atol=1e-4)


@quickly
@given(seeds)
def test_the_components_change_gradually_with_the_width_of_an_almost_empty_last_class(seed):
    counts, edges = gammas(seed, np.inf)
    shares = [
        dfda.DensityFPCA(1, "mean")
        .fit(dfda.Histograms(counts, [*edges[:-1], top]))
        .explained_variance_ratio_[0]
        for top in (114, 116, 130, 144, 146)  # on either side of where the tail prior fades in
    ]
    assert np.abs(np.diff(shares)).max() < 0.01


def test_the_design_effect_rises_from_one_without_a_jump():
    rng, edges = np.random.default_rng(0), np.arange(0, 101, 5)
    means = np.geomspace(500, 50_000, 40)[:, None] * np.diff(stats.gamma(4, scale=11).cdf(edges))
    noise = np.sqrt(means) * rng.standard_normal(means.shape)

    def effect(variance):
        h = dfda.Histograms((means + np.sqrt(variance) * noise).clip(0).round(), edges)
        fit = dfda.LikelihoodSmoother(n_basis=4, pool=False).fit(h)
        return np.median(h.sample_sizes / fit.diagnostics_["sample_size"])

    effects = np.array([effect(variance) for variance in np.geomspace(1, 4, 36)])
    assert effects[0] == pytest.approx(1, abs=1e-3)
    assert effects[-1] == pytest.approx(4, rel=0.25)
    assert (np.diff(np.log(effects)) > -0.02).all()
    assert np.diff(np.log(effects)).max() < np.log(1.6)
