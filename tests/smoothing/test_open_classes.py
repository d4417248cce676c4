import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from densfda import (
    DataWarning,
    DensityFPCA,
    Histograms,
    LeastSquaresSmoother,
    LikelihoodSmoother,
    describe,
    to_densities,
)

pytestmark = pytest.mark.filterwarnings("ignore::densfda.DataWarning")
INCOMES = np.array([0, 10, 20, 30, 40, 50, 75, 100, 150, 200, np.inf])


def fitted(h, **options):
    return to_densities(LikelihoodSmoother(**options).fit_transform(h))


def table(distribution, edges, size=1e6, **options):
    return Histograms(np.round(size * np.diff(distribution.cdf(edges))), edges, **options)


@pytest.mark.parametrize("top", [None, 130, 300])
def test_deaths_fall_off_as_gompertz_s_law_has_it_wherever_they_are_closed(hard_table, top):
    above_100 = fitted(hard_table("deaths_open_80"), domain_range=(0, top)).sf(100)[:, 0]
    assert (np.abs(np.log2(above_100 / [0.003, 0.005, 0.009, 0.015, 0.023, 0.033])) < 1).all()


def test_single_years_tell_as_much_of_the_tail_as_five_year_classes():
    truth = stats.gompertz(1e-4, scale=9.5)
    counts = np.diff(truth.cdf([*range(86), np.inf]))
    h = Histograms(np.random.default_rng(0).multinomial(50_000, counts), [*range(86), np.inf])
    assert_allclose(fitted(h).ppf([0.75, 0.95])[0], truth.ppf([0.75, 0.95]), atol=1)


@pytest.mark.parametrize("lower", [None, 5])
def test_a_heavy_pan_keeps_its_share_and_falls_toward_the_bound(hard_table, lower):
    h = hard_table("heavy_pan", edges="lower")
    d = fitted(h, scale="log", domain_range=(lower, None))
    assert_allclose(d.cdf(40)[:, 0], h.counts[:, 0] / h.counts.sum(axis=1), atol=0.002)
    t = np.geomspace(d.domain_range[0], 40, 200)
    heights = d.pdf(t) * t
    assert (heights[:, 0] < 0.5 * heights.mean(axis=1)).all()


@pytest.mark.parametrize(
    "truth", [stats.expon(scale=60), stats.genpareto(0.3, scale=40), stats.weibull_min(2, 0, 130)]
)
def test_the_median_of_an_open_class_is_that_of_the_curve_continued(truth):
    level = 1 - truth.sf(200) / 2
    assert_allclose(fitted(table(truth, INCOMES)).ppf(level)[0], truth.ppf(level), rtol=0.05)


def test_a_far_bound_hardly_moves_the_gini_coefficient():
    h = table(stats.lognorm(0.8, scale=55), INCOMES)
    near, far = (fitted(h, domain_range=(0, top)).gini() for top in (1000, 20_000))
    assert_allclose(near, far, rtol=0.01)
    assert_allclose(far, 2 * stats.norm.cdf(0.8 / np.sqrt(2)) - 1, rtol=0.01)


def test_a_flat_table_stays_nearly_flat_up_to_a_near_bound():
    d = fitted(Histograms(np.full(10, 10**4), [*range(0, 100, 10), np.inf]), domain_range=(0, 100))
    assert_allclose(d.pdf(np.arange(80, 100))[0], 0.01, rtol=0.3)


@pytest.mark.parametrize("top", [None, 120])
def test_the_share_of_a_heavy_open_class_is_told(hard_table, top):
    with pytest.warns(DataWarning, match="highest class is open.*up to 66% of a histogram"):
        LikelihoodSmoother(domain_range=(0, top)).fit(hard_table("deaths_open_80"))


@pytest.mark.parametrize("index", [0.8, 1.5])
def test_pareto_s_tail_goes_on_for_ever_on_a_log_axis(index):
    truth = stats.pareto(index)
    h = table(truth, np.append(2.0 ** np.arange(7), np.inf))
    d = fitted(h, scale="log", domain_range=(1, np.inf))
    assert d.domain_range == (1, np.inf)
    assert_allclose(d.sf([100, 1e4, 1e7])[0], truth.sf([100, 1e4, 1e7]), rtol=0.05)
    assert_allclose(d.mean(), truth.mean(), rtol=0.01)
    assert np.isinf(d.var()).all()


@pytest.mark.parametrize("edges", [np.linspace(-5, 5, 21), np.r_[-np.inf, -2.5:2.6:0.5, np.inf]])
def test_normal_histograms_on_the_whole_line_have_their_means_as_scores(edges):
    means = np.linspace(-1, 1, 9)[:, None]
    fd = LikelihoodSmoother(domain_range=(-np.inf, np.inf)).fit_transform(
        table(stats.norm(means), edges)
    )
    pca = DensityFPCA(1, stats.norm()).fit(fd)
    assert pca.explained_variance_ratio_[0] > 0.999
    assert_allclose(pca.transform(fd), means, atol=0.01)


def test_least_squares_refuses_an_unbounded_domain():
    with pytest.raises(ValueError, match="bounded domain"):
        LeastSquaresSmoother(domain_range=(0, np.inf)).fit(table(stats.expon(0, 60), INCOMES))


@pytest.mark.parametrize(
    "options", [{}, {"scale": "log"}, {"domain_range": (0, np.inf)}, {"pool": False}], ids=str
)
def test_a_fit_has_its_known_mean_mostly_by_its_open_tail(options):
    truth = stats.lognorm(0.8, scale=np.array([[50], [55], [60], [65]]))
    means = truth.mean()[:, 0] * [1, 1.03, 0.98, np.nan]
    h = table(truth, INCOMES, means=means)
    d, free = fitted(h, **options), fitted(table(truth, INCOMES), **options)
    assert_allclose(d.mean()[:3], means[:3], rtol=2e-4)
    assert_allclose(np.diff(d.cdf(INCOMES)), h.counts / 1e6, atol=0.002)
    assert_allclose(d.median(), free.median(), rtol=0.01)


def test_the_means_of_samples_do_not_bend_their_fits():
    rng = np.random.default_rng(0)
    truth = stats.lognorm(rng.uniform(0.55, 0.8, (60, 1)), scale=rng.uniform(25, 45, (60, 1)))
    samples, t = truth.rvs((60, 3000), rng), np.arange(10, 200)
    counts = [np.histogram(sample, INCOMES)[0] for sample in samples]
    d = fitted(Histograms(counts, INCOMES, means=samples.mean(axis=1)))
    change = d.logpdf(t) - fitted(Histograms(counts, INCOMES)).logpdf(t)
    assert np.abs(change.mean(axis=0)).max() < 0.05


def test_a_mean_beyond_the_domain_s_reach_is_said_to_be_missed():
    h = Histograms([[500, 300, 150, 50]], [0, 10, 20, 30, np.inf], ["Rich"], means=[60])
    with pytest.warns(DataWarning, match="misses the known mean of 'Rich'"):
        LikelihoodSmoother(domain_range=(0, 50)).fit(h)


def test_a_lowest_class_far_from_zero_is_a_tail_even_if_it_is_closed_there():
    lumpy, others = (
        [500, 260, 170, 30, 40, 0],
        [[120, 280, 340, 190, 60, 10], [5, 70, 250, 360, 230, 85]],
    )
    h = Histograms(3 * np.array([lumpy, *others]), [-np.inf, 480, 520, 560, 600, 640, np.inf])
    assert (fitted(h, domain_range=(0, None)).cdf(300) < 0.001).all()


def test_a_very_wide_last_class_falls_toward_its_bound_as_an_open_one_does():
    rng = np.random.default_rng(0)
    truth = stats.lognorm(
        rng.uniform(0.45, 0.75, (200, 1)), scale=rng.lognormal(3.3, 0.25, (200, 1))
    )
    edges = np.array([0, 12, 18, 27, 40, 58, 400])
    masses = np.diff(truth.cdf(edges))
    densities = fitted(
        Histograms(rng.multinomial(1000, masses / masses.sum(1, keepdims=True)), edges)
    )
    assert densities.domain_range == (0, 400)
    assert (np.diff(densities.pdf(np.linspace(58, 400, 50))) < 0).all()


def test_a_nearly_empty_sieve_above_a_full_pan_causes_no_oscillation():
    edges = np.r_[0, 40 * 1.25 ** np.arange(28)]
    shares = np.diff(stats.lognorm.cdf(edges, 1.3, scale=np.c_[[200, 250, 300, 400, 500]]))
    shares[:, 0] += 0.2
    shares[:, 1] /= 15
    shares /= shares.sum(axis=1, keepdims=True)
    d, t = fitted(Histograms(np.round(2e4 * shares), edges), scale="log"), np.geomspace(40, 98, 99)
    tallest_bars = shares[:, 1:5].max(axis=1) / np.log(1.25)
    assert ((d.pdf(t) * t).max(axis=1) < 1.4 * tallest_bars).all()


def test_an_open_class_with_a_negative_total_is_not_closed_at_zero():
    counts, means = np.array([[20, 300, 400, 200, 80]]), np.array([-30, 5, 17, 36, 90])
    h = Histograms(counts, [-np.inf, 0.001, 10, 25, 50, np.inf], totals=counts * means)
    assert describe(h)["mean"].iloc[0] == pytest.approx(np.average(means, weights=counts[0]))
