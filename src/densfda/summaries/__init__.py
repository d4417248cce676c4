"""Statistics of each histogram, counts in other classes, and distances."""

from ._describing import describe, describe_ungrouped
from ._distances import pairwise_distances
from ._merging import merge
from ._quantile_coordinates import QuantileCoordinates
from ._regrouping import regroup
from ._ungrouping import keep_shares, ungroup

__all__ = [
    "QuantileCoordinates",
    "describe",
    "describe_ungrouped",
    "keep_shares",
    "merge",
    "pairwise_distances",
    "regroup",
    "ungroup",
]
