"""The one look of the figures: colours, axes, ticks and literal text."""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, Locator, LogLocator, MaxNLocator, NullFormatter
from numpy.typing import NDArray

from .._typing import Interval, Scale
from ..space._axis import to_axis

#: Okabe and Ito's colours without the faint yellow, then two of Paul Tol's.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#882255")
BLUE, RED = PALETTE[:2]
INK, GREY, PALE = "#1A1A1A", "#8C8C8C", "#D9D9D9"
DASHES: tuple[Any, ...] = ("-", (0, (5, 1.5)), (0, (1, 1)), (0, (5, 1.5, 1, 1.5)))
FIGURE_SIZE = (6.4, 4.0)
PANEL_SIZE = (2.7, 1.9)
SQUARE_SIZE = (5.2, 4.0)
_LOG_TICKS = ((1, 1.5, 2, 3, 4, 5, 6, 8), (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,))

#: Keywords that keep a user's text from being parsed as mathtext or TeX.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def styled(ax: Axes | None, size: Interval = FIGURE_SIZE) -> Axes:
    """Return ``ax``, or the axes of a new figure, in the package's style."""
    if ax is None:
        ax = plt.figure(figsize=size, layout="constrained").add_subplot()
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
    for panel in axes[:count]:
        styled(panel).locator_params(axis="y", nbins="auto" if count == 1 else 4)
    return axes[:count]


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
    name = "x" if axis is axis.axes.xaxis else "y"
    if scale != axis.get_scale():
        axis.axes.set(**{f"{name}scale": scale})
    axis.axes.set(**{f"{name}lim": limits})
    axis.set_major_formatter(formatter := PlainNumbers())
    axis.set_minor_formatter(NullFormatter())

    candidates: list[Locator] = [MaxNLocator(n, steps=[1, 2, 2.5, 5, 10]) for n in range(7, 1, -1)]
    if scale == "log" and limits[1] > 3 * limits[0]:
        candidates = [LogLocator(subs=subs, numticks=99) for subs in _LOG_TICKS]
        candidates += [LogLocator(numticks=n) for n in (6, 3)]
    length = 3 * axis.get_tick_space()  # in ems
    for locator in candidates:
        axis.set_major_locator(locator)
        ticks = [tick for tick in locator() if limits[0] <= tick <= limits[1]]
        places = to_axis(ticks, scale) / np.ptp(to_axis(limits, scale)) * length
        widest = max(map(len, formatter.format_ticks(ticks)), default=0)
        if np.diff(places).min(initial=np.inf) >= 0.6 * widest + 1:
            break


class PlainNumbers(Formatter):
    """Tick labels with no offset or multiplier to overlook: 0.02, 1990, 25,000."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        """Write evenly spaced ticks with equal decimals, and others with those they need."""
        largest = max(map(abs, values), default=0)
        steps = np.diff(values)
        even = len(steps) > 1 and np.allclose(steps, steps[0], rtol=1e-3, atol=0)
        if even:  # a tick meant to be 0 can be off by rounding
            values = [value * (abs(value) > 1e-6 * abs(steps[0])) + 0.0 for value in values]
        decimals = [max(-int(Decimal(f"{value:.12g}").as_tuple().exponent), 0) for value in values]
        if even:
            decimals = [max(decimals)] * len(values)
        comma = "," if largest >= 10_000 else ""
        return [
            self.fix_minus(
                f"{value:{comma}.{digits}f}" if digits <= 7 and largest < 1e13 else f"{value:.12g}"
            )
            for value, digits in zip(values, decimals, strict=True)
        ]
