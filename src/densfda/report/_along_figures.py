"""The figures of the densities along a column."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from skfda.representation.basis import FDataBasis

from .._utils import Floats, sample_rows
from ..plotting import (
    LITERAL,
    Colouring,
    Palette,
    PointLabels,
    add_legend,
    evaluate,
    frame,
    grey,
    grid,
    height_without_spikes,
    ink,
    label_times,
    plot_fan,
    plot_forecast,
    plot_heatmap,
    shorten,
    stretch,
    styled,
)
from ..space import to_densities
from ._along import CONFIDENCE, Along, Course
from ._along_results import MAX_SHOWN
from ._analysis import Analysis

_MAX_COMPONENTS, _MAX_POINTS, _MAX_NAMED = 2, 5000, 8


def along_drawings(analysis: Analysis, along: Along) -> Iterator[tuple[str, Callable[..., Any]]]:
    """Yield the name of each figure, and a function that draws it on ``ax``."""
    is_circular = analysis.histograms.period is not None  # and so without quantiles
    for number, course in enumerate(along.courses[:MAX_SHOWN], start=1):
        fan = partial(plot_fan, course.times, course.fd)
        if forecast := course.forecast:
            fan = partial(plot_forecast, forecast.forecaster, forecast.times, confidence=CONFIDENCE)
        drawings: dict[str, Callable[..., Any]] = {
            "heatmap": partial(plot_heatmap, course.times, course.fd),
            "fan": fan,
            "shapes": partial(_plot_shapes, course),
        }
        if is_circular:
            del drawings["fan"]
        for name, draw in drawings.items():
            yield f"along_{name}_{number}", partial(titled, draw, course.group)

    variable = analysis.histograms.label
    label = shorten(f"Fitted median: {variable}", 50) if variable else "Fitted median"
    against = partial(_plot_against, analysis, along)
    if not is_circular:
        yield "along_medians", partial(against, _medians(analysis.fd), _medians, label)
    if (pca := analysis.pca) is not None:
        for k in range(min(analysis.n_distinct, pca.n_components_, _MAX_COMPONENTS)):
            draw = partial(
                against,
                analysis.scores[:, k],
                lambda fd, k=k: pca.transform(fd)[:, k],
                f"Score on PC{k + 1}",
            )
            yield f"along_scores_{k + 1}", draw


def colours_along(along: Along) -> pd.Series[Any]:
    """Return the column as numbers for a colour scale, with dates as years and their fractions."""
    times = along.times
    return pd.Series(1970 + times.values / 365.25 if times.dated else times.values, name=times.name)


def _medians(fd: FDataBasis) -> Floats:
    return to_densities(fd).median()


def titled(draw: Callable[..., Any], group: Any, palette: Palette, ax: Axes) -> None:
    """Draw a figure under the name of its group, if it has one."""
    draw(palette=palette, ax=ax)
    if group is not None:
        ax.set_title(shorten(group, 60), fontsize="medium", **LITERAL)


def _plot_shapes(course: Course, palette: Palette, ax: Axes) -> None:
    """Draw the trend's first and last densities, and the last forecast with its band."""
    ends, t = course.trend_at(course.ends.values), grid(course.fd)
    values = evaluate(ends, "density", t)
    entries: list[tuple[Any, str]] = [
        (styled(ax).plot(t, heights, color=colour)[0], label)
        for heights, colour, label in zip(
            values, (grey(), palette.colour(0)), course.ends.labels(), strict=True
        )
    ]
    if forecast := course.forecast:
        last = forecast.times.at(forecast.times.values[-1:])
        heights = evaluate(forecast.curves[-1], "density", t)
        limits = np.vstack(forecast.forecaster.pdf_bands(last, t, CONFIDENCE)) * stretch(ends, t)
        band = ax.fill_between(t, *limits, color=palette.colour(1), alpha=0.22, linewidth=0)
        entries.append(
            (ax.plot(t, heights[0], **palette.line(1))[0], f"{last.labels()[0]}, forecast")
        )
        entries.append((band, f"{CONFIDENCE:.0%} band"))
        values = np.vstack([values, heights])
    frame(ax, ends, "density", t, values)
    top = 1.1 * height_without_spikes(ends, t, values)
    if top < values.max():
        ax.set(ylim=(0, top), ylabel=f"{ax.get_ylabel()} (peaks not shown)")
    add_legend(ax, entries)


def _plot_against(
    analysis: Analysis,
    along: Along,
    values: Floats,
    statistic: Callable[[FDataBasis], Floats],
    label: str,
    palette: Palette,
    ax: Axes,
) -> None:
    """Draw a number of each histogram as a point, and that of each group's trend as a line."""
    colouring, x = Colouring.of(analysis.groups, analysis.fd, palette), along.times.values
    rows = np.concatenate([course.rows for course in along.courses])
    if len(rows) > _MAX_POINTS:
        rows = np.sort(rows[sample_rows(len(rows), _MAX_POINTS)])
    size = 12 if len(rows) < 300 else 4
    styled(ax).scatter(x[rows], values[rows], size, colouring.colours[rows], alpha=0.6, lw=0)
    dashes = colouring.dashes
    for course in along.courses:
        steps = np.linspace(x[course.rows].min(), x[course.rows].max(), 100)
        colour = colouring.colours[course.rows[0]]
        width = 1.5 if len(along.courses) <= 8 else 0.8
        ax.plot(
            steps,
            statistic(course.trend_at(steps)),
            color=colour,
            linestyle=dashes[course.rows[0]],
            linewidth=width,
        )
    entries = colouring.line_entries()
    points, odd = np.column_stack([x, values]), along.outlier_rows
    if odd.size:
        entries.append((ax.plot(*points[odd].T, "o", color=ink(), fillstyle="none")[0], "Outlier"))
        names = [analysis.histograms.names[row] for row in odd[:_MAX_NAMED]]
        ax.add_artist(PointLabels(ax, points[odd[:_MAX_NAMED]], names, points[rows]))
    label_times(ax, along.times.at(x[rows]))
    ax.set_ylabel(label, **LITERAL)
    colouring.add_colorbar(ax)
    add_legend(ax, entries)
