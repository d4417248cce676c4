"""Histograms that each have their own edges, stacked so that they are worked on at once.

Whatever follows from the edges has a leading axis of rows where the edges have one, and is
shared by all rows where they do not. The formulas broadcast, and so serve both.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._utils import Ints, Mask
from ..histograms import Block, Stack, positions_by_code

#: From this many histograms on, sharing their classes saves more than a batch of their own costs.
_FEWEST_TO_SHARE = 64

Rows = TypeVar("Rows", Block, Stack)
Index = Ints | Mask | slice
_Array = TypeVar("_Array", bound=NDArray[Any])


def stacked(blocks: Iterable[Block]) -> list[Stack]:
    """Join the small blocks that have as many classes, and are open at the same ends."""
    stacks, kinds = [], defaultdict(list)
    for block in blocks:
        if len(block.rows) >= _FEWEST_TO_SHARE:
            stacks.append(Stack(*block))
        else:
            lower, upper = block.edges[0], block.edges[-1]
            kinds[len(block.edges), lower == -np.inf, lower == 0, upper == np.inf].append(block)
    for kind in kinds.values():
        rows, counts, edges = zip(*kind, strict=True)
        own = edges[0] if len(kind) == 1 else np.repeat(edges, [len(r) for r in rows], axis=0)
        stacks.append(Stack(np.concatenate(rows), np.concatenate(counts), own))
    return stacks


def rows_of(values: _Array, index: Index, shared_ndim: int = 1) -> _Array:
    """Take some histograms' part of an array, or all of it if they share it."""
    return values if values.ndim == shared_ndim else values[index]  # type: ignore[return-value]


def take_rows(block: Rows, index: Index) -> Rows:
    """Return some of the histograms."""
    return type(block)(block.rows[index], block.counts[index], rows_of(block.edges, index))


def equal_rows(values: NDArray[Any]) -> list[Ints]:
    """Return the positions of each distinct row."""
    return positions_by_code(np.unique(values, axis=0, return_inverse=True)[1].ravel())
