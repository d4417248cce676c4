"""A reference measure on a definite domain."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from .._utils import Floats, Function, Interval, Scale, Versioned
from ._quadrature import Quadrature, even_rule
from ._references import Lebesgue, Reference, ReferenceLike, Window, as_reference
from ._unbounded import SIDES, follow_tail, infinite_mass, with_tails

_LOG_LARGEST = 600.0
_OUTSIDE_BULK = 1e-4


@dataclass(frozen=True, eq=False)
class Measure(Versioned):
    """The measure P with density p, held as a piecewise polynomial for ln p.

    The table agrees with the weight that it came from to about 1e-12. Being plain
    numbers, it can be pickled and compared even if that weight was a lambda. Toward an
    infinite end, it covers the curved part of ln p, and a straight line continues it.
    """

    name: str
    rule: Quadrature = field(repr=False)  #: integrates p and √p times a polynomial
    _table: Quadrature = field(repr=False)
    _series: Floats = field(repr=False)
    #: How fast ln p falls below the table and above it; None at a finite end.
    _rates: tuple[float | None, ...] = field(default=(None, None), repr=False)

    @classmethod
    def of(
        cls,
        reference: ReferenceLike,
        domain: Interval,
        support: Interval | None = None,
        scale: Scale = "linear",
        *,
        periodic: bool = False,
    ) -> Measure:
        """Put a reference on a domain, whose ends ``support`` may move to infinity.

        None is the Lebesgue measure. A measure on the finite domain is continued.
        """
        support = support or domain
        if isinstance(reference, Measure):
            if (reference.domain, reference.support) == (domain, support):
                return reference
            if not reference.domain == reference.support == domain:
                raise ValueError(
                    f"The reference lives on {reference.support}, the data on {support}"
                    + (", with other outer knots." if reference.support == support else ".")
                )
            return reference._continued(support)
        reference = Lebesgue() if reference is None else as_reference(reference)
        if isinstance(reference, Lebesgue) and support != domain:
            return cls.of(reference, domain)._continued(support)
        name, start = str(reference), even_rule(domain)
        parts: Sequence[Reference] = [reference]
        if isinstance(reference, Window):
            parts = ranges = reference._ranges(support, scale, periodic=periodic)
            start = start.split([end for part in ranges for end in (part.low, part.high)])
        return cls.tabulate(
            name,
            lambda x: np.max([part._log_weight(x, domain) for part in parts], axis=0),
            start,
            normalize=reference.normalize,
            support=support,
        )

    @classmethod
    def tabulate(
        cls,
        name: str,
        log_weight: Function,
        start: Quadrature,
        *,
        normalize: bool,
        support: Interval | None = None,
    ) -> Measure:
        """Build the measure with ln p = ``log_weight``, refining the rule ``start``."""

        def resolved(x: Floats) -> Floats:
            # A shift makes the tolerance absolute where ln p is close to 0.
            values = log_weight(x)
            return values - values.max() - 1

        breaks, rates = start.breaks, []
        for side, end in zip(SIDES, support or start.domain, strict=True):
            rate = None
            if np.isinf(end):
                outer_breaks, rate = follow_tail(name, log_weight, start, side)
                breaks = np.union1d(breaks, outer_breaks)
            rates.append(rate)
        table = _simplest(resolved, Quadrature(breaks, start.n_nodes).refined(resolved))
        rule = with_tails(table.refined_for_exp(log_weight), start.domain, rates)
        values = log_weight(table.nodes)
        # Splitting off a constant keeps a constant ln p exact.
        series = table.series(values - values[0])
        series[:, 0] += values[0]
        measure = cls(name, rule, table, series, tuple(rates))
        on_rule = measure.log_pdf if rule.tails else log_weight  # which may underflow in a tail
        log_mass = logsumexp(on_rule(rule.nodes), b=rule.weights)
        if normalize:
            series[:, 0] -= log_mass
        elif abs(log_mass) > _LOG_LARGEST:
            raise ValueError(
                f"The reference has a mass of exp({log_mass:.4g}), which is outside the range of "
                f"floating point. Use normalize=True."
            )
        return measure

    @property
    def domain(self) -> Interval:
        """The finite interval of the knots, which is all of ``support`` if that is finite."""
        return self.rule.domain

    @property
    def support(self) -> Interval:
        """The interval that P lives on."""
        lower, upper = self.domain
        below, above = self._rates
        return (lower if below is None else -np.inf), (upper if above is None else np.inf)

    def finite(self) -> Measure:
        """Return the measure, if it has the finite mass that a geometry needs."""
        if 0 in self._rates:
            raise infinite_mass(self.name)
        return self

    @property
    def mass(self) -> float:
        """P(Ω)."""
        return np.inf if 0 in self._rates else float(self.weights(self.rule).sum())

    def log_pdf(self, x: ArrayLike) -> Floats:
        """Evaluate ln p at points of the axis."""
        if not (self._series.any() or any(self._rates)):  # Lebesgue's
            return np.where(np.isnan(x), np.nan, 0.0)
        inside = np.clip(x, *self._table.domain)
        panel, place = self._table.locate(inside)
        values = legendre.legval(place, self._series.T[:, panel], tensor=False)
        for side, rate in zip(SIDES, self._rates, strict=True):
            if rate:
                values = values - rate * np.maximum(side * (x - inside), 0)
        return values

    def pdf(self, x: ArrayLike) -> Floats:
        """Evaluate p at points of the axis."""
        return np.exp(self.log_pdf(x))

    def sqrt_pdf(self, x: ArrayLike) -> Floats:
        """Evaluate √p at points of the axis."""
        return np.exp(self.log_pdf(x) / 2)

    def weights(self, rule: Quadrature) -> Floats:
        """Return the weights with which the nodes of ``rule`` integrate by dP."""
        return rule.weights * self.pdf(rule.nodes)

    def _continued(self, support: Interval) -> Measure:
        """Continue ln p along its tangents, toward the infinite ends of ``support``."""
        slopes = legendre.legder(self._series, axis=1) / self._table.half_widths[:, None]
        falls = legendre.legval(-1, slopes[0]), -legendre.legval(1, slopes[-1])
        rates = [float(r) if np.isinf(end) else None for r, end in zip(falls, support, strict=True)]
        line = replace(self, _rates=tuple(rates))
        if not self._series.any():  # Lebesgue's, on which curves need no geometry to be densities
            return line
        return self.tabulate(self.name, line.log_pdf, self._table, normalize=True, support=support)

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Measure)
            and np.array_equal(self._table.breaks, other._table.breaks)
            and np.array_equal(self._series, other._series)
            and (self.domain, self._rates) == (other.domain, other._rates)
        )

    def __hash__(self) -> int:
        return hash((self.domain, self._series.shape))

    def __str__(self) -> str:
        return self.name


def bulk(reference: ReferenceLike, support: Interval, scale: Scale = "linear") -> Interval:
    """Replace the infinite ends of ``support`` by the reference's outer quantiles."""
    infinite = np.isinf(support)
    if not infinite.any():
        return support
    if isinstance(reference, Measure):
        return reference.domain
    origin = next((end for end in support if np.isfinite(end)), 0.0)
    lower, upper = np.where(infinite, origin + np.array(SIDES), support).tolist()
    measure = Measure.of(reference, (lower, upper), support, scale).finite()
    order = np.argsort(measure.rule.nodes)
    cdf = np.cumsum(measure.weights(measure.rule)[order]) / measure.mass
    quantiles = np.interp([_OUTSIDE_BULK, 1 - _OUTSIDE_BULK], cdf, measure.rule.nodes[order])
    lower, upper = np.where(infinite, quantiles, support).tolist()
    return lower, upper


def _simplest(function: Function, table: Quadrature) -> Quadrature:
    """Return one panel if that matches ``function`` wherever ``table`` looks."""
    single = Quadrature(np.array(table.domain))
    exact = function(np.concatenate([single.nodes, table.nodes]))
    series = single.series(exact[: single.n_nodes])[0]
    error = legendre.legval(single.locate(table.nodes)[1], series) - exact[len(series) :]
    return single if np.abs(error).max() <= 1e-13 * np.abs(exact).max() else table
