"""Marking in a grid what each row and column was taken for, to show it to the user."""

import re

import numpy as np

from .._utils import Mask
from ..histograms import Excerpt, excerpt_of
from ._cells import Grid, column_letters, text
from .planning._plan import Plan
from .planning._table import Table

_ASIDE = "set aside"


def marked(grid: Grid, table: Table | None, plan: Plan | None, message: str = "") -> Excerpt:
    """Return an excerpt of a grid with the roles known so far, including what ``message`` cites."""
    rows, columns = (np.full(size, "", dtype=object) for size in grid.cells.shape)
    cited: list[int] = []
    if table:
        rows[(grid.cells != "").any(axis=1)] = _ASIDE
        rows[table.lines - 1] = ""
        rows[np.array(table.header_lines, dtype=int) - 1] = "header"
        roles = dict.fromkeys(np.flatnonzero((grid.cells != "").any(axis=0)).tolist(), _ASIDE)
        roles |= dict.fromkeys(table.columns, "") | (_roles(plan) if plan else {})
        columns[:] = [roles.get(column, "") for column in range(len(columns))]
        cited = [c for c, name in enumerate(table.names[: len(columns)]) if repr(name) in message]
    if plan:
        unused = _unused(plan) & (plan.layout != "raw")
        rows[plan.table.lines - 1] = np.where(unused.all(axis=1), _ASIDE, "values")
        columns[np.array(plan.values)[unused.all(axis=0)]] = _ASIDE
        rows[rows == "header"] = "classes" if plan.classes and plan.codes is None else "header"
    lines = [int(line) - 1 for line in re.findall(r"(?:[Rr]ows?|\d and) (\d+)", message)]
    return excerpt_of(grid.cells, rows, columns, (lines, cited), text, column_letters)


def _roles(plan: Plan) -> dict[int, str]:
    """Return the role of each column, such as "names" or "values"."""
    roles = {
        _ASIDE: plan.table.columns,
        "covariate": plan.covariates,
        "margins": plan.margin_columns,
        "totals": plan.total_columns,
        "names": plan.keys,
        "classes": plan.class_columns,
        "values": plan.values,
        **{name.replace("_", " "): [column] for name, column in plan.extras.items()},
    }
    return {column: role for role, columns in roles.items() for column in columns}


def _unused(plan: Plan) -> Mask:
    """Tell which values belong to a histogram or a class that was set aside."""
    subtotals = [c.column for c in plan.classes if c.name in plan.table.notes.left_out]
    classes = np.arange(len(plan.values)) if plan.codes is None else plan.codes[:, None]
    return np.isin(classes, subtotals) | np.isin(plan.owners(), plan.dropped)
