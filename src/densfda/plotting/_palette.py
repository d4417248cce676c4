"""The colours and line styles of a figure, from ``palette=`` or from matplotlib's style."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from matplotlib import colormaps, rcParams
from matplotlib.colors import (
    Colormap,
    LinearSegmentedColormap,
    ListedColormap,
    is_color_like,
    to_hex,
    to_rgb,
)

from ._style import setting

#: None, "grey", a colormap or its name, a colour, a list of colours, or a dict of groups' colours.
PaletteLike: TypeAlias = Any

#: Okabe and Ito's colours without the faint yellow, then two of Paul Tol's.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#882255")
_GREYS = ("#000000", "#4D4D4D", "#737373")
_PATTERNS = ((5, 1.5), (1, 1), (5, 1.5, 1, 1.5), (2.5, 2.5), (10, 2), (5, 1, 1, 1, 1, 1), (1, 3))
DASHES: tuple[Any, ...] = ("-", *((0, pattern) for pattern in _PATTERNS))
#: A colormap with more entries than this is a continuous scale, and not a list of colours.
_MOST_QUALITATIVE = 20
#: The light end of a continuous colormap is too faint for lines and points.
_FAINTEST = 0.25


@dataclass(frozen=True)
class Palette:
    """Colours for series and scales, with line styles where colour cannot tell series apart."""

    colours: Sequence[Any] = COLOURS
    dashes: Sequence[Any] = ()  #: those that the style asks for
    colormap: Colormap | None = None  #: one that was asked for
    by_group: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, palette: PaletteLike) -> Palette:
        """Read any form of the argument ``palette``."""
        if isinstance(palette, Palette):
            return palette
        if palette is None:
            cycle = setting("axes.prop_cycle", None)
            styles = {} if cycle is None else cycle.by_key()
            colours = styles.get("color", COLOURS if cycle is None else [rcParams["text.color"]])
            colormap = setting("image.cmap", None)
            return cls(
                colours, styles.get("linestyle", ()), colormap and colormaps.get_cmap(colormap)
            )
        if isinstance(palette, str) and palette in ("grey", "gray"):
            return cls(_GREYS)
        if isinstance(palette, Colormap) or (isinstance(palette, str) and palette in colormaps):
            colormap = colormaps.get_cmap(palette)
            if colormap.N <= _MOST_QUALITATIVE:
                return cls(list(map(to_hex, colormap(np.arange(colormap.N)))))
            # Any first few of these lie far apart on the scale.
            places = np.array([0, 7, 3.5, 1.75, 5.25, 0.9, 6.1, 2.6]) / 7
            return cls(list(map(to_hex, _visible(colormap)(places))), colormap=colormap)
        by_group = {str(k): v for k, v in palette.items()} if isinstance(palette, Mapping) else {}
        is_single = is_color_like(palette) or isinstance(palette, str) or not np.iterable(palette)
        colours = list(by_group.values() or ([palette] if is_single else palette))
        if not colours or not all(map(is_color_like, colours)):
            raise ValueError(
                f"palette must be 'grey', a colormap or its name, a list of colours, or a dict "
                f"from groups to colours, not {palette!r}."
            )
        return cls([to_hex(colour) for colour in colours], by_group=by_group)

    @property
    def is_grey(self) -> bool:
        """Whether no colour has a hue."""
        return all(np.ptp(to_rgb(colour)) < 0.02 for colour in self.colours)

    def colour(self, k: int) -> Any:
        """Return the colour of series ``k``."""
        return self.colours[k % len(self.colours)]

    def dash(self, k: int, n_series: int = 2) -> Any:
        """Return the line style of series ``k``, which is solid if colours suffice."""
        dashes = self.dashes or DASHES
        needed = self.dashes or self.is_grey or n_series > len(self.colours)
        return dashes[k % len(dashes)] if needed else "-"

    def line(self, k: int, n_series: int = 2) -> dict[str, Any]:
        """Return the keywords of ``Axes.plot`` for series ``k``."""
        return {"color": self.colour(k), "linestyle": self.dash(k, n_series)}

    def scale(self, default: str) -> Colormap:
        """Return the colormap for a surface."""
        if self.is_grey:
            return colormaps["Greys"]
        if self.colormap is not None or self.colours is COLOURS:
            return self.colormap or colormaps[default]
        return LinearSegmentedColormap.from_list("", [shade(0.1), self.colour(0)])

    def scale_for_marks(self) -> Colormap:
        """Return the colormap for lines and points, without the end that would not show."""
        return _visible(self.scale("viridis"))


def _visible(colormap: Colormap) -> Colormap:
    colours = colormap(np.linspace(0, 1, 256))
    contrast = np.abs((colours[:, :3] - _paper()) @ [0.3, 0.59, 0.11])  # in luminance
    shown = np.flatnonzero(contrast >= min(_FAINTEST, contrast.max()))
    return ListedColormap(colours[shown[0] : shown[-1] + 1])


def _paper() -> tuple[float, float, float]:
    colour = rcParams["axes.facecolor"]
    return to_rgb("white" if colour == "none" else colour)


def shade(strength: float) -> str:
    """Return a neutral colour between the style's background, at 0, and its text, at 1."""
    mixed = np.average([_paper(), to_rgb(rcParams["text.color"])], 0, [1 - strength, strength])
    return to_hex(tuple(mixed.clip(0, 1)))


def ink() -> str:
    """Return the colour of the main neutral line."""
    return shade(0.9)


def grey() -> str:
    """Return the colour of lines in the background."""
    return shade(0.45)


def pale() -> str:
    """Return the colour of bars and guides."""
    return shade(0.15)
