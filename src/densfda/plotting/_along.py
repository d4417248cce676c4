"""Densities along time, or along any other ordered column."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike
from skfda.representation.basis import FDataBasis
from sklearn.utils.validation import check_is_fitted

from .._utils import Floats, check_aligned
from ..analysis import DensityForecaster, Times
from ..model import group_sums
from ..space import check_densities, check_levels, like, to_axis, to_densities
from ._colours import add_colorbar
from ._legend import add_legend
from ._palette import Palette, PaletteLike
from ._style import LITERAL, set_limits, shorten, styled, thickness
from ._views import evaluate, grid, variable_label, window

FAN = (0.1, 0.25, 0.5, 0.75, 0.9)
#: More times than this are averaged in runs, since each would be thinner than a pixel.
_MAX_COLUMNS = 600
#: A spike is this many times the height above which only a small share of the mass lies.
_SPIKE, _IN_SPIKES = 1.25, 0.05


def plot_heatmap(
    times: Any, fd: FDataBasis, *, palette: PaletteLike = None, ax: Axes | None = None
) -> Axes:
    """Draw densities as colours, with time across and the variable upward.

    Parameters
    ----------
    times : array of shape (n,)
        Numbers, such as years or depths, or dates. Densities at one time are averaged.
    fd : FDataBasis
    palette : str, list or dict, optional
        See :mod:`densfda.plotting`.
    ax : Axes, optional
    """
    palette = Palette.of(palette)
    positions, curves = _by_time(times, fd)
    ax, t, x = styled(ax), grid(curves), positions.values
    values = evaluate(curves, "density", t)
    body = height_without_spikes(fd, t, values)
    borders = np.concatenate([t[:1], (t[1:] + t[:-1]) / 2, t[-1:]])
    gaps = np.diff(x) / 2
    mesh = ax.pcolormesh(
        np.concatenate([x[:1] - gaps[0], x[:-1] + gaps, x[-1:] + gaps[-1]]),
        borders,
        values.T,
        cmap=palette.scale("magma_r"),
        norm=Normalize(0, body),
        rasterized=True,
    )
    limits = window(curves, "density", t, values)
    set_limits(ax.yaxis, limits, check_densities(fd).scale)
    ax.set_ylabel(variable_label(fd, limits), **LITERAL)
    label_times(ax, positions)
    per_log = " per log unit" * (check_densities(fd).scale == "log")
    add_colorbar(ax, mesh, f"Density{per_log}" + " (peaks cut)" * bool(body < values.max()))
    return ax


def plot_fan(
    times: Any,
    fd: FDataBasis,
    q: ArrayLike = FAN,
    *,
    palette: PaletteLike = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw quantiles against time, with the ranges between them shaded.

    Parameters
    ----------
    times : array of shape (n,)
        As for :func:`plot_heatmap`.
    fd : FDataBasis
    q : sequence of float, default=(0.1, 0.25, 0.5, 0.75, 0.9)
    palette : str, list or dict, optional
        See :mod:`densfda.plotting`.
    ax : Axes, optional
    """
    palette = Palette.of(palette)
    ax = styled(ax)
    _name_levels(ax, _draw_fan(ax, times, fd, _levels(q), palette), _levels(q))
    return ax


def plot_forecast(
    forecaster: DensityForecaster,
    times: Any,
    q: ArrayLike = FAN,
    *,
    confidence: float = 0.95,
    palette: PaletteLike = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the quantiles of a series, and their forecasts with prediction intervals.

    Parameters
    ----------
    forecaster : DensityForecaster
        Fitted.
    times : array of shape (m,)
        To forecast.
    q : sequence of float, default=(0.1, 0.25, 0.5, 0.75, 0.9)
    confidence : float, default=0.95
    palette : str, list or dict, optional
        See :mod:`densfda.plotting`.
    ax : Axes, optional
    """
    palette = Palette.of(palette)
    check_is_fitted(forecaster)
    ahead, levels = Times.of(times).distinct(), _levels(q)
    quantiles = to_densities(forecaster.predict(ahead)).ppf(levels)
    lower, upper = forecaster.quantile_intervals(ahead, levels, confidence)
    ax, x, (past, fd) = styled(ax), ahead.values, forecaster._history
    lines = ax.plot(
        x, quantiles, **palette.line(1), linewidth=thickness(1.2), marker="o" if len(x) == 1 else ""
    )
    for limits in zip(lower.T, upper.T, strict=True):
        # An outline keeps the interval of a single time in sight.
        band = ax.fill_between(
            x, *limits, color=palette.colour(1), alpha=0.22, linewidth=4 * (len(x) == 1)
        )
    _draw_fan(ax, past, fd, levels, palette)
    entries = [(ax.lines[-1], "Observed"), (lines[0], "Forecast")]
    add_legend(ax, [*entries, (band, f"{100 * confidence:g}% interval")])
    _name_levels(ax, quantiles[-1], levels)
    return ax


def height_without_spikes(fd: FDataBasis, t: Floats, values: Floats) -> float:
    """Return the greatest height of densities, less any narrow spike that holds little."""
    masses = values * np.gradient(to_axis(t, check_densities(fd).scale))
    body = np.quantile(values, 1 - _IN_SPIKES, weights=masses, method="inverted_cdf")
    return float(min(_SPIKE * body, values.max()))


def label_times(ax: Axes, times: Times) -> None:
    """Name the x axis, and give it ticks that suit dates or whole numbers."""
    ax.set_xlabel(shorten(times.name or "Time", 60), **LITERAL)
    if times.dated:
        locator: Any = dates.AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    elif np.ptp(times.values) < 10 and not (times.values % 1).any():
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def _levels(q: ArrayLike) -> Floats:
    levels = np.unique(check_levels(q))
    if not levels.size or levels[0] == 0 or levels[-1] == 1:
        raise ValueError("q must hold at least one level, each strictly between 0 and 1.")
    return levels


def _by_time(times: Any, fd: FDataBasis) -> tuple[Times, FDataBasis]:
    """Return the distinct times in order, and the mean density at each."""
    basis, given = check_densities(fd), Times.of(times)
    if len(given.values) != fd.n_samples:
        raise ValueError(f"There are {len(given.values):,} times for {fd.n_samples:,} densities.")
    check_aligned(times, fd.sample_names, "times")
    distinct, codes = np.unique(given.values, return_inverse=True)
    if len(distinct) < 2:
        raise ValueError("The figure needs at least two different times.")
    codes = codes * min(len(distinct), _MAX_COLUMNS) // len(distinct)
    table = np.column_stack([given.values, fd.coefficients])
    means = group_sums(table, codes, 1 / np.bincount(codes)[codes])
    return given.at(means[:, 0]), like(fd, basis, means[:, 1:])


def _draw_fan(ax: Axes, times: Any, fd: FDataBasis, levels: Floats, palette: Palette) -> Floats:
    """Draw the fan, and return its last quantiles."""
    positions, curves = _by_time(times, fd)
    x, quantiles = positions.values, to_densities(curves).ppf(levels).T
    for k in range(len(levels) // 2):
        ax.fill_between(
            x, quantiles[k], quantiles[-1 - k], color=palette.colour(0), alpha=0.13, linewidth=0
        )
    for level, line in zip(levels, quantiles, strict=True):
        ax.plot(x, line, color=palette.colour(0), linewidth=thickness(2 if level == 0.5 else 1))
    scale = check_densities(fd).scale
    ax.set_yscale(scale)
    set_limits(ax.yaxis, ax.get_ylim(), scale)
    ax.set_ylabel(shorten(fd.argument_names[0] or "Value", 60), **LITERAL)
    ax.margins(x=0.01)
    label_times(ax, positions)
    return quantiles[:, -1]


def _name_levels(ax: Axes, heights: Floats, levels: Floats) -> None:
    """Write each level at the end of its line, moved up where it would cover the one below."""
    scale = ax.yaxis.get_transform()
    bottom, top = scale.transform(np.array(ax.get_ylim()))
    line_height = 10 * ax.figure.dpi / 72 / ax.bbox.height * (top - bottom)
    steps = line_height * np.arange(len(levels))
    spaced = np.maximum.accumulate(scale.transform(heights) - steps) + steps
    for level, y in zip(levels, scale.inverted().transform(spaced), strict=True):
        name = "Median" if level == 0.5 else f"{100 * level:g}%"
        ax.text(1.005, y, name, transform=ax.get_yaxis_transform(), va="center", fontsize="small")
