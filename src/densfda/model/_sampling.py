"""Samples of a large collection that do not depend on the order of its rows."""

import numpy as np

from .._utils import Floats, Ints, canonical_order
from ..histograms import Histograms, totals
from ._stacks import stacked

#: The population's parameters are estimated from at most so many histograms and sets of classes.
MAX_SAMPLE = 2000
MAX_SETS_OF_CLASSES = 100


def representative_sample(histograms: Histograms) -> Histograms:
    """Return a systematic sample by mean, in an order in which every first part is one too.

    Of very many sets of classes, those that are used most are taken.
    """
    order = canonical_order(_moments(histograms))
    blocks = histograms._blocks
    if len(blocks) > MAX_SETS_OF_CLASSES:
        owners: Ints = histograms._places[0][order]
        first_use = np.unique(owners, return_index=True)[1]
        ranking = np.lexsort([first_use, -np.bincount(owners)])
        order = order[np.isin(owners, ranking[:MAX_SETS_OF_CLASSES])]
    return histograms[order[:MAX_SAMPLE]]


def _moments(histograms: Histograms) -> Floats:
    """Return the first two moments of each histogram's midpoints, and its size, as (n, 3)."""
    moments = np.empty((len(histograms), 3))
    for rows, counts, edges in stacked(histograms._blocks):
        lower, upper = edges[..., :-1], edges[..., 1:]
        lower, upper = (
            np.where(np.isinf(lower), upper, lower),
            np.where(np.isinf(upper), lower, upper),
        )
        midpoints = np.nan_to_num(lower / 2 + upper / 2, posinf=0, neginf=0)
        known, sizes = np.fmax(counts, 0), totals(counts)
        moments[rows, 0] = np.vecdot(known, midpoints) / sizes
        moments[rows, 1] = np.vecdot(known, midpoints**2) / sizes
        moments[rows, 2] = np.fmax(histograms.sample_sizes[rows], 0)
    return moments
