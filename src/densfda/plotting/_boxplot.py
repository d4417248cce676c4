"""The functional boxplot."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..analysis import DensityBoxplot
from ..space import sample_names, take
from ._legend import add_legend
from ._palette import DASHES, Palette, PaletteLike, grey, ink
from ._style import shorten_all, thickness
from ._views import View, axes_for, cut_peaks, draw_lines, evaluate, frame, stretch

_MAX_NAMED, _MAX_UNNAMED = 5, 50


def plot_boxplot(
    boxplot: DensityBoxplot,
    space: Literal["density", "clr"] = "density",
    *,
    palette: PaletteLike = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the median, the central half, the whiskers and the outliers.

    The five least deep outliers are named, and the next 50 are drawn in grey.

    Parameters
    ----------
    boxplot : DensityBoxplot
    space : {"density", "clr"}, default="density"
        Ordinary densities, or the clr_u curves, in which a departure in a thin tail shows.
    palette : str, list or dict, optional
        See :mod:`densfda.plotting`.
    ax : Axes, optional

    Examples
    --------
    >>> from densfda import LeastSquaresSmoother, datasets
    >>> fd = LeastSquaresSmoother().fit_transform(datasets.load_italy_income())
    >>> plot_boxplot(DensityBoxplot(fd, "mean"), "clr").get_ylabel()
    'Weighted log-ratio (clr_u)'
    """
    palette = Palette.of(palette)
    t, names = boxplot.grid, sample_names(boxplot.fd)
    factor = stretch(boxplot.fd, t) if space == "density" else 1
    central, whiskers = factor * boxplot.central_region(space), factor * boxplot.whiskers(space)
    view: View = "density" if space == "density" else "clr_u"
    fd = boxplot.fd if space == "density" else boxplot.curves
    named, unnamed = np.split(boxplot._outlier_rows, [_MAX_NAMED])
    median_name, *short = shorten_all([names[row] for row in (boxplot.median_index, *named)], 40)

    ax, x = axes_for(ax, fd, view, t)
    median = evaluate(take(fd, [boxplot.median_index]), view, t)[0]
    (line,) = ax.plot(x, median, color=ink(), linewidth=thickness(1.8), zorder=4)
    entries: list[tuple[Any, str]] = [
        (line, f"Median: {median_name}"),
        (
            ax.fill_between(x, *central, color=palette.colour(0), alpha=0.3, linewidth=0),
            "Central half",
        ),
        (
            ax.plot(x, whiskers.T, color=palette.colour(0), linewidth=thickness(1))[0],
            "All but the outliers",
        ),
    ]
    for k, (row, name) in enumerate(zip(named, short, strict=True), start=1):
        values = evaluate(take(fd, [row]), view, t)[0]
        (line,) = ax.plot(
            x,
            values,
            color=palette.colour(k),
            linewidth=thickness(1.2),
            linestyle=DASHES[k],
            zorder=3,
        )
        entries.append((line, f"Outlier: {name}"))
    if unnamed.size:
        values = evaluate(take(fd, unnamed[:_MAX_UNNAMED]), view, t)
        draw_lines(ax, x, values, grey(), linewidth=0.5, zorder=0.5)
        count = f"{len(values)} of " * (len(values) < len(unnamed)) + f"{len(unnamed):,}"
        label = f"{count} more outlier{'s' * (len(unnamed) > 1)}"
        entries.append((Line2D([], [], color=grey(), linewidth=0.5), label))
    frame(ax, fd, view, t, central if space == "density" else whiskers)
    if reach := 2 * np.abs(whiskers).max():  # an outlier's spike must not flatten the box
        ax.set_ylim(*np.clip(ax.get_ylim(), -reach, reach))
    cut_peaks(ax, fd, view, t, central)
    add_legend(ax, entries)
    return ax
