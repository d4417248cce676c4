"""Converting cumulative values, quantiles and density heights to amounts in classes."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..._utils import Floats, Ints, Mask, class_label, number
from ...histograms import Stack, positions_by_code
from .._options import option
from ..notation._labels import PAN
from ..planning._plan import Plan
from ._edges import arrange
from ._pivot import Panel

#: The share of its total by which rounding may make a cumulative curve turn back.
_ROUNDING = 0.002
_LARGEST = 1e308


def as_stacks(panel: Panel, plan: Plan, names: list[str]) -> list[Stack]:
    """Convert the values of a panel to amounts in classes, in a stack for each set of edges."""
    if plan.layout == "quantiles":
        return [_or_empty(stack, 2) for stack in _from_quantiles(panel, plan, names)]
    if plan.cumulative:
        return [_or_empty(stack, 1) for stack in _from_cumulative(panel, plan, names)]
    values = np.nan_to_num(panel.values) if plan.missing == "zero" else panel.values
    edges, counts = arrange(panel.classes, values, plan.missing, plan.table.notes)
    stacks = [Stack(panel.rows, counts, edges)]
    if plan.missing == "joined":
        stacks = [_or_empty(stack, 1) for stack in _with_own_bounds(stacks[0], plan)]
    return [_from_heights(stack, plan) for stack in stacks] if plan.heights else stacks


def _by_pattern(known: Mask) -> Iterator[tuple[Ints, Mask]]:
    """Group rows by their pattern of known values, and yield each group with its pattern."""
    patterns = np.array([row.tobytes() for row in known], dtype=object)
    for rows in positions_by_code(pd.factorize(patterns)[0]):
        yield rows, known[rows[0]]


def _or_empty(stack: Stack, min_classes: int) -> Stack:
    """Replace histograms that have too few classes by empty ones, which are set aside later."""
    if stack.counts.shape[1] >= min_classes:
        return stack
    return Stack(stack.rows, np.zeros((len(stack.rows), 1)), np.array([0.0, 1.0]))


def _with_own_bounds(stack: Stack, plan: Plan) -> Iterator[Stack]:
    """Give each histogram only the bounds at which it has a value, by joining the other classes."""
    plan.table.notes.add("Each class was taken to reach the next bound that its sample has.")
    starts, ends = stack.edges[:-1], stack.edges[1:]
    for rows, known in _by_pattern(~np.isnan(stack.counts)):
        own = [starts[0], *ends[known]] if plan.rule == "upper" else [*starts[known], ends[-1]]
        yield Stack(stack.rows[rows], stack.counts[rows][:, known], np.array(own))


def _from_heights(stack: Stack, plan: Plan) -> Stack:
    """Multiply density heights by the class widths, on a linear or a log axis."""
    rows, heights, edges = stack
    filled = (heights > 0).any(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        widths = np.diff(np.log10(edges) if plan.heights == "log" else edges)
    for i in np.flatnonzero(filled & ~np.isfinite(widths))[:1]:
        raise ValueError(
            f"The class {class_label(*edges[i : i + 2])} has no finite width by which to multiply "
            f"its height. Give {option('edges', 'mid')}, or list all edges."
        )
    unit = "decade" if plan.heights == "log" else "unit"
    plan.table.notes.add(
        f"The values were read as heights per {unit}, and multiplied by the widths."
    )
    return Stack(rows, heights * np.where(np.isfinite(widths), widths, 0), edges)


def _curves(panel: Panel, plan: Plan) -> tuple[Floats, Floats]:
    """Return increasing points, from the start of the first class, and the curves at them.

    Amounts above a point are amounts below it on the mirrored axis, which is used for them.
    """
    below = plan.cumulative == "below"
    labels = [c.label for c in panel.classes]
    if any(0 < label.upper - label.lower < math.inf for label in labels):
        points, values = arrange(panel.classes, panel.values, None, plan.table.notes)
        return (points, values) if below else (-points[::-1], values[:, ::-1])
    points = np.array([label.upper if below else -label.lower for label in labels])
    order = [i for i in np.argsort(points) if not (below and labels[i] == PAN)]  # nothing passes
    if points[order[-1]] == math.inf:  # the largest float then duplicates this bound
        order = [i for i in order if not _LARGEST < points[i] < math.inf]
    for i in np.flatnonzero(points[order][1:] == points[order][:-1])[:1]:
        raise ValueError(
            f"The labels {panel.classes[order[i]].name!r} and {panel.classes[order[i + 1]].name!r} "
            f"end at the same point. Leave one out with {option('ignore')}."
        )
    return np.append(-math.inf, points[order]), panel.values[:, order]


def _from_cumulative(panel: Panel, plan: Plan, names: list[str]) -> Iterator[Stack]:
    """Difference cumulative curves. What a curve leaves of its total becomes an open class."""
    sign = 1 if plan.cumulative == "below" else -1
    points, curves = _curves(panel, plan)
    peaks = np.fmax.accumulate(curves, axis=1)
    totals = np.fmax(peaks[:, -1:], plan.total or 0)
    for row, i in np.argwhere(peaks - curves > _ROUNDING * totals)[:1]:
        raise ValueError(
            f"Histogram {names[panel.rows[row]]!r} is not the amount {plan.cumulative} each label: "
            f"it changes direction at {number(sign * points[i + 1])}. For the other direction, "
            f"give {option('cumulative', 'above' if sign > 0 else 'below')}; if it is not a "
            f"cumulative curve, leave it out with {option('ignore', names[panel.rows[row]])}."
        )
    if plan.total and np.nanmax(totals) > plan.total * (1 + 5 * _ROUNDING):
        raise ValueError(f"The values exceed the total of {plan.total:g}. Check {option('total')}.")
    # A blank after the curve has reached its total equals the total, and one before a zero is 0.
    blank = np.isnan(curves)
    complete = np.isclose(peaks, totals, rtol=1e-6) & (plan.total is not None)
    unstarted = np.fmin.accumulate(curves[:, ::-1], axis=1)[:, ::-1] == 0
    curves = np.where(unstarted, 0, np.where(blank & ~complete, np.nan, peaks))
    if plan.total and points[-1] < math.inf:
        ends = np.where(complete[:, -1:], peaks[:, -1:], totals)
        ends[blank.all(axis=1)] = np.nan
        if not (complete[:, -1] | blank.all(axis=1)).all():
            points, curves = np.append(points, math.inf), np.hstack([curves, ends])
    if points[0] == -math.inf and not (curves[:, 0] != 0)[~blank.all(axis=1)].any():
        points, curves = points[1:], curves[:, 1:]
    notes = plan.table.notes
    notes.add(f"Each value was read as the amount {plan.cumulative} its label, and differenced.")
    if np.isnan(curves).any():
        notes.add("Where a curve has no value, the classes on both sides were joined.")
    for rows, known in _by_pattern(~np.isnan(curves)):
        counts = _differences(curves[rows][:, known])
        edges = sign * points[np.append(True, known)] + 0.0
        yield Stack(panel.rows[rows], counts[:, ::sign], edges[::sign])


def _differences(curves: Floats) -> Floats:
    """Return first differences from 0, rounded so that 12.3 - 4.1 is exactly 8.2."""
    digits = 13 - math.ceil(math.log10(curves.max(initial=0) or 1))
    return np.diff(curves, axis=1, prepend=0).round(digits)


def _from_quantiles(panel: Panel, plan: Plan, names: list[str]) -> Iterator[Stack]:
    """Use the quantiles as edges, and the differences of their levels as counts in percent."""
    levels = np.array([c.label.lower for c in panel.classes])
    levels = 100 - levels if plan.cumulative == "above" else levels
    order = np.argsort(levels)
    for i in np.flatnonzero(np.diff(levels[order]) == 0):
        # A level may occur twice, as the median does among deciles and quartiles.
        first, second = panel.values[:, order[i : i + 2]].T
        if not np.allclose(first, second, rtol=0.001, equal_nan=True):
            raise ValueError(
                f"The level {panel.classes[order[i]].name!r} occurs twice, with different values. "
                f"Choose among them with {option('classes')} or {option('where')}."
            )
    order = order[np.unique(levels[order], return_index=True)[1]]
    # The open ends stand in for a minimum and a maximum that are not given.
    levels = np.array([0, *levels[order], 100])
    edges = np.pad(panel.values[:, order], [(0, 0), (1, 1)], constant_values=np.nan)
    for end, inner, infinity in ((0, 1, -math.inf), (-1, -2, math.inf)):
        given = ~np.isnan(edges[:, inner]) & (levels[inner] == levels[end])
        edges[~given, end] = infinity
    highest = np.fmax.accumulate(edges, axis=1)
    for row, i in np.argwhere(edges < highest)[:1]:
        raise ValueError(
            f"The quantiles of {names[panel.rows[row]]!r} fall at "
            f"{panel.classes[order[i - 1]].name!r}. If the levels are shares above a value, give "
            f"{option('layout', 'quantiles')} with {option('cumulative', 'above')}; if the table "
            f"holds counts, give {option('layout', 'columns')} or {option('layout', 'rows')}; or "
            f"leave that sample out with {option('ignore', names[panel.rows[row]])}."
        )
    notes = plan.table.notes
    notes.add("The values were read as quantiles: they are the edges, and the counts are percent.")
    tied = np.zeros(edges.shape, dtype=bool)
    tied[:, 1:] = edges[:, 1:] == highest[:, :-1]
    if tied.any():
        notes.warn(
            f"In {tied.any(axis=1).sum():,} histograms some quantiles are equal. The share between "
            f"them was added to the next class. Any that is left with one class counts as empty."
        )
    for rows, known in _by_pattern(~np.isnan(edges) & ~tied):
        shares = np.diff([*levels[known][:-1], 100]).round(10)
        yield Stack(panel.rows[rows], np.tile(shares, (len(rows), 1)), edges[rows][:, known])
