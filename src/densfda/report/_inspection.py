"""How a file was read, as text and as JSON. Nothing here needs scikit-fda."""

from __future__ import annotations

import json
import math
import shlex
import warnings
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from .._utils import DataWarning, class_label, listing, number, printable
from ..histograms import Histograms, bar_charts
from ..reading import Reading, read_with_plan
from ..reading import flag as as_flag

_N_ROWS = 4
_N_CLASSES = 30
_NAME_WIDTH = 21
_LINE_WIDTH = 76


def read_quietly(file: Path, options: Mapping[str, Any]) -> Histograms:
    """Read a file without the reader's warning, which only repeats some of the notes."""
    return _reading(file, options, explain=False).histograms


def inspect(
    file: Path, options: Mapping[str, Any], save: Path | None = None
) -> tuple[Histograms, list[str]]:
    """Read a file, and write the plan as the lines of a command that would repeat it.

    The plan is also kept as a recipe in the file ``save``, if that is given.
    """
    reading = _reading(file, options, explain=True)
    if save is not None:
        _save_recipe(reading.recipe, save)
    lines = [f"  densfda inspect {shlex.quote(str(file))}"]
    for flag in _flags(reading.options):
        if len(lines[-1]) + len(flag) < _LINE_WIDTH:
            lines[-1] += f" {flag}"
        else:
            lines[-1:] = [f"{lines[-1]} \\", f"    {flag}"]
    return reading.histograms, ["Plan", *map(printable, lines)]


def _flags(options: Mapping[str, Any]) -> Iterator[str]:
    for name, value in options.items():
        if isinstance(value, Mapping):
            value = [f"{column}={cell}" for column, cells in value.items() for cell in cells]
        elif name in ("edges", "bins", "total") and not isinstance(value, str):
            value = ",".join(map(number, np.atleast_1d(value)))
        yield from (as_flag(name, x) for x in (value if isinstance(value, list) else [value]))


def _save_recipe(recipe: Mapping[str, Any], path: Path) -> None:
    if path.suffix.lower() != ".toml":  # so that a slip cannot overwrite the data
        raise ValueError(f"--save needs a file name that ends in .toml, not {path.name!r}.")
    comment = "# How to read one kind of file. Apply it with --recipe, or recipe= in Python.\n\n"
    path.write_text(comment + tomli_w.dumps(recipe), "utf-8")


def _reading(file: Path, options: Mapping[str, Any], explain: bool) -> Reading:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        return read_with_plan(file, explain=explain, **options)


def overview(histograms: Histograms) -> str:
    """Count the histograms, their classes and their observations."""
    sizes = sorted({len(block.edges) - 1 for block in histograms._blocks})
    classes = f"{sizes[0]:,}" if len(sizes) == 1 else f"{sizes[0]:,} to {sizes[-1]:,}"
    text = f"{len(histograms):,} histogram{'s' * (len(histograms) > 1)} in {classes} classes"
    total = histograms.sample_sizes.sum()
    if histograms.margins is not None and not math.isnan(total):
        counted = sum(np.nansum(block.counts) for block in histograms._blocks)
        return f"{text}, with a total count of {counted:,.0f} and a sample size of {total:,.0f}"
    return text if math.isnan(total) else f"{text}, with {total:,.0f} observations"


def headings(histograms: Histograms, role: str) -> list[str]:
    """Return the header's cells over the first few columns of "names" or of "values"."""
    if not histograms._excerpt:
        return []
    _, roles, *rows = histograms._excerpt.rows
    header = (row for row in rows if row[1] in ("header", "classes"))
    return [cell for row in header for cell, its in zip(row, roles, strict=True) if its == role]


def class_labels(histogram: Histograms) -> list[str]:
    """Name the classes of one histogram, to a thousandth of the narrowest."""
    edges = histogram._blocks[0].edges
    narrowest = np.diff(np.unique(edges)).min()
    if np.isfinite(narrowest):
        edges = edges.round(max(3 - math.floor(math.log10(narrowest)), 0))
    return [class_label(*limits) for limits in pairwise(edges)]


def bullets(lines: Iterable[str]) -> list[str]:
    """Make each line an item of a list, free of a terminal's control characters."""
    return [f"- {printable(line)}" for line in lines]


def describe_reading(histograms: Histograms) -> str:
    """Show the names, the marked cells of the file, the first histograms and the notes."""
    facts = [f"Names: {listing(histograms.names)}"]
    if len(histograms.covariates.columns):
        facts.append(f"Other columns, for --group: {listing(list(histograms.covariates), 20)}")
    if histograms.label:
        facts.append(f"Variable: {histograms.label}")
    lines = [overview(histograms), *bullets(facts)]
    if histograms._excerpt:
        lines += ["", str(histograms._excerpt)]
    first = histograms[:_N_ROWS]
    lines += [f"\n{chart}" for chart in bar_charts(first.names, *first._by_row)]
    for rows, counts, _ in first._blocks:
        lines += ["", *_table(first[rows], counts)]
    if items := bullets(histograms.notes):
        lines += ["", "Notes", *items]
    return "\n".join(lines)


def as_json(histograms: Histograms) -> str:
    """Write names, edges and counts, with null for an open end or a suppressed cell."""
    content = {
        "names": histograms.names,
        "edges": _plain(histograms.edges),
        "counts": _plain(histograms.counts),
    }
    return json.dumps(content, allow_nan=False)


def _plain(values: Any) -> list[Any]:
    if np.ndim(values[0]):
        return [_plain(row) for row in values]
    return [int(v) if v.is_integer() else v if math.isfinite(v) else None for v in values.tolist()]


def _table(histograms: Histograms, counts: np.ndarray) -> list[str]:
    """Lay out histograms with the same classes, a column each."""
    # Long names, such as codes, tend to differ at the end.
    names = [repr(name)[1:-1] for name in histograms.names]
    names = [n if len(n) <= _NAME_WIDTH else f"...{n[3 - _NAME_WIDTH :]}" for n in names]
    rows = [
        [label, *("?" if math.isnan(count) else number(count) for count in column)]
        for label, column in zip(class_labels(histograms), counts.T, strict=True)
    ]
    if len(rows) > _N_CLASSES:
        rows[_N_CLASSES // 2 : -_N_CLASSES // 2] = [["..."] * len(rows[0])]
    rows.insert(0, ["class", *names])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.rjust, row, widths)) for row in rows]
