"""Collections that are too large to measure at once.

A histogram's measurement takes some 4 kB while the model is fitted. Each random part of a
collection gives an unbiased estimate of the mean and the covariance, and their average is, to
first order, the estimate from the whole.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeGuard

import numpy as np
from skfda.representation.basis import FDataBasis

from .._utils import Floats, Ints
from ..histograms import Histograms, row_order
from ..smoothing import LikelihoodSmoother, Smoother, smooth
from ..space import take
from ._collection import Collection
from ._measurements import Gauge
from ._true_components import TrueMoments

_MOST_AT_ONCE, _PART = 200_000, 100_000


def needs_parts(X: object, smoother: object) -> TypeGuard[Histograms]:
    """Tell whether there are too many histograms to measure with a smoother, or the default."""
    has_likelihood = smoother is None or isinstance(smoother, LikelihoodSmoother)
    return isinstance(X, Histograms) and has_likelihood and len(X) > _MOST_AT_ONCE


@dataclass(frozen=True, eq=False)
class Parts:
    """Histograms with their fits, which one gauge measures a seeded part at a time."""

    histograms: Histograms
    fits: FDataBasis
    gauge: Gauge

    @classmethod
    def of(cls, histograms: Histograms, smoother: Smoother | None) -> Parts:
        """Smooth histograms for which ``needs_parts`` holds."""
        fitted, fits = smooth(histograms, smoother)
        assert isinstance(fitted, LikelihoodSmoother)
        return cls(histograms, fits, Gauge.of_histograms(histograms, fitted))

    def __iter__(self) -> Iterator[tuple[Ints, Collection]]:
        n = len(self.histograms)
        for rows in np.array_split(np.random.default_rng(0).permutation(n), -(-n // _PART)):
            rows.sort()
            part = self.histograms[rows]
            yield rows, Collection(self.gauge.measure(part, take(self.fits, rows)), part)

    def moments(self) -> tuple[Collection, TrueMoments]:
        """Return one of the parts, and the moments of them all."""
        found, weights = [], np.empty(len(self.histograms))
        for rows, part in self:
            found.append(TrueMoments.of(part))
            weights[rows] = found[-1].weights
        totals = [moments.weights.sum() for moments in found]
        return part, TrueMoments(
            mean=np.average([moments.mean for moments in found], 0, totals),
            covariance=np.average([moments.covariance for moments in found], 0, totals),
            of_fits=np.average([moments.of_fits for moments in found], 0, totals),
            weights=weights,
        )

    def map(self, function: Callable[[Collection], Floats]) -> Floats:
        """Return the rows that a function gives for each part, in the histograms' order."""
        rows, results = zip(*((rows, function(part)) for rows, part in self), strict=True)
        return np.concatenate(results)[row_order(rows)]
