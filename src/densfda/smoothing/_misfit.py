"""How far fits are from the counts as they were given."""

import warnings

import numpy as np
from skfda.representation.basis import FDataBasis

from .._utils import DataWarning, Floats, listing
from ..histograms import Block, Histograms
from ..model import dissimilarity, stacked
from ..space import take, to_densities

POOR_FIT = "The fit is poor"
#: A fit is poor if its misfit exceeds this, plus twice what chance would give on average.
_POOR = 0.05


def misfit_of_curves(block: Block, fd: FDataBasis) -> Floats:
    """Return the misfits of a block, in the data's units, given the whole collection's fits."""
    fitted = np.diff(to_densities(take(fd, block.rows)).cdf(block.edges))
    return dissimilarity(block.counts, fitted)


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
    poor = np.flatnonzero(misfits > _POOR + 2 * chance)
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
    """Name the fits that miss their known means within 0.005 standard deviations."""
    rows = np.flatnonzero([] if X.means is None else ~np.isnan(X.means))
    if X.means is None or not rows.size:
        return
    densities = to_densities(take(fd, rows))
    spread = np.ptp(densities.ppf([0.16, 0.84]), axis=1) / 2
    missed = rows[~(np.abs(densities.mean() - X.means[rows]) <= spread / 200)]
    if missed.size:
        names = [X._name(row) for row in missed.tolist()]
        warnings.warn(
            f"The fit misses the known mean of {listing(names, 3)}. Check that mean, or give "
            f"the open class more room with domain_range (--range).",
            DataWarning,
            stacklevel=4,
        )
