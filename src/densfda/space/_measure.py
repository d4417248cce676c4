"""A reference measure on a definite domain."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from .._typing import Floats, Function, Interval
from ._quadrature import Quadrature, even_rule
from ._references import Lebesgue, ReferenceLike, as_reference

_LOG_LARGEST = 600.0


@dataclass(frozen=True, eq=False)
class Measure:
    """The measure P with density p, held as a piecewise polynomial for ln p.

    The table agrees with the weight that it came from to about 1e-12. Being plain
    numbers, it can be pickled and compared even if that weight was a lambda.
    """

    name: str
    rule: Quadrature = field(repr=False)  #: integrates p and √p times a polynomial
    _table: Quadrature = field(repr=False)
    _series: Floats = field(repr=False)

    @classmethod
    def of(cls, reference: ReferenceLike, domain: Interval) -> Measure:
        """Put a reference on a domain; None is the Lebesgue measure."""
        if isinstance(reference, Measure):
            if reference.domain != domain:
                raise ValueError(
                    f"The reference lives on {reference.domain}, the data on {domain}."
                )
            return reference
        reference = Lebesgue() if reference is None else as_reference(reference)
        return cls.tabulate(
            str(reference),
            lambda x: reference._log_weight(x, domain),
            even_rule(domain),
            normalize=reference.normalize,
        )

    @classmethod
    def tabulate(
        cls, name: str, log_weight: Function, start: Quadrature, *, normalize: bool
    ) -> Measure:
        """Build the measure with ln p = ``log_weight``, refining the rule ``start``."""

        def resolved(x: Floats) -> Floats:
            # A shift makes the tolerance absolute where ln p is close to 0.
            values = log_weight(x)
            return values - values.max() - 1

        table = _simplest(resolved, start.refined(resolved))
        rule = table.refined_for_exp(log_weight)
        values = log_weight(table.nodes)
        # Splitting off a constant keeps a constant ln p exact.
        series = table.series(values - values[0])
        series[:, 0] += values[0]
        log_mass = logsumexp(log_weight(rule.nodes), b=rule.weights)
        if normalize:
            series[:, 0] -= log_mass
        elif abs(log_mass) > _LOG_LARGEST:
            raise ValueError(
                f"The reference has a mass of exp({log_mass:.4g}), which floating "
                f"point cannot work with. Use normalize=True."
            )
        return cls(name, rule, table, series)

    @property
    def domain(self) -> Interval:
        """The interval that P lives on."""
        return self._table.domain

    @property
    def mass(self) -> float:
        """P(Ω)."""
        return float(self.weights(self.rule).sum())

    def log_pdf(self, x: ArrayLike) -> Floats:
        """Evaluate ln p at points of the axis."""
        panel, place = self._table.locate(np.clip(x, *self.domain))
        return legendre.legval(place, self._series.T[:, panel], tensor=False)

    def pdf(self, x: ArrayLike) -> Floats:
        """Evaluate p at points of the axis."""
        return np.exp(self.log_pdf(x))

    def sqrt_pdf(self, x: ArrayLike) -> Floats:
        """Evaluate √p at points of the axis."""
        return np.exp(self.log_pdf(x) / 2)

    def weights(self, rule: Quadrature) -> Floats:
        """Return the weights with which the nodes of ``rule`` integrate by dP."""
        return rule.weights * self.pdf(rule.nodes)

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Measure)
            and np.array_equal(self._table.breaks, other._table.breaks)
            and np.array_equal(self._series, other._series)
        )

    def __hash__(self) -> int:
        return hash((self.domain, self._series.shape))

    def __str__(self) -> str:
        return self.name


def _simplest(function: Function, table: Quadrature) -> Quadrature:
    """Return one panel if that matches ``function`` wherever ``table`` looks."""
    single = Quadrature(np.array(table.domain))
    exact = function(np.concatenate([single.nodes, table.nodes]))
    series = single.series(exact[: single.n_nodes])[0]
    error = legendre.legval(single.locate(table.nodes)[1], series) - exact[len(series) :]
    return single if np.abs(error).max() <= 1e-13 * np.abs(exact).max() else table
