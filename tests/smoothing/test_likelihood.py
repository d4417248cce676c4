import numpy as np
import pytest
from accuracy import density_error
from families import GRID, peer_cases
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.optimize import minimize
from scipy.special import softmax
from sklearn.exceptions import ConvergenceWarning

from densfda import DensityBoxplot, Histograms, LikelihoodSmoother, to_densities
from densfda.model import _mixed_model, _scoring, _start

TENS, FIVES, YEARS = np.arange(0, 101, 10), np.arange(0, 101, 5), np.arange(101)
ABRIDGED = np.r_[0, 1, 5:101:5]


def shares_of(distribution, edges):
    masses = np.diff(distribution.cdf(edges))
    return masses / masses.sum(axis=-1, keepdims=True)


def deaths(edges):
    hazard = 0.06 * (1 - np.exp(-3.0 * edges)) + 0.0005 * edges + np.exp(0.09 * (edges - 82))
    return np.round(-1e5 * np.diff(np.exp(-hazard)))


def gamma_histograms(n, size, seed=0):
    rng = np.random.default_rng(seed)
    truth = stats.gamma(rng.uniform(3, 4, (n, 1)), scale=10)
    return rng.multinomial(size, shares_of(truth, TENS)), truth


def n_modes(values):
    return np.sum(np.diff(np.sign(np.diff(values))) < 0, axis=-1)


def test_the_fit_maximises_the_penalised_multinomial_likelihood():
    counts, edges = np.array([0, 14, 60, 35, 41, 0, 6]), np.array([0, 1, 2, 4, 5, 6, 8, 10]) / 10
    smoother = LikelihoodSmoother(1e-5, pool=False, knots=np.linspace(0, 1, 6))
    fd = smoother.fit_transform(Histograms(counts, edges))
    splines, penalty = fd.basis((np.arange(1e4) + 0.5) / 1e4)[..., 0], fd.basis.penalty_matrix(3)

    def loss(c):
        shares = np.add.reduceat(softmax(c @ splines), np.round(edges[:-1] * 1e4).astype(int))
        return 1e-5 / 2 * c @ penalty @ c - counts @ np.log(shares)

    assert loss(fd.coefficients[0]) < minimize(loss, np.zeros(7)).fun + 1e-3


def test_it_beats_the_better_peer_with_honest_bands():
    ratios, coverage = [], []
    for _, h, truth, peer_error in peer_cases():
        smoother = LikelihoodSmoother()
        ratios.append(density_error(smoother.fit_transform(h), truth) / peer_error)
        lower, upper = smoother.pdf_bands(h, GRID[::10])
        coverage.append(np.mean((lower <= truth[:, ::10]) & (truth[:, ::10] <= upper)))
    assert stats.gmean(ratios) <= 0.70
    assert max(ratios) <= 1.0
    assert 0.90 <= np.mean(coverage) <= 0.98


HARD = {
    "empty first class": ([0, 15, 40, 60, 45, 25, 12, 6, 3, 2], TENS),
    "empty last class": ([20, 50, 40, 30, 20, 12, 8, 4, 2, 0], TENS),
    "run of zeros": ([300, 120, 0, 0, 0, 0, 0, 0, 90, 250], TENS),
    "fractional": ([0.5, 2.25, 7.1, 9.3, 4.4, 2.2, 1.1, 0.4, 0.2, 0.1], TENS),
    "seven observations": ([0, 0, 1, 2, 3, 1, 0, 0, 0, 0], TENS),
    "all in one class": (500 * np.eye(10)[3], TENS),
    "all in the first class": (500 * np.eye(10)[0], TENS),
    "all in one of a hundred": (1e9 * np.eye(100)[30], YEARS),
    "three classes": ([100, 600, 300], [0, 1, 2, 3]),
    "one class": ([5], [0, 1]),
    "counts of 1e9": (1e9 * np.array([1, 4, 9, 7, 5, 3, 2, 1, 1, 1]), TENS),
    "four modes": ([100, 500, 300, 800, 200, 600, 100, 200, 400, 100], TENS),
    "axis near 1.7e9": ([30, 100, 300, 250, 100, 20], 1.7e9 + 60 * np.arange(7)),
    "abridged life table": (deaths(ABRIDGED), ABRIDGED),
    "complete life table": (deaths(YEARS), YEARS),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{}, {"pool": False}, {"n_basis": 120}], ids=str)
@pytest.mark.parametrize("case", HARD)
def test_hard_input_gives_a_positive_repeatable_density_with_the_class_shares(case, options):
    h = Histograms(*HARD[case])
    fd, again = (LikelihoodSmoother(**options).fit_transform(h) for _ in range(2))
    assert_array_equal(fd.coefficients, again.coefficients)
    d, shares = to_densities(fd), h.counts / h.counts.sum()
    pdf = d.pdf(d.grid(2000))
    assert np.isfinite(pdf).all()
    assert (pdf > 0).all()
    standard_errors = np.nan_to_num(np.sqrt(shares * (1 - shares) / h.sample_sizes))
    assert (np.abs(np.diff(d.cdf(h.edges)) - shares) < 0.015 + 1.5 * standard_errors).all()


@pytest.mark.parametrize("n", [1, 30])
@pytest.mark.parametrize(
    ("edges", "heaping"), [(FIVES, 1), (FIVES, [1.05, 0.95]), (YEARS, [1.3, 1, 1, 1, 1])]
)
def test_a_census_does_not_make_the_fit_wiggle(n, edges, heaping):
    truth = stats.gamma(3, scale=12)
    expected = 5e6 * shares_of(truth, edges) * np.resize(heaping, len(edges) - 1)
    counts = np.random.default_rng(0).poisson(expected, (n, len(expected)))
    pdf = to_densities(LikelihoodSmoother().fit_transform(Histograms(counts, edges))).pdf(GRID)
    assert (n_modes(pdf) == 1).all()
    assert np.abs(pdf - truth.pdf(GRID) / truth.cdf(100)).mean() * 50 < 0.01


@pytest.mark.parametrize("values", [1e4, 1 / 300], ids=["grossed up", "shares"])
def test_the_size_of_a_hidden_sample_is_found(values):
    h = Histograms(gamma_histograms(200, 300)[0] * values, TENS)
    assert_allclose(LikelihoodSmoother().fit(h).diagnostics_["sample_size"], 300, rtol=0.2)


@pytest.mark.parametrize("seed", range(4))
def test_one_small_survey_said_to_be_grossed_up_does_not_wiggle(seed):
    counts = np.random.default_rng(seed).multinomial(500, shares_of(stats.gamma(3, 0, 12), FIVES))
    smoother = LikelihoodSmoother(design_effect=1e4)
    fd = smoother.fit_transform(Histograms(1e4 * counts, FIVES))
    assert list(smoother.diagnostics_["evidence"]) == ["stated"]
    assert n_modes(to_densities(fd).pdf(GRID)) == 1


def test_new_small_histograms_borrow_from_those_that_were_fitted():
    training = Histograms(gamma_histograms(100, 1000)[0], TENS)
    counts, truth = gamma_histograms(50, 45, seed=1)
    pooled, separate = (
        density_error(
            LikelihoodSmoother(pool=pool).fit(training).transform(Histograms(counts, TENS)),
            truth.pdf(GRID) / truth.cdf(100),
        )
        for pool in (True, False)
    )
    assert pooled < 0.6 * separate


@pytest.mark.parametrize("seen", [True, False], ids=["fitted", "new"])
@pytest.mark.parametrize("n", [30, 1500])
def test_pooling_does_not_hide_a_planted_outlier(n, seen):
    shares = 0.8 * shares_of(stats.gamma(3.5, scale=10), TENS) + 0.2 * np.eye(10)[7]
    planted = np.random.default_rng(0).multinomial(400, shares)
    h = Histograms(np.vstack([gamma_histograms(n, 400)[0], planted]), TENS)
    fd = LikelihoodSmoother().fit(h if seen else h[:-1]).transform(h)
    assert DensityBoxplot(fd).outliers[-1]
    assert_allclose(np.diff(to_densities(fd[-1]).cdf(TENS))[0], planted / 400, atol=0.04)


@pytest.mark.parametrize("pool", [True, False])
def test_a_jump_beside_a_suppressed_open_class_puts_no_mass_there(pool):
    edges = [-np.inf, -1, 0, 1, 2, 3, 4, 6, 10, 15, 20, 30, 50, 100, np.inf]
    shares = np.array([0.02, 0.02, 90, 25, 20, 18, 35, 90, 110, 130, 230, 160, 50, 15])
    counts = np.random.default_rng(0).poisson(1000 * shares, (10, 14)).astype(float)
    counts[0, :2] = np.nan
    h = Histograms(counts, edges, suppressed=True)
    d = to_densities(LikelihoodSmoother(pool=pool, domain_range=(-10, 300)).fit_transform(h))
    assert_allclose(np.diff(d.cdf(edges))[1:], counts[1:] / counts[1:].sum(1)[:, None], atol=0.01)
    assert d.cdf(0)[0, 0] < 0.25
    assert d[1:].logpdf(d.grid(2000)).min() > -60  # and the spline does not dive beside it


@pytest.mark.parametrize("pool", [True, False])
def test_a_rough_histogram_keeps_its_shape_among_smooth_censuses(pool):
    rng = np.random.default_rng(0)
    smooth = rng.multinomial(10**5, shares_of(stats.norm(rng.normal(45, 2, (50, 1)), 12), FIVES))
    rough = np.array([0, 1, 20, 79, 79, 20, 1, 0, 0, 0, 0, 0, 0, 1, 20, 79, 79, 20, 1, 0])
    fd = LikelihoodSmoother(pool=pool).fit_transform(Histograms([*smooth, rough], FIVES))
    assert_allclose(np.diff(to_densities(fd[-1]).cdf(FIVES))[0], rough / 400, atol=0.015)


def test_pooling_two_distant_clusters_does_not_bend_the_inside_of_classes():
    rng, edges = np.random.default_rng(0), np.linspace(0, 100, 9)
    truth = stats.norm(rng.normal([[30], [70]] * 10, 1.5), 7)
    h = Histograms(rng.multinomial(10**5, shares_of(truth, edges)), edges)
    assert density_error(LikelihoodSmoother().fit_transform(h), truth.pdf(GRID)) < 0.003


def test_quantile_intervals_cover_the_true_quantiles():
    counts, truth = gamma_histograms(300, 200)
    h, levels = Histograms(counts, TENS), np.array([0.25, 0.5, 0.9])
    lower, upper = LikelihoodSmoother().fit(h).quantile_intervals(h, levels)
    exact = truth.ppf(levels * truth.cdf(100))
    assert 0.92 < np.mean((lower < exact) & (exact < upper)) < 0.995


def test_the_deviance_is_that_of_the_fitted_shares(income):
    smoother = LikelihoodSmoother()
    shares = np.diff(to_densities(smoother.fit_transform(income)).cdf(income.edges))
    expected = shares * income.counts.sum(axis=1, keepdims=True)
    deviance = stats.power_divergence(income.counts, expected, axis=1, lambda_=0).statistic
    table = smoother.diagnostics_
    assert list(table.index) == income.names
    assert_allclose(table["deviance"], deviance, rtol=0.03)
    assert stats.spearmanr(table["edf"], table["sample_size"]).statistic > 0.9


@pytest.mark.parametrize("pool", [True, False])
def test_a_given_smoothing_parameter_sets_the_roughness(income, pool):
    fits = [LikelihoodSmoother(value, pool).fit_transform(income) for value in (1e-7, 1e-3, 10)]
    penalty = fits[0].basis.penalty_matrix(3)
    roughness = [np.sum(fd.coefficients @ penalty * fd.coefficients) for fd in fits]
    assert roughness[0] > 3 * roughness[1] > 300 * roughness[2]


def test_results_depend_neither_on_jobs_nor_on_chunks(monkeypatch):
    h = Histograms(gamma_histograms(300, 100)[0], TENS)
    expected = LikelihoodSmoother().fit_transform(h).coefficients
    monkeypatch.setattr(_mixed_model, "_VALUES_PER_CHUNK", 5000)
    assert_allclose(LikelihoodSmoother(n_jobs=2).fit_transform(h).coefficients, expected, atol=1e-9)


def test_a_fit_that_did_not_converge_warns_by_name(income, monkeypatch):
    smoother = LikelihoodSmoother().fit(income)
    monkeypatch.setattr(_scoring, "MAX_STEPS", 0)
    monkeypatch.setattr(_start, "_MAX_STEPS", 0)
    with pytest.warns(ConvergenceWarning, match="'Sicilia'"):
        assert not smoother.diagnose(income[["Sicilia"]])["converged"].any()


@pytest.mark.parametrize("options", [{"smoothing_parameter": 0}, {"pool": "yes"}])
def test_bad_settings_are_named(income, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        LikelihoodSmoother(**options).fit(income)
