"""The reader's one public function."""

from __future__ import annotations

import inspect
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from .._utils import DataWarning
from ..histograms import Histograms
from ._marking import marked
from ._options import Notes, Options, option
from ._recipes import as_options, as_recipe, check_columns, check_same, load_recipe
from .checks._classes import check_classes
from .checks._setting_aside import set_aside
from .checks._values import check_values
from .extraction._gathering import extract
from .extraction._samples import Samples, as_histograms, join
from .grid._sources import Part, in_part, parts_of
from .planning._cutting import cut_table
from .planning._layout import make_plan
from .planning._meaning import infer_meaning
from .planning._plan import Plan


class Reading(NamedTuple):
    """The histograms, and how they were read."""

    histograms: Histograms
    warnings: list[str]
    options: dict[str, Any]  #: those that repeat the reading, as far as all tables share them
    recipe: dict[str, Any]


def read_histograms(
    source: str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | Any,
    sample: str | Sequence[str] | None = None,
    classes: str | Sequence[str] | None = None,
    value: str | Sequence[str] | None = None,
    edges: str | Iterable[Any] | None = None,
    *,
    layout: str | None = None,
    bins: str | int | Sequence[float] | None = None,
    weights: str | None = None,
    sample_size: str | None = None,
    ignore: str | Sequence[str] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    means: str | None = None,
    header: int | Sequence[int] | str | bool | None = None,
    cells: str | None = None,
    where: Mapping[str, Any] | None = None,
    na_values: str | float | Sequence[str | float] | None = None,
    missing: str | None = None,
    width: str | None = None,
    phi: bool | None = None,
    cumulative: str | bool | None = None,
    total: float | None = None,
    heights: str | bool | None = None,
    totals: str | Sequence[str] | None = None,
    period: float | None = None,
    recipe: str | os.PathLike[str] | None = None,
) -> Histograms:
    """Read a table of histograms as it was saved.

    The layout, the class labels and the number format are recognised, and each can also
    be given. Where a table can be read in two ways, the error names the option that settles
    it. Options name a column by its header or letters ("C:K"), or several by a pattern ("N_*").

    Parameters
    ----------
    source : path, list of paths, DataFrame or Series
        Delimited text, a workbook (xlsx, xls, ods), or a file of Parquet, R, Stata or SPSS.
        A folder, a pattern such as ``"scans/*.csv"`` or a list gives the histograms of all its
        files. Tables of polars and Arrow are accepted too.
    sample : str or list of str, optional
        The columns that name the histograms.
    classes : str or list of str, optional
        The column of class labels, or the two columns of lower and upper bounds; or,
        with a row for each histogram, all the columns that are classes.
    value : str or list of str, optional
        The columns of counts, or the column of raw observations. Where a header has the
        classes several times, the word that marks the series to read, such as "Female".
    edges : {"mid", "lower", "upper", "halfway"} or list of float, optional
        What labels that are bare numbers stand for; or all the edges, in place of the
        labels, which may be shortened to ``[0, 5, ..., 100]`` or "0:100:5".
    layout : {"rows", "columns", "long", "raw", "quantiles"}, optional
        A row for each histogram; a column for each; a row for each class of each
        histogram; a row for each observation; or quantiles in place of counts.
    bins : str, int or list of float, optional
        The classes for raw observations, as in :meth:`Histograms.from_samples`.
    weights : str, optional
        The column of weights of raw observations.
    sample_size : str, optional
        The column with the number of observations behind shares or weighted counts.
    ignore : str or list of str, optional
        Columns, classes or samples to leave out, by name.
    sheet : str or int, optional
        A workbook's sheet or an R file's object, by name or by position from 1; or "all".
    encoding : str, optional
        A text file's encoding, such as "cp1250".
    separator : str, optional
        The character between a text file's fields, or "tab".
    decimal : {".", ","}, optional
        The decimal mark. The other mark, a space or an apostrophe separates thousands.
    means : str, optional
        The column, or row, with the published mean of each histogram.
    header : int, list of int, str or False, optional
        The rows of the header, counted from 1; a text that its row holds; or False for none.
    cells : str, optional
        The range that holds the table, such as "B4:K30", "B:K" or "4:30".
    where : dict, optional
        The value, or the list of values, that columns must have in the rows to read. After a
        name that ends in "!", as in ``{"sex!": "total"}``, they are the values to leave out.
    na_values : str, float or list of them, optional
        Further cells that mean an unknown value, such as -999.
    missing : {"zero", "unknown", "joined"}, optional
        What a blank cell or an absent class is: empty; of unknown count; or, where each
        sample has bounds of its own, part of the neighbouring class.
    width : str, optional
        The column of class widths, beside one of lower bounds.
    phi : bool, optional
        Whether the labels are phi, to be turned into millimetres. A rule of ``edges``
        then refers to the millimetres.
    cumulative : {"below", "above", False}, optional
        Whether each value is the amount below its label, such as percent passing, or
        above it, as in a dose-volume histogram.
    total : float, optional
        What cumulative values add up to, such as 100, if the curves stop short of it.
    heights : bool or {"linear", "log"}, optional
        Whether the values are heights of a density: per unit, or per decade as dN/dlogD
        is. True means per unit unless the table speaks of dlog.
    totals : str or list of str, optional
        The column with the sum of the values in each class, or one for each column of counts.
    period : float, optional
        The length of a circular axis, such as 360 or 24. A class such as "345-15" wraps around.
    recipe : path, optional
        A file from ``densfda inspect --save``, which supplies the options that are not given. A
        table with other columns or classes than it expects is refused.

    Returns
    -------
    Histograms
        Other columns are its ``covariates``, and its ``notes`` tell all that was assumed
        or set aside. A suppressed count is NaN.

    Warns
    -----
    DataWarning
        Once, if data were set aside or may have been misread.

    Examples
    --------
    >>> import pandas as pd
    >>> counts = {"0-14": [18, 9], "15-64": [63, 46], "65+": [17, 20]}
    >>> table = pd.DataFrame({"town": ["Ash", "Elm"], **counts})
    >>> h = read_histograms(table)
    >>> h.names, h.edges
    (['Ash', 'Elm'], array([ 0., 15., 65., inf]))
    """
    reading = read_with_plan(**locals())
    if reading.warnings:
        warnings.warn(" ".join(reading.warnings), DataWarning, stacklevel=2)
    return reading.histograms


def read_with_plan(source: Any, *, explain: bool = False, **given: Any) -> Reading:
    """Read as ``read_histograms`` does. With ``explain``, also return the options and recipe."""
    unset = dict.fromkeys(list(inspect.signature(read_histograms).parameters)[1:-1])
    path = given.pop("recipe", None)
    recipe = load_recipe(path, unset) if path else {"options": {}, "expected": {}}
    given = {name: value for name, value in given.items() if value is not None}
    options = Options.of(**unset | recipe["options"] | given)
    notes, parts, plans, recipes, excerpt = Notes(), [], [], [], None
    for part in parts_of(source, options, notes.ignored):
        plan, samples = _read_part(part, options, recipe["expected"])
        parts.append((part.origin, samples))
        excerpt = excerpt or marked(part.grid, plan.table, plan)
        plans.append(as_options(plan, part.grid, options) if explain else {})
        recipes.append(as_recipe(plan, plans[-1], options))
        notes.include(part.notes)
    for name in options.ignore:
        if name not in notes.ignored:
            raise ValueError(f"{option('ignore')}: no column, class or sample is named {name!r}.")
    if not parts:
        raise ValueError(f"{option('ignore')} leaves no table to read.")
    histograms = as_histograms(join(parts), options, notes)
    histograms._excerpt = excerpt
    shared = {key: _shared([own[key] for own in recipes]) for key in recipes[0]}
    return Reading(histograms, notes.warnings, _shared(plans), shared)


def _read_part(part: Part, options: Options, expected: dict[str, Any]) -> tuple[Plan, Samples]:
    """Read one table. An error is raised again with an excerpt of the table's cells."""
    table = plan = None
    try:
        table = cut_table(part.grid, options, part.notes)
        check_columns(table, expected)
        plan = make_plan(table, options, alone=not part.origin)
        classes = [c.name for c in plan.classes]
        check_same("classes", classes, expected.get("classes", classes))
        infer_meaning(plan, options)
        samples = set_aside(extract(plan), plan, options)
        check_classes(part.grid, samples, plan, options)
        if samples.stacks:
            check_values(samples, plan, options)
    except ValueError as error:
        message = in_part(" / ".join(part.origin.values()), error, part.notes)
        shown = marked(part.grid, table, plan, message)
        key = "Options can name rows by these numbers, and columns by letters such as B:B or B:D."
        raise ValueError(f"{message}\n\n{shown}\n\n{key}") from None
    return plan, samples


def _shared(tables: list[dict[str, Any]]) -> dict[str, Any]:
    """Keep the entries that are the same for all tables."""
    return {key: x for key, x in tables[0].items() if all(own.get(key) == x for own in tables)}
