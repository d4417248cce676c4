"""Forecast simulated series that have no trend, beside the series' mean.

Run ``python benchmarks/forecasts.py``. Each time has a log-normal density with parameters of its
own, and a histogram drawn from it. Errors are total-variation distances in percent, from the true
class shares of the next five times. The coverage is that of the 90% intervals for the median.
"""

import numpy as np
import pandas as pd
from real_data import cumulative, distance
from scipy import stats
from tables import markdown

import densfda as dfda

EDGES, HORIZON, REPEATS = np.linspace(0, 100, 21), 5, 30


def trial(length: int, size: int, rng: np.random.Generator) -> dict[str, float]:
    """Draw a series of so many histograms of this size, and forecast it."""
    mu, sigma = rng.normal((3.3, 0.5), (0.1, 0.03), (length + HORIZON, 2)).T[..., None]
    truth = stats.lognorm.cdf(EDGES, sigma, scale=np.exp(mu))
    past, future = np.split(truth / truth[:, -1:], [length])
    counts, ahead = rng.multinomial(size, np.diff(past)), length + np.arange(HORIZON)
    forecaster = dfda.DensityForecaster().fit(range(length), dfda.Histograms(counts, EDGES))
    lower, upper = forecaster.quantile_intervals(ahead, 0.5, confidence=0.9)
    medians = stats.lognorm.ppf(truth[length:, -1:] / 2, sigma[length:], scale=np.exp(mu[length:]))
    return {
        "densfda": distance(dfda.to_densities(forecaster.predict(ahead)).cdf(EDGES), future),
        "mean": distance(cumulative(counts).mean(axis=0), future),
        "coverage %": 100 * np.mean((lower <= medians) & (medians <= upper)),
    }


def main() -> None:
    """Print a row for each length of series and size of histogram."""
    rng, rows = np.random.default_rng(0), {}
    for length in (10, 30):
        for size in (100, 10_000):
            trials = pd.DataFrame([trial(length, size, rng) for _ in range(REPEATS)])
            rows[f"{length} histograms of {size:,}"] = trials.mean()
    table = pd.DataFrame(rows).T.rename_axis("series")
    table.insert(2, "ratio", table["densfda"] / table["mean"])
    print(markdown(table, dict.fromkeys(table, 2) | {"coverage %": 0}))


if __name__ == "__main__":
    main()
