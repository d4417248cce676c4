"""The shape that a collection has in common."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._utils import Floats
from ._linalg import inverse_root, symmetric_root
from ._multinomial import Prior
from ._roughness import Roughness


class Deviations(NamedTuple):
    """Mean posterior moments of n histograms' z."""

    squares: Floats  #: of z zᵀ at the modes
    covariance: Floats
    n: float

    @classmethod
    def of(cls, z: Floats, covariances: Floats, weights: Floats) -> Deviations:
        """Average over the histograms."""
        n = float(weights.sum())
        return cls(z.T * weights @ z / n, np.tensordot(weights, covariances, 1) / n, n)


class CommonShape:
    """The mean m of the histograms' coefficients, under a roughness prior of its own."""

    def __init__(self, roughness: Roughness) -> None:
        self.roughness = roughness
        self.mean = np.zeros(len(roughness.features))
        self.edf = 0.0  #: each histogram's part of the degrees of freedom spent on m
        # What the histograms tell of m, in the z of the latest prior, and its root.
        self._information = self._root = np.eye(len(self.mean))

    def update(self, prior: Prior, z: Floats, covariances: Floats, weights: Floats) -> Deviations:
        """Take a Newton step, given fits around ``mean``; return deviations from the new."""
        _, covariance, n = Deviations.of(z, covariances, weights)
        resolved = np.eye(len(covariance)) - covariance
        self._information = n * resolved
        self._root = prior.root

        # m has standard normal coordinates of its own.
        root = self.roughness.root()
        effect = np.linalg.solve(prior.root, root)
        error = self._error(effect)
        before = np.linalg.solve(prior.root, self.mean)
        own = np.linalg.solve(root, self.mean)
        own += error @ (effect.T @ (weights @ z) - own)
        self._move(root @ own)
        self.roughness = self.roughness.updated(np.outer(own, own), error, 1)

        # How far m moved, and how much of an error in it a histogram would take up.
        step, spent = np.linalg.solve(prior.root, self.mean) - before, resolved @ effect
        self.edf = float(np.sum((covariance @ effect @ error) * spent))
        z = z - step + covariances @ step
        # As in REML, the squares get back what estimating m took from them.
        squares = Deviations.of(z, covariances, weights).squares
        return Deviations(squares + spent @ error @ spent.T, covariance, n)

    def error_root(self, root: Floats) -> Floats:
        """Return a root of m's posterior covariance, under a prior with this root."""
        return root @ symmetric_root(self._error(np.linalg.solve(self._root, root)))

    def _move(self, mean: Floats) -> None:
        """Go toward Newton's proposal, but no further than its linearisation can be trusted."""
        here, length = (
            np.linalg.norm(self.roughness.spread @ c) for c in (self.mean, mean - self.mean)
        )
        part = 1 / max(1, float(length / (1 + here / 2)))
        self.mean = self.mean + part * (mean - self.mean)

    def _error(self, effect: Floats) -> Floats:
        # Large counts make the information too ill-conditioned to be formed as a square.
        root = inverse_root(symmetric_root(self._information) @ effect, np.eye(len(effect)))
        return root @ root.T
