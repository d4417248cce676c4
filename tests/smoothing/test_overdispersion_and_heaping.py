"""Counts are believed unless they heap or scatter, or the user says otherwise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from densfda import DataWarning, Histograms, LikelihoodSmoother, to_densities

pytestmark = pytest.mark.filterwarnings("ignore::densfda.DataWarning")
FIVES, YEARS, GRID = np.arange(0, 101, 5), np.arange(101), np.arange(0.05, 100, 0.1)


def shares(densities, edges):
    masses = np.add.reduceat(densities, np.multiply(edges[:-1], 10), axis=-1)
    return masses / masses.sum(axis=-1, keepdims=True)


def gammas(n, rng):
    return stats.gamma(rng.uniform(3, 4, (n, 1)), scale=10).pdf(GRID)


def populations(n, rng):
    """Pyramids with cohorts that differ at random, as after wars and baby booms."""
    cohorts = np.repeat(rng.normal(0, 0.04, (n, 100)).cumsum(axis=1), 10, axis=1)
    return np.exp(cohorts) / (1 + np.exp((GRID - 75) / 7))


def misfits(h, fd):
    fitted = np.diff(to_densities(fd).cdf(h.edges))
    return np.abs(fitted - h.counts / h.counts.sum(axis=1, keepdims=True)).sum(axis=1) / 2


def test_bumps_that_move_are_followed(hard_table):
    h = hard_table("moving_bumps")
    assert np.median(misfits(h, LikelihoodSmoother().fit_transform(h))) < 0.025


@pytest.mark.parametrize(("edges", "n"), [(FIVES, 1), (FIVES, 20), (YEARS, 3)])
def test_a_census_is_reproduced_in_every_class(edges, n):
    rng = np.random.default_rng(0)
    h = Histograms(rng.multinomial(10**7, shares(populations(n, rng), edges)), edges)
    smoother = LikelihoodSmoother()
    fitted = np.diff(to_densities(smoother.fit_transform(h)).cdf(edges))
    assert_allclose(fitted * 1e7, h.counts, rtol=0.005, atol=200)
    assert (smoother.diagnostics_["evidence"] == "none").all()
    assert (smoother.diagnostics_["sample_size"] > 9e6).all()


def test_bands_cover_the_single_years_behind_five_year_classes():
    truth = populations(20, np.random.default_rng(1))
    h = Histograms(np.round(1e7 * shares(truth, FIVES)), FIVES)
    lower, upper = LikelihoodSmoother().fit(h).pdf_bands(h, YEARS[:-1] + 0.5)
    assert np.mean((lower < shares(truth, YEARS)) & (shares(truth, YEARS) < upper)) > 0.9


@pytest.mark.parametrize(("n", "size"), [(1, 500), (30, 100), (5, 10**6)])
def test_one_histogram_s_bump_does_not_appear_in_the_others(n, size):
    rng = np.random.default_rng(0)
    truth = gammas(1 + n, rng)
    truth[0] *= 1 + np.exp(-((GRID - 52) ** 2) / 18)
    h = Histograms(rng.multinomial([10**6] + [size] * n, shares(truth, FIVES)), FIVES)
    errors = to_densities(LikelihoodSmoother().fit_transform(h)).logpdf(GRID) - np.log(truth)
    assert np.abs(errors[:, 520] - (errors[:, 440] + errors[:, 600]) / 2).max() < 0.07


def test_a_grossed_up_survey_is_found_by_scatter_that_falls_with_size():
    rng = np.random.default_rng(0)
    sizes = np.geomspace(50, 50_000, 60).astype(int)
    counts = rng.poisson(25 * rng.multinomial(sizes, shares(gammas(60, rng), FIVES)))
    smoother = LikelihoodSmoother()
    with pytest.warns(DataWarning, match="grossed up.*design_effect=1"):
        smoother.fit(Histograms(counts, FIVES))
    assert (smoother.diagnostics_["evidence"] == "scatter").all()
    assert_allclose(smoother.diagnostics_["sample_size"] / counts.sum(axis=1), 1 / 26, rtol=0.2)

    believed = LikelihoodSmoother(design_effect=1).fit(Histograms(counts, FIVES)).diagnostics_
    assert (believed["evidence"] == "none").all()
    assert_allclose(believed["sample_size"], counts.sum(axis=1), rtol=0.02)


def test_only_the_censuses_that_heap_lose_their_single_years():
    rng = np.random.default_rng(0)
    expected = 1e6 * shares(gammas(6, rng), YEARS)
    expected[:2] *= np.where(YEARS[:-1] % 5 == 0, 1 + YEARS[:-1] / 30, 1)
    h, smoother = Histograms(rng.poisson(expected), YEARS), LikelihoodSmoother()
    with pytest.warns(DataWarning, match="'0', '1' heap on round values"):
        pdf = to_densities(smoother.fit_transform(h)).pdf(GRID[20:-20])
    assert list(smoother.diagnostics_["evidence"]) == ["heaping"] * 2 + ["none"] * 4
    assert (np.sum(np.diff(np.sign(np.diff(pdf))) < 0, axis=1) == 1).all()


def test_small_histograms_share_the_heaping_that_only_their_sum_shows():
    rng = np.random.default_rng(0)
    heaped = shares(gammas(100, rng), YEARS) * np.where(YEARS[:-1] % 5 == 0, 1.6, 1)
    smoother = LikelihoodSmoother().fit(Histograms(rng.poisson(200 * heaped), YEARS))
    assert np.mean(smoother.diagnostics_["evidence"] == "heaping") > 0.9


def test_the_user_s_word_on_heaping_is_taken():
    counts = np.round(1e6 * shares(stats.gamma(3, scale=12).pdf(GRID), FIVES) * ([1.1, 0.9] * 10))
    h = Histograms(counts, FIVES)
    assert misfits(h, LikelihoodSmoother(heaping=None).fit_transform(h)) < 0.002
    stated = LikelihoodSmoother(heaping=2).fit(h).diagnostics_
    assert list(stated["evidence"]) == ["stated"]
    assert_allclose(stated["misfit"], 0.05, atol=0.005)


def test_one_fraction_does_not_cost_the_rows_their_sample_sizes(hard_table):
    sizes = LikelihoodSmoother().fit(hard_table("one_fraction")).diagnostics_["sample_size"]
    assert 390 < sizes["Islet"] <= 400
    assert sizes["Town0"] > 100_000


@pytest.mark.parametrize("options", [{"n_basis": 3}, {"design_effect": 3000}], ids=str)
def test_a_poor_fit_is_judged_against_the_counts_as_given(hard_table, options):
    h, smoother = hard_table("moving_bumps"), LikelihoodSmoother(**options)
    with pytest.warns(DataWarning, match="The fit is poor for"):
        fd = smoother.fit_transform(h)
    assert_allclose(smoother.diagnostics_["misfit"], misfits(h, fd), atol=0.003)
    with pytest.warns(DataWarning, match="The fit is poor for '1990'"):
        smoother.transform(h[["1990"]])


@pytest.mark.filterwarnings("error")
def test_small_samples_are_not_called_poor_fits(income):
    assert LikelihoodSmoother().fit(income).diagnostics_["misfit"].max() > 0.1


def test_the_spline_does_not_ring_beside_a_cliff():
    edges = np.array([-3, -2, -1, 0, 1, 2, 3, 4, 6, 10])
    h = Histograms([20, 30, 50, 90_000, 80_000, 70_000, 60_000, 90_000, 90_000], edges)
    heights = to_densities(LikelihoodSmoother().fit_transform(h)).pdf(np.arange(1, 4, 0.05))
    assert_allclose(heights[0] * h.counts.sum(), np.linspace(85_000, 55_000, 60), rtol=0.25)


@pytest.mark.parametrize("options", [{"design_effect": 0}, {"heaping": 1}, {"heaping": "yes"}])
def test_bad_settings_are_named(income, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        LikelihoodSmoother(**options).fit(income)
