"""Histograms as DataFrames, and as a table in a notebook."""

from collections.abc import Sequence
from html import escape
from itertools import pairwise

import numpy as np
import pandas as pd

from .._utils import Floats, class_label, number
from ._blocks import Block


def wide_frame(covariates: pd.DataFrame, block: Block) -> pd.DataFrame:
    """Return a row for each histogram."""
    labels = [class_label(*limits) for limits in pairwise(block.edges)]
    counts = pd.DataFrame(block.counts, columns=labels, copy=True)
    frame = _side_by_side(covariates.reset_index(drop=True), counts)
    return frame.set_axis(covariates.index.rename("name"))


def long_frame(covariates: pd.DataFrame, counts: list[Floats], edges: list[Floats]) -> pd.DataFrame:
    """Return a row for each class of each histogram."""
    repeated = covariates.take(np.repeat(np.arange(len(counts)), [len(row) for row in counts]))
    classes = {
        "lower": np.concatenate([limits[:-1] for limits in edges]),
        "upper": np.concatenate([limits[1:] for limits in edges]),
        "count": np.concatenate(counts),
    }
    names = pd.DataFrame({"name": repeated.index})
    return _side_by_side(names, repeated.reset_index(drop=True), pd.DataFrame(classes))


def _side_by_side(*frames: pd.DataFrame) -> pd.DataFrame:
    """Join frames, of which the last but one holds covariates, and keep the others' names."""
    *before, covariates, after = frames
    taken = {name for frame in (*before, after) for name in frame}
    renamed = covariates.rename(columns=lambda x: f"{x} (covariate)" if x in taken else x)
    return pd.concat([*before, renamed, after], axis=1)


def as_html(title: str, frame: pd.DataFrame, n_hidden: int, notes: Sequence[str]) -> str:
    """Show the first histograms under a title, and the notes below them."""
    table = frame.to_html(max_rows=30, max_cols=24, na_rep="?", float_format=number)
    lines = [f"… and {n_hidden:,} more histograms."] * (n_hidden > 0) + list(notes)
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    return f"<div><p><strong>{escape(title)}</strong></p>{table}<ul>{items}</ul></div>"
