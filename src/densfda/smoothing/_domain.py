"""Where the densities live: open classes closed, edges and knots put on the axis."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._messages import DataWarning, class_label, number
from .._typing import Floats, Interval, Scale
from ..histograms import Block, Histograms
from ..space._axis import check_scale, from_axis, to_axis

#: An exponential tail keeps 98% of its mass within this many of its mean lengths.
_TAIL_LENGTHS = 4
_MAX_NEIGHBOUR_WIDTHS = 10
#: Edges written with eight digits still meet knots written with more.
_SAME_POINT = 1e-7


@dataclass(frozen=True)
class Domain:
    """The interval, in the data's units, on which a smoother fits its densities."""

    limits: Interval
    scale: Scale

    @classmethod
    def choose(cls, histograms: Histograms, domain_range: Any, knots: Any, scale: Any) -> Domain:
        """Take each end from ``domain_range``, the classes, the knots or the rule."""
        scale = check_scale(scale)
        given = _checked_range(domain_range, scale)
        blocks = [_on_axis(block, scale) for block in histograms._blocks]
        limits = []
        for end, side in ((0, "lowest"), (-1, "highest")):
            outermost = (min, max)[end](b.edges[end] for b in histograms._blocks)
            if given[end] is not None:
                limits.append(given[end])
            elif np.isfinite(to_axis(outermost, scale)):
                limits.append(outermost)
            elif knots is not None:
                limits.append(_checked_range(np.ravel(knots)[[0, -1]], scale)[end])
            else:
                limits.append(from_axis(_close_by_rule(blocks, end, scale), scale))
                warnings.warn(
                    f"The {side} class is open, and was closed at {limits[-1]:.6g} by "
                    f"extending the tail. Set domain_range (--range) to close it elsewhere.",
                    DataWarning,
                    stacklevel=4,
                )
        lower, upper = _checked_range(limits, scale)
        return cls((lower, upper), scale)

    @property
    def ends(self) -> Interval:
        """The limits, on the axis."""
        lower, upper = to_axis(self.limits, self.scale).tolist()
        return lower, upper

    def blocks(self, histograms: Histograms) -> list[Block]:
        """Return the histograms with edges on the axis that span the domain exactly.

        A histogram holds all of its observations, so a part of the domain beyond its
        classes becomes an empty class.
        """
        return [self._spanning(block, histograms) for block in histograms._blocks]

    def knots(self, knots: ArrayLike) -> Floats:
        """Put the user's knots on the axis."""
        given = np.array(knots, dtype=float, ndmin=1)
        breaks = to_axis(given, self.scale).copy()
        if np.abs(breaks[[0, -1]] - self.ends).max() > self._slack:
            raise ValueError(
                f"The knots run from {number(given[0])} to {number(given[-1])}, but must "
                f"start and end with the domain, {number(self.limits[0])} to "
                f"{number(self.limits[1])}. Move the outer knots, or set domain_range."
            )
        breaks[[0, -1]] = self.ends
        return breaks

    @property
    def _slack(self) -> float:
        return _SAME_POINT * (self.ends[1] - self.ends[0])

    def _spanning(self, block: Block, histograms: Histograms) -> Block:
        rows, counts, edges = _on_axis(block, self.scale)
        lower, upper = self.ends
        clipped = np.clip(edges, lower, upper)
        clipped[clipped < lower + self._slack] = lower
        clipped[clipped > upper - self._slack] = upper
        cut = np.isfinite(edges) & (np.abs(edges - clipped) > self._slack)
        kept = np.diff(clipped) > 0
        for column in np.flatnonzero(cut[:-1] | cut[1:] | ~kept):
            occupied = np.flatnonzero(counts[:, column] > 0)
            if occupied.size:
                raise ValueError(
                    f"Histogram {histograms._name(rows[occupied[0]])!r} has observations "
                    f"in class {class_label(*block.edges[column : column + 2])}, which "
                    f"does not fit in the domain {number(self.limits[0])} to "
                    f"{number(self.limits[1])}. Widen domain_range (--range)."
                )
        padding = (int(clipped[0] > lower), int(clipped[-1] < upper))
        if any(padding) or not kept.all():
            counts = np.pad(counts[:, kept], ((0, 0), padding))
        return Block(rows, counts, np.union1d(clipped, self.ends))


def _checked_range(domain_range: Any, scale: Scale) -> list[Any]:
    """Return two limits, either of which may be None."""
    limits = [None, None] if domain_range is None else list(np.ravel(domain_range))
    known = to_axis([limit for limit in limits if limit is not None], scale)
    if len(limits) != 2 or not np.isfinite(known).all() or (np.diff(known) <= 0).any():
        kind = "positive" if scale == "log" else "finite"
        raise ValueError(
            f"The domain must be two {kind}, increasing numbers, not "
            f"({', '.join(map(str, limits))}). Check domain_range (--range) and knots."
        )
    return [None if limit is None else float(limit) for limit in limits]


def _on_axis(block: Block, scale: Scale) -> Block:
    """Put the edges on the axis; on a log axis, a class from 0 is open."""
    if scale == "log" and (block.edges[1] <= 0 or -np.inf < block.edges[0] < 0):
        raise ValueError(
            f"scale='log' needs positive classes, but the first is "
            f"{class_label(*block.edges[:2])}. Use scale='linear'."
        )
    return block._replace(edges=to_axis(block.edges, scale))


def _close_by_rule(blocks: list[Block], end: int, scale: Scale) -> float:
    """Close the open classes at one end of the axis.

    An open class is taken as an exponential tail that starts at the height of its
    neighbour, in the sum of the histograms' shares. It is closed after four mean
    lengths, rounded up to a whole number of the neighbour's widths, from 1 to 10. On a
    linear axis with positive edges, the lowest class is closed at 0 if that is no more
    than twice as far.
    """
    outward = 1 if end else -1
    closures = []
    for _, counts, edges in blocks:
        edges, counts = edges[::-outward], counts[:, ::-outward]  # from the outside in
        if np.isfinite(edges[0]):
            closures.append(edges[0])
            continue
        if len(edges) < 3 or not np.isfinite(edges[2]):
            raise ValueError(
                "An open class has no closed neighbour to tell its length from. Close "
                "it with domain_range (--range)."
            )
        shares = np.nansum(counts[:, :2] / np.nansum(counts, axis=1)[:, None], axis=0)
        ratio = shares[0] / max(shares[1], 1e-12)
        widths = np.clip(np.ceil(_TAIL_LENGTHS * ratio - 1e-9), 1, _MAX_NEIGHBOUR_WIDTHS)
        length = widths * abs(edges[1] - edges[2])
        at_zero = scale == "linear" and outward < 0 and 0 < edges[1] <= 2 * length
        closures.append(0.0 if at_zero else edges[1] + outward * length)
    return float(max(closures) if end else min(closures))
