"""Figures of densities and of their analyses.

Each function draws on ``ax``, or on a new figure, and returns the axes. None changes
matplotlib's settings, and names and labels are never read as mathtext.
"""

from ._along import plot_fan, plot_forecast, plot_heatmap
from ._boxplot import plot_boxplot
from ._components import (
    plot_components,
    plot_covariance,
    plot_modes,
    plot_reconstruction,
    plot_scree,
)
from ._cumulative import plot_cumulative, plot_lorenz
from ._densities import plot_densities, plot_reference
from ._fits import plot_fit, plot_fits
from ._references import plot_rate_search, plot_reference_comparison
from ._regression import plot_effects, plot_smooth_effect
from ._scores import plot_scores
from ._variogram import plot_variogram

__all__ = [
    "plot_boxplot",
    "plot_components",
    "plot_covariance",
    "plot_cumulative",
    "plot_densities",
    "plot_effects",
    "plot_fan",
    "plot_fit",
    "plot_fits",
    "plot_forecast",
    "plot_heatmap",
    "plot_lorenz",
    "plot_modes",
    "plot_rate_search",
    "plot_reconstruction",
    "plot_reference",
    "plot_reference_comparison",
    "plot_scores",
    "plot_scree",
    "plot_smooth_effect",
    "plot_variogram",
]
