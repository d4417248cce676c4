"""Names beside points, clear of one another."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import LineCollection
from matplotlib.text import Annotation, Text

from .._utils import Floats, Mask
from ._style import GREY, LITERAL, shorten_all

_DIRECTIONS = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)])
#: Distances of a name from its point, in typographic points.
_DISTANCES = np.array([5, 9, 14, 20, 28, 38])
#: Only a name right beside, above or below its point does without a line.
_N_PLAIN = 4
_CLEARANCE = 3.5
_N_ATTEMPTS = 4
_MARGIN = 2 * np.array([-1, -1, 1, 1])


class PointLabels(Artist):
    """Labels that find their places on each draw, once the layout of the figure is known.

    Each in turn takes the nearest place that covers no point or label, and is
    hidden if there is none.
    """

    zorder = 0  # before the labels themselves are drawn

    def __init__(self, ax: Axes, points: Floats, names: Sequence[str], obstacles: Floats) -> None:
        super().__init__()
        self._ax, self._obstacles = ax, obstacles
        self._labels = [
            ax.annotate(
                name,
                (x, y),
                (0, 0),
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize=7.5,
                in_layout=False,
                **LITERAL,
            )
            for (x, y), name in zip(points, shorten_all(names, 36), strict=True)
        ]
        self.set_in_layout(False)

    def draw(self, renderer: RendererBase) -> None:
        """Place the labels, and draw a line to each that is far from its point."""
        order = self._labels
        for _ in range(_N_ATTEMPTS):
            leaders = self._place(order, renderer)
            if all(label.get_visible() for label in order):
                break
            order = sorted(order, key=Text.get_visible)  # those left out choose first
        LineCollection(leaders, colors=GREY, linewidths=0.5, figure=self._ax.figure).draw(renderer)

    def _place(self, order: Sequence[Annotation], renderer: RendererBase) -> list[Floats]:
        """Place the labels in this order, and return the lines that lead to them."""
        ax, unit = self._ax, np.asarray(renderer.points_to_pixels(1.0))
        points = ax.transData.transform(self._obstacles)
        dots = taken = np.hstack([points - _CLEARANCE * unit, points + _CLEARANCE * unit])
        written, leaders = np.empty((0, 4)), []
        directions = np.tile(_DIRECTIONS, (len(_DISTANCES), 1))
        distances = np.repeat(_DISTANCES, len(_DIRECTIONS))[:, None] * unit
        steps = distances * directions / np.linalg.norm(directions, axis=1, keepdims=True)

        for label in order:
            label.set_visible(True)
            half = (unit + label.get_window_extent(renderer).size) / 2
            point = ax.transData.transform(label.xy)
            centres = point + steps + directions * half
            boxes = np.hstack([centres - half, centres + half])
            inside = (boxes[:, :2] >= ax.bbox.min) & (boxes[:, 2:] <= ax.bbox.max)
            lines = np.hstack([np.minimum(point, point + steps), np.maximum(point, point + steps)])
            others = dots[np.abs(points - point).max(axis=1, initial=0) > _CLEARANCE * unit]
            blocked = _overlap(boxes, taken) | _overlap(lines, np.vstack([written, others]))
            # With no line to its point, a name must not seem to belong to a neighbour.
            near = slice(_N_PLAIN)
            blocked[near] |= _overlap(boxes[near] + _MARGIN * unit, others)
            blocked[_N_PLAIN : len(_DIRECTIONS)] = True  # too close for a line to show
            free = np.flatnonzero(inside.all(axis=1) & ~blocked)
            label.set_visible(bool(free.size))
            if not free.size:
                continue
            best = free[0]
            label.xyann = tuple((centres[best] - point) / unit)
            if best >= _N_PLAIN:
                leaders.append(np.array([point, point + steps[best]]))
            taken = np.vstack([taken, boxes[best], lines[best]])
            written = np.vstack([written, boxes[best]])
        return leaders


def _overlap(boxes: Floats, others: Floats) -> Mask:
    """Tell which boxes, as (left, bottom, right, top), meet any of the others."""
    meets = (boxes[:, None, :2] < others[:, 2:]) & (boxes[:, None, 2:] > others[:, :2])
    return np.any(meets.all(axis=2), axis=1)
