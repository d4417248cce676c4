"""Are the conclusions true? Compare the analyses of simulated histograms with the truth.

Run as ``python benchmarks/calibration.py [components] [regression] [test] [small] [boxplot]``.
With ``--curves``, the smoothed curves are analysed as if they were exact.
"""

import argparse
import re
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from numpy.random import Generator
from populations import GRID, POPULATIONS, Population
from tables import markdown

import densfda as dfda

#: Effects and bands are compared with the truth at these cells of the grid.
POINTS = np.arange(25, 1000, 50)
#: The numbers and sizes of the histograms in two groups.
DESIGNS = {
    "10 of 2,000 and 50 of 20": ([10, 50], [2000, 20]),
    "50 of 2,000 and 10 of 20": ([50, 10], [2000, 20]),
    "5 of 10,000 and 200 of 10": ([5, 200], [10_000, 10]),
    "30 of 50 and 30 of 50": ([30, 30], [50, 50]),
}


def smoothed(histograms: dfda.Histograms, curves: bool) -> tuple:
    """Return what to analyse, and the smoother for it."""
    smoother = dfda.LikelihoodSmoother()
    fd = smoother.fit_transform(histograms)
    return (fd if curves else histograms), smoother


def components(population: Population, rng: Generator, curves: bool) -> dict:
    """Estimate the total variance, the share of PC1 and the scores."""
    histograms, scores = population.draw(rng)
    data, smoother = smoothed(histograms, curves)
    pca = dfda.DensityFPCA(1, population.reference, smoother).fit(data)
    lower, upper = pca.bootstrap(data, 199, random_state=rng).explained_variance_ratio.iloc[0]
    component = dfda.to_densities(pca.components_).clr(GRID)[0]
    true_scores = scores @ (population.directions * population.masses) @ component
    true_share = max(population.variances) / sum(population.variances)
    errors = pca.transform(data)[:, 0] - true_scores
    return {
        "total variance / true": pca.total_variance_ / sum(population.variances),
        "share of PC1": pca.explained_variance_ratio_[0],
        "its interval covers, %": 100 * (lower <= true_share <= upper),
        "scores' intervals cover, %": 100
        * np.mean(np.abs(errors - errors.mean()) <= 1.96 * pca.standard_errors(data)[:, 0]),
    }


def regression(population: Population, rng: Generator, curves: bool) -> dict:
    """Estimate an effect that lies along the first and the third direction."""
    x = rng.standard_normal(population.n)
    effect = np.array([0.12, 0, 0.08, 0]) @ population.directions
    histograms, _ = population.draw(rng, np.outer(x, effect))
    data, smoother = smoothed(histograms, curves)
    fit = dfda.DensityRegression(population.reference, smoother).fit(x, data)
    estimate = dfda.to_densities(fit.effects_).clr(GRID)[0]
    lower, upper = fit.effect_bands(GRID[POINTS], 399, random_state=rng)
    truth = (effect * np.sqrt(fit.reference_.pdf(GRID)))[POINTS]
    return {
        "effect / true": population.masses @ (estimate * effect) / (population.masses @ effect**2),
        "its band covers, %": 100 * np.mean((lower <= truth) & (truth <= upper)),
    }


def test(design: tuple, rng: Generator, curves: bool) -> dict:
    """Test two groups that do not differ, two that do, and densities that are all the same."""
    numbers, sizes = design
    groups, population = np.repeat([0, 1], numbers), Population(sum(numbers))
    results = {}
    for name, difference in (("level, %", 0.0), ("power, %", 0.25)):
        shifts = np.outer(groups, difference * population.directions[0])
        data, smoother = smoothed(
            population.draw(rng, shifts, np.repeat(sizes, numbers))[0], curves
        )
        result = dfda.permutation_anova(data, groups, "mixture", 199, rng, smoother=smoother)
        results[name] = 100 * (result.pvalue <= 0.05)
    same = replace(population, variances=(0, 0, 0, 0)).draw(rng, 0, np.repeat(sizes, numbers))[0]
    data, smoother = smoothed(same, curves)
    distinct = dfda.DensityFPCA(1, "mixture", smoother).fit(data).n_distinct_
    return results | {"a PC1 in identical densities, %": 100 * distinct}


def small_groups(size: int, rng: Generator, curves: bool) -> dict:
    """Test two groups of a few histograms, all of one density, and all of varying ones."""
    groups, results = np.repeat([0, 1], size), {}
    same = Population(2 * size, (1000, 1000), variances=(0, 0, 0, 0))
    populations = {"one density": same, "varying densities": Population(2 * size, (1000, 1000))}
    for name, population in populations.items():
        data, smoother = smoothed(population.draw(rng)[0], curves)
        pvalue = dfda.permutation_anova(data, groups, "mixture", 199, rng, smoother=smoother).pvalue
        for level in (1, 5):
            results[f"{name}: rejected at {level}%, %"] = 100 * (pvalue <= level / 100)
    return results


def boxplot(design: tuple, rng: Generator, curves: bool) -> dict:
    """Count the ordinary histograms that are flagged, and plant an outlier in each group."""
    numbers, sizes = design
    groups, population = np.repeat([0, 1], numbers), Population(sum(numbers))
    shifts = np.zeros((population.n, len(GRID)))
    shifts[0], shifts[-1] = 2 * population.directions[1], -2 * population.directions[2]
    data, smoother = smoothed(population.draw(rng, shifts, np.repeat(sizes, numbers))[0], curves)
    flagged = 100 * dfda.DensityBoxplot(data, "mixture", smoother=smoother).outliers
    ordinary = pd.Series(flagged[1:-1]).groupby(groups[1:-1]).mean()
    return {
        "flagged in the first group, %": ordinary[0],
        "in the second, %": ordinary[1],
        "outlier found in the first, %": flagged[0],
        "and in the second, %": flagged[-1],
    }


def repeated(trial: Callable, case: object, seed: int, curves: bool) -> dict:
    """Run one trial, in whatever process."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dfda.DataWarning)
        return trial(case, np.random.default_rng(seed), curves)


def main() -> None:
    """Print a table for each part that is named, or for all."""
    parts = {
        "components": (components, POPULATIONS),
        "regression": (regression, POPULATIONS),
        "test": (test, DESIGNS),
        "small": (small_groups, {f"{size} against {size}": size for size in (1, 2, 3, 5)}),
        "boxplot": (boxplot, DESIGNS),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--repeats", type=int, default=200)
    parser.add_argument("--cases", default="", help="a regular expression for their names")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--curves", action="store_true")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.repeats)
    for part in options.parts:
        trial, cases = parts[part]
        rows = {
            name: pd.DataFrame(
                Parallel(options.jobs)(
                    delayed(repeated)(trial, case, seed, options.curves) for seed in seeds
                )
            ).mean()
            for name, case in cases.items()
            if re.search(options.cases, name)
        }
        table = pd.DataFrame(rows).T
        digits = {column: 1 if column.endswith("%") else 2 for column in table}
        print(markdown(table.rename_axis(part), digits), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
