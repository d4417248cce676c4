"""Histograms with the densities that were fitted to them."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray
from skfda.representation.basis import FDataBasis
from sklearn.utils.validation import check_is_fitted

from .._utils import Floats, number
from ..histograms import Histograms, drawn_part, point_masses
from ..smoothing import LikelihoodSmoother, Smoother, check_histograms
from ..space import take, to_axis, to_densities
from ._legend import add_shared_legend
from ._palette import Palette, PaletteLike, grey, ink, pale, shade
from ._style import LITERAL, label_outer, panels, shorten_all, thickness
from ._views import evaluate, frame, grid, positions, spike_limit, stretch

_MAX_PANELS = 24
_QUARTILES = (0.25, 0.5, 0.75)
_REMARK: dict[str, Any] = {"ha": "right", "va": "top", "fontsize": "x-small"}


def plot_fit(
    histograms: Histograms,
    fit: Smoother | FDataBasis,
    sample: int | str = 0,
    *,
    confidence: float | None = 0.95,
    palette: PaletteLike = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one histogram with its fitted density.

    An open class is hatched as far as it was closed, and a suppressed one is marked "?".

    Parameters
    ----------
    histograms : Histograms
    fit : fitted smoother or FDataBasis
        A smoother, or the densities that it gave for ``histograms``.
    sample : int or str, default=0
        The position or the name of the histogram.
    confidence : float or None, default=0.95
        Of the pointwise band and of the intervals for the quartiles, which a fitted
        :class:`LikelihoodSmoother` provides.
    palette : str, list or dict, optional
        See :mod:`densfda.plotting`.
    ax : Axes, optional

    Examples
    --------
    >>> from densfda import LeastSquaresSmoother, datasets
    >>> h = datasets.load_italy_income()
    >>> plot_fit(h, LeastSquaresSmoother().fit(h), "Sicilia").get_title()
    'Sicilia'
    """
    return plot_fits(histograms, fit, [sample], confidence=confidence, palette=palette, ax=ax)[0]


def plot_fits(
    histograms: Histograms,
    fit: Smoother | FDataBasis,
    samples: Any = None,
    *,
    confidence: float | None = 0.95,
    palette: PaletteLike = None,
    ax: Any = None,
) -> NDArray[Any]:
    """Draw histograms with their fitted densities, a panel each, and return the panels.

    Parameters
    ----------
    histograms, fit, confidence, palette
        As for :func:`plot_fit`.
    samples : positions, names, slice or mask, optional
        By default the first 24, or as many as ``ax`` holds.
    ax : Axes or array of Axes, optional
    """
    palette = Palette.of(palette)
    check_histograms(histograms)
    if samples is None:
        samples = slice(_MAX_PANELS if ax is None else np.size(ax))
    rows = histograms._positions(samples)
    chosen = histograms[rows]
    if isinstance(fit, Smoother):
        check_is_fitted(fit)
        fd = fit._apply(chosen, warn=False).curves
    elif isinstance(fit, FDataBasis) and fit.n_samples == len(histograms):
        fd = take(fit, rows)
    else:
        raise ValueError(
            f"fit must be a fitted smoother, or the {len(histograms):,} densities that it "
            f"gave for these histograms."
        )
    t = grid(fd)
    values, bands, quartiles = evaluate(fd, "density", t), None, None
    is_circular = histograms.period is not None
    if confidence is not None and isinstance(fit, LikelihoodSmoother):
        bands = np.array(fit.pdf_bands(chosen, t, confidence=confidence)) * stretch(fd, t)
        if not is_circular:
            intervals = fit.quantile_intervals(chosen, _QUARTILES, confidence)
            quartiles = np.array([to_densities(fd).ppf(_QUARTILES), *intervals])

    axes = panels(ax, len(rows), polar=is_circular)
    width = 60 if len(axes) == 1 else 32
    titles = [textwrap.fill(name, width) for name in shorten_all(chosen.names, 2 * width - 8)]
    handles: dict[str, Any] = {}
    smooth = drawn_part(histograms, to_densities(fd).scale)[rows]
    bars = [_draw_bars(panel, smooth[i], take(fd, [i]), t, handles) for i, panel in enumerate(axes)]
    for row, panel in enumerate(axes):
        x, tallest = positions(panel, fd, t), max(panel.dataLim.y1, values[row].max())
        limit = spike_limit(fd, t, values[[row]], tallest)
        (handles["Fitted density"],) = panel.plot(
            x, values[row], color=palette.colour(0), linewidth=thickness(1.5)
        )
        if bands is not None and confidence is not None:
            handles[f"{100 * confidence:g}% band"] = panel.fill_between(
                x, *bands[:, row], color=palette.colour(0), alpha=0.25, linewidth=0, zorder=1.5
            )
            tallest = np.clip(bands[1, row].max(), tallest, 1.5 * tallest)
        if quartiles is not None:
            handles["Quartiles"] = _draw_quartiles(panel, quartiles[:, row], limit or tallest)
        frame(panel, fd, "density", t, np.vstack([values, bars]))
        tallest = limit or tallest
        panel.set_ylim(0, 1.05 * tallest)
        if remarks := ["peak not shown"] * bool(limit) + _point_masses(chosen[row]):
            text = "\n".join(remarks)
            panel.annotate(text, (0.98, 0.97), xycoords="axes fraction", color=grey(), **_REMARK)
        # Among panels, a long title would meet the y axis's power of ten, at the top left.
        style: dict[str, Any] = {"fontsize": "medium" if len(axes) == 1 else "small"}
        if len(axes) > 1 and len(titles[row]) > 14 and tallest < 1e-3:
            style["pad"] = 15
        panel.set_title(titles[row], **style, **LITERAL)

    label_outer(axes)
    add_shared_legend(axes, [(handle, name) for name, handle in handles.items()])
    return axes


def _point_masses(histogram: Histograms) -> list[str]:
    """Say what the bars and the curve leave out."""
    places, shares = point_masses(histogram) or np.empty((2, 1, 0))
    pairs = zip(places[0], shares[0], strict=True)
    return [f"and {100 * share:.3g}% at {number(place)}" for place, share in pairs if share]


def _draw_bars(
    ax: Axes, histogram: Histograms, fd: FDataBasis, t: Floats, handles: dict[str, Any]
) -> Floats:
    """Draw one histogram on the scale of its density, and return its heights at ``t``."""
    _, counts, limits = histogram._blocks[0]
    density = to_densities(fd)
    edges = np.clip(limits, *density.domain_range)
    widths = np.diff(to_axis(edges, density.scale))
    shares, unknown = counts[0] / np.nansum(counts), np.isnan(counts[0])
    if unknown.any():
        shares *= np.diff(density.cdf(edges)[0])[~unknown].sum()
    heights = np.divide(shares, widths, out=np.zeros_like(widths), where=(widths > 0) & ~unknown)

    endless = np.isinf(to_axis(limits, density.scale))
    is_open = (endless[:-1] | endless[1:]) & (heights > 0)
    outline: dict[str, Any] = {"edgecolor": shade(0.3), "linewidth": 0.5}
    style: dict[str, Any]
    n_points = 2 + 360 // len(heights) if ax.name == "polar" else 2  # a sector ends in an arc
    for name, members, style in (
        ("Histogram", ~is_open, outline | {"facecolor": pale()}),
        ("Open class", is_open, outline | {"facecolor": shade(0), "hatch": "////"}),
    ):
        if members.any():
            ax.fill(*_outline(positions(ax, fd, edges), heights * members, n_points), **style)
            handles[name] = Patch(**style)
    for column in np.flatnonzero(unknown):
        middle = positions(ax, fd, edges[column : column + 2]).mean()
        ax.annotate("?", (middle, 0), ha="center", va="bottom", color=grey(), fontsize="small")
    # An open class is spread as far as it was closed, which must not widen the view.
    return np.pad(heights * ~is_open, 1)[np.searchsorted(edges, t)]


def _draw_quartiles(ax: Axes, quartiles: Floats, tallest: float) -> Line2D:
    """Mark the quartiles near the axis, staggered as their intervals may overlap."""
    at, lower, upper = quartiles
    heights = tallest * np.array([0.11, 0.07, 0.03])
    ax.hlines(heights, lower, upper, color=ink(), linewidth=thickness(1), zorder=3)
    style: dict[str, Any] = {"color": ink(), "marker": "o", "markersize": 2.5}
    ax.plot(at, heights, linestyle="", zorder=3, **style)
    return Line2D([], [], linewidth=thickness(1), **style)


def _outline(edges: Floats, heights: Floats, n_points: int) -> tuple[Floats, Floats]:
    """Trace all the bars as one polygon, which draws far faster than a patch for each."""
    tops = np.linspace(edges[:-1], edges[1:], n_points, axis=1)
    corners = np.column_stack([edges[:-1], tops, edges[1:]])
    return corners.ravel(), np.outer(heights, np.pad(np.ones(n_points), 1)).ravel()
