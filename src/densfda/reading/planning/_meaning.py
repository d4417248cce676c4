"""Settling what a table's values are, and what its bare numbers stand for."""

import math
from itertools import pairwise

import numpy as np

from ..._utils import Floats, Ints, listing
from .._options import Options, option
from ..notation import _words as words
from ..notation._label_sets import grows_to_pan
from ..notation._labels import PAN
from ._plan import Class, Plan

#: How far rounding may carry the end of a cumulative curve from 100%.
_ROUNDING = 0.005


def infer_meaning(plan: Plan, options: Options) -> None:
    """Add to a plan the decimal mark, the form of the values and the rule for bare numbers."""
    table = plan.table
    plan.decimal = table.numbers.decimal_for(table.body.take(plan.values, axis=1))
    plan.missing = options.missing
    if plan.layout == "raw":
        return
    if options.period:
        plan.classes = _unwrapped(plan.classes, options.period)
    if isinstance(options.cumulative, str):
        plan.cumulative = options.cumulative
    if plan.layout == "quantiles":
        return
    if options.cumulative is None and not options.heights:
        plan.cumulative = _infer_direction(plan)
    if plan.cumulative:
        plan.total = options.total or _infer_total(plan)
        plan.rule = options.rule if options.rule in ("mid", "halfway") else None
        return
    if options.total:
        raise ValueError(f"{option('total')} is for values that are {option('cumulative')}.")
    if options.heights:
        per_log = options.heights is True and mentions(plan, words.PER_LOG)
        plan.heights = "log" if per_log or options.heights == "log" else "linear"
    plan.rule = options.rule or _infer_rule(plan)
    _check_sieves(plan)
    if plan.missing is None and plan.rule in ("lower", "upper") and _has_own_bounds(plan):
        plan.missing = "joined"
        table.notes.warn(
            f"The samples have different labels, which were taken to be bounds of their own. If "
            f"they only leave out empty classes, give {option('missing', 'zero')}."
        )
    if plan.missing == "joined" and plan.rule not in ("lower", "upper") and PAN not in plan.labels:
        raise ValueError(
            f"{option('missing', 'joined')} is for labels that are bounds. Give "
            f"{option('edges', 'lower')} or {option('edges', 'upper')}."
        )


def _unwrapped(classes: list[Class], period: float) -> list[Class]:
    """On a circular axis, let the class that wraps around, such as "345-15", start below zero."""
    if sum(c.label.descending for c in classes) != 1:
        return classes
    return [
        c._replace(label=c.label._replace(lower=c.label.upper - period, upper=c.label.lower))
        if c.label.descending
        else c
        for c in classes
    ]


def mentions(plan: Plan, pattern: words.Pattern) -> bool:
    """Tell whether a pattern occurs in the table's titles, or in the headings of its values."""
    table = plan.table
    headings = [table.titles[column] for column in (*plan.class_columns[:1], *plan.values[:50])]
    return pattern.search(words.fold(" ".join([*table.titles_above, *headings]))) is not None


def _all_say(plan: Plan, pattern: words.Pattern) -> bool:
    return all(plan.table.says(column, pattern) for column in plan.values)


def _curves(plan: Plan) -> tuple[Floats, Ints]:
    """Return the known values sorted by sample and then by class, and the sample of each."""
    values = plan.table.amounts(plan.values, decimal=plan.decimal)
    ranks = np.argsort(np.lexsort(np.transpose([label.bounds for label in plan.labels])[::-1]))
    places = ranks[None, :] if plan.codes is None else ranks[plan.codes][:, None]
    known = ~np.isnan(values)
    samples, places = plan.owners()[known], np.broadcast_to(places, values.shape)[known]
    order = np.lexsort((places, samples))
    return values[known][order], samples[order]


def _infer_direction(plan: Plan) -> str | None:
    """Return "below" or "above" if both the headings and the values show a cumulative curve."""
    table, column = plan.table, plan.class_columns[0]
    buckets = plan.codes is not None and words.heading(table.names[column]) == "le"
    passing, summed = _all_say(plan, words.PASSING), _all_say(plan, words.CUMULATIVE)
    # Labels that all say "less than", or all "more than", are cumulative if they reach 100%.
    summed |= any(all(math.isinf(x.bounds[end]) for x in plan.labels) for end in (0, 1))
    if not (buckets or passing or summed):
        return None
    values, samples = _curves(plan)
    steps = np.diff(values)[np.diff(samples) == 0]
    steps[np.abs(steps) < 1e-12 * values.max(initial=0)] = 0  # the noise of floating point
    # Cases may also be cumulative over time, and happen to rise with age.
    full = any(math.isclose(values.max(initial=0), x, rel_tol=_ROUNDING) for x in (1, 100))
    if (steps >= 0).all() and (buckets or passing or full):
        return "below"
    return "above" if (steps <= 0).all() and summed and full else None


def _infer_total(plan: Plan) -> float | None:
    """Return 100 or 1 if the cumulative values are percentages or shares."""
    end = 1 if plan.cumulative == "below" else 0
    if any(math.isinf(label.bounds[end]) and label != PAN for label in plan.labels):
        return None  # the table gives the total
    peak = _curves(plan)[0].max(initial=0)
    if peak <= 1 + _ROUNDING:
        return 1.0
    said = _all_say(plan, words.SHARE) or _all_say(plan, words.PASSING)
    if peak <= 100 * (1 + _ROUNDING) and (said or peak >= 100 * (1 - _ROUNDING)):
        return 100.0
    if peak < 100:
        plan.table.notes.warn(
            f"Each curve's largest value was taken as its total. If the values are percentages, "
            f"give {option('total', 100)}."
        )
    return None


def _infer_rule(plan: Plan) -> str | None:
    """Infer whether bare labels are midpoints or bounds, or refuse. None means neither."""
    points = sorted({label.lower for label in plan.labels if label.bare})
    others = [label for label in plan.labels if not label.bare]
    if not points or PAN in others or any(math.isfinite(x.upper - x.lower) for x in others):
        return None
    if len(others) == 1 and others[0].open_lower and others[0].lower == points[-1]:
        return "upper"  # beside ">63", the label 63 is an upper bound
    if others and all(b - a == 1 for a, b in pairwise(points)):
        return None  # 0, 1, 2, 3+ are whole numbers, as are 0-4, 5-9
    if len(others) == 1 and others[0].open_upper and others[0].upper == points[0]:
        return "lower"
    table, column = plan.table, plan.class_columns[0]
    if plan.codes is not None and not plan.phi:
        name = words.heading(table.names[column])
        if rules := [rule for rule, pattern in words.EDGE_NAMES.items() if pattern.search(name)]:
            return rules[0]
        opening = table.says(column, words.SIEVE) and not table.says(column, words.MESH)
        if opening and _all_say(plan, words.RETAINED) and not table.says(column, words.PHI):
            return "lower"
    if plan.heights:
        return "halfway"
    # Ages are in completed years, and no class can end at 0 or lie around it.
    whole = points[0] == 0 and points[-1] < 125 and not any(point % 1 for point in points)
    ages = any(table.says(c, words.AGE) for c in (column, *table.aside.get("totals", [])))
    if whole and ages and not others:
        return "lower"
    raise _bare_numbers(plan)


def _bare_numbers(plan: Plan) -> ValueError:
    """Return the error that asks what bare numbers stand for."""
    column = plan.table.names[plan.class_columns[0]]
    place = "the header" if plan.codes is None else f"the column {column!r}"
    return ValueError(
        f"The class labels {listing([c.name for c in plan.classes], 4)} in {place} are bare "
        f"numbers. Say what they are with {option('edges')}: 'mid' for midpoints, 'lower' or "
        f"'upper' for bounds (a sieve's opening is a lower bound), or the list of all edges. "
        f"For grain sizes in phi, to be turned into mm, add {option('phi', True)}. "
        f"If the values are cumulative, give {option('cumulative', 'below')} or "
        f"{option('cumulative', 'above')} instead; if these are not the classes, name those "
        f"with {option('classes')}, or their row with {option('header')}; if the cells are "
        f"observations, give {option('layout', 'raw')}."
    )


def _check_sieves(plan: Plan) -> None:
    """Refuse labels above a pan that cannot be sieve sizes, such as mesh numbers."""
    labels = plan.labels
    if PAN not in labels:
        return
    if all(label == PAN for label in labels):
        raise ValueError("The table has a pan, but no sieve.")
    has_sizes = any(label.bare for label in labels)
    if has_sizes and (grows_to_pan(labels) or plan.rule not in (None, "lower")):
        raise ValueError(
            f"The labels beside the pan are not the openings of the sieves that hold the amounts. "
            f"If they are phi, give {option('phi', True)}. For mesh numbers, name a column of "
            f"openings with {option('classes')}, or list all edges in the table's order with "
            f"{option('edges')}."
        )


def _has_own_bounds(plan: Plan) -> bool:
    """Tell whether each sample has its own bounds, rather than part of one even grid."""
    if plan.codes is None or not plan.keys:
        return False
    sizes = np.bincount(plan.table.groups(plan.keys))
    bare = [label for label in plan.labels if label.bare]
    if sizes.max() == len(plan.classes) or len(bare) < 3:
        return False
    points = np.sort([label.lower for label in bare])
    for axis in (points, np.log(points[points > 0])):
        steps = np.diff(axis)
        if len(steps) and np.isclose(steps, steps.min(), rtol=0.05).mean() > 0.6:
            return False
    return True
