"""What the choice of a reference does to the first component."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from ..analysis import RateSearch
from ._legend import add_legend
from ._style import BLUE, DASHES, GREY, LITERAL, RED, shorten, styled

#: The columns of ``compare_references`` that are shares: label, colour and dashes.
_CRITERIA = {
    "explained_variance_ratio": ("Variance explained by PC1", BLUE, DASHES[0]),
    "ratio": ("Share of PC1 between groups", RED, DASHES[1]),
}


def plot_reference_comparison(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw the paper's Table 1: how well the first component does under each reference.

    Parameters
    ----------
    table : DataFrame
        From :func:`compare_references`.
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
    ax, columns = styled(ax), _criteria(table)
    thickness, places = 0.7 / len(columns), np.arange(len(table))
    entries: list[tuple[Any, str]] = []
    for offset, column in enumerate(columns):
        label, colour, _ = _CRITERIA[column]
        centres = places - 0.35 + (offset + 0.5) * thickness
        bars = ax.barh(centres, table[column], thickness, color=colour)
        ax.bar_label(bars, fmt="{:.1%}", padding=3, fontsize="x-small")
        entries.append((bars[0], label))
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


def plot_rate_search(search: RateSearch, *, ax: Axes | None = None) -> Axes:
    """Draw how the first component does at each rate tried, and mark the best.

    Parameters
    ----------
    search : result of :func:`search_exponential_rate`
    ax : Axes, optional
    """
    ax, rates = styled(ax), search.table.index.to_numpy()
    entries: list[tuple[Any, str]] = []
    columns = _criteria(search.table)
    for column in columns:
        label, colour, dashes = _CRITERIA[column]
        (line,) = ax.plot(rates, search.table[column], color=colour, linestyle=dashes)
        entries.append((line, label))
    best = search.reference.rate
    (mark,) = ax.plot(best, search.table[columns[-1]][best], "o", color=GREY, markerfacecolor="w")
    entries.append((mark, f"Chosen rate: {best:.3g}"))
    ax.set(xlabel="Rate of the exponential reference", ylabel="Share")
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    add_legend(ax, entries)
    return ax


def _criteria(table: pd.DataFrame) -> list[str]:
    if not set(_CRITERIA) <= set(table.columns):
        raise ValueError("Expected the table that compare_references returns.")
    return [column for column in _CRITERIA if table[column].notna().any()]
