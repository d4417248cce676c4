"""The shape that a collection has in common, told apart from the heaping that it shares."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from .._typing import Floats
from ._effective_sizes import updated_variance
from ._linalg import symmetric_root
from ._multinomial import ClassModel, Prior
from ._roughness import Roughness

#: The variance of the log of the factor by which heaping changes a class: the first guess,
#: the centre of its hyperprior, and the mean of that prior's exponential tail.
_FIRST_HEAPING, _EXPECTED_HEAPING, _HEAPING_TAIL = 0.05**2, 0.005**2, 0.05**2
#: A pattern of heaping is left out if the splines could mimic it only by swinging wildly.
_WEAKEST_RESPONSE = 0.05


class Deviations(NamedTuple):
    """Mean posterior moments of n histograms' z."""

    squares: Floats  #: of z zᵀ at the modes
    covariance: Floats
    n: int


class CommonShape:
    """The centre of a collection: a smooth shape m, plus white noise on the classes.

    Where people round their age or income, every histogram has the same excess in the same
    classes. Many histograms would prove it beyond doubt and force it on m, so it gets a term
    of its own, which the fits then treat as noise. The classes are those of ``model``,
    which should be the most used.
    """

    def __init__(self, roughness: Roughness, model: ClassModel) -> None:
        self.roughness = roughness
        self.mean = self.centre = np.zeros(len(roughness.features))  #: without, with heaping
        self.heaping_dispersion = self.edf = 0.0
        self._model, self._heaping = model, _FIRST_HEAPING
        # What the histograms tell of the centre, in the z of the latest prior, and its root.
        self._information = self._root = np.eye(len(self.mean))

    def update(self, prior: Prior, z: Floats, covariances: Floats) -> Deviations:
        """Take a Newton step, given fits around ``centre``; return deviations from the new."""
        n, size = z.shape
        covariance = covariances.mean(axis=0)
        resolved = np.eye(size) - covariance
        self._information, self._root = n * resolved, prior.root
        shares, gradients, heaping_root = self._classes()

        # The centre has standard normal coordinates of its own: m's, then the heaping's.
        root = np.hstack([self.roughness.root(), np.sqrt(self._heaping) * heaping_root])
        effect = np.linalg.solve(prior.root, root)
        error = self._error(effect)
        before = np.linalg.solve(prior.root, self.centre)
        own = error @ (effect.T @ (z.sum(axis=0) + self._information @ before))
        shape, noise = slice(size), slice(size, None)
        self._move(root[:, shape] @ own[shape], root @ own)

        squares = np.outer(own, own)
        self.roughness = self.roughness.updated(squares[shape, shape], error[shape, shape], 1)
        self._update_heaping(squares[noise, noise], error[noise, noise])
        heaping = gradients @ (self.centre - self.mean)
        self.heaping_dispersion = float(shares @ heaping**2 / len(shares))

        # How far the centre moved, and how much of an error in it a histogram would take up.
        step, spent = np.linalg.solve(prior.root, self.centre) - before, resolved @ effect
        self.edf = float(np.sum((covariance @ effect @ error)[:, shape] * spent[:, shape]))
        z = z - step + covariances @ step
        # As in REML, the squares get back what estimating the centre took from them.
        return Deviations(z.T @ z / n + spent @ error @ spent.T, covariance, n)

    def error_root(self, root: Floats) -> Floats:
        """Return a root of m's posterior covariance, under a prior with this root."""
        return root @ symmetric_root(self._error(np.linalg.solve(self._root, root)))

    def _update_heaping(self, squares: Floats, error: Floats) -> None:
        resolved = np.eye(len(error)) - error
        excess, freedom = np.trace(squares - resolved), np.sum(resolved**2)
        self._heaping = float(
            updated_variance(self._heaping, excess, freedom, _EXPECTED_HEAPING, _HEAPING_TAIL)
        )

    def _move(self, mean: Floats, centre: Floats) -> None:
        """Go toward Newton's proposal, but no further than its linearisation can be trusted."""
        here, length = (
            np.linalg.norm(self.roughness.spread @ c) for c in (self.mean, mean - self.mean)
        )
        part = 1 / max(1, float(length / (1 + here / 2)))
        self.mean = self.mean + part * (mean - self.mean)
        self.centre = self.centre + part * (centre - self.centre)

    def _error(self, effect: Floats) -> Floats:
        values, vectors = np.linalg.eigh(effect.T @ self._information @ effect)
        return vectors / (1 + np.maximum(values, 0)) @ vectors.T

    def _classes(self) -> tuple[Floats, Floats, Floats]:
        """Return m's shares, their gradients, and coefficients that give them white noise."""
        shares, gradients = self._model.shares_and_gradients(self.mean)
        unit = solve_triangular(self.roughness.spread, np.eye(len(self.mean)))
        responses = (gradients - gradients.mean(axis=0)) @ unit
        _, singular, vt = np.linalg.svd(responses, full_matrices=False)
        kept = singular > _WEAKEST_RESPONSE
        return shares, gradients, unit @ vt[kept].T / singular[kept]
