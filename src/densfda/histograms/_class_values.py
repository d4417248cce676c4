"""What a table may give for each class beside its count: a total, and a margin of error.

Each is held as one array with a row for each histogram, padded with NaN where classes are fewer.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .._utils import Floats, as_pandas, class_label, number
from ._blocks import Block, Stack, as_floats

#: The standard errors in a 90% margin, which is what the American Community Survey publishes.
MARGIN_IN_ERRORS = float(ndtri(0.95))
_ROUNDING = 1e-9


def as_class_values(argument: str, given: Any, stacks: list[Stack]) -> Floats:
    """Check that there is a number, or NaN, for each count."""
    lengths = np.empty(sum(len(stack.rows) for stack in stacks), dtype=int)
    for rows, counts, _ in stacks:
        lengths[rows] = counts.shape[1]
    given = as_pandas(given)
    if len(stacks) == 1 or isinstance(given, pd.DataFrame):
        values = np.atleast_2d(as_floats(argument, given))
        fits = values.shape == (len(lengths), lengths.max())
    elif fits := np.iterable(given) and [np.size(row) for row in given] == lengths.tolist():
        values = np.full((len(lengths), lengths.max()), np.nan)
        values[np.arange(lengths.max()) < lengths[:, None]] = as_floats(
            argument, np.hstack(list(given))
        )
    if not fits or np.isinf(values).any():
        raise ValueError(f"{argument} must be shaped like counts, with finite numbers or NaN.")
    return values


def trimmed(values: Floats | None, blocks: list[Block]) -> Floats | list[Floats] | None:
    """Return the values in the form of the counts."""
    if values is None or len(blocks) == 1:
        return None if values is None else values[:, : blocks[0].counts.shape[1]]
    lengths = {row: block.counts.shape[1] for block in blocks for row in block.rows.tolist()}
    return [row[: lengths[index]] for index, row in enumerate(values)]


def class_means(block: Block | Stack, totals: Floats) -> Floats:
    """Return the mean in each class, or NaN if it is empty or its total is unknown."""
    counts = np.where(block.counts > 0, block.counts, np.nan)
    return totals[block.rows, : counts.shape[1]] / counts


def check_totals(
    stack: Stack, totals: Floats, means: Floats | None, name: Callable[[int], str]
) -> None:
    """Refuse a total that its class could not have, or that contradicts a known mean."""
    rows, counts, edges = stack
    found, own = class_means(stack, totals), totals[rows, : counts.shape[1]]
    slack = _ROUNDING * np.abs(found)
    outside = (found < edges[..., :-1] - slack) | (found > edges[..., 1:] + slack)
    for row, column in np.argwhere(outside | ((counts == 0) & (np.abs(own) > 0)))[:1]:
        fault = f"gives the mean {found[row, column]:.6g}, which lies outside the class"
        raise ValueError(
            f"Histogram {name(rows[row])!r}, class "
            f"{class_label(*stack.edges_of(row)[column : column + 2])}: the total "
            f"{number(own[row, column])} {fault if outside[row, column] else 'has no count'}. "
            f"Check that the totals are in the unit of the classes, or enter NaN."
        )
    if means is not None:
        sums = np.where(counts == 0, 0, own)
        implied, sizes = (x.sum(axis=1) / counts.sum(axis=1) for x in (sums, np.abs(sums)))
        for row in np.flatnonzero(np.abs(implied - means[rows]) > 0.01 * sizes)[:1]:
            raise ValueError(
                f"The totals of histogram {name(rows[row])!r} give the mean {implied[row]:.6g}, "
                f"not {number(means[rows[row]])}. Leave out the means or the totals."
            )


def sizes_from_margins(stack: Stack, margins: Floats) -> Floats:
    """Return the sizes of the simple random samples that would have such margins (Kish, 1965).

    The variances are summed over the classes. Empty ones are left out, since their published
    margins are conventional.
    """
    rows, counts, _ = stack
    variances = (margins[rows, : counts.shape[1]] / MARGIN_IN_ERRORS) ** 2
    used = (counts > 0) & (variances > 0)
    binomial = np.sum(counts * (np.nansum(counts, 1, keepdims=True) - counts), 1, where=used)
    # A single occupied class tells no share's variance, but still that of the total.
    binomial = np.where(binomial > 0, binomial, np.sum(counts**2, 1, where=used))
    return binomial / np.where(used.any(axis=1), np.sum(variances, 1, where=used), np.nan)
