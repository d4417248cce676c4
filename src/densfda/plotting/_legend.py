"""Legends that cover nothing."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.transforms import ScaledTranslation
from numpy.typing import NDArray

from .._utils import Floats
from ._style import LITERAL, setting

#: The share of the axes' height that the data may give up to a legend.
_MOST_ROOM = 0.3
_MOST_WIDTH = 0.4
_GAP = 0.03


def add_legend(ax: Axes, entries: list[tuple[Any, str]], title: str | None = None) -> None:
    """Put a legend in the emptiest corner, with the y axis extended to clear the data.

    Where that would squeeze the data, the legend goes outside the axes. Call this after
    the data are drawn and the limits set.
    """
    if not entries:
        return
    if ax.name == "polar":  # on the left, clear of the labels and of any colour bar
        ax.set_anchor("E")
        wrapped = [(handle, textwrap.fill(label, 24)) for handle, label in entries]
        _legend(ax, wrapped, title, {"loc": "upper right", "bbox_to_anchor": (-0.08, 1.05)})
        return
    legend = _legend(ax, entries, title, {"loc": "upper right"})
    extent = legend.get_window_extent().transformed(ax.transAxes.inverted())
    width, height = extent.width + 2 * _GAP, extent.height + 2 * _GAP
    boxes = np.vstack([np.empty((0, 4)), *_drawn_boxes(ax)]).clip(0, 1)
    left, bottom, right, top = boxes.T
    bottom_limit, top_limit = ax.get_ylim()

    sides = {"right": right > 1 - width, "left": left < width}
    depths = {f"upper {side}": top[near].max(initial=0) for side, near in sides.items()}
    if bottom_limit != 0:  # densities stand on the axis
        depths |= {f"lower {side}": 1 - bottom[near].min(initial=1) for side, near in sides.items()}
    corner = min(depths, key=lambda name: max(depths[name], 1 - height))
    stretch = depths[corner] / max(1 - height, 1e-9)
    has_bands = any(isinstance(artist, PolyCollection) for artist in ax.collections)
    in_middle = sides["right"] & (top > (1 - height) / 2) & (bottom < (1 + height) / 2)
    if stretch > 1 and not in_middle.any() and not has_bands:
        corner, stretch = "center right", 1
    if width > 1 or height > 0.7 or stretch > 1 / (1 - _MOST_ROOM):
        add_outer_legend(ax, entries, title)
        return
    legend.set(loc=corner)
    room = max(stretch - 1, 0) * (top_limit - bottom_limit)
    if corner.startswith("upper"):
        ax.set_ylim(bottom_limit, top_limit + room)
    else:
        ax.set_ylim(bottom_limit - room, top_limit)


def add_corner_legend(ax: Axes, entries: list[tuple[Any, str]], corner: str) -> None:
    """Put a legend in a corner if that is empty, or else outside. The limits stay."""
    if not entries:
        return
    box = _legend(ax, entries, None, {"loc": corner}).get_window_extent()
    x0, y0, x1, y1 = box.transformed(ax.transAxes.inverted()).extents
    left, bottom, right, top = np.vstack(list(_drawn_boxes(ax))).T
    if ((left < x1) & (right > x0) & (bottom < y1) & (top > y0)).any():
        add_outer_legend(ax, entries)


def add_outer_legend(ax: Axes, entries: list[tuple[Any, str]], title: str | None = None) -> None:
    """Put a legend beside the axes or, if its names are long, under them."""
    legend = _legend(ax, entries, title, {"loc": "upper left", "bbox_to_anchor": (1, 1)})
    width = legend.get_window_extent().width / ax.bbox.width
    if width > _MOST_WIDTH:
        under_label = ScaledTranslation(0, -0.45, ax.figure.dpi_scale_trans)
        place = {"bbox_to_anchor": (0.5, 0), "bbox_transform": ax.transAxes + under_label}
        place |= {"loc": "upper center", "fontsize": "x-small", "ncols": 1 + (width < 0.68)}
        _legend(ax, entries, title, place)


def add_legend_above(ax: Axes, entries: list[tuple[Any, str]]) -> None:
    """Put a short legend over the top right corner, where a colour bar has taken the side."""
    _legend(
        ax, entries, None, {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0.2}
    )


def add_shared_legend(axes: NDArray[Any], entries: list[tuple[Any, str]]) -> None:
    """Put one legend above a grid of panels, if the figure's layout makes room for it."""
    figure = axes[0].figure
    layout = figure.canvas.figure.get_layout_engine()
    if len(axes) > 1 and isinstance(layout, ConstrainedLayoutEngine):
        _legend(figure, entries, None, {"loc": "outside upper center", "ncols": len(entries)})
    else:
        add_legend(axes[0], entries)


def _legend(
    owner: Any, entries: list[tuple[Any, str]], title: str | None, place: Mapping[str, Any]
) -> Legend:
    legend = owner.legend(
        [handle for handle, _ in entries],
        [" "] * len(entries),  # matplotlib would drop a name that starts with an underscore
        title=title,
        frameon=False,
        title_fontsize="small",
        alignment="left",
        labelspacing=0.35,
        handlelength=setting("legend.handlelength", 2.4),  # long enough to tell dashes apart
        **{"fontsize": setting("legend.fontsize", "small"), **place},
    )
    legend.get_title().set(**LITERAL)
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, **LITERAL)
    return legend


def _drawn_boxes(ax: Axes) -> Iterator[Floats]:
    """Yield (left, bottom, right, top) of each segment drawn, as shares of the axes."""
    ax.get_ylim()  # settles any pending autoscaling
    to_axes = ax.transAxes.inverted()
    artist: Any
    for artist in (*ax.lines, *ax.patches, *ax.collections):
        transform = artist.get_transform() + to_axes
        for path in artist.get_paths() if hasattr(artist, "get_paths") else [artist.get_path()]:
            points = transform.transform(path.vertices)
            start, end = points, np.vstack([points[1:], points[-1:]])
            boxes = np.hstack([np.minimum(start, end), np.maximum(start, end)])
            yield boxes[(boxes[:, 2] >= 0) & (boxes[:, 0] <= 1) & np.isfinite(boxes).all(axis=1)]
