"""Histograms with their own edges are fitted in stacks, and get what they would get alone."""

import numpy as np
import pytest
from scipy import stats

from densfda import Histograms, LikelihoodSmoother, to_densities
from densfda.model import _stacks, _start

pytestmark = pytest.mark.filterwarnings("ignore::densfda.DataWarning")

LEVELS = np.array([0.1, 0.25, 0.5, 0.75, 0.9])


@pytest.fixture
def same_steps(monkeypatch):
    """Leave out the rough steps, which only shared classes take, so that all digits compare."""
    monkeypatch.setattr(_start, "_MAX_STEPS", 0)


def quantile_table(n, lower=0.0, upper=np.inf, *, with_means=False):
    """Return log-normal populations, and histograms whose edges are their rounded quantiles."""
    rng = np.random.default_rng(0)
    truth = stats.lognorm(rng.uniform(0.3, 0.5, (n, 1)), scale=rng.uniform(25, 35, (n, 1)))
    inner = np.round(truth.ppf(LEVELS))
    inner[1:4] = inner[0]  # enough with the same classes for a rule of their own
    edges = np.column_stack([np.broadcast_to(lower, n), inner, np.broadcast_to(upper, n)])
    counts = np.round(2000 * np.diff(truth.cdf(edges)))
    return truth, Histograms(counts, edges, means=truth.mean()[:, 0] if with_means else None)


def results(smoother, h):
    return (
        to_densities(smoother.transform(h)).cdf([15, 30, 50, 80]),
        smoother.diagnose(h)[["edf", "deviance", "misfit"]].to_numpy(),
        np.hstack(smoother.quantile_intervals(h, [0.3, 0.95])),
        np.hstack(smoother.pdf_bands(h, [20, 70])),
    )


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ({}, {}),
        ({"with_means": True}, {}),
        ({"lower": -np.inf}, {"pool": False}),
        ({}, {"scale": "log", "domain_range": (0, np.inf)}),
        ({"lower": np.arange(12) % 3, "upper": 120 + np.arange(12) % 4}, {}),
        ({"upper": 120 + np.arange(12) % 4}, {"domain_range": (0, np.inf)}),
        ({}, {"knots": [0, 15, 20, 25, 30, 35, 40, 50, 70, 150], "reference": stats.expon(0, 50)}),
    ],
)
@pytest.mark.usefixtures("same_steps")
def test_a_stack_gives_each_histogram_what_it_gets_alone(table, options):
    _, h = quantile_table(12, **table)
    smoother = LikelihoodSmoother(**options).fit(h)
    together = results(smoother, h)
    for row in (0, 5, 11):
        for in_stack, alone in zip(together, results(smoother, h[row]), strict=True):
            np.testing.assert_allclose(in_stack[row], alone[0], rtol=1e-5, atol=1e-7)


@pytest.mark.usefixtures("same_steps")
def test_stacking_changes_nothing_that_is_learned(monkeypatch):
    _, h = quantile_table(10)
    in_stacks = LikelihoodSmoother().fit_transform(h)
    monkeypatch.setattr(_stacks, "_FEWEST_TO_SHARE", 1)
    in_blocks = LikelihoodSmoother().fit_transform(h)
    np.testing.assert_allclose(in_stacks.basis.knots, in_blocks.basis.knots)
    t = np.linspace(5, 90, 9)
    np.testing.assert_allclose(
        *(to_densities(fd).cdf(t) for fd in (in_stacks, in_blocks)), atol=1e-5
    )


def test_a_table_of_quantiles_gives_the_quantiles_between_them():
    truth, h = quantile_table(300)
    found = to_densities(LikelihoodSmoother(n_jobs=2).fit_transform(h)).ppf([0.35, 0.6, 0.8])
    errors = np.abs(found / truth.ppf([0.35, 0.6, 0.8]) - 1)[4:]
    # The quartiles of a sample of 2,000 are themselves off by about 1.2%.
    assert errors.mean() < 0.003
    assert errors.max() < 0.02


def test_heaps_are_found_in_a_stack():
    ages = np.arange(40)
    smooth = 1000 * stats.norm.pdf(ages, 20, 12) * 40
    counts = np.round([smooth * np.where(ages % 5, 1, 2), smooth, smooth])
    h = Histograms(counts, [np.arange(41.0), np.arange(41.0) + 1, np.arange(41.0) ** 1.01])
    evidence = LikelihoodSmoother().fit(h).diagnostics_["evidence"]
    assert evidence.tolist() == ["heaping", "none", "none"]


def test_a_class_outside_the_domain_is_named_with_its_histogram():
    h = Histograms([[3, 4], [5, 6], [7, 8]], [[0, 4, 9], [0, 5, 12], [0, 6, 10]], names="abc")
    with pytest.raises(ValueError, match=r"'b' has observations in class .*5.*12"):
        LikelihoodSmoother(domain_range=(0, 10)).fit(h)
