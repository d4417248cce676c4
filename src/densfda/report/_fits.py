"""How well each density fits its histogram."""

from __future__ import annotations

import numpy as np
import pandas as pd
from skfda.representation.basis import FDataBasis

from .._utils import Floats
from ..histograms import Histograms
from ..smoothing import Smoother, misfit_of_curves, warn_of_poor_fits

#: Chance alone gives a histogram of fewer observations a large misfit.
_FEWEST_TO_JUDGE = 20


def misfits_of(histograms: Histograms, fd: FDataBasis) -> Floats:
    """Return the share of each histogram that its curve puts in other classes."""
    misfits = np.empty(len(histograms))
    for block in histograms._blocks:
        misfits[block.rows] = misfit_of_curves(block, fd)
    return misfits


def tabulate_fits(histograms: Histograms, smoother: Smoother, fd: FDataBasis) -> pd.DataFrame:
    """Return a row for each histogram, indexed by position, worst first, and note poor fits."""
    table = pd.DataFrame(
        {"name": histograms.names, "misfit": np.nan, "sample_size": histograms.sample_sizes}
    )
    if hasattr(smoother, "diagnostics_"):  # and it has warned of its poor fits
        diagnostics = smoother.diagnostics_.rename(columns={"sample_size": "effective_size"})
        table = table.assign(**diagnostics.reset_index(drop=True))
    else:
        histograms = smoother._smooth_part(histograms, warn=False)
        misfits = misfits_of(histograms, fd)
        remedy = "Look at the fits, and try another --smoother, --scale or --range."
        warn_of_poor_fits(histograms, histograms._blocks, misfits, remedy)
        table["misfit"] = misfits
    return table.iloc[np.lexsort([-table["misfit"], table.get("converged", np.ones(len(table)))])]


def telling_first(fits: pd.DataFrame) -> pd.DataFrame:
    """Move the histograms that are too small to judge a converged fit by to the end."""
    sizes = fits.get("effective_size", fits["sample_size"])
    small = (sizes < _FEWEST_TO_JUDGE) & fits.get("converged", True)
    return fits.iloc[np.argsort(small.to_numpy(), kind="stable")]
