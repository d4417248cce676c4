"""Densities as uncorrelated principal scores, each with its sampling variance.

A process in time or in space can then be fitted to one score at a time.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._utils import Floats, Ints, fixed_point, record
from ._linalg import symmetric_root
from ._linearization import Linearization
from ._regression import group_sums

#: Curves that differ by less than this share of their coefficients differ by rounding.
_ROUNDING = 1e-11
#: Choices of smoothness and distances use so many leading scores. Later ones change neither.
N_LEADING = 12


@record
@dataclass(frozen=True, eq=False)
class Scores:
    """The coefficients of density i are  mean + (values[i] − its noise) @ loadings.

    The scores come in order of their true variance.
    """

    values: Floats  #: (n, m), not shrunk
    noise: Floats  #: their sampling variances, (n, m), which are 0 for curves
    variances: Floats  #: of the true scores, (m,)
    loadings: Floats  #: (m, n_basis), each of norm 1 under the mixture of the densities
    mean: Floats  #: (n_basis,)

    @classmethod
    def of(cls, data: Linearization, root: Floats, most: int | None = None) -> Scores:
        """Find the principal directions under the metric with this root, and undo the shrinkage."""
        fits = data.remainder + data.effects @ data.directions
        mean, central = fits.mean(axis=0), 1 - data.outlier_probability
        unresolved = central.mean() * np.eye(len(data.directions)) - data.reliabilities.mean(axis=0)
        hidden = symmetric_root(unresolved) @ data.directions
        rows = np.vstack([np.linalg.qr(fits - mean, mode="r") / np.sqrt(len(fits)), hidden])
        left, singular, right = np.linalg.svd(rows @ root, full_matrices=False)
        size = np.sqrt(np.sum((mean @ root) ** 2) + np.sum(singular**2))
        kept = np.flatnonzero(singular > _ROUNDING * size)[:most]
        projection, loadings = root @ right[kept].T, left.T[kept] @ rows / singular[kept, None]

        # A score's reliability is the part of its prior variance that the counts resolve.
        measured = np.sum((data.directions @ projection) ** 2, axis=0)
        of_remainder = data.remainder @ projection
        prior = measured + np.mean(
            (central[:, None] * (of_remainder - np.median(of_remainder, axis=0))) ** 2, axis=0
        )
        posterior = central[:, None] * measured - data.resolved(projection)
        reliabilities = (1 - posterior / prior).clip(1e-8, 1)
        values = (fits - mean) @ projection / reliabilities
        return cls(values, prior * (1 / reliabilities - 1), singular[kept] ** 2, loadings, mean)

    def coefficients(self, values: Floats) -> Floats:
        """Return the densities with these true scores, (len(values), n_basis)."""
        return self.mean + values @ self.loadings

    def pooled(self, codes: Ints) -> tuple[Scores, Floats]:
        """Return the mean of each group, and the true scores' variance within groups, (m,)."""
        sizes = np.bincount(codes)[codes]
        if sizes.max() == 1:
            order, within = np.argsort(codes), np.zeros_like(self.variances)
            return replace(self, values=self.values[order], noise=self.noise[order]), within
        residuals = self.values - group_sums(self.values, codes, 1 / sizes)[codes]
        noise = (1 - 2 / sizes[:, None]) * self.noise
        noise += group_sums(self.noise, codes, 1 / sizes**2)[codes]
        repeated = sizes > 1
        factors = 1 - 1 / sizes[repeated, None]
        within = excess_variance(
            residuals[repeated] ** 2 / factors, noise[repeated] / factors, self.variances
        )
        values, noise = weighted_means(self.values, self.noise + within, codes)
        return replace(self, values=values, noise=noise), within


def excess_variance(squares: Floats, noise: Floats, start: Floats) -> Floats:
    """Return the positive v of each column for which the squares have the means v + noise.

    This is the iteration of Fay and Herriot (1979), which weighs each square by its precision.
    """

    def update(excess: Floats) -> tuple[Floats, Floats]:
        least = excess + noise.min(axis=0)
        updated = np.average(squares - noise, axis=0, weights=(least / (excess + noise)) ** 2)
        updated = np.maximum(updated, start * _ROUNDING**2 + np.finfo(float).tiny)
        return updated, (updated - excess) / np.maximum(least, updated) / 1e-3

    return fixed_point(update, start, "The variance of the scores")


def weighted_means(values: Floats, variances: Floats, codes: Ints) -> tuple[Floats, Floats]:
    """Return each group's mean, in which rows weigh by their precision, and its variance."""
    once = np.ones(len(codes))
    precisions = group_sums(1 / variances, codes, once)
    return group_sums(values / variances, codes, once) / precisions, 1 / precisions
