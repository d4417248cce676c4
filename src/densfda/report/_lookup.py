"""What the page shows of a single histogram: its bars, its fit and its statistics."""

from __future__ import annotations

import math
from base64 import b64encode
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from skfda.representation.basis import FDataBasis

from .._utils import Floats, Ints, readable
from ..histograms import Block, drawn_part
from ..plotting import body_widths, evaluate, shorten
from ..space import check_densities, from_axis, take, to_axis, to_densities
from ._analysis import Analysis

_MAX_BARS, _MAX_COLUMNS, _LONGEST_TEXT = 120, 3, 120
_SHOWN = (0.02, 0.95)  #: quantiles that the chart of a histogram always includes
#: A chart ends at this many times the height below which three quarters of the mass lie.
_TALLEST = 2.5
_LARGEST_UINT16 = 2**16 - 1
_MOMENTS = {"mean": "Mean", "std": "Std. dev."}
_DIRECTIONS = {
    "mean": "Mean direction",
    "median": "Median",
    "mode": "Mode",
    "std": "Circular std. dev.",
    "resultant_length": "Resultant length",
}
_QUANTILES = {
    "linear": {"q25": "25%", "median": "Median", "q75": "75%"},
    "log": {"D10": "D10", "D50": "D50", "D90": "D90"},
}


class Entry(NamedTuple):
    """A histogram, which the page holds as a list."""

    name: str
    about: str
    layout: int  #: which classes it has
    span: list[int]  #: the points between which most of it lies
    top: float
    unit: float  #: of the whole numbers in ``curve``
    curve: str
    bars: str
    quantiles: list[float]
    numbers: list[str]


def chart_top(fd: FDataBasis, t: Floats, heights: Floats) -> float:
    """Return the greatest of the heights, unless that is a spike which would flatten the rest."""
    widths = body_widths(fd, t, heights)
    return float(_tops(heights.reshape(1, -1), np.tile(widths, len(heights)))[0])


def _tops(heights: Floats, widths: Floats) -> Floats:
    """Return the top of a chart for each row of heights."""
    order = heights.argsort(axis=1)
    heights = np.take_along_axis(heights, order, axis=1)
    masses = np.cumsum(heights * widths[order], axis=1)
    body = heights[np.arange(len(heights)), np.argmax(masses >= 0.75 * masses[:, -1:], axis=1)]
    return np.minimum(heights[:, -1], _TALLEST * body)


def shown_statistics(analysis: Analysis, inequality: bool) -> pd.DataFrame:
    """Return the statistics that suit the data, under their titles: three quantiles first."""
    if analysis.histograms.period is not None:
        return analysis.statistics[list(_DIRECTIONS)].rename(columns=_DIRECTIONS)
    titles = _QUANTILES[check_densities(analysis.fd).scale] | _MOMENTS
    if inequality:
        titles["gini"] = "Gini"
    return analysis.statistics.filter(list(titles)).rename(columns=titles)


def as_number(value: float) -> str:
    """Write a statistic to four digits."""
    if not math.isfinite(value):
        return "–"
    return readable(value, 4) if abs(value) >= 999.95 else f"{value:#.4g}"


def packed(values: ArrayLike, dtype: str = "<f4") -> str:
    """Return an array as base64, which the page reads as a typed array."""
    return b64encode(np.ascontiguousarray(values, dtype).tobytes()).decode()


def lookup_entries(
    analysis: Analysis, rows: Ints, codes: list[str], statistics: pd.DataFrame, t: Floats
) -> tuple[list[Entry], list[dict[str, Any]]]:
    """Return an entry for each row, with its fit at ``t``, and the classes that they refer to."""
    fd = take(analysis.fd, rows)
    histograms = drawn_part(analysis.histograms, check_densities(fd).scale)[rows]
    densities, curves = to_densities(fd), evaluate(fd, "density", t)
    spans = np.searchsorted(t, densities.ppf(_SHOWN)).clip(0, len(t) - 1).tolist()
    tops = _tops(curves, body_widths(fd, t, curves))
    names, values = histograms.names, statistics.to_numpy()[rows].tolist()
    texts = _descriptions(analysis.histograms.covariates, rows, codes)
    entries: list[Any] = [None] * len(rows)
    layouts = []
    for block in histograms._blocks:
        edges, is_open, heights = _bars(block, densities[block.rows])
        layouts.append(
            {"edges": from_axis(edges, densities.scale).tolist(), "open": is_open.tolist()}
        )
        for row, bars in zip(block.rows.tolist(), heights, strict=True):
            peak, top = curves[row].max() or 1.0, tops[row]
            if top == peak:  # no spike was cut, so there is room for the bars
                top = min(max(np.fmax.reduce(bars), peak), _TALLEST * peak)
            entries[row] = Entry(
                shorten(names[row], _LONGEST_TEXT),
                texts[row],
                len(layouts) - 1,
                spans[row],
                float(f"{top or peak:.3g}"),
                float(f"{peak / _LARGEST_UINT16:.5g}"),
                packed(np.round(curves[row] / peak * _LARGEST_UINT16), "<u2"),
                packed(bars),
                [float(f"{value:.12g}") for value in values[row][:3]],
                [as_number(value) for value in values[row]],
            )
    return entries, layouts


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


def _descriptions(covariates: pd.DataFrame, rows: Ints, codes: list[str]) -> list[str]:
    """Join each histogram's code, if a label stands for it, and its other columns of text."""
    worded = covariates.select_dtypes(exclude="number")
    worded = worded.loc[:, worded.astype(str).nunique() > 1].iloc[rows, :_MAX_COLUMNS]
    texts = []
    for row, name, cells in zip(rows, worded.index, worded.to_numpy(object), strict=True):
        parts = (str(cell) for cell in (codes[row], *cells) if not pd.isna(cell))
        texts.append(shorten(", ".join(part for part in parts if part != name), _LONGEST_TEXT))
    return texts
