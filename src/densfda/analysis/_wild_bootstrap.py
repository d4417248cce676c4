"""The wild bootstrap (Wu, 1986) for the slopes of a regression.

A penalty acts as one more row for each penalised term, which says that it is 0. Those rows borrow
residuals, which makes the bands Wahba's (1983): they allow for the bias of smoothing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._utils import Floats, Ints, Mask, record
from ..model import Regression


@record
class WildBootstrap(NamedTuple):
    """Standardised residuals, and the linear maps from them to the errors of the slopes."""

    residuals: Floats  #: (rows, n_basis + k): of the remainder, and then of the effects
    borrows: Mask  #: the rows that have no residual of their own
    degrees_of_freedom: Floats  #: of each slope's variance
    solver: Floats  #: (slopes, rows): least squares, for the remainder
    design: Floats
    scales: Floats  #: (rows, k): the roots of the effects' precisions
    covariance: Floats  #: of the slopes on the effects, (slopes, k, terms, k)
    prior_root: Floats
    directions: Floats

    @classmethod
    def of(cls, regression: Regression, penalty: Floats, order: Ints) -> WildBootstrap:
        """Prepare it, with the densities in this order."""
        variation, n = regression.variation, len(order)
        design = np.vstack([regression.design[order], np.diag(np.sqrt(penalty))[penalty > 0]])

        def padded(rows: Floats) -> Floats:
            return np.concatenate(
                [rows, rows.mean(axis=0, keepdims=True).repeat(len(design) - n, 0)]
            )

        whitened = design @ regression.whitener
        solver, leverages = regression.whitener[1:] @ whitened.T, np.sum(whitened[:n] ** 2, axis=1)
        borrows = np.append(leverages > 1 - 1e-8, np.ones(len(design) - n, bool))
        # Residuals are smaller than errors, most of all at points of high leverage.
        residual_df = np.where(borrows, np.sum(1 - leverages), padded(1 - leverages))
        precisions, expected = (
            padded(np.diagonal(matrices, axis1=1, axis2=2)[order]).clip(1e-12)
            for matrices in (variation.residuals.precisions, variation.expected)
        )
        residuals = np.hstack(
            [
                padded(variation.remainder[order]) / np.sqrt(residual_df)[:, None],
                padded(variation.residuals.weighted[order]) / np.sqrt(expected),
            ]
        )
        covariance, influence = regression.slope_covariance[1:], solver
        if precisions.size:  # the large histograms may be few, and then so are these
            influence = covariance[:, -1, :, -1] @ design.T * np.sqrt(precisions[:, -1])
            own = expected[:, -1] / precisions[:, -1]
            residual_df = np.where(borrows, variation.degrees_of_freedom, own)
        satterthwaite = np.sum(influence**2, axis=1) ** 2 / (influence**4 @ (1 / residual_df))
        return cls(
            residuals,
            borrows,
            satterthwaite,
            solver,
            design,
            np.sqrt(precisions),
            covariance,
            regression.prior_root,
            variation.directions,
        )

    def draw(self, rng: np.random.Generator) -> Floats:
        """Return errors of the slopes, (slopes, n_basis), which follow Student's t."""
        residuals = self.residuals * rng.standard_normal((len(self.residuals), 1))
        if self.borrows.any():
            residuals[self.borrows] = rng.choice(residuals[~self.borrows], self.borrows.sum())
        k, p = self.directions.shape
        errors = self.solver @ residuals[:, :p]
        if k:
            gradient = self.design.T @ (residuals[:, p:] * self.scales)
            gradient += self.prior_root @ rng.standard_normal((self.prior_root.shape[1], k))
            errors += np.tensordot(self.covariance, gradient) @ self.directions
        df = self.degrees_of_freedom
        return errors * np.sqrt(df / rng.chisquare(df))[:, None]
