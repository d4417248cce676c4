"""From the labels of a histogram's classes to its edges."""

import math
from bisect import bisect_left, insort
from itertools import pairwise

import numpy as np

from ..._utils import Floats, class_label, listing, number
from .._options import Notes, option, portion
from ..notation._label_sets import check_number_of_classes, overlap
from ..notation._labels import Label
from ..planning._plan import Class

#: From this width on, in units of the last digit, a class is taken to be of a continuous variable.
_MIN_CONTINUOUS_WIDTH = 100


def arrange(
    classes: list[Class], counts: Floats, missing: str | None, notes: Notes, *beside: Floats
) -> tuple[Floats, ...]:
    """Return the edges of classes given in any order, and then the counts in the edges' order.

    Arrays ``beside`` the counts, such as margins of error, are reordered and returned too.
    """
    check_number_of_classes(len(classes))
    classes = sorted(classes, key=lambda c: c.label.bounds)
    for first, second in pairwise(classes):
        if first.label.bounds == second.label.bounds:
            raise ValueError(
                f"The class {second.name!r} occurs twice. Say which columns are the classes "
                f"with {option('classes')}, or where the table ends with {option('cells')}."
            )
    classes = _without_unions(classes, counts, notes)
    step = _step(classes)
    if len(classes) < 2:
        raise ValueError(
            f"A histogram needs two classes or more, but only {classes[0].name!r} was found. "
            f"Correct any name that is spelled in two ways, or give {option('layout')} or "
            f"{option('sample')}."
        )
    if missing in ("zero", "unknown"):
        classes = _with_gaps_filled(classes, step, counts.shape[1])
    # A class that fills a gap takes its values from one more column.
    filling = np.full((len(counts), 1), 0 if missing == "zero" else np.nan)
    arranged = (np.hstack([x, filling])[:, [c.column for c in classes]] for x in (counts, *beside))
    return _edges(classes, step, notes), *arranged


def _gap(first: Label, second: Label) -> float:
    """Return the distance from one class to the next, without floating-point noise."""
    if math.isclose(first.upper, second.lower, rel_tol=1e-14, abs_tol=1e-14):
        return 0.0
    return float(f"{second.lower - first.upper:.4g}")


def _is_last_digit(first: Label, second: Label) -> bool:
    """Tell whether a gap is just one unit of the last digit, as from 0-4 to 5-9."""
    gap = _gap(first, second)
    if not 0 < gap <= max(first.multiplier, second.multiplier) or math.log10(gap) % 1:
        return False
    if first.open_upper and math.isfinite(first.lower):
        return False
    return math.isclose(first.upper / gap, round(first.upper / gap), rel_tol=1e-12)


def _without_unions(classes: list[Class], values: Floats, notes: Notes) -> list[Class]:
    """Set aside each class that is the union of finer ones, after checking that it is their sum."""
    if not any(overlap(a.label, b.label) for a, b in pairwise(classes)):
        return classes
    finest: list[Class] = []
    repeats = []
    # In this order every class comes after all those that it contains.
    for whole in sorted(classes, key=lambda c: (c.label.upper, -c.label.lower)):
        # "0 to 4" also holds "under 1".
        start = whole.label.lower or (-math.inf if classes[0].label.upper > 0 else 0)
        parts = finest[bisect_left(finest, start, key=lambda c: c.label.lower) :]
        parts = [
            c for c in parts if c.label.lower < whole.label.upper or not whole.label.open_upper
        ]
        if len(parts) < 2 and not (finest and overlap(finest[-1].label, whole.label)):
            insort(finest, whole, key=lambda c: c.label.bounds)
            continue
        if not _covers(whole.label, parts):
            raise _overlapping(finest[-1], whole, classes, values)
        total, summed = values[:, whole.column], values[:, [c.column for c in parts]].sum(axis=1)
        if (np.abs(total - summed) > 0.05 * total + len(parts) / 2).mean() > 0.2:
            raise ValueError(
                f"The class {whole.name!r} overlaps {listing([c.name for c in parts])} but is "
                f"not their sum. To leave it out, with its {portion(total, values)}, give "
                f"{option('ignore', whole.name)}."
            )
        repeats.append(whole.name)
    notes.set_aside("repeating finer classes", repeats)
    return finest


def _overlapping(first: Class, second: Class, classes: list[Class], values: Floats) -> ValueError:
    """Return the error for two overlapping classes, with the likeliest remedy."""
    fault = f"The classes {first.name!r} and {second.name!r} overlap."
    for end, side, rule in ((0, "below", "upper"), (1, "above", "lower")):
        if 2 * sum(math.isinf(c.label.bounds[end]) for c in classes) > len(classes):
            return ValueError(
                f"{fault} If the values are cumulative, give {option('cumulative', side)}; if "
                f"each class ends where the next begins, give {option('edges', rule)}."
            )
    worst = max(first, second, key=lambda c: sum(overlap(c.label, x.label) for x in classes))
    return ValueError(
        f"{fault} List the true edges with {option('edges')}, or leave out "
        f"{portion(values[:, worst.column], values)} with {option('ignore', worst.name)}."
    )


def _covers(whole: Label, parts: list[Class]) -> bool:
    """Tell whether ``parts``, in order, fill the class ``whole`` without a gap."""
    if len(parts) < 2:
        return False
    start, end = parts[0].label, parts[-1].label
    reaches = end.upper == whole.upper or (whole.open_upper and end.upper + 1 == whole.upper)
    begins = start.lower == whole.lower or {start.lower, whole.lower} == {0, -math.inf}
    pairs = pairwise(part.label for part in parts)
    return begins and reaches and all(_gap(a, b) == 0 or _is_last_digit(a, b) for a, b in pairs)


def _step(classes: list[Class]) -> float:
    """Return the unit by which inclusive labels (0-4, 5-9) stop short of the next, or 0."""
    pairs = [(a.label, b.label) for a, b in pairwise(classes)]
    pairs = [(a, b) for a, b in pairs if not (a.open_upper or b.open_lower)]
    gaps = [_gap(a, b) for a, b in pairs if _is_last_digit(a, b)]
    return gaps[-1] if 2 * len(gaps) > len(pairs) else 0.0


def _leaves_gap(a: Label, b: Label, step: float) -> bool:
    """Tell whether a class is missing between two, allowing for inclusive labels such as 0-4."""
    gap = _gap(a, b)
    # Among classes that touch, a gap as wide as a class is a class that is missing.
    slight = a.bare or 5 * gap <= min(a.upper - a.lower, b.upper - b.lower)
    return bool(gap) and not (_is_last_digit(a, b) and bool(step or slight))


def _with_gaps_filled(classes: list[Class], step: float, column: int) -> list[Class]:
    """Insert a class into each gap, with its values in the given column."""
    filled = classes[:1]
    for first, second in pairwise(classes):
        if _leaves_gap(first.label, second.label, step):
            limits = first.label.upper + step, second.label.lower
            filled.append(Class(Label(*limits, open_upper=True), class_label(*limits), column))
        filled.append(second)
    return filled


def _edges(classes: list[Class], step: float, notes: Notes) -> Floats:
    """Return the edges of sorted classes, or refuse a gap. ``step`` is the result of ``_step``."""
    edges = [classes[0].label.lower]
    closed = []
    for first, second in pairwise(classes):
        a, b = first.label, second.label
        gap = _gap(a, b)
        if _leaves_gap(a, b, step):
            raise ValueError(
                f"No class covers {number(a.upper)} to {number(b.lower)}, between {first.name!r} "
                f"and {second.name!r}. If nothing lies there, give {option('missing', 'zero')}; if "
                f"that is not known, {option('missing', 'unknown')}. If one of the two is "
                f"mistyped, list all edges with {option('edges')}."
            )
        # After 45-64 in whole years, "over 64" starts at 65.
        shift = step if not gap and not a.open_upper and (b.open_lower or a.bare) else 0
        # "$0" before "$1 to $9,999" is a point mass, but "0" before "1-4" is a year of age.
        is_nil = (
            a.bare and a.lower == 0 and _MIN_CONTINUOUS_WIDTH * step <= b.upper - b.lower < math.inf
        )
        edges.append(0.0 if is_nil and step else b.lower + shift)
        if step and not (gap or shift or a.open_upper):
            notes.warn(
                f"Unlike the other classes, {first.name!r} and {second.name!r} share a bound, "
                f"which was taken as their edge. If one is mistyped, give {option('edges')}."
            )
        if gap and edges[-1] > edges[-2]:
            closed.append(f"{first.name!r} is {class_label(*edges[-2:])}")
    last = classes[-1].label
    edges.append(last.upper if last.open_upper or not step else round(last.upper + step, 12))
    for c, (lower, upper) in zip(classes, pairwise(edges), strict=True):
        if lower == upper:
            notes.add(f"The class {c.name!r} has no width, and was read as a point mass.")
    if closed:
        notes.add(f"Each class was taken to reach the next, so that {closed[0]}.")
    return np.array(edges)
