"""From the samples that a layout yields to ``Histograms``: names, totals, empty ones."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import filterfalse
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._messages import listing, number
from .._observations import Observations
from .._typing import Floats, Ints, Mask
from ..histograms import Block, Histograms, by_row
from . import _words as words
from ._cells import Cells, texts
from ._keys import determines, group_rows
from ._options import Notes, Options, option
from ._table import Table

_DIGIT = re.compile("[0-9]")
_MAX_STATISTICS = 10  #: kinds of row, such as estimate, percentage and margin


class Samples(NamedTuple):
    """All the histograms of a table, before any is set aside."""

    names: list[str]
    blocks: list[Block]
    covariates: dict[str, Any]
    sizes: Floats | None
    label: str | None = None
    percentages: bool = False
    tabulated: bool = True  #: whether the source holds counts, and so may hold their totals
    means: Floats | None = None
    observations: Observations | None = None


def join_names(table: Table, keys: list[int], rows: Ints | slice = slice(None)) -> list[str]:
    """Name samples by their cells in the key columns, or else by their number."""
    if not keys:
        return [str(row) for row in range(len(table.body))]
    parts = [texts(table.body[rows, column]) for column in keys]
    return [" / ".join(filter(None, cells)) for cells in zip(*parts, strict=True)]


def sample_sizes(table: Table, options: Options) -> Floats | None:
    """Return the column of sample sizes, if one was named."""
    if options.sample_size is None:
        return None
    return table.amounts(table.find([options.sample_size], "sample_size"))[:, 0]


def known_means(table: Table, groups: Ints, options: Options) -> Floats | None:
    """Return the mean of each group of rows, if a column of means was named."""
    if options.means is None:
        return None
    given = table.amounts(table.find([options.means], "means"), dash=np.nan)[:, 0]
    by_group = pd.Series(given).groupby(groups)
    if (by_group.nunique() > 1).any():
        raise ValueError(f"{option('means')} must be the same in all rows of a sample.")
    return by_group.first().to_numpy()


def describe_groups(
    table: Table, groups: Ints, keys: list[int], others: list[int], options: Options
) -> tuple[dict[str, Any], Floats | None]:
    """Return the covariates and sample sizes of samples that span several rows."""
    first_rows = np.unique(groups, return_index=True)[1]
    others = [c for c in sorted({*others, *keys}) if [c] != keys and (table.body[:, c] != "").any()]
    constant = [c for c in others if determines(groups, group_rows(table, [c]))]
    if varying := [column for column in others if column not in constant]:
        table.notes.add(f"Not used, as they vary within a sample: {table.listing(varying, 4)}.")
    sizes = sample_sizes(table, options)
    if sizes is not None:
        if not determines(groups, pd.factorize(sizes, use_na_sentinel=False)[0]):
            raise ValueError(f"{option('sample_size')} must be the same in all rows of a sample.")
        sizes = sizes[first_rows]
    return {table.names[c]: table.covariate(c)[first_rows] for c in constant}, sizes


def check_counts(
    table: Table, values: Floats, locate: Callable[[int, int], tuple[str, str]]
) -> None:
    """Refuse a negative count; ``locate`` gives a cell's sample and class."""
    for row, column in np.argwhere((values < 0) | np.isinf(values))[:1]:
        (sample, label), line = locate(row, column), table.lines[row]
        raise ValueError(
            f"Histogram {sample!r}, class {label!r} (row {line}): {number(values[row, column])} "
            f"is negative or infinite. Correct it, or leave it blank if it is unknown."
        )


def has_percent_signs(table: Table, columns: list[int]) -> bool:
    """Tell whether the cells, or the header of every column, say that they are shares."""
    if any(cell.endswith("%") for cell in texts(table.body[:20, columns].ravel())):
        return True
    return all(words.SHARE.search(words.heading(table.titles[column])) for column in columns)


def assemble(samples: Samples, unwanted: list[str], notes: Notes) -> Histograms:
    """Leave out totals, and empty and unwanted histograms, and build the collection."""
    names = np.array(samples.names, dtype=object)
    kept = np.ones(len(names), dtype=bool)
    sums = np.zeros(len(names))
    for rows, counts, _ in samples.blocks:
        sums[rows] = np.nansum(counts, axis=1)
    if samples.tabulated:
        margins, totals = _margins(samples), _totals(samples, sums)
        notes.set_aside("margins of error", names[margins].tolist(), limit=3)
        notes.set_aside("totals or averages of other histograms", names[totals].tolist())
        kept = ~(margins | totals)
    for name in unwanted:
        if name not in samples.names:
            raise ValueError(f"{option('ignore')}: no column, class or sample is named {name!r}.")
        kept &= names != name
    empty = kept & (sums == 0)
    notes.set_aside(f"empty ({empty.sum():,})", names[empty].tolist(), limit=100)
    kept &= ~empty
    if not kept.any():
        raise ValueError("Every histogram in the table is empty.")

    blocks = [
        Block(rows[kept[rows]], counts[kept[rows]], edges)
        for rows, counts, edges in samples.blocks
        if kept[rows].any()
    ]
    if samples.tabulated:
        _check_not_cumulative(blocks, notes)
    unknown = _note_suppressed(blocks, names, notes)
    sizes = None if samples.sizes is None else samples.sizes[kept]
    rounded = np.allclose(sums[kept], 100, atol=2) and (sums[kept] != 100).any()
    if sizes is None and (samples.percentages or (rounded and kept.sum() > 1)):
        sizes = np.full(kept.sum(), np.nan)
        notes.add("The values were taken to be shares, so the sample sizes are unknown.")
    covariates = pd.DataFrame({name: values[kept] for name, values in samples.covariates.items()})
    histograms = Histograms(
        *_in_order(blocks),
        _distinct_names(names[kept].tolist(), notes),
        covariates if samples.covariates else None,
        sample_sizes=sizes,
        suppressed=unknown,
        label=samples.label,
        notes=notes.sentences,
        means=None if samples.means is None else samples.means[kept],
    )
    if samples.observations is not None:
        histograms._observations = samples.observations.take(np.flatnonzero(kept))
    return histograms


def _margins(samples: Samples) -> Mask:
    """Find the rows that a column marks as margins of error, beside rows of estimates."""
    margins = np.zeros(len(samples.names), dtype=bool)
    for column in (x for x in samples.covariates.values() if x.dtype.kind in "OU"):
        levels = pd.unique(column)
        if 1 < len(levels) <= _MAX_STATISTICS:
            named = [x for x in levels if isinstance(x, str) and words.MARGIN.search(words.fold(x))]
            # Moe is a town.
            margins |= pd.Series(column).isin([x for x in named if x != "Moe"]).to_numpy()
    return margins


def _totals(samples: Samples, sums: Floats) -> Mask:
    """Find the histograms that sum up others, by their names or by their counts."""
    totals = np.zeros(len(samples.names), dtype=bool)
    names = np.array(samples.names, dtype=object)
    for column in [names, *(x for x in samples.covariates.values() if x.dtype.kind in "OU")]:
        named = (
            pd.Series(column).isin(_words_for_total(column, averages=column is names)).to_numpy()
        )
        # Where most are "Total", as for the sex in a table of countries, they are the data.
        if 2 * named.sum() <= len(named):
            totals |= named
    # "Total North" is a total if it adds up the rows next to it; "Total Energies" does not.
    suspects = np.array([_mentions_total(name) for name in samples.names]) & ~totals
    running = np.cumsum([0, *np.where(totals | suspects, 0, sums)])
    for row in np.flatnonzero(suspects)[:1000]:
        totals[row] = np.isclose(np.abs(running - running[row]), sums[row], rtol=0.005).any()
    if len(samples.blocks) == 1 and not totals.any():
        counts = samples.blocks[0].counts
        for row in (0, -1):
            enough = len(counts) > (3 if samples.names[row] else 2)
            totals[row] = enough and np.allclose(2 * counts[row], counts.sum(axis=0), rtol=1e-9)
    return totals


def _words_for_total(column: Cells, averages: bool) -> list[str]:
    levels = [level for level in pd.unique(column) if isinstance(level, str)]
    found = ["T"] if set(levels) == {"T", "M", "F"} else []  # as Eurostat codes the sexes
    for level in filterfalse(_DIGIT.search, levels):  # most names of large tables are codes
        word = words.fold(level).strip(" :*")
        everyone = words.ALL.fullmatch(word) and not level.isupper()  # ALL may be a code
        if everyone or words.TOTAL.fullmatch(word) or (averages and words.SUMMARY.fullmatch(word)):
            found.append(level)
    return found


def _mentions_total(name: str) -> bool:
    return words.TOTAL.search(name.lower()) is not None


def _check_not_cumulative(blocks: list[Block], notes: Notes) -> None:
    rises = (np.diff(counts, axis=1) for _, counts, _ in blocks)
    if all((x >= 0).all() and (x > 0).sum(axis=1).min() > 2 for x in rises):
        notes.warn(
            "The values rise from class to class in every histogram. If they are cumulative, "
            "take their differences first."
        )
    for _, counts, _ in blocks:
        steps = np.diff(counts, axis=1)
        monotonic = (steps >= 0).all() or (steps <= 0).all()
        peaks = counts.max(axis=1)
        full = np.allclose(peaks, 100, atol=0.1) or np.allclose(peaks, 1, atol=0.001)
        partial = ((counts > 0) & (counts < peaks[:, None])).sum(axis=1).min() > 1
        if not (monotonic and full and partial):
            return
    raise ValueError(
        "The values look cumulative: in every histogram they run one way, to 100%. Take the "
        "differences between neighbouring classes first."
    )


def _note_suppressed(blocks: list[Block], names: Cells, notes: Notes) -> bool:
    cells = sum(int(np.isnan(counts).sum()) for _, counts, _ in blocks)
    if cells:
        affected = np.concatenate(
            [rows[np.isnan(counts).any(axis=1)] for rows, counts, _ in blocks]
        )
        notes.warn(
            f"Blank or suppressed cells ({cells:,}) count as unknown, not as zero, in "
            f"{listing(names[np.sort(affected)].tolist(), 4)}."
        )
    return cells > 0


def _in_order(blocks: list[Block]) -> tuple[Any, Any]:
    """Return counts and edges as ``Histograms`` takes them."""
    return (blocks[0].counts, blocks[0].edges) if len(blocks) == 1 else by_row(blocks)


def _distinct_names(names: list[str], notes: Notes) -> list[str]:
    names = [name or "(blank)" for name in names]
    taken = set(names)
    if len(taken) == len(names):
        return names
    uses: Counter[str] = Counter()
    distinct = []
    for name in names:
        uses[name] += 1
        while uses[name] > 1 and f"{name} ({uses[name]})" in taken:
            uses[name] += 1
        distinct.append(name if uses[name] == 1 else f"{name} ({uses[name]})")
    repeated = [name for name, count in uses.items() if count > 1]
    notes.warn(f"Names that occur more than once were numbered: {listing(repeated)}.")
    return distinct
