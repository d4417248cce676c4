"""The likelihood of class counts, and its maximum under a normal prior."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._typing import Floats, Mask
from ..space._quadrature import lobatto_rule
from ..space._zb_splines import ZBSplineBasis

MAX_STEPS = 500
#: The last step is shorter than a hundredth of a posterior standard deviation.
_TOLERANCE = 1e-4
#: No count stops an empty tail from sinking until it underflows, or a suppressed class from
#: growing. So a log-share, relative to the known classes, meets quadratic barriers.
_LOG_SHARE_LIMITS, _LOWER_STIFFNESS, _UPPER_STIFFNESS = (-150.0, 1.0), 0.01, 1.0
_SMALLEST_EXPONENT = -600.0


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


@dataclass(frozen=True, eq=False)
class ClassModel:
    """The mass of each class, as Σ weights · exp(offsets + splines · c) over its nodes."""

    splines: Floats  #: (classes, nodes, n_basis)
    offsets: Floats  #: (classes, nodes)
    weights: Floats  #: (classes, nodes), with zeros where a class has fewer nodes

    @classmethod
    def integrating(cls, basis: ZBSplineBasis, edges: Floats) -> ClassModel:
        """Put nodes between the edges and the knots.

        They are Lobatto's, which include the ends: beyond the last node of another rule,
        the maximisation could hide a spike.
        """
        breaks = basis.rule.split(edges).breaks
        # A knot that misses an edge by a rounding error needs no panel of its own.
        edge = np.clip(np.searchsorted(edges, breaks), 1, len(edges) - 1)
        place = (breaks - edges[edge - 1]) / np.diff(edges)[edge - 1]
        breaks = np.union1d(edges, breaks[np.abs(place - 0.5) < 0.5 - 1e-5])
        n_nodes = int(np.clip(128 // (len(breaks) - 1), 4, 16))
        x, weights = lobatto_rule(breaks, n_nodes)
        # The reference may jump or have a pole at a break, so it is read just inside.
        middles = np.repeat(breaks[:-1] + np.diff(breaks) / 2, n_nodes)
        offsets = basis.measure.log_pdf(x + 1e-6 * (middles - x))
        bounds = np.searchsorted(breaks, edges)[:, None] * n_nodes
        nodes = bounds[:-1] + np.arange(np.diff(bounds, axis=0).max())
        in_class, nodes = nodes < bounds[1:], np.minimum(nodes, bounds[1:] - 1)
        weights = in_class * weights[nodes] / np.ptp(edges)
        return cls(basis._splines(x[nodes]), offsets[nodes], weights)

    def standardized(self, prior: Prior) -> ClassModel:
        """Return the model as a function of the prior's z."""
        offsets = self.offsets + self.splines @ prior.mean
        return ClassModel(self.splines @ prior.root, offsets, self.weights)

    def linearized(self, coefficients: Floats) -> ClassModel:
        """Return the model whose log-masses are the tangents to these at one point."""
        shares, gradients = (part[:, None] for part in self.shares_and_gradients(coefficients))
        offsets = np.log(shares) - gradients @ coefficients
        return ClassModel(gradients, offsets, np.ones_like(shares))

    def moments(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return the classes' masses, up to a factor in each row, and their logs' gradients.

        The gradient of a log-mass is the mean of the splines within the class.
        """
        n_classes, n_nodes, n_basis = self.splines.shape
        values = self.splines.reshape(-1, n_basis) @ coefficients.T
        values += self.offsets.reshape(-1, 1)
        values -= values.max(axis=0)
        np.exp(np.maximum(values, _SMALLEST_EXPONENT, out=values), out=values)
        integrals = self._integrands @ values.reshape(n_classes, n_nodes, -1)
        masses = integrals[:, 0]
        return masses.T, (integrals[:, 1:] / masses[:, None]).transpose(2, 0, 1)

    def shares_and_gradients(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return one density's class shares, and the gradients of their logs."""
        masses, means = (moment[0] for moment in self.moments(coefficients[None]))
        shares = masses / masses.sum()
        return shares, means - shares @ means

    def unevenness(self, class_weights: Floats) -> Floats:
        """Return F such that |F c|² sums the spline's weighted variances within the classes."""
        parts = self.weights / self.weights.sum(axis=1, keepdims=True)
        centred = self.splines - parts[:, None] @ self.splines
        roots = np.sqrt(parts * class_weights[:, None])[..., None]
        return np.linalg.qr((roots * centred).reshape(-1, centred.shape[2]), mode="r")

    @cached_property
    def _integrands(self) -> Floats:
        return np.insert(self.splines.mT, 0, 1, axis=1) * self.weights[:, None]


class Modes(NamedTuple):
    """Laplace's approximation to the posterior of each histogram's z."""

    z: Floats  #: (n, n_basis)
    precision: Floats  #: (n, n_basis, n_basis)
    shares: Floats  #: fitted, (n, classes)
    deviance: Floats  #: (n,)
    converged: Mask  #: (n,)

    @property
    def penalized_deviance(self) -> Floats:
        """Where the prior holds, this is χ² with a degree less than there are classes."""
        return self.deviance + np.vecdot(self.z, self.z)


def find_modes(model: ClassModel, counts: Floats, start: Floats | None = None) -> Modes:
    """Maximise each row's likelihood times a standard normal prior, by Fisher scoring.

    A suppressed cell (NaN) is conditioned out: shares are those among the known classes.
    Rows take their own steps and leave as they converge, so none depends on another.
    """
    known = ~np.isnan(counts)
    counts = np.where(known, counts, 0)
    z = _first_guess(model, counts) if start is None else start.copy()
    n, n_basis = z.shape
    modes = Modes(
        z, np.empty((n, n_basis, n_basis)), np.empty(counts.shape), np.empty(n), np.zeros(n, bool)
    )
    loss, promised, length = np.full(n, np.inf), np.zeros(n), np.ones(n)
    step = np.zeros_like(z)
    active = np.arange(n)
    for _ in range(MAX_STEPS):
        trial = z[active] + length[active, None] * step[active]
        at = _expand(model, counts[active], known[active], trial)
        better = at.loss <= loss[active] - 0.25 * length[active] * promised[active]
        length[active] = np.minimum(length[active] * np.where(better, 2, 0.5), 1)
        moved = active[better]
        if not better.all():
            at, trial = _Expansion(*(part[better] for part in at)), trial[better]
        z[moved], loss[moved] = trial, at.loss
        step[moved] = np.linalg.solve(at.precision, at.score[..., None])[..., 0]
        promised[moved] = np.vecdot(step[moved], at.score)
        modes.precision[moved], modes.shares[moved] = at.precision, at.shares
        modes.deviance[moved] = at.deviance
        modes.converged[moved] = promised[moved] < _TOLERANCE
        active = active[~modes.converged[active]]
        if not active.size:
            break
    z += step * modes.converged[:, None]
    return modes


class _Expansion(NamedTuple):
    loss: Floats  #: minus the log-posterior
    score: Floats  #: the gradient of the log-posterior
    precision: Floats  #: Fisher's information, plus that of the prior
    shares: Floats
    deviance: Floats


def _expand(model: ClassModel, counts: Floats, known: Mask, z: Floats) -> _Expansion:
    masses, means = model.moments(z)
    relative = masses / np.vecdot(masses, known)[:, None]
    shares, log_shares = relative * known, np.log(relative)
    sizes = counts.sum(axis=1, keepdims=True)
    log_observed = np.log(np.where(counts > 0, counts / sizes, 1))
    deviance = 2 * np.vecdot(counts, log_observed - log_shares)
    overshoots = log_shares - np.clip(log_shares, *_LOG_SHARE_LIMITS)
    stiffness = _LOWER_STIFFNESS * (overshoots < 0) + _UPPER_STIFFNESS * (overshoots > 0)
    forces = stiffness * overshoots
    loss = (deviance + np.vecdot(z, z) + np.vecdot(forces, overshoots)) / 2

    gradients = np.ascontiguousarray(means)
    gradients -= shares[:, None] @ gradients
    score = ((counts - forces)[:, None] @ gradients)[:, 0] - z
    weights = sizes * shares + stiffness
    precision = (gradients * weights[..., None]).mT @ gradients
    np.einsum("nkk->nk", precision)[:] += 1
    return _Expansion(loss, score, precision, shares, deviance)


def _first_guess(model: ClassModel, counts: Floats) -> Floats:
    """Regress the log-counts on the gradients at the prior's mean, which all rows share."""
    shares, gradients = model.shares_and_gradients(np.zeros(model.splines.shape[2]))
    roots = np.sqrt(shares)
    u, singular, vt = np.linalg.svd(gradients * roots[:, None], full_matrices=False)
    sizes = counts.sum(axis=1, keepdims=True)
    residuals = np.log((counts + 0.5) / (sizes * shares + 0.5)) * roots
    return (residuals @ u * singular / (singular**2 + 1 / np.minimum(sizes, 1e3))) @ vt
