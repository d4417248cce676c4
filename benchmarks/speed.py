"""Time densfda beside a baseline for each job, and print the ratios and peak memory.

Run ``python benchmarks/speed.py`` on an idle Linux or macOS machine, with the extra
``benchmark`` installed. Each row runs in a process of its own, which its peak memory is of.
"""

import multiprocessing
import os
import platform
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import clone
from tables import markdown

import densfda

N, N_BASIS, EDGES, RATE = 100_000, 9, np.linspace(0, 100, 21), 0.03
GRID = np.linspace(0, 100, 200)
Times = tuple[float, float]


def incomes(n: int) -> densfda.Histograms:
    """Return n histograms of 1,000 log-normal observations in 20 classes."""
    rng = np.random.default_rng(0)
    sigma, mu = rng.uniform(0.45, 0.75, (1000, 1)), rng.normal(3.3, 0.25, (1000, 1))
    masses = np.diff(stats.lognorm.cdf(EDGES + 2, sigma, scale=np.exp(mu)))
    counts = rng.multinomial(1000, masses / masses.sum(axis=1, keepdims=True), (n // 1000, 1000))
    return densfda.Histograms(counts.reshape(n, -1), EDGES)


def side_by_side(ours: Callable, baseline: Callable, repeats: int = 3) -> Times:
    """Alternate two jobs, and return the least time of each."""
    times = np.empty((repeats, 2))
    for repeat in range(repeats):
        for column, job in enumerate((ours, baseline)):
            start = time.perf_counter()
            job()
            times[repeat, column] = time.perf_counter() - start
    return tuple(times.min(axis=0))


def _floor(h: densfda.Histograms) -> Callable:
    matrix = np.random.default_rng(0).normal(size=(20, N_BASIS))
    logs, product = np.empty((len(h), 20)), np.empty((len(h), N_BASIS))
    # It writes into existing arrays, since the cost of fresh memory varies twofold.
    return lambda: np.matmul(np.log(np.add(h.counts, 0.5, out=logs), out=logs), matrix, out=product)


def _least_squares(h: densfda.Histograms) -> object:
    return densfda.LeastSquaresSmoother(n_basis=N_BASIS, alpha=0.5).fit_transform(h)


def _likelihood(h: densfda.Histograms) -> object:
    return densfda.LikelihoodSmoother(n_jobs=-1).fit_transform(h)


def _python(*arguments: object) -> Callable:
    command = [sys.executable, *map(str, arguments)]
    return lambda: subprocess.run(command, check=True, capture_output=True)


def _least_squares_vs_floor() -> Times:
    h = incomes(N)
    return side_by_side(lambda: _least_squares(h), _floor(h), 20)


def _vs_floor(job: Callable[[densfda.Histograms, densfda.LikelihoodSmoother], object]) -> Times:
    h, smoother = incomes(N), densfda.LikelihoodSmoother(n_jobs=-1)
    floor = min(side_by_side(_floor(h), _floor(h), 10))
    return side_by_side(lambda: job(h, clone(smoother)), _floor(h))[0], floor


def _likelihood_vs_floor() -> Times:
    return _vs_floor(lambda h, smoother: smoother.fit_transform(h))


def _components_vs_floor() -> Times:
    return _vs_floor(lambda h, smoother: densfda.DensityFPCA(smoother=smoother).fit_transform(h))


def _boxplot_vs_floor() -> Times:
    return _vs_floor(lambda h, smoother: densfda.DensityBoxplot(h, smoother=smoother))


def _intervals_vs_floor() -> Times:
    return _vs_floor(lambda h, smoother: densfda.describe(h[:5000], smoother, 0.95))


def _many_classes() -> Times:
    def components(n_classes: int) -> Callable:
        rng, edges = np.random.default_rng(0), np.linspace(0, 100, n_classes + 1)
        sigma, mu = rng.uniform(0.45, 0.75, (200, 1)), rng.normal(3.3, 0.25, (200, 1))
        masses = np.diff(stats.lognorm.cdf(edges + 2, sigma, scale=np.exp(mu)))
        h = densfda.Histograms(rng.poisson(100_000 * masses), edges)
        smoother = densfda.LikelihoodSmoother(n_jobs=-1)
        return lambda: densfda.DensityFPCA(smoother=smoother).fit_transform(h)

    return side_by_side(components(10_000), components(1000), repeats=1)


def _own_vs_common_edges() -> Times:
    """Smooth tables of quantiles, and the same densities in classes that they share."""
    rng, levels = np.random.default_rng(0), [0.1, 0.25, 0.5, 0.75, 0.9]
    sigma, mu = rng.uniform(0.45, 0.75, (10_000, 1)), rng.normal(3.3, 0.25, (10_000, 1))
    truth = stats.lognorm(sigma, scale=np.exp(mu))
    own = np.column_stack([np.zeros(len(mu)), truth.ppf(levels), np.full(len(mu), 400)])
    common = np.median(own, axis=0)

    def smoothing(edges: np.ndarray) -> Callable:
        masses = np.diff(truth.cdf(edges))
        counts = rng.multinomial(1000, masses / masses.sum(axis=1, keepdims=True))
        h = densfda.Histograms(counts, edges)
        return lambda: _likelihood(h)

    return side_by_side(smoothing(own), smoothing(common))


def _raw_vs_sort() -> Times:
    """Compare with five sorts, plus smoothing counts in the classes that the smoother chose."""
    rng = np.random.default_rng(0)
    groups = rng.integers(10_000, size=10_000_000)
    values = rng.lognormal(rng.normal(3.3, 0.25, 10_000)[groups], 0.5)

    def densities() -> object:
        return densfda.to_densities(_likelihood(densfda.Histograms.from_samples(values, groups)))

    smoother = densfda.LikelihoodSmoother()
    smoother.fit(densfda.Histograms.from_samples(values, groups))
    counted = densfda.Histograms.from_samples(
        values, groups, smoother._preparation.fine_classes.edges
    )
    sort = min(side_by_side(lambda: np.sort(values), lambda: np.sort(values)))
    whole, smoothing = side_by_side(densities, lambda: _likelihood(counted))
    return whole, 5 * sort + smoothing


def _describe_vs_smoothing() -> Times:
    h = incomes(N)
    fd = _likelihood(h)
    return side_by_side(lambda: densfda.describe(fd), lambda: _likelihood(h))


def _fpca_vs_skfda() -> Times:
    from skfda import FDataGrid
    from skfda.misc.operators import LinearDifferentialOperator
    from skfda.misc.regularization import L2Regularization
    from skfda.preprocessing.dim_reduction import FPCA
    from skfda.preprocessing.smoothing import BasisSmoother
    from skfda.representation.basis import BSplineBasis

    h, weights = incomes(N), np.exp(-RATE * GRID)

    def assembled() -> None:
        logs = np.log(np.where(h.counts > 0, h.counts, 2 / 3))
        raw = FDataGrid(
            logs - logs.mean(axis=1, keepdims=True), EDGES[1:] - 2.5, domain_range=(0, 100)
        )
        smoother = BasisSmoother(
            BSplineBasis((0, 100), N_BASIS + 1),
            regularization=L2Regularization(LinearDifferentialOperator(2)),
            output_points=GRID,
        )
        curves = smoother.fit_transform(raw).data_matrix[..., 0]
        clr_u = (curves - (curves @ weights / weights.sum())[:, None]) * np.sqrt(weights)
        FPCA(2).fit_transform(FDataGrid(clr_u, GRID))

    pca = densfda.DensityFPCA(2, densfda.Exponential(RATE))
    return side_by_side(lambda: pca.fit_transform(_least_squares(h)), assembled)


def _boxplot_vs(n: int, baseline: Callable, repeats: int = 3) -> Times:
    fd = _least_squares(incomes(n))
    values = np.ascontiguousarray(fd(GRID)[..., 0])
    return side_by_side(lambda: densfda.DensityBoxplot(fd), baseline(values), repeats)


def _boxplot_vs_argsort() -> Times:
    return _boxplot_vs(N, lambda values: values.T.copy().argsort)


def _boxplot_vs_skfda() -> Times:
    from skfda import FDataGrid
    from skfda.exploratory.visualization import Boxplot

    return _boxplot_vs(N, lambda values: lambda: Boxplot(FDataGrid(values, GRID)), repeats=1)


def _boxplot_vs_fdars() -> Times:
    from fdars.depth import functional_boxplot

    return _boxplot_vs(16_000, lambda values: lambda: functional_boxplot(values))


def _demo_vs_import() -> Times:
    with tempfile.TemporaryDirectory() as out:
        return side_by_side(
            _python("-m", "densfda", "demo", "--out", out),
            _python("-c", "from skfda.preprocessing.dim_reduction import FPCA"),
        )


def _million() -> Times:
    def analyze(h: densfda.Histograms) -> None:
        fd = _likelihood(h)
        densfda.DensityFPCA(2, "mean").fit_transform(fd)
        densfda.DensityBoxplot(fd, "mean")

    large, small = incomes(10 * N), incomes(N)
    return side_by_side(lambda: analyze(large), lambda: analyze(small), 2)


def _million_described() -> Times:
    def analyze(h: densfda.Histograms) -> None:
        smoother = densfda.LikelihoodSmoother(n_jobs=-1)
        densfda.DensityFPCA(2, "mean", smoother=smoother).fit_transform(h)
        densfda.describe(h, smoother=smoother)

    large, small = incomes(10 * N), incomes(N)
    return side_by_side(lambda: analyze(large), lambda: analyze(small), 1)


def _kriging() -> Times:
    def krige(n: int) -> None:
        rng = np.random.default_rng(0)
        places = rng.uniform(size=(n, 2))
        mu = 3.3 + 0.2 * np.sin(20 * places).sum(axis=1) + rng.normal(0, 0.05, n)
        masses = np.diff(stats.norm.cdf(np.log(EDGES + 2), mu[:, None], 0.6))
        counts = rng.multinomial(200, masses / masses.sum(axis=1, keepdims=True))
        densfda.DensityKriging().fit(places, densfda.Histograms(counts, EDGES)).predict(places)

    return side_by_side(lambda: krige(N), lambda: krige(N // 10), repeats=1)


def _large_file() -> Times:
    with tempfile.TemporaryDirectory() as folder:
        jobs = []
        for n in (N, N // 10):
            labels = [f"{edge:g}-{edge + 5:g}" for edge in EDGES[:-1]]
            table = pd.DataFrame(incomes(n).counts.astype(int), columns=labels)
            path = Path(folder, f"{n}.csv")
            table.rename(index="block {}".format).to_csv(path, index_label="block")
            jobs.append(_python("-m", "densfda", "analyze", path, "--out", path.with_suffix("")))
        return side_by_side(*jobs, repeats=1)


ROWS = [
    ("`LeastSquaresSmoother`, fixed alpha", "the floor", _least_squares_vs_floor),
    ("`LikelihoodSmoother`", "the floor", _likelihood_vs_floor),
    ("`DensityFPCA` of histograms", "the floor", _components_vs_floor),
    ("`DensityBoxplot` of histograms", "the floor", _boxplot_vs_floor),
    ("`describe` with intervals, 5,000 histograms", "the floor", _intervals_vs_floor),
    ("components of 200 histograms of 10,000 classes", "1,000 classes", _many_classes),
    ("10,000 of six classes, own edges", "common edges", _own_vs_common_edges),
    ("10 million observations to densities", "5 sorts and the smoothing", _raw_vs_sort),
    ("`describe` of curves", "smoothing them", _describe_vs_smoothing),
    ("least squares, clr_u and FPCA", "scikit-fda on 200 points", _fpca_vs_skfda),
    ("`DensityBoxplot` of curves", "one argsort", _boxplot_vs_argsort),
    ("`DensityBoxplot` of curves", "scikit-fda's `Boxplot`", _boxplot_vs_skfda),
    ("`DensityBoxplot` of 16,000 curves", "fdars", _boxplot_vs_fdars),
    ("`densfda demo`", "importing scikit-fda's FPCA", _demo_vs_import),
    ("1,000,000 through likelihood, FPCA and boxplot", "100,000", _million),
    ("1,000,000 through `DensityFPCA` and `describe`", "100,000", _million_described),
    ("`DensityKriging`, fit and predict", "10,000 places", _kriging),
    ("`densfda analyze`, 100,000 rows", "10,000 rows", _large_file),
]


def _with_peak_memory(job: Callable[[], Times]) -> tuple[Times, float]:
    times = job()
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    unit = 1 if sys.platform == "darwin" else 1024
    return times, max(usage.ru_maxrss for usage in usages) * unit / 1e6


def main(words: list[str]) -> None:
    """Measure every row, or those whose work is named by one of the words."""
    context, rows = multiprocessing.get_context("spawn"), []
    for work, baseline, job in ROWS:
        if not words or any(word in work for word in words):
            with ProcessPoolExecutor(1, context) as process:
                (ours, theirs), peak = process.submit(_with_peak_memory, job).result()
            rows.append([work, ours, baseline, theirs, f"{ours / theirs:.3g}", peak])
    columns = ["work", "s", "baseline", "its s", "ratio", "peak MB"]
    table = pd.DataFrame(rows, columns=columns).set_index("work")
    print(markdown(table, {"s": 3, "its s": 3, "peak MB": 0}))
    print(f"\n{os.cpu_count()} cores, Python {platform.python_version()}, NumPy {np.__version__}")


if __name__ == "__main__":
    main(sys.argv[1:])
