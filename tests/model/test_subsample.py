"""Very many histograms give the results that all of them would, though a subsample is used."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import densfda as dfda
from densfda.model import _fit

EDGES = np.arange(0, 101, 10)


@pytest.fixture(scope="module")
def histograms():
    rng, n = np.random.default_rng(0), 16_000
    cdfs = stats.norm.cdf(EDGES, rng.normal(50, 4, (n, 1)), rng.normal(22, 1.5, (n, 1)))
    shares = np.diff(cdfs) / np.ptp(cdfs, axis=1, keepdims=True)
    counts = rng.multinomial(np.geomspace(20, 2000, n).astype(int), shares)
    counts[-1] = [900, 10, 10, 10, 10, 10, 10, 10, 10, 900]
    return dfda.Histograms(counts, EDGES)


def analyses(histograms):
    pca = dfda.DensityFPCA(2, "mean").fit(histograms)
    limits = pca.bootstrap(histograms, 99, random_state=0).explained_variance
    return pca, limits, dfda.DensityBoxplot(histograms, "mean")


def test_a_subsample_gives_the_components_intervals_and_outliers_of_all(histograms, monkeypatch):
    pca, limits, boxplot = analyses(histograms)
    monkeypatch.setattr(_fit, "_SUBSAMPLE", len(histograms))
    whole_pca, whole_limits, whole_boxplot = analyses(histograms)
    assert_allclose(pca.explained_variance_, whole_pca.explained_variance_, rtol=0.03)
    assert_allclose(pca.components_.coefficients, whole_pca.components_.coefficients, atol=1e-3)
    assert_allclose(np.diff(limits), np.diff(whole_limits), rtol=0.35)
    assert_allclose(pca.weights_, whole_pca.weights_, atol=0.05)
    assert pca.weights_[-1] < 0.5
    assert boxplot.outliers[-1]
    assert np.sum(boxplot.outliers != whole_boxplot.outliers) <= 3
