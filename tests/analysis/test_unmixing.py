import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.optimize import approx_fprime
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

import densfda as dfda
from densfda.analysis._class_shares import ClassShares, Grid
from densfda.analysis._end_members import EndMembers, MemberPrior, Working, _Objective
from densfda.analysis._proportions import contrasts, infer_proportions
from densfda.smoothing import as_fit

pytestmark = pytest.mark.filterwarnings("ignore:The (highest|lowest) class is open")

EDGES = np.array([0, 5, 8, 12, 17, 24, 33, 45, 60, 80, 110, 150, np.inf])
SOURCES = stats.lognorm(0.35, scale=np.array([[12.0], [33.0], [90.0]]))
TRUTH = np.random.default_rng(0).dirichlet([0.7] * 3, 45)


def mixed(proportions=TRUTH, size=500, edges=EDGES):
    shares = proportions @ np.diff(SOURCES.cdf(edges))
    return dfda.Histograms(np.random.default_rng(1).multinomial(size, shares), edges)


def with_own_classes():
    rng = np.random.default_rng(2)
    edges = [np.r_[0, np.geomspace(rng.uniform(5, 8), 140, 8 + i % 4), np.inf] for i in range(45)]
    shares = [w @ np.diff(SOURCES.cdf(e)) for w, e in zip(TRUTH, edges, strict=True)]
    return dfda.Histograms([rng.multinomial(500, row) for row in shares], edges)


def as_observations():
    rng = np.random.default_rng(6)
    sources = np.concatenate([rng.choice(3, 400, p=weights) for weights in TRUTH])
    values = SOURCES.median()[sources, 0] * rng.lognormal(0, 0.35, len(sources))
    return dfda.Histograms.from_samples(values, np.repeat(np.arange(45), 400))


def with_suppressed_cells():
    counts = np.where(np.random.default_rng(3).random((45, 12)) < 0.1, np.nan, mixed().counts)
    return dfda.Histograms(counts, EDGES, suppressed=True)


@pytest.fixture(scope="module")
def unmixing():
    return dfda.DensityUnmixing(random_state=0).fit(mixed())


def test_cross_validation_finds_the_number_and_keeps_its_errors(unmixing):
    assert unmixing.n_components_ == 3
    assert unmixing.cv_errors_[2] < unmixing.cv_errors_[1] / 5 < unmixing.cv_errors_[0] / 5


def test_samples_of_one_density_have_one_member():
    h = mixed(TRUTH[[0] * 20])
    unmixing = dfda.DensityUnmixing(random_state=0).fit(h)
    assert_array_equal(unmixing.transform(h), np.ones((20, 1)))


def test_one_odd_histogram_changes_neither_the_number_nor_the_members():
    counts = np.vstack([mixed().counts, 500 * np.eye(12)[-1]])
    unmixing = dfda.DensityUnmixing(random_state=0).fit(dfda.Histograms(counts, EDGES))
    assert_allclose(dfda.to_densities(unmixing.components_).median(), [12, 33, 90], rtol=0.05)


INPUTS = {
    "counts": (mixed, None, 0.025),
    "small counts": (lambda: mixed(size=25), None, 0.1),
    "percentages": (
        lambda: dfda.Histograms(100 * TRUTH @ np.diff(SOURCES.cdf(EDGES)), EDGES),
        None,
        0.005,
    ),
    "raw observations": (as_observations, None, 0.025),
    "own classes": (with_own_classes, None, 0.025),
    "suppressed": (with_suppressed_cells, None, 0.025),
    "unbounded": (mixed, dfda.LikelihoodSmoother(scale="log", domain_range=(0, np.inf)), 0.025),
    "curves": (lambda: dfda.LikelihoodSmoother().fit_transform(mixed()), None, 0.025),
}


@pytest.mark.parametrize("name", INPUTS)
def test_members_and_proportions_are_recovered(name):
    make, smoother, error = INPUTS[name]
    unmixing = dfda.DensityUnmixing(3, smoother)
    proportions = unmixing.fit_transform(make())
    assert_allclose(proportions.sum(axis=1), 1)
    assert proportions.min() >= 0
    assert np.abs(proportions - TRUTH).mean() < error
    found = dfda.to_densities(unmixing.components_).cdf(EDGES)
    assert np.abs(found - SOURCES.cdf(EDGES)).max() < 2 * error


def test_intervals_cover_new_samples_and_narrow_with_their_size(unmixing):
    truth = np.random.default_rng(4).dirichlet([1] * 3, 200)
    lower, upper = unmixing.proportion_intervals(mixed(truth, 200))
    assert 0.92 < np.mean((lower < truth) & (truth < upper)) < 0.99
    narrow = np.ptp(unmixing.proportion_intervals(mixed(truth, 3200)), axis=0)
    assert narrow.mean() < (upper - lower).mean() / 2


def test_bands_cover_the_true_members(unmixing):
    t = SOURCES.ppf([0.2, 0.35, 0.5, 0.65, 0.8])
    lower, upper = (
        limit.reshape(3, 3, 5)[[0, 1, 2], [0, 1, 2]] for limit in unmixing.pdf_bands(t.ravel())
    )
    assert np.mean((lower < SOURCES.pdf(t)) & (SOURCES.pdf(t) < upper)) >= 0.8
    assert (upper < 1.5 * lower).all()


def test_inverse_transform_gives_the_mixtures(unmixing):
    weights = np.vstack([np.eye(3), TRUTH[:3]])
    members = dfda.to_densities(unmixing.components_).cdf(EDGES)
    found = dfda.to_densities(unmixing.inverse_transform(weights)).cdf(EDGES)
    assert_allclose(found, weights @ members, atol=2e-3)
    with pytest.raises(ValueError, match="at least 0"):
        unmixing.inverse_transform([[1.2, -0.2, 0]])


def test_without_pure_samples_the_extremes_enclose_the_truth_and_warn(unmixing):
    assert unmixing.ambiguity_.max() < 0.05
    share = np.linspace(0.3, 0.7, 30)
    with pytest.warns(dfda.DataWarning, match="tightest and the widest"):
        vague = dfda.DensityUnmixing(2).fit(mixed(np.c_[share, 0 * share, 1 - share], 5000))
    tightest, widest = vague.tightest_components_, vague.widest_components_
    assert_allclose(dfda.to_densities(tightest).cdf([33])[:, 0], [0.7, 0.3], atol=0.04)
    assert_allclose(dfda.to_densities(widest).cdf([33])[:, 0], [1, 0], atol=0.04)


def test_neither_the_order_of_rows_nor_the_unit_matters(unmixing):
    h, order = mixed(), np.random.default_rng(5).permutation(45)
    other = dfda.DensityUnmixing(3).fit_transform(dfda.Histograms(h.counts[order], EDGES * 1e6))
    assert_allclose(other, unmixing.transform(h)[order], atol=2e-3)


def test_a_seed_gives_the_same_result_and_a_pickle_keeps_it(unmixing):
    stored = pickle.dumps(dfda.DensityUnmixing(random_state=0).fit(mixed()))
    assert b"_end_members" not in stored
    assert_array_equal(pickle.loads(stored).cv_errors_, unmixing.cv_errors_)
    assert_array_equal(pickle.loads(stored).transform(mixed()), unmixing.transform(mixed()))


def test_proportions_feed_a_pipeline():
    pipeline = make_pipeline(dfda.DensityUnmixing(3), LinearRegression())
    pipeline.set_output(transform="pandas")
    assert cross_val_score(pipeline, mixed(), TRUTH @ [1, 5, 2], cv=2).min() > 0.98
    assert list(pipeline[0].fit_transform(mixed()).columns) == ["EM1", "EM2", "EM3"]


def test_what_cannot_be_unmixed_is_refused():
    with pytest.raises(ValueError, match="at least 9 histograms, but there are 8"):
        dfda.DensityUnmixing(3).fit(mixed()[:8])
    with pytest.raises(ValueError, match="occupied classes"):
        dfda.DensityUnmixing(4).fit(mixed(edges=np.array([0, 20, 60, np.inf])))
    for wrong in (0, 2.5, 13, "many", None):
        with pytest.raises(ValueError, match="n_components must be"):
            dfda.DensityUnmixing(wrong).fit(mixed())
    with pytest.raises(NotFittedError):
        dfda.DensityUnmixing().transform(mixed())


@pytest.mark.parametrize("concentration", [[1.0, 1.0, 1.0], [1.5, 4.0, 2.0]])
def test_expectation_propagation_agrees_with_importance_sampling(concentration):
    draws = np.random.default_rng(0).dirichlet(concentration, 400_000)
    u = (draws - 1 / 3) @ contrasts(3)
    precision = np.array([[60.0, 15.0], [15.0, 30.0]])
    shift = precision @ contrasts(3).T @ [0.75, 0.3, -0.05]  # beyond a bound
    weights = np.exp(u @ shift - np.vecdot(u @ precision, u) / 2)
    found = infer_proportions(precision[None], shift[None], np.array(concentration))
    assert_allclose(found.means[0], np.average(draws, axis=0, weights=weights), atol=3e-3)
    assert_allclose(found.covariances[0], np.cov(draws.T, aweights=weights), atol=6e-4)
    assert found.log_evidence == pytest.approx(np.log(weights.mean()), abs=0.05)


@pytest.mark.parametrize("make", [mixed, with_own_classes])
@pytest.mark.parametrize("kind", ["likeliest", "widest"])
def test_the_gradient_is_that_of_the_marginal_likelihood(make, kind):
    fit = as_fit(make()[:12])
    data = ClassShares.of(fit, Grid.of(fit.basis, fit.tables))
    prior = MemberPrior.of(data.grid, fit.curves.coefficients, fit.closed_range, 3)
    objective = _Objective(data, prior, Working.at(data, data.values, 0.01, 3), kind)
    direction, alpha = (
        np.random.default_rng(0).normal(size=prior.start.shape),
        np.array([1.5, 2, 3]),
    )

    def along(step):
        members = EndMembers(prior.start + step[0] * direction, alpha * np.exp(step[1]), 0.01)
        return objective.evaluate(members)

    _, gradient, by_concentration, _ = along([0, 0])
    slopes = np.mean([approx_fprime([0, 0], lambda s: along(s)[0], h) for h in (1e-3, -1e-3)], 0)
    assert_allclose(slopes, [np.vdot(gradient, direction), by_concentration.sum()], rtol=0.02)
