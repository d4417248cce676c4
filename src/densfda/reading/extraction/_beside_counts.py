"""Reading the totals and the margins of error that stand beside the counts."""

import re

import numpy as np
import pandas as pd

from ..._utils import Floats
from ...histograms import MARGIN_IN_ERRORS
from .._cells import Cells, text
from .._options import Notes, option
from ..notation import _words as words
from ..notation._numbers import parse_cells
from ..planning._across import header_labels
from ..planning._plan import Plan
from ._edges import arrange
from ._pivot import Panel

_MARGIN = re.compile(r"margins? of error|\bmoe\b|marge d'erreur|margine di errore|margen de error")
_STANDARD_ERROR = re.compile(r"(?<!relative )(?:standard error|std\.? ?err|standardfehler)")
_LEVEL = re.compile(r"\b9[05] ?%|(?<=moe) ?9[05]\b")
_SIGN = re.compile(r"^(?:±|\+/?-)")
_ERRORS_AT_95 = 1.96


def values_beside(plan: Plan) -> dict[str, Floats]:
    """Return the "totals" and "margins" that the table has, in the shape of its counts."""
    table, found = plan.table, {}
    if plan.total_columns:
        columns = plan.total_columns if len(plan.total_columns) == len(plan.values) else []
        if not (plan.has_amounts and (columns := _by_label(plan, plan.total_columns) or columns)):
            raise ValueError(
                f"{option('totals')} needs counts in classes, and a column of totals for each of "
                f"the {len(plan.values)} columns of counts. Name several by a pattern."
            )
        found["totals"] = table.amounts(columns)
        table.notes.add(f"The totals of the classes were read from {table.listing(columns, 2)}.")
    columns = _margin_columns(plan) if plan.has_amounts else []
    names = [table.names[x[0]] for x in (columns, plan.values) if x]
    if columns and (factor := margin_factor(names[0], names[1], table.notes)):
        cells = table.body[:, columns]
        if any(_SIGN.match(text(cell)) for cell in cells[:20].flat):
            cells = np.vectorize(lambda x: _SIGN.sub("", text(x)), otypes=[object])(cells)
        margins = parse_cells(cells, plan.decimal)
        found["margins"] = factor * np.where(margins >= 0, margins, np.nan)  # codes are negative
    else:
        table.notes.set_aside("margins of error", [table.names[c] for c in plan.margin_columns], 3)
    return found


def _by_label(plan: Plan, columns: list[int]) -> list[int]:
    """Match columns to the classes in the header by their labels; return none unless all match."""
    if plan.codes is not None:
        return []
    own = header_labels(plan.table, plan.values)
    others = {label.bounds: c for c, (_, label) in header_labels(plan.table, columns).items()}
    paired = [others[label.bounds] for _, label in own.values() if label.bounds in others]
    return paired if len(paired) == len(plan.values) else []


def _margin_columns(plan: Plan) -> list[int]:
    """Return a column of margins of error for each column of counts, or none if they don't pair."""
    margins, following = plan.margin_columns, [column + 1 for column in plan.values]
    if not margins:
        return []
    if paired := _by_label(plan, margins):
        return paired
    if set(following) <= set(margins):
        return following
    return margins if len(margins) == len(plan.values) == 1 else []


def margin_factor(name: str, name_of_counts: str, notes: Notes) -> float:
    """Return the factor that makes 90% margins of error of some values, and note what they are.

    It is 0 if their name does not say what they are, or if they belong to percentages.
    """
    heading, counts = (words.fold(x).replace("_", " ") for x in (name, name_of_counts))
    level = "".join(_LEVEL.findall(heading))
    if words.SHARE.search(_LEVEL.sub("", heading)) and not words.SHARE.search(counts):
        return 0
    if _STANDARD_ERROR.search(heading):
        kind, factor = "standard errors", MARGIN_IN_ERRORS
    elif "95" in level:
        kind, factor = "95% margins of error", MARGIN_IN_ERRORS / _ERRORS_AT_95
    elif level or _MARGIN.search(heading):
        kind, factor = "90% margins of error", 1
    else:
        return 0
    notes.add(f"{name!r} was read as {kind}, which give the effective sample sizes.")
    return factor


def by_histogram(panels: list[Panel], beside: list[Panel], missing: str | None) -> Cells:
    """Return an array for each histogram, with the values ``beside`` ordered as its counts are."""
    rows = np.empty(sum(len(panel.rows) for panel in panels), dtype=object)
    for panel, own in zip(panels, beside, strict=True):
        counts = np.nan_to_num(panel.values) if missing == "zero" else panel.values
        *_, arranged = arrange(panel.classes, counts, missing, Notes(), own.values)
        rows[panel.rows] = pd.Series(list(arranged))
    return rows
