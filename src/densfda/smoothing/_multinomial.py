"""The probabilities of classes, as functions of the spline's coefficients."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._typing import Floats, Ints, Mask
from ..space._axis import from_axis
from ..space._quadrature import lobatto_rule, scaled_exp
from ..space._zb_splines import ZBSplineBasis
from ._linalg import stacked_factor

_SMALLEST_EXPONENT = -600.0
#: Histograms of more observations are first fitted with a hundredth of them.
_LARGE, _EASING = 2e4, 100
#: Four nodes miss a thousandth of a panel's mass if its log-density changes this much over a
#: third of it. That matters unless the log-mass there is this far below the largest.
_SHARP, _NEGLIGIBLE = 1.5, 5.0
#: An unbounded tail is integrated in panels that end this far out, in widths of the knots' range.
_TAIL_PANELS = 2.0 ** np.arange(-6, 3)


class Prior(NamedTuple):
    """The distribution of ``mean + root @ z``, for standard normal z."""

    mean: Floats
    root: Floats

    def coefficients(self, z: Floats) -> Floats:
        """Return the spline coefficients for rows of z."""
        return self.mean + z @ self.root.T

    def standardize(self, coefficients: Floats) -> Floats:
        """Return z for rows of spline coefficients."""
        return np.linalg.solve(self.root, (coefficients - self.mean).T).T


class Observed(NamedTuple):
    """Counts, and a guide to the inside of open classes: guide @ c − targets is standard normal."""

    counts: Floats  #: (n, classes), NaN where suppressed
    guide: Floats  #: (points, n_basis)
    targets: Floats  #: (n, points)
    means: Floats  #: (n,), as ``ClassModel.positions`` measures them; NaN where unknown

    def take(self, rows: Ints) -> Observed:
        """Return what was observed of some histograms."""
        return Observed(self.counts[rows], self.guide, self.targets[rows], self.means[rows])

    def without_means(self) -> Observed:
        """Forget the means, which are as uncertain as the sample that they come from."""
        return self._replace(means=np.full(len(self.means), np.nan))

    def eased(self) -> Observed | None:
        """Return a problem whose solution is a safe start for this one, if it needs one.

        Large counts and known means make narrow, curved ridges. From afar, steps toward them
        overrun the prior, and can end in a wild fit.
        """
        if not np.isnan(self.means).all():
            return self.without_means()
        sizes = np.nansum(self.counts, axis=1, keepdims=True)
        if sizes.max() <= _LARGE:
            return None
        return self._replace(counts=self.counts / np.where(sizes > _LARGE, _EASING, 1))

    def standardized(self, prior: Prior) -> Observed:
        """Restate the guide for the prior's z."""
        targets = self.targets - self.guide @ prior.mean
        return self._replace(guide=self.guide @ prior.root, targets=targets)


@dataclass(frozen=True, eq=False)
class ClassModel:
    """The mass of each class, as Σ weights · exp(offsets + splines · c) over its nodes."""

    splines: Floats  #: (classes, nodes, n_basis)
    offsets: Floats  #: (classes, nodes)
    weights: Floats  #: (classes, nodes), with zeros where a class has fewer nodes
    positions: Floats  #: (classes, nodes): in the data's units, from the lowest point of all

    @classmethod
    def integrating(
        cls, basis: ZBSplineBasis, edges: Floats, *, finely: bool = False
    ) -> ClassModel:
        """Put nodes between the edges and the knots.

        They are Lobatto's, which include the ends: beyond the last node of another rule,
        the maximisation could hide a spike.
        """
        tails = _tail_breaks(basis)
        breaks = np.union1d(basis.rule.split(edges).breaks, tails)
        edges = np.concatenate([breaks[:1], edges[1:-1], breaks[-1:]])
        # A knot that misses an edge by a rounding error needs no panel of its own.
        edge = np.clip(np.searchsorted(edges, breaks), 1, len(edges) - 1)
        place = (breaks - edges[edge - 1]) / np.diff(edges)[edge - 1]
        breaks = np.union1d(edges, breaks[np.abs(place - 0.5) < 0.5 - 1e-5])
        n_nodes = int(np.clip(128 // (len(breaks) - 1), 4, 16))
        if finely:
            n_nodes, breaks = 16, np.union1d(breaks, breaks[:-1] + np.diff(breaks) / 2)
        x, weights = lobatto_rule(breaks, n_nodes)
        # The reference may jump or have a pole at a break, so it is read just inside.
        middles = np.repeat(breaks[:-1] + np.diff(breaks) / 2, n_nodes)
        offsets = basis.measure.log_pdf(x + 1e-6 * (middles - x))
        bounds = np.searchsorted(breaks, edges)[:, None] * n_nodes
        nodes = bounds[:-1] + np.arange(np.diff(bounds, axis=0).max())
        in_class, nodes = nodes < bounds[1:], np.minimum(nodes, bounds[1:] - 1)
        weights = in_class * weights[nodes] / np.ptp(edges)
        positions = from_axis(x[nodes], basis.scale) - cls.origin(basis)
        return cls(basis._continued(x[nodes]), offsets[nodes], weights, positions)

    @staticmethod
    def origin(basis: ZBSplineBasis) -> float:
        """Return the value from which ``positions`` are measured."""
        lowest = _tail_breaks(basis).min(initial=basis.knots[0])
        return float(from_axis(lowest, basis.scale))

    def standardized(self, prior: Prior) -> ClassModel:
        """Return the model as a function of the prior's z."""
        offsets = self.offsets + self.splines @ prior.mean
        return replace(self, splines=self.splines @ prior.root, offsets=offsets)

    def moments(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return the classes' masses, up to a factor in each row, and their logs' gradients.

        The gradient of a log-mass is the mean of the splines within the class.
        """
        n_classes, n_nodes, n_basis = self.splines.shape
        values = self.splines.reshape(-1, n_basis) @ coefficients.T
        values += self.offsets.reshape(-1, 1)
        values -= values.max(axis=0)
        np.exp(np.clip(values, _SMALLEST_EXPONENT, 0, out=values), out=values)
        values = values.reshape(n_classes, n_nodes, -1)
        masses = self.weights[:, None] @ values
        values /= masses
        # Writing through a transposed view spares a copy of the largest array.
        means = np.empty((len(coefficients), n_classes, n_basis))
        np.matmul(values.mT, self._weighted_splines, out=means.swapaxes(0, 1))
        return np.ascontiguousarray(masses[:, 0].T), means

    def log_means(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return the log of each density's mean position, and its gradient."""
        splines = self.splines.reshape(-1, self.splines.shape[2])
        masses = scaled_exp(coefficients @ splines.T + self.offsets.ravel()) * self.weights.ravel()
        masses /= masses.sum(axis=1, keepdims=True)
        moments = masses * self.positions.ravel()
        means = np.maximum(moments.sum(axis=1, keepdims=True), 1e-300)
        return np.log(means[:, 0]), (moments / means - masses) @ splines

    def shares_and_gradients(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return one density's class shares, and the gradients of their logs."""
        masses, means = (moment[0] for moment in self.moments(coefficients[None]))
        shares = masses / masses.sum()
        return shares, means - shares @ means

    def typical_gradients(self, coefficients: Floats) -> Floats:
        """Return the gradients of the log-masses for the mixture of some densities."""
        masses, means = self.moments(coefficients)
        shares = masses / masses.sum(axis=1, keepdims=True)
        return np.einsum("nc,nck->ck", shares / shares.sum(axis=0), means)

    def unevenness(self, class_weights: Floats) -> Floats:
        """Return F such that |F c|² sums the spline's weighted variances within the classes."""
        parts = self.weights / self.weights.sum(axis=1, keepdims=True)
        centred = self.splines - parts[:, None] @ self.splines
        roots = np.sqrt(parts * class_weights[:, None])[..., None]
        return stacked_factor(*(roots * centred))

    @cached_property
    def _weighted_splines(self) -> Floats:
        return self.splines * self.weights[..., None]


def is_sharp(basis: ZBSplineBasis, coefficients: Floats) -> Mask:
    """Tell which densities have mass where they change too fast for the usual nodes."""
    knots = np.array(basis.knots)
    x = np.interp(np.arange(3 * len(knots) - 2) / 3, np.arange(len(knots)), knots)
    log_masses = coefficients @ basis._splines(x).T + basis.measure.log_pdf(x)
    changes = np.abs(np.diff(log_masses))
    log_masses += np.log(np.gradient(x))
    weighty = log_masses > log_masses.max(axis=1, keepdims=True) - _NEGLIGIBLE
    return np.asarray(np.any((changes > _SHARP) & (weighty[:, 1:] | weighty[:, :-1]), axis=1))


def _tail_breaks(basis: ZBSplineBasis) -> Floats:
    ends, endless = np.array(basis.measure.domain), np.isinf(basis.measure.support)
    return (ends[:, None] + np.outer([-1, 1], np.ptp(ends) * _TAIL_PANELS))[endless].ravel()
