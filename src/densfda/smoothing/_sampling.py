"""The seeded samples of a large collection from which the smoothers learn."""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from .._utils import Ints

_MAX_BLOCKS = 100


class _SameClasses(Protocol):
    @property
    def rows(self) -> Ints: ...


_Block = TypeVar("_Block", bound=_SameClasses)


def main_blocks(blocks: list[_Block]) -> list[_Block]:
    """Return the sets of classes to learn from: the most used, with ties broken at random."""
    shuffled = [blocks[i] for i in np.random.default_rng(0).permutation(len(blocks))]
    return sorted(shuffled, key=lambda block: -len(block.rows))[:_MAX_BLOCKS]


def sampled(
    blocks: list[_Block], n_rows: int, take: Callable[[_Block, Ints], _Block]
) -> list[_Block]:
    """Return about so many histograms, from the most used sets of classes."""
    blocks = main_blocks(blocks)
    sizes = [len(block.rows) for block in blocks]
    fraction, rng = min(n_rows / sum(sizes), 1), np.random.default_rng(0)
    return [
        take(block, np.sort(rng.choice(size, max(round(fraction * size), 1), replace=False)))
        for block, size in zip(blocks, sizes, strict=True)
    ]
