"""How sure the principal components are."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from skfda.representation.basis import FDataBasis

from .._utils import Floats, Seed, percentile_interval, resample
from ..space import OrthonormalBasis, sample_names, to_densities
from ._variation import Variation


@dataclass(frozen=True, eq=False)
class ComponentBootstrap:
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


def resampled_curves(coordinates: Floats, rng: np.random.Generator) -> Floats:
    """Return the covariance of curves drawn with replacement."""
    n = len(coordinates)
    return np.atleast_2d(np.cov(coordinates[rng.integers(n, size=n)].T))


def resampled_histograms(
    variation: Variation, basis: OrthonormalBasis, rng: np.random.Generator
) -> Floats:
    """Return the covariance of the true curves, with histograms reweighted and none refitted."""
    n = len(variation.weights)
    covariance = variation.reweighted(np.bincount(rng.integers(n, size=n), minlength=n))
    return basis.differences(basis.differences(covariance).T)


def bootstrap_components(
    draw_covariance: Callable[[np.random.Generator], Floats],
    components: FDataBasis,
    n_resamples: int,
    confidence: float,
    random_state: Seed,
    n_jobs: int | None,
) -> ComponentBootstrap:
    """Repeat the decomposition on resampled covariances."""
    kept = components.n_samples
    decompose = partial(_decompose, draw_covariance, components.coefficients)
    draws = resample(decompose, n_resamples, random_state, n_jobs)
    variance, ratio = (
        pd.DataFrame(
            np.transpose(percentile_interval(draws[..., column], confidence)),
            index=sample_names(components),
            columns=["lower", "upper"],
        )
        for column in (0, 1)
    )
    curves = [FDataBasis(components.basis, draws[:, k, 2:]) for k in range(kept)]
    return ComponentBootstrap(variance, ratio, confidence, curves)


def _decompose(
    draw_covariance: Callable[[np.random.Generator], Floats],
    fitted: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Return a row for each component: variance, share of the total, direction."""
    spectrum, vectors = np.linalg.eigh(draw_covariance(rng))
    spectrum = spectrum.clip(0)
    variances, directions = spectrum[::-1][: len(fitted)], vectors.T[::-1][: len(fitted)]
    agreement = np.sum(directions * fitted, axis=1, keepdims=True)
    shares = variances / max(spectrum.sum(), np.finfo(float).tiny)
    return np.column_stack([variances, shares, directions * np.copysign(1, agreement)])
