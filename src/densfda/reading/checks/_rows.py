"""Doubts about tables with a row for each histogram: that a row is none, or lacks a class."""

import numpy as np

from ..._utils import Floats, Ints, Mask
from .._options import Options, option
from ..extraction._samples import Samples
from ..notation import _words as words
from ..notation._numbers import parse_cells
from ..planning._plan import Plan

_TOP = 3  #: rows in which a header may go on
_SAMPLE = 200  #: rows that tell what the others are like


def check_rows_are_data(samples: Samples, plan: Plan, options: Options) -> None:
    """Refuse a second table below the first, and doubt rows and columns at the table's rim."""
    _check_one_header(plan)
    if plan.layout == "rows" and not plan.cumulative:
        _check_header_is_whole(samples, plan)
        if not options.classes:
            _check_classes_are_all(plan)


def _check_one_header(plan: Plan) -> None:
    """Refuse a row that is named as the column of names is, since its numbers are labels."""
    table = plan.table
    for key in plan.keys[:1]:
        corner = table.header[-1, key]
        rows = np.flatnonzero((table.body[:, key] == corner) & (corner != ""))
        if len(rows) and rows[0] and _run_one_way(_numbers(plan, rows[:1], plan.values)).all():
            line = table.lines[rows[0]]
            raise ValueError(
                f"Row {line} starts like the header, with other classes, as if a second table "
                f"began there. Choose one: {option('cells', f'1:{line - 1}')} or "
                f"{option('cells', f'{line}:')}."
            )


def _check_header_is_whole(samples: Samples, plan: Plan) -> None:
    """Doubt a first row that holds sizes, by its name or as it alone runs one way."""
    rows, counts, _ = samples.stacks[0]
    steady = _run_one_way(counts[:_SAMPLE])
    unlike = counts.shape[1] > 7 and len(steady) > _TOP and steady.sum() == 1
    for name in samples.names[rows[:_TOP][steady[:_TOP]]]:
        word = words.heading(name)
        named = words.VARIABLE.search(word) or words.DERIVED.search(word)
        # Names such as "Class A" and "Class B" say nothing, if all rows have one.
        if unlike or (named and named[0] not in words.heading(samples.names[rows[-1]])):
            plan.table.notes.warn(
                f"The row {name!r} was read as a histogram, but runs one way as sizes would. If "
                f"it labels the classes, give its number as {option('header')}; or leave it out "
                f"with {option('ignore', name)}."
            )


def _check_classes_are_all(plan: Plan) -> None:
    """Doubt a column beside the classes that completes their percentages, as "Calm" may."""
    rows = np.arange(min(len(plan.table.body), _SAMPLE))
    for column in {plan.values[0] - 1, plan.values[-1] + 1} & set(plan.covariates):
        if not plan.table.is_numeric(column):
            continue
        numbers = _numbers(plan, rows, [column, *plan.values])
        for whole in (1, 100):
            without, within = (
                np.isclose(np.nansum(x, axis=1), whole, rtol=0.005).mean()
                for x in (numbers[:, 1:], numbers)
            )
            if within > 0.9 > without:
                plan.table.notes.warn(
                    f"Only with the column {plan.table.names[column]!r} do the rows add up to "
                    f"{whole}. If it is a class, add it to {option('classes')} and list all "
                    f"{option('edges')}."
                )


def _numbers(plan: Plan, rows: Ints, columns: list[int]) -> Floats:
    return parse_cells(plan.table.body[rows][:, columns], plan.decimal)


def _run_one_way(values: Floats) -> Mask:
    steps = np.diff(values, axis=1)
    return np.asarray((steps > 0).all(axis=1) | (steps < 0).all(axis=1))
