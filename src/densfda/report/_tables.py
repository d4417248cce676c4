"""The results as CSV files that are safe to open in a spreadsheet."""

from __future__ import annotations

import csv
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Floats
from ..plotting._views import grid
from ..space._basis import sample_names, take
from ..space._densities import to_densities
from ._analysis import Analysis

TABLES = ("scores.csv", "densities.csv", "components.csv", "variance.csv", "fits.csv")
_N_POINTS = 200
_ROWS_PER_CHUNK = 4096
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def write_tables(analysis: Analysis, folder: Path) -> None:
    """Write the files of ``TABLES``, and references.csv where there is a comparison."""
    t = grid(analysis.fd, _N_POINTS)
    _write(_scores(analysis), folder / "scores.csv")
    _write(_components(analysis, t), folder / "components.csv")
    _write(_variance(analysis), folder / "variance.csv")
    _write(analysis.fits, folder / "fits.csv")
    _write_densities(analysis, t, folder / "densities.csv")
    if analysis.comparison is not None:
        _write(analysis.comparison.reset_index(), folder / "references.csv")


def as_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell


def _write(table: pd.DataFrame, path: Path) -> None:
    safe = table.apply(
        lambda column: column if column.dtype.kind in "biuf" else column.map(as_text)
    )
    # With both characters in the line ending, a cell that holds either is quoted.
    safe.rename(columns=as_text).to_csv(path, index=False, lineterminator="\r\n")


def _write_densities(analysis: Analysis, t: Floats, path: Path) -> None:
    """Write a row for each density, a chunk at a time."""
    names, template = analysis.histograms.names, ",".join(["%.6g"] * len(t))
    with path.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(["name", *(f"{point:.15g}" for point in t)])
        for start in range(0, len(names), _ROWS_PER_CHUNK):
            rows = slice(start, start + _ROWS_PER_CHUNK)
            values = to_densities(take(analysis.fd, rows)).pdf(t).tolist()
            writer.writerows(
                [as_text(name), *(template % tuple(row)).split(",")]
                for name, row in zip(names[rows], values, strict=True)
            )


def _scores(analysis: Analysis) -> pd.DataFrame:
    pca, boxplot = analysis.pca, analysis.boxplot
    table = pd.DataFrame({"name": analysis.histograms.names})
    if pca is not None:
        table[sample_names(pca.components_)] = analysis.scores
    table["depth"] = np.nan if boxplot is None else boxplot.depth
    table["outlier"] = False if boxplot is None else boxplot.outliers
    for name, column in analysis.histograms.covariates.items():
        title = str(name)
        while title in table:
            title += " (input)"
        table[title] = column.reset_index(drop=True)
    if pca is not None:
        for k, column in enumerate(pca.standard_errors(analysis.collection).T, start=1):
            title = f"standard_error_{k}"
            while title in table:
                title += " (densfda)"
            table[title] = column
    return table


def _components(analysis: Analysis, t: Floats) -> pd.DataFrame:
    mean = to_densities(analysis.fd.mean())
    table = {"t": t, "mean_density": mean.pdf(t)[0]}
    if analysis.pca is not None:
        components = to_densities(analysis.pca.components_)
        table |= zip(components.names, components.clr_u(t), strict=True)
        if analysis.bootstrap is not None:
            for name, lower, upper in zip(
                components.names, *analysis.bootstrap.bands(t), strict=True
            ):
                table |= {f"{name}_lower": lower, f"{name}_upper": upper}
    return pd.DataFrame(table)


def _variance(analysis: Analysis) -> pd.DataFrame:
    variances = np.empty(0) if analysis.pca is None else analysis.pca.spectrum_
    shares = variances / variances.sum()
    table = pd.DataFrame(
        {
            "component": [f"PC{k + 1}" for k in range(len(variances))],
            "explained_variance": variances,
            "explained_variance_ratio": shares,
            "cumulative_ratio": np.cumsum(shares),
        }
    )
    if analysis.bootstrap is None:
        return table
    return table.join(analysis.bootstrap.explained_variance_ratio.add_prefix("ratio_"), "component")
