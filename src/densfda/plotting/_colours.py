"""From group labels, or a numeric covariate, to colours."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from skfda.representation.basis import FDataBasis

from .._utils import Floats, Ints, check_aligned, check_column, encode_groups, listing
from ._palette import COLOURS, Palette, PaletteLike, grey
from ._style import LITERAL, shorten, shorten_all
from ._ticks import STEPS, PlainNumbers

_N_RANGES = 4


class Group(NamedTuple):
    """The curves or points that share an entry of the legend."""

    name: str
    colour: Any
    rows: Ints
    dash: Any = "-"


@dataclass(frozen=True)
class Colouring:
    """Groups with their colours, and the colour scale if they are ranges of a number."""

    groups: list[Group]
    colours: Floats  #: (n, 4)
    title: str | None = None
    scale: ScalarMappable | None = None

    @classmethod
    def of(
        cls, groups: Any, fd: FDataBasis, palette: PaletteLike = None, name: str = ""
    ) -> Colouring:
        """Colour densities, which without ``groups`` have the first colour and one ``name``.

        Missing labels, and groups too many to tell apart, are grey.
        """
        n, palette = fd.n_samples, Palette.of(palette)
        colour = palette.colour(0)
        colours = to_rgba_array(colour if groups is None else grey()).repeat(n, axis=0)
        if groups is None:
            return cls([Group(name, colour, np.arange(n))], colours)
        check_aligned(groups, fd.sample_names, "groups")
        check_column(groups, n, "groups")
        labels = pd.Series(groups)
        title = None if labels.name is None else shorten(labels.name)
        known = labels.notna().to_numpy()
        rows, missing = np.flatnonzero(known), np.flatnonzero(~known)
        rest = [Group("(missing)", grey(), missing)] if missing.size else []
        if is_quantity(labels) and not palette.by_group:
            values = labels[known].to_numpy(float)
            scale = ScalarMappable(Normalize(values.min(), values.max()), palette.scale_for_marks())
            colours[rows] = scale.to_rgba(values)
            return cls(_ranges(values, rows, scale) + rest, colours, title, scale)
        found = _categories(labels[known], rows, palette)
        for group in found:
            colours[group.rows] = to_rgba_array(group.colour)
        return cls(found + rest, colours, title)

    @property
    def named(self) -> list[Group]:
        """The groups that belong in a legend."""
        return [group for group in self.groups if group.name and self.scale is None]

    @property
    def dashes(self) -> list[Any]:
        """The line style of each density."""
        styles = {row: group.dash for group in self.groups for row in group.rows.tolist()}
        return [styles[row] for row in range(len(self.colours))]

    def line_entries(self) -> list[tuple[Any, str]]:
        """Return the entries of a legend for curves."""
        return [(Line2D([], [], color=g.colour, linestyle=g.dash), g.name) for g in self.named]

    def add_colorbar(self, ax: Axes) -> None:
        """Draw the colour scale, if there is one."""
        if self.scale is not None:
            add_colorbar(ax, self.scale, self.title or "")


def is_quantity(labels: pd.Series[Any]) -> bool:
    """Tell whether labels are numbers with more values than there are colours."""
    return labels.dtype.kind in "iuf" and labels.nunique() > len(COLOURS)


def add_colorbar(ax: Axes, scale: ScalarMappable, label: str) -> None:
    """Draw a colour bar beside the axes."""
    bar = ax.figure.colorbar(scale, ax=ax, aspect=30, pad=0.03, format=PlainNumbers(factor=True))
    lower, upper = bar.ax.get_ylim()
    ticks = MaxNLocator(6, steps=STEPS).tick_values(lower, upper)
    bar.set_ticks([tick for tick in ticks if lower <= tick <= upper])
    bar.set_label(label, **LITERAL)
    bar.ax.tick_params(labelsize="small")
    bar.ax.yaxis.get_offset_text().set(fontsize="small", horizontalalignment="left")
    bar.ax.spines[:].set_visible(False)


def _categories(labels: pd.Series[Any], rows: Ints, palette: Palette) -> list[Group]:
    codes, names = encode_groups(labels, len(labels))
    shown, most = np.arange(len(names)), max(len(palette.colours), len(COLOURS))
    if palette.by_group and (lacking := [n for n in names if n not in palette.by_group]):
        raise ValueError(f"palette has no colour for {listing(lacking)}.")
    if len(names) > most:
        shown = np.sort(np.argsort(-np.bincount(codes), kind="stable")[: most - 1])
    short = shorten_all([names[code] for code in shown], 36)
    groups = [
        Group(
            name or "(blank)",
            palette.by_group.get(names[code], palette.colour(k)),
            rows[codes == code],
            palette.dash(k, len(shown)),
        )
        for k, (code, name) in enumerate(zip(shown, short, strict=True))
    ]
    if others := len(names) - len(shown):
        groups.append(Group(f"{others:,} other groups", grey(), rows[~np.isin(codes, shown)]))
    return groups


def _ranges(values: Floats, rows: Ints, scale: ScalarMappable) -> list[Group]:
    codes = np.digitize(values, np.quantile(values, np.arange(1, _N_RANGES) / _N_RANGES))
    members = [codes == code for code in np.unique(codes)]
    return [Group("", scale.to_rgba(np.median(values[member])), rows[member]) for member in members]
