"""How often the 90% intervals of ``describe`` hold the truth: python benchmarks/intervals.py [n].

Each case has 200 populations, of which samples of n are counted in classes. The target is 85
to 97% for every statistic; chance alone moves a figure by about 2 points.
"""

import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import densfda as dfda

N_POPULATIONS = 200
LEVELS = (np.arange(20_000) + 0.5) / 20_000
INCOMES = [0, 10, 15, 20, 25, 30, 40, 50, 60, 75, 100, 150, np.inf]


def cases(random: np.random.Generator) -> Iterator[tuple[str, Any, Any, dict[str, Any]]]:
    """Yield a name, the populations, the edges (None for raw observations) and the options."""

    def between(lower: float, upper: float) -> np.ndarray:
        return random.uniform(lower, upper, (N_POPULATIONS, 1))

    def incomes() -> Any:
        return stats.lognorm(between(0.55, 0.8), scale=between(25, 45))

    yield "incomes", incomes(), INCOMES, {}
    yield "incomes, means known", incomes(), INCOMES, {"means": True}
    yield "ages", stats.beta(between(4, 7), between(2, 3), 0, 100), range(0, 101, 10), {}
    grains = stats.lognorm(between(0.6, 1), scale=between(2, 6))
    yield "sieves, log axis", grains, [0, *2.0 ** np.arange(-2, 6), np.inf], {"scale": "log"}
    yield "raw observations", stats.gamma(between(3, 6), scale=between(4, 8)), None, {}


def truth(populations: Any, threshold: int) -> dict[str, np.ndarray]:
    """Return the populations' statistics, from their quantiles where SciPy has no formula."""
    t = populations.ppf(LEVELS)
    mean = populations.mean()[:, 0]
    return {
        "mean": mean,
        "std": populations.std()[:, 0],
        "skewness": populations.stats("s")[:, 0],
        "mode": t[np.arange(len(t)), populations.pdf(t).argmax(axis=1)],
        "median": populations.median()[:, 0],
        "q90": populations.ppf(0.9)[:, 0],
        f"below_{threshold}": populations.cdf(threshold)[:, 0],
        "gini": 1 - 2 * np.mean(t * (1 - LEVELS), axis=1) / mean,
        "top_10": 1 - np.mean(t * (LEVELS < 0.9), axis=1) / mean,
        "geometric_std": np.exp(np.log(t).std(axis=1)),
    }


def coverage(
    populations: Any,
    edges: Any,
    n: int,
    random: np.random.Generator,
    means: bool = False,
    scale: str = "linear",
) -> dict[str, float]:
    """Return the percentage of the intervals that hold each statistic."""
    samples = populations.rvs((N_POPULATIONS, n), random_state=random)
    if edges is None:
        h = dfda.Histograms.from_samples(samples.ravel(), np.repeat(range(N_POPULATIONS), n))
    else:
        counts = [np.histogram(sample, edges)[0] for sample in samples]
        h = dfda.Histograms(counts, edges, means=samples.mean(axis=1) if means else None)
    threshold = round(np.median(samples) * 0.7)
    smoother = dfda.LikelihoodSmoother(scale=scale)
    table = dfda.describe(h, smoother, 0.9, quantiles=[0.9], below=[threshold])
    return {
        "below" if name.startswith("below") else name: 100
        * np.mean((table[f"{name}_lower"] <= true) & (true <= table[f"{name}_upper"]))
        for name, true in truth(populations, threshold).items()
        if name in table
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", dfda.DataWarning)
    for n in map(int, sys.argv[1:] or [300, 3000]):
        random = np.random.default_rng(n)
        rows = {
            name: coverage(populations, edges, n, random, **options)
            for name, populations, edges, options in cases(random)
        }
        print(f"n = {n}", pd.DataFrame(rows).T.round().to_string(na_rep=""), sep="\n", flush=True)
