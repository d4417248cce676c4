"""Composite Gaussian rules: the one quadrature of the package."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from scipy.special import roots_jacobi

from .._utils import Floats, Function, Interval, Ints, Versioned

_EVEN_PANELS, _MAX_PANELS = 32, 4096


def resolution(domain: Interval) -> float:
    """Return the rounding error of a point, as a share of the domain's width."""
    lower, upper = domain
    return float(np.spacing(max(abs(lower), abs(upper))) / (upper - lower))


@cache
def standard_rule(n_nodes: int) -> tuple[Floats, Floats, Floats]:
    """Return nodes and weights on [-1, 1], and the map to Legendre coefficients."""
    nodes, weights = legendre.leggauss(n_nodes)
    norms = np.arange(n_nodes) + 0.5
    to_series = weights[:, None] * legendre.legvander(nodes, n_nodes - 1) * norms
    return nodes, weights, to_series


def lobatto_rule(breaks: Floats, n_nodes: int) -> tuple[Floats, Floats]:
    """Return nodes and weights, panel by panel, of the rule that includes each panel's ends."""
    polynomial = legendre.Legendre.basis(n_nodes - 1)
    nodes = np.concatenate([[-1], roots_jacobi(n_nodes - 2, 1, 1)[0], [1]])
    weights = 2 / (n_nodes * (n_nodes - 1) * polynomial(nodes) ** 2)
    half_widths = np.diff(breaks)[:, None] / 2
    return (breaks[:-1, None] + half_widths * (nodes + 1)).ravel(), (half_widths * weights).ravel()


@dataclass(frozen=True, eq=False)
class Quadrature(Versioned):
    """A Gauss–Legendre rule on each panel between increasing ``breaks``.

    On an unbounded domain, the rules in ``tails`` add nodes beyond the outer breaks. They
    count in integrals, but are never split or refined.
    """

    breaks: Floats
    n_nodes: int = 16
    tails: tuple[Quadrature, ...] = ()

    @property
    def domain(self) -> Interval:
        """The interval that the panels cover."""
        return float(self.breaks[0]), float(self.breaks[-1])

    @cached_property
    def half_widths(self) -> Floats:
        """Half the width of each panel."""
        return np.diff(self.breaks) / 2

    @cached_property
    def nodes(self) -> Floats:
        """The nodes, panel by panel, in one flat array."""
        offsets = np.outer(self.half_widths, standard_rule(self.n_nodes)[0] + 1)
        inner = (self.breaks[:-1, None] + offsets).ravel()
        return np.concatenate([inner, *(tail.nodes for tail in self.tails)])

    @cached_property
    def weights(self) -> Floats:
        """The weight of each node."""
        inner = np.outer(self.half_widths, standard_rule(self.n_nodes)[1]).ravel()
        return np.concatenate([inner, *(tail.weights for tail in self.tails)])

    def split(self, points: ArrayLike) -> Quadrature:
        """Return the rule with panels also ending at ``points``."""
        breaks = np.union1d(self.breaks, np.clip(points, *self.domain))
        return Quadrature(breaks, self.n_nodes, self.tails)

    def series(self, values: Floats) -> Floats:
        """Turn values (..., nodes) into Legendre series (..., panels, n_nodes)."""
        inner = values[..., : len(self.half_widths) * self.n_nodes]
        series = inner.reshape(-1, self.n_nodes) @ standard_rule(self.n_nodes)[2]
        return series.reshape(*values.shape[:-1], -1, self.n_nodes)

    def locate(self, t: Floats) -> tuple[Ints, Floats]:
        """Return the panel of each point, and its place in it on [-1, 1]."""
        panel = np.searchsorted(self.breaks[1:-1], t, side="right")
        return panel, (t - self.breaks[panel]) / self.half_widths[panel] - 1

    def refined(self, function: Function, tolerance: float = 1e-12) -> Quadrature:
        """Bisect panels until a polynomial on each matches ``function``.

        The tolerance is relative to the largest value of each row of the function. The
        integral is far more accurate still, as the rule is exact for twice the degree.
        Bisection closes in on a jump or a pole until the axis runs out of digits.
        """
        rounding = resolution(self.domain) * np.ptp(self.breaks)
        rule = self
        while len(rule.breaks) < _MAX_PANELS:
            values = np.atleast_2d(function(rule.nodes))
            series = rule.series(values)
            tails = np.abs(series[..., -2]) + np.abs(series[..., -1])
            # The nodes are rounded, which blurs a function in proportion to its slope.
            blur = 30 * rounding * np.abs(series[..., 1]) / rule.half_widths
            allowed = tolerance * np.abs(values).max(axis=1, keepdims=True) + blur
            coarse = (tails > allowed).any(axis=0) & (rule.half_widths > 1e3 * rounding)
            if not coarse.any():
                break
            rule = rule.split((rule.breaks[:-1] + rule.half_widths)[coarse])
        return rule

    def refined_for_exp(self, log_function: Function) -> Quadrature:
        """Refine for the exponential of a function, which need not be representable."""
        return self.refined(lambda t: scaled_exp(log_function(t)), tolerance=1e-11)


def scaled_exp(log_values: Floats) -> Floats:
    """Exponentiate without overflow, by scaling the largest value of a row to 1."""
    return np.exp(log_values - log_values.max(axis=-1, keepdims=True))


def even_rule(domain: Interval) -> Quadrature:
    """Return a rule fine enough to notice the features of an unknown function."""
    return Quadrature(np.linspace(*domain, _EVEN_PANELS + 1))
