"""Choosing a table's layout, by whether its classes are in the header, in a column or nowhere."""

from collections import Counter
from itertools import pairwise

import numpy as np

from ..._utils import listing
from .._cells import text
from .._options import Options, option
from ..notation import _words as words
from ..notation._label_sets import (
    about_dates,
    all_bare,
    are_years,
    grows_to_pan,
    in_order,
    is_numbering,
    labels_in,
    overlap,
)
from ..notation._labels import Label, any_label
from ._across import Headings, header_labels, plan_across
from ._class_columns import bare_column, labelled_column
from ._down import plan_down
from ._numbered_names import numbered_headings, numbers_in_names
from ._plan import Plan
from ._quantiles import plan_quantiles
from ._raw import plan_raw
from ._selection import select
from ._table import Table, is_unique


def make_plan(table: Table, options: Options, alone: bool) -> Plan:
    """Decide what each row and column is, where the options do not say, or raise an error.

    ``alone`` says whether this is the only table. One of several may be a single sample.
    """
    select(table, options)
    totals = table.find(options.totals, "totals")
    table.columns = [column for column in table.columns if column not in totals]
    extras, extra_rows = _reserve(table, options)
    plan = _plan_layout(table, options, extras, alone)
    plan.extras |= extras
    plan.extra_rows, plan.total_columns = extra_rows, totals
    for argument, name in extra_rows.items():
        if plan.other_rows is None or name not in plan.other_rows.joined(plan.class_columns[:1]):
            table.find([name], argument)
    return plan


def _reserve(table: Table, options: Options) -> tuple[dict[str, int], dict[str, str]]:
    """Take out the columns that options such as ``weights`` name. Also return the names of rows."""
    columns, rows = {}, {}
    for argument in ("width", "weights", "sample_size", "means"):
        if (name := getattr(options, argument)) is None:
            continue
        if table.named(str(name)) or argument in ("width", "weights"):
            columns[argument] = table.find([str(name)], argument)[0]
        else:
            rows[argument] = str(name)
    table.columns = [column for column in table.columns if column not in columns.values()]
    if not table.columns:
        raise ValueError("No column of the table is left to read.")
    return columns, rows


def _plan_layout(table: Table, options: Options, extras: dict[str, int], alone: bool) -> Plan:
    """Try the layouts in turn: raw if asked for, quantiles, classes across or down, and raw."""
    if options.layout == "raw" or options.bins is not None or options.weights is not None:
        if options.layout not in (None, "raw"):
            raise ValueError(f"{option('bins')} and {option('weights')} are for raw observations.")
        return plan_raw(table, options, alone)
    if plan := plan_quantiles(table, options):
        return plan
    across, down = _find_classes(table, options)
    if across:
        return plan_across(table, across, options)
    if down:
        return plan_down(table, down, options, extras.get("width"))
    return plan_raw(table, options, alone)


def _find_classes(table: Table, options: Options) -> tuple[Headings, list[int]]:
    """Return the headings that are classes, or else the columns that hold them.

    Both are empty if the options leave only raw observations.
    """
    if options.classes:
        return _named_classes(table, options)
    layout = options.layout
    samples = table.all_named(options.sample)
    free = [column for column in table.columns if column not in samples]
    across = {} if layout in ("columns", "long") else _classes_across(table, free)
    if across and len(options.value) == 1 and len(table.header) > 1:
        across = _within_series(table, across, options.value[0])
        free = [column for column in free if column in table.columns]
    down = [] if layout == "rows" else _classes_down(table, free, across, options)
    if across and down:
        across, down = _choose(table, across, down, options)
    elif not across and layout in (None, "rows") and not any(map(table.named, options.value)):
        numbered = numbered_headings(table, free, options.value)
        if numbered and (not down or down[0] in numbered or _is_row_numbering(table, down)):
            across, down = numbered, []
    if across or down:
        return across, down

    if options.edges is not None:
        numeric = [c for c in table.numeric(free) if not words.not_a_class(table.titles[c])]
        in_rows = layout in (None, "rows") and not options.value
        if in_rows and len(numeric) == len(options.edges) - 1:
            return {column: table.names[column] for column in numeric}, []
        if len(table.body) == len(options.edges) - 1 and (layout or not options.value):
            table.add_column("class", np.arange(1, len(table.body) + 1).astype(object))
            return {}, table.columns[-1:]
    if layout is None and len(options.value) == 1:
        return {}, []
    levels = table.listing([c for c in free if table.says(c, words.LEVEL)], 2) or "the table"
    raise ValueError(
        f"No class labels such as 10-20 were found, in the header or in a column. "
        f"{about_dates([*table.names, *table.body[0]])}Name the columns of the "
        f"classes with {option('classes')}, or their row with {option('header')}. If the classes "
        f"have no labels, list all their edges with {option('edges')}. For raw observations, name "
        f"the column of values with {option('value')}, or give {option('layout', 'raw')} if each "
        f"is a sample. If {levels} gives quantiles, give {option('layout', 'quantiles')}."
    )


def _named_classes(table: Table, options: Options) -> tuple[Headings, list[int]]:
    """Interpret the option ``classes``: as columns headed by classes, or as those of the labels."""
    named = table.find(options.classes, "classes")
    in_header = len(named) > 2 or all(any_label(table.names[column]) for column in named)
    if options.layout != "rows" and not (options.layout is None and in_header and len(named) > 1):
        return {}, named
    found = {column: cell for column, (cell, _) in header_labels(table, named).items()}
    if options.edges is None:  # listed edges go by position unless all labels are plain
        found = numbers_in_names(table, [c for c in named if c not in found]) | found
    return {column: found.get(column, table.names[column]) for column in named}, []


def _classes_across(table: Table, free: list[int]) -> Headings:
    """Return the columns whose header is a class label."""
    found = header_labels(table, free)
    found = {c: x for c, x in found.items() if table.is_numeric(c) or not table.distinct(c)}
    # Numbers with words of their own, as in "Heart (volume: 412)", belong to names.
    uses = Counter(label.series for _, label in found.values())
    names = {c for c, (_, x) in found.items() if x.bare and x.series and uses[x.series] == 1}
    found = {column: x for column, x in found.items() if column not in names}
    ranges = {label.bounds for _, label in found.values() if not label.bare}
    return {c: cell for c, (cell, _) in found.items()} if len(ranges) > 1 or len(found) > 2 else {}


def _within_series(table: Table, across: Headings, name: str) -> Headings:
    """Where a header crosses two variables, keep the columns under the class ``name`` of one."""
    series = [column for column in table.named(name) if column in table.columns]
    crossed = len({across.get(column) for column in series}) == 1
    if not (crossed and (inner := _classes_across(table, series))):
        return across
    table.set_aside("other series", [column for column in across if column not in series])
    return inner


def _classes_down(table: Table, free: list[int], across: Headings, options: Options) -> list[int]:
    """Return the column of class labels, or the two columns of bounds."""
    values = table.all_named(options.value)
    free = [column for column in free if column not in across and column not in values]
    if labelled := labelled_column(table, free, unique=not across):
        return _sieve_sizes(table, labelled[0], free) or labelled
    numeric = table.numeric(free)
    if not options.has_edges and not options.width and all_bare(labels_in(across.values())):
        bounds = _named_bounds(table, numeric)
        # Beside classes in the header, such names are an instrument's settings.
        if bounds and (not across or _are_contiguous(table, bounds, share=0.3)):
            return bounds
        for pair in pairwise(numeric):
            if _are_contiguous(table, list(pair), share=0.6):
                return list(pair)
    tabulated = options.has_edges or options.layout or options.cumulative or options.heights
    if options.value and not (tabulated or options.width or options.phi):
        free = [column for column in free if not table.is_counter(column)]
        if not _are_amounts(table, values):
            return []
    return bare_column(table, free, options, unique=not across)


def _are_amounts(table: Table, values: list[int]) -> bool:
    """Tell counts from raw observations: they are named so, and the other columns form a key."""
    if not any(table.says(column, *words.AMOUNTS) for column in values):
        return False
    others = [c for c in table.columns if c not in values and not table.is_counter(c)]
    return table.is_key(others)


def _sieve_sizes(table: Table, column: int, free: list[int]) -> list[int]:
    """If a column holds mesh numbers above a pan, find the column of the sieve sizes."""
    if not grows_to_pan(table.labels(column)) or table.says(column, words.PHI):
        return []
    sizes = [c for c in table.numeric(free) if c != column and table.says(c, words.VARIABLE)]
    return [c for c in sizes if in_order(table.labels(c))][:1]


def _named_bounds(table: Table, numeric: list[int]) -> list[int]:
    """Find two columns whose names differ only as "from" does from "to"."""
    names = {c: words.heading(table.names[c]) for c in numeric if len(table.distinct(c)) > 1}
    names = names if len(table.body) > 3 else {c: words.heading(table.names[c]) for c in numeric}
    for patterns in words.BOUNDS:
        lower, upper = (
            {word.sub("", name): column for column, name in names.items() if word.search(name)}
            for word in patterns
        )
        found = [[c, upper[stem]] for stem, c in lower.items() if upper.get(stem, c) != c]
        # Several pairs that interleave are the dose and the volume of a left and a right lung.
        if found and (len(found) == 1 or abs(found[0][1] - found[0][0]) == 1):
            return found[0]
    return []


def _are_contiguous(table: Table, pair: list[int], share: float) -> bool:
    """Tell whether two columns are bounds: over ``share`` of the classes adjoin the previous."""
    starts, ends = table.as_floats(pair, slice(50)).T
    inclusive = (starts[1:] == ends[:-1] + 1) & (share < 0.5)
    chained = ((starts[1:] == ends[:-1]) | inclusive) & (starts[1:] > starts[:-1])
    chained |= (ends[1:] == starts[:-1]) & (starts[1:] < starts[:-1])  # from the coarsest down
    return bool(chained.sum() > 1 and chained.mean() > share)


def _is_row_numbering(table: Table, down: list[int]) -> bool:
    """Tell whether the supposed column of classes is just 1, 2, 3 and not named as a variable."""
    numbering = is_numbering(table.labels(down[0]))
    return len(down) == 1 and numbering and not table.says(down[0], words.VARIABLE)


def _are_codes(labels: list[Label]) -> bool:
    """Recognise codes such as 1_2, 1_3, 2_3, which as ranges would mostly overlap."""
    closed = sorted(label for label in labels if 0 < label.upper - label.lower < np.inf)
    return 2 * sum(overlap(*pair) for pair in pairwise(closed)) > len(closed)


def _choose(
    table: Table, across: Headings, down: list[int], options: Options
) -> tuple[Headings, list[int]]:
    """Decide whether the header or a column holds the classes when both have labels, or refuse."""
    if len(down) == 2:
        return {}, down
    in_header, in_column = labels_in(across.values()), table.labels(down[0])
    if len({label.series for label in in_column}) > 1:
        return across, []  # names such as "female 16-17" and "male 16-17"
    scores = [
        (not are_years(x), not all_bare(x), not _are_codes(x)) for x in (in_header, in_column)
    ]
    if scores[0] != scores[1]:
        return (across, []) if scores[0] > scores[1] else ({}, down)
    if all_bare(in_header):
        # Numbers that merely count, or are in no order, name the samples beside sizes.
        sizes = table.says(down[0], words.VARIABLE) or any(x.lower % 1 for x in in_column)
        if sizes and (is_numbering(in_header) or not in_order(in_header)):
            return {}, down
        if _is_row_numbering(table, down) and not is_numbering(in_header):
            return across, []
    # A column that alone tells the rows apart names the samples; the labels describe them.
    first = table.columns[0]
    named = first not in (*across, *down) and is_unique(table.body[:, first].tolist())
    if all_bare(in_header) and table.says(down[0], words.VARIABLE):
        named = named and not _is_row_numbering(table, [first])
    if named or options.sample:
        return across, []
    raise ValueError(
        f"Both the header ({listing(list(map(text, across.values())), 2)}) and the column "
        f"{table.names[down[0]]!r} ({listing(list(map(text, table.distinct(down[0]))), 2)}) could "
        f"hold the classes. Give {option('layout', 'rows')} if each row is a histogram, or "
        f"{option('layout', 'columns')} if each column is."
        + f" Then say what the numbers are with {option('edges')}."
        * all_bare(in_header)
    )
