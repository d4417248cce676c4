"""The number of end members, by cross-validation on held-out classes (after Wold, 1978)."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._utils import DataWarning, Floats
from ._class_shares import ClassShares
from ._end_members import MemberPrior, fit_end_members

#: The axis is cut into segments of equal probability, and every third is held out. Single classes
#: would not do, since the errors of neighbouring classes are correlated.
_N_SEGMENTS, _N_FOLDS = 6, 3
#: Predictions settle long before the members do, so these fits may stop early.
_TOLERANCE = 0.05
#: Errors are capped at this quantile, so that one odd histogram does not decide.
_WINSORIZED = 0.98
#: Real sources vary a little, so further members nearly always predict somewhat better. Each
#: must cut the error by this factor, and errors below this share of one member's do not count.
_ERROR_RATIO, _NEGLIGIBLE_ERROR = 0.6, 0.01
#: Among many members, each of the first gains little. So the choice must also reach this share
#: of the greatest reduction of the error.
_LEAST_GAIN = 0.75
#: The search goes on while this share of one member's error is left.
_MOST_UNEXPLAINED = 0.5


def cross_validate(
    data: ClassShares, prior_for: Callable[[int], MemberPrior], most: int, rng: np.random.Generator
) -> tuple[int, Floats]:
    """Return the number of members, and the χ² errors of 1, 2, ... beyond sampling noise."""
    mean = fit_end_members(data, prior_for(1)).members.expected(data, np.ones((len(data), 1)))
    segments = ((mean.cumsum(axis=1) - mean / 2) * _N_SEGMENTS).astype(int)
    folds = (segments + rng.permutation(len(data))[:, None]) % _N_FOLDS
    shares, weights = data.completed(mean), data.weights
    units = mean + 1 / data.known.sum(axis=1, keepdims=True)
    noise = shares * (1 - shares) / (data.sizes[:, None] - 1).clip(1)

    errors, uncertainties = [], []
    for k in range(1, most + 1):
        prior, predicted = prior_for(k), np.zeros_like(shares)
        for fold in range(_N_FOLDS):
            training = replace(data, held_out=folds == fold)
            members, proportions, _ = fit_end_members(training, prior, tolerance=_TOLERANCE)
            predicted += (folds == fold) * members.expected(data, proportions.means)
        excess = np.sum(data.known * ((shares - predicted) ** 2 - noise) / units, axis=1)
        excess = excess.clip(max=np.quantile(excess, _WINSORIZED, method="lower"))
        errors.append(max(weights @ excess, 0))
        standard_error = np.linalg.norm(weights * (excess - weights @ excess))
        uncertainties.append(standard_error + _NEGLIGIBLE_ERROR * errors[0])
        best = _parsimonious(np.array(errors), np.array(uncertainties))
        # With many members that hardly overlap, the first few may gain nothing at all.
        explains = errors[best - 1] < _MOST_UNEXPLAINED * errors[0] + 3 * uncertainties[best - 1]
        if explains and best <= k - 2:
            break
    if not explains:
        warnings.warn(
            f"No number of end members up to {most} predicts even half of the differences between "
            f"these histograms, so they do not seem to be mixtures. Read their principal "
            f"components instead.",
            DataWarning,
            stacklevel=3,
        )
    return best, np.array(errors)


def _parsimonious(errors: Floats, uncertainties: Floats) -> int:
    """Return the number of members that is worth its error, among those that gain most."""
    criteria = (errors + uncertainties) / _ERROR_RATIO ** np.arange(len(errors))
    allowed = errors.min() + (1 - _LEAST_GAIN) * (errors[0] - errors.min()) + uncertainties
    return int(np.where(errors <= allowed, criteria, np.inf).argmin()) + 1
