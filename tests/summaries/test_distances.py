import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.distance import squareform
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline

from densfda import (
    BayesSpace,
    Exponential,
    QuantileCoordinates,
    ZBSplineBasis,
    from_log_density,
    pairwise_distances,
    to_densities,
    ungroup,
)

MEANS, SDS = np.array([[-6.0], [-1], [0], [7]]), np.array([[0.3], [1], [2], [0.5]])


@pytest.fixture(scope="module")
def normals():
    return from_log_density(lambda t: stats.norm.logpdf(t, MEANS, SDS), ZBSplineBasis((-20, 20), 3))


@pytest.fixture(scope="module")
def bimodal():
    def log_density(t):
        weights = np.array([[0.2], [0.5], [0.9]])
        return np.log(weights * stats.norm.pdf(t, 2, 0.7) + (1 - weights) * stats.norm.pdf(t, 8))

    return from_log_density(log_density, ZBSplineBasis((0, 12), 25))


def test_distances_between_normals_have_their_closed_forms(normals):
    shifts, sums = MEANS - MEANS.T, SDS**2 + SDS.T**2
    assert_allclose(
        pairwise_distances(normals, "wasserstein"), np.hypot(shifts, SDS - SDS.T), rtol=1e-5
    )
    affinities = np.sqrt(2 * SDS * SDS.T / sums) * np.exp(-(shifts**2) / sums / 4)
    assert_allclose(pairwise_distances(normals, "hellinger") ** 2, 1 - affinities, atol=1e-8)


def test_the_wasserstein_distance_and_barycentre_are_pots(bimodal):
    t = np.linspace(0, 12, 3001)
    masses, middles = np.diff(to_densities(bimodal).cdf(t)), (t[1:] + t[:-1]) / 2
    expected = [[ot.wasserstein_1d(middles, middles, a, b, p=2) for b in masses] for a in masses]
    assert_allclose(pairwise_distances(bimodal, "wasserstein"), np.sqrt(expected), rtol=1e-3)

    samples = to_densities(bimodal).ppf((np.arange(200) + 0.5) / 200)[..., None]
    points = ot.lp.free_support_barycenter(list(samples), [np.full(200, 1 / 200)] * 3, samples[0])
    quantiles = QuantileCoordinates()
    barycentre = quantiles.inverse_transform(quantiles.fit_transform(bimodal).mean(axis=0))
    assert_allclose(
        barycentre.cdf(np.sort(points[:, 0]))[0], (np.arange(200) + 0.5) / 200, atol=2e-3
    )


def test_the_bayes_distance_is_the_papers(bimodal):
    space = BayesSpace.of(bimodal, Exponential(0.3))
    found = pairwise_distances(bimodal, reference=Exponential(0.3))
    assert_allclose(found[0], space.distance(bimodal, bimodal[0]), atol=1e-10)


@pytest.mark.parametrize("metric", ["bayes", "wasserstein", "hellinger"])
def test_a_part_of_the_matrix_can_be_had_alone(bimodal, metric):
    whole = pairwise_distances(bimodal, metric)
    assert_allclose(pairwise_distances(bimodal, metric, other=bimodal[1:]), whole[:, 1:], atol=1e-7)


def test_a_large_matrix_is_exactly_symmetric_and_keeps_tiny_distances():
    rates = np.random.default_rng(0).uniform(0, 3, (1700, 1))
    rates[-1] = rates[0] + 1e-9
    found = pairwise_distances(from_log_density(lambda t: -rates * t, ZBSplineBasis((0, 1), 4)))
    assert_allclose(squareform(found), squareform(np.abs(rates - rates.T)) / np.sqrt(12), rtol=1e-4)


def test_unbounded_tails_count_in_full():
    indices = np.array([[0.5], [4.0]])
    basis = ZBSplineBasis((0, np.inf), knots=[0, 1], scale="log")
    fd = from_log_density(lambda t: stats.pareto.logpdf(t, indices), basis)
    assert pairwise_distances(fd, "hellinger")[0, 1] ** 2 == pytest.approx(1 - 2 * 2**0.5 / 4.5)
    assert pairwise_distances(fd, "wasserstein")[0, 1] == pytest.approx(1.75 * 2**0.5, rel=1e-3)
    with pytest.raises(ValueError, match="'0' have no variance"):
        QuantileCoordinates(scale="linear").fit_transform(fd)


def test_a_pipeline_leads_to_components_and_back_to_densities(normals):
    pipeline = make_pipeline(QuantileCoordinates(), PCA(2)).set_output(transform="pandas")
    back = pipeline.inverse_transform(pipeline.fit_transform(normals))
    assert_allclose([back.mean(), back.std()], [MEANS[:, 0], SDS[:, 0]], atol=1e-3)
    t = np.linspace(-3, 1, 9)
    assert_allclose(back[1].pdf(t)[0], stats.norm.pdf(t, -1), rtol=2e-3)
    assert_allclose(pipeline[0].transform(back), pipeline[0].transform(normals), atol=1e-9)


def test_quantiles_out_of_order_still_give_a_distribution(wages, smoother):
    quantiles = QuantileCoordinates(50).set_output(transform="pandas")
    table = quantiles.fit_transform(ungroup(wages, smoother))
    back = quantiles.inverse_transform(3 * table[:2] - 2 * table[10:].to_numpy())
    assert back.names == ["a", "b"]
    assert_array_equal(back.cdf(back.domain_range), [[0, 1], [0, 1]])
    assert (np.diff(back.cdf(back.grid())) >= 0).all()


def test_histograms_are_smoothed_and_bad_input_is_named(wages, smoother):
    expected = pairwise_distances(smoother.transform(wages), reference="mean")
    assert_array_equal(pairwise_distances(wages, reference="mean", smoother=smoother), expected)
    with pytest.raises(ValueError, match="metric must be"):
        pairwise_distances(wages, "euclidean")
    with pytest.raises(ValueError, match="has no reference"):
        pairwise_distances(wages, "hellinger", "mean")
