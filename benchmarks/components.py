"""Measure the components of real collections whose truth is known, beside plain PCA.

Run ``python benchmarks/components.py FOLDER [sparse] [thinned]``, with FOLDER as for
``real_data.py``. The project does not hold the data.

``sparse``
    Each table of ``sparse/*.csv``, whose class columns are named like "[0.5, 1)", is rebuilt
    from two and four components. The error is the misplaced mass, in percent.
``thinned``
    A table in fine classes is the population, and the PCA of its clr, weighted by its mean, is
    the truth. Each method gets it in coarse classes, whole or thinned to small samples. The peer
    is the better of plain PCA of log(counts + 0.5) and the paper's least squares.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from mixtures import closed, read_classes
from real_data import INCOME_EDGES, Result, cumulative, distance, tabulated
from scipy.linalg import subspace_angles
from scipy.stats import gmean
from sklearn.decomposition import PCA
from tables import markdown

import densfda as dfda

#: The sample sizes of two random halves of the histograms.
SIZES = {"50": [50, 50], "300": [300, 300], "3,000": [3000, 3000], "30 and 3,000": [30, 3000]}


class Components(NamedTuple):
    """The first two components as changes of the fine classes' logs, and the share of PC1."""

    curves: np.ndarray
    share: float
    interval: tuple[float, float] = (np.nan, np.nan)


def sparse(path: Path) -> Iterator[Result]:
    """Rebuild histograms with many empty classes from their scores."""
    counts, edges = read_classes(pd.read_csv(path))
    h, shares, truth = dfda.Histograms(counts, edges), closed(counts), cumulative(counts)
    is_geometric = np.diff(edges)[-1] > 10 * np.diff(edges)[1]
    smoother = dfda.LikelihoodSmoother(scale="log" if is_geometric else "linear").fit(h)
    logs = np.log(shares + 1e-3)
    peers = {
        "PCA of shares": (shares, lambda x: x.clip(0)),
        "of roots": (np.sqrt(shares), lambda x: x.clip(0) ** 2),
        "of clr": (logs - logs.mean(axis=1, keepdims=True), np.exp),
    }
    for k in (2, 4):
        pca = dfda.DensityFPCA(k, "mean", smoother)
        rebuilt = dfda.to_densities(pca.inverse_transform(pca.fit_transform(h)))
        errors = {"densfda": distance(rebuilt.cdf(edges), truth)}
        for name, (values, back) in peers.items():
            plain = PCA(k, svd_solver="full").fit(values)
            rebuilt = back(plain.inverse_transform(plain.transform(values)))
            errors[name] = distance(cumulative(rebuilt), truth)
        yield Result(f"{path.stem}, {k} components", errors)


def populations(folder: Path) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yield counts in fine classes that are never empty, their edges, and the coarse edges."""
    for path in sorted([*folder.glob("ages/*.csv"), *folder.glob("series/*.csv")]):
        table = pd.read_csv(path, index_col=0).iloc[:, :100]
        gaps = np.r_[-1, np.flatnonzero((table <= 0).any()), table.shape[1]]
        longest = np.diff(gaps).argmax()
        table = table.iloc[:, gaps[longest] + 1 : gaps[longest + 1]]
        edges = int(table.columns[0]) + np.arange(table.shape[1] + 1.0)
        coarse = np.union1d(edges[[0, -1]], np.intersect1d(edges, [1, *range(5, 90, 5)]))
        yield table.to_numpy(float), edges, coarse
    for path in folder.glob("us_county_income.csv"):
        counts, edges = pd.read_csv(path).iloc[:, -16:-1].to_numpy(float), INCOME_EDGES[:-1]
        yield counts[counts.sum(axis=1) > 1e5][::3], edges, np.union1d(edges[::2], edges[-1])


def plain_pca(counts: np.ndarray, edges: np.ndarray, points: np.ndarray) -> Components:
    """Return the weighted PCA of a table's clr, joined by lines and read at some points."""
    widths = np.diff(edges)
    logs = np.log(counts / widths)
    weights = closed(widths * np.exp(logs.mean(axis=0, keepdims=True)))[0]
    clr = logs - logs.mean(axis=0)
    clr -= (clr @ weights)[:, None]
    left, singular, _ = np.linalg.svd(clr * np.sqrt(weights), full_matrices=False)
    curves = [np.interp(points, edges[:-1] + widths / 2, row) for row in left[:, :2].T @ clr]
    return Components(np.array(curves), singular[0] ** 2 / np.sum(singular**2))


def densfda_pca(data: object, edges: np.ndarray) -> Components:
    """Return the components of histograms or curves, with a 95% interval for the share."""
    pca = dfda.DensityFPCA(2, "mean").fit(data)
    steps = np.vstack([np.zeros(2), np.diag(0.1 * np.sqrt(pca.explained_variance_))])
    logs = np.log(np.diff(dfda.to_densities(pca.inverse_transform(steps)).cdf(edges)))
    interval = pca.bootstrap(data, 99, random_state=0).explained_variance_ratio.iloc[0]
    return Components(logs[1:] - logs[0], pca.explained_variance_ratio_[0], tuple(interval))


def thinned(fine: np.ndarray, edges: np.ndarray, coarse: np.ndarray) -> Iterator[dict]:
    """Yield the errors of each method, for each sample size and two repeats."""
    rng, middles = np.random.default_rng(0), edges[:-1] + np.diff(edges) / 2
    whole = np.add.reduceat(fine, np.searchsorted(edges, coarse[:-1]), axis=1)
    truth, weights = plain_pca(fine, edges, middles), closed(gmean(fine, keepdims=True))[0]
    least, most = sorted([truth.share, plain_pca(whole, coarse, middles).share])

    def weighted(found: Components) -> np.ndarray:
        return (found.curves.T - found.curves @ weights) * np.sqrt(weights)[:, None]

    samples = [("all", whole.round())]
    for label, sizes in [*SIZES.items()] * 2:
        halves = rng.permutation(len(whole)) % 2
        samples.append((label, rng.multinomial(np.take(sizes, halves), closed(whole))))
    for label, counts in samples:
        h = dfda.Histograms(counts, coarse)
        methods = {
            "densfda": densfda_pca(h, edges),
            "least squares": densfda_pca(dfda.LeastSquaresSmoother().fit_transform(h), edges),
            "plain": plain_pca(counts + 0.5, coarse, middles),
        }
        for method, found in methods.items():
            ours, true = weighted(found), weighted(truth)
            yield {
                "n": label,
                "method": method,
                "PC1": np.degrees(subspace_angles(ours[:, :1], true[:, :1])[0]),
                "plane": np.degrees(subspace_angles(ours, true)[0]),
                "covers": found.interval[0] <= most and least <= found.interval[1],
            }


def thinned_table(folder: Path) -> pd.DataFrame:
    """Return geometric means of the angles over the better peer's, and the coverage."""
    trials = pd.DataFrame(
        {"data": index, **trial}
        for index, population in enumerate(populations(folder))
        for trial in thinned(*population)
    )
    means = trials.groupby(["method", "n", "data"], sort=False).mean()
    peer = np.minimum(means.loc["plain"], means.loc["least squares"])
    ratios = (means.loc["densfda"] / peer)[["PC1", "plane"]]
    table = ratios.groupby("n", sort=False).agg(gmean).add_suffix(": angle ÷ best peer's")
    table["interval covers, %"] = 100 * means.xs("densfda")["covers"].groupby("n").mean()
    table.loc["**mean**"] = [*gmean(ratios), table["interval covers, %"].mean()]
    return table.rename_axis("observations")


def main() -> None:
    """Print a table for each part that is asked for."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="where the data lie")
    parser.add_argument("parts", nargs="*", default=["sparse", "thinned"], metavar="PART")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", dfda.DataWarning)
    if "sparse" in arguments.parts:
        paths = sorted(arguments.folder.glob("sparse/*.csv"))
        table = tabulated([result for path in paths for result in sparse(path)], {})
        print(markdown(table.rename_axis("sparse"), dict.fromkeys(table, 2)), end="\n\n")
    if "thinned" in arguments.parts:
        table = thinned_table(arguments.folder)
        print(markdown(table, dict.fromkeys(table, 2) | {"interval covers, %": 0}))


if __name__ == "__main__":
    main()
