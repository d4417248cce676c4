"""The variogram of densities."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from ..analysis import DensityKriging
from ._legend import add_legend
from ._palette import Palette, PaletteLike, grey, ink
from ._style import styled


def plot_variogram(
    kriging: DensityKriging,
    n_bins: int = 15,
    *,
    palette: PaletteLike = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the variogram of the true densities, and the fitted model.

    The curve starts at the nugget, and levels off where places become uncorrelated.
    The model is fitted to near neighbours, so it may miss the points at long distances.

    Parameters
    ----------
    kriging : DensityKriging
        Fitted.
    n_bins : int, default=15
        As for :meth:`DensityKriging.variogram`.
    palette : str, list or dict, optional
        See :mod:`densfda.plotting`.
    ax : Axes, optional
    """
    palette = Palette.of(palette)
    table, ax = kriging.variogram(n_bins), styled(ax)
    distances = np.linspace(0, 1.04 * table["distance"].max(), 200)
    (curve,) = ax.plot(distances, kriging._semivariance(distances), color=palette.colour(0))
    (points,) = ax.plot(table["distance"], table["semivariance"], "o", color=ink(), markersize=4)
    nugget = ax.axhline(kriging.nugget_, color=grey(), linewidth=0.8, linestyle="--")
    ax.set_xlim(0, distances[-1])
    ax.set_ylim(bottom=min(0, 1.1 * table["semivariance"].min()))
    ax.set_xlabel("Distance between places" + " (km)" * kriging.geographic)
    ax.set_ylabel("Semivariance of the densities")
    add_legend(ax, [(points, "Pairs of places"), (curve, "Model"), (nugget, "Nugget")])
    return ax
