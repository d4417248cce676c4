"""The geometry: reference measures, the two bases, clr_u and the way back."""

from ._axis import check_scale, from_axis, log_stretch, to_axis, within
from ._basis import DensityBasis, check_densities, sample_names
from ._bayes_space import BayesSpace
from ._cells import Cells, locate, nodes_between, search_rows
from ._circular import Circular, unwound_cdf
from ._curves import DensityCurves, like, take
from ._densities import (
    Densities,
    as_densities,
    check_levels,
    check_points,
    check_positive_means,
    to_densities,
)
from ._measure import Measure
from ._mixture import covering_rule, measure_for
from ._moments import Moments
from ._orthonormal import OrthonormalBasis
from ._quadrature import Quadrature, even_rule, lobatto_rule, scaled_exp
from ._references import Exponential, Lebesgue, ReferenceLike, Uniform, Weight, Window
from ._stepped import Stepped
from ._tabulating import EXACT, ROUGH, Precision, chunks, tabulate
from ._transformer import CurveTransformer
from ._unbounded import check_falling
from ._unweighting import UnweightingCLR
from ._zb_splines import ZBSplineBasis, check_order, count_knots

__all__ = [
    "EXACT",
    "ROUGH",
    "BayesSpace",
    "Cells",
    "Circular",
    "CurveTransformer",
    "Densities",
    "DensityBasis",
    "DensityCurves",
    "Exponential",
    "Lebesgue",
    "Measure",
    "Moments",
    "OrthonormalBasis",
    "Precision",
    "Quadrature",
    "ReferenceLike",
    "Stepped",
    "Uniform",
    "UnweightingCLR",
    "Weight",
    "Window",
    "ZBSplineBasis",
    "as_densities",
    "check_densities",
    "check_falling",
    "check_levels",
    "check_order",
    "check_points",
    "check_positive_means",
    "check_scale",
    "chunks",
    "count_knots",
    "covering_rule",
    "even_rule",
    "from_axis",
    "like",
    "lobatto_rule",
    "locate",
    "log_stretch",
    "measure_for",
    "nodes_between",
    "sample_names",
    "scaled_exp",
    "search_rows",
    "tabulate",
    "take",
    "to_axis",
    "to_densities",
    "unwound_cdf",
    "within",
]
