"""The reader's one public function."""

from __future__ import annotations

import inspect
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from .._utils import DataWarning
from ..histograms import Histograms
from ._options import Notes, Options, option
from .checks._doubts import check
from .checks._setting_aside import set_aside
from .extraction._gathering import carry_out
from .extraction._samples import as_histograms, join
from .grid._sources import in_part, parts_of
from .planning._flags import flags
from .planning._planner import make_plan


class Reading(NamedTuple):
    """The histograms, and how they were read."""

    histograms: Histograms
    flags: list[str]  #: those that would repeat the plan, or what several tables' plans share
    warnings: list[str]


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
) -> Histograms:
    """Read a table of histograms as it was saved.

    The layout, the class labels and the number format are recognised, and each can also
    be given. Where a table can be read in two ways, the error names the option that settles
    it. Options name a column by its header, or by letters such as "C:C" or "C:K".

    Parameters
    ----------
    source : path, list of paths, DataFrame or Series
        Delimited text, a workbook (xlsx, xls, ods), or a file of Parquet, R, Stata or SPSS.
        A folder, a pattern such as ``"scans/*.csv"`` or a list gives the histograms of all its
        files. Tables of polars and Arrow serve as those of pandas do.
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
    header : int, list of int or False, optional
        The rows of the header, counted from 1 as in a spreadsheet; or False for none.
    cells : str, optional
        The range that holds the table, such as "B4:K30", "B:K" or "4:30".
    where : dict, optional
        The value, or the list of values, that columns must have in the rows to read.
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

    Returns
    -------
    Histograms
        Other columns are its ``covariates``, and its ``notes`` tell all that was assumed
        or set aside. A suppressed count is NaN.

    Warns
    -----
    DataWarning
        Once, if data were set aside or are in doubt.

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
    """Do the work of ``read_histograms``. Only to ``explain`` are the flags written."""
    arguments = inspect.signature(read_histograms).bind(source, **given)
    arguments.apply_defaults()
    options = Options.of(**{k: v for k, v in arguments.arguments.items() if k != "source"})
    ignored: set[str] = set()
    notes, parts, plans = Notes(), [], []
    for part in parts_of(source, options, ignored):
        try:
            plan = make_plan(part.grid, options, part.notes, ignored, alone=not part.origin)
            samples = set_aside(carry_out(plan), plan, options, ignored)
            check(samples, plan, options)
        except ValueError as error:
            message = f"{error} {part.notes.doubt}".strip()
            raise ValueError(in_part(part.name, message) if part.origin else message) from None
        parts.append((part.origin, samples))
        plans.append(flags(plan, part.grid, options) if explain else [])
        notes.include(part.notes)
    for name in options.ignore:
        if name not in ignored:
            raise ValueError(f"{option('ignore')}: no column, class or sample is named {name!r}.")
    if not parts:
        raise ValueError(f"{option('ignore')} leaves no table to read.")
    histograms = as_histograms(join(parts), options, notes)
    return Reading(histograms, _shared(plans), notes.warnings)


def _shared(plans: list[list[str]]) -> list[str]:
    """Keep the options that have the same values in all plans."""

    def values(plan: list[str], flag: str) -> list[str]:
        return [other for other in plan if other.split()[0] == flag.split()[0]]

    first = plans[0]
    return [x for x in first if all(values(plan, x) == values(first, x) for plan in plans[1:])]
