"""Bootstrap intervals for the principal components."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from skfda.representation.basis import FDataBasis

from .._utils import Floats, Seed, Versioned, percentile_interval, resample
from ..model import Fit
from ..space import OrthonormalBasis, sample_names, to_densities
from ._spectrum import in_coordinates, true_variances


@dataclass(frozen=True, eq=False)
class ComponentBootstrap(Versioned):
    """Percentile intervals from :meth:`DensityFPCA.bootstrap`.

    Attributes
    ----------
    explained_variance, explained_variance_ratio : DataFrame
        A row for each component, with the columns ``lower`` and ``upper``.
    confidence : float
    """

    explained_variance: pd.DataFrame
    explained_variance_ratio: pd.DataFrame
    confidence: float
    _components: list[FDataBasis] = field(repr=False)

    def bands(self, t: ArrayLike) -> tuple[Floats, Floats]:
        """Return pointwise lower and upper limits of the components' clr_u curves.

        Each has the shape (n_components, len(t)).
        """
        limits = [
            percentile_interval(to_densities(draws).clr_u(t), self.confidence)
            for draws in self._components
        ]
        lower, upper = np.stack(limits, axis=1)
        return lower, upper


#: Draws the covariance of the fits, and the unbiased one if that differs.
DrawCovariances = Callable[[np.random.Generator], tuple[Floats, Floats | None]]


def resampled_curves(coordinates: Floats, rng: np.random.Generator) -> tuple[Floats, None]:
    """Return the covariance of curves drawn with replacement."""
    n = len(coordinates)
    return np.atleast_2d(np.cov(coordinates[rng.integers(n, size=n)].T)), None


def histogram_resampler(fit: Fit, basis: OrthonormalBasis) -> DrawCovariances:
    """Draw both covariances with histograms reweighted, and none refitted.

    Where only a subsample is resampled, the spread of its fits is scaled to all of them, as in
    the m-out-of-n bootstrap (Bickel, Götze and van Zwet, 1997).
    """
    sample, estimates = fit.subsample, np.array([fit.covariance_of_fits, fit.covariance])
    variation, order, m = sample.about_mean.variation, sample.order, len(sample)
    centres, scale = np.array(variation.estimates()), np.sqrt(m / len(fit))

    def draw(rng: np.random.Generator) -> tuple[Floats, Floats]:
        factors = np.bincount(order[rng.integers(m, size=m)], minlength=m)
        errors = np.array(variation.estimates(factors)) - centres
        of_fits, unbiased = estimates + errors - (1 - scale) * errors[0]
        return in_coordinates(of_fits, basis), in_coordinates(unbiased, basis)

    return draw


def bootstrap_components(
    draw_covariance: DrawCovariances,
    components: FDataBasis,
    n_resamples: int,
    confidence: float,
    random_state: Seed,
    n_jobs: int | None,
    *,
    exact: bool,
) -> ComponentBootstrap:
    """Repeat the decomposition on resampled covariances.

    The fits of histograms share one estimated prior, and so resample too steadily. Their bands
    take the spread of the unbiased covariance's components, centred on the fitted ones.
    """
    kept = components.n_samples
    decompose = partial(_decompose, draw_covariance, components.coefficients)
    draws = resample(decompose, n_resamples, random_state, n_jobs)
    # Constrained variances count some noise, and unconstrained ones overlook small components.
    # Each interval spans those of both.
    lower, upper = percentile_interval(draws[..., :4].reshape(len(draws), kept, 2, 2), confidence)
    variance, ratio = (
        pd.DataFrame(
            {"lower": lower[:, column].min(axis=1), "upper": upper[:, column].max(axis=1)},
            index=sample_names(components),
        )
        for column in (0, 1)
    )
    directions = draws[..., 4:]
    if not exact:
        directions = directions - np.median(directions, axis=0) + components.coefficients
    curves = [FDataBasis(components.basis, directions[:, k]) for k in range(kept)]
    return ComponentBootstrap(variance, ratio, confidence, curves)


def _decompose(
    draw_covariance: DrawCovariances,
    fitted: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Return a row for each component: two variances, their two shares, and the direction."""
    of_fits, unbiased = draw_covariance(rng)
    spectrum, vectors = np.linalg.eigh(of_fits)
    spectrum, directions = spectrum[::-1].clip(0), vectors.T[::-1]
    spectra = np.array([spectrum, spectrum])
    if unbiased is not None:
        unconstrained = np.vecdot(directions @ unbiased, directions)
        spectra = np.array([true_variances(directions, spectrum, unbiased), unconstrained])
        directions = np.linalg.eigh(unbiased)[1].T[::-1]
    variances, directions = spectra[:, : len(fitted)].clip(0), directions[: len(fitted)]
    totals = np.maximum(spectra.sum(axis=1, keepdims=True), variances).clip(np.finfo(float).tiny)
    signs = np.copysign(1, np.sum(directions * fitted, axis=1, keepdims=True))
    return np.column_stack([*variances, *(variances / totals), directions * signs])
