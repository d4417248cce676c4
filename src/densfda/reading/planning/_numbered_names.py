"""Finding classes in the names of columns that differ only in a number, as age0, age1 do."""

import re
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from .._options import option
from ..notation import _words as words
from ..notation._label_sets import are_years, in_order, labels_in
from ..notation._labels import any_label
from ._across import Headings, header_labels, several_series, wanted_series
from ._table import Table

_NUMBERED = re.compile(r"(\D*?)(\d+(?:[.,]\d+)?)(\D*)")
_NO_COUNTS = (words.MARGIN, words.SHARE, words.FLAG)


class _Stem(NamedTuple):
    """The text before and after the number in a column's name."""

    before: str
    after: str

    @property
    def wording(self) -> str:
        """Its words, by which a user chooses among series."""
        return " ".join(filter(None, map(words.heading, re.split("[_ ]", " ".join(self)))))


def _by_stem(table: Table, columns: list[int]) -> dict[_Stem, Headings]:
    """Group the columns by the text around the number in their names, largest group first."""
    alike: dict[_Stem, Headings] = defaultdict(dict)
    for column in (column for column in columns if table.titles[column]):
        stem, _, ending = table.names[column].rpartition("_")
        if found := _NUMBERED.fullmatch(table.names[column]):
            alike[_Stem(found[1], found[3])][column] = found[2]
        elif stem and any_label(ending):
            alike[_Stem(f"{stem}_", "_")][column] = ending
    return dict(sorted(alike.items(), key=lambda item: -len(item[1])))


def numbers_in_names(table: Table, columns: list[int]) -> Headings:
    """Return the numbers in the largest group of names that differ only in them, as D1, D2 do."""
    return next(iter(_by_stem(table, columns).values()), {})


def numbered_headings(table: Table, free: list[int], wanted: list[str]) -> Headings:
    """Find classes in names such as age0, age1, but not in S1, S2 or pop1990, pop2000."""
    alike = _by_stem(table, table.numeric(free))
    stem, found = next(iter(alike.items()), (_Stem("", ""), {}))
    if not _are_classes(stem, found):
        if len(found) > 3 and any(stem) and not are_years(labels_in(found.values())):
            advice = option("classes", "*".join(stem))
            table.notes.hint += f" If the numbers in the header are the classes, give {advice}."
        return {}
    labels = set(found.values())
    series = {
        other.wording: other
        for other, own in alike.items()
        if 2 * len(labels & set(own.values())) > len(labels)
    }
    counts = [name for name in series if not any(kind.search(name) for kind in _NO_COUNTS)]
    if wanted and len(series) == 1:
        return {}
    if wanted:
        stem = wanted_series(series, wanted)
    elif len(counts) > 1:
        raise several_series(counts)
    elif counts:
        stem = series[counts[0]]
    members = {x: alike[x] | _ends(table, free, x, alike[x], len(series)) for x in series.values()}
    own = members.pop(stem)
    table.set_aside("other series", sorted({c for x in members.values() for c in x} - set(own)))
    return dict(sorted(own.items()))


def _are_classes(stem: _Stem, found: Headings) -> bool:
    """Tell whether numbered names are classes, rather than years or a numbering of samples."""
    labels = labels_in(found.values())
    if len(labels) < 4 or are_years(labels) or not in_order(labels):
        return False
    steps = {abs(b.lower - a.lower) for a, b in pairwise(labels)}
    return steps != {1} or bool(words.VARIABLE.search(stem.wording) or labels[0].unit)


def _ends(table: Table, free: list[int], stem: _Stem, found: Headings, n_series: int) -> Headings:
    """Find the open classes, such as age85+, before and after a series that may be interleaved."""
    first, second, *_, last = found
    step = second - first if n_series > 1 else 1
    ends = header_labels(table, [c for c in (first - step, last + step) if c in free])
    return {
        column: cell
        for column, (cell, label) in ends.items()
        if n_series == 1 or set(label.series.split()) <= set(stem.wording.split())
    }
