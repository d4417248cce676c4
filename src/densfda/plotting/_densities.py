"""A collection of densities, and the reference that weights them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike
from skfda.representation.basis import FDataBasis

from .._utils import Floats, Ints, sample_rows
from ..model import Fit
from ..space import (
    ReferenceLike,
    UnweightingCLR,
    check_densities,
    like,
    measure_for,
    take,
    to_axis,
)
from ._colours import Colouring
from ._legend import add_legend
from ._palette import Palette, PaletteLike, grey, ink
from ._style import shorten, thickness
from ._views import View, axes_for, check_view, cut_peaks, draw_lines, evaluate, frame, grid

_MAX_LINES = 300
_MAX_FOR_BANDS = 4000


def plot_densities(
    fd: FDataBasis | Fit,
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
    palette, centre = Palette.of(palette), None
    if isinstance(fd, Fit):  # the report's mean is that about which the components are taken
        centre, fd = fd.limited.mean, fd.curves
    check_densities(fd)
    if check_view(view) != "density" and reference is not None:
        fd, centre = UnweightingCLR(reference).fit_transform(fd), None
    colouring = Colouring.of(groups, fd, palette)
    t = grid(fd)
    ax, x = axes_for(ax, fd, view, t)
    values, entries = draw_collection(
        ax, lambda rows: evaluate(take(fd, rows), view, t), x, colouring
    )
    if mean and fd.n_samples > 1:
        centre = fd.coefficients.mean(axis=0) if centre is None else centre
        heights = evaluate(like(fd, check_densities(fd), centre), view, t)[0]
        width = thickness(2.6 if palette.is_grey else 1.8)  # where colour cannot set it apart
        (line,) = ax.plot(x, heights, color=ink(), linewidth=width)
        entries.append((line, "Mean"))
    frame(ax, fd, view, t, values)
    cut_peaks(ax, fd, view, t, values)
    if legend:
        colouring.add_colorbar(ax)
        add_legend(ax, entries)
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
    t = grid(UnweightingCLR(measure).fit_transform(take(fd, [0])))
    ax, x = axes_for(ax, fd, "density", t)
    colouring = Colouring.of(None, fd, [grey()], "Densities")
    values, entries = draw_collection(
        ax, lambda rows: evaluate(take(fd, rows), "density", t), x, colouring
    )
    weight = measure.pdf(to_axis(t, check_densities(fd).scale)) / measure.mass
    (line,) = ax.plot(x, weight, color=palette.colour(0), linewidth=thickness(2.2))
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
