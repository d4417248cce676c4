import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.exceptions import NotFittedError
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline

import densfda as dfda
from densfda.analysis._deconvolution import NoisyPoints, fit_mixture

EDGES = np.linspace(-4, 4, 17)
KINDS = np.arange(90) % 3
CENTRES = np.array([-0.8, 0, 0.9])


def normals(means, spreads=1.0, sizes=400, edges=EDGES, seed=0):
    shares = np.diff(stats.norm.cdf(edges, np.c_[means], np.c_[spreads + 0 * means]))
    counts = np.random.default_rng(seed).multinomial(sizes, shares / shares.sum(1, keepdims=True))
    return dfda.Histograms(counts, edges)


def cluster(X, *arguments):
    return dfda.DensityClustering(*arguments, random_state=0).fit(X)


@pytest.fixture(scope="module")
def clustering():
    return cluster(normals(CENTRES[KINDS]))


def test_labels_and_centres_are_those_of_the_kinds_in_order(clustering):
    assert_array_equal(clustering.labels_, KINDS)
    assert_allclose(clustering.weights_, 1 / 3, atol=0.01)
    centres = dfda.to_densities(clustering.cluster_centers_)
    assert_allclose(centres.cdf(EDGES), stats.norm.cdf(EDGES, CENTRES[:, None]), atol=0.015)


def test_clusters_may_vary_inside():
    rng = np.random.default_rng(1)
    means = CENTRES[KINDS] + rng.normal(0, [0.03, 0.06, 0.1], (30, 3)).ravel()
    h = normals(means, rng.lognormal(0, 0.04, 90), 20_000)
    assert_array_equal(cluster(h).labels_, KINDS)


def test_small_samples_form_no_cluster_and_are_assigned_with_doubt():
    sizes = np.repeat([2000, 6], 45)
    h = normals(CENTRES[KINDS], sizes=sizes)
    clustering = cluster(h)
    assert clustering.n_clusters_ == 3
    probabilities = clustering.predict_proba(h)
    assert_allclose(probabilities.sum(axis=1), 1)
    assert probabilities[:45].max(axis=1).min() > 0.99
    # Bayes' rule with the true densities.
    shares = np.diff(stats.norm.cdf(EDGES, CENTRES[:, None]))
    exact = np.exp(h.counts[45:] @ np.log(shares).T)
    assert np.abs(probabilities[45:] - exact / exact.sum(axis=1, keepdims=True)).mean() < 0.08


@pytest.mark.parametrize("size", [50, 5000])
@pytest.mark.parametrize("shape", ["identical", "cloud", "gradient", "curve"])
def test_continuous_variation_is_one_cluster(shape, size):
    rng = np.random.default_rng(2)
    even, cloud = rng.uniform(-1, 1, 120), rng.normal(size=(2, 120))
    means, spreads = {
        "identical": (0 * even, 1),
        "cloud": (0.4 * cloud[0], np.exp(0.15 * cloud[1])),
        "gradient": (even, 1),
        "curve": (even, 0.7 * np.exp(0.5 * even**2)),
    }[shape]
    assert cluster(normals(means, spreads, size)).n_clusters_ == 1


def test_the_choice_of_classes_makes_no_clusters():
    layouts = EDGES, EDGES[::2], EDGES[[0, 5, 7, 9, 11, 16]]
    parts = [normals(CENTRES[KINDS[:30]], edges=e, seed=i) for i, e in enumerate(layouts)]
    h = dfda.Histograms(
        [row for part in parts for row in part.counts], [e for e in layouts for _ in range(30)]
    )
    assert_array_equal(cluster(h).labels_, KINDS)


def test_the_reference_says_where_differences_matter():
    rng = np.random.default_rng(3)
    low, high = rng.integers(2, size=(2, 60))
    shares = [
        np.diff(stats.norm.cdf(EDGES, m[:, None], 0.6))
        for m in (-2.2 + low * 0.4, 1.8 + high * 0.4)
    ]
    shares = np.add(*shares) + 0.01
    h = dfda.Histograms(rng.multinomial(20_000, shares / shares.sum(axis=1, keepdims=True)), EDGES)
    assert cluster(h).n_clusters_ == 4
    assert adjusted_rand_score(cluster(h, 2, dfda.Window(-4, -1)).labels_, low) == 1
    assert adjusted_rand_score(cluster(h, 2, dfda.Window(1, 4)).labels_, high) == 1


def test_curves_are_clustered_in_a_pipeline():
    h = normals(CENTRES[KINDS])
    pipeline = make_pipeline(dfda.LikelihoodSmoother(), dfda.DensityClustering(3, random_state=0))
    assert_array_equal(pipeline.fit_predict(h), KINDS)
    assert_array_equal(pipeline.predict(normals(CENTRES, seed=1)), [0, 1, 2])


def test_neither_the_order_of_rows_nor_the_unit_nor_a_pickle_matters():
    h, order = normals(CENTRES[KINDS], sizes=30), np.random.default_rng(4).permutation(90)
    expected = pickle.loads(pickle.dumps(cluster(h))).predict_proba(h)
    other = dfda.Histograms(h.counts[order], 1e6 * EDGES)
    assert_allclose(cluster(other).predict_proba(other), expected[order], atol=1e-3)


def test_what_cannot_be_clustered_is_refused_or_warned_of():
    h = normals(CENTRES[KINDS])
    with pytest.raises(ValueError, match="at least 6 histograms, but there are 5"):
        cluster(h[:5])
    for wrong in (0, 2.5, 21, "many", None):
        with pytest.raises(ValueError, match="n_clusters must be"):
            cluster(h, wrong)
    with pytest.raises(NotFittedError):
        dfda.DensityClustering().predict(h)
    with pytest.warns(dfda.DataWarning, match="Only 1 of the 2 clusters"):
        cluster(h[[0] * 8], 2)


def test_deconvolution_takes_the_noise_out_of_the_variances():
    rng = np.random.default_rng(5)
    kinds, noise = rng.random(3000) < 0.3, rng.uniform(0.01, 0.3, 3000)
    true = np.where(kinds, rng.normal(-1.5, 0.2, 3000), rng.normal(1, 0.6, 3000))
    points = NoisyPoints(rng.normal(true, np.sqrt(noise))[:, None], noise[:, None, None])
    weights, means, covariances = fit_mixture(points, 2, 0).mixture
    order = np.argsort(means[:, 0])
    assert_allclose(weights[order], [0.3, 0.7], atol=0.03)
    assert_allclose(means[order, 0], [-1.5, 1], atol=0.05)
    assert_allclose(np.sqrt(covariances[order, 0, 0]), [0.2, 0.6], atol=0.04)


def test_heaps_on_different_values_make_no_clusters():
    rng, kind, timer = np.random.default_rng(0), np.arange(24) % 2, np.arange(24)[:, None] // 12
    values = rng.normal(100 + 8 * kind[:, None], 20, (24, 800))
    ticks = np.round((values - 2 * timer) / 4) * 4 + 2 * timer
    h = dfda.Histograms.from_samples(ticks.ravel(), np.repeat(np.arange(24), 800))
    labels = dfda.DensityClustering(2, random_state=0).fit_predict(h)
    assert labels.tolist() == [int(name) % 2 for name in h.names]
