"""The one model behind every result: a penalised composite link model with random effects.

For histogram i, with counts yᵢ in classes that add up the cells of a quadrature,

    ln fᵢ(t) = ln p(t) + Z(t)ᵀcᵢ − ln normaliser     a ZB-spline under the reference p
    yᵢ ~ Multinomial(nᵢ / φ, πᵢ)                     πᵢ integrates fᵢ over each class
    aᵢ ~ N(Aᵢ(cᵢ), Rᵢ)                               pseudo-observations: means and the tail prior
    cᵢ ~ Σₖ wₖ N(mₖ, Σₖ)                             N(m, Σ), and wide components for outliers
    m ~ N(0, S(λ)⁻¹),  Σ ~ inverse-Wishart           S is an adaptive third-derivative penalty

The composite link is that of Thompson and Baker (1981) and Eilers (2007). The population's
parameters are empirical Bayes estimates, held by ``MixedModel``, and each histogram has a
Laplace posterior. ``Fit`` holds both, and every summary and analysis reads it.
"""

from ._detection_limit import DetectionLimit
from ._domain import Domain, unbounded_ends
from ._empirical_bayes import Population, estimate_population
from ._fit import Fit
from ._hazards import HazardPrior
from ._knots import KnotDensity, place_knots
from ._linalg import batches, symmetric_root, times
from ._mixed_model import MixedModel, dissimilarity
from ._mixture import Grid
from ._outlyingness import TRIMMED, RobustNormal, RootComponents, ShrunkScores, winsorized
from ._overdispersion import Dispersion
from ._preparation import Preparation, Recounted
from ._rarefaction import rarefied
from ._regression import Regression, group_sums, regress
from ._sampling import MAX_SAMPLE, MAX_SETS_OF_CLASSES, representative_sample
from ._scores import N_LEADING, Scores, excess_variance, weighted_means
from ._stacks import stacked
from ._tables import Table
from ._variation import Variation, explained_share

__all__ = [
    "MAX_SAMPLE",
    "MAX_SETS_OF_CLASSES",
    "N_LEADING",
    "TRIMMED",
    "DetectionLimit",
    "Dispersion",
    "Domain",
    "Fit",
    "Grid",
    "HazardPrior",
    "KnotDensity",
    "MixedModel",
    "Population",
    "Preparation",
    "Recounted",
    "Regression",
    "RobustNormal",
    "RootComponents",
    "Scores",
    "ShrunkScores",
    "Table",
    "Variation",
    "batches",
    "dissimilarity",
    "estimate_population",
    "excess_variance",
    "explained_share",
    "group_sums",
    "place_knots",
    "rarefied",
    "regress",
    "representative_sample",
    "stacked",
    "symmetric_root",
    "times",
    "unbounded_ends",
    "weighted_means",
    "winsorized",
]
