"""The paper's five views of a density, and the axes that they are drawn on."""

from __future__ import annotations

from typing import Any, Literal, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator
from skfda.representation.basis import FDataBasis

from .._utils import Floats, Interval, number, sample_rows
from ..space import check_densities, from_axis, log_stretch, to_axis, to_densities
from ._palette import grey, pale
from ._style import LITERAL, set_limits, shorten, styled, thickness

View: TypeAlias = Literal["density", "relative", "clr", "unweighted", "clr_u"]

#: For each view, the method of ``Densities`` that gives it, and the label of its axis.
_VIEWS = {
    "density": ("pdf", "Density"),
    "relative": ("relative_pdf", "Relative density"),
    "clr": ("clr", "Centred log-ratio (clr)"),
    "unweighted": ("unweighted_pdf", "Unweighted density"),
    "clr_u": ("clr_u", "Weighted log-ratio (clr_u)"),
}
#: The axis is cut where all but a tail at each end fits in a part of the domain:
#: (tail, part, margin), of which the first that applies is taken.
_CUTS = ((0.05, 0.2, 0.5), (0.01, 0.5, 0.15))
#: A peak is cut if it is this many times the height under which 80% of the mass lies.
_SPIKE = 6
#: Unweighted densities that stay above this share of their peak get an axis of their own range.
_NEARLY_FLAT = 1 / 3
_N_PROBED = 30


def check_view(view: Any) -> View:
    """Return ``view`` if it is one."""
    if view not in _VIEWS:
        raise ValueError(f"view must be one of {tuple(_VIEWS)}, not {view!r}.")
    return view


def grid(fd: FDataBasis, n_points: int = 400) -> Floats:
    """Return points in the data's units, closer where the curvature is high."""
    basis = check_densities(fd)
    sample = fd.coefficients[sample_rows(fd.n_samples, _N_PROBED)]
    rule = basis.rule.refined_for_exp(lambda x: sample @ basis._clr(x) + basis.measure.log_pdf(x))
    breaks = rule.breaks
    spread = np.linspace(0, 3, len(breaks)) + (breaks - breaks[0]) / np.ptp(breaks)
    return from_axis(np.interp(np.linspace(0, 4, n_points), spread, breaks), basis.scale)


def axes_for(ax: Axes | None, fd: FDataBasis, view: View, t: Floats) -> tuple[Axes, Floats]:
    """Return styled axes, and the places of ``t``. New ones are polar for circular densities."""
    ax = styled(ax, polar=view == "density" and check_densities(fd).periodic)
    return ax, positions(ax, fd, t)


def positions(ax: Axes, fd: FDataBasis, t: Floats) -> Floats:
    """Return ``t``, as angles if the axes are polar."""
    if ax.name != "polar":
        return t
    if not (period := check_densities(fd).period):
        raise ValueError("Polar axes need data on a circle. Give the histograms a period.")
    return 2 * np.pi * t / period


def evaluate(fd: FDataBasis, view: View, t: Floats) -> Floats:
    """Return the heights at which curves are drawn, as (n, len(t))."""
    values = getattr(to_densities(fd), _VIEWS[view][0])(t)
    return values * stretch(fd, t) if view in ("density", "unweighted") else values


def stretch(fd: FDataBasis, t: Floats) -> Floats:
    """Return the factor that keeps areas under a density true on a log axis: t, or 1."""
    scale = check_densities(fd).scale
    return np.exp(log_stretch(to_axis(t, scale), scale))


def draw_lines(ax: Axes, t: Floats, values: Floats, colours: Any, **style: Any) -> None:
    """Draw curves, the thinner and fainter the more there are."""
    crowding = np.clip(20 / len(values), 0, 1)
    style = {"linewidth": thickness(0.5 + 0.6 * crowding), "alpha": 0.85 * crowding**0.4} | style
    segments = np.stack(np.broadcast_arrays(t, values), axis=-1)
    ax.add_collection(LineCollection(list(segments), colors=colours, **style))
    ax.autoscale_view()


def frame(ax: Axes, fd: FDataBasis, view: View, t: Floats, values: Floats) -> None:
    """Label and limit the axes on which ``values`` were drawn."""
    if ax.name == "polar":
        _frame_circle(ax, fd, t, values)
        return
    limits = window(fd, view, t, values)
    set_limits(ax.xaxis, limits, check_densities(fd).scale)
    ax.set_xlabel(variable_label(fd, limits), **LITERAL)
    on_log = check_densities(fd).scale == "log" and view in ("density", "unweighted")
    ax.set_ylabel(_VIEWS[view][1] + " per log unit" * on_log, **LITERAL)
    if view.startswith("clr"):
        ax.axhline(0, color=pale(), linewidth=0.8, zorder=0)
    elif view != "unweighted" or ax.dataLim.y0 < _NEARLY_FLAT * ax.dataLim.y1:
        ax.set_ylim(bottom=0)


def _frame_circle(ax: Any, fd: FDataBasis, t: Floats, values: Floats) -> None:
    """Go clockwise from the top, as on a compass or a clock."""
    ax.set(theta_zero_location="N", theta_direction=-1, xlim=(0, 2 * np.pi))
    ax.set_ylim(min(ax.dataLim.y0, 0), 1.05 * max(values.max(), ax.dataLim.y1))
    period = np.ptp(to_densities(fd).domain_range).round(9)
    n_ticks = next((k for k in (8, 12, 7) if period % k == 0), 4)
    ticks = np.arange(n_ticks) * period / n_ticks
    ax.set_xticks(positions(ax, fd, ticks), map(number, ticks))
    ax.yaxis.set_major_locator(MaxNLocator(2, prune="both"))
    emptiest = t[values.max(axis=0).argmin()]
    ax.set_rlabel_position(360 * emptiest / period)
    ax.tick_params("x", labelsize="small", pad=0)
    ax.tick_params("y", labelsize="x-small", labelcolor=grey())
    ax.grid(color=pale(), linewidth=0.5)
    ax.set_axisbelow(True)
    ax.set_xlabel(shorten(fd.argument_names[0] or "", 60), **LITERAL)


def cut_peaks(ax: Axes, fd: FDataBasis, view: View, t: Floats, values: Floats) -> None:
    """Keep a narrow spike from flattening the rest of the densities, and say so."""
    if view != "density" or ax.name == "polar":
        return
    if limit := spike_limit(fd, t, values, ax.get_ylim()[1]):
        ax.set_ylim(0, limit)
        ax.yaxis.label.set_text(f"{ax.get_ylabel()} (peaks not shown)")


def body_widths(fd: FDataBasis, t: Floats, values: Floats) -> Floats:
    """Return the length of the axis that each point stands for, or 0 in a narrow spike.

    The tallest hundredth of the occupied range is no part of the body, whatever its mass.
    """
    x = to_axis(t, check_densities(fd).scale)
    widths, heights = np.gradient(x), values.mean(axis=0)
    masses = heights * widths + np.finfo(float).tiny  # a weight may be 0 at every point
    ends = np.quantile(x, [0.025, 0.975], weights=masses, method="inverted_cdf")
    order = np.argsort(-heights)
    widths[order[np.cumsum(widths[order]) < np.ptp(ends) / 100]] = 0
    return widths


def spike_limit(fd: FDataBasis, t: Floats, values: Floats, tallest: float) -> float | None:
    """Return the height at which to cut densities, if the tallest point is a narrow spike."""
    masses = values * body_widths(fd, t, values)
    body = float(np.quantile(values, 0.8, weights=masses, method="inverted_cdf"))
    return _SPIKE / 2 * body if tallest > _SPIKE * body else None


def window(fd: FDataBasis, view: View, t: Floats, values: Floats) -> Interval:
    """Return the domain, less any long tail in which the curves have all but vanished."""
    scale = check_densities(fd).scale
    x = to_axis(t, scale)
    size = np.mean(np.atleast_2d(values) ** (2 if view == "clr_u" else 1), axis=0)
    if view == "clr_u":  # the logs of a long tail grow about as fast as its weight falls
        size = size * check_densities(fd).measure.sqrt_pdf(x)
    if view not in ("clr", "relative") and size.any():
        cumulative = np.cumsum(np.append(0, np.diff(x) * (size[1:] + size[:-1])))
        for tail, part, margin in _CUTS:
            ends = np.interp([tail, 1 - tail], cumulative / cumulative[-1], x)
            if np.ptp(ends) < part * np.ptp(x):
                ends += margin * np.ptp(ends) * np.array([-1, 1])
                t = from_axis(ends.clip(x[0], x[-1]), scale)
                break
    return float(t[0]), float(t[-1])


def variable_label(fd: FDataBasis, limits: Interval) -> str:
    """Name the variable, and say so if the axis shows only a part of its domain."""
    label = shorten(fd.argument_names[0] or "Value", 60)
    return (
        label
        if np.allclose(limits, to_densities(fd).domain_range, 1e-13, 0)
        else (f"{label} (tails not shown)")
    )
