"""Measure densfda, with default settings, on real data whose truth is known.

Run ``python benchmarks/real_data.py FOLDER [PART ...]``. It prints a table for each part,
with densfda's error beside its peers'. Errors are total-variation distances in percent,
unless a row says otherwise.

The project does not hold the data. A part is skipped if FOLDER lacks its CSV files:

``ages/*.csv``
    A name, then a count for each single year of age: columns 0, 1, 2, ... beyond 85, up to
    110 at most. A file with "births" in its name has the mothers' ages, 15 to 49. One with
    "deaths" in its name is also scored with the infants in a class of their own.
``samples/*.csv``
    Frequency tables with the columns ``group``, ``value`` and ``count``, and thousands of
    observations in each group. Values are integers, except in the files of ``STEPS``.
``series/*.csv``
    A year, then life-table deaths at the ages 0 to 99 and at 100 or more; 40 years at least.
``us_county_income.csv``, for the parts ``incomes`` and ``places``
    US counties in 2006–2010: the published ``mean``, ``median`` and ``gini``, the centroid's
    ``lon`` and ``lat``, and last the households in the 16 classes of ``INCOME_EDGES``.
``records/*.csv``
    Frequency tables as in ``samples``, of positive amounts.
``wind_directions.csv``, for the part ``wind``
    A name, then the hours in 36 sectors of 10 degrees, and a column ``calm``.
``peers.json``, optional
    The errors of peers that run in R, on the same inputs, as ``{case: {peer: error}}``.
    The default is ``real_peers.json``, beside this script: ``pclm`` of ungroup 1.4.4,
    ``logspline`` and ``density(bw = "SJ")``, on French and other tables of the Human
    Mortality Database and on the flights of the R package hflights; and ``tabulation_fit`` of
    gpinter, on the weekly wages of 1988 in the R package AER.
"""

import argparse
import json
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.spatial import KDTree
from scipy.special import ndtr, softmax
from scipy.stats import gaussian_kde, gmean, poisson
from tables import markdown

import densfda as dfda

# The resolution at which a file of samples is scored, where it is not 1.
STEPS = {"diamond_price": 25, "hourly_earnings": 0.25}
INCOME_EDGES = 1000 * np.array(
    [0, 10, 15, 20, 25, 30, 35, 40, 45, 50, 60, 75, 100, 125, 150, 200, np.inf]
)
# The errors of the better method of the R package binsmooth 0.2.2, on the US counties.
BINSMOOTH = {"median": 0.999, "mean": 2.448, "gini": 2.902}
BINSMOOTH_GIVEN_MEANS = {"gini": 1.127}
EARTH_RADIUS_KM = 6371


class Result(NamedTuple):
    """The errors in one case, by method, and the coverage of densfda's bands in percent."""

    case: str
    errors: dict[str, float]
    coverage: float = np.nan


def cumulative(counts: np.ndarray) -> np.ndarray:
    """Return each row's distribution function at its class edges, from 0 to 1."""
    return np.pad(counts.cumsum(axis=1), ((0, 0), (1, 0))) / counts.sum(axis=1, keepdims=True)


def distance(cdf: np.ndarray, true_cdf: np.ndarray) -> float:
    """Return the mean total-variation distance in percent, on the classes between the points."""
    share_errors = np.diff(cdf - true_cdf, prepend=0, append=0)
    return 100 * np.abs(share_errors).sum(axis=-1).mean() / 2


def averaged(trials: list[dict[str, float]]) -> dict[str, float]:
    """Return each method's mean error."""
    return pd.DataFrame(trials).mean().to_dict()


def band_coverage(
    smoother: dfda.LikelihoodSmoother, h: dfda.Histograms, years: np.ndarray, truth: np.ndarray
) -> float:
    """Return the percentage of single-year counts that agree with the 95% bands.

    A band is about the expected count, and the true count varies around that. So a count
    agrees if it is in the central 95% of a Poisson law whose mean is in the band. The last
    year is left out, since it may be an open class.
    """
    within_years = years[:-1, None] + (np.arange(10) + 0.5) / 10
    totals, counts = truth.sum(axis=1, keepdims=True), truth[:, :-1]
    lower, upper = (
        totals * limit.reshape(len(truth), *within_years.shape).mean(axis=2)
        for limit in smoother.pdf_bands(h, within_years.ravel())
    )
    agrees = (poisson.ppf(0.025, lower) <= counts) & (counts <= poisson.ppf(0.975, upper))
    return 100 * agrees.mean()


def ages(path: Path) -> Iterator[Result]:
    """Group single years in fives with an open top, and split them again.

    The peers are told that ages end at 110, and births at 50; densfda is not.
    """
    table = pd.read_csv(path, index_col=0)
    years, truth = table.columns.astype(int).to_numpy(), table.to_numpy(float)
    true_cdf = cumulative(truth)[:, :-1]
    first, last, end = (15, 45, 50) if "births" in path.stem else (0, 85, 110)
    fives = np.arange(first, last + 1, 5)
    groupings = {path.stem: fives}
    if "deaths" in path.stem:
        groupings[f"{path.stem} abridged"] = np.union1d(fives, [1])

    for case, starts in groupings.items():
        counts = np.add.reduceat(truth, starts - first, axis=1)
        h, smoother = dfda.Histograms(counts, [*starts, np.inf]), dfda.LikelihoodSmoother()
        cdfs = {
            "densfda": dfda.to_densities(smoother.fit_transform(h)).cdf(years),
            "pchip": PchipInterpolator([*starts, end], cumulative(counts), axis=1)(years),
        }
        errors = {method: distance(cdf, true_cdf) for method, cdf in cdfs.items()}
        yield Result(case, errors, band_coverage(smoother, h, years, truth))


def kernel_cdf(sample: np.ndarray, t: np.ndarray) -> np.ndarray:
    """Return the distribution function of SciPy's default kernel estimate."""
    bandwidth = np.sqrt(gaussian_kde(sample).covariance[0, 0])
    return ndtr((t[:, None] - sample) / bandwidth).mean(axis=1)


def samples(path: Path) -> Iterator[Result]:
    """Draw from each group's full data, three times; score on 25 classes of equal true mass."""
    groups = [
        np.repeat(rows["value"], rows["count"]).to_numpy(float)
        for _, rows in pd.read_csv(path).groupby("group")
    ]
    # Classes end halfway between recorded values, so that rounding moves no mass across.
    step, values = STEPS.get(path.stem, 1), np.concatenate(groups)
    t = step * (np.arange(values.min() // step - 1, values.max() // step + 3) - 0.5)
    true_cdfs = cumulative(np.array([np.histogram(group, t)[0] for group in groups]))
    cuts = [np.unique(np.searchsorted(cdf, np.arange(1, 25) / 25)) for cdf in true_cdfs]

    for n in (30, 200, 2000):
        trials = []
        for repeat in range(3):
            # RandomState's stream never changes, and the peers in R had these very draws.
            random = np.random.RandomState(1000 * repeat + n)
            draws = np.array([random.choice(group, n) for group in groups])
            h = dfda.Histograms.from_samples(draws.ravel(), np.repeat(range(len(groups)), n))
            cdfs = dfda.to_densities(dfda.LikelihoodSmoother().fit_transform(h)).cdf(t)
            for sample, cdf, true_cdf, at in zip(draws, cdfs, true_cdfs, cuts, strict=True):
                fits = {"densfda": cdf[at], "gaussian_kde": kernel_cdf(sample, t[at])}
                trials.append({method: distance(fit, true_cdf[at]) for method, fit in fits.items()})
        yield Result(f"{path.stem} n={n}", averaged(trials))


def incomes(path: Path) -> Iterator[Result]:
    """Recover the counties' published statistics; errors are relative RMSE in percent."""
    table = pd.read_csv(path)
    counts = table.iloc[:, -16:].to_numpy(float)
    for suffix, means, peer_errors in (
        ("", None, BINSMOOTH),
        (" given the mean", table["mean"].to_numpy(), BINSMOOTH_GIVEN_MEANS),
    ):
        found = dfda.describe(dfda.Histograms(counts, INCOME_EDGES, means=means))
        for statistic, peer_error in peer_errors.items():
            relative_errors = found[statistic].to_numpy() / table[statistic].to_numpy() - 1
            errors = {"densfda": 100 * np.sqrt(np.mean(relative_errors**2))}
            yield Result(f"RMSE of {statistic}{suffix}", errors | {"binsmooth": peer_error})


def oeppen_forecast(deaths: np.ndarray, horizon: int) -> np.ndarray:
    """Return the coming years' shares: a drift along the first clr component."""
    logs = np.log(np.maximum(deaths, 0.5))
    clr = logs - logs.mean(axis=1, keepdims=True)
    component = np.linalg.svd(clr - clr.mean(axis=0)).Vh[0]
    yearly_drift = (clr[-1] - clr[0]) @ component / (len(clr) - 1)
    years_ahead = np.arange(1, horizon + 1)[:, None]
    return softmax(clr[-1] + years_ahead * yearly_drift * component, axis=1)


def series(path: Path) -> Iterator[Result]:
    """Forecast ten years from thirty, starting from every fourth year.

    The coverage is that of the 90% intervals for the median age.
    """
    table = pd.read_csv(path, index_col=0)
    deaths, years = table.to_numpy(), table.index.to_numpy()
    edges, history, horizon = np.append(np.arange(101), 111), 30, 10
    medians = np.array([np.interp(0.5, cdf, edges) for cdf in cumulative(deaths)])[:, None]
    trials, covered = [], []
    for now in range(history, len(table) - horizon + 1, 4):
        past, future = slice(now - history, now), slice(now, now + horizon)
        model = dfda.DensityForecaster().fit(years[past], dfda.Histograms(deaths[past], edges))
        cdfs = {
            "densfda": dfda.to_densities(model.predict(years[future])).cdf(edges),
            "no change": cumulative(deaths[[now - 1]]),
            "Oeppen": cumulative(oeppen_forecast(deaths[past], horizon)),
        }
        true_cdf = cumulative(deaths[future])
        trials.append({method: distance(cdf, true_cdf) for method, cdf in cdfs.items()})
        lower, upper = model.quantile_intervals(years[future], 0.5, confidence=0.9)
        covered.append((lower <= medians[future]) & (medians[future] <= upper))
    yield Result(path.stem, averaged(trials), 100 * np.mean(covered))


def places(path: Path) -> Iterator[Result]:
    """Predict each county's class shares from the other counties, in ten folds."""
    table = pd.read_csv(path).dropna(subset=["lon"])
    counts = table.iloc[:, -16:].to_numpy(float)
    true_cdf = cumulative(counts)[:, :-1]
    lon, lat = np.radians(table[["lon", "lat"]].to_numpy().T)
    directions = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    positions = EARTH_RADIUS_KM * np.column_stack(directions)

    trials = []
    for fold in range(10):
        test = np.arange(len(table)) % 10 == fold
        known, wanted = positions[~test], positions[test]
        model = dfda.DensityKriging().fit(known, dfda.Histograms(counts[~test], INCOME_EDGES))
        distances, nearest = KDTree(known).query(wanted, 12)
        weights = distances**-2 / (distances**-2).sum(axis=1, keepdims=True)
        cdfs = {
            "densfda": dfda.to_densities(model.predict(wanted)).cdf(INCOME_EDGES[:-1]),
            "12 neighbours by 1/d²": np.einsum("nk,nkc->nc", weights, true_cdf[~test][nearest]),
        }
        trials.append({method: distance(cdf, true_cdf[test]) for method, cdf in cdfs.items()})
    yield Result("counties", averaged(trials))


def records(path: Path) -> Iterator[Result]:
    """Fit five classes with their totals; errors are relative, in percent, between the edges."""
    levels, trials = np.array([0.3, 0.75, 0.95]), []
    for _, rows in pd.read_csv(path).groupby("group"):
        x = np.sort(np.repeat(rows["value"], rows["count"]))
        edges = [0, *np.quantile(x, [0.1, 0.5, 0.9, 0.99]), np.inf]
        counts, totals = (np.histogram(x, edges, weights=w)[0] for w in (None, x))
        fit = dfda.ungroup(dfda.Histograms([counts], edges, totals=[totals]))
        lorenz = np.interp(levels, np.linspace(0, 1, len(x) + 1), cumulative(x[None])[0])
        ratios = {
            "quantiles": fit.ppf(levels) / np.quantile(x, levels),
            "top shares": (1 - fit.lorenz(levels)) / (1 - lorenz),
        }
        trials.append({name: 100 * np.abs(ratio - 1).mean() for name, ratio in ratios.items()})
    for name, error in averaged(trials).items():
        yield Result(f"{path.stem} {name}", {"densfda": error})


def wind(path: Path) -> Iterator[Result]:
    """Split 6, 9 or 12 sectors into 36, from three origins."""
    table = pd.read_csv(path, index_col=0).drop(columns="calm").to_numpy(float)
    fine = np.arange(0, 361, 10)
    for n_sectors in (6, 9, 12):
        edges, trials = np.linspace(0, 360, n_sectors + 1), []
        for turn in (0, 12, 24):
            truth = np.roll(table, turn, axis=1)
            counts = truth.reshape(len(truth), n_sectors, -1).sum(axis=2)
            departure = (cumulative(counts) - edges / 360).round(12)
            spline = CubicSpline(edges, departure, axis=1, bc_type="periodic")(fine) + fine / 360
            cdfs = {
                "densfda": dfda.ungroup(dfda.Histograms(counts, edges, period=360)).cdf(fine),
                "periodic spline": cumulative(np.diff(spline).clip(0)),
            }
            trials.append({name: distance(cdf, cumulative(truth)) for name, cdf in cdfs.items()})
        yield Result(f"{n_sectors} sectors", averaged(trials))


PARTS = {
    "ages": (ages, "ages/*.csv"),
    "samples": (samples, "samples/*.csv"),
    "incomes": (incomes, "us_county_income.csv"),
    "series": (series, "series/*.csv"),
    "places": (places, "us_county_income.csv"),
    "records": (records, "records/*.csv"),
    "wind": (wind, "wind_directions.csv"),
}


def tabulated(results: list[Result], errors_in_r: dict[str, dict[str, float]]) -> pd.DataFrame:
    """Return a row for each case, then the mean, which is geometric for ratios, and the worst."""
    rows = {case: errors | errors_in_r.get(case, {}) for case, errors, _ in results}
    table = pd.DataFrame(rows).T
    ratios = table["densfda"] / table.drop(columns="densfda").min(axis="columns")
    coverages = pd.Series({result.case: result.coverage for result in results})
    table = table.assign(**{"÷ best peer": ratios, "coverage %": coverages})
    if len(table) > 1:
        table.loc["**mean**"] = {"÷ best peer": gmean(ratios), "coverage %": coverages.mean()}
        table.loc["**worst**"] = {"÷ best peer": ratios.max(), "coverage %": coverages.min()}
    return table.dropna(axis="columns", how="all")


def main() -> None:
    """Print a table for each part that is asked for and has its files."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="where the data lie")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; default all")
    arguments = parser.parse_args()
    folder, parts = arguments.folder, arguments.parts or list(PARTS)
    if not folder.is_dir():
        parser.error(f"{folder} is not a folder")
    if unknown := [part for part in parts if part not in PARTS]:
        parser.error(f"{unknown[0]!r} is not a part; choose from {', '.join(PARTS)}")

    peers = folder / "peers.json"
    if not peers.exists():
        peers = Path(__file__).with_name("real_peers.json")
    errors_in_r = json.loads(peers.read_text(encoding="utf-8"))

    # Nearly every case draws a note, such as where its open class was closed.
    warnings.simplefilter("ignore", dfda.DataWarning)
    for part in parts:
        measure, pattern = PARTS[part]
        paths = sorted(folder.glob(pattern))
        if not paths:
            print(f"Skipping {part}: there is no {folder / pattern}.", file=sys.stderr)
            continue
        table = tabulated([result for path in paths for result in measure(path)], errors_in_r)
        digits = dict.fromkeys(table, 2) | {"coverage %": 1}
        print(markdown(table.rename_axis(part), digits), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
