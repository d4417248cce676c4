"""How far fits are from the counts as they were given."""

import warnings

import numpy as np
from skfda.representation.basis import FDataBasis

from .._utils import DataWarning, Floats, listing
from ..histograms import Block, Histograms, totals
from ..space import take, to_densities
from ._stacks import stacked

POOR_FIT = "The fit is poor"
#: A fit is poor if its misfit exceeds this, plus twice what chance would give on average.
_POOR, _TIMES_CHANCE = 0.05, 2.0
#: A known mean is missed by more than this many standard deviations.
_MEAN_MISSED = 0.005


def misfit(counts: Floats, fitted: Floats) -> Floats:
    """Return the share of each histogram that would have to change class to match its fit.

    It is the total-variation distance between the shares of the classes that are known.
    """
    known = ~np.isnan(counts)
    parts = np.where(known, counts, 0), np.maximum(fitted, 1e-300) * known
    observed, expected = (x / totals(x)[:, None] for x in parts)
    return totals(np.abs(observed - expected)) / 2


def misfit_of_curves(block: Block, fd: FDataBasis) -> Floats:
    """Return the misfits of a block, in the data's units, given the whole collection's fits."""
    return misfit(block.counts, np.diff(to_densities(take(fd, block.rows)).cdf(block.edges)))


def warn_of_poor_fits(
    X: Histograms, blocks: list[Block], misfits: Floats, remedy: str, stacklevel: int = 2
) -> None:
    """Name the fits that sampling cannot explain, at the sample sizes that were given."""
    if not (misfits > _POOR).any():
        return
    chance = np.zeros(len(misfits))
    for rows, counts, _ in stacked(blocks):
        suspect = misfits[rows] > _POOR
        rows, counts = rows[suspect], counts[suspect]
        sizes = X.sample_sizes[rows, None]
        # Half an observation more, since a class may be empty by chance.
        shares = counts / np.nansum(counts, axis=1, keepdims=True) + 0.5 / sizes
        chance[rows] = np.nansum(np.sqrt(2 / np.pi * shares / sizes), axis=1) / 2
    poor = np.flatnonzero(misfits > _POOR + _TIMES_CHANCE * chance)
    if poor.size:
        worst = poor[np.argsort(-misfits[poor], kind="stable")]
        names = [X._name(row) for row in worst.tolist()]
        warnings.warn(
            f"{POOR_FIT} for {listing(names, 3)}. Up to {misfits[worst[0]]:.0%} of the "
            f"counts as given would have to change class to match it. {remedy}",
            DataWarning,
            stacklevel=stacklevel + 1,
        )


def warn_of_missed_means(X: Histograms, fd: FDataBasis) -> None:
    """Name the fits that could not reach their known means."""
    rows = np.flatnonzero([] if X.means is None else ~np.isnan(X.means))
    if X.means is None or not rows.size:
        return
    densities = to_densities(take(fd, rows))
    spread = np.ptp(densities.ppf([0.16, 0.84]), axis=1) / 2
    missed = rows[~(np.abs(densities.mean() - X.means[rows]) <= _MEAN_MISSED * spread)]
    if missed.size:
        names = [X._name(row) for row in missed.tolist()]
        warnings.warn(
            f"The fit misses the known mean of {listing(names, 3)}. Check that mean, or give "
            f"the open class more room with domain_range (--range).",
            DataWarning,
            stacklevel=4,
        )
