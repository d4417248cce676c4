"""How many observations a histogram is worth."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Floats

#: No table is trusted further than 100,000 observations, nor less than 20.
_LEAST, _MOST = 1e-5, 0.05
#: The hyperpriors of τ, where the sample size is known and where it is not.
_EXPECTED, _TAIL = np.array([_LEAST, 1e-3]), np.array([1e-3, 2e-3])
_LOG_SD, _LONGEST_STEP = 2.0, 1.0


@dataclass(frozen=True)
class Dispersion:
    """The variance τ, beyond that of sampling, of the shares around a smooth density.

    A histogram of n observations counts as 1 / (1/n + τ). This keeps a census from
    imposing its heaping and rounding on the fit. Where n is unknown, 1/τ takes its place.
    """

    counted: float = _LEAST  #: τ where n is known
    uncounted: float = 1e-3  #: τ where it is not

    def effective_counts(self, counts: Floats, sample_sizes: Floats) -> Floats:
        """Scale each row to its effective size."""
        sizes = np.where(np.isnan(sample_sizes), self.uncounted, 1 / sample_sizes + self.counted)
        return counts / (np.nansum(counts, axis=1) * sizes)[:, None]

    def updated(self, sample_sizes: Floats, pearson: Floats, freedom: Floats) -> Dispersion:
        """Take a scoring step on ln τ, toward Pearson's χ² meeting its degrees of freedom."""
        unknown = np.isnan(sample_sizes)
        part = np.where(unknown, 1, self.counted / (1 / sample_sizes + self.counted))
        variances = updated_variance(
            np.array([self.counted, self.uncounted]),
            np.bincount(unknown, part * (pearson - freedom), 2),
            np.bincount(unknown, part**2 * freedom, 2),
            _EXPECTED,
            _TAIL,
        )
        return Dispersion(*np.clip(variances, _LEAST, _MOST).tolist())


def updated_variance(variance: Any, excess: Any, freedom: Any, expected: Any, tail: Any) -> Floats:
    """Take a scoring step on the log of a variance, from a χ² in excess of its freedom.

    The hyperprior is log-normal with an exponential tail, so that it takes much evidence to
    dismiss large bumps as noise.
    """
    score = excess / 2 - np.log(variance / expected) / _LOG_SD**2 - variance / tail
    information = (freedom + np.maximum(excess, 0)) / 2 + 1 / _LOG_SD**2 + variance / tail
    return variance * np.exp(np.clip(score / information, -_LONGEST_STEP, _LONGEST_STEP))


def pearson_misfit(counts: Floats, shares: Floats, edf: Floats) -> tuple[Floats, Floats]:
    """Return each row's χ² and its expectation, playing down classes that are nearly empty."""
    expected = np.nansum(counts, axis=1, keepdims=True) * shares
    pearson = np.nansum((counts - expected) ** 2 / (expected + 0.25), axis=1)
    weights = expected / (expected + 0.25)
    # The fit spends its degrees of freedom mostly on the classes that weigh most.
    typical_weight = np.vecdot(weights, weights) / weights.sum(axis=1)
    return pearson, np.maximum(weights.sum(axis=1) - (1 + edf) * typical_weight, 0)
