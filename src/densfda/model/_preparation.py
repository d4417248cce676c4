"""From histograms as they were given to the tables that are fitted."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._utils import DataWarning, Floats, Mask, Scale, listing, readable, record
from ..histograms import Block, Histograms, Stack, as_blocks
from ..space import from_axis, to_axis
from ._domain import Domain, on_axis
from ._fine_classes import FineClasses, fine_classes
from ._hazards import HazardPrior, OuterClasses
from ._heaping import PERIODS, Pattern, find_patterns, may_heap, merge_heaps
from ._knots import KnotDensity, graded, limit_knot_density, place_knots
from ._known_totals import given_class_means, means_in_classes, pareto_length
from ._overdispersion import Dispersion
from ._sampling import representative_sample
from ._stacks import Rows, equal_rows, stacked, take_rows
from ._tables import Table
from ._tail_prior import Tail, may_be_tail, tail_weights


class Recounted(NamedTuple):
    """Histograms in the classes that are fitted, in the data's units."""

    histograms: Histograms  #: as they were given
    stacks: list[Stack]  #: with counts scaled to the effective sizes
    heaped: Mask  #: which histograms had classes merged


@record
@dataclass(frozen=True, eq=False)
class Preparation:
    """What is estimated before any spline is fitted. The defaults take the counts as they are."""

    scale: Scale
    dispersion: Dispersion = field(default_factory=Dispersion)
    fine_classes: FineClasses | None = None  #: of the raw observations that were fitted
    periods: tuple[int, ...] = ()  #: of the heaps to look for
    heaping_is_stated: bool = False
    effect_is_stated: bool = False
    patterns: list[Pattern] = field(default_factory=list)
    #: For each frequent set of outer classes; None leaves the tails to the spline.
    hazard_priors: dict[tuple[float, ...], HazardPrior] | None = None
    #: At these ends, histograms whose last class is closed get an empty open one.
    unbounded: tuple[bool, bool] = (False, False)

    @classmethod
    def estimate(
        cls,
        X: Histograms,
        scale: Scale,
        design_effect: float | None,
        heaping: int | Literal["auto"] | None,
        unbounded: tuple[bool, bool],
    ) -> tuple[Preparation, Recounted]:
        """Estimate heaping, overdispersion and the tails; also return the sample that was used."""
        periods = PERIODS if heaping == "auto" else () if heaping is None else (heaping,)
        stated = heaping not in ("auto", None)
        found = cls(
            scale, periods=periods, heaping_is_stated=stated, hazard_priors={}, unbounded=unbounded
        )
        if X._observations is not None:
            # Each observation counts once, and heaps are dealt with in choosing the classes.
            dispersion, classes = Dispersion(design_effect or 1.0), found._fine_classes(X)
            found = replace(found, dispersion=dispersion, fine_classes=classes)
            _, counts, edges = found._count(X, classes)
            sample = representative_sample(Histograms(counts, edges, sample_sizes=X.sample_sizes))
            recounted = replace(found, periods=()).recount(sample)
            return replace(found, effect_is_stated=True), recounted

        sample = representative_sample(X)
        patterns = [
            pattern
            for block in sample._blocks
            for pattern in find_patterns(_scaled(block, sample), periods, stated=stated)
        ]
        found = replace(found, patterns=patterns, effect_is_stated=design_effect is not None)
        merged = found._merge_heaps(sample._blocks, sample)
        blocks = [on_axis(found._with_open_ends(block), scale) for block in merged]
        dispersion = Dispersion.estimate(blocks, sample.sample_sizes, design_effect)
        priors = _hazard_priors([_scaled(block, sample, dispersion) for block in blocks])
        found = replace(found, dispersion=dispersion, hazard_priors=None if X.period else priors)
        return found, found.recount(sample)

    def recount(self, X: Histograms, domain: Domain | None = None) -> Recounted:
        """Count raw observations finely, merge classes around heaps, and scale the counts.

        New observations beyond a fitted ``domain`` count as lying at its end.
        """
        heaped = np.zeros(len(X), dtype=bool)
        if X._observations is None:
            stacks, blocks = [], []
            for stack in stacked(X._blocks):
                if not (self.periods and (self.heaping_is_stated or may_heap(stack.edges).any())):
                    stacks.append(stack)
                    continue
                for block in self._merge_heaps(as_blocks([stack]), X):
                    heaped[block.rows] = len(block.edges) < stack.edges.shape[-1]
                    blocks.append(block)
            stacks += stacked(blocks)
        else:
            classes = self.fine_classes or self._fine_classes(X)
            stacks, heaped[:] = [self._count(X, classes, domain)], classes.heaped
        scaled = [_scaled(self._with_open_ends(stack), X, self.dispersion) for stack in stacks]
        return Recounted(X, scaled, heaped)

    def tables(self, recounted: Recounted, domain: Domain) -> list[Table]:
        """Put recounted histograms on the domain, together if they meet its ends alike."""
        tables, given = [], given_class_means(recounted.histograms)
        for stack in recounted.stacks:
            parts = [stack]
            if stack.edges.ndim == 2:
                classes = domain.layout(on_axis(stack, self.scale).edges)
                layouts = np.hstack([classes, tail_weights(stack.edges, domain) > 0])
                parts = [take_rows(stack, rows) for rows in equal_rows(np.packbits(layouts, 1))]
            tables += [self._table(part, domain, recounted.histograms, given) for part in parts]
        return tables

    def knots(self, tables: list[Table], n_knots: int | None) -> Floats:
        """Place knots on the axis, as many as the counts need unless their number is given."""
        parts = [part for table in tables for part in table.by_classes()]
        targets = [part.knots_for_smooth_densities() for part in parts]
        if n_knots is not None:
            return place_knots(targets, [], n_knots)
        knots = place_knots(targets, [part.knots_for_features() for part in parts], None)
        if self.fine_classes is not None and self.fine_classes.most_intervals is not None:
            edges = to_axis(self.fine_classes.edges, self.scale).clip(knots[0], knots[-1])
            limit = KnotDensity(1, edges, self.fine_classes.most_intervals)
            knots = limit_knot_density(knots, limit)
        return graded(knots)

    def tail_length(self, X: Histograms, block: Block, end: int) -> float:
        """Return how far on the axis an open class with a closed neighbour reaches."""
        outer = OuterClasses.of(block.counts, block.edges, end)
        assert outer is not None
        prior, unit = self._hazard_prior(outer), abs(outer.unit.item())
        length = prior.length(outer, self.scale)
        if X._totals is not None and (given := given_class_means(X)):
            means = to_axis(means_in_classes(block, given, self.scale)[:, end], self.scale)
            excesses = (means - outer.edge) / outer.unit
            if (known := excesses > 0).any():
                levels = prior.hazards(outer.take(known), self.scale).level[:, 0]
                # On a log axis, Pareto's tail is exponential.
                levels = levels if self.scale == "linear" else 1 / excesses[known]
                length = max(length, pareto_length(excesses[known], levels))
        return length * unit

    def reasons(self, recounted: Recounted) -> NDArray[np.object_]:
        """Say for each histogram why it was not taken as a multinomial sample, or "none"."""
        sizes, heaped = recounted.histograms.sample_sizes, recounted.heaped
        overdispersed = self.dispersion.is_overdispersed(sizes)
        stated = heaped & self.heaping_is_stated
        stated |= overdispersed & ~np.isnan(sizes) & self.effect_is_stated
        words = np.array(["none", "heaping", "scatter", "heaping and scatter", "stated"], object)
        return words[np.where(stated, 4, heaped + 2 * overdispersed)]

    def _table(
        self, stack: Stack, domain: Domain, X: Histograms, given: tuple[Floats, Floats] | None
    ) -> Table:
        tails, edges = [], on_axis(stack, self.scale).edges
        weights = tail_weights(stack.edges, domain)
        for end in (0, -1) if self.hazard_priors is not None else ():
            weight = weights[..., [end]]
            if weight.all() and (outer := OuterClasses.of(stack.counts, edges, end)):
                room = (domain.ends[end] - outer.edge) / outer.unit
                prior, unbounded = self._hazard_prior(outer), domain.unbounded[end]
                tails.append(Tail(end, outer, prior, room, weight, unbounded, self.scale))
        means = np.full(len(stack.rows), np.nan) if X.means is None else X.means[stack.rows]
        spanning = domain.spanning(stack, X)
        return Table(*spanning, tails, means, means_in_classes(spanning, given, self.scale))

    def _fine_classes(self, X: Histograms) -> FineClasses:
        assert X._observations is not None
        lower, upper = X._blocks[0].edges[[0, -1]]
        values, stated = X._observations.values, self.heaping_is_stated
        return fine_classes(values, (lower, upper), self.scale, self.periods, stated=stated)

    @staticmethod
    def _count(X: Histograms, classes: FineClasses, domain: Domain | None = None) -> Stack:
        assert X._observations is not None
        values, edges = X._observations.values, classes.edges
        edges = np.union1d(edges, [min(edges[0], values.min()), max(edges[-1], values.max())])
        if domain is not None:
            limits = from_axis(domain.support, domain.scale)
            limits = np.where(domain.unbounded, limits, domain.limits)
            _warn_of_censoring(X, limits)
            edges = np.unique(edges.clip(*limits))
        return Stack(np.arange(len(X)), X._observations.count(edges), edges)

    def _with_open_ends(self, block: Rows) -> Rows:
        closed = np.isfinite(to_axis(np.atleast_2d(block.edges)[0, [0, -1]], self.scale))
        added = tuple((closed & self.unbounded).astype(int))
        if not any(added):
            return block
        padding = [(0, 0), added]
        edges = np.pad(block.edges, padding[-block.edges.ndim :], constant_values=(-np.inf, np.inf))
        return block._replace(counts=np.pad(block.counts, padding), edges=edges)

    def _hazard_prior(self, outer: OuterClasses) -> HazardPrior:
        vague = HazardPrior.vague()
        priors = [(self.hazard_priors or {}).get(key, vague) for key in outer.keys]
        if all(prior is priors[0] for prior in priors):
            return priors[0]
        return HazardPrior(*map(np.array, zip(*priors, strict=True)))

    def _merge_heaps(self, blocks: list[Block], X: Histograms) -> Iterator[Block]:
        for block in blocks:
            yield from merge_heaps(
                _scaled(block, X), self.patterns, self.periods, stated=self.heaping_is_stated
            )


def _warn_of_censoring(X: Histograms, limits: Floats) -> None:
    """Name the groups with more than one observation, and more than 2%, beyond the limits."""
    assert X._observations is not None
    values, rows = X._observations.values, X._observations.rows
    beyond = np.bincount(rows, (values < limits[0]) | (values > limits[1]), len(X))
    shares = beyond / np.bincount(rows, minlength=len(X))
    if material := np.flatnonzero((beyond > 1) & (shares > 0.02)).tolist():
        warnings.warn(
            f"Up to {shares[material].max():.0%} of the observations of "
            f"{listing([X._name(row) for row in material], 3)} lie outside the fitted domain, "
            f"{readable(limits[0])} to {readable(limits[1])}, and were counted at its ends. Fit "
            f"again with a wider domain_range (--range).",
            DataWarning,
            stacklevel=6,
        )


def _hazard_priors(blocks: list[Block]) -> dict[tuple[float, ...], HazardPrior]:
    """Estimate a prior at each end of each set of classes that three histograms have."""
    priors: dict[tuple[float, ...], HazardPrior] = {}
    for rows, counts, edges in sorted(blocks, key=lambda block: -len(block.rows)):
        for end in (0, -1) if len(rows) >= 3 else ():
            outer = OuterClasses.of(counts, edges, end) if may_be_tail(edges, end) else None
            if outer is not None and outer.keys[0] not in priors:
                priors[outer.keys[0]] = HazardPrior.estimate(outer)
    return priors


def _scaled(block: Rows, X: Histograms, dispersion: Dispersion | None = None) -> Rows:
    """Scale the counts to their effective sizes, whether they came as counts or as shares."""
    counts = (dispersion or Dispersion()).effective_counts(block.counts, X.sample_sizes[block.rows])
    return block._replace(counts=counts)
