"""Names beside points, clear of one another."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Text

from .._typing import Floats, Mask
from ._style import GREY, INK, LITERAL, shorten

_DIRECTIONS = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)])
#: Distances of a name from its point, in typographic points. All but the first get a line.
_DISTANCES = np.array([5, 13, 22, 34])
_CLEARANCE = 3.5


class PointLabels(Artist):
    """Labels that find their places on each draw, once the layout of the figure is known.

    Each in turn takes the nearest place that covers no point or label, and is
    hidden if there is none.
    """

    zorder = 0  # before the labels themselves are drawn

    def __init__(self, ax: Axes, points: Floats, names: Sequence[str], obstacles: Floats) -> None:
        super().__init__()
        self._ax, self._obstacles = ax, obstacles
        line = {"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "shrinkA": 0, "shrinkB": 3}
        self._labels = [
            ax.annotate(
                shorten(name, 28),
                (x, y),
                (0, 0),
                textcoords="offset points",
                ha="center",
                va="center",
                color=INK,
                fontsize=7.5,
                arrowprops=line | {"patchA": None},
                in_layout=False,
                **LITERAL,
            )
            for (x, y), name in zip(points, names, strict=True)
        ]
        self.set_in_layout(False)

    def draw(self, renderer: RendererBase) -> None:
        """Place the labels."""
        ax, unit = self._ax, np.asarray(renderer.points_to_pixels(1.0))
        points = ax.transData.transform(self._obstacles)
        taken = np.hstack([points - _CLEARANCE * unit, points + _CLEARANCE * unit])
        written = np.empty((0, 4))
        directions = np.tile(_DIRECTIONS, (len(_DISTANCES), 1))
        distances = np.repeat(_DISTANCES, len(_DIRECTIONS))[:, None] * unit
        steps = distances * directions / np.linalg.norm(directions, axis=1, keepdims=True)

        for label in self._labels:
            label.set_visible(True)
            half = (unit + Text.get_window_extent(label, renderer).size) / 2
            point = ax.transData.transform(label.xy)
            centres = point + steps + directions * half
            boxes = np.hstack([centres - half, centres + half])
            inside = (boxes[:, :2] >= ax.bbox.min) & (boxes[:, 2:] <= ax.bbox.max)
            lines = np.hstack([np.minimum(point, point + steps), np.maximum(point, point + steps)])
            blocked = _overlap(boxes, taken) | _overlap(lines, written)
            free = np.flatnonzero(inside.all(axis=1) & ~blocked)
            label.set_visible(bool(free.size))
            if not free.size:
                continue
            best = free[0]
            label.xyann = tuple((centres[best] - point) / unit)
            label.arrowprops["relpos"] = tuple((1 - directions[best]) / 2)  # type: ignore[index]
            label.arrow_patch.set_visible(best >= len(_DIRECTIONS))  # type: ignore[union-attr]
            taken = np.vstack([taken, boxes[best], lines[best]])
            written = np.vstack([written, boxes[best]])


def _overlap(boxes: Floats, others: Floats) -> Mask:
    """Tell which boxes, as (left, bottom, right, top), meet any of the others."""
    meets = (boxes[:, None, :2] < others[:, 2:]) & (boxes[:, None, 2:] > others[:, :2])
    return np.any(meets.all(axis=2), axis=1)
