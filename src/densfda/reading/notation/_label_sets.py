"""The labels of one table, read together: in one number format and one unit."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import groupby, pairwise

import numpy as np

from ..._utils import MAX_CLASSES, listing
from .._cells import Cell, text
from .._options import Notes, option
from . import _words as words
from ._labels import PAN, SCALES, Label, any_label, parse_label, scaled
from ._numbers import NumberFormat, parse_number

_CALENDAR_DATE = re.compile(r"(?<![\d.])(?:\d{4}-[01]\d|\d\d?([-/.])\d\d?\1\d{4})(?!\d)")
_INDENTED = re.compile(r"\.+[^\W\d]")
_PLAIN_ZERO = re.compile(r"(?<![\d.,])0(?![\d.,])")


def labels_in(cells: Iterable[Cell]) -> list[Label]:
    """Parse those cells that are labels, under either decimal mark, to judge kind or order."""
    return [label for label in map(any_label, cells) if label]


def unreadable_labels(names: list[str], where: str, loss: str = "their counts") -> ValueError:
    """Return the error for labels that cannot be parsed, with what ignoring them would lose."""
    if any(words.DATE.fullmatch(words.fold(name)) for name in names):
        return ValueError(
            f"{listing(names, 30)} ({where}) is a date among the classes. Spreadsheets make dates "
            f"of labels such as 5-9: type it again as text. Dates cannot be class bounds, so "
            f"otherwise list all edges as numbers, such as days, with {option('edges')}."
        )
    return ValueError(
        f"{listing(names, 30)} ({where}) stands among the classes but cannot be read as one. If it "
        f"is a class, list all edges with {option('edges')}. If not, give "
        f"{' and '.join(option('ignore', name) for name in names[:30])}, which leaves out {loss}. "
        f"If the table or its classes are elsewhere, give {option('cells')} or {option('classes')}."
    )


def about_dates(cells: Iterable[Cell]) -> str:
    """Return sentences for an error message if any of the cells is a date, or else ""."""
    for date in filter(_CALENDAR_DATE.search, map(text, cells)):
        return (
            f"Dates, such as {date!r}, cannot be classes or observations. To use them so, convert "
            f"them to numbers, such as the days since a first date. "
        )
    return ""


def is_further_class(name: str, labels: list[Label]) -> bool:
    """Tell whether a name looks like a class that ``labels`` lack.

    It does if it is a label outside them, a date, has a word such as "more", or quotes the
    number at which they end.
    """
    folded, bare = words.fold(name), all_bare(labels)
    bounds = sorted({bound for label in labels for bound in label.bounds})
    if (own := any_label(name)) and (bare or not own.bare or own in labels):
        outside = own.upper <= bounds[0] or own.lower >= bounds[-1] or not bare
        new = outside and not any(overlap(own, label) for label in labels)
        return (own == PAN and PAN not in labels) or (new and not are_years([own]))
    if words.DATE.fullmatch(folded) or words.OUTER_CLASS.fullmatch(folded):
        return True
    ends = {words.BELOW: 0, words.AND_LESS: 0, words.ABOVE: -1, words.AND_MORE: -1}
    opens = any(word.search(folded) and 0 < abs(bounds[end]) < np.inf for word, end in ends.items())
    if opens and not re.search(r"[a-z] ?\(\D+\)$", folded):  # a setting has a unit: Scan Up Time(s)
        return True
    if bare and len(bounds) > 1:
        expected = {2 * bounds[0] - bounds[1], 2 * bounds[-1] - bounds[-2], bounds[-1]}
    else:
        expected = {bounds[0] - 1, bounds[0], bounds[-1], bounds[-1] + 1}
    found = re.findall(r"\d+(?:[.,]\d+)*", name)
    return any(parse_number(digits, mark) in expected for digits in found for mark in ".,")


def check_number_of_classes(count: int) -> None:
    """Refuse more classes than a histogram may have."""
    if count > MAX_CLASSES:
        raise ValueError(
            f"{count:,} classes are more than the limit of {MAX_CLASSES:,}. Merge neighbouring "
            f"classes; raw observations need {option('layout', 'raw')}."
        )


def read_labels(
    cells: Sequence[Cell], edges: list[float] | None, numbers: NumberFormat
) -> list[Label]:
    """Parse the labels of a table together, or assign them the classes between listed ``edges``."""
    check_number_of_classes(len(cells))
    cells = _without_indentation(cells)
    if edges is not None:
        return _matched(from_edges(edges, len(cells)), list(map(any_label, cells)), numbers.notes)
    rest = [is_overflow(cell) for cell in cells]
    written = [cell for cell, last in zip(cells, rest, strict=True) if not last]
    labels = _in_one_unit(_in_one_format(written, numbers), numbers.notes)
    labels = _with_dashes_resolved(labels, list(map(text, written)))
    for position in np.flatnonzero(rest).tolist():
        bounds = [x for label in labels for x in label.bounds if math.isfinite(x)] or [0]
        if text(cells[position]).startswith("-"):
            labels.insert(position, Label(-math.inf, min(bounds), open_upper=True))
        else:
            labels.insert(position, Label(max(bounds), math.inf, open_lower=True))
    return labels


def _without_indentation(cells: Sequence[Cell]) -> Sequence[Cell]:
    """Drop the dots with which the US Census Bureau indents, as in ".9", ".10", ".11"."""
    if sum(text(cell).startswith(".") for cell in cells) < max(2, len(cells) / 2):
        return cells

    def breaks(written: Sequence[Cell]) -> int:
        starts = [label.lower for label in labels_in(written)]
        steps = np.sign(np.diff(starts))
        return len(written) - int(max((steps > 0).sum(), (steps < 0).sum()))

    stripped = [text(cell).lstrip(".") for cell in cells]
    textual = any(_INDENTED.match(text(cell)) for cell in cells)
    return stripped if textual or breaks(stripped) < breaks(cells) else cells


def is_overflow(cell: Cell) -> bool:
    """Tell whether a label, such as "+Inf" or "More", names the open class beyond all numbers."""
    name = words.fold(text(cell))
    return name in ("-inf", "-infinity") or words.MORE.fullmatch(name) is not None


def ratio_rows(cells: Sequence[Cell]) -> list[int]:
    """Find rows such as "Share of under 15", which mention a class but are statistics."""
    textual = ((i, cell) for i, cell in enumerate(cells) if isinstance(cell, str))
    found = [i for i, cell in textual if words.RATIO.search(cell.lower())]
    return found if 2 * len(found) < len(cells) else []


def read_edges(cells: Sequence[Cell], numbers: NumberFormat) -> list[Label]:
    """Parse labels that are edges, of which there is one more than there are classes."""
    numbers.notes.add("There is one more label than values, so the labels are the edges.")
    labels = _in_one_unit(_in_one_format(cells, numbers), numbers.notes)
    return from_edges([label.lower for label in labels], len(labels) - 1)


def from_edges(edges: Sequence[float], n_classes: int) -> list[Label]:
    """Return the classes between given edges, in their order."""
    if len(edges) != n_classes + 1:
        raise ValueError(
            f"The table has {n_classes} classes, so {option('edges')} needs {n_classes + 1} "
            f"numbers, not {len(edges)}. If one is a total, leave it out with {option('ignore')}."
        )
    if not is_monotonic([edge for edge, _ in groupby(edges)]):  # a point mass has its edge twice
        raise ValueError(f"The edges {listing(edges)} are not in order.")
    return [Label(min(pair), max(pair), open_upper=True) for pair in pairwise(map(float, edges))]


def in_millimetres(label: Label) -> Label:
    """Convert from Krumbein's phi, which is minus the binary logarithm of the size in mm."""
    if label == PAN:
        return label
    if max(abs(x) if math.isfinite(x) else 0 for x in label.bounds) > 30:
        raise ValueError(f"The labels are too large to be phi. Leave out {option('phi')}.")
    lower = 2**-label.upper if label.upper < math.inf else -math.inf
    return Label(lower, 2**-label.lower, open_upper=not label.bare, unit="mm")


def is_monotonic(numbers: Sequence[float]) -> bool:
    """Tell whether numbers rise, or fall, strictly."""
    return all(a < b for a, b in pairwise(numbers)) or all(a > b for a, b in pairwise(numbers))


def in_order(labels: Iterable[Label]) -> bool:
    """Tell whether the lower bounds of labels rise, or fall, strictly."""
    return is_monotonic([label.lower for label in labels])


def is_numbering(labels: Sequence[Label]) -> bool:
    """Tell whether labels merely count: 1, 2, 3 or 0, 1, 2."""
    numbers = [label.lower for label in labels if label.bare]
    steps = {b - a for a, b in pairwise(numbers)}
    return len(numbers) == len(labels) and steps == {1} and numbers[0] in (0, 1)


def are_years(labels: Sequence[Label]) -> bool:
    """Tell whether all labels could be years, or spans of years."""
    ends = [{x for x in label.bounds if math.isfinite(x)} for label in labels]
    return all(own and 1800 <= min(own) <= max(own) <= 2110 for own in ends)


def all_bare(labels: Sequence[Label]) -> bool:
    """Tell whether every label is a single number."""
    return all(label.bare for label in labels)


def grows_to_pan(labels: list[Label]) -> bool:
    """Tell whether the numbers grow toward the pan, as mesh numbers and phi do, unlike sizes."""
    if len(labels) < 3 or PAN not in (labels[0], labels[-1]):
        return False
    beside = labels[-2] if labels[-1] == PAN else labels[1]
    return beside.bare and beside.lower > min(x.lower for x in labels if x != PAN)


def overlap(first: Label, second: Label) -> bool:
    """Tell whether two classes share more than an edge."""
    return first.bounds == second.bounds or (
        first.lower < second.upper and second.lower < first.upper
    )


def _with_dashes_resolved(labels: list[Label], names: list[str]) -> list[Label]:
    """Interpret "14-" and "-14" as open or closed classes, by their place among the labels."""
    trailing = [i for i, name in enumerate(names) if words.fold(name).endswith(("-", "~"))]
    trailing = [i for i in trailing if labels[i].upper == math.inf]
    if len(trailing) > 2:  # 0-, 5-, 10-: each reaches the next
        starts = sorted({label.lower for label in labels})
        ends = dict(pairwise([*starts, math.inf]))
        return [
            x._replace(upper=ends[x.lower], open_upper=True) if i in trailing else x
            for i, x in enumerate(labels)
        ]
    if len(labels) < 3:
        return labels
    first, second = sorted(range(len(labels)), key=lambda i: labels[i].lower)[:2]
    bound, following = labels[first].lower, labels[second]
    leading = labels[first].bare and not following.bare and following.lower + bound in (0, 1)
    if first in trailing or (leading and bound < -1):
        below = Label(-math.inf, bound if first in trailing else -bound)
        return [below if i == first else label for i, label in enumerate(labels)]
    return labels


def _matched(given: list[Label], written: list[Label | None], notes: Notes) -> list[Label]:
    """Assign listed classes to the labels: by size if these are comparable, else in order."""
    labels = [label for label in written if label]
    comparable = len({label.unit for label in labels} - {""}) < 2 and not grows_to_pan(labels)
    if len(labels) < len(written) or not comparable:
        return given
    ascending = sorted(given)
    ranks = np.argsort(np.argsort([label.lower for label in labels], kind="stable"))
    by_size = [ascending[rank] for rank in ranks]
    agree = all(
        a.lower <= b.upper and b.lower <= a.upper for a, b in zip(by_size, labels, strict=True)
    )
    ordered = in_order(label for label in labels if label != PAN)
    if not (ordered or agree):
        notes.warn(
            "The labels are in no order and lie outside the listed edges. They got their classes "
            "by the size of their numbers, not by their place in the table."
        )
    return given if ordered and not agree else by_size


def _in_one_format(cells: Sequence[Cell], numbers: NumberFormat) -> list[Label]:
    """Parse all labels with one decimal mark, the one that makes them most consistent."""
    readings = {mark: [parse_label(cell, mark) for cell in cells] for mark in ".,"}
    faults = {mark: _inconsistencies(labels) for mark, labels in readings.items()}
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
        unread = [text(x) for x, label in zip(cells, readings[decimal], strict=True) if not label]
        raise unreadable_labels(unread, "a label")
    return [label for label in readings[decimal] if label]


def _inconsistencies(readings: list[Label | None]) -> tuple[int, int, int]:
    """Count the signs of a wrong decimal mark: unparsed labels, reversed bounds, and disorder."""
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
    """Convert labels in several metric units to the smallest of them."""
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
