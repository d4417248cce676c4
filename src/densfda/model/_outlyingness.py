"""How far each density lies from the others, allowing for its sampling error.

Distances are taken between the square roots of the densities. Locally that is the geometry of
the mixture, but an empty class, however low its fitted log-density, counts only by its mass.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._utils import Floats, record
from ..space import DensityBasis
from ._linalg import batches
from ._mixture import Grid
from ._scores import N_LEADING, excess_variance

#: This share of the densities, and one more, may be outliers without masking each other.
TRIMMED = 0.03
#: A ridge, as a share of the total variance. A detail with much less variance makes no outlier.
_RIDGE = 0.02
#: A histogram loses weight once its squared distance is this multiple of the usual. Scores with
#: the tails of Student's t on 6 degrees of freedom then keep 97% of their variance.
_FAR = 20.0


class ShrunkScores(NamedTuple):
    """Posterior means of scores, each (n, m). Their sampling variance is shrinkage × errors."""

    values: Floats
    shrinkage: Floats  #: the factor by which the true score enters
    errors: Floats  #: the posterior variances


@record
class RootComponents(NamedTuple):
    """The leading principal components of the root densities, on the basis's grid."""

    mixture_root: Floats  #: (nodes,)
    axes: Floats  #: (nodes, m)

    @classmethod
    def of(cls, basis: DensityBasis, coefficients: Floats, prior_root: Floats) -> RootComponents:
        """Find those of a sample. Where it has too few, the prior's directions fill up."""
        roots = 2 * np.exp(Grid.of(basis).log_masses(coefficients) / 2)
        everything = cls(np.sqrt(np.mean(roots**2, axis=0)) / 2, np.eye(roots.shape[1]))
        of_prior = prior_root.T @ everything.jacobian(basis)
        deviations = roots - roots.mean(axis=0)
        of_prior *= 1e-3 * np.linalg.norm(deviations) / np.linalg.norm(of_prior).clip(1e-300)
        axes = np.linalg.svd(np.vstack([deviations, of_prior]), full_matrices=False)[2]
        return everything._replace(axes=axes[: min(N_LEADING, basis.n_basis)].T)

    def scores(self, basis: DensityBasis, coefficients: Floats) -> Floats:
        """Return the scores of densities, measured from the mixture."""
        grid, parts = Grid.of(basis), batches(len(coefficients), len(self.axes) // 8)
        roots = (2 * np.exp(grid.log_masses(coefficients[rows]) / 2) for rows in parts)
        scores = np.vstack([part @ self.axes for part in roots])
        return scores - 2 * self.mixture_root @ self.axes

    def jacobian(self, basis: DensityBasis) -> Floats:
        """Return the derivatives of the scores by the coefficients, at the mixture."""
        splines = Grid.of(basis).splines
        return (splines - splines @ self.mixture_root[:, None] ** 2) * self.mixture_root @ self.axes


@record
class RobustNormal(NamedTuple):
    """The median and the winsorised variances of the true scores of some densities."""

    centre: Floats
    variances: Floats
    #: Fisher's information on the logarithm of each variance, times 2. For n exact scores it is n.
    effective_n: Floats

    @classmethod
    def of(cls, scores: ShrunkScores) -> RobustNormal:
        """Estimate them, with the shrinkage undone."""
        values, noise = scores.values / scores.shrinkage, scores.errors / scores.shrinkage
        centre = np.median(values, axis=0)
        squares = (values - centre) ** 2
        start = np.median(squares, axis=0) + 1e-300
        totals = excess_variance(squares, noise, start) + noise
        variances = excess_variance(winsorized(squares / totals) * totals, noise, start)
        return cls(centre, variances, np.sum((variances / (variances + noise)) ** 2, axis=0))

    def distances(self, scores: ShrunkScores) -> Floats:
        """Return Mahalanobis distances, as equally improbable values of a normal variable."""
        values, shrinkage, errors = scores
        estimated = shrinkage**2 * self.variances + 1e-300
        expected = estimated + shrinkage * errors
        df = (self.effective_n * np.minimum(expected / estimated, 1e100) ** 2 - 2).clip(1, 1e6)
        weights = expected / (expected + _RIDGE * expected.sum(axis=1, keepdims=True))
        squares = (values - shrinkage * self.centre) ** 2 / expected
        # The collection is curved in this geometry, so the later scores vary more at the ends of
        # the first two, as they do in a multivariate t on few degrees of freedom.
        squares[:, 2:] /= (3 + squares[:, :2].sum(axis=1, keepdims=True)) / 5
        # The variances are estimates. This takes Student's t² to about a normal's square.
        squares = df * np.log1p(squares / df)
        # The weighted sum is a multiple of χ² (Satterthwaite), whose tail is Chernoff's bound.
        dimensions = weights.sum(axis=1) ** 2 / np.sum(weights**2, axis=1)
        ratios = np.maximum(np.vecdot(squares, weights) / weights.sum(axis=1), 1)
        return np.sqrt(dimensions * (ratios - 1) - (dimensions - 1) * np.log(ratios) + 1)


def winsorized(squares: Floats) -> Floats:
    """Lower the largest values of each column to the next, as far as they may be outliers."""
    level = max(1 - TRIMMED - 1 / max(len(squares) - 1, 1), 0.5)
    return np.minimum(squares, np.quantile(squares, level, axis=0))


def robustness_weights(squares: Floats) -> Floats:
    """Return weights that fall quickly for squared distances far beyond the usual."""
    # Five rows or fewer cannot show what is usual, and a few more show it only roughly.
    usual = winsorized(squares).mean() + 1e-300
    return np.maximum(squares / usual * (1 - 5 / len(squares)) / _FAR, 1) ** -4.0
