"""How often the 90% intervals of ``describe`` hold the statistics of real records.

Run ``python benchmarks/real_intervals.py FOLDER``. Each CSV file in FOLDER is a frequency table
with the columns ``group``, ``value`` and ``count``; the project does not hold such data. Forty
samples from its groups are counted in five and in eight classes, with an open top.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import densfda as dfda

LEVELS_OF_EDGES = ([0.15, 0.4, 0.65, 0.85], [0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.93])
N_SAMPLES = 40


def gini(x: np.ndarray) -> float:
    """Return the Gini coefficient of some records."""
    return (2 * np.arange(len(x)) + 1 - len(x)) @ np.sort(x) / len(x) / x.sum()


def coverage(path: Path) -> pd.DataFrame:
    """Return the percentage of the intervals that hold each statistic, by sample size."""
    table, random = pd.read_csv(path), np.random.default_rng(0)
    groups = [np.repeat(g["value"], g["count"]).to_numpy(float) for _, g in table.groupby("group")]
    # Rounding is undone, so that no edge falls on a heap of equal values.
    step = np.diff(np.unique(table["value"])).min()
    groups = [x + step * random.uniform(-0.5, 0.5, len(x)) for x in groups]
    values, owners = np.concatenate(groups), np.arange(N_SAMPLES) % len(groups)
    positive = values.min() >= 0
    statistics = {"mean": np.mean, "median": np.median, "std": np.std}
    statistics |= {"gini": gini} if positive else {}
    rows = []
    for n in (300, 3000):
        for levels in LEVELS_OF_EDGES:
            edges = [0 if positive else -np.inf, *np.quantile(values, levels), np.inf]
            counts = [np.histogram(random.choice(groups[i], n), edges)[0] for i in owners]
            found = dfda.describe(dfda.Histograms(counts, edges), confidence=0.9)
            rows.append({"n": n})
            for name, function in statistics.items():
                true = np.array([function(x) for x in groups])[owners]
                held = (found[f"{name}_lower"] <= true) & (true <= found[f"{name}_upper"])
                rows[-1][name] = 100 * held.mean()
    return pd.DataFrame(rows).groupby("n").mean()


if __name__ == "__main__":
    warnings.simplefilter("ignore", dfda.DataWarning)
    results = pd.concat({p.stem: coverage(p) for p in sorted(Path(sys.argv[1]).glob("*.csv"))})
    print(
        results.round().to_string(), results.groupby("n").agg(["median", "min"]).round(), sep="\n"
    )
