"""The axes and the literal text of the figures, where matplotlib's style leaves them open."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib import rcParams, rcParamsDefault
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter
from numpy.typing import NDArray

from .._utils import Interval, Scale, printable
from ._ticks import STEPS, PlainNumbers, RoomyLocator

FIGURE_SIZE = (6.4, 4.0)
PANEL_SIZE = (2.7, 2.1)
SQUARE_SIZE = (5.2, 4.0)

#: Keywords that keep a user's text from being parsed as mathtext or TeX.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def setting(key: Any, otherwise: Any) -> Any:
    """Return what matplotlib's style sets, or the package's choice if it has the default."""
    return otherwise if rcParams[key] == rcParamsDefault[key] else rcParams[key]


def thickness(points: float) -> float:
    """Scale a line width as the style scales matplotlib's own."""
    return points * rcParams["lines.linewidth"] / rcParamsDefault["lines.linewidth"]


def styled(ax: Axes | None, size: Interval = FIGURE_SIZE, *, polar: bool = False) -> Axes:
    """Return ``ax``, or the axes of a new figure, in the package's style."""
    if ax is None:
        figure = plt.figure(figsize=setting("figure.figsize", size), layout="constrained")
        ax = figure.add_subplot(polar=polar)
    if ax.name == "polar":
        return ax
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params("x", which="both", labelsize=setting("xtick.labelsize", "small"))
    ax.tick_params("y", which="both", labelsize=setting("ytick.labelsize", "small"))
    ax.xaxis.set_major_locator(RoomyLocator())
    ax.xaxis.set_major_formatter(PlainNumbers())
    ax.yaxis.set_major_formatter(PlainNumbers(factor=True))
    ax.yaxis.get_offset_text().set_fontsize("small")
    ax.yaxis.set_major_locator(MaxNLocator("auto", steps=STEPS))
    return ax


def panels(ax: Any, count: int, *, polar: bool = False) -> NDArray[Any]:
    """Return ``count`` styled axes in a flat array: those given, or a new grid."""
    if ax is None:
        ax = add_panels(plt.figure(layout="constrained"), count, polar=polar)
    axes = np.ravel(np.array(ax, dtype=object))
    if len(axes) < count:
        raise ValueError(f"ax must hold an axes for each of the {count} panels, not {len(axes)}.")
    for panel in axes[:count]:
        if panel.name != "polar":
            styled(panel).locator_params(axis="y", nbins="auto" if count == 1 else 5)
    return axes[:count]


def add_panels(figure: Figure, count: int, *, polar: bool = False) -> list[Axes]:
    """Size an empty figure for a grid of ``count`` panels, and add them."""
    columns = 2 if count == 4 else min(count, 3 if count <= 12 else 5)
    rows = math.ceil(count / columns)
    size = (PANEL_SIZE[0], PANEL_SIZE[0]) if polar else PANEL_SIZE
    width, height = np.maximum(np.multiply(size, (columns, rows)), (FIGURE_SIZE[0], 3.0))
    figure.set_size_inches(
        setting("figure.figsize", FIGURE_SIZE) if count == 1 else (width, height)
    )
    return [figure.add_subplot(rows, columns, place + 1, polar=polar) for place in range(count)]


def label_outer(axes: NDArray[Any]) -> None:
    """Keep the axis labels of a grid only along its left and lower sides."""
    specs = [ax.get_subplotspec() for ax in axes]
    if None in specs:
        return
    cells = {(spec.rowspan.start, spec.colspan.start) for spec in specs}
    for ax, spec in zip(axes, specs, strict=True):
        row, column = spec.rowspan.start, spec.colspan.start
        if (row + 1, column) in cells:
            ax.set_xlabel("")
        elif len(axes) > 1:
            ax.xaxis.label.set(text=textwrap.fill(ax.get_xlabel(), 36), fontsize="small")
        if (row, column - 1) in cells:
            ax.set_ylabel("")
        elif len(axes) > 1:
            ax.yaxis.label.set_fontsize("small")


def shorten(text: object, length: int = 36) -> str:
    """Fit a name on one line, keeping both ends, since either may tell it from others."""
    line = " ".join(printable(str(text)).split())
    if len(line) <= length:
        return line
    return f"{line[: length // 2].rstrip()}…{line[-((length - 1) // 2) :].lstrip()}"


def shorten_all(names: Sequence[str], length: int) -> list[str]:
    """Fit names on a line each, giving up first the words with which they all end or start."""
    words = [name.split() for name in names]
    for end in (-1, 0):
        while (
            len(set(names)) > 1
            and max(len(" ".join(name)) for name in words) > length
            and min(map(len, words)) > 1
            and len({name[end] for name in words}) == 1
        ):
            for name in words:
                del name[end]
    kept = (" ".join(name) for name in words)
    return [shorten(_marked(part, name), length) for part, name in zip(kept, names, strict=True)]


def _marked(part: str, name: str) -> str:
    """Put an ellipsis at each end of ``part`` where ``name`` goes on."""
    before, _, after = " ".join(name.split()).partition(part or " ")
    return "…" * bool(before) + (f"{part.rstrip(',;')}…" if after else part)


def set_limits(axis: Axis, limits: Interval, scale: Scale) -> None:
    """Show an interval of the data's variable."""
    name = "x" if axis is axis.axes.xaxis else "y"
    if scale != axis.get_scale():
        axis.axes.set(**{f"{name}scale": scale})
    axis.axes.set(**{f"{name}lim": limits})
    axis.set_major_locator(RoomyLocator())
    axis.set_major_formatter(PlainNumbers())
    axis.set_minor_formatter(NullFormatter())
