"""Densities as uncorrelated scores, each with its sampling variance.

A process in time or in space can then be fitted to one score at a time.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax
from skfda.representation.basis import FDataBasis

from .._utils import Floats, Ints, sample_rows
from ..space import check_densities
from ._measurements import Measurements
from ._model import fit_model, group_sums

#: Curves that differ by less than this share of their coefficients differ by rounding.
_ROUNDING = 1e-11
#: Counts that say nothing of a score get this many of its variances as their noise.
_SILENCE = 1e8
#: The share of the weight that is spread evenly, so that no spline is without any.
_TAIL_WEIGHT = 1e-3
_N_PILOTS, _N_ROUNDS = 200, 8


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
    def of(cls, data: Measurements, around: Floats | None = None) -> Scores:
        """Split what the counts measure, and the remainder, into principal directions.

        Counts blur the scores together, so each is read as if the others were about their mean.
        Where they are far from it, as at the ends of a trend, ``around`` gives better guesses:
        coefficients (n, n_basis). The directions and the mean do not depend on it.
        """
        root = metric_root(data.fd)
        values, loadings = _principal_components(data.remainder, root)
        noise, variances = np.zeros_like(values), np.mean(values**2, axis=0)
        if data.exact:
            return cls(values, noise, variances, loadings, data.remainder.mean(axis=0))

        # Along these axes both the true variation and the typical noise are uncorrelated.
        model = fit_model(data)
        mean = model.coefficients[:1]
        guesses = data.gauge.coordinates(mean if around is None else around)
        guesses = guesses - data.gauge.coordinates(mean)
        precisions, pulls = model.variation.residuals.moved(guesses)
        spread = np.linalg.cholesky(model.variation.working)
        axes = spread @ np.linalg.eigh(spread.T @ precisions.mean(axis=0) @ spread)[1]
        directions = axes.T @ data.directions
        norms = np.linalg.norm(directions @ root, axis=1)
        # Each has the prior N(0, 1). Undoing it leaves what the counts say of that score alone.
        reliabilities = np.vecdot(axes.T @ precisions, axes.T).clip(1 / _SILENCE, 1)
        measured = np.linalg.solve(axes, guesses.T).T + pulls @ axes / reliabilities
        measured_noise = 1 / reliabilities - 1
        # Their mean would put back the roughness that the model's mean was spared.
        measured -= np.average(measured, axis=0, weights=reliabilities)
        variances = np.append(norms**2, variances)
        order = np.argsort(-variances, kind="stable")
        return cls(
            np.hstack([measured * norms, values])[:, order],
            np.hstack([measured_noise * norms**2, noise])[:, order],
            variances[order],
            np.vstack([directions / norms[:, None], loadings])[order],
            mean[0],
        )

    def coefficients(self, values: Floats) -> Floats:
        """Return the densities with these true scores, (len(values), n_basis)."""
        return self.mean + values @ self.loadings

    def leading(self, count: int) -> Scores:
        """Keep the scores that vary most."""
        values, noise = self.values[:, :count], self.noise[:, :count]
        return Scores(values, noise, self.variances[:count], self.loadings[:count], self.mean)

    def pooled(self, codes: Ints) -> tuple[Scores, Floats]:
        """Return the mean of each group, and the true scores' variance within groups, (m,)."""
        order = np.argsort(codes, kind="stable")
        values, noise = self.values[order], self.noise[order]
        paired = np.diff(codes[order]) == 0
        if not paired.any():
            return replace(self, values=values, noise=noise), np.zeros_like(self.variances)
        gaps, gap_noise = np.diff(values, axis=0)[paired], (noise[1:] + noise[:-1])[paired]
        scatter = self.excess(gaps**2 / 2, gap_noise / 2)
        values, noise = weighted_means(self.values, self.noise + scatter, codes)
        return replace(self, values=values, noise=noise), scatter

    def excess(self, squares: Floats, noise: Floats) -> Floats:
        """Return the positive v of each score for which squares have the means v + noise."""
        excess, least = self.variances, self.variances * _ROUNDING**2
        for _ in range(_N_ROUNDS):
            weights = (self.variances / (excess + noise)) ** 2
            excess = np.maximum(np.average(squares - noise, axis=0, weights=weights), least)
        return excess


def weighted_means(values: Floats, variances: Floats, codes: Ints) -> tuple[Floats, Floats]:
    """Return each group's mean, in which rows weigh by their precision, and its variance."""
    once = np.ones(len(codes))
    precisions = group_sums(1 / variances, codes, once)
    return group_sums(values / variances, codes, once) / precisions, 1 / precisions


def metric_root(fd: FDataBasis) -> Floats:
    """Return R such that |c R| is about the norm of coefficients c under the mixture of ``fd``."""
    basis = check_densities(fd)
    x, splines = basis.rule.nodes, basis._clr(basis.rule.nodes)
    pilots = fd.coefficients[sample_rows(fd.n_samples, _N_PILOTS)]
    offsets = basis.measure.log_pdf(x) + np.log(basis.rule.weights)
    masses = softmax(pilots @ splines + offsets, axis=1).mean(axis=0)
    masses = (1 - _TAIL_WEIGHT) * masses + _TAIL_WEIGHT / len(x)
    centred = splines - (splines @ masses)[:, None]
    return np.linalg.qr((centred * np.sqrt(masses)).T).R.T


def _principal_components(coefficients: Floats, root: Floats) -> tuple[Floats, Floats]:
    """Return the scores and loadings of all components that are more than rounding."""
    deviations = coefficients - coefficients.mean(axis=0)
    left, singular, _ = np.linalg.svd(deviations @ root, full_matrices=False)
    kept = singular > _ROUNDING * np.linalg.norm(coefficients @ root)
    left, singular = left[:, kept], singular[kept]
    return left * singular, left.T @ deviations / singular[:, None]
