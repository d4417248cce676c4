"""The input type: a collection of histograms with their names and covariates."""

from ._binning import bin_observations, sectors
from ._blocks import Block, Stack, around_circle, as_blocks, positions_by_code, row_order, totals
from ._class_values import MARGIN_IN_ERRORS, class_means
from ._excerpts import Excerpt, excerpt_of
from ._histograms import Histograms
from ._observations import Observations
from ._smooth_part import POINT_MASS, drawn_part, point_masses, smooth_part
from ._tabulating import bar_charts

__all__ = [
    "MARGIN_IN_ERRORS",
    "POINT_MASS",
    "Block",
    "Excerpt",
    "Histograms",
    "Observations",
    "Stack",
    "around_circle",
    "as_blocks",
    "bar_charts",
    "bin_observations",
    "class_means",
    "drawn_part",
    "excerpt_of",
    "point_masses",
    "positions_by_code",
    "row_order",
    "sectors",
    "smooth_part",
    "totals",
]
