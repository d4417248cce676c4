"""The variances of the true densities along the principal components of their fits.

The fits are shrunk, which steadies the directions of their components but understates the
variances. The unbiased covariance is too noisy for directions, but right on average along any.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import isotonic_regression

from .._utils import Floats
from ..model import Fit
from ..space import OrthonormalBasis, take, to_densities

NO_REAL_DIFFERENCE = (
    "There is no real difference to be seen: the histograms vary no more than samples of one "
    "density would, so the components describe noise."
)


def in_coordinates(covariance: Floats, basis: OrthonormalBasis) -> Floats:
    """Map a covariance of spline coefficients to one of clr_u coordinates."""
    return basis.differences(basis.differences(covariance).T)


def true_variances(directions: Floats, of_fits: Floats, covariance: Floats) -> Floats:
    """Return the variances along the fits' components, given an unbiased covariance.

    They are made decreasing by isotonic regression, as in Stein's estimator (Lin and Perlman,
    1985), which averages the noise of the small ones. None is less than that of the fits.
    """
    unbiased = np.vecdot(directions @ covariance, directions)
    return np.maximum(isotonic_regression(unbiased, increasing=False).x, of_fits)


def count_distinct(fit: Fit, basis: OrthonormalBasis, components: Floats, variances: Floats) -> int:
    """Count the leading components that noise would not give, by parallel analysis at 1%.

    Both the data and the simulations pass through a Wiener filter for the component's variance.
    Otherwise the noise of a thin tail would hide a component that the full classes show clearly.
    """
    variation, simulated = fit.subsample.about_mean.variation, fit.subsample.null_covariances
    directions = basis.differences(variation.directions)
    covariance = in_coordinates(variation.covariance, basis)
    reliabilities, axes = np.linalg.eigh(variation.residuals.precisions.mean(axis=0))
    noise_root = directions.T @ axes * np.sqrt(1 / reliabilities.clip(1e-9, 1) - 1)
    identity = np.eye(len(covariance))
    untested = identity
    for count, (component, variance) in enumerate(zip(components, variances, strict=True)):
        noise = untested @ noise_root @ noise_root.T @ untested
        wiener = untested @ np.linalg.pinv(variance * identity + noise, hermitian=True) * variance
        metric = np.asarray(np.linalg.qr((directions @ wiener).T, mode="r"))
        largest = np.linalg.eigvalsh(metric @ simulated @ metric.T)[:, -1]
        filtered = wiener @ component
        if filtered @ covariance @ filtered <= np.quantile(largest, 0.99):
            return count
        untested = untested - np.outer(component, component)
    return len(variances)


def noise_share(fit: Fit) -> float:
    """Return the part of the squared differences among class shares that sampling explains."""
    if fit.model is None or fit.histograms is None:
        return 0.0
    rows = fit.order[:1000]  # enough for whole percent
    histograms = fit.histograms[rows]
    sizes = fit.model.preparation.dispersion.effective_sizes(histograms.sample_sizes)
    if len(histograms._blocks) > 1:  # only the fits can say what the mean shares are
        all_edges = np.unique(np.concatenate([block.edges for block in histograms._blocks]))
        mean_cdf = to_densities(take(fit.curves, rows[:200])).cdf(all_edges).mean(axis=0)
    noise = total = 0.0
    for members, counts, edges in histograms._blocks:
        shares = counts / np.nansum(counts, axis=1, keepdims=True)
        if len(members) == len(rows):
            means = np.nansum(shares, axis=0) / np.isfinite(shares).sum(axis=0).clip(1)
        else:
            means = np.diff(mean_cdf[np.searchsorted(all_edges, edges)])
        size = sizes[members, None]
        own = shares * (1 - shares) / np.fmax(size - 1, 1)
        noise += np.nansum(np.where(size < 2, means * (1 - means), own))
        total += np.nansum((shares - means) ** 2)
    noise *= 1 - 1 / len(rows)
    return float(noise / total) if total > noise else 1.0
