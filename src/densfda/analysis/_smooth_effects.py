"""Penalised splines in a covariate, and the choice of their smoothness.

A smooth effect is the covariate's ordinary linear term plus a nonlinear part. That has a basis
of natural cubic splines which are uncorrelated with a line over the data, and scaled so that
∫ (f″)² is the sum of their squared coefficients (Wood, 2017, section 5.4).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from .._utils import Floats, listing, record
from ..model import Scores, excess_variance, times
from ..space import Quadrature
from ._covariates import Design

#: Enough for a curve with about six peaks.
_MAX_KNOTS = 20
#: Cross-validation counts each degree of freedom so many times, as Kim and Gu (2004) advise
#: against its occasional wild undersmoothing.
_DF_FACTOR = 1.4
MIN_VALUES = 3


@record
@dataclass(frozen=True, eq=False)
class NonlinearBasis:
    """The basis of the penalised part of a smooth effect."""

    lower: float
    width: float
    knots: Floats  #: on the covariate scaled from 0 to 1
    heights: Floats  #: of the splines there, (knots, splines)

    @classmethod
    def of(cls, values: Floats) -> NonlinearBasis:
        """Place knots at quantiles of the distinct values, of which there must be three."""
        lower, width = values.min(), np.ptp(values)
        x = (values - lower) / width
        # Knots that all but coincide would make the penalty singular.
        distinct = np.unique(x.round(4))
        knots = np.quantile(distinct, np.linspace(0, 1, min(len(distinct), _MAX_KNOTS)))
        cardinal = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
        rule = Quadrature(knots, 2)
        curvatures = cardinal(rule.nodes, 2) * np.sqrt(rule.weights)[:, None]
        _, sizes, axes = np.linalg.svd(curvatures, full_matrices=False)
        heights = axes[: len(knots) - 2].T / sizes[: len(knots) - 2]
        heights -= np.vander(knots, 2) @ np.linalg.lstsq(np.vander(x, 2), cardinal(x) @ heights)[0]
        return cls(lower, width, knots, heights)

    def __call__(self, values: Floats) -> Floats:
        """Evaluate the splines, which go on straight beyond the data, as (n, splines)."""
        x = (values - self.lower) / self.width
        inside = x.clip(0, 1)
        # It is not kept, since the pickles of SciPy's splines do not outlive its versions.
        spline = CubicSpline(self.knots, self.heights, bc_type="natural")
        return spline(inside) + (x - inside)[:, None] * spline(inside, 1)

    def __len__(self) -> int:
        return self.heights.shape[1]


@record
class SmoothTerm(NamedTuple):
    """A smooth covariate, and where its linear and nonlinear parts are among the slopes."""

    name: str
    column: int
    block: slice
    basis: NonlinearBasis


def smooth_terms(
    names: str | Sequence[str] | None, design: Design, matrix: Floats
) -> tuple[SmoothTerm, ...]:
    """Return the named covariates' terms, whose splines follow the columns of the design."""
    wanted = [] if names is None else list(dict.fromkeys(map(str, np.atleast_1d(names))))
    numeric = [name for name, levels in design.levels.items() if levels is None]
    terms, start = [], matrix.shape[1]
    for name in wanted:
        if name not in numeric:
            raise ValueError(
                f"smooth must name numeric covariates, and {name!r} is not one. The choices are: "
                f"{listing(numeric) or 'none'}."
            )
        column = design.terms.index(name)
        if len(np.unique(matrix[:, column])) < MIN_VALUES:
            raise ValueError(
                f"Covariate {name!r} needs at least {MIN_VALUES} different values for a nonlinear "
                f"effect. Take it out of smooth."
            )
        basis = NonlinearBasis.of(matrix[:, column])
        terms.append(SmoothTerm(name, column, slice(start, start + len(basis)), basis))
        start += len(basis)
    return tuple(terms)


class Smoothing(NamedTuple):
    """The penalty that was chosen, and the fit of the leading scores under it."""

    penalty: Floats  #: its diagonal, (terms,)
    residuals: Floats  #: (n, leading)
    leverages: Floats  #: (n, leading)


def choose_smoothing(
    scores: Scores, design: Floats, blocks: Sequence[slice], weights: Floats | None = None
) -> Smoothing:
    """Choose the penalty on each block of splines by generalised cross-validation.

    The error is the squared distance between densities, in which histograms and scores count
    by their precision, and rows also by ``weights``.
    """
    penalty = np.zeros(design.shape[1])
    weights = np.ones(len(design)) if weights is None else weights
    trials = [_trials(design[:, block]) for block in blocks]
    for block, candidates in zip(blocks, trials, strict=True):
        penalty[block] = np.median(candidates)
    # A score matters as far as it is measured at all.
    importance = np.mean(scores.variances / (scores.variances + scores.noise), axis=0)

    # The second sweep weighs the histograms by the residual variances of the first.
    variances = scores.variances
    for _ in range(2):
        fit = _WeightedFit(scores.values, design, 1 / (variances + scores.noise), weights)
        for block, candidates in zip(blocks, trials, strict=True):
            errors = []
            for penalty[block] in candidates:
                errors.append(fit.cross_validated(penalty) @ importance)
            penalty[block] = _minimizer(candidates, np.array(errors))
        residuals, leverages = fit.diagnose(penalty)
        variances = excess_variance(
            residuals**2 / (1 - leverages).clip(1e-9), scores.noise, scores.variances
        )
    return Smoothing(penalty, residuals, leverages)


def _trials(basis: Floats) -> Floats:
    """Return penalties from one that leaves a straight line to one that shrinks nothing."""
    gains = np.linalg.svd(basis, compute_uv=False) ** 2
    gains = gains if gains.size else np.ones(1)
    return np.geomspace(1e3 * gains[0], 1e-2 * max(gains[-1], 1e-10 * gains[0]), 25)


def _minimizer(candidates: Floats, errors: Floats) -> float:
    """Return the best penalty, between the trials by a parabola, so that it varies continuously."""
    best = int(errors.argmin())
    if best in (0, len(errors) - 1):
        return float(candidates[best])
    before, at, after = np.log(errors[best - 1 : best + 2])
    steps = (before - after) / (before - 2 * at + after + 1e-300) / 2
    return float(candidates[best] * (candidates[1] / candidates[0]) ** steps)


class _WeightedFit:
    """Least squares for several scores, each with its own weights."""

    def __init__(self, values: Floats, design: Floats, precisions: Floats, weights: Floats) -> None:
        self.values, self.design, self.count = values, design, weights.sum()
        self.weights = (precisions / precisions.mean(axis=0)).T * weights
        self.grams = np.empty((len(self.weights), design.shape[1], design.shape[1]))
        for gram, row in zip(self.grams, self.weights, strict=True):
            gram[:] = design.T * row @ design
        self.moments = (self.weights * values.T) @ design

    def cross_validated(self, penalty: Floats) -> Floats:
        inverses, residuals = self._solve(penalty)
        free = self.count - _DF_FACTOR * np.sum(inverses * self.grams, axis=(1, 2))
        return (np.vecdot(self.weights, residuals.T**2) + 1e-300) / free.clip(1e-9) ** 2

    def diagnose(self, penalty: Floats) -> tuple[Floats, Floats]:
        inverses, residuals = self._solve(penalty)
        leverages = np.empty_like(self.weights)
        for row, inverse in zip(leverages, inverses, strict=True):
            row[:] = np.vecdot(self.design @ inverse, self.design)
        return residuals, (leverages * self.weights).T

    def _solve(self, penalty: Floats) -> tuple[Floats, Floats]:
        inverses = np.linalg.inv(self.grams + np.diag(penalty))
        return inverses, self.values - self.design @ times(inverses, self.moments).T
