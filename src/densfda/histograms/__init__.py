"""The input type: a collection of histograms with their names and covariates."""

from ._binning import bin_observations
from ._blocks import Block, Stack, as_blocks, positions_by_code, row_order, totals
from ._histograms import Histograms
from ._observations import Observations

__all__ = [
    "Block",
    "Histograms",
    "Observations",
    "Stack",
    "as_blocks",
    "bin_observations",
    "positions_by_code",
    "row_order",
    "totals",
]
