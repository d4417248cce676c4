"""Scores across a map: a Matérn process and a nugget, each point given its nearest neighbours.

The likelihood is Vecchia's (1988): the places are shuffled, and each is conditioned on the
nearest of those before it. It is exact while the places are no more than the neighbours.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from .._utils import Floats, Ints, Mask, record, sample_rows, warn_of_no_convergence
from ..model import Scores, times

#: The likelihood takes so many of its terms, each with so many neighbours. Guinness (2018) finds
#: little gain in more than a few tens of neighbours.
_N_TERMS = 1500
_N_GIVEN = 15
#: So many scores get their own parameters. The smaller ones take the shape of the last of these.
_N_ESTIMATED = 10
#: The standard deviation of the logs of range, sill and nugget about their starting values. It
#: matters only where the data cannot tell them, as a long range from a high sill.
_PRIOR_SD = 3.0


@record
class Field(NamedTuple):
    """The covariance of a true score: sill × correlation, and the nugget at distance 0."""

    range: float
    sill: float
    nugget: float
    smoothness: float  #: Matérn's ν, 0.5 or 1.5

    def covariance(self, distances: Floats) -> Floats:
        """Evaluate the part that neighbours share."""
        z = np.sqrt(2 * self.smoothness) / self.range * distances
        return self.sill * np.exp(-z) * (1 if self.smoothness == 0.5 else 1 + z)

    def range_derivative(self, distances: Floats) -> Floats:
        """Differentiate the covariance by the log of the range."""
        z = np.sqrt(2 * self.smoothness) / self.range * distances
        return self.sill * np.exp(-z) * (z if self.smoothness == 0.5 else z**2)

    def scaled(self, factor: float) -> Field:
        """Return the field of a score with so many times the variance."""
        return self._replace(sill=self.sill * factor, nugget=self.nugget * factor)


def distances_within(points: Floats) -> Floats:
    """Return the distances among each set of points (sets, size, dimensions)."""
    return np.sqrt(sum((x[:, :, None] - x[:, None]) ** 2 for x in np.moveaxis(points, 2, 0)))


def estimate_fields(points: Floats, scores: Scores) -> list[Field]:
    """Return the most probable field of each score. All are as smooth as the first."""
    terms, fields = _Terms.of(points), list[Field]()
    for values, noise, variance in zip(
        scores.values.T[:_N_ESTIMATED], scores.noise.T, scores.variances, strict=False
    ):
        standard = values / np.sqrt(variance), noise / variance
        candidates = [fields[0].smoothness] if fields else [0.5, 1.5]
        _, field = min(terms.maximize(*standard, smoothness) for smoothness in candidates)
        fields.append(field.scaled(variance))
    for variance in scores.variances[_N_ESTIMATED:]:
        fields.append(fields[-1].scaled(variance / (fields[-1].sill + fields[-1].nugget)))
    return fields


def krige(
    fields: list[Field], scores: Scores, points: Floats, near: Ints, distances: Floats
) -> tuple[Floats, Floats]:
    """Return the means and variances of the true scores at places with these neighbours."""
    among, identity = distances_within(points[near]), np.eye(near.shape[1])
    means, variances = np.empty((2, len(near), len(fields)))
    solved = {}
    for column, field in enumerate(fields):
        noise = scores.noise[near, column]
        # Small scores without noise have the same equations, up to a factor.
        key = -1 if column >= _N_ESTIMATED and not noise.any() else column
        if key not in solved:
            matrices = field.covariance(among) + (field.nugget + noise)[..., None] * identity
            shared = field.covariance(distances) + field.nugget * (distances == 0)
            weights = np.linalg.solve(matrices, shared[..., None])[..., 0]
            solved[key] = weights, np.vecdot(weights, shared) / (field.sill + field.nugget)
        weights, explained = solved[key]
        means[:, column] = np.vecdot(weights, scores.values[near, column])
        variances[:, column] = (field.sill + field.nugget) * (1 - explained).clip(0)
    return means, variances


class _Terms(NamedTuple):
    """Sets of places, of which the last is conditioned on the others."""

    members: Ints  #: (terms, size)
    present: Mask  #: False for the padding of places that have few before them
    distances: Floats  #: (terms, size, size); from padding, so far that nothing is shared
    extent: float

    @classmethod
    def of(cls, points: Floats) -> _Terms:
        order = np.random.default_rng(0).permutation(len(points))
        shuffled, size = points[order], min(_N_GIVEN, len(points) - 1) + 1
        # The first places lie far apart, and so tell the most about the range.
        n_first = min(_N_TERMS // 5, len(points))
        later = n_first + sample_rows(len(points) - n_first, _N_TERMS - n_first)
        targets = np.append(np.arange(n_first), later)
        members = np.full((len(targets), size), -1)
        for row, target in zip(members, targets, strict=True):
            gaps = shuffled[:target] - shuffled[target]
            count = min(size - 1, int(target))
            row[:count] = np.argpartition(np.einsum("ij,ij->i", gaps, gaps), count - 1)[:count]
            row[-1] = target
        present, extent = members >= 0, float(np.linalg.norm(np.ptp(points, axis=0)))
        linked = present[:, :, None] & present[:, None] | np.eye(size, dtype=bool)
        distances = np.where(linked, distances_within(shuffled[members]), 1e6 * extent)
        return cls(order[members], present, distances, extent)

    def maximize(self, values: Floats, noise: Floats, smoothness: float) -> tuple[float, Field]:
        """Return the least cost of a score of variance 1, and its field."""
        start = np.log([self.extent / 10, 0.7, 0.1])
        values, noise = values[self.members] * self.present, noise[self.members]

        def cost(logs: Floats) -> tuple[float, Floats]:
            length, sill, nugget = np.exp(logs)
            value, gradient = self._cost(Field(length, sill, nugget, smoothness), values, noise)
            prior = (logs - start) / _PRIOR_SD
            value, gradient = value + prior @ prior / 2, gradient + prior / _PRIOR_SD
            return value / len(values), gradient / len(values)

        bounds = np.log([(1e-6 * self.extent, 10 * self.extent), (1e-6, 1e3), (1e-8, 10)])
        found = minimize(cost, start, jac=True, bounds=bounds, options={"ftol": 1e-6})
        if found.status == 1:  # a line search that ends in rounding error has converged
            warn_of_no_convergence("The spatial covariance")
        length, sill, nugget = np.exp(found.x)
        return found.fun, Field(length, sill, nugget, smoothness)

    def _cost(self, field: Field, values: Floats, noise: Floats) -> tuple[float, Floats]:
        """Return minus the log-likelihood, and its gradient in the logs of the parameters."""
        identity = np.eye(values.shape[1])
        shared = field.covariance(self.distances)
        matrices = shared + (field.nugget + noise)[..., None] * identity
        sides = np.stack([matrices[:, :-1, -1], values[:, :-1]], axis=-1)
        solved = np.linalg.solve(matrices[:, :-1, :-1], sides)
        # The error of predicting the last place is contrast · values.
        contrasts = np.column_stack([-solved[..., 0], np.ones(len(values))])
        weights = np.column_stack([solved[..., 1], np.zeros(len(values))])
        errors, variances = np.vecdot(contrasts, values), np.vecdot(contrasts, matrices[:, -1])
        ratios = errors / variances
        # A change dK of the covariance changes the cost by contrast · dK · multiplier.
        multipliers = ((1 / variances - ratios**2) / 2)[:, None] * contrasts - ratios[
            :, None
        ] * weights
        changes = (field.range_derivative(self.distances), shared, field.nugget * identity)
        gradient = np.array([np.vdot(contrasts, times(change, multipliers)) for change in changes])
        return float(np.sum(np.log(variances) + errors * ratios) / 2), gradient
