"""From counts and edges, as users give them, to checked blocks of equal classes."""

import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._utils import (
    MAX_CLASSES,
    DataWarning,
    Floats,
    Ints,
    Mask,
    as_pandas,
    class_label,
    listing,
    number,
)

#: Counts stay counts if a few were imputed. Even measurements in halves are half fractions.
_MANY_FRACTIONS = 0.2
#: A row of this many whole numbers is no accident, whatever the other rows hold.
_TELLING_CELLS = 8


class Block(NamedTuple):
    """The histograms of a collection that have the same classes."""

    rows: Ints  #: their positions in the collection, (n,)
    counts: Floats  #: (n, classes)
    edges: Floats  #: (classes + 1,)


class Stack(NamedTuple):
    """The histograms that have the same number of classes, and so are checked at once."""

    rows: Ints
    counts: Floats
    edges: Floats  #: (classes + 1,) if they are shared, else (n, classes + 1)

    def edges_of(self, row: int) -> Floats:
        """Return the edges of one of the histograms."""
        return self.edges if self.edges.ndim == 1 else self.edges[row]


def time_kind(values: Any) -> str | None:
    """Tell whether values are of the kind "date" or "duration", in whatever container."""
    if isinstance(values, list | tuple):
        values = list(islice(filter(lambda x: x is not None and x is not pd.NaT, values), 1))
    elif np.ndim(values := as_pandas(values)) != 1:
        return None
    kind = pd.api.types.infer_dtype(values)
    dtype = getattr(getattr(values, "dtype", None), "kind", "")
    if dtype == "m" or kind.startswith("timedelta"):
        return "duration"
    return "date" if dtype == "M" or kind.startswith(("date", "period")) else None


def as_floats(argument: str, values: Any) -> Floats:
    """Copy numbers into an array, with NaN for those that are masked or ``pd.NA``.

    Durations become seconds, and NaT becomes NaN.
    """
    if (kind := time_kind(values)) == "date":
        raise ValueError(
            f"{argument} holds dates, but a density needs numbers. Subtract an origin and divide "
            f"by a unit, as in (dates - dates.min()) / pd.Timedelta(days=1)."
        )
    if kind == "duration":
        seconds = pd.to_timedelta(np.ravel(values)) / pd.Timedelta(seconds=1)
        return np.array(seconds, dtype=float).reshape(np.shape(values))
    try:
        if np.ma.isMaskedArray(values):
            return np.ma.filled(values.astype(float), np.nan)
        with suppress(TypeError):
            return np.array(values, dtype=float, order="C")
        cells = np.array(values, dtype=object)
        return np.array(np.where(pd.isna(cells), np.nan, cells), dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{argument} must be a table of numbers: {error}") from None


def as_stacks(counts: Any, edges: Any, period: float | None = None) -> list[Stack]:
    """Group the histograms by their number of classes, and check shapes and edges."""
    if isinstance(edges, pd.DataFrame):
        edges = edges.to_numpy()
    if not np.iterable(edges) or not np.iterable(next(iter(edges), None)):
        table = np.atleast_2d(as_floats("counts", counts))
        return [_checked(Stack(np.arange(len(table)), table, as_floats("edges", edges)), period)]

    edges = list(edges)
    counts = list(counts.to_numpy() if isinstance(counts, pd.DataFrame) else counts)
    if len(counts) != len(edges):
        raise ValueError(f"There are {len(counts)} rows of counts but {len(edges)} rows of edges.")
    lengths = np.array([len(limits) for limits in edges])
    return [
        _checked(
            Stack(
                rows,
                as_floats("counts", [counts[row] for row in rows.tolist()]),
                as_floats("edges", [edges[row] for row in rows.tolist()]),
            ),
            period,
        )
        for rows in positions_by_code(pd.factorize(lengths)[0])
    ]


def positions_by_code(codes: Ints) -> list[Ints]:
    """Return the positions of each of the codes 0, 1, 2 and so on."""
    order, ends = np.argsort(codes, kind="stable"), np.bincount(codes).cumsum().tolist()
    return [order[start:end] for start, end in zip([0, *ends], ends, strict=False)]


def _checked(stack: Stack, period: float | None) -> Stack:
    _, counts, edges = stack
    if counts.ndim != 2 or counts.size == 0:
        raise ValueError(
            f"counts must have a row for each histogram and a column for each class, "
            f"but its shape is {counts.shape}."
        )
    n_classes = counts.shape[1]
    if n_classes > MAX_CLASSES:
        raise ValueError(
            f"{n_classes:,} classes are more than the limit of {MAX_CLASSES:,}. "
            f"Merge neighbouring classes."
        )
    edges = np.atleast_2d(edges)
    if edges.shape[1:] != (n_classes + 1,):
        raise ValueError(f"{n_classes} classes need {n_classes + 1} edges, not {edges[0].size}.")
    if period is not None:
        edges = around_circle(edges, period)
        stack = stack._replace(edges=edges.reshape(stack.edges.shape))
    rising = edges[:, :-1] < edges[:, 1:]
    points = (
        (edges[:, :-1] == edges[:, 1:]) & np.isfinite(edges[:, 1:]) & rising.any(1, keepdims=True)
    )
    points[:, 1:] &= rising[:, :-1]
    for row, column in np.argwhere(~(rising | points))[:1]:
        first, second = edges[row, column : column + 2]
        raise ValueError(
            f"edges must be sorted and increasing, but {number(first)} is "
            f"followed by {number(second)}. An edge may come twice, for a point mass."
        )
    return stack


def around_circle(edges: Floats, period: float) -> Floats:
    """Return rows of edges that rise through one turn, where a class may wrap as 345 to 15 does."""
    # An open class, such as the hour "23+", ends where the first begins.
    edges = np.where(np.isinf(edges), edges[..., ::-1] + np.sign(edges) * period, edges)
    turns = (
        np.cumsum(np.diff(edges, prepend=-np.inf) < 0, axis=-1) if np.isfinite(edges).all() else 0
    )
    rising = edges + period * turns
    # A first class that wraps starts below zero, so that the others keep their edges.
    rising -= period * (edges[..., 1:2] < edges[..., :1])
    spans = rising[..., -1] - rising[..., 0]
    if not np.allclose(spans, period, 1e-6, 0) or not np.diff(rising).all():
        raise ValueError(
            f"With the period {number(period)}, the classes must go once around the circle, and "
            f"each needs a width. Their edges are {listing(edges.ravel().tolist(), 14)}. "
            f"Add any empty classes, and leave out those without a direction, such as calms."
        )
    rising[..., -1] = rising[..., 0] + period
    return rising


def as_blocks(stacks: list[Stack]) -> list[Block]:
    """Group the histograms by their classes, in the order in which those first appear."""
    blocks = []
    for rows, counts, edges in stacks:
        if edges.ndim == 1:
            blocks.append(Block(rows, read_only(counts), read_only(edges)))
            continue
        edges = read_only(edges + 0.0)  # -0.0 and 0.0 differ in their bytes
        codes = pd.factorize(np.array([limits.tobytes() for limits in edges], dtype=object))[0]
        order, ends = np.argsort(codes, kind="stable"), np.bincount(codes).cumsum().tolist()
        rows, counts, firsts = rows[order], read_only(counts[order]), order.tolist()
        blocks += [
            Block(rows[start:end], counts[start:end], edges[firsts[start]])
            for start, end in zip([0, *ends], ends, strict=False)
        ]
    return blocks if len(stacks) == 1 else sorted(blocks, key=lambda block: block.rows[0])


def row_order(parts: Iterable[Ints]) -> Ints:
    """Return the index that puts rows, taken part by part, in the collection's order."""
    # The parts are mostly in order already, of which a stable sort takes advantage.
    return np.argsort(np.concatenate(list(parts)), kind="stable")


def by_row(blocks: list[Block]) -> tuple[list[Floats], list[Floats]]:
    """Return the counts and the edges of each histogram, in the collection's order."""
    counts = [row for block in blocks for row in block.counts]
    edges = [block.edges for block in blocks for _ in block.rows]
    order = row_order(block.rows for block in blocks)
    return [counts[i] for i in order], [edges[i] for i in order]


def places(blocks: list[Block]) -> tuple[Ints, Ints]:
    """Return the block of each histogram, and its row in that block."""
    sizes = np.array([len(block.rows) for block in blocks])
    owners = np.repeat(np.arange(len(sizes)), sizes)
    within = np.arange(len(owners)) - (sizes.cumsum() - sizes)[owners]
    order = row_order(block.rows for block in blocks)
    return owners[order], within[order]


def take(blocks: list[Block], owners: Ints, within: Ints) -> list[Block]:
    """Return the blocks of the histograms at some places."""
    codes, chosen = pd.factorize(owners)
    subset = []
    for members, position in zip(positions_by_code(codes), chosen.tolist(), strict=True):
        _, counts, edges = blocks[position]
        if len(counts) > 1 or len(members) > 1:
            counts = read_only(counts[within[members]])
        subset.append(Block(members, counts, edges))
    return subset


def read_only(values: Floats) -> Floats:
    """Freeze an array, so that what was checked of it holds."""
    values.flags.writeable = False
    return values


def totals(counts: Floats) -> Floats:
    """Return ``np.nansum(counts, axis=1)``, in a tenth of its time if no cell is suppressed."""
    sums = np.einsum("nk->n", counts)
    return np.nansum(counts, axis=1) if np.isnan(sums).any() else sums


def checked_totals(stack: Stack, suppressed: bool, name: Callable[[int], str]) -> Floats:
    """Return the sum of each histogram, unless a count is impossible or all are zero."""
    rows, counts, _ = stack
    if not (counts.min() >= 0 and counts.max() < np.inf):
        bad = (counts < 0) | np.isinf(counts) | (np.isnan(counts) & (not suppressed))
        for row, column in np.argwhere(bad)[:1]:
            raise ValueError(
                f"Histogram {name(rows[row])!r}, class "
                f"{class_label(*stack.edges_of(row)[column : column + 2])}: "
                f"{_fault(counts[row, column])}"
            )
    sums = totals(counts)
    if not sums.all():
        empty = [name(row) for row in rows[sums == 0]]
        raise ValueError(f"An empty histogram has no density. Leave out {listing(empty)}.")
    return sums


def _fault(count: float) -> str:
    if np.isnan(count):
        return (
            "the count is missing (NaN). Enter 0 if the class is empty, or pass "
            "suppressed=True if its count is unknown."
        )
    kind = "negative" if count < 0 else "infinite"
    return f"the count {number(count)} is {kind}. Counts are finite and at least 0."


def are_counts(stacks: list[Stack]) -> Mask:
    """Tell for each histogram whether its total is a number of observations."""
    fractions, filled = np.empty((2, sum(len(stack.rows) for stack in stacks)), dtype=int)
    for rows, counts, _ in stacks:
        fractions[rows] = np.count_nonzero(counts > np.floor(counts), axis=1)
        filled[rows] = np.count_nonzero(counts > 0, axis=1)
    if fractions.sum() >= _MANY_FRACTIONS * filled.sum():
        return (fractions == 0) & (filled >= _TELLING_CELLS)
    if fractions.any():
        warnings.warn(
            f"{fractions.sum():,} of the values are not whole numbers. The others are, so "
            f"the totals are taken as sample sizes. If they are not, give sample_sizes.",
            DataWarning,
            stacklevel=3,
        )
    # A row of shares among rows of counts is still no count.
    return (fractions < filled / 2) | (filled < _TELLING_CELLS)


def check_means(stack: Stack, means: Floats, name: Callable[[int], str]) -> None:
    """Refuse a mean that the counts could not have, wherever they lay in their classes."""
    rows, counts, edges = stack
    shares = counts / np.nansum(counts, axis=1, keepdims=True)
    least = np.sum(shares * np.where(shares > 0, edges[..., :-1], 0), axis=1)
    most = np.sum(shares * np.where(shares > 0, edges[..., 1:], 0), axis=1)
    # A suppressed cell could hold any share.
    least = np.where(np.isnan(least), edges[..., 0], least)
    most = np.where(np.isnan(most), edges[..., -1], most)
    for i in np.flatnonzero((means[rows] <= least) | (means[rows] >= most))[:1]:
        raise ValueError(
            f"Histogram {name(rows[i])!r} cannot have the mean {number(means[rows[i]])}: its "
            f"classes allow only means between {least[i]:.6g} and {most[i]:.6g}. Check the "
            f"unit, or enter NaN."
        )
