"""From the labels of a histogram's classes to its edges."""

import math
import re
from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._limits import MAX_CLASSES
from .._messages import class_label, listing, number
from .._typing import Floats
from . import _words as words
from ._bare_numbers import counts_down, from_bare_numbers, from_edges, is_monotonic
from ._cells import Cell, text
from ._labels import PAN, SCALES, Label, any_label, parse_label, scaled
from ._numbers import NumberFormat
from ._options import Notes, option

_PLAIN_ZERO = re.compile(r"(?<![\d.,])0(?![\d.,])")


class Class(NamedTuple):
    """A class, and where its counts are."""

    label: Label
    name: str
    column: int


def unreadable_label(name: str, where: str) -> ValueError:
    """Explain why something that stands among the classes is not one."""
    if words.DATE.fullmatch(words.fold(name)):
        return ValueError(
            f"{name!r} ({where}) is a date among the classes. Spreadsheets make dates of labels "
            f"such as 5-9: type it again as text, or give all edges with {option('edges')}."
        )
    return ValueError(
        f"{name!r} ({where}) stands among the classes but cannot be read as one. Rewrite it "
        f"like 10-20, <5 or 85+, or leave it out with {option('ignore')}."
    )


def read_labels(
    cells: Sequence[Cell], edges: str | Sequence[float] | None, numbers: NumberFormat
) -> list[Label]:
    """Read the labels of a table together: in one number format and one unit."""
    _check_number_of_classes(len(cells))
    if edges is not None and not isinstance(edges, str):
        return _matched(from_edges(edges, len(cells)), [any_label(cell) for cell in cells])
    labels = _in_one_unit(_in_one_format(cells, numbers), numbers.notes)
    return from_bare_numbers(labels, [text(cell) for cell in cells], edges, numbers.notes)


def _check_number_of_classes(count: int) -> None:
    if count > MAX_CLASSES:
        raise ValueError(
            f"{count:,} classes are more than the limit of {MAX_CLASSES:,}. Merge neighbouring "
            f"classes; raw observations need {option('layout', 'raw')}."
        )


def _matched(given: list[Label], written: list[Label | None]) -> list[Label]:
    """Pair given classes with the table's: by size if its labels allow, else by position."""
    labels = [label for label in written if label]
    comparable = len({label.unit for label in labels} - {""}) < 2 and not counts_down(labels)
    if len(labels) < len(written) or not comparable:
        return given
    ascending = sorted(given)
    ranks = np.argsort(np.argsort([label.lower for label in labels], kind="stable"))
    by_size = [ascending[rank] for rank in ranks]
    agree = all(
        a.lower <= b.upper and b.lower <= a.upper for a, b in zip(by_size, labels, strict=True)
    )
    in_order = is_monotonic([label.lower for label in labels if label != PAN])
    return given if in_order and not agree else by_size


def read_edges(cells: Sequence[Cell], numbers: NumberFormat) -> list[Label]:
    """Read numbers that stand between the classes, and so are one more than they."""
    numbers.notes.add("There is one more label than values, so the labels are the edges.")
    labels = _in_one_unit(_in_one_format(cells, numbers), numbers.notes)
    return from_edges([label.lower for label in labels], len(labels) - 1)


def _in_one_format(cells: Sequence[Cell], numbers: NumberFormat) -> list[Label]:
    readings = {mark: [parse_label(cell, mark) for cell in cells] for mark in ".,"}
    faults = {mark: _faults(labels) for mark, labels in readings.items()}
    differing = [
        text(c) for c, *both in zip(cells, *readings.values(), strict=True) if len(set(both)) > 1
    ]
    if not differing:
        decimal = "."
    elif faults["."] != faults[","]:
        decimal = numbers.of_labels = min(faults, key=faults.__getitem__)
    elif numbers.given:
        decimal = numbers.given
    elif any(words.CURRENCY.search(words.fold(x)) or _PLAIN_ZERO.search(x) for x in differing):
        # Neither money nor a class from a plain 0 is written with three decimals.
        decimal = numbers.of_labels = "," if re.search(r"\d\.\d", differing[0]) else "."
    else:
        round_numbers = all(re.search(r"[.,](?:\d00|999)\b", label) for label in differing)
        decimal = numbers.settle(differing[0], looks_whole=round_numbers)
    if None in readings[decimal]:
        raise unreadable_label(text(cells[readings[decimal].index(None)]), "a label")
    return [label for label in readings[decimal] if label]


def _faults(readings: list[Label | None]) -> tuple[int, int, int]:
    """Count what speaks against a reading: failures, reversed bounds, breaks in the order."""
    labels = [label for label in readings if label and label != PAN]
    rises = [a.lower < b.lower for a, b in pairwise(labels)]
    reversals = sum(label.descending for label in labels)
    closed = sum(math.isfinite(x.upper - x.lower) and not x.bare for x in labels)
    return (
        readings.count(None),
        min(reversals, closed - reversals),
        min(sum(rises), len(rises) - sum(rises)),
    )


def _in_one_unit(labels: list[Label], notes: Notes) -> list[Label]:
    units = sorted({label.unit for label in labels} - {""})
    if len(units) < 2:
        return labels
    scale = next((scale for scale in SCALES if set(units) <= set(scale)), None)
    if scale is None or any(not label.unit and label != PAN for label in labels):
        raise ValueError(
            f"The classes mix the units {listing(units)}. Give their edges in one unit with "
            f"{option('edges')}."
        )
    unit = min(units, key=scale.__getitem__)
    notes.add(f"Classes in {' and '.join(units)} were all converted to {unit}.")
    factors = [scale[label.unit or unit] / scale[unit] for label in labels]
    return [
        label._replace(lower=scaled(label.lower, factor), upper=scaled(label.upper, factor))
        for label, factor in zip(labels, factors, strict=True)
    ]


def overlap(first: Label, second: Label) -> bool:
    """Tell whether two classes share more than an edge."""
    return first[:2] == second[:2] or (first.lower < second.upper and second.lower < first.upper)


def arrange(classes: list[Class], values: Floats, notes: Notes) -> tuple[Floats, Floats]:
    """Return the counts, (n, classes), and the edges of classes given in any order."""
    _check_number_of_classes(len(classes))
    classes = sorted(classes, key=lambda c: c.label[:2])
    for first, second in pairwise(classes):
        if first.label[:2] == second.label[:2]:
            raise ValueError(
                f"The class {second.name!r} occurs twice. Remove one, or choose with "
                f"{option('value')} or {option('ignore')}."
            )
    classes = _without_repeats(classes, values, notes)
    step = _step(classes)
    values = values.copy()
    if not step:
        classes = _without_points(classes, values, notes)
    if len(classes) < 2:
        raise ValueError(
            f"A histogram needs two classes or more, but only {classes[0].name!r} was found. "
            f"Say how the table is laid out with {option('layout')} or {option('sample')}."
        )
    return values[:, [c.column for c in classes]], _edges(classes, step, notes)


def _gap(first: Label, second: Label) -> float:
    """Return the room between two neighbours, free of the subtraction's rounding."""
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


def _joined(first: Label, second: Label) -> bool:
    return _gap(first, second) == 0 or _is_last_digit(first, second)


def _without_repeats(classes: list[Class], values: Floats, notes: Notes) -> list[Class]:
    """Set aside the classes that finer ones cover exactly, after checking their counts."""
    if not any(overlap(a.label, b.label) for a, b in pairwise(classes)):
        return classes
    finest: list[Class] = []
    repeats = []
    # In this order every class comes after all those that it contains.
    for whole in sorted(classes, key=lambda c: (c.label.upper, -c.label.lower)):
        if not finest or not overlap(finest[-1].label, whole.label):
            finest.append(whole)
            continue
        parts = finest[bisect_left(finest, whole.label.lower, key=lambda c: c.label.lower) :]
        if not _covers(whole.label, parts):
            raise ValueError(
                f"The classes {finest[-1].name!r} and {whole.name!r} overlap. Leave one out with "
                f"{option('ignore')}, or give the true {option('edges')}. If the counts are "
                f"cumulative, take their differences."
            )
        total, summed = values[:, whole.column], values[:, [c.column for c in parts]].sum(axis=1)
        if (np.abs(total - summed) > 0.05 * total + len(parts) / 2).mean() > 0.2:
            raise ValueError(
                f"The class {whole.name!r} overlaps {listing([c.name for c in parts])} but is "
                f"not their sum. Leave out one or the others with {option('ignore')}."
            )
        repeats.append(whole.name)
    notes.set_aside("repeating finer classes", repeats)
    return finest


def _covers(whole: Label, parts: list[Class]) -> bool:
    if len(parts) < 2:
        return False
    start, end = parts[0].label, parts[-1].label
    reaches = end.upper == whole.upper or (whole.open_upper and end.upper + 1 == whole.upper)
    begins = start.lower == whole.lower or (start.lower == 0 and whole.lower == -math.inf)
    return begins and reaches and all(_joined(a.label, b.label) for a, b in pairwise(parts))


def _step(classes: list[Class]) -> float:
    """Return the unit by which inclusive labels (0-4, 5-9) stop short of the next, or 0."""
    pairs = [(a.label, b.label) for a, b in pairwise(classes)]
    pairs = [(a, b) for a, b in pairs if not (a.open_upper or b.open_lower)]
    gaps = [_gap(a, b) for a, b in pairs if _is_last_digit(a, b)]
    return gaps[-1] if 2 * len(gaps) > len(pairs) else 0.0


def _without_points(classes: list[Class], values: Floats, notes: Notes) -> list[Class]:
    """Add the counts of each class of no width to a neighbour that touches it."""
    kept = []
    for position, point in enumerate(classes):
        neighbours = classes[position + 1 : position + 2] + classes[max(position - 1, 0) : position]
        hosts = [c for c in neighbours if point.label.lower in c.label[:2]]
        if point.label.bare and hosts:
            values[:, hosts[0].column] += values[:, point.column]
            notes.warn(
                f"The class {point.name!r} has no width, and was added to {hosts[0].name!r}."
            )
        else:
            kept.append(point)
    return kept


def _edges(classes: list[Class], step: float, notes: Notes) -> Floats:
    edges = [classes[0].label.lower]
    closed = []
    for first, second in pairwise(classes):
        a, b = first.label, second.label
        gap = _gap(a, b)
        # Among classes that touch, a gap as wide as a class is a class that is missing.
        slight = a.bare or 5 * gap <= min(a.upper - a.lower, b.upper - b.lower)
        if gap and not (_is_last_digit(a, b) and (step or slight)):
            raise ValueError(
                f"No class covers {number(a.upper)} to {number(b.lower)}, between {first.name!r} "
                f"and {second.name!r}. Add it, with blank counts if they are unknown; or use "
                f"{option('ignore')} or {option('edges')}."
            )
        # After 45-64 in whole years, "over 64" starts at 65.
        shift = step if not gap and not a.open_upper and (b.open_lower or a.bare) else 0
        edges.append(b.lower + shift)
        if gap:
            closed.append(f"{first.name!r} is {class_label(*edges[-2:])}")
    last = classes[-1].label
    edges.append(last.upper if last.open_upper or not step else round(last.upper + step, 12))
    if closed:
        notes.add(f"Each class was taken to reach the next, so that {closed[0]}.")
    return np.array(edges)
