"""Measure DensityUnmixing and DensityClustering, with default settings.

Run ``python benchmarks/mixtures.py [FOLDER]``. It prints how often a collection without clusters
gets one cluster, and how the time of unmixing grows. The other tables need files that the project
does not hold, with a column for each class that is named like ``[0,10)``:

``FOLDER/mixtures/*.csv``
    Numerical mixtures of real distributions. For each ``case``, the rows whose ``role`` is
    "source" are the true end members, and those with "mixture" have their true proportions in
    ``share_1``, ``share_2`` and so on. The errors of other programs are in ``real_peers.json``.
``FOLDER/wave_heights.csv``
    At least five real distributions, from which clusters of small samples are drawn.
"""

import argparse
import json
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from real_data import Result, tabulated
from scipy import stats
from scipy.optimize import linear_sum_assignment
from sklearn.cluster import KMeans
from sklearn.decomposition import NMF
from sklearn.metrics import adjusted_rand_score, silhouette_score
from tables import markdown

import densfda as dfda

ON_LOG_SCALE = dfda.LikelihoodSmoother(scale="log")


def read_classes(table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Return the counts and the edges."""
    classes = table.filter(like="[")
    limits = np.array([name.strip("[)").split(",") for name in classes], dtype=float)
    return classes.to_numpy(float), np.append(limits[:, 0], limits[-1, 1])


def closed(values: np.ndarray) -> np.ndarray:
    """Scale each row to sum to 1."""
    return values / values.sum(axis=1, keepdims=True)


def unmixing(path: Path) -> Iterator[Result]:
    """Recover end members and proportions, whose errors are total variation distances in %."""
    errors, covered, n_right = {"densfda": [], "NMF": []}, [], 0
    for _, case in pd.read_csv(path).groupby("case"):
        sources = closed(read_classes(case.query("role == 'source'"))[0])
        mixtures, k = case.query("role == 'mixture'"), len(sources)
        counts, edges = read_classes(mixtures)
        truth, h = mixtures.filter(like="share_").to_numpy()[:, :k], dfda.Histograms(counts, edges)

        ours = dfda.DensityUnmixing(k, ON_LOG_SCALE).fit(h)
        nmf = NMF(k, init="nndsvda", max_iter=3000, tol=1e-6)
        loadings = nmf.fit_transform(closed(counts)) * nmf.components_.sum(axis=1)
        solutions = {
            "NMF": (closed(loadings), closed(nmf.components_)),
            "densfda": (ours.transform(h), np.diff(dfda.to_densities(ours.components_).cdf(edges))),
        }
        for name, (proportions, members) in solutions.items():
            distances = 50 * np.abs(sources[:, None] - members).sum(axis=2)
            matched = linear_sum_assignment(distances)[1]
            of_proportions = 50 * np.abs(proportions[:, matched] - truth).sum(axis=1).mean()
            errors[name].append((distances[np.arange(k), matched].mean(), of_proportions))
        lower, upper = (limit[:, matched] for limit in ours.proportion_intervals(h))
        covered.append(100 * np.mean((lower <= truth) & (truth <= upper)))
        n_right += dfda.DensityUnmixing("auto", ON_LOG_SCALE, 0).fit(h).n_components_ == k

    print(f"{path.stem}: the number of end members is right in {n_right} of {len(covered)}.")
    means = pd.DataFrame({name: np.mean(values, axis=0) for name, values in errors.items()})
    yield Result(f"{path.stem} members", dict(means.loc[0]), np.nan)
    yield Result(f"{path.stem} shares", dict(means.loc[1]), np.mean(covered))


def sample_sizes(rng: np.random.Generator, n: int) -> np.ndarray:
    """Draw sizes from 15 to 300."""
    return np.exp(rng.uniform(np.log(15), np.log(300), n)).astype(int)


def clustering(path: Path, first_seed: int) -> Result:
    """Find 2 to 5 clusters among 150 samples. The error is 1 less the adjusted Rand index."""
    parents, edges = read_classes(pd.read_csv(path))
    errors = []
    for seed in range(first_seed, first_seed + 12):
        rng = np.random.default_rng(seed)
        truth, sizes = rng.integers(2 + seed % 4, size=150), sample_sizes(rng, 150)
        counts = rng.multinomial(sizes, rng.permutation(closed(parents))[truth])
        h, shares = dfda.Histograms(counts, edges), closed(counts)
        labels = {
            "densfda": dfda.DensityClustering(random_state=0).fit_predict(h),
            "k-means of cumulative shares": k_means(shares.cumsum(axis=1)),
            "k-means of roots": k_means(np.sqrt(shares)),
        }
        errors.append({name: 1 - adjusted_rand_score(truth, it) for name, it in labels.items()})
    return Result(f"seeds from {first_seed}", dict(pd.DataFrame(errors).mean()), np.nan)


def k_means(points: np.ndarray) -> np.ndarray:
    """Return the labels of k-means, for the k from 2 to 7 with the best silhouette."""
    candidates = [KMeans(k, n_init=3, random_state=0).fit_predict(points) for k in range(2, 8)]
    return max(candidates, key=lambda labels: silhouette_score(points, labels))


def without_clusters() -> pd.DataFrame:
    """Count the collections that get one cluster, among five of each kind."""
    edges, found = np.r_[0, np.geomspace(8, 150, 12), 600], {}
    for seed in range(5):
        rng = np.random.default_rng(100 + seed)
        even, (first, second) = rng.uniform(-1, 1, (150, 1)), rng.normal(size=(2, 150, 1))
        log_medians_and_spreads = {
            "identical": (0 * even, 0.6),
            "normal cloud": (0.25 * first, 0.6 * np.exp(0.15 * second)),
            "even gradient": (0.5 * even, 0.6),
            "curved gradient": (0.6 * even, 0.5 * np.exp(0.4 * even**2)),
        }
        for kind, (location, spread) in log_medians_and_spreads.items():
            shares = closed(np.diff(stats.lognorm.cdf(edges, spread, scale=35 * np.exp(location))))
            h = dfda.Histograms(rng.multinomial(sample_sizes(rng, 150) * 2**seed, shares), edges)
            n_clusters = dfda.DensityClustering(random_state=0).fit(h).n_clusters_
            found[kind] = found.get(kind, 0) + (n_clusters == 1)
    return pd.DataFrame({"one cluster, of 5": found}).rename_axis("collection")


def speed() -> pd.DataFrame:
    """Time four end members in 100 classes, from percentages to proportions."""
    rng, edges, seconds = np.random.default_rng(0), np.geomspace(0.5, 2000, 101), {}
    members = np.diff(stats.norm.cdf(np.log(edges), np.c_[[1.8, 3.0, 4.2, 5.4]], 0.7))
    for n in (1000, 4000, 16000):
        shares = rng.dirichlet(np.ones(4), n) @ members * rng.lognormal(0, 0.05, (n, 100))
        h, start = dfda.Histograms(100 * closed(shares), edges), time.process_time()
        dfda.DensityUnmixing(4, ON_LOG_SCALE).fit_transform(h)
        seconds[f"{n:,}"] = time.process_time() - start
    table = pd.DataFrame({"seconds": seconds}).rename_axis("samples")
    return table.assign(**{"÷ first": table["seconds"] / table["seconds"].iloc[0]})


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, nargs="?", metavar="FOLDER", help="where the data lie")
    folder = parser.parse_args().folder
    warnings.simplefilter("ignore", dfda.DataWarning)
    if folder is not None:
        peers = json.loads(Path(__file__).with_name("real_peers.json").read_text("utf-8"))
        paths = sorted(folder.glob("mixtures/*.csv"))
        parts = {
            "unmixing": [result for path in paths for result in unmixing(path)],
            "clustering": [clustering(folder / "wave_heights.csv", seed) for seed in (0, 20)],
        }
        for name, results in parts.items():
            table = tabulated(results, peers).rename_axis(name)
            print(markdown(table, dict.fromkeys(table, 2) | {"coverage %": 0}), end="\n\n")
    print(markdown(without_clusters(), {"one cluster, of 5": 0}), end="\n\n")
    print(markdown(speed(), {}))


if __name__ == "__main__":
    main()
