"""Names beside points, clear of one another."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import LineCollection
from matplotlib.text import Annotation, Text
from numpy.typing import ArrayLike

from .._utils import Floats, Mask
from ._palette import grey
from ._style import LITERAL, shorten_all

_STRAIGHT = [(1, 0), (-1, 0), (0, 1), (0, -1)]
_SLOPES = [(1, 1), (2, 1), (1, 2), (4, 1), (1, 4)]
_DIRECTIONS = np.array(
    _STRAIGHT + [(i * x, j * y) for x, y in _SLOPES for j in (1, -1) for i in (1, -1)]
)
#: Distances of a name from its point, in typographic points.
_DISTANCES = np.array([5, 7, 10, 14, 19, 25, 32, 40, 50, 62])
#: Only a name right beside, above or below its point does without a line.
_N_PLAIN = 4
_CLEARANCE = 3.5
_N_ATTEMPTS = 4
#: A line to a name is checked for obstacles at these parts of its length.
_ALONG_LINE = np.linspace(0, 1, 16)
_MARGIN = 2 * np.array([-1, -1, 1, 1])


class PointLabels(Artist):
    """Labels that find their places on each draw, once the layout of the figure is known.

    Each in turn takes the nearest place that covers no point, error bar or label, and is
    hidden if there is none. The ``bars`` run from their lower left end to their upper right one.
    """

    zorder = 0  # before the labels themselves are drawn

    def __init__(
        self,
        ax: Axes,
        points: Floats,
        names: Sequence[str],
        obstacles: Floats,
        bars: ArrayLike = (),
    ) -> None:
        super().__init__()
        self._ax, self._obstacles, self._bars = ax, obstacles, np.reshape(bars, (-1, 2))
        self._labels = [
            ax.annotate(
                name,
                (x, y),
                (0, 0),
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize=0.75 * rcParams["font.size"],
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
        LineCollection(leaders, colors=grey(), linewidths=0.5, figure=self._ax.figure).draw(
            renderer
        )

    def _place(self, order: Sequence[Annotation], renderer: RendererBase) -> list[Floats]:
        """Place the labels in this order, and return the lines that lead to them."""
        ax, unit = self._ax, np.asarray(renderer.points_to_pixels(1.0))
        points = ax.transData.transform(self._obstacles)
        dots = np.hstack([points - _CLEARANCE * unit, points + _CLEARANCE * unit])
        bars = ax.transData.transform(self._bars).reshape(-1, 4) + _MARGIN * unit / 2
        taken = np.vstack([dots, bars])
        written, leaders = np.empty((0, 4)), []
        directions = np.tile(_DIRECTIONS, (len(_DISTANCES), 1))
        distances = np.repeat(_DISTANCES, len(_DIRECTIONS))[:, None] * unit
        steps = distances * directions / np.linalg.norm(directions, axis=1, keepdims=True)

        for label in order:
            label.set_visible(True)
            half = (unit + label.get_window_extent(renderer).size) / 2
            point = ax.transData.transform(label.xy)
            centres = point + steps + np.sign(directions) * half
            boxes = np.hstack([centres - half, centres + half])
            inside = (boxes[:, :2] >= ax.bbox.min) & (boxes[:, 2:] <= ax.bbox.max)
            lines = np.tile(point + steps[:, None] * _ALONG_LINE[:, None], 2)
            apart = np.abs(points - point).max(axis=1, initial=0) / unit
            others = dots[apart > _CLEARANCE]
            in_reach = np.vstack([written, dots[(apart > _CLEARANCE) & (apart < _DISTANCES[-1])]])
            blocked = _overlap(boxes, taken) | ~inside.all(axis=1)
            if len(bars):  # a straight line would pass for a part of the bar
                blocked[_N_PLAIN:] |= (directions[_N_PLAIN:] == 0).any(axis=1)
            # With no line to its point, a name must not seem to belong to a neighbour.
            near = slice(_N_PLAIN)
            blocked[near] |= _overlap(boxes[near] + _MARGIN * unit, others)
            blocked[_N_PLAIN : len(_DIRECTIONS)] = True  # too close for a line to show
            free = (k for k in np.flatnonzero(~blocked) if not _overlap(lines[k], in_reach).any())
            best = next(free, None)
            label.set_visible(best is not None)
            if best is None:
                continue
            label.xyann = tuple((centres[best] - point) / unit)
            if best >= _N_PLAIN:
                leaders.append(np.array([point, point + steps[best]]))
            taken = np.vstack([taken, boxes[best], lines[best] + _MARGIN * unit / 2])
            written = np.vstack([written, boxes[best]])
        return leaders


def _overlap(boxes: Floats, others: Floats) -> Mask:
    """Tell which boxes, as (left, bottom, right, top), meet any of the others."""
    meets = (boxes[:, None, :2] < others[:, 2:]) & (boxes[:, None, 2:] > others[:, :2])
    return np.any(meets.all(axis=2), axis=1)
