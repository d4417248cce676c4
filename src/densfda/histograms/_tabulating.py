"""Histograms as DataFrames, as bars in text, and as a table in a notebook."""

from collections.abc import Sequence
from html import escape
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from .._utils import Floats, class_label, number, printable, readable
from ._blocks import Block
from ._excerpts import Excerpt

_BARS = "▁▂▃▄▅▆▇█"
_N_CHARTS = 4
_CHART_WIDTH = 48  #: characters; more classes than these are averaged in runs
_NAME_WIDTH = 24


def wide_frame(covariates: pd.DataFrame, block: Block, beside: dict[str, Any]) -> pd.DataFrame:
    """Return a row for each histogram, with any values ``beside`` the counts after them."""
    labels = [class_label(*limits) for limits in pairwise(block.edges)]
    labels += [f"{name}: {label}" for name in beside for label in labels]
    counts = pd.DataFrame(np.hstack([block.counts, *beside.values()]), columns=labels)
    frame = _side_by_side(covariates.reset_index(drop=True), counts)
    return frame.set_axis(covariates.index.rename("name"))


def long_frame(
    covariates: pd.DataFrame, counts: list[Floats], edges: list[Floats], beside: dict[str, Any]
) -> pd.DataFrame:
    """Return a row for each class of each histogram."""
    repeated = covariates.take(np.repeat(np.arange(len(counts)), [len(row) for row in counts]))
    classes = {
        "lower": np.concatenate([limits[:-1] for limits in edges]),
        "upper": np.concatenate([limits[1:] for limits in edges]),
        "count": np.concatenate(counts),
    } | {name: np.concatenate(values) for name, values in beside.items()}
    names = pd.DataFrame({"name": repeated.index})
    return _side_by_side(names, repeated.reset_index(drop=True), pd.DataFrame(classes))


def _side_by_side(*frames: pd.DataFrame) -> pd.DataFrame:
    """Join frames, of which the last but one holds covariates, and keep the others' names."""
    *before, covariates, after = frames
    taken = {name for frame in (*before, after) for name in frame}
    renamed = covariates.rename(columns=lambda x: f"{x} (covariate)" if x in taken else x)
    return pd.concat([*before, renamed, after], axis=1)


def bar_charts(names: list[str], counts: list[Floats], edges: list[Floats]) -> list[str]:
    """Draw each of the first histograms on one line, with a bar for each class."""
    names = [printable(name) for name in names[:_N_CHARTS]]
    names = [x if len(x) <= _NAME_WIDTH else f"...{x[3 - _NAME_WIDTH :]}" for x in names]
    starts = [readable(limits[0]) for limits in edges[:_N_CHARTS]]
    return [
        f"{name.ljust(max(map(len, names)))}  {start.rjust(max(map(len, starts)))} "
        f"{_bars(row)} {readable(limits[-1])}"
        for name, start, row, limits in zip(names, starts, counts, edges, strict=False)
    ]


def _bars(counts: Floats) -> str:
    """Scale the bars to the largest. An empty class is a dot, and an unknown one a "?"."""
    runs = np.arange(len(counts)) * min(len(counts), _CHART_WIDTH) // len(counts)
    heights = pd.Series(counts).groupby(runs).mean()
    levels = np.ceil(heights / heights.max() * len(_BARS))
    bars = ("?" if np.isnan(level) else ("·" + _BARS)[int(level)] for level in levels)
    return "".join(bar * min(_CHART_WIDTH // len(levels), 3) for bar in bars)


def as_html(
    title: str,
    frame: pd.DataFrame,
    n_hidden: int,
    notes: Sequence[str],
    charts: Sequence[str],
    excerpt: Excerpt | None,
) -> str:
    """Show the first histograms under a title, then the notes and how their file was read."""
    bars = escape("\n".join(charts))
    table = frame.to_html(max_rows=30, max_cols=24, na_rep="?", float_format=number)
    lines = [f"… and {n_hidden:,} more histograms."] * (n_hidden > 0) + list(notes)
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    source = f"<p>The source was read like this:</p>{excerpt.as_html()}" if excerpt else ""
    heading = f"<p><strong>{escape(title)}</strong></p>"
    bars = f'<pre style="line-height: 1.8">{bars}</pre>'
    return f"<div>{heading}{bars}{table}<ul>{items}</ul>{source}</div>"
