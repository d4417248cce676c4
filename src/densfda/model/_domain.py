"""Where the densities live: open classes closed, edges and knots put on the axis."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils import (
    DataWarning,
    Floats,
    Interval,
    Mask,
    Scale,
    class_label,
    number,
    readable,
    record,
)
from ..histograms import Block, Histograms, Stack
from ..space import from_axis, to_axis
from ._stacks import Rows, stacked

#: An open class that holds this share of a histogram gets a warning, wherever it is closed.
_LARGE_OPEN_SHARE = 0.25
#: Edges written with eight digits still meet knots written with more.
_SAME_POINT = 1e-7


@record
@dataclass(frozen=True)
class Domain:
    """The interval, in the data's units, on which a smoother fits its densities."""

    limits: Interval
    scale: Scale
    #: Whether the densities go on beyond each limit, which is then only the outer knot.
    unbounded: tuple[bool, bool] = (False, False)

    @classmethod
    def choose(
        cls,
        blocks: list[Block],
        domain_range: Any,
        knots: Any,
        scale: Scale,
        tail_length: Callable[[Block, int], float],
        *,
        signed: bool = False,
    ) -> Domain:
        """Take each end from ``domain_range``, the classes, the knots or the tails.

        ``tail_length`` tells how far on the axis a block's open class at an end reaches.
        ``signed`` says that some values are known to be negative.
        """
        unbounded = unbounded_ends(domain_range, scale)
        given = [None, None] if domain_range is None else list(np.ravel(domain_range))
        if any(unbounded):
            given = [
                None if endless else end for end, endless in zip(given, unbounded, strict=True)
            ]
        given = _checked_range(given, scale)
        limits, stacks = [], stacked(blocks)
        for end, name in ((0, "lowest"), (-1, "highest")):
            outermost = (np.min, np.max)[end](np.hstack([s.edges[..., end] for s in stacks]))
            share = _largest_open_share(stacks, end, scale)
            closing = ""
            if given[end] is not None:
                limits.append(given[end])
            elif np.isfinite(to_axis(outermost, scale)):
                limits.append(outermost)
            elif knots is not None:
                limits.append(_checked_range(np.ravel(knots)[[0, -1]], scale)[end])
            else:
                limits.append(from_axis(_closure(blocks, end, scale, tail_length, signed), scale))
                how = "" if limits[-1] == 0 else " by extending the tail"
                closing = (
                    f", and was closed at {readable(limits[-1])}{how}. Set "
                    f"domain_range (--range) to close it elsewhere"
                )
            closing *= not unbounded[end]
            if end == 0 and scale == "linear" and given[0] == 0:
                continue  # a class such as "under 5" is then an ordinary one
            if closing or share >= _LARGE_OPEN_SHARE:
                holding = (
                    f" It holds up to {share:.0%} of a histogram, and the shape within it is "
                    f"inferred from the other classes."
                )
                message = f"The {name} class is open{closing}.{holding * (share >= 0.05)}"
                warnings.warn(message, DataWarning, stacklevel=5)
        lower, upper = _checked_range(limits, scale)
        return cls((lower, upper), scale, unbounded)

    @property
    def ends(self) -> Interval:
        """The limits, on the axis."""
        lower, upper = to_axis(self.limits, self.scale).tolist()
        return lower, upper

    @property
    def support(self) -> Interval:
        """The ends, but infinite where the densities go on."""
        lower, upper = np.where(self.unbounded, [-np.inf, np.inf], self.ends).tolist()
        return lower, upper

    def knots(self, knots: ArrayLike) -> Floats:
        """Put the user's knots on the axis."""
        given = np.array(knots, dtype=float, ndmin=1)
        breaks = to_axis(given, self.scale).copy()
        if np.abs(breaks[[0, -1]] - self.ends).max() > self.slack:
            raise ValueError(
                f"The knots run from {number(given[0])} to {number(given[-1])}, but must "
                f"start and end with the domain, {number(self.limits[0])} to "
                f"{number(self.limits[1])}. Move the outer knots, or set domain_range."
            )
        breaks[[0, -1]] = self.ends
        return breaks

    @property
    def slack(self) -> float:
        """The distance on the axis within which two points count as one."""
        return _SAME_POINT * (self.ends[1] - self.ends[0])

    def layout(self, edges: Floats) -> Mask:
        """Tell which classes have a part in the domain, with one added below and one above."""
        return np.diff(self._clipped(edges)[0]) > 0

    def spanning(self, block: Rows, histograms: Histograms) -> Rows:
        """Return histograms of one layout with edges on the axis that span the domain exactly.

        A histogram holds all of its observations, so a part of the domain beyond its
        classes becomes an empty class.
        """
        rows, counts, edges = on_axis(block, self.scale)
        clipped, cut = self._clipped(edges)
        kept = np.diff(np.atleast_2d(clipped)[0]) > 0
        outside = cut[..., :-1] | cut[..., 1:] | ~kept[1:-1]
        for column, row in np.argwhere((outside & (counts > 0)).T)[:1] if outside.any() else ():
            limits = Stack(*block).edges_of(row)[column : column + 2]
            raise ValueError(
                f"Histogram {histograms._name(rows[row])!r} has observations "
                f"in class {class_label(*limits)}, which "
                f"does not fit in the domain {number(self.limits[0])} to "
                f"{number(self.limits[1])}. Widen domain_range (--range)."
            )
        if kept[0] or kept[-1] or not kept[1:-1].all():
            counts = np.pad(counts, ((0, 0), (1, 1))).compress(kept, axis=1)
        return type(block)(rows, counts, clipped[..., np.append(True, kept)])

    def _clipped(self, edges: Floats) -> tuple[Floats, Mask]:
        """Return edges on the axis moved into the domain, between its ends; and which were cut."""
        lower, upper = self.ends
        clipped = np.clip(edges, lower, upper)
        widths = np.diff(clipped)
        narrowest = widths.min(axis=-1, where=widths > 0, initial=np.inf, keepdims=True)
        slack = np.minimum(self.slack, narrowest / 100)
        clipped[clipped < lower + slack] = lower
        clipped[clipped > upper - slack] = upper
        cut = np.isfinite(edges) & (np.abs(edges - clipped) > slack)
        ends = np.ones_like(slack)
        return np.hstack([lower * ends, clipped, upper * ends]), cut


def unbounded_ends(domain_range: Any, scale: Scale) -> tuple[bool, bool]:
    """Tell which ends of a range are infinite on the axis; on a log axis, 0 is one."""
    if domain_range is None or np.size(domain_range) != 2:
        return False, False
    lower, upper = np.ravel(domain_range)
    return bool(lower == -np.inf or (scale == "log" and lower == 0)), bool(upper == np.inf)


def _checked_range(domain_range: Any, scale: Scale) -> list[Any]:
    """Return two limits, either of which may be None."""
    limits = list(np.ravel(domain_range))
    known = to_axis([limit for limit in limits if limit is not None], scale)
    if len(limits) != 2 or not np.isfinite(known).all() or (np.diff(known) <= 0).any():
        raise ValueError(
            f"The domain must be two increasing numbers{', none negative' * (scale == 'log')}, not "
            f"({', '.join(map(str, limits))}). Check domain_range (--range) and knots."
        )
    return [None if limit is None else float(limit) for limit in limits]


def on_axis(block: Rows, scale: Scale) -> Rows:
    """Put the edges on the axis; on a log axis, a class from 0 is open."""
    if scale == "linear":
        return block
    firsts = np.atleast_2d(block.edges)[:, :2]
    lower, upper = firsts.T
    for first in firsts[(upper <= 0) | (np.isfinite(lower) & (lower < 0))][:1]:
        raise ValueError(
            f"scale='log' needs positive classes, but the first is "
            f"{class_label(*first)}. Use scale='linear'."
        )
    return block._replace(edges=to_axis(block.edges, scale))


def _largest_open_share(stacks: list[Stack], end: int, scale: Scale) -> float:
    shares = (
        np.nan_to_num(counts[:, end] / np.nansum(counts, axis=1)).max()
        for _, counts, edges in stacks
        if np.isinf(to_axis(edges[..., end], scale)).any()
    )
    return float(max(shares, default=0))


def _closure(
    blocks: list[Block],
    end: int,
    scale: Scale,
    tail_length: Callable[[Block, int], float],
    signed: bool,
) -> float:
    """Return where, on the axis, the open classes at one of its ends are closed.

    On a linear axis with positive edges, the lowest class is closed at 0 if that is no
    more than twice as far as its tail reaches.
    """
    outermost = max if end else min
    blocks = [on_axis(block, scale) for block in blocks]
    closures = [block.edges[end] for block in blocks if np.isfinite(block.edges[end])]
    # Of very many sets of classes, those whose open class starts furthest out decide.
    open_blocks = [block for block in blocks if np.isinf(block.edges[end])]
    open_blocks.sort(key=lambda block: (-block.edges[::-1] if end else block.edges).tolist())
    for block in open_blocks[:20]:
        finite = block.edges[np.isfinite(block.edges)]
        if len(finite) < 2:
            raise ValueError(
                "An open class has no closed neighbour to tell its length from. Close "
                "it with domain_range (--range)."
            )
        edge, length = finite[end], tail_length(block, end)
        at_zero = scale == "linear" and end == 0 and not signed and 0 < edge <= 2 * length
        closures.append(0.0 if at_zero else edge + length if end else edge - length)
    return float(outermost(closures))
