"""Bounds for classes whose labels are single numbers: midpoints, bounds, sieve sizes."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd

from ..._utils import Floats
from .._options import option
from ..notation._label_sets import from_edges
from ..notation._labels import PAN, Label
from ..planning._plan import Plan

_ROUNDING = 0.1  #: of a class's width: the most by which rounded midpoints misplace its edge


def bounded(plan: Plan) -> list[Label]:
    """Return the plan's labels, with bare numbers turned into classes by the plan's rule.

    Bare numbers among ranges, such as "0" before "1-4", are single values and stay as they are.
    """
    labels, rule, notes = plan.labels, plan.rule, plan.table.notes
    if plan.cumulative and not rule:
        return labels  # the points of a curve
    if rule in ("lower", "upper"):
        labels = _one_sided_as_bare(labels, rule)
    points = sorted({label.lower for label in labels if label.bare})
    others = [label for label in labels if not label.bare]
    if PAN in others:
        # Each sieve holds what is coarser than its opening and has passed the sieve above.
        pan = Label(-math.inf, min(x.lower for x in labels if x != PAN), open_upper=True)
        above = dict(pairwise([*points, math.inf]))
        if points:
            notes.add("The labels were read as sieves, each holding what is coarser than its size.")
        labels = [
            x._replace(upper=above[x.lower], open_upper=True) if x.bare else x for x in labels
        ]
        return [pan if label == PAN else label for label in labels]
    if not (rule and points) or any(math.isfinite(x.upper - x.lower) for x in others):
        return labels
    if rule in ("mid", "halfway"):
        bounds = _around(np.array(points), plan)
        opened = {end: _moved_to_edge(end, bounds) for end in others}
        bounds, labels = (
            _closed_to_open_ends(bounds, list(opened.values())),
            [opened.get(x, x) for x in labels],
        )
    else:
        start = max((x.upper for x in others if x.upper < points[0]), default=-math.inf)
        end = min((x.lower for x in others if x.lower > points[-1]), default=math.inf)
        bounds = from_edges([*points, end] if rule == "lower" else [start, *points], len(points))
        side = "last" if rule == "lower" else "first"
        notes.add(f"The labels were read as {rule} bounds, which leaves the {side} class open.")
    classes = dict(zip(points, bounds, strict=True))
    return [classes[label.lower] if label.bare else label for label in labels]


def _one_sided_as_bare(labels: list[Label], rule: str) -> list[Label]:
    """Read <10, <20, <30 as upper bounds, or 10+, 20+, 30+ as lower ones."""
    side = [x for x in labels if x != PAN and math.isinf(x.upper if rule == "lower" else x.lower)]
    points = {x: x.lower if rule == "lower" else x.upper for x in side}
    if len(points) < 2 or any(0 < x.upper - x.lower < math.inf for x in labels):
        return labels
    return [Label(points[x], points[x]) if x in points else x for x in labels]


def _around(points: Floats, plan: Plan) -> list[Label]:
    """Return the classes that have ``points`` as midpoints, or edges halfway between them."""
    notes = plan.table.notes
    edges = _even_edges(points)
    if edges is None and plan.rule == "halfway" and len(points) > 1:
        logarithmic = plan.heights == "log" and points[0] > 0
        edges = np.exp(_halfway(np.log(points))) if logarithmic else _halfway(points)
    if edges is None:
        steps = np.diff(points)
        multiples = steps / steps.min(initial=math.inf)
        # On a grid with gaps, the narrowest step is also the commonest.
        on_grid = len(steps) and np.allclose(multiples, multiples.round())
        on_grid = on_grid and pd.Series(multiples.round()).mode()[0] == 1
        if not (on_grid and plan.missing):
            raise _uneven(plan, bool(on_grid))
        bounds = np.round([points - steps.min() / 2, points + steps.min() / 2], 12).T.tolist()
        return [Label(lower, upper, open_upper=True) for lower, upper in bounds]
    if plan.rule == "halfway":
        edges[0] = max(edges[0], 0) if points[0] >= 0 else edges[0]
        notes.add("The edges were put halfway between the labels.")
    else:
        notes.add("The labels were read as the midpoints of the classes.")
    return from_edges(edges.tolist(), len(points))


def _uneven(plan: Plan, on_grid: bool) -> ValueError:
    """Return the error for midpoints that are not evenly spaced."""
    message = (
        f"The midpoints are not evenly spaced, so they do not tell where the classes end. List all "
        f"edges with {option('edges')}, or put them halfway with {option('edges', 'halfway')}."
    )
    if on_grid:
        message += f" If the table leaves out its empty classes, give {option('missing', 'zero')}."
    elif plan.keys and plan.codes is not None:
        sizes, counts = (plan.table.reference(x[0]) for x in (plan.class_columns, plan.values))
        message += (
            f" If they are measured values, each with its count, give instead "
            f"{option('value', sizes)} with {option('weights', counts)}."
        )
    return ValueError(message)


def _moved_to_edge(end: Label, classes: list[Label]) -> Label:
    """Move an open class to the adjacent edge: after the midpoint 5, "6+" starts at 5.5."""
    first, last = classes[0], classes[-1]
    if math.isclose(abs(end.lower - last.upper), (last.upper - last.lower) / 2):
        return Label(last.upper, math.inf)
    if math.isclose(abs(end.upper - first.lower), (first.upper - first.lower) / 2):
        return Label(-math.inf, first.lower, open_upper=True)
    return end


def _closed_to_open_ends(classes: list[Label], open_ends: list[Label]) -> list[Label]:
    """Close the small gaps that rounded midpoints leave between the outer and the open classes."""
    first, last = classes[0], classes[-1]
    for end in open_ends:
        if abs(end.upper - first.lower) < _ROUNDING * (first.upper - first.lower):
            classes[0] = first._replace(lower=end.upper)
        if abs(end.lower - last.upper) < _ROUNDING * (last.upper - last.lower):
            classes[-1] = last._replace(upper=end.lower)
    return classes


def _halfway(centres: Floats) -> Floats:
    """Return the edges halfway between points, with the outer points centred in their classes."""
    steps = np.diff(centres)
    first, last = centres[0] - steps[0] / 2, centres[-1] + steps[-1] / 2
    return np.array([first, *(centres[:-1] + steps / 2), last])


def _even_edges(points: Floats) -> Floats | None:
    """Return the edges if the midpoints are evenly spaced on a linear or a log axis, else None."""
    if len(points) < 2:
        return None
    axes = [(points, 0.02)] + ([(np.log(points), 0.1)] if points[0] > 0 else [])
    for logarithmic, (centres, tolerance) in enumerate(axes):
        steps, places = np.diff(centres), np.arange(len(points))
        line = np.polynomial.Polynomial.fit(places, centres, 1)(places)
        fitted = np.exp(line) if logarithmic else line
        # Rounding moves a point by half a digit, and the fitted line by a little more.
        allowed = np.minimum(0.75 * _last_digits(points), np.gradient(fitted) / 4)
        rounded = (np.abs(fitted - points) <= allowed).all()
        if np.allclose(steps, steps[0], rtol=1e-9, atol=0):
            edges = _halfway(centres)
        elif rounded and len(points) > 4:
            edges = _halfway(line)
        elif np.allclose(steps, steps.mean(), rtol=tolerance, atol=0):
            edges = _halfway(centres)
        else:
            continue
        return np.exp(edges) if logarithmic else edges.round(12)
    return None


def _last_digits(points: Floats) -> Floats:
    """Return the unit of each number's last digit, taken to be the same within a decade."""
    written = [np.format_float_scientific(abs(x), trim="-").split("e") for x in points]
    decades = np.array([int(exponent) for _, exponent in written])
    digits = pd.Series([len(mantissa.replace(".", "")) for mantissa, _ in written])
    return 10.0 ** (decades + 1 - digits.groupby(decades).transform("max").to_numpy())
