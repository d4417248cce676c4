"""The fits as a linear mixed model, in the directions that the counts inform.

The coefficients of density i are  remainder[i] + u[i] @ directions.  The k random effects u[i]
have the prior N(0, I), which is the model's Σ. Laplace's approximation makes the counts a normal
measurement of them, as in penalised quasi-likelihood. The remainder is taken as it was fitted.

Curves have k = 0, so whatever is written for histograms serves them too. Outliers are treated
like curves, since their fits are hardly shrunk and say little about the others.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._utils import Floats, Ints
from ._composite_link import Prior
from ._linalg import batches, cholesky, cholesky_inverse, times
from ._mixed_model import Chunk, MixedModel, Posteriors
from ._tables import Table

#: A direction is kept if the reliabilities of all histograms add up to this. With less, nothing
#: can be learned about its variance or its slopes.
_LEAST_RELIABILITY = 0.1
#: The covariance costs the sixth power of k, and the reliabilities take n k² numbers.
_MAX_DIRECTIONS = 30
_MAX_VALUES = 10_000_000


class Residuals(NamedTuple):
    """Measurements y = u + noise, compared with a prior N(mean, Σ) of u."""

    precisions: Floats  #: W = (Σ + noise)⁻¹, as (n, k, k)
    weighted: Floats  #: W (y − mean), as (n, k)

    def shifted(self, steps: Floats) -> Residuals:
        """Return the residuals for means that are larger by ``steps``, (n, k) or (k,)."""
        return self._replace(weighted=self.weighted - times(self.precisions, steps))


@dataclass(frozen=True, eq=False)
class Linearization:
    """Under the prior N(0, I), u[i] has the posterior N(effects[i], I − reliabilities[i]).

    So the noise has the covariance reliabilities[i]⁻¹ − I, which is infinite where the counts
    carry no information.
    """

    remainder: Floats  #: (n, n_basis)
    effects: Floats  #: (n, k)
    reliabilities: Floats  #: (n, k, k), with eigenvalues from 0 to 1
    outlier_probability: Floats  #: (n,)
    directions: Floats  #: (k, n_basis)

    @classmethod
    def of_curves(cls, coefficients: Floats) -> Linearization:
        """Take curves as exact."""
        n, p = coefficients.shape
        return cls(
            coefficients, np.empty((n, 0)), np.empty((n, 0, 0)), np.zeros(n), np.empty((0, p))
        )

    @classmethod
    def of_histograms(
        cls,
        model: MixedModel,
        tables: list[Table],
        sample: list[Table],
        posteriors: Posteriors,
        n_jobs: int | None,
    ) -> Linearization:
        """Choose the directions with a sample of the histograms, and reduce all to them."""
        n, p = posteriors.coefficients.shape
        reduce = partial(_reduce, posteriors=posteriors)
        everything = partial(reduce, prior=model.prior, k=p)
        reliabilities = model.map(everything, sample, n_jobs)[2].mean(axis=0)
        eigenvalues, axes = np.linalg.eigh(reliabilities)  # the most reliable direction is last
        most = np.clip(np.sqrt(_MAX_VALUES / n), 6, _MAX_DIRECTIONS)
        k = int(np.clip(np.sum(n * eigenvalues > _LEAST_RELIABILITY), 1, most))
        root = model.prior.root @ axes
        root *= np.where(np.sum(root * np.arange(1, p + 1)[:, None], axis=0) < 0, -1, 1)
        prior = Prior(model.prior.mean, root)
        remainder, effects, reliabilities = model.map(
            partial(reduce, prior=prior, k=k), tables, n_jobs
        )
        return cls(
            remainder, effects, reliabilities, posteriors.outlier_probability, root[:, -k:].T
        )

    def __len__(self) -> int:
        return len(self.remainder)

    def take(self, rows: Ints) -> Linearization:
        """Select histograms."""
        arrays = self.remainder, self.effects, self.reliabilities, self.outlier_probability
        remainder, effects, reliabilities, outliers = (array[rows] for array in arrays)
        return Linearization(remainder, effects, reliabilities, outliers, self.directions)

    def centred(self) -> Linearization:
        """Shift the measurements so that their estimated mean is the mean of the fits.

        The model's mean is smoothed. Estimated anew by least squares, it would drift along the
        directions that the counts hardly identify.
        """
        total = self.reliabilities.sum(axis=0)
        shift = np.linalg.lstsq(total, self.effects.sum(axis=0))[0]
        return replace(
            self,
            remainder=self.remainder + self.effects.mean(axis=0) @ self.directions,
            effects=self.effects - times(self.reliabilities, shift),
        )

    def resolved(self, loadings: Floats) -> Floats:
        """Return how much of the prior variance the counts resolve along each column, (n, m)."""
        of_effects, k = self.directions @ loadings, len(self.directions)
        squares = (of_effects[:, None] * of_effects).reshape(k * k, loadings.shape[1])
        return self.reliabilities.reshape(len(self), k * k) @ squares

    def residuals(self, covariance: Floats | None = None) -> Residuals:
        """Compare with the prior N(0, covariance) of u; by default that is the model's."""
        if covariance is None:
            return Residuals(self.reliabilities, self.effects)
        precisions, weighted = np.empty_like(self.reliabilities), np.empty_like(self.effects)
        identity = np.eye(len(covariance))
        for rows in batches(len(self), identity.size):
            # The product of the reliability and Σ + noise is always finite.
            gains = np.linalg.inv(self.reliabilities[rows] @ (covariance - identity) + identity)
            precisions[rows] = gains @ self.reliabilities[rows]
            weighted[rows] = times(gains, self.effects[rows])
        return Residuals(precisions, weighted)


def _reduce(
    chunk: Chunk, posteriors: Posteriors, prior: Prior, k: int
) -> tuple[Floats, Floats, Floats]:
    """Return the remainders, and the effects and reliabilities of the last k entries of z.

    The other entries stay as they were fitted. A known mean and the tail prior are left out, since
    their errors are those of the counts beside them. What they add to a fit joins its remainder.
    """
    rows, root = chunk.table.rows, prior.root[:, -k:]
    modes = posteriors.coefficients[rows]
    z = (modes - prior.mean) @ np.linalg.inv(prior.root)[-k:].T
    at = chunk.expand(Prior(modes - z @ root.T, root), z, counts_only=True)
    covariances = cholesky_inverse(cholesky(at.precision))
    central = 1 - posteriors.outlier_probability[rows, None]
    effects = central * (z + times(covariances, at.score))
    reliabilities = central[..., None] * (np.eye(k) - covariances)
    return modes - effects @ root.T, effects, reliabilities
