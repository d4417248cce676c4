"""The model behind every analysis: the true coefficients of density i are N(xᵢ B, Σ).

B comes from generalised least squares on the measurements, and Σ from scoring. For curves,
which have no noise, they are ordinary least squares and the covariance of its residuals.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._utils import Floats, Ints, sample_rows, serial_blas
from ._measurements import Measurements, Residuals, batches, roots_of, times
from ._variation import Variation

#: The fitted means are expected within this many of the smoother's prior variances of those of
#: the fits. It settles the directions in which even all counts together say little.
_VAGUENESS = 4.0
#: The working Σ is learned from at most this many histograms. The last step takes them all.
_MAX_ROWS = 2000
_MAX_ROUNDS, _SETTLED = 12, 0.03
#: A histogram this many standard deviations out loses weight. Scores with the tails of
#: Student's t on 5 degrees of freedom then keep 97% of their variance.
_ODD = 6.0
#: Being odd along a direction with less than this share of the variance hardly counts.
_MINOR = 0.02


@dataclass(frozen=True, eq=False)
class Model:
    """The fit of :func:`fit_model`."""

    data: Measurements
    design: Floats  #: (n, terms)
    coefficients: Floats  #: B, as (terms, n_basis)
    slopes: Floats  #: the part of B that is in u, (terms, k)
    slope_covariance: Floats  #: of its entries, (terms, k, terms, k)
    #: (XᵀX + penalty)⁻¹ = whitener @ whitener.T, which serves the remainder.
    whitener: Floats
    variation: Variation

    @property
    def edf(self) -> float:
        """The effective number of terms."""
        return float(self.variation.weights.sum() - self.variation.freedom)

    @property
    def covariance(self) -> Floats:
        """Σ, as (n_basis, n_basis). It is unbiased, so noise can leave it indefinite."""
        return self.variation.covariance

    @cached_property
    def expected(self) -> Floats:
        """The best guess of each density's coefficients, (n, n_basis)."""
        return self.design @ self.coefficients + self.variation.deviations

    @property
    def prior_root(self) -> Floats:
        """A root of the precision of the vague prior, for each column of the slopes."""
        return np.linalg.pinv(self.whitener).T / np.sqrt(len(self.data) * _VAGUENESS)

    def uncertainties(self) -> Floats:
        """Return the posterior covariance of each density's u, (n, k, k)."""
        working = self.variation.working
        return working - working @ self.variation.residuals.precisions @ working

    def split(self, codes: Ints) -> tuple[Floats, Floats]:
        """Return the true densities' sums of squares between groups and in all.

        Each is (n_basis, n_basis). The model must be that of one common mean.
        """
        total, (steps, errors, remainders) = self.variation, self._group_effects(codes)
        precisions = total.residuals.precisions
        within = replace(
            total,
            residuals=total.residuals.moved(steps[codes]),
            expected=precisions - precisions @ errors[codes] @ precisions,
            remainder=total.remainder - remainders[codes],
            freedom=max(total.weights.sum() - len(steps), 1e-9),
        )
        squares = total.covariance * total.freedom
        return squares - within.covariance * within.freedom, squares

    def group_means(self, codes: Ints) -> Floats:
        """Return the coefficients of each group's mean, for a model of one common mean."""
        steps, _, remainders = self._group_effects(codes)
        return self.coefficients + remainders + steps @ self.data.directions

    def _group_effects(self, codes: Ints) -> tuple[Floats, Floats, Floats]:
        """Return how far each group's u is from the mean, its covariance, and its remainder."""
        (precisions, pulls), weights = self.variation.residuals, self.variation.weights
        vague = np.eye(pulls.shape[1]) / _VAGUENESS
        errors = np.linalg.inv(group_sums(precisions, codes, weights) + vague)
        remainders = group_sums(self.variation.remainder, codes, weights)
        sizes = np.bincount(codes, weights)[:, None]
        return times(errors, group_sums(pulls, codes, weights)), errors, remainders / sizes


def fit_model(
    data: Measurements,
    design: Floats | None = None,
    penalty: Floats | None = None,
    *,
    weights: Floats | None = None,
    robust: bool = False,
) -> Model:
    """Estimate B and Σ.

    Parameters
    ----------
    data : Measurements
    design : array of shape (n, terms), optional
        With its own intercept. By default there is only that.
    penalty : array of shape (terms, terms), optional
        Adds Bᵀ penalty B to the sum of squares, in the units of a typical residual. So for
        curves B = (XᵀX + penalty)⁻¹ Xᵀ C. It must leave the intercept free.
    weights : array of shape (n,), optional
        How many times each histogram counts.
    robust : bool, default=False
        Whether histograms that lie very far out lose their weight. Curves never do.
    """
    n = len(data)
    design = np.ones((n, 1)) if design is None else design
    working = np.eye(len(data.directions))
    weights = np.ones(n) if weights is None else weights
    if data.exact:
        return fit_given(data, design, penalty, working, weights)
    rows, metric = sample_rows(n, _MAX_ROWS), data.gauge.information
    sample = data if len(rows) == n else data.take(rows)
    scaled = None if penalty is None else penalty * len(rows) / n
    trust = np.ones(len(rows))
    with serial_blas():
        for _ in range(_MAX_ROUNDS):
            model = fit_given(sample, design[rows], scaled, working, weights[rows] * trust)
            before, working = working, model.variation.next_working()
            earlier, trust = trust, _trust(model.variation, metric) if robust else trust
            change = np.abs(np.linalg.eigvals(np.linalg.solve(before, working)) - 1).max()
            if max(change, np.abs(trust - earlier).max()) < _SETTLED:
                break
        if len(rows) == n:
            return model
        at_zero = data.residuals(np.zeros(len(before)), before)
        if robust:
            residuals = at_zero.moved(design @ model.slopes)
            weights = weights * _trust(replace(model.variation, residuals=residuals), metric)
        return fit_given(data, design, penalty, before, weights, at_zero)


def fit_given(
    data: Measurements,
    design: Floats,
    penalty: Floats | None,
    working: Floats,
    weights: Floats | None = None,
    at_zero: Residuals | None = None,
) -> Model:
    """Fit with a given working Σ of u, as when trying several penalties.

    ``at_zero``, the residuals under that Σ and a mean of 0, saves most of the time.
    """
    n, k = data.estimates.shape
    weights = np.ones(n) if weights is None else weights
    penalty = np.zeros((design.shape[1],) * 2) if penalty is None else penalty
    whitener = _whitener(design * np.sqrt(weights)[:, None], penalty)
    x, roughness = design @ whitener, whitener.T @ penalty @ whitener
    weighted, r = x * weights[:, None], x.shape[1]

    # Least squares on the fits, and then the step that undoes their shrinkage.
    start, remainder = weighted.T @ data.estimates, weighted.T @ data.remainder
    residuals = (at_zero or data.residuals(np.zeros(k), working)).moved(x @ start)
    typical = residuals.precisions.mean(axis=0)
    precision = _normal_matrix(weighted, x, residuals.precisions) + np.kron(roughness, typical)
    # The smoother has already found the common shape, so the waves must not roughen it.
    constant = weighted.sum(axis=0) / np.sqrt(weights.sum())
    prior = np.eye(r * k) + np.kron(
        np.outer(constant, constant), data.gauge.stiffness * np.ones((k, k))
    )
    errors = np.linalg.inv(precision + prior / (n * _VAGUENESS))
    gradient = weighted.T @ residuals.pulls - roughness @ start @ typical
    step = (errors @ gradient.ravel()).reshape(r, k)
    errors = errors.reshape(r, k, r, k)

    variation = Variation(
        working,
        residuals.moved(x @ step),
        _expected_squares(residuals, x, errors),
        data.remainder - x @ remainder,
        data.directions,
        weights,
        freedom=max(weights.sum() - np.vdot(weighted, x), 1e-9),
    )
    slopes = whitener @ (start + step)
    coefficients = whitener @ remainder + slopes @ data.directions
    covariance = np.einsum("ar,rksl,bs->akbl", whitener, errors, whitener, optimize=True)
    return Model(data, design, coefficients, slopes, covariance, whitener, variation)


def explained_share(residual: Variation, total: Variation, metric: Floats) -> float:
    """Return R² of the true densities, under an inner product of their coefficients."""
    errors, deviations = (np.vdot(metric, v.covariance) * v.freedom for v in (residual, total))
    return float(1 - max(errors, 0) / deviations) if deviations > 0 else np.nan


def score_predictions(
    data: Measurements, predicted: Floats, metric: Floats, sample_weight: ArrayLike | None
) -> float:
    """Return R² of predicted coefficients, or NaN for one density, which has no variance."""
    n = len(data)
    if n < 2:
        return np.nan
    weights = np.ones(n) if sample_weight is None else np.asarray(sample_weight, float)
    weights, working = weights / weights.mean(), np.eye(len(data.directions))
    total = fit_given(data, np.ones((n, 1)), None, working, weights).variation
    return explained_share(variation_about(data, predicted, weights), total, metric)


def variation_about(data: Measurements, means: Floats, weights: Floats) -> Variation:
    """Return the variation about coefficients (n, n_basis) that were not fitted to these data."""
    u, working = data.gauge.coordinates(means), np.eye(len(data.directions))
    residuals, remainder = data.residuals(u, working), data.coefficients(u) - means
    return Variation(
        working, residuals, residuals.precisions, remainder, data.directions, weights, weights.sum()
    )


def group_sums(values: Floats, codes: Ints, weights: Floats) -> Floats:
    """Return the weighted sum of the rows of each group."""
    sums = np.zeros((codes.max() + 1, *values.shape[1:]))
    np.add.at(sums, codes, (values.T * weights).T)
    return sums


def _whitener(design: Floats, penalty: Floats) -> Floats:
    """Return T with Tᵀ (XᵀX + penalty) T = I, on the terms that can be told apart."""
    values, vectors = np.linalg.eigh(penalty)
    stacked = np.vstack([design, (vectors * np.sqrt(values.clip(0))).T])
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


def main_directions(variation: Variation, metric: Floats) -> tuple[Floats, Floats, float]:
    """Return the loadings on u of uncorrelated scores, their variances, and a minor variance."""
    root = roots_of(metric)
    variances, axes = np.linalg.eigh(root.T @ variation.working @ root)
    kept = variances > 1e-9 * variances[-1]
    variances = variances[kept]
    return (root @ axes[:, kept]).T, variances, _MINOR * variances.sum()


def _trust(variation: Variation, metric: Floats) -> Floats:
    """Return 1 for each histogram, or less the further out it lies in a main direction."""
    loadings, variances, minor = main_directions(variation, metric)
    importance = variances / (variances + minor)
    scores = variation.residuals.pulls @ variation.working @ loadings.T
    limit = _ODD**2 + importance.sum()
    return (limit / np.maximum(scores**2 / variances @ importance, limit)) ** 2
