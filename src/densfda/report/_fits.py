"""How well each density fits its histogram."""

from __future__ import annotations

import numpy as np
import pandas as pd
from skfda.representation.basis import FDataBasis

from .._messages import listing
from ..histograms import Histograms
from ..smoothing._base import Smoother
from ..space._basis import take
from ..space._densities import to_densities
from ._notes import note

#: A fit is poor if its misfit is this much above √(classes / observations), which is over
#: twice what chance would give on average.
_POOR = 0.1


def tabulate_fits(histograms: Histograms, smoother: Smoother, fd: FDataBasis) -> pd.DataFrame:
    """Return a row for each histogram, indexed by position, worst first, and note poor fits.

    The misfit is the total variation distance between the observed and the fitted shares
    of the classes whose counts are known.
    """
    misfit, n_classes = np.empty((2, len(histograms)))
    for rows, counts, edges in histograms._blocks:
        fitted = np.diff(to_densities(take(fd, rows)).cdf(edges)).clip(1e-300)
        fitted[np.isnan(counts)] = np.nan
        observed, expected = (x / np.nansum(x, axis=1, keepdims=True) for x in (counts, fitted))
        misfit[rows] = np.nansum(np.abs(observed - expected), axis=1) / 2
        n_classes[rows] = counts.shape[1]
    table = pd.DataFrame(
        {"name": histograms.names, "misfit": misfit, "sample_size": histograms.sample_sizes}
    )
    if hasattr(smoother, "diagnostics_"):
        diagnostics = smoother.diagnostics_.rename(columns={"sample_size": "effective_size"})
        table = table.join(diagnostics.reset_index(drop=True))

    sizes = table.get("effective_size", histograms.sample_sizes)
    poor = misfit > _POOR + np.nan_to_num(np.sqrt(n_classes / sizes))
    order = np.lexsort([-misfit, table.get("converged", np.ones(len(table)))])
    if names := table["name"].iloc[order[poor[order]]].tolist():
        note(
            f"The fit is poor for {listing(names, 3)}. Look at the fits before the other "
            f"results, and try another --smoother, --scale or --range."
        )
    return table.iloc[order]
