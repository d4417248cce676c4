"""From histograms as they were given to the tables that are fitted."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._utils import Floats, Mask, Scale
from ..histograms import Block, Histograms, Stack, as_blocks
from ..space import to_axis
from ._domain import Domain, on_axis
from ._effective_sizes import Dispersion
from ._fine_classes import FineClasses, fine_classes
from ._heaping import PERIODS, Pattern, find_patterns, may_heap, without_heaps
from ._knots import Demand, thinned
from ._sampling import sampled
from ._stacks import Rows, equal_rows, stacked, take_rows
from ._tables import OpenClass, Table
from ._tails import Side, TailRule

#: Evidence against the counts, and the tails' rules, come from at most this many histograms.
_MAX_ROWS = 2000
#: Fewer histograms with the same classes tell too little of each other's tails.
_FEWEST_FOR_A_RULE = 3
#: A class from 0 that is up to about twice as wide as the next is an ordinary one, as ages
#: "under 5" and incomes "under 10,000" are. Test scores "under 480" are a tail.
_WIDEST_FROM_ZERO = 2.25
#: An outer class this many times as wide as the next is an open one that somebody closed.
_WIDEST_CLOSED = 4.5
#: Between two such classes, three others are needed to show a hazard.
_FEWEST_EDGES = 6


class Recounted(NamedTuple):
    """Histograms in the classes that can be believed, in the data's units."""

    stacks: list[Stack]  #: with counts scaled to the effective sizes
    heaped: Mask  #: which histograms had classes merged


@dataclass(frozen=True, eq=False)
class Preparation:
    """What ``fit`` learns before it fits anything. The defaults take all counts as they are."""

    scale: Scale
    dispersion: Dispersion = field(default_factory=Dispersion)
    fine_classes: FineClasses | None = None  #: of the raw observations that were fitted
    periods: tuple[int, ...] = ()  #: of the heaps to look for
    heaping_is_stated: bool = False
    effect_is_stated: bool = False
    patterns: list[Pattern] = field(default_factory=list)
    #: For each frequent set of outer classes; None leaves open classes to the spline.
    tail_rules: dict[tuple[float, ...], TailRule] | None = None
    #: At these ends, histograms whose last class is closed get an empty open one.
    unbounded: tuple[bool, bool] = (False, False)

    @classmethod
    def learn(
        cls,
        X: Histograms,
        scale: Scale,
        design_effect: float | None,
        heaping: int | Literal["auto"] | None,
        unbounded: tuple[bool, bool],
    ) -> Preparation:
        """Weigh the evidence against the counts, and learn how their tails continue."""
        periods = PERIODS if heaping == "auto" else () if heaping is None else (heaping,)
        stated = heaping not in ("auto", None)
        start = cls(
            scale, periods=periods, heaping_is_stated=stated, tail_rules={}, unbounded=unbounded
        )
        if X._observations is not None:
            # Each observation is one, and heaps are dealt with in choosing the classes.
            dispersion = Dispersion(design_effect=design_effect or 1.0)
            classes = start._fine_classes(X)
            return replace(
                start, dispersion=dispersion, effect_is_stated=True, fine_classes=classes
            )

        sample = sampled(X._blocks, _MAX_ROWS, take_rows)
        patterns = [
            pattern
            for block in sample
            for pattern in find_patterns(_as_counts(block, X), periods, stated=stated)
        ]
        heaps = replace(start, patterns=patterns)
        merged = [heaps._opened(block) for block in heaps._without_heaps(sample, X)]
        blocks = [on_axis(block, scale) for block in merged]
        dispersion = Dispersion.find(blocks, X.sample_sizes, design_effect)
        return replace(
            heaps,
            dispersion=dispersion,
            effect_is_stated=design_effect is not None,
            tail_rules=_tail_rules([_scaled(block, X, dispersion) for block in blocks]),
        )

    def recount(self, X: Histograms) -> Recounted:
        """Count raw observations finely, merge classes around heaps, and scale the counts."""
        heaped = np.zeros(len(X), dtype=bool)
        if X._observations is None:
            stacks, blocks = [], []
            for stack in stacked(X._blocks):
                if not (self.periods and (self.heaping_is_stated or may_heap(stack.edges).any())):
                    stacks.append(stack)
                    continue
                for block in self._without_heaps(as_blocks([stack]), X):
                    heaped[block.rows] = len(block.edges) < stack.edges.shape[-1]
                    blocks.append(block)
            stacks += stacked(blocks)
        else:
            edges, heaped[:], _ = self.fine_classes or self._fine_classes(X)
            values = X._observations.values
            edges = np.union1d(edges, [min(edges[0], values.min()), max(edges[-1], values.max())])
            stacks = [Stack(np.arange(len(X)), X._observations.count(edges), edges)]
        scaled = [_scaled(self._opened(stack), X, self.dispersion) for stack in stacks]
        return Recounted(scaled, heaped)

    def evidence(self, X: Histograms, heaped: Mask) -> NDArray[np.object_]:
        """Say for each histogram why its counts were not believed, or "none"."""
        known = ~np.isnan(X.sample_sizes)
        discounted = self.dispersion.discounts(X.sample_sizes)
        stated = (heaped & self.heaping_is_stated) | (discounted & known & self.effect_is_stated)
        words = np.array(["none", "heaping", "scatter", "heaping and scatter", "stated"], object)
        return words[np.where(stated, 4, heaped + 2 * discounted)]

    def bearable(self, knots: Floats) -> Floats:
        """Thin knots on the axis where they would follow the clumps of raw observations."""
        if self.fine_classes is None or self.fine_classes.most_intervals is None:
            return knots
        edges = to_axis(self.fine_classes.edges, self.scale).clip(knots[0], knots[-1])
        return thinned(knots, Demand(1, edges, self.fine_classes.most_intervals))

    def tail_length(self, block: Block, end: int) -> float:
        """Return how far on the axis an open class with a closed neighbour reaches."""
        side = Side.of(block.counts, _wide_ends_opened(block.edges), end)
        assert side is not None
        return self._rule(side).length(side, self.scale) * abs(side.unit.item())

    def tables(self, stacks: list[Stack], domain: Domain, X: Histograms) -> list[Table]:
        """Put recounted histograms on the domain, together if they meet its ends alike."""
        tables = []
        for stack in stacks:
            parts = [stack]
            if stack.edges.ndim == 2:
                edges = on_axis(stack, self.scale).edges
                are_open = np.isinf(_wide_ends_opened(edges, domain)[:, [0, -1]])
                layouts = np.hstack([domain.layout(edges), _have_room(edges, domain), are_open])
                parts = [take_rows(stack, rows) for rows in equal_rows(np.packbits(layouts, 1))]
            tables += [self._table(part, domain, X) for part in parts]
        return tables

    def _table(self, stack: Stack, domain: Domain, X: Histograms) -> Table:
        open_classes, edges = [], _wide_ends_opened(on_axis(stack, self.scale).edges, domain)
        for end in (0, -1) if self.tail_rules is not None else ():
            side = Side.of(stack.counts, edges, end)
            if side is None or (end == 0 and _starts_at_zero(side, domain)):
                continue
            if _have_room(edges, domain)[..., end].all():
                room = (domain.ends[end] - side.edge) / side.unit
                open_classes.append(
                    OpenClass(end, side, self._rule(side), room, domain.unbounded[end], self.scale)
                )
        return Table(
            *domain.spanning(stack, X),
            open_classes,
            None if X.means is None else X.means[stack.rows],
        )

    def _fine_classes(self, X: Histograms) -> FineClasses:
        assert X._observations is not None
        lower, upper = X._blocks[0].edges[[0, -1]]
        return fine_classes(
            X._observations, (lower, upper), self.scale, self.periods, stated=self.heaping_is_stated
        )

    def _opened(self, block: Rows) -> Rows:
        closed = np.isfinite(to_axis(np.atleast_2d(block.edges)[0, [0, -1]], self.scale))
        added = tuple((closed & self.unbounded).astype(int))
        if not any(added):
            return block
        padding = [(0, 0), added]
        edges = np.pad(block.edges, padding[-block.edges.ndim :], constant_values=(-np.inf, np.inf))
        return block._replace(counts=np.pad(block.counts, padding), edges=edges)

    def _rule(self, side: Side) -> TailRule:
        vague = TailRule.vague()
        rules = [(self.tail_rules or {}).get(key, vague) for key in side.keys]
        if all(rule is rules[0] for rule in rules):
            return rules[0]
        return TailRule(np.array([r.mean for r in rules]), np.array([r.covariance for r in rules]))

    def _without_heaps(self, blocks: list[Block], X: Histograms) -> Iterator[Block]:
        for block in blocks:
            yield from without_heaps(
                _as_counts(block, X), self.patterns, self.periods, stated=self.heaping_is_stated
            )


def _wide_ends_opened(edges: Floats, domain: Domain | None = None) -> Floats:
    """Open each very wide outer class on the axis, if it ends where the domain does.

    Its count says as little of its inside as an open class's does, and a spline that is left
    to itself there may rise again toward the bound.
    """
    if edges.shape[-1] < _FEWEST_EDGES:
        return edges
    outer, widths = edges[..., [0, -1]], np.diff(edges)
    wide = widths[..., [0, -1]] > _WIDEST_CLOSED * widths[..., [1, -2]]
    if domain is not None:
        wide &= np.abs(outer - domain.ends) <= domain.slack
    opened = edges.copy()
    opened[..., [0, -1]] = np.where(wide, [-np.inf, np.inf], outer)
    return opened


def _starts_at_zero(side: Side, domain: Domain) -> bool:
    """Tell whether the lowest class, though open, is an ordinary one from 0 and no tail."""
    from_zero = domain.scale == "linear" and domain.limits[0] == 0
    return from_zero and bool(np.median(side.edge / -side.unit) <= _WIDEST_FROM_ZERO)


def _have_room(edges: Floats, domain: Domain) -> Mask:
    """Tell whether the lowest class, and the highest, reach into the domain from their edge."""
    return np.asarray((edges[..., [1, -2]] - domain.ends) * [1, -1] > domain.slack)


def _tail_rules(blocks: list[Block]) -> dict[tuple[float, ...], TailRule]:
    rules: dict[tuple[float, ...], TailRule] = {}
    for rows, counts, edges in blocks:
        for end in (0, -1) if len(rows) >= _FEWEST_FOR_A_RULE else ():
            side = Side.of(counts, _wide_ends_opened(edges), end)
            if side is not None and side.keys[0] not in rules:
                rules[side.keys[0]] = TailRule.learn(side)
    return rules


def _scaled(block: Rows, X: Histograms, dispersion: Dispersion) -> Rows:
    return block._replace(
        counts=dispersion.effective_counts(block.counts, X.sample_sizes[block.rows])
    )


def _as_counts(block: Block, X: Histograms) -> Block:
    """Scale a block so that it does not matter whether shares came as percentages."""
    return _scaled(block, X, Dispersion())
