import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from skfda import FDataBasis

from densfda import (
    BayesSpace,
    DataWarning,
    DensityBoxplot,
    DensityFPCA,
    Exponential,
    UnweightingCLR,
    ZBSplineBasis,
    describe,
    from_log_density,
    to_densities,
)

LINE, HALF_LINE = (-np.inf, np.inf), (0, np.inf)
MEANS = np.linspace(-2, 3, 9)[:, None]


def normals(**basis):
    return from_log_density(lambda t: stats.norm.logpdf(t, MEANS), ZBSplineBasis(LINE, **basis))


def paretos(*indices):
    basis = ZBSplineBasis(HALF_LINE, knots=[0, 0.5, 1], scale="log")
    return from_log_density(lambda t: stats.pareto.logpdf(t, np.array(indices)[:, None]), basis)


@pytest.mark.parametrize(
    "basis", [{"knots": [-3, 0, 3]}, {"n_basis": 5, "reference": stats.norm(1, 1)}]
)
def test_normals_of_equal_variance_have_one_component_whose_scores_are_their_means(basis):
    fd = normals(**basis)
    pca = DensityFPCA(None, stats.norm(0, 1)).fit(fd)
    assert pca.n_components_ == 1
    assert_allclose(pca.transform(fd), MEANS - MEANS.mean(), atol=1e-9)
    assert_allclose(
        pca.inverse_transform(pca.transform(fd)).coefficients, fd.coefficients, atol=1e-8
    )


def test_under_a_normal_reference_the_tails_are_normal_far_beyond_the_knots():
    fd = normals(knots=[-1, 0, 1], reference=stats.norm(0, 1))
    t, levels = np.array([-12, -4, 0.3, 7, 15]), [1e-6, 0.2, 0.999]
    for d in map(to_densities, (fd, UnweightingCLR(stats.t(8)).fit_transform(fd))):
        assert_allclose(d.logpdf(t), stats.norm.logpdf(t, MEANS), rtol=1e-7)
        assert_allclose(d.ppf(levels), stats.norm.ppf(levels, MEANS), atol=1e-7)
        assert_allclose([d.mean(), d.std()], [MEANS[:, 0], np.ones(9)], atol=1e-7)
    assert d.domain_range == LINE
    assert_array_equal(d[0].ppf([0, 1]), [LINE])
    assert_array_equal([d[0].cdf(LINE), d[0].pdf(LINE)], [[[0, 1]], [[0, 0]]])


def test_an_exponential_tail_has_its_closed_forms():
    exact = stats.expon(scale=4)
    d = to_densities(from_log_density(exact.logpdf, ZBSplineBasis(HALF_LINE, knots=[0, 1, 2])))
    assert_allclose(d.sf([1, 30, 900])[0], exact.sf([1, 30, 900]))
    found = [d.mean(), d.std(), d.skewness(), d.gini(), d.entropy(), d.median()]
    assert_allclose(np.ravel(found), [4, 4, 2, 0.5, exact.entropy(), exact.median()])
    q = np.array([0.1, 0.9])
    assert_allclose(d.lorenz(q)[0], q + (1 - q) * np.log(1 - q))


def test_a_pareto_tail_has_its_closed_forms():
    d, exact, q = to_densities(paretos(3.5)), stats.pareto(3.5), np.array([0.5, 0.9999])
    assert_allclose(d.ppf(q)[0], exact.ppf(q))
    assert_allclose(np.ravel([d.mean(), d.var(), d.skewness()]), exact.stats("mvs"))
    assert_allclose(np.ravel([d.gini(), d.entropy()]), [1 / 6, exact.entropy()])
    assert_allclose(d.lorenz(q)[0], 1 - (1 - q) ** (1 - 1 / 3.5))


def test_on_a_log_axis_zero_is_an_infinite_end():
    exact, basis = stats.powerlaw(0.7), ZBSplineBasis((-np.inf, 0), knots=[-1, 0], scale="log")
    d, q = to_densities(from_log_density(exact.logpdf, basis)), np.array([1e-9, 0.1, 0.8])
    assert d.domain_range == (0, 1)
    assert_allclose(d.ppf(q)[0], exact.ppf(q))
    assert_allclose(np.ravel([d.mean(), d.var(), d.gini(), d.mode()]), [*exact.stats(), 1 / 2.4, 0])
    assert_allclose(d.lorenz(q)[0], q ** (1 + 1 / 0.7))


def test_a_moment_that_does_not_exist_is_said_not_to():
    d = to_densities(paretos(0.8, 2, 2.5))
    with pytest.warns(DataWarning, match="mean does not exist for '0':"):
        assert_allclose(d.mean(), [np.inf, 2, 5 / 3])
    with pytest.warns(DataWarning, match="variance does not exist for '0', '1':"):
        assert_allclose(d.var(), [np.inf, np.inf, stats.pareto.var(2.5)])
    with pytest.warns(DataWarning, match="does not exist"):
        table = describe(d)
    assert_allclose(table["gini"], [np.nan, 1 / 3, 1 / 4])
    assert_allclose(table["median"], 2 ** (1 / np.array([0.8, 2, 2.5])))


@pytest.mark.parametrize("reference", ["mean", "mixture", Exponential(2), stats.gamma(1, 0, 3)])
def test_components_and_the_boxplot_work_under_finite_references(reference):
    indices = np.array([2, 2.1, 2.2, 2.3, 2.4, 9])
    fd = paretos(*indices)
    pca = DensityFPCA(None, reference).fit(fd)
    # The log-densities are -index · x, so scores are indices times the reference's deviation.
    variance = {
        "mean": 1 / indices.mean() ** 2,
        "mixture": np.mean(2 / indices**2) - np.mean(1 / indices) ** 2,
        Exponential(2): 1 / 4,
    }.get(reference, 9)
    assert_allclose(pca.transform(fd)[:, 0], (indices.mean() - indices) * np.sqrt(variance))
    assert DensityBoxplot(fd, reference).outlier_names == ["5"]
    assert_allclose(to_densities(pca.mean_).median(), 2 ** (1 / indices.mean()))


@pytest.mark.parametrize(
    ("reference", "reason"),
    [
        (None, "infinite mass"),
        ("lebesgue", "infinite mass"),
        ("uniform", "infinite mass"),
        (Exponential(1), "infinite mass"),
        (stats.cauchy(), "finite variance"),
        (stats.truncnorm(-4, 4), "vanishes beyond"),
    ],
)
def test_a_reference_without_a_geometry_is_refused_with_the_reason(reference, reason):
    with pytest.raises(ValueError, match=reason):
        DensityFPCA(1, reference).fit(normals(knots=[-3, 0, 3]))


@pytest.mark.parametrize("reference", [None, "mean"])
def test_the_same_coefficients_give_the_same_shape_between_the_knots(reference):
    closed = ZBSplineBasis(knots=[0, 1, 3, 6])
    fd = from_log_density(lambda t: np.sin(t / [[2], [3]]) - t, closed)
    measure = UnweightingCLR(reference).fit(fd).reference_
    closed = ZBSplineBasis(knots=closed.knots, reference=measure)
    fd = from_log_density(lambda t: np.sin(t / [[2], [3]]) - t, closed)
    unbounded = ZBSplineBasis(HALF_LINE, knots=closed.knots, reference=closed.measure)
    opened = pickle.loads(pickle.dumps(FDataBasis(unbounded, fd.coefficients)))
    t = np.linspace(0, 6, 7)
    assert_allclose(*(np.diff(to_densities(x).logpdf(t)) for x in (fd, opened)))
    assert_allclose(np.diff(to_densities(opened).logpdf([6, 16, 26]), 2), 0, atol=1e-9)
    assert opened.basis == unbounded != closed


def test_a_curve_that_rises_toward_infinity_is_no_density():
    with pytest.raises(ValueError, match="not decrease toward the infinite upper end"):
        to_densities(-1 * paretos(2)).median()


def test_the_bayes_space_of_a_normal_reference_measures_the_shift_of_a_mean():
    space = BayesSpace(stats.norm(500, 20), LINE)
    assert space.norm(space.clr_inverse(lambda t: t / 10)) == pytest.approx(2)
