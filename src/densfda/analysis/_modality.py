"""Merging the components of a normal mixture that no gap separates (after Hennig, 2010).

A skewed or curved cloud takes several normal components, and is still one cluster. Two
components stay apart only if the true points are bimodal along the line through their means.
"""

from __future__ import annotations

from functools import cache
from itertools import combinations

import numpy as np
from scipy.special import ndtr
from scipy.stats import norm

from .._utils import Floats, Ints
from ._deconvolution import NoisyPoints, NormalMixture

#: Log-likelihood ratios of two normals against the best unimodal distribution. A long gradient
#: offers many chances of a false gap, so one gap must be clear before weaker ones count too.
_CLEAR_GAP, _WEAK_GAP = 4.0, 0.0
#: Normals closer than this many standard deviations leave a valley of over a quarter of the peaks.
_MIN_SEPARATION = 4.0
#: Fewer points make no cluster.
MIN_CLUSTER_SIZE = 3
#: This share of a component's variance is counted as noise, so that exact points have some.
_BLUR = 0.05
_N_BINS, _N_EM_STEPS = 24, 100


def merge_components(mixture: NormalMixture, points: NoisyPoints) -> Ints:
    """Return the cluster of each component. Pairs are tested in the order of their overlap."""
    k = len(mixture.means)
    responsibilities = mixture.expect(points).responsibilities
    covariances = np.broadcast_to(mixture.covariances, (k, *mixture.covariances.shape[1:]))

    def line(pair: list[int]) -> tuple[Floats, Floats]:
        """Return the projection that takes two means to 0 and 1, and the variances on it."""
        step = np.diff(mixture.means[pair], axis=0)[0]
        direction = step / (step @ step + 1e-12)
        return direction, direction @ covariances[pair] @ direction + 1e-12

    def log_overlap(pair: list[int]) -> float:  # Bhattacharyya's coefficient
        return np.log(mixture.weights[pair]).mean() - 1 / (8 * line(pair)[1].mean())

    @cache
    def evidence(*ends: int) -> float:
        pair = list(ends)
        direction, variances = line(pair)
        positions = (points.values - mixture.means[pair[0]]) @ direction
        noise = direction @ points.errors @ direction
        return _evidence_of_gap(positions, noise, responsibilities[pair], variances)

    def merged(threshold: float) -> Ints:
        clusters, gaps = np.arange(k), list[list[int]]()
        for pair in sorted(map(list, combinations(range(k), 2)), key=log_overlap, reverse=True):
            joined = set(clusters[pair])
            if len(joined) == 1 or any(set(clusters[gap]) == joined for gap in gaps):
                continue
            if evidence(*pair) > threshold:
                gaps.append(pair)
            else:
                clusters[clusters == max(joined)] = min(joined)
        return np.unique(clusters, return_inverse=True)[1]

    clear = merged(_CLEAR_GAP)
    return merged(_WEAK_GAP) if clear.any() else clear


def _evidence_of_gap(
    t: Floats, noise: Floats, responsibilities: Floats, variances: Floats
) -> float:
    """Compare two normals at 0 and 1 with any unimodal distribution, for noisy points t."""
    sizes, membership = responsibilities.sum(axis=1), responsibilities.sum(axis=0)
    if sizes.min().round() < MIN_CLUSTER_SIZE or _MIN_SEPARATION * np.sqrt(variances).mean() > 1:
        return -np.inf
    t, noise, membership = (values[membership > 1e-3] for values in (t, noise, membership))
    fitted = sizes / sizes.sum() @ norm.pdf(t, [[0], [1]], np.sqrt(variances[:, None] + noise))
    # The other components stay in the model. Without them, the points that are left would be
    # cut off more sharply than their noise allows, which only spikes could explain.
    others = (fitted + 1e-300) * (1 / membership - 1).clip(0) + 1e-300
    unimodal = _fit_unimodal(t, np.sqrt(noise + _BLUR * variances.mean()), others, variances)
    return float(np.log(fitted + others).sum() - unimodal)


def _fit_unimodal(t: Floats, sd: Floats, others: Floats, variances: Floats) -> float:
    """Return the greatest log-likelihood of a unimodal histogram of the true positions.

    By Khintchine's theorem it is a mixture of uniform distributions that each reach the mode.
    EM finds their weights, for every bin as the mode at once.
    """
    below, above = 0.5 + 3 * np.sqrt(variances)  # halfway to any further components
    edges, bins = np.linspace(-below, 1 + above, _N_BINS + 1), np.arange(_N_BINS)
    lower, upper = np.minimum.outer(bins, bins), np.maximum.outer(bins, bins) + 1
    cdfs = ndtr((edges[:, None] - t) / sd)
    densities = (cdfs[upper] - cdfs[lower]).clip(1e-12) / (edges[upper] - edges[lower])[..., None]
    shares = np.full((_N_BINS, 1, _N_BINS), 1 / _N_BINS)
    for _ in range(_N_EM_STEPS):
        shares *= 1 / (shares @ densities + others) @ densities.mT
        shares /= shares.sum(axis=2, keepdims=True)
    return float(np.log(shares @ densities + others).sum(axis=2).max())
