"""From a count on each row to a matrix of counts for each set of classes."""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._utils import Floats, Ints
from .._cells import check_size
from .._options import option
from ..notation._label_sets import overlap
from ..planning._plan import Class, Plan


class Panel(NamedTuple):
    """The values of the samples that have the same classes, in the order of ``classes``."""

    rows: Ints
    values: Floats
    classes: list[Class]


def pivot(
    plan: Plan, classes: list[Class], groups: Ints, amounts: Floats, explained: bool
) -> Iterator[Panel]:
    """Arrange the ``amounts`` of a table's body in one matrix for each set of classes.

    In a long table, each group of rows gives one histogram for each column of amounts. Where a
    group has no row for a class, the value is NaN if ``explained`` says that options settle it.
    """
    if (codes := plan.codes) is None:
        yield Panel(groups, amounts, classes)
        return
    n_columns = amounts.shape[1]
    # If the table lists zeros, an absent row must mean something else.
    absent, meaning = (np.nan, "unknown") if explained or (amounts == 0).any() else (0.0, "empty")
    for rows, own in _sets_of_classes(groups, codes, classes):
        members, member_of_row = np.unique(groups[rows], return_inverse=True)
        check_size(len(members) * n_columns, len(own))
        if len(rows) < len(members) * len(own) and not explained:
            plan.table.notes.warn(
                f"Some samples have no row for a class, which was taken to be {meaning}. If that "
                f"is wrong, say what it means with {option('missing')}: 'zero', 'unknown', or "
                f"'joined' if each sample has its own bounds."
            )
        class_of_row = pd.Index([c.column for c in own]).get_indexer(pd.Index(codes[rows]))
        values = np.full((len(members), n_columns, len(own)), absent)
        values[member_of_row, :, class_of_row] = amounts[rows]
        renumbered = [c._replace(column=position) for position, c in enumerate(own)]
        positions = members[:, None] * n_columns + np.arange(n_columns)
        yield Panel(positions.ravel(), values.reshape(-1, len(own)), renumbered)


def _sets_of_classes(
    groups: Ints, codes: Ints, classes: list[Class]
) -> Iterator[tuple[Ints, list[Class]]]:
    """Yield the rows of the samples that share their classes, and those classes."""
    ordered = sorted(classes, key=lambda c: c.label.bounds)
    if not any(overlap(a.label, b.label) for a, b in pairwise(ordered)):
        yield np.arange(len(groups)), ordered
        return
    by_group = np.split(np.lexsort((codes, groups)), np.cumsum(np.bincount(groups))[:-1])
    sets: dict[tuple[int, ...], list[Ints]] = {}
    for rows in by_group:
        sets.setdefault(tuple(codes[rows].tolist()), []).append(rows)
    for own, parts in sets.items():
        listed = [classes[code] for code in own]
        if len(listed) == 1:  # a histogram needs a second class, which has no row either
            lower, upper = listed[0].label.bounds
            others = (c for c in ordered if c != listed[0])
            listed += [c for c in others if upper == c.label.lower or lower == c.label.upper][:1]
        yield np.concatenate(parts), _with_other_classes(listed, ordered)


def _with_other_classes(own: list[Class], ordered: list[Class]) -> list[Class]:
    """Fill the gaps between a sample's classes with the finest classes of other samples."""
    filled: list[Class] = []
    reach = np.inf
    for following in sorted(own, key=lambda c: c.label.bounds):
        start = bisect_left(ordered, reach, key=lambda c: c.label.lower)
        stop = bisect_left(ordered, following.label.lower, key=lambda c: c.label.lower)
        for other in ordered[start:stop]:
            fits = reach <= other.label.lower and other.label.upper <= following.label.lower
            if fits and other not in own:
                filled.append(other)
                reach = other.label.upper
        reach = max(reach, following.label.upper) if filled else following.label.upper
        filled.append(following)
    return filled
