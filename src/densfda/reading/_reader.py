"""The reader's one public function."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .._messages import DataWarning
from ..histograms import Histograms
from ._cells import frame_grid
from ._files import file_grid
from ._header import find_table
from ._layouts import ignore_in, read_layout
from ._numbers import NumberFormat
from ._options import Notes, Options, as_names
from ._samples import assemble


def read_histograms(
    source: str | os.PathLike[str] | pd.DataFrame | pd.Series[Any],
    sample: str | Sequence[str] | None = None,
    classes: str | Sequence[str] | None = None,
    value: str | Sequence[str] | None = None,
    edges: str | Sequence[float] | None = None,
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
) -> Histograms:
    """Read a table of histograms as it was saved.

    The layout, the class labels and the number format are recognised. Where a table can
    be read in two ways, the error names the option that settles it.

    Parameters
    ----------
    source : path, DataFrame or Series
        Delimited text (also gzipped), a workbook (xlsx, xls, ods) or Parquet.
    sample : str or list of str, optional
        The columns that name the histograms.
    classes : str or list of str, optional
        The column of class labels, or the two columns of lower and upper bounds; or,
        with a row for each histogram, all the columns that are classes.
    value : str or list of str, optional
        The columns of counts, or the column of raw observations. Where a header has the
        classes several times, the word that marks the series to read, such as "Female".
    edges : {"mid", "lower", "upper"} or list of float, optional
        What labels that are bare numbers stand for; or all the edges, in place of the
        labels.
    layout : {"rows", "columns", "long", "raw"}, optional
        A row for each histogram; a column for each; a row for each class of each
        histogram; or a row for each observation.
    bins : str, int or list of float, optional
        The classes for raw observations, as in :meth:`Histograms.from_samples`.
    weights : str, optional
        The column of weights of raw observations.
    sample_size : str, optional
        The column with the number of observations behind shares or weighted counts.
    ignore : str or list of str, optional
        Columns, classes or samples to leave out, by name.
    sheet : str or int, optional
        A workbook's sheet, by name or by position from 1.
    encoding : str, optional
        A text file's encoding, such as "cp1250".
    separator : str, optional
        The character between a text file's fields, or "tab".
    decimal : {".", ","}, optional
        The decimal mark. The other mark, a space or an apostrophe separates thousands.
    means : str, optional
        The column with the published mean of each histogram.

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
    >>> counts = {"0-14": [18, 9], "15-64": [63, 46], "65+": [17, 20]}
    >>> table = pd.DataFrame({"town": ["Ash", "Elm"], **counts})
    >>> h = read_histograms(table)
    >>> h.names, h.edges
    (['Ash', 'Elm'], array([ 0., 15., 65., inf]))
    """
    options = Options(
        sample=as_names(sample),
        classes=as_names(classes),
        value=as_names(value),
        edges=edges,
        layout=layout,
        bins=bins,
        weights=weights,
        sample_size=sample_size,
        ignore=as_names(ignore),
        decimal=decimal,
        means=means,
    )
    notes = Notes()
    try:
        if isinstance(source, pd.DataFrame | pd.Series):
            grid = frame_grid(source)
        elif isinstance(source, str | os.PathLike):
            grid = file_grid(Path(source).expanduser(), sheet, encoding, separator, notes)
        else:
            raise ValueError(f"source must be a path or a DataFrame, not {type(source).__name__}.")
        table = find_table(grid, NumberFormat(decimal, grid.english, notes))
        unwanted = ignore_in(table, options.ignore)
        histograms = assemble(read_layout(table, options), unwanted, notes)
    except ValueError as error:
        if notes.doubt:
            raise ValueError(f"{error} {notes.doubt}") from None
        raise
    if notes.warnings:
        warnings.warn(" ".join(notes.warnings), DataWarning, stacklevel=2)
    return histograms
