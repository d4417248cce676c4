"""What the components of true densities need beyond those of curves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._utils import Floats
from ..space import OrthonormalBasis
from ._collection import Collection
from ._measurements import Gauge
from ._variation import Variation

NO_REAL_DIFFERENCE = (
    "There is no real difference to be seen: the histograms vary no more than samples of one "
    "density would, so the components describe noise."
)
_LEVEL = 0.01
#: So much of the fits' own covariance is added, so that the number of components to be had
#: does not hang on the sign that noise gives the last ones.
_TRACE_OF_FITS = 1e-6


class Scorer(NamedTuple):
    """What it takes to score more histograms: their measurement, and the prior of their u."""

    gauge: Gauge
    mean: Floats
    covariance: Floats

    @classmethod
    def of(cls, collection: Collection) -> Scorer:
        """Keep what was learned from a collection, and nothing of its members."""
        if collection.data.exact:
            return cls(collection.data.gauge, np.empty(0), np.empty((0, 0)))
        model = collection.model
        return cls(collection.data.gauge, model.slopes[0], model.variation.working)


class TrueMoments(NamedTuple):
    """The mean and the covariance of the true densities' coefficients."""

    mean: Floats  #: (1, n_basis)
    covariance: Floats
    of_fits: Floats  #: the covariance of the best guesses
    weights: Floats  #: how much each histogram counted

    @classmethod
    def of(cls, collection: Collection) -> TrueMoments:
        """Read them off the collection's model."""
        model, variation = collection.model, collection.model.variation
        return cls(model.coefficients, variation.covariance, variation.of_fits, variation.weights)


def stand_ins(moments: TrueMoments, basis: OrthonormalBasis) -> Floats:
    """Return clr_u coordinates of mean zero whose covariance is the positive part of Σ."""
    roots = np.vstack(
        [
            _positive_root(moments.covariance, basis),
            _positive_root(_TRACE_OF_FITS * moments.of_fits, basis),
        ]
    )
    return np.vstack([roots, -roots]) * np.sqrt(len(roots) - 0.5)


def count_distinct(
    variation: Variation, basis: OrthonormalBasis, components: Floats, variances: Floats
) -> int:
    """Count the leading components that exceed the largest which noise makes in their place."""
    directions = basis.differences(variation.directions)
    for count, (component, variance) in enumerate(zip(components, variances, strict=True)):
        metric = np.asarray(np.linalg.qr(directions.T, mode="r"))
        largest = np.linalg.eigvalsh(metric @ variation.under_noise @ metric.T)[:, -1]
        if variance <= np.quantile(largest, 1 - _LEVEL):
            return count
        directions = directions - np.outer(directions @ component, component)
    return len(variances)


def _positive_root(covariance: Floats, basis: OrthonormalBasis) -> Floats:
    matrix = basis.differences(basis.differences(covariance).T)
    variances, axes = np.linalg.eigh(matrix)
    positive = variances > 1e-13 * np.abs(variances).max()
    # As multiples of the matrix, they keep their digits where the reference is almost zero.
    return (matrix @ axes[:, positive] / np.sqrt(variances[positive])).T
