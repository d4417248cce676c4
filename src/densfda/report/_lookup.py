"""What the page needs to draw any histogram that a reader names, in little space."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._utils import Floats, Ints, readable
from ..histograms import Block
from ..plotting import evaluate, shorten, spike_limit
from ..space import check_densities, from_axis, take, to_axis, to_densities
from ._analysis import Analysis

#: With at most these, a histogram takes a kilobyte, and 5,000 keep the page well under 10 MB.
_N_POINTS, _MAX_BARS, _MAX_ROWS = 100, 120, 6000
_MAX_COLUMNS, _LONGEST_TEXT = 3, 100
#: Heights are whole numbers up to this, which is the top of the picture.
_TOP = 500
_SHOWN = (0.002, 0.99)  #: the quantiles between which a histogram is drawn
_TITLES = {
    "mean": "Mean",
    "std": "Standard deviation",
    "q25": "Lower quartile",
    "median": "Median",
    "q75": "Upper quartile",
    "D10": "D10",
    "D90": "D90",
    "gini": "Gini",
}


def lookup_data(analysis: Analysis) -> dict[str, Any]:
    """Return the histograms' bars, fits and statistics, with positions on the axis."""
    rows, basis = _rows(analysis), check_densities(analysis.fd)
    histograms, fd = analysis.histograms[rows], take(analysis.fd, rows)
    densities = to_densities(fd)
    windows = to_axis(densities.ppf(_SHOWN), basis.scale)
    windows += 0.1 * np.diff(windows) * [-1, 1]
    windows = windows.clip(*basis.measure.domain)
    ranks = np.arange(len(basis.knots))
    first, last = np.interp([windows.min(), windows.max()], basis.knots, ranks)
    x = np.interp(np.linspace(first, last, _N_POINTS), ranks, basis.knots)
    t = from_axis(x, basis.scale)
    spans = np.column_stack(
        [np.searchsorted(x[1:], windows[:, 0]), np.searchsorted(x[:-1], windows[:, 1])]
    )
    curves = evaluate(fd, "density", t)

    statistics = analysis.statistics.iloc[rows].filter(list(_TITLES))
    values, texts = statistics.to_numpy(), _descriptions(histograms.covariates)
    entries: list[Any] = [None] * len(rows)
    layouts = []
    for block in histograms._blocks:
        edges, is_open, heights = _bars(block, densities[block.rows])
        layouts.append({"edges": edges.tolist(), "open": is_open.tolist()})
        for row, bars in zip(block.rows.tolist(), heights, strict=True):
            tallest = max(curves[row].max(), np.nanmax(bars))
            top = 1.05 * (spike_limit(fd, t, curves[[row]], tallest) or tallest)
            start, end = spans[row].tolist()
            entries[row] = [
                histograms.names[row],
                texts[row],
                len(layouts) - 1,
                start,
                _whole(bars / top),
                _whole(curves[row, start : end + 1] / top),
                [_short(value) for value in values[row]],
            ]
    return {
        "log": basis.scale == "log",
        "label": shorten(histograms.label or "Value", 60),
        "top": _TOP,
        "points": x.tolist(),
        "layouts": layouts,
        "titles": [_TITLES[str(name)] for name in statistics],
        "entries": entries,
    }


def _rows(analysis: Analysis) -> Ints:
    """Return all the histograms, or of too many the outliers, the worst fits and the first."""
    n = len(analysis.histograms)
    outliers = np.arange(0) if analysis.boxplot is None else analysis.boxplot._outlier_rows
    if analysis.along is not None:
        outliers = analysis.along.outlier_rows
    wanted = np.concatenate([outliers, analysis.fits.index[:100], np.arange(n)]).astype(int)
    return np.sort(pd.unique(wanted)[:_MAX_ROWS])


def _bars(block: Block, densities: Any) -> tuple[Floats, Floats, Floats]:
    """Return the edges on the axis, which classes are open, and the heights; NaN if unknown."""
    starts = np.arange(0, len(block.edges) - 1, (len(block.edges) - 2) // _MAX_BARS + 1)
    counts = np.add.reduceat(block.counts, starts, axis=1)
    limits = np.append(block.edges[starts], block.edges[-1])
    shares = counts / np.nansum(counts, axis=1, keepdims=True)
    if np.isnan(counts).any():
        shares *= np.sum(np.diff(densities.cdf(limits)) * ~np.isnan(counts), axis=1, keepdims=True)
    on_axis = to_axis(limits, densities.scale)
    edges = on_axis.clip(*densities._basis.measure.domain)
    widths = np.diff(edges)
    return edges, np.isinf(np.diff(on_axis)), shares / np.where(widths > 0, widths, np.inf)


def _descriptions(covariates: pd.DataFrame) -> list[str]:
    """Join each histogram's other columns of text, such as the place that a code stands for."""
    worded = covariates.select_dtypes(exclude="number")
    worded = worded.loc[:, worded.astype(str).nunique() > 1].iloc[:, :_MAX_COLUMNS]
    return [
        shorten(", ".join(str(cell) for cell in row if not pd.isna(cell)), _LONGEST_TEXT)
        for row in worded.to_numpy(object)
    ]


def _whole(heights: Floats) -> list[int]:
    """Round heights, with -1 for unknown ones, and cut them a little above the picture."""
    return np.nan_to_num(np.minimum(heights, 1.5) * _TOP, nan=-1).round().astype(int).tolist()


def _short(value: float) -> str:
    return readable(value, 4) if np.isfinite(value) else "does not exist"
