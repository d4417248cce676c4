"""The model with covariates: the true coefficients of density i are N(xᵢ B, Σ).

B comes from generalised least squares on the linearised model, and the residual Σ from EM. For
curves, which have no noise, they are ordinary least squares and the covariance of its residuals.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import isotonic_regression

from .._utils import Floats, Ints, fixed_point, serial_blas
from ._composite_link import Prior
from ._empirical_bayes import PRIOR_HISTOGRAMS
from ._linalg import batches, stacked_factor, symmetric_root, times
from ._linearization import Linearization, Residuals
from ._variation import Variation

#: Zellner's g-prior: the fitted means lie within this many of the model's variances of those of
#: the shrunk fits. It settles the directions in which even all counts together say little.
_PRIOR_VARIANCE = 4.0
#: With Mallows's 2 in its place, weak effects are a further 2% too small in the calibration.
_LEAST_RATIO = 1.5


@dataclass(frozen=True, eq=False)
class Regression:
    """The result of :func:`regress`."""

    design: Floats  #: (n, terms)
    coefficients: Floats  #: B, as (terms, n_basis)
    slopes: Floats  #: the part of B that acts on u, (terms, k)
    slope_covariance: Floats  #: (terms, k, terms, k)
    whitener: Floats  #: (XᵀX + penalty)⁻¹ = whitener @ whitener.T
    variation: Variation

    @property
    def prior_root(self) -> Floats:
        """A root of the precision of the g-prior, for each column of the slopes."""
        # The triangular root does not depend on the signs that an SVD gave the whitener.
        triangle = stacked_factor(np.linalg.pinv(self.whitener))
        root = triangle.T * np.sign(np.diagonal(triangle))
        return root / np.sqrt(len(self.design) * _PRIOR_VARIANCE)

    def denoised(self, data: Linearization) -> Floats:
        """Return B without its sampling error in the rough directions, which would add modes.

        Each direction has a χ² of its fitted values against the sampling error of the counts. As
        in Beran's (2000) monotone shrinkage, these are made to grow with the reliability. The
        factor is 0 until they exceed noise, and then rises so fast that clear effects stay.
        """
        design, weights = self.design, self.variation.weights[:, None]
        reliabilities = np.diagonal(data.reliabilities, axis1=1, axis2=2).clip(1e-12, 1 - 1e-12)
        information, fitted = weights * reliabilities / (1 - reliabilities), design @ self.slopes
        means = np.average(fitted, axis=0, weights=information + 1e-300)
        chi_squared = np.sum(information * (fitted - means) ** 2, axis=0)
        n_terms = max(weights.sum() - self.variation.degrees_of_freedom - 1, 1)
        ratios = isotonic_regression(chi_squared / n_terms).x
        removed = self.slopes * np.maximum(ratios / _LEAST_RATIO, 1) ** -4
        removed[0] = -design[:, 1:].mean(axis=0) @ removed[1:]  # the mean stays
        # The outliers are taken as exact, so they keep their part of the effects.
        of_outliers = design.T @ (weights * data.outlier_probability[:, None] * design)
        removed -= self.whitener @ self.whitener.T @ of_outliers @ removed
        return self.coefficients - removed @ data.directions

    def sums_of_squares(self, codes: Ints) -> tuple[Floats, Floats]:
        """Return the true densities' sums of squares between groups and in all.

        Each is (n_basis, n_basis). The design must be the intercept alone.
        """
        total, (steps, errors, remainders) = self.variation, self._group_effects(codes)
        precisions = total.residuals.precisions
        within = replace(
            total,
            residuals=total.residuals.shifted(steps[codes]),
            expected=precisions - precisions @ errors[codes] @ precisions,
            remainder=total.remainder - remainders[codes],
            degrees_of_freedom=max(total.weights.sum() - len(steps), 1e-9),
        )
        squares = total.covariance * total.degrees_of_freedom
        return squares - within.covariance * within.degrees_of_freedom, squares

    def group_means(self, codes: Ints) -> Floats:
        """Return the coefficients of each group's mean. The design must be the intercept alone."""
        steps, _, remainders = self._group_effects(codes)
        return self.coefficients + remainders + steps @ self.variation.directions

    def _group_effects(self, codes: Ints) -> tuple[Floats, Floats, Floats]:
        """Return how far each group's u is from the mean, its covariance, and its remainder."""
        (precisions, weighted), weights = self.variation.residuals, self.variation.weights
        prior = np.eye(weighted.shape[1]) / _PRIOR_VARIANCE
        errors = np.linalg.inv(group_sums(precisions, codes, weights) + prior)
        remainders = group_sums(self.variation.remainder, codes, weights)
        sizes = np.bincount(codes, weights)[:, None]
        return times(errors, group_sums(weighted, codes, weights)), errors, remainders / sizes


def regress(
    data: Linearization,
    design: Floats | None = None,
    penalty: Floats | None = None,
    weights: Floats | None = None,
    covariance: Floats | None = None,
) -> Regression:
    """Estimate B for a given covariance of u.

    Parameters
    ----------
    data : Linearization
    design : array of shape (n, terms), optional
        With its own intercept. By default there is only that.
    penalty : array of shape (terms,), optional
        A ridge for each term, in the units of a typical residual. So for curves,
        B = (XᵀX + diag(penalty))⁻¹ XᵀC.
    weights : array of shape (n,), optional
        How many times each histogram counts.
    covariance : array of shape (k, k), optional
        By default the model's, which includes what the covariates explain.
    """
    n, k = data.effects.shape
    design = np.ones((n, 1)) if design is None else design
    weights = np.ones(n) if weights is None else weights
    penalty = np.zeros(design.shape[1]) if penalty is None else penalty
    whitener = _whitener(design * np.sqrt(weights)[:, None], penalty)
    x, ridge = design @ whitener, whitener.T * penalty @ whitener
    weighted, r = x * weights[:, None], x.shape[1]

    # Least squares on the fits, and then the step that undoes their shrinkage.
    start = weighted.T @ data.effects
    residuals = data.residuals(covariance).shifted(x @ start)
    typical = residuals.precisions.mean(axis=0)
    precision = _normal_matrix(weighted, x, residuals.precisions) + np.kron(ridge, typical)
    errors = np.linalg.inv(precision + np.eye(r * k) / (n * _PRIOR_VARIANCE))
    gradient = weighted.T @ residuals.weighted - ridge @ start @ typical
    step = (errors @ gradient.ravel()).reshape(r, k)
    errors, slopes = errors.reshape(r, k, r, k), (start + step) @ data.directions

    # An outlier's remainder holds its whole deviation, also the part that those slopes predict.
    remainder = data.remainder - (data.outlier_probability[:, None] * x) @ slopes
    of_remainder = weighted.T @ remainder
    variation = Variation(
        np.eye(k) if covariance is None else covariance,
        residuals.shifted(x @ step),
        _expected_squares(residuals, x, errors),
        remainder - x @ of_remainder,
        data.directions,
        weights,
        degrees_of_freedom=max(weights.sum() - np.vdot(weighted, x), 1e-9),
    )
    slope_covariance = np.einsum("ar,rksl,bs->akbl", whitener, errors, whitener, optimize=True)
    coefficients = whitener @ (of_remainder + slopes)
    return Regression(
        design, coefficients, whitener @ (start + step), slope_covariance, whitener, variation
    )


def residual_covariance(
    data: Linearization, design: Floats, penalty: Floats, weights: Floats
) -> Floats:
    """Estimate the covariance of u about a regression, by EM on the restricted likelihood.

    Its prior is centred on the model's Σ, which is I here. It pulls toward the geometric mean of
    that and the estimate, so that covariates may explain nearly all of a direction's variance.
    """
    identity = np.eye(len(data.directions))

    def update(covariance: Floats) -> tuple[Floats, Floats]:
        variation = regress(data, design, penalty, weights, covariance).variation
        weighted = variation.residuals.weighted
        excess = weighted.T * weights @ weighted - np.tensordot(weights, variation.expected, 1)
        root = symmetric_root(covariance)
        step = covariance @ excess @ covariance + PRIOR_HISTOGRAMS * (root - covariance)
        values, axes = np.linalg.eigh(covariance + step / (weights.sum() + PRIOR_HISTOGRAMS))
        # Residuals vary less than the whole, which the model's Σ understates by at most half.
        updated = axes * values.clip(max=2) @ axes.T
        whitener = np.linalg.inv(root)
        return updated, whitener @ (updated - covariance) @ whitener / 0.01

    with serial_blas():
        return (
            fixed_point(update, identity, "The residual covariance") if identity.size else identity
        )


def variation_about(
    data: Linearization, means: Floats, weights: Floats, prior: Prior | None
) -> Variation:
    """Return the variation about coefficients (n, n_basis) that were not fitted to these data."""
    u = data.effects
    if prior is not None:
        u = prior.standardize(means) @ np.linalg.solve(prior.root, data.directions.T)
    predicted = means - (1 - data.outlier_probability[:, None]) * u @ data.directions
    residuals, remainder = data.residuals().shifted(u), data.remainder - predicted
    identity = np.eye(len(data.directions))
    return Variation(
        identity,
        residuals,
        residuals.precisions,
        remainder,
        data.directions,
        weights,
        weights.sum(),
    )


def group_sums(values: Floats, codes: Ints, weights: Floats) -> Floats:
    """Return the weighted sum of the rows of each group."""
    sums = np.zeros((codes.max() + 1, *values.shape[1:]))
    np.add.at(sums, codes, (values.T * weights).T)
    return sums


def _whitener(design: Floats, penalty: Floats) -> Floats:
    """Return T with Tᵀ (XᵀX + diag(penalty)) T = I, on the terms that are identified."""
    stacked = np.vstack([design, np.diag(np.sqrt(penalty))])
    norms = np.linalg.norm(stacked, axis=0)
    norms[norms == 0] = 1
    _, singular, axes = np.linalg.svd(stacked / norms, full_matrices=False)
    kept = singular > 1e-13 * singular[0]
    return axes[kept].T / singular[kept] / norms[:, None]


def _normal_matrix(weighted: Floats, x: Floats, precisions: Floats) -> Floats:
    """Return Σᵢ weightᵢ xᵢ xᵢᵀ ⊗ Wᵢ."""
    (n, r), k = x.shape, precisions.shape[1]
    flat = precisions.reshape(n, k * k)
    blocks = np.array([(x * column[:, None]).T @ flat for column in weighted.T])
    return blocks.reshape(r, r, k, k).swapaxes(1, 2).reshape(r * k, r * k)


def _expected_squares(residuals: Residuals, x: Floats, errors: Floats) -> Floats:
    """Return W − W H W, where H is the covariance of a histogram's fitted mean."""
    precisions, (r, k) = residuals.precisions, errors.shape[:2]
    blocks, squares = errors.swapaxes(1, 2).reshape(r, r, k * k), np.empty_like(precisions)
    for rows in batches(len(x), k * k):
        part, own = x[rows], precisions[rows]
        of_means = sum(np.dot(part * part[:, [j]], blocks[j]) for j in range(r))
        np.subtract(own, own @ np.reshape(of_means, own.shape) @ own, out=squares[rows])
    return squares
