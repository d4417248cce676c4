"""Write the two simulated tables that the tutorials read."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

DATA = Path(__file__).parents[1] / "data"


def district_ages(rng: np.random.Generator) -> pd.DataFrame:
    """Count 12 urban and 12 rural districts in five-year age groups. One has a university."""
    age = np.arange(105) + 0.5
    survival = np.exp(-np.exp((age - 87) / 9))
    labels = [f"{start}-{start + 4}" for start in range(0, 85, 5)] + ["85+"]
    tables = []
    for i, setting in enumerate(["urban"] * 12 + ["rural"] * 12):
        ageing, young_adults = rng.normal([0, 0.35] if setting == "urban" else [0.8, -0.2], 0.17)
        students = 1.0 if i == 6 else 0.0
        log_ratio = (
            ageing * age / 100
            + young_adults * np.exp(-(((age - 30) / 11) ** 2) / 2)
            + students * np.exp(-(((age - 21) / 3) ** 2) / 2)
        )
        weights = np.add.reduceat(survival * np.exp(log_ratio), np.arange(0, 90, 5))
        size = rng.integers(8_000, 30_000) if setting == "urban" else rng.integers(1_500, 8_000)
        counts = rng.multinomial(size, weights / weights.sum())
        columns = {"district": f"D{i + 1:02}", "setting": setting, "age": labels}
        tables.append(pd.DataFrame(columns | {"population": counts}))
    return pd.concat(tables)


def sieved_sediments(rng: np.random.Generator) -> pd.DataFrame:
    """Weigh mixtures of a log-normal sand and a finer silt on sieves, in grams."""
    openings = np.array([2000, 1400, 1000, 710, 500, 355, 250, 180, 125, 90, 63, 45, 32])
    edges = np.log([np.inf, *openings, 1e-9])
    # The sand's median in µm, the standard deviation of its logarithm, and the share of silt.
    sites = {"beach": (380, 0.5, 0.02), "dune": (250, 0.42, 0.03), "river": (420, 0.7, 0.14)}
    rows = []
    for site, (median, spread, silt) in sites.items():
        for i in range(12):
            centre, sd, fine = np.array([median, spread, silt]) * rng.lognormal(0, [0.16, 0.1, 0.4])
            cdf = (1 - fine) * stats.norm.cdf(edges, np.log(centre), sd)
            cdf += fine * stats.norm.cdf(edges, np.log(75), 0.6)
            grams = -np.diff(cdf) * rng.uniform(80, 120) * rng.lognormal(0, 0.03, len(cdf) - 1)
            carbon = 0.2 + 8 * np.interp(np.log(125), edges[::-1], cdf[::-1]) + rng.normal(0, 0.1)
            rows.append([f"{site[0].upper()}{i + 1:02}", carbon, site, *grams])
    return pd.DataFrame(rows, columns=["sample", "carbon", "site", *openings, "Pan"]).round(2)


if __name__ == "__main__":
    district_ages(np.random.default_rng(0)).to_csv(DATA / "simulated_ages.csv", index=False)
    sieved_sediments(np.random.default_rng(0)).to_csv(DATA / "simulated_sieves.csv", index=False)
