import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from skfda.representation.basis import FDataBasis

from densfda import (
    DensityFPCA,
    Exponential,
    ZBSplineBasis,
    compare_references,
    from_log_density,
    search_exponential_rate,
    to_densities,
)


@pytest.mark.parametrize(
    ("reference", "percent"),
    [
        ("uniform", 96.08),
        (Exponential(0.25), 96.48),
        (Exponential(0.75), 97.80),
        (Exponential(1.25), 98.76),
    ],
)
def test_the_papers_log_normal_densities(log_normals, reference, percent):
    explained = 100 * DensityFPCA(2, reference).fit(log_normals).explained_variance_ratio_
    assert explained[0] == pytest.approx(percent, abs=0.01)
    assert explained.sum() == pytest.approx(100)


@pytest.mark.parametrize(
    ("reference", "percent"),
    [("uniform", [70.17, 15.90]), (Exponential(0.03), [85.61, 10.31]), ("mean", [83.64, 13.16])],
)
def test_the_income_components_agree_with_an_independent_calculation(income_fd, reference, percent):
    pca = DensityFPCA(2, reference).fit(income_fd)
    assert_allclose(100 * pca.explained_variance_ratio_, percent, atol=0.005)


def test_the_income_table_agrees_with_an_independent_calculation(income, income_fd):
    references = ["uniform", *map(Exponential, [0.015, 0.03, 0.06, 0.12])]
    table = compare_references(income_fd, references, income.covariates["area"])
    assert_allclose(table["ss_total"], [2.239, 3.060, 3.320, 2.852, 1.704], atol=1e-3)
    assert_allclose(table["ratio"], [0.677, 0.707, 0.700, 0.635, 0.519], atol=5e-4)
    assert_allclose(table["ss_between"] + table["ss_within"], table["ss_total"])


def test_the_rate_search_finds_where_the_groups_differ():
    rng, groups = np.random.default_rng(0), np.arange(40) % 2
    low, high = groups + rng.normal(0, 0.2, 40), rng.normal(0, 3, 40)
    fd = from_log_density(
        lambda t: np.outer(low, np.exp(-8 * t)) + np.outer(high, t**6), ZBSplineBasis((0, 1), 9)
    )
    search = search_exponential_rate(fd, groups)
    assert search.table["ratio"].iloc[0] < 0.2
    assert search.table["ratio"][search.reference.rate] > 0.8


def test_scores_agree_with_an_svd_on_a_fine_grid(income_fd):
    t = (np.arange(20_000) + 0.5) / 20_000 * 117.22
    weights = np.exp(-0.03 * t) / np.exp(-0.03 * t).sum()
    curves = income_fd(t)[..., 0]
    curves = curves - (curves @ weights)[:, None]
    u, s, _ = np.linalg.svd((curves - curves.mean(0)) * np.sqrt(weights), full_matrices=False)
    scores = DensityFPCA(3, Exponential(0.03)).fit_transform(income_fd)
    assert_allclose(np.abs(scores), np.abs(u * s)[:, :3], atol=1e-6)


def test_all_components_rebuild_the_data_and_new_data_get_the_same_scores(income_fd):
    pca = DensityFPCA(None, "mean")
    scores = pca.fit_transform(income_fd)
    assert_allclose(pca.inverse_transform(scores).coefficients, income_fd.coefficients, atol=1e-8)
    assert_allclose(pca.transform(income_fd[3:5]), scores[3:5])


def test_modes_lie_the_given_standard_deviations_from_the_mean(income_fd):
    pca = DensityFPCA(2, Exponential(0.03)).fit(income_fd)
    scores = pca.transform(pca.modes(1, n_std=3))
    sd = pca.transform(income_fd)[:, 1].std(ddof=1)
    assert_allclose(scores, [[0, -3 * sd], [0, 3 * sd]], atol=1e-10)


@pytest.mark.parametrize("reference", ["mean", Exponential(3), Exponential(-3)])
def test_modes_are_right_even_where_the_reference_is_all_but_zero(reference):
    centres, t = np.linspace(42, 48, 9)[:, None], np.linspace(0, 100, 11)
    fd = from_log_density(lambda t: -((t - centres) ** 2) / 12, ZBSplineBasis((0, 100), 18))
    modes = to_densities(DensityFPCA(1, reference).fit(fd).modes())
    expected = stats.norm(45 + 2 * centres.std(ddof=1) * np.c_[[-1, 1]], np.sqrt(6))
    assert_allclose(modes.logpdf(t), expected.logpdf(t), atol=1e-5)


def test_a_high_first_score_means_high_incomes_on_any_basis(income_fd):
    finer = from_log_density(income_fd.to_grid(), ZBSplineBasis(knots=[0, 15, 30, 70, 90, 117.22]))
    scores = DensityFPCA(3, "mean").fit_transform(income_fd)
    assert np.corrcoef(scores[:, 0], to_densities(income_fd).mean())[0, 1] > 0.9
    assert_allclose(DensityFPCA(3, "mean").fit_transform(finer), scores, atol=1e-8)


def test_a_shape_that_invites_a_randomized_solver_is_repeatable():
    fd = FDataBasis(ZBSplineBasis((0, 1), 70), np.random.default_rng(0).normal(size=(600, 70)))
    assert_array_equal(DensityFPCA().fit_transform(fd), DensityFPCA().fit_transform(fd))


@pytest.mark.parametrize(("share", "n"), [(0.7, 1), (0.71, 2), (1.0, 5)])
def test_a_share_chooses_the_number_of_components(income_fd, share, n):
    assert DensityFPCA(share).fit(income_fd).n_components_ == n


def test_impossible_requests_name_their_cause(log_normals):
    with pytest.raises(ValueError, match="only 2 independent"):
        DensityFPCA(3).fit(log_normals)
    with pytest.raises(ValueError, match="two densities that differ"):
        DensityFPCA(1).fit(log_normals[[4, 4, 4]])


def test_bootstrap_intervals_have_the_width_that_theory_gives():
    a, b = np.random.default_rng(0).normal(size=(2, 1500, 1))
    fd = from_log_density(lambda t: 3 * a * t + b * t**2, ZBSplineBasis((-1, 1), 4))
    pca = DensityFPCA(2).fit(fd)
    result = pca.bootstrap(fd, 400, random_state=0)
    widths = np.diff(result.explained_variance, axis=1)[:, 0] / pca.explained_variance_
    assert_allclose(widths, 2 * 1.96 * np.sqrt(2 / 1500), rtol=0.2)

    t = np.linspace(-1, 1, 8)
    (lower, upper), components = result.bands(t), pca.components_(t)[..., 0]
    assert ((lower <= components) & (components <= upper)).all()
    assert (upper - lower).max() < 0.1  # a flipped sign would open the band wide
