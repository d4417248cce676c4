"""The one look of the figures: colours, axes, ticks and literal text."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, LogLocator, MaxNLocator, NullFormatter
from numpy.typing import NDArray

from .._typing import Interval, Scale

#: Okabe and Ito's colours without the faint yellow, then two of Paul Tol's.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#882255")
BLUE, RED = PALETTE[:2]
INK, GREY, PALE = "#1A1A1A", "#8C8C8C", "#D9D9D9"
DASHES: tuple[Any, ...] = ("-", (0, (5, 1.5)), (0, (1, 1)), (0, (5, 1.5, 1, 1.5)))
FIGURE_SIZE = (6.4, 4.0)
PANEL_SIZE = (2.7, 1.9)

#: Keywords that keep a user's text from being parsed as mathtext or TeX.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def styled(ax: Axes | None) -> Axes:
    """Return ``ax``, or the axes of a new figure, in the package's style."""
    if ax is None:
        ax = plt.figure(figsize=FIGURE_SIZE, layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(which="both", labelsize="small")
    ax.xaxis.set_major_formatter(PlainNumbers())
    ax.yaxis.set_major_formatter(PlainNumbers())
    return ax


def panels(ax: Any, count: int) -> NDArray[Any]:
    """Return ``count`` styled axes in a flat array: those given, or a new grid."""
    if ax is None:
        ax = add_panels(plt.figure(layout="constrained"), count)
    axes = np.ravel(np.array(ax, dtype=object))
    if len(axes) < count:
        raise ValueError(f"ax must hold an axes for each of the {count} panels, not {len(axes)}.")
    return np.array([styled(panel) for panel in axes[:count]], dtype=object)


def add_panels(figure: Figure, count: int) -> list[Axes]:
    """Size an empty figure for a grid of ``count`` panels, and add them."""
    columns = 2 if count == 4 else min(count, 3 if count <= 12 else 4)
    rows = math.ceil(count / columns)
    width, height = np.maximum(np.multiply(PANEL_SIZE, (columns, rows)), (FIGURE_SIZE[0], 3.0))
    figure.set_size_inches(FIGURE_SIZE if count == 1 else (width, height))
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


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
        if (row, column - 1) in cells:
            ax.set_ylabel("")


def shorten(text: object, length: int = 36) -> str:
    """Fit a name on one line, keeping both ends, since either may tell it from others."""
    line = " ".join("".join(c if c.isprintable() else " " for c in str(text)).split())
    if len(line) <= length:
        return line
    return f"{line[: length // 2].rstrip()}…{line[-((length - 1) // 2) :].lstrip()}"


def set_limits(axis: Axis, limits: Interval, scale: Scale) -> None:
    """Show an interval of the data's variable, with ticks that have room for their labels."""
    ax, name = axis.axes, "x" if axis is axis.axes.xaxis else "y"
    ax.set(**{f"{name}scale": scale, f"{name}lim": limits})
    axis.set_major_formatter(PlainNumbers())
    axis.set_minor_formatter(NullFormatter())
    decades = math.log10(limits[1] / limits[0]) if scale == "log" else 0
    if decades >= 1:
        roomy = axis.get_tick_space() >= 3 * decades
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if roomy else (1,)))
        return
    axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 2.5, 5, 10]))
    longest = max(map(len, PlainNumbers().format_ticks(list(axis.get_majorticklocs()))))
    if name == "x" and longest > 4:
        n_bins = max(min(axis.get_tick_space(), 9) * 4 // longest, 2)
        axis.set_major_locator(MaxNLocator(n_bins, steps=[1, 2, 5, 10]))


class PlainNumbers(Formatter):
    """Tick labels with no offset or multiplier to overlook: 0.02, 1990, 25,000."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        """Write each tick with the digits that it needs."""
        largest = max(map(abs, values), default=0)
        # A tick meant to be 0 can be off by rounding; on a log axis none is.
        noise = 1e-12 * largest if min(values, default=0) <= 0 else 0
        return [
            self.fix_minus(_plain(0 if abs(value) <= noise else value, largest >= 10_000))
            for value in values
        ]


def _plain(value: float, separators: bool) -> str:
    if 1e-7 <= abs(value) < 1e-4:
        return f"{value:.15f}".rstrip("0")
    return f"{value:{',' if separators else ''}.12g}"
