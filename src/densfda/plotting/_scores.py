"""Each density as a point in the plane of two components."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from .._utils import Floats, Ints, sample_rows
from ..analysis import DensityFPCA
from ..model import Fit
from ..smoothing import Data
from ..space import sample_names
from ._colours import Colouring
from ._components import component_label
from ._labels import PointLabels
from ._legend import add_legend_above, add_outer_legend
from ._palette import Palette, PaletteLike, grey, pale
from ._style import styled

_MARKERS = "os^Dv<>PX"
_ALL_NAMED, _SOME_NAMED = 50, 8
_MAX_MARKED = 500
_MAX_VECTOR_POINTS = 5000
#: Bars shorter than this share of the axis would hide behind their points.
_LEAST_ERROR = 0.025


def plot_scores(
    pca: DensityFPCA,
    fd: Data | Fit,
    groups: ArrayLike | None = None,
    *,
    components: Sequence[int] | None = None,
    labels: bool | Sequence[str] = True,
    legend: bool = True,
    palette: PaletteLike = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the scores of densities on two components, with their names.

    Parameters
    ----------
    pca : DensityFPCA
        Fitted.
    fd : Histograms or FDataBasis
        Histograms get bars of one standard error each way: all of up to 50, and of more
        those that are named.
    groups : array of shape (n,), optional
        As for :func:`plot_densities`.
    components : sequence of one or two int, optional
        Counted from 0; by default the first two. One is drawn against its rank.
    labels : bool or sequence of str, default=True
        The names to write, wherever there is room. True is all of up to 50 densities,
        and the eight most extreme of more.
    legend : bool, default=True
        Whether to add the legend and any colour bar, of which a grid of panels needs one.
    palette : str, list or dict, optional
        See :mod:`densfda.plotting`.
    ax : Axes, optional

    Examples
    --------
    >>> from densfda import datasets
    >>> h = datasets.load_italy_income()
    >>> len(plot_scores(DensityFPCA().fit(h), h, h.covariates["area"]).texts)
    20
    """
    palette = Palette.of(palette)
    fit = pca._apply_smoother(fd)
    scores, fd = np.asarray(pca.transform(fit)), fit.curves
    if components is None:
        components = range(min(pca.n_components_, 2))
    if len(components) not in (1, 2):
        raise ValueError(f"components must be one or two positions, not {components!r}.")
    titles = [*(component_label(pca, component) for component in components), "Rank"]
    points, n = _points(scores[:, list(components)]), len(scores)
    colouring = Colouring.of(groups, fd, palette)
    names = sample_names(fd)
    named = _rows_to_name(points, names, labels)

    ax = styled(ax)
    entries = _draw_points(ax, points, colouring, named)
    errors = np.asarray(pca.standard_errors(fit))[:, list(components)]
    barred = np.arange(n) if n <= _ALL_NAMED else named
    bars = np.empty((0, 2, 2))
    if (errors[barred] > _LEAST_ERROR * np.ptp(scores[:, list(components)], axis=0)).any():
        bars, entry = _draw_errors(ax, points[barred], errors[barred], colouring.colours[barred])
        entries.append(entry)
    ax.set(xlabel=titles[0], ylabel=titles[1])
    ax.margins(0.16, 0.08)
    if len(components) == 1:
        ax.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    if legend:
        colouring.add_colorbar(ax)
    if legend and entries:  # inside the axes, its markers would pass for data
        if colouring.scale is None:
            add_outer_legend(ax, entries, colouring.title)
        else:
            add_legend_above(ax, entries)
    ax.axvline(0, color=pale(), linewidth=0.8, zorder=0)
    if len(components) == 2:
        ax.axhline(0, color=pale(), linewidth=0.8, zorder=0)

    obstacles = points[np.union1d(named, sample_rows(n, _MAX_VECTOR_POINTS))]
    ax.add_artist(PointLabels(ax, points[named], [names[row] for row in named], obstacles, bars))
    return ax


def _draw_points(ax: Axes, points: Floats, colouring: Colouring, named: Ints) -> list[Any]:
    """Draw the points, small and faint in a crowd unless named, and return the legend."""
    n = len(points)
    crowding = np.full(n, min(100 / n, 1))
    crowding[named] = crowding[named].clip(0.5)
    colours = np.column_stack([colouring.colours[:, :3], (crowding**0.2).clip(0.25)])
    markers = _MARKERS if n <= _MAX_MARKED and colouring.named else "o"
    layers = [group.rows for group in colouring.groups]
    if n > _MAX_MARKED:  # in turn, the last group would hide the others
        layers = [np.random.default_rng(0).permutation(n)]
    for rows, marker in zip(layers, cycle(markers)):
        x, y = points[rows].T
        sizes = 3 + 27 * crowding[rows] ** 0.5
        dots = ax.scatter(x, y, sizes, colours[rows], marker=marker, linewidths=0)
        dots.set_rasterized(n > _MAX_VECTOR_POINTS)
    return [
        (Line2D([], [], color=group.colour, marker=marker, markersize=5, linestyle=""), group.name)
        for group, marker in zip(colouring.named, cycle(markers))
    ]


def _draw_errors(ax: Axes, points: Floats, errors: Floats, colours: Floats) -> tuple[Floats, Any]:
    """Draw a faint bar through each point along each score; return their ends and their legend."""
    ends = []
    for direction, lengths in zip(np.eye(2), errors.T, strict=False):
        steps = np.outer(lengths, direction)
        ends.append(np.stack([points - steps, points + steps], axis=1))
        ax.add_collection(
            LineCollection(list(ends[-1]), colors=colours, linewidths=0.7, alpha=0.3, zorder=0.5)
        )
    ax.autoscale_view()
    marker = "+" if errors.shape[1] == 2 else "_"
    sign = Line2D(
        [], [], color=grey(), marker=marker, markersize=9, markeredgewidth=0.7, linestyle=""
    )
    return np.concatenate(ends), (sign, "±1 standard error")


def _points(scores: Floats) -> Floats:
    """Return where scores are drawn: the first two, or a lone one against its rank."""
    if scores.shape[1] > 1:
        return scores[:, :2]
    return np.column_stack([scores, 1 + scores[:, 0].argsort(kind="stable").argsort()])


def _rows_to_name(points: Floats, names: list[str], labels: bool | Sequence[str]) -> Ints:
    """Return the points to label, in the order in which they choose their places."""
    spread = points.std(axis=0)
    standardized = (points - points.mean(axis=0)) / np.where(spread > 0, spread, 1)
    if labels is True and len(names) <= _ALL_NAMED:  # the most crowded have least choice
        distances = np.linalg.norm(standardized[:, None] - standardized, axis=2)
        return np.argsort(np.sort(distances)[:, :3].sum(axis=1), kind="stable")
    order = np.argsort(-np.hypot(*standardized.T), kind="stable")
    if isinstance(labels, bool):
        return order[: labels * _SOME_NAMED]
    wanted = {labels} if isinstance(labels, str) else set(labels)
    if unknown := wanted.difference(names):
        raise ValueError(f"labels has {min(map(str, unknown))!r}, which names no density.")
    return order[[names[row] in wanted for row in order]]
