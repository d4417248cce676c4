"""Measure the smoothers, with default settings, against known densities.

Run ``python benchmarks/accuracy.py``. It prints a row for each case, which
``docs/validation.md`` summarises.
"""

import numpy as np
import pandas as pd
from families import GRID, Case, further_cases, peer_cases
from scipy.special import softmax
from scipy.stats import gmean
from skfda.representation.basis import FDataBasis
from tables import markdown

from densfda import DensityFPCA, LeastSquaresSmoother, LikelihoodSmoother, to_densities


def density_error(fd: FDataBasis, truth: np.ndarray) -> float:
    """Return the mean total-variation distance, ½ ∫ |estimate − truth|."""
    return np.abs(to_densities(fd).pdf(GRID) - truth).mean() * 100 / 2


def component_errors(fd: FDataBasis, truth: np.ndarray) -> tuple[float, float]:
    """Return the first component's angle to the true one, and its variance's error in %.

    Both are weighted by the true mean density. The true component comes from an SVD of the
    true curves on the grid.
    """
    logs = np.log(truth)
    deviations = logs - logs.mean(axis=0)
    log_weight = np.polynomial.Chebyshev.fit(GRID, logs.mean(axis=0), 20)
    weights = softmax(log_weight(GRID))
    curves = (deviations - (deviations @ weights)[:, None]) * np.sqrt(weights)
    _, singular, directions = np.linalg.svd(curves, full_matrices=False)
    variance = singular[0] ** 2 / (len(truth) - 1)
    if variance < 1e-12:  # identical densities have no component
        return np.nan, np.nan

    pca = DensityFPCA(1, lambda t: np.exp(log_weight(t))).fit(fd)
    component = pca.components_(GRID)[0, :, 0]
    cosine = abs(component @ directions[0]) / np.linalg.norm(component)
    return np.degrees(np.arccos(cosine)), 100 * abs(pca.explained_variance_[0] / variance - 1)


def measure(case: Case) -> dict[str, float]:
    """Return one row of the table."""
    _, h, truth, peer_error = case
    smoother = LikelihoodSmoother()
    fd, least_squares = smoother.fit_transform(h), LeastSquaresSmoother().fit_transform(h)
    error = density_error(fd, truth)
    lower, upper = smoother.pdf_bands(h, GRID)
    angles, variances = zip(*(component_errors(f, truth) for f in (fd, least_squares)), strict=True)
    return {
        "error": error,
        "÷ peer": error / peer_error,
        "÷ LS": error / density_error(least_squares, truth),
        "÷ unpooled": error / density_error(LikelihoodSmoother(pool=False).fit_transform(h), truth),
        "coverage %": 100 * np.mean((lower <= truth) & (truth <= upper)),
        "PC1 angle": angles[0],
        "LS angle": angles[1],
        "PC1 variance %": variances[0],
        "LS variance %": variances[1],
    }


def summarized(table: pd.DataFrame) -> pd.DataFrame:
    """Add the mean, which is geometric for ratios, and the worst case."""
    ratios = [column for column in table if column.startswith("÷")]
    mean, worst = table.mean(), table.max()
    mean[ratios], worst["coverage %"] = gmean(table[ratios]), table["coverage %"].min()
    return pd.concat([table, pd.DataFrame({"**mean**": mean, "**worst**": worst}).T])


def main() -> None:
    """Print a table for the peers' cases, and one for the further families."""
    digits = {"error": 3, "÷ peer": 2, "÷ LS": 2, "÷ unpooled": 2}
    for cases in (peer_cases(), further_cases()):
        table = pd.DataFrame({case.name: measure(case) for case in cases}).T
        table = summarized(table.dropna(axis="columns", how="all"))
        print(markdown(table.rename_axis("case"), digits), end="\n\n")


if __name__ == "__main__":
    main()
