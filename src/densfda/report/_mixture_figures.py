"""The figures of end members and of clusters."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from .._utils import Floats
from ..analysis import DensityUnmixing, Times
from ..plotting import (
    LITERAL,
    Palette,
    add_legend,
    evaluate,
    frame,
    grey,
    grid,
    ink,
    label_times,
    plot_boxplot,
    plot_densities,
    shorten,
    stretch,
    styled,
)
from ..space import to_densities
from ._along_figures import titled
from ._along_results import MAX_SHOWN
from ._analysis import Analysis

#: Up to so many histograms are named under their proportions.
_MAX_NAMED = 30


def mixture_drawings(analysis: Analysis) -> Iterator[tuple[str, Callable[..., Any]]]:
    """Yield the name of each figure, and a function that draws it on ``ax``."""
    if unmixed := analysis.unmixed:
        yield "end_members", partial(_plot_members, unmixed.model)
        if analysis.along is None:
            yield "proportions_1", partial(_plot_by_median, analysis, unmixed.proportions)
        for number, course in enumerate(
            analysis.along.courses[:MAX_SHOWN] if analysis.along else [], 1
        ):
            draw = partial(_plot_along, course.times, unmixed.proportions[course.rows])
            yield f"proportions_{number}", partial(titled, draw, course.group)
        if unmixed.model.cv_errors_ is not None:
            yield "end_member_errors", partial(_plot_errors, unmixed.model)
    if (clustered := analysis.clustered) and (labels := analysis.clusters) is not None:
        yield "clusters", partial(_plot_clusters, analysis, labels)
        for label, boxplot in clustered.boxplots.items():
            yield (
                f"cluster_boxplot_{label}",
                partial(titled, partial(plot_boxplot, boxplot), f"Cluster {label}"),
            )


def _plot_members(model: DensityUnmixing, palette: Palette, ax: Axes) -> None:
    """Draw each end member in its band."""
    members, t = model.components_, grid(model.components_)
    heights = evaluate(members, "density", t)
    lower, upper = np.multiply(model.pdf_bands(t), stretch(members, t))
    entries: list[tuple[Any, str]] = []
    for k, name in enumerate(members.sample_names):
        styled(ax).fill_between(t, lower[k], upper[k], color=palette.colour(k), alpha=0.25, lw=0)
        entries.append((ax.plot(t, heights[k], **palette.line(k))[0], str(name)))
    frame(ax, members, "density", t, heights)
    ax.set_ylim(top=min(ax.get_ylim()[1], 1.5 * heights.max()))
    add_legend(ax, [*entries, (Patch(color=grey(), alpha=0.4, lw=0), "Other solutions that fit")])


def _plot_by_median(analysis: Analysis, proportions: Floats, palette: Palette, ax: Axes) -> None:
    order = np.argsort(to_densities(analysis.fd).median(), kind="stable")
    _stack(np.arange(1.0, len(order) + 1), proportions[order], palette, ax)
    ax.set_xlabel("Histograms, in the order of their medians")
    if len(order) <= _MAX_NAMED:
        names = [shorten(analysis.histograms.names[row], 20) for row in order]
        ax.set_xticks(range(1, len(order) + 1), names, rotation=90, **LITERAL)


def _plot_along(times: Times, proportions: Floats, palette: Palette, ax: Axes) -> None:
    means = pd.DataFrame(proportions).groupby(times.values).mean()
    _stack(means.index.to_numpy(float), means.to_numpy(), palette, ax)
    label_times(ax, times)


def _stack(x: Floats, proportions: Floats, palette: Palette, ax: Axes) -> None:
    """Draw stacked bars that reach halfway to their neighbours, at increasing positions."""
    padded = np.pad(x, 1, mode="reflect", reflect_type="odd")
    edges, entries = (padded[1:] + padded[:-1]) / 2, []
    tops = proportions.cumsum(axis=1)
    for k, (top, heights) in enumerate(zip(tops.T, proportions.T, strict=True)):
        bars = styled(ax).stairs(
            top, edges, baseline=top - heights, fill=True, color=palette.colour(k), lw=0
        )
        entries.append((bars, f"EM{k + 1}"))
    ax.set(xlim=edges[[0, -1]], ylim=(0, 1), ylabel="Proportion")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(
        *zip(*entries[::-1], strict=True),
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize="small",
    )


def _plot_errors(model: DensityUnmixing, palette: Palette, ax: Axes) -> None:
    errors, k = np.asarray(model.cv_errors_), model.n_components_
    numbers = np.arange(1, len(errors) + 1)
    styled(ax).plot(numbers, errors, "o-", color=palette.colour(0), clip_on=False)
    (chosen,) = ax.plot(k, errors[k - 1], "o", color=ink(), fillstyle="none", ms=13, clip_on=False)
    ax.set(xticks=numbers, xlabel="Number of end members", ylabel="Error on held-out classes (χ²)")
    ax.set_ylim(bottom=0)
    add_legend(ax, [(chosen, "Chosen")])


def _plot_clusters(analysis: Analysis, labels: pd.Series[Any], palette: Palette, ax: Axes) -> None:
    # A palette by group is meant for the user's own groups.
    colours = None if palette.by_group else palette
    plot_densities(analysis.collection, labels, palette=colours, ax=ax)
