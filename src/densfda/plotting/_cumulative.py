"""Cumulative curves and Lorenz curves."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter
from numpy.typing import ArrayLike
from skfda.representation.basis import ConstantBasis, FDataBasis

from .._utils import Floats, Ints, sample_rows
from ..space import Densities, as_densities, from_axis, to_axis
from ._colours import Colouring
from ._densities import draw_collection
from ._legend import add_corner_legend
from ._palette import COLOURS, Palette, PaletteLike, grey
from ._style import LITERAL, SQUARE_SIZE, set_limits, shorten, styled

_N_POINTS = 300
_N_PROBED = 300
#: The axis holds all but this share at either end of nearly every distribution.
_TAIL = 0.01


def plot_cumulative(
    fd: FDataBasis | Densities,
    groups: ArrayLike | None = None,
    *,
    legend: bool = True,
    palette: PaletteLike = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the share of each distribution that lies below each value.

    Parameters
    ----------
    fd : FDataBasis or Densities
        More than 300 are drawn as each group's pointwise median and bands.
    groups : array of shape (n,), optional
        Labels, or a number such as age. Without them, up to eight curves are named.
    legend : bool, default=True
    palette : str, list or dict, optional
        See :mod:`densfda.plotting`.
    ax : Axes, optional

    Examples
    --------
    >>> from densfda import datasets, ungroup
    >>> h = datasets.load_italy_income()
    >>> plot_cumulative(ungroup(h), h.covariates["area"]).get_ylabel()
    'Share below'
    """
    palette = Palette.of(palette)
    densities, ax = as_densities(fd), styled(ax)
    probed = densities[sample_rows(len(densities), _N_PROBED)]
    outer = to_axis(probed.ppf([_TAIL, 1 - _TAIL]), densities.scale)
    ends = np.array([np.quantile(outer[:, 0], 0.1), np.quantile(outer[:, 1], 0.9)])
    ends += 0.05 * np.ptp(ends) * np.array([-1, 1])
    ends = ends.clip(*to_axis(densities.domain_range, densities.scale))
    t = from_axis(np.linspace(ends[0], ends[1], _N_POINTS), densities.scale)
    set_limits(ax.xaxis, (t[0], t[-1]), densities.scale)
    ax.set_xlabel(shorten(densities._label or "Value", 60), **LITERAL)
    ax.set_ylabel("Share below", **LITERAL)
    entries = _draw(ax, densities, groups, t, lambda rows: densities[rows].cdf(t), legend, palette)
    if legend:
        add_corner_legend(ax, entries, "lower right")
    return ax


def plot_lorenz(
    fd: FDataBasis | Densities,
    groups: ArrayLike | None = None,
    *,
    legend: bool = True,
    palette: PaletteLike = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the share of the total that the lowest values hold, beside the line of equality.

    Parameters
    ----------
    fd : FDataBasis or Densities
        With positive means. Debts take a curve below zero.
    groups, legend, palette, ax
        As for :func:`plot_cumulative`.
    """
    palette = Palette.of(palette)
    densities = as_densities(fd)
    densities._check_positive("The Lorenz curve")
    ax = styled(ax, SQUARE_SIZE)
    q = np.sin(np.linspace(0, np.pi / 2, _N_POINTS // 3))  # closer where the curves are steep
    (equality,) = ax.plot(q, q, color=grey(), linewidth=0.9, linestyle=(0, (5, 2)))
    ax.set_xlim(0, 1)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set_xlabel("Share of the population, lowest first", **LITERAL)
    ax.set_ylabel("Share of the total", **LITERAL)
    entries = _draw(
        ax, densities, groups, q, lambda rows: densities[rows].lorenz(q), legend, palette
    )
    if legend:
        add_corner_legend(ax, [*entries, (equality, "Equality")], "upper left")
    return ax


def _draw(
    ax: Axes,
    densities: Densities,
    groups: ArrayLike | None,
    x: Floats,
    shares_of: Callable[[Ints], Floats],
    colorbar: bool,
    palette: Palette,
) -> list[tuple[Any, str]]:
    """Draw the curves, and return the entries of their legend."""
    names = densities.names
    if groups is None and 1 < len(names) <= len(COLOURS) and not palette.by_group:
        groups = names
    named = FDataBasis(ConstantBasis(), np.zeros((len(names), 1)), sample_names=names)
    colouring = Colouring.of(groups, named, palette)
    entries = draw_collection(ax, shares_of, x, colouring)[1]
    ax.set_ylim(min(0, 1.1 * ax.dataLim.y0), 1.005)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    if colorbar:
        colouring.add_colorbar(ax)
    return entries
