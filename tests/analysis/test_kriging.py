import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist
from scipy.special import ndtr
from sklearn.base import clone
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern, WhiteKernel
from sklearn.model_selection import cross_val_score

from densfda import (
    DensityKriging,
    Histograms,
    LikelihoodSmoother,
    ZBSplineBasis,
    from_log_density,
    to_densities,
)
from densfda.analysis._fields import Field, _Terms


def normals(means, sds=1.0):
    means, sds = np.reshape(means, (-1, 1)), np.reshape(sds, (-1, 1))
    return from_log_density(lambda t: -(((t - means) / sds) ** 2) / 2, ZBSplineBasis((-12, 12), 5))


def field(n, nugget=0.0, nu=0.5, length=0.2):
    """Return places in the unit square, and a Matérn process of sill 1 on them."""
    rng = np.random.default_rng(0)
    places = rng.uniform(size=(n, 2))
    covariance = Matern(length, nu=nu)(places) + (nugget + 1e-9) * np.eye(n)
    return places, np.linalg.cholesky(covariance) @ rng.normal(size=n)


def medians(fd):
    return to_densities(fd).median()


def test_kriging_without_noise_interpolates():
    places, values = field(50, nugget=0.2)
    fd = normals(values).copy(coefficients=np.random.default_rng(0).normal(size=(50, 5)))
    kriging = DensityKriging().fit(places, fd)
    np.testing.assert_allclose(kriging.predict(places).coefficients, fd.coefficients, atol=1e-8)
    lower, upper = kriging.quantile_intervals(places[:2], 0.5)
    np.testing.assert_allclose(lower, upper, atol=1e-4)


@pytest.mark.parametrize("nu", [0.5, 1.5])
def test_predictions_and_intervals_are_those_of_scikit_learns_gaussian_process(nu):
    places, values = field(200, 0.02, nu)
    kriging = DensityKriging(n_neighbors=200).fit(places, normals(values))
    assert kriging.smoothness_ == nu
    unit = values.var() / kriging._scores.variances[0]
    kernel = unit * kriging.sill_ * Matern(kriging.range_, nu=nu) + WhiteKernel(
        unit * kriging.nugget_
    )
    peer = GaussianProcessRegressor(kernel, optimizer=None).fit(places, values - values.mean())
    new = [[0.3, 0.3], [0.9, 0.1], [4, 4]]
    mean, sd = peer.predict(new, return_std=True)
    np.testing.assert_allclose(medians(kriging.predict(new)), values.mean() + mean, atol=1e-6)
    lower, upper = kriging.quantile_intervals(new, 0.5)
    np.testing.assert_allclose((upper - lower)[:, 0], 2 * 1.96 * sd, rtol=0.03)


@pytest.mark.parametrize("nu", [0.5, 1.5])
def test_the_likelihood_of_few_places_and_its_gradient_are_scikit_learns(nu):
    places, values = field(14)
    terms, noise = _Terms.of(places), np.linspace(0.1, 1, 14)
    cost, gradient = terms._cost(
        Field(0.3, 2.0, 0.1, nu), values[terms.members] * terms.present, noise[terms.members]
    )
    kernel = Matern(0.3, nu=nu) * 2.0 + WhiteKernel(0.1)
    peer = GaussianProcessRegressor(kernel, alpha=noise, optimizer=None).fit(places, values)
    likelihood, slope = peer.log_marginal_likelihood(kernel.theta, eval_gradient=True)
    assert cost + 7 * np.log(2 * np.pi) == pytest.approx(-likelihood)
    np.testing.assert_allclose(gradient, -slope)


def test_the_range_and_the_nugget_are_learned():
    places, values = field(1500, nugget=0.1, length=0.07)
    kriging = DensityKriging().fit(places, normals(values))
    assert kriging.range_ == pytest.approx(0.07, rel=0.3)
    unit = 1 + values.var()  # the squared distance between normals whose means differ by 1
    assert kriging.nugget_ / unit == pytest.approx(0.1, rel=0.3)
    near = kriging.variogram().query("distance < 0.1 and pairs > 300")
    by_distance = np.argsort(pdist(places))
    halves = pdist(values[:, None], "sqeuclidean")[by_distance] / 2
    in_bins = np.split(halves, kriging.variogram()["pairs"].cumsum())
    of_values = [in_bins[index].mean() for index in near.index]
    np.testing.assert_allclose(near["semivariance"] / unit, of_values, rtol=0.05)


def test_small_histograms_are_sharpened_and_their_noise_is_no_nugget():
    places, values = field(300, nu=1.5)
    centres, edges = 0.4 * values, np.linspace(-5, 5, 13)
    shares = np.diff(ndtr(edges - centres[:, None]))
    counts = np.random.default_rng(1).multinomial(15, shares / shares.sum(axis=1, keepdims=True))
    h, smoother = Histograms(counts, edges), LikelihoodSmoother()
    alone = medians(smoother.fit_transform(h))
    kriging = DensityKriging(smoother=smoother).fit(places, h)
    assert np.std(medians(kriging.predict(places)) - centres) < 0.65 * np.std(alone - centres)
    assert kriging.nugget_ < 0.2 * kriging.sill_
    lower, upper = kriging.quantile_intervals(places[:80], 0.5, 0.9)
    assert 0.8 <= np.mean((lower[:, 0] < centres[:80]) & (centres[:80] < upper[:, 0])) < 1


def test_densities_at_one_place_are_averaged():
    places, values = field(40)
    twice = DensityKriging().fit([*places, *places], normals([*(values - 0.02), *(values + 0.02)]))
    np.testing.assert_allclose(medians(twice.predict(places)), values, atol=0.01)


def test_longitudes_join_across_the_date_line():
    lon, lat = np.random.default_rng(2).uniform(-10, 10, (2, 60))
    fd = normals(np.sin(lon / 5) + lat / 10)
    here = DensityKriging(geographic=True).fit(np.column_stack([lon, lat]), fd)
    table = pd.DataFrame({"lon": lon % 360 - 180, "lat": lat})
    there = DensityKriging(geographic=True).fit(table, fd)
    assert medians(there.predict({"lat": [3], "lon": [180]})) == pytest.approx(0.3, abs=0.03)
    assert there.range_ == pytest.approx(here.range_, rel=0.3)
    assert here.range_ > 500  # km


def test_it_can_be_cross_validated():
    places, values = field(150, nu=1.5)
    assert cross_val_score(DensityKriging(), places, normals(values), cv=3).min() > 0.7


def test_a_pickle_and_a_parallel_clone_predict_the_same():
    places, values = field(40)
    kriging, fd = DensityKriging(10), normals(values)
    expected = kriging.fit(places, fd).predict(places + 0.01).coefficients
    parallel = clone(kriging).set_params(n_jobs=2).fit(places, fd)
    for copy in (pickle.loads(pickle.dumps(kriging)), parallel):
        np.testing.assert_array_equal(copy.predict(places + 0.01).coefficients, expected)


def test_densities_that_are_all_alike_are_predicted_everywhere():
    kriging = DensityKriging().fit(np.arange(6), normals(np.ones(6)))
    assert medians(kriging.predict([2.5])) == pytest.approx(1)


SIX = np.arange(12.0).reshape(6, 2)


@pytest.mark.parametrize(
    ("options", "places", "cause"),
    [
        ({}, SIX // 6, "at least 5 different places"),
        ({}, np.where(SIX == 5, np.nan, SIX), "Place '2' has a missing"),
        ({}, SIX[:5], "5 places for 6 densities"),
        ({"n_neighbors": 0}, SIX, "n_neighbors"),
        ({"geographic": True}, 10 * SIX, "110 is no latitude"),
        ({"geographic": True}, pd.DataFrame(SIX, columns=["Lat", "Lon"]), "Swap"),
        ({"geographic": True}, SIX[:, :1], "longitude and then latitude"),
    ],
)
def test_bad_places_are_refused_by_their_cause(options, places, cause):
    with pytest.raises(ValueError, match=cause):
        DensityKriging(**options).fit(places, normals(np.arange(6)))
