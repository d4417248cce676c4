"""The composite link: the probabilities of classes as functions of the spline's coefficients."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .._utils import Floats, Ints, record
from ..space import ZBSplineBasis, from_axis
from ._linalg import stacked_factor, times
from ._nodes import lowest_node, place_nodes
from ._stacks import Index


@record
class Prior(NamedTuple):
    """A normal prior of the coefficients: ``mean + root @ z``, for standard normal z."""

    mean: Floats  #: (n_basis,), or a row for each histogram
    root: Floats

    def coefficients(self, z: Floats) -> Floats:
        """Return the spline coefficients for rows of z."""
        return self.mean + z @ self.root.T

    def standardize(self, coefficients: Floats) -> Floats:
        """Return z for rows of spline coefficients."""
        return np.linalg.solve(self.root, (coefficients - self.mean).T).T


@dataclass(frozen=True, eq=False)
class CompositeLink:
    """The mass of each class, as Σ exp(offsets + splines · c) over its quadrature nodes.

    Where the histograms have their own edges, each array has a leading axis for them.
    """

    splines: Floats  #: (nodes, n_basis)
    offsets: Floats  #: (nodes,): the logs of the weights and of the reference
    weights: Floats  #: (nodes,)
    x: Floats  #: (nodes,): on the axis
    positions: Floats  #: (nodes,): in the data's units, measured from ``origin``
    starts: Ints  #: (classes,): the first node of each
    panel_sizes: Ints  #: (): the number of nodes in a panel

    @classmethod
    def of(cls, basis: ZBSplineBasis, edges: Floats, *, finely: bool = False) -> CompositeLink:
        """Return the link for the classes between these edges on the axis."""
        x, weights, offsets, starts, sizes = place_nodes(basis, edges, finely=finely)
        with np.errstate(divide="ignore"):
            offsets = offsets + np.log(weights)
        positions = from_axis(x, basis.scale) - cls.origin(basis)
        return cls(basis._continued(x), offsets, weights, x, positions, starts, sizes)

    @staticmethod
    def origin(basis: ZBSplineBasis) -> float:
        """Return the lowest value that is integrated, in the data's units."""
        return float(from_axis(lowest_node(basis), basis.scale))

    @property
    def is_shared(self) -> bool:
        """Whether all histograms have the same classes."""
        return self.starts.ndim == 1

    def take(self, rows: Index) -> CompositeLink:
        """Return the link of some of the histograms."""
        if self.is_shared:
            return self
        return CompositeLink(*(getattr(self, field.name)[rows] for field in fields(self)))

    def standardized(self, prior: Prior) -> CompositeLink:
        """Return the link as a function of the prior's z."""
        offsets = self.offsets + times(self.splines, prior.mean)
        return replace(self, splines=self.splines @ prior.root, offsets=offsets)

    def at_nodes(self, coefficients: Floats) -> Floats:
        """Return the mass at each node, up to a factor in each row, as (n, nodes)."""
        return self._exponentiate(times(self.splines, coefficients))

    def class_sums(self, values: Floats) -> Floats:
        """Add up values at the nodes, from (n, nodes) to (n, classes)."""
        if self.is_shared:
            return np.asarray((self._composition @ values.T).T)
        return np.add.reduceat(values.ravel(), self._bounds[:-1]).reshape(self.starts.shape)

    def on_nodes(self, values: Floats) -> Floats:
        """Give each node the value of its class, from (n, classes, ...) to (n, nodes, ...)."""
        sizes = np.diff(self._bounds)
        if self.is_shared:
            return np.repeat(values.swapaxes(0, 1), sizes, axis=0).swapaxes(0, 1)
        rest = values.shape[2:]
        return np.repeat(values.reshape(-1, *rest), sizes, axis=0).reshape(len(values), -1, *rest)

    def linearize(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return the classes' masses, up to a factor in each row, and the Jacobian of their logs.

        The gradient of a log-mass is the mean of the splines within the class.
        """
        return self._linearize(self.at_nodes(coefficients))

    def jacobian_at(self, log_density: Floats) -> Floats:
        """Return that Jacobian for a log-density, over the reference, given at the nodes."""
        return self._linearize(self._exponentiate(np.array(log_density, ndmin=2)))[1]

    def log_means(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return the log of each density's mean position, and its gradient."""
        masses = self.at_nodes(coefficients)
        masses /= masses.sum(axis=1, keepdims=True)
        moments = masses * self.positions
        means = np.maximum(moments.sum(axis=1, keepdims=True), 1e-300)
        return np.log(means[:, 0]), times(self.splines.mT, moments / means - masses)

    def class_means(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return the mean position within each class, and its Jacobian."""
        within = self.at_nodes(coefficients)
        within /= self.on_nodes(self.class_sums(within))
        means = self.class_sums(within * self.positions)
        return means, self._spline_sums(within * (self.positions - self.on_nodes(means)))

    @cached_property
    def at_origin(self) -> tuple[Floats, Floats]:
        """The class shares where all coefficients are 0, and the Jacobian of their logs."""
        n = 1 if self.is_shared else len(self.starts)
        masses, means = self.linearize(np.zeros((n, self.splines.shape[-1])))
        shares = masses / masses.sum(axis=1, keepdims=True)
        jacobian = means - shares[:, None] @ means
        return (shares[0], jacobian[0]) if self.is_shared else (shares, jacobian)

    def within_class_penalty(self, class_weights: Floats) -> Floats:
        """Return F such that |F c|² sums the spline's weighted variances within the classes."""
        weights = np.atleast_2d(self.weights)
        parts = weights / self.on_nodes(self.class_sums(weights))
        centred = self.splines - self.on_nodes(self._spline_sums(parts))
        roots = np.sqrt(parts * self.on_nodes(np.atleast_2d(class_weights)))
        return stacked_factor(*(roots[..., None] * centred))

    def _exponentiate(self, values: Floats) -> Floats:
        values += self.offsets
        values -= values.max(axis=1, keepdims=True)
        return np.exp(np.maximum(values, -600, out=values), out=values)  # short of underflow

    def _linearize(self, values: Floats) -> tuple[Floats, Floats]:
        masses = self.class_sums(values)
        values *= self.on_nodes(1 / masses)
        return masses, self._spline_sums(values)

    def _spline_sums(self, values: Floats) -> Floats:
        """Add up values at the nodes times the splines, to (n, classes, n_basis)."""
        shape = len(values), self.starts.shape[-1], self.splines.shape[-1]
        if not self.is_shared:
            by_class = csr_array((values.ravel(), np.arange(values.size), self._bounds))
            return np.reshape(by_class @ self.splines.reshape(values.size, -1), shape)
        sums = np.empty(shape)
        for i, (start, end) in enumerate(pairwise(self._bounds.tolist())):
            np.matmul(values[:, start:end], self.splines[start:end], out=sums[:, i])
        return sums

    @cached_property
    def _bounds(self) -> Ints:
        """Where each class starts and the last one ends, if all nodes are put in one row."""
        firsts = np.arange(0, self.weights.size, self.weights.shape[-1])
        return np.append(firsts[:, None] + self.starts, self.weights.size)

    @cached_property
    def _composition(self) -> csr_array:
        """The matrix C that adds nodes into classes."""
        return csr_array((np.ones(self.weights.size), np.arange(self.weights.size), self._bounds))
