"""What the choice of a reference does to the first component."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from ..analysis import RateSearch
from ._legend import add_legend
from ._palette import DASHES, Palette, PaletteLike, grey, shade
from ._style import LITERAL, shorten, styled

#: The columns of ``compare_references`` that are shares, with their labels.
_CRITERIA = {
    "explained_variance_ratio": "Variance explained by PC1",
    "ratio": "Share of PC1 between groups",
}


def plot_reference_comparison(
    table: pd.DataFrame, *, palette: PaletteLike = None, ax: Axes | None = None
) -> Axes:
    """Draw the paper's Table 1: how well the first component does under each reference.

    Parameters
    ----------
    table : DataFrame
        From :func:`compare_references`.
    palette : str, list or dict, optional
        See :mod:`densfda.plotting`.
    ax : Axes, optional

    Examples
    --------
    >>> from densfda import LeastSquaresSmoother, compare_references, datasets
    >>> h = datasets.load_italy_income()
    >>> fd = LeastSquaresSmoother().fit_transform(h)
    >>> table = compare_references(fd, ["uniform", "mean"], h.covariates["area"])
    >>> len(plot_reference_comparison(table).patches)
    4
    """
    palette = Palette.of(palette)
    ax, columns = styled(ax), _criteria(table)
    height, places = 0.7 / len(columns), np.arange(len(table))
    entries: list[tuple[Any, str]] = []
    for offset, column in enumerate(columns):
        centres = places - 0.35 + (offset + 0.5) * height
        hatch = "////" if offset and palette.dash(offset) != "-" else None
        style: dict[str, Any] = {"hatch": hatch, "edgecolor": shade(0), "linewidth": 0}
        bars = ax.barh(centres, table[column], height, color=palette.colour(offset), **style)
        ax.bar_label(bars, fmt="{:.1%}", padding=3, fontsize="x-small")
        entries.append((bars[0], _CRITERIA[column]))
    ax.set_yticks(places, [shorten(name) for name in table.index], **LITERAL)
    ax.tick_params(axis="y", length=0)
    ax.set(xlim=(0, 1.1), ylim=(len(table) - 0.4, -0.6), ylabel="Reference")
    ax.set_xticks(np.linspace(0, 1, 6))
    ax.spines["bottom"].set_bounds(0, 1)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    if len(entries) == 1:
        ax.set_xlabel(entries[0][1])
    else:
        add_legend(ax, entries)
    return ax


def plot_rate_search(
    search: RateSearch, *, palette: PaletteLike = None, ax: Axes | None = None
) -> Axes:
    """Draw how the first component does at each rate tried, and mark the best.

    Parameters
    ----------
    search : result of :func:`search_exponential_rate`
    palette : str, list or dict, optional
        See :mod:`densfda.plotting`.
    ax : Axes, optional
    """
    palette = Palette.of(palette)
    ax, rates = styled(ax), search.table.index.to_numpy()
    entries: list[tuple[Any, str]] = []
    columns = _criteria(search.table)
    for k, column in enumerate(columns):
        (line,) = ax.plot(rates, search.table[column], color=palette.colour(k), linestyle=DASHES[k])
        entries.append((line, _CRITERIA[column]))
    best = search.reference.rate
    (mark,) = ax.plot(
        best, search.table[columns[-1]][best], "o", color=grey(), markerfacecolor=shade(0)
    )
    entries.append((mark, f"Chosen rate: {best:.3g}"))
    ax.set(xlabel="Rate of the exponential reference", ylabel="Share")
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    add_legend(ax, entries)
    return ax


def _criteria(table: pd.DataFrame) -> list[str]:
    if not set(_CRITERIA) <= set(table.columns):
        raise ValueError("Expected the table that compare_references returns.")
    return [column for column in _CRITERIA if table[column].notna().any()]
