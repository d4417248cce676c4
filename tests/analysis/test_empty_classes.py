"""Components describe where the mass is, not how far a log-density falls where there is none."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.decomposition import PCA

import densfda as dfda
from densfda.smoothing import as_fit

EDGES = np.linspace(0, 12, 41)


def grinds(seed, n=40, size=3000):
    """Return narrow modes of varying place and width, each with a small mode of fines."""
    rng = np.random.default_rng(seed)
    centres, fines = rng.uniform(5.5, 9.5, (n, 1)), rng.uniform(0.03, 0.1, (n, 1))
    cdf = (1 - fines) * stats.norm.cdf(EDGES, centres, rng.uniform(0.45, 0.7, (n, 1)))
    shares = np.diff(cdf + fines * stats.norm.cdf(EDGES, 2, 0.4))
    counts = rng.multinomial(size, shares / shares.sum(axis=1, keepdims=True))
    return dfda.Histograms(counts, EDGES), centres[:, 0]


@pytest.fixture(scope="module")
def sparse():
    h, centres = grinds(0)
    return h, centres, dfda.DensityFPCA(2, "mean").fit(h)


def test_two_components_misplace_less_than_those_of_the_root_shares_and_say_how_much(sparse):
    h, _, pca = sparse
    shares, plain = h.counts / h.counts.sum(axis=1, keepdims=True), PCA(2)
    roots = plain.inverse_transform(plain.fit_transform(np.sqrt(shares))).clip(0) ** 2
    rebuilt = np.diff(dfda.to_densities(pca.inverse_transform(pca.transform(h))).cdf(EDGES))
    ours, theirs = (
        np.abs(x / x.sum(axis=1, keepdims=True) - shares).sum(axis=1).mean() / 2
        for x in (rebuilt, roots)
    )
    assert ours < theirs
    assert pca.misplaced_share_ == pytest.approx(ours, abs=0.02)


def test_a_histogram_has_the_same_scores_alone_as_a_curve_and_after_pickling(sparse):
    h, _, pca = sparse
    scores = pca.transform(h)
    assert_allclose(pickle.loads(pickle.dumps(pca)).transform(h[[7]]), scores[[7]], atol=1e-3)
    assert_allclose(pca.transform(pca.smoother_.transform(h)), scores)


def test_the_standard_errors_are_those_of_repeated_samples(sparse):
    h, _, pca = sparse
    shares = h.counts[0] / h.counts[0].sum()
    again = dfda.Histograms(np.random.default_rng(1).multinomial(3000, shares, 200), EDGES)
    assert_allclose(pca.standard_errors(h[[0]])[0], pca.transform(again).std(axis=0), rtol=0.3)


def test_the_boxplot_draws_the_fits_and_nothing_higher(sparse):
    h, _, pca = sparse
    box, fd = dfda.DensityBoxplot(h, "mean", smoother=pca.smoother_), pca.smoother_.transform(h)
    assert_allclose(box.fd.coefficients, fd.coefficients)
    assert box.whiskers().max() < 1.05 * dfda.to_densities(fd).pdf(box.grid).max()


@pytest.mark.parametrize("size", [30, 100_000])
def test_classes_that_are_filled_or_empty_by_chance_get_no_detection_limit(size):
    rng = np.random.default_rng(0)
    shares = np.diff(stats.norm.cdf(EDGES, rng.normal(6, 0.7, (60, 1)), 2.5))
    h = dfda.Histograms(rng.multinomial(size, shares / shares.sum(axis=1, keepdims=True)), EDGES)
    assert as_fit(h).detection_limit is None
