"""A collection of densities, and the reference that weights them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike
from skfda.representation.basis import FDataBasis

from .._utils import Floats, Ints, number, sample_rows
from ..space import (
    ReferenceLike,
    UnweightingCLR,
    check_densities,
    like,
    measure_for,
    take,
    to_axis,
    to_densities,
)
from ._colours import Colouring
from ._legend import add_legend, add_legend_beside
from ._palette import Palette, PaletteLike, grey, ink
from ._style import FIGURE_SIZE, LITERAL, setting, shorten, styled, thickness
from ._views import View, check_view, cut_peaks, draw_lines, evaluate, frame, grid

_MAX_LINES = 300
_MAX_FOR_BANDS = 4000


def plot_densities(
    fd: FDataBasis,
    groups: ArrayLike | None = None,
    *,
    view: View = "density",
    reference: ReferenceLike = None,
    mean: bool = True,
    legend: bool = True,
    palette: PaletteLike = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw densities, coloured by group, in one of the paper's five views.

    More than 300 are drawn as each group's pointwise median and bands.

    Parameters
    ----------
    fd : FDataBasis
    groups : array of shape (n,), optional
        Labels, or a number such as age, which gets a colour scale.
    view : {"density", "relative", "clr", "unweighted", "clr_u"}, default="density"
        dμ/dt; dμ/dP; clr_P; exp(clr_u), normalised; or clr_u = √p · clr_P.
    reference : reference measure, optional
        The P of all views but "density". By default, the one that the data carry.
    mean : bool, default=True
        Whether to add the mean in the Bayes space, which is the geometric mean.
    legend : bool, default=True
        Whether to add the legend and any colour bar, of which a grid of panels needs one.
    palette : str, list or dict, optional
        See :mod:`densfda.plotting`.
    ax : Axes, optional
        Densities on a circle get polar axes, unless others are given.

    Examples
    --------
    >>> from densfda import LeastSquaresSmoother, datasets
    >>> h = datasets.load_italy_income()
    >>> fd = LeastSquaresSmoother().fit_transform(h)
    >>> plot_densities(fd, h.covariates["area"], view="clr_u", reference="mean").get_xlabel()
    'Household income (k€)'
    """
    palette = Palette.of(palette)
    check_densities(fd)
    if check_view(view) != "density" and reference is not None:
        fd = UnweightingCLR(reference).fit_transform(fd)
    colouring = Colouring.of(groups, fd, palette)
    period = check_densities(fd).period
    if period and (ax.name == "polar" if ax else view == "density"):
        return _draw_polar(fd, view, period, colouring, ax, mean=mean, legend=legend)
    ax, t = styled(ax), grid(fd)
    values, entries = draw_collection(
        ax, lambda rows: evaluate(take(fd, rows), view, t), t, colouring
    )
    if mean and fd.n_samples > 1:
        centre = like(fd, check_densities(fd), fd.coefficients.mean(axis=0))
        width = thickness(2.6 if palette.is_grey else 1.8)  # where colour cannot set it apart
        (line,) = ax.plot(t, evaluate(centre, view, t)[0], color=ink(), linewidth=width)
        entries.append((line, "Mean"))
    frame(ax, fd, view, t, values)
    cut_peaks(ax, fd, view, t, values)
    if legend:
        colouring.add_colorbar(ax)
        add_legend(ax, entries)
    return ax


def _draw_polar(
    fd: FDataBasis,
    view: View,
    period: float,
    colouring: Colouring,
    ax: Any,
    *,
    mean: bool,
    legend: bool,
) -> Axes:
    """Draw clockwise from the top, as on a compass or a clock."""
    if ax is None:
        figure = plt.figure(figsize=setting("figure.figsize", FIGURE_SIZE), layout="constrained")
        ax = figure.add_subplot(projection="polar")
    t = to_densities(fd).grid(361)
    angles = 2 * np.pi * t / period
    values, entries = draw_collection(
        ax, lambda rows: evaluate(take(fd, rows), view, t), angles, colouring
    )
    if mean and fd.n_samples > 1:
        centre = like(fd, check_densities(fd), fd.coefficients.mean(axis=0))
        (line,) = ax.plot(
            angles, evaluate(centre, view, t)[0], color=ink(), linewidth=thickness(1.8)
        )
        entries.append((line, "Mean"))
    ax.set(theta_zero_location="N", theta_direction=-1, xlim=(0, 2 * np.pi))
    ax.set_ylim(min(values.min(), 0), 1.05 * max(values.max(), ax.dataLim.y1))
    parts = next((k for k in (8, 12, 7) if period % k == 0), 4)
    ax.set_xticks(
        np.arange(parts) * 2 * np.pi / parts, [number(k * period / parts) for k in range(parts)]
    )
    ax.yaxis.set_major_locator(MaxNLocator(3))
    ax.set_rlabel_position(np.degrees(angles[values.max(axis=0).argmin()]))  # clear of the curves
    ax.tick_params(labelsize="small")
    ax.set_xlabel(shorten(fd.argument_names[0] or "", 60), **LITERAL)
    if legend:
        colouring.add_colorbar(ax)
        add_legend_beside(ax, entries)
    return ax


def plot_reference(
    fd: FDataBasis,
    reference: ReferenceLike = None,
    *,
    palette: PaletteLike = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a reference measure, scaled to mass 1, over the densities in grey.

    Parameters
    ----------
    fd : FDataBasis
    reference : reference measure, optional
        By default, the one that the data carry.
    palette : str, list or dict, optional
        See :mod:`densfda.plotting`.
    ax : Axes, optional
    """
    palette = Palette.of(palette)
    measure = measure_for(fd, reference)
    ax, t = styled(ax), grid(UnweightingCLR(measure).fit_transform(take(fd, [0])))
    colouring = Colouring.of(None, fd, [grey()], "Densities")
    values, entries = draw_collection(
        ax, lambda rows: evaluate(take(fd, rows), "density", t), t, colouring
    )
    weight = measure.pdf(to_axis(t, check_densities(fd).scale)) / measure.mass
    (line,) = ax.plot(t, weight, color=palette.colour(0), linewidth=thickness(2.2))
    values = np.array([values.mean(axis=0), weight])
    frame(ax, fd, "density", t, values)
    cut_peaks(ax, fd, "density", t, values)
    add_legend(ax, [(line, f"Reference: {shorten(measure)}"), *entries])
    return ax


def draw_collection(
    ax: Axes, heights_of: Callable[[Ints], Floats], t: Floats, colouring: Colouring
) -> tuple[Floats, list[tuple[Any, str]]]:
    """Draw lines or bands, and return their heights and the entries of the legend."""
    entries, n = colouring.line_entries(), len(colouring.colours)
    if n <= _MAX_LINES:
        values = heights_of(np.arange(n))
        draw_lines(ax, t, values, colouring.colours, linestyles=colouring.dashes)
        return values, entries

    # Two bands for each of several groups would hide one another.
    alone = len(colouring.groups) == 1
    bands = {"Middle 50%": (0.25, 0.75)} | ({"Middle 90%": (0.05, 0.95)} if alone else {})
    means = []
    for _, colour, rows, dash in colouring.groups:
        values = heights_of(rows[sample_rows(len(rows), _MAX_FOR_BANDS)])
        for levels in bands.values():
            lower, upper = np.quantile(values, levels, axis=0)
            ax.fill_between(t, lower, upper, color=colour, alpha=0.2, linewidth=0)
        ax.plot(
            t, np.median(values, axis=0), color=colour, linestyle=dash, linewidth=thickness(1.3)
        )
        means.append(values.mean(axis=0))
    fill = colouring.groups[0].colour if alone else grey()
    if alone:
        entries = [(Line2D([], [], color=fill), f"Median of {n:,}")]
    for name, alpha in zip(bands, (0.36 if alone else 0.2, 0.2), strict=False):
        entries.append((Patch(color=fill, alpha=alpha, linewidth=0), name))
    return np.array(means), entries
