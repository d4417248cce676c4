"""The results as tables."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from .._utils import Floats, number, progress_bar
from ..histograms import point_masses
from ..plotting import grid
from ..space import sample_names, take, to_densities
from ._along_results import along_tables
from ._analysis import Analysis, mean_density
from ._notes import note
from ._spreadsheets import csv_lines, free_title, with_covariates, write_csv, write_workbook

_SHEETS = ("summary", "scores", "fits", "variance", "components", "densities")
TABLES = tuple(f"{sheet}.csv" for sheet in _SHEETS)
WORKBOOK = "results.xlsx"
_N_POINTS = 200
_ROWS_PER_CHUNK = 1024
#: With more densities, their sheet alone would take minutes to write and to open.
_MAX_DENSITIES_IN_A_SHEET = 20_000


def write_tables(analysis: Analysis, names: list[str], folder: Path, *, workbook: bool) -> None:
    """Write ``TABLES``, those of any comparison, trend and forecast, and perhaps ``WORKBOOK``.

    The rows get the file's own ``names``, where the analysis may have readable labels.
    """
    t = grid(analysis.fd, _N_POINTS)
    with ThreadPoolExecutor(1) as worker:  # each of these is a pass over all densities
        scores = worker.submit(_scores, analysis, names)
        _write_densities(analysis, names, t, folder / "densities.csv")
    tables = {
        "summary": with_covariates(
            analysis.statistics.reset_index().assign(name=names), analysis.histograms.covariates
        ),
        "scores": scores.result(),
        "fits": analysis.fits.assign(name=[names[row] for row in analysis.fits.index]),
        "variance": _variance(analysis),
        "components": _components(analysis, t),
    }
    if analysis.comparison is not None:
        tables["references"] = analysis.comparison.reset_index()
    if analysis.along is not None:
        tables |= along_tables(analysis.along, names, t)
    for part in (analysis.unmixed, analysis.clustered):
        if part is not None:
            tables |= part.tables(names, analysis.histograms.covariates, t)
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv", digits=None)
    if workbook:
        write_workbook(tables | _density_sheet(analysis, names, t), folder / WORKBOOK)


def _density_sheet(analysis: Analysis, names: list[str], t: Floats) -> dict[str, pd.DataFrame]:
    if len(analysis.histograms) > _MAX_DENSITIES_IN_A_SHEET:
        note(f"The densities are too many for {WORKBOOK}, and are only in densities.csv.")
        return {}
    table = pd.DataFrame(to_densities(analysis.fd).pdf(t), columns=[f"{x:.15g}" for x in t])
    table.insert(0, "name", names)
    return {"densities": table}


def _write_densities(analysis: Analysis, names: list[str], t: Floats, path: Path) -> None:
    """Write a row for each density, a chunk at a time."""
    starts = range(0, len(names), _ROWS_PER_CHUNK)
    with path.open("wb") as stream, progress_bar("Writing densities", len(starts)) as show:
        stream.write(",".join(["name", *(f"{point:.15g}" for point in t)]).encode() + b"\r\n")
        for done, start in enumerate(starts, start=1):
            rows = slice(start, start + _ROWS_PER_CHUNK)
            stream.write(csv_lines(names[rows], to_densities(take(analysis.fd, rows)).pdf(t)))
            show(done)


def _scores(analysis: Analysis, names: list[str]) -> pd.DataFrame:
    pca, boxplot = analysis.pca, analysis.boxplot
    table = pd.DataFrame({"name": names})
    if pca is not None:
        table[sample_names(pca.components_)] = analysis.scores
    if (masses := point_masses(analysis.histograms)) is not None:
        places, shares = masses
        for place in np.unique(places[~np.isnan(places)]):
            table[f"share_at_{number(place)}"] = np.sum(shares, axis=1, where=places == place)
    table["depth"] = np.nan if boxplot is None else boxplot.depth
    reasons = np.full(len(names), "", dtype=object)
    reasons[analysis.outlier_rows] = analysis.reasons
    table["outlier"] = reasons != ""
    table = with_covariates(table, analysis.histograms.covariates)
    beside = list(table).index("outlier") + 1
    table.insert(beside, free_title("reason", table, " (densfda)"), reasons)
    if pca is not None:
        for k, column in enumerate(pca.standard_errors(analysis.collection).T, start=1):
            table[free_title(f"standard_error_{k}", table, " (densfda)")] = column
    return table


def _components(analysis: Analysis, t: Floats) -> pd.DataFrame:
    mean = to_densities(mean_density(analysis.collection) if analysis.pca else analysis.fd.mean())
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
