"""Figures of densities and of their analyses.

Each function draws on ``ax``, or on a new figure, and returns the axes. None changes
matplotlib's settings, and names and labels are never read as mathtext.

Each takes a ``palette``: "grey", a colormap or its name, a list of colours, or a dict from groups
to colours. Without one, it follows matplotlib's style, or else uses colours that suit colour-blind
readers. Where the colours are grey or too few, line styles tell the series apart.
"""

from ._along import FAN as FAN
from ._along import height_without_spikes as height_without_spikes
from ._along import label_times as label_times
from ._along import plot_fan, plot_forecast, plot_heatmap
from ._boxplot import plot_boxplot
from ._colours import Colouring as Colouring
from ._colours import is_quantity as is_quantity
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
from ._labels import PointLabels as PointLabels
from ._legend import add_legend as add_legend
from ._palette import Palette as Palette
from ._palette import PaletteLike as PaletteLike
from ._palette import grey as grey
from ._palette import ink as ink
from ._references import plot_rate_search, plot_reference_comparison
from ._regression import plot_effects, plot_smooth_effect
from ._scores import plot_scores
from ._style import LITERAL as LITERAL
from ._style import SQUARE_SIZE as SQUARE_SIZE
from ._style import add_panels as add_panels
from ._style import shorten as shorten
from ._style import styled as styled
from ._variogram import plot_variogram
from ._views import body_widths as body_widths
from ._views import evaluate as evaluate
from ._views import frame as frame
from ._views import grid as grid
from ._views import spike_limit as spike_limit
from ._views import stretch as stretch
from ._views import window as window

# The other names are for the report, and are not public.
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
