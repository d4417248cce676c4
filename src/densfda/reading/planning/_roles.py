"""The roles of a long table's columns: which hold the counts, and which name the samples."""

import numpy as np
import pandas as pd

from ..._utils import Ints
from .._options import Options, option
from ..notation import _words as words
from ..notation._label_sets import is_monotonic
from ._table import SECTION, Table, determines, pairs


def value_columns(
    table: Table, others: list[int], classes: Ints, options: Options, class_column: int
) -> list[int]:
    """Return the columns of counts: one in a long table, else one for each histogram."""
    if options.value:
        return table.find(options.value, "value")
    samples = table.find(options.sample, "sample")
    others = [column for column in others if column not in samples]
    numeric = table.numeric(others)
    textual = [c for c in others if c not in numeric and table.distinct(c)]
    textual = [column for column in textual if not _is_flag(table, column)]
    cumulative = [c for c in numeric if table.says(c, words.PASSING)]
    cumulative = cumulative or [c for c in numeric if table.says(c, words.CUMULATIVE)]
    numeric = [column for column in numeric if not _is_derived(table, column)]
    plain = [c for c in numeric if c > class_column and not _is_identifier(table, c)]
    if cumulative and (isinstance(options.cumulative, str) or not plain):
        numeric = sorted({*numeric, *cumulative} - set(plain))
    repeated = classes.max() + 1 < len(classes)
    # If no class is repeated, a column "Sample" holds counts unless its values are in groups.
    numbered = [
        c for c in numeric if _is_identifier(table, c) and (repeated or _is_grouped(table, c))
    ]
    naming = [c for c in textual + numbered if not (repeated and table.is_key([c]))]
    groups = table.groups(samples or naming)
    is_long = repeated or 0 < groups.max() < len(groups) / 2 or options.layout == "long"
    if is_long:
        varying = [c for c in numeric if not _describes(table, c, groups, classes)]
        # Keep all years: those before scenarios diverge would pass for descriptions of the classes.
        years = [c for c in numeric if words.YEAR.fullmatch(table.names[c])]
        varying = sorted({*varying, *years}) if set(years) & set(varying) else varying
        # Counts that happen to be regular look like a key, but follow the classes.
        numeric = varying or [c for c in numeric if c > class_column] or numeric
    if not numeric:
        raise ValueError(f"No column of counts was found. Name it with {option('value')}.")
    if not is_long:
        return _histogram_columns(table, numeric, others, class_column)
    if options.layout == "columns" or [table.names[c] for c in naming] == [SECTION]:
        return _without_statistics(table, numeric)
    numeric = _plain_counts(table, numeric)
    if len(numeric) > 1 and not _name_samples([table.names[column] for column in numeric]):
        raise ValueError(
            f"Several columns could hold the values: {table.listing(numeric, 6)}. Choose with "
            f"{option('value')}, or give {option('layout', 'columns')} to read them all."
        )
    return numeric


def _name_samples(names: list[str]) -> bool:
    """Tell whether the names of columns are years or sexes, rather than kinds of value."""
    names = [words.heading(name) for name in names if words.not_a_class(name) != "totals"]
    kinds = (words.YEAR, words.SEX)
    return len(names) > 1 and any(all(map(kind.fullmatch, names)) for kind in kinds)


def _without_statistics(table: Table, columns: list[int]) -> list[int]:
    """Leave out the rates and averages that stand beside other columns."""
    return [c for c in columns if not table.says(c, words.RATE, words.AVERAGE)] or columns


def _plain_counts(table: Table, columns: list[int]) -> list[int]:
    """Choose the one column named as counts, if the others are named as shares or the like."""
    filled = [column for column in columns if (table.body[:, column] != "").mean() > 0.1]
    amounts = _without_statistics(table, filled or columns)
    names = {c: words.heading(table.titles[c]).replace("_", " ") for c in amounts}
    other_kinds = (words.SHARE, words.MARGIN, words.OTHER_VALUE)
    counts = [c for c in amounts if not any(kind.search(names[c]) for kind in other_kinds)]
    if len(counts) == 1 and table.says(counts[0], words.COUNT, words.ESTIMATE):
        return counts
    return amounts if len(amounts) == 1 else columns


def _histogram_columns(
    table: Table, numeric: list[int], others: list[int], class_column: int
) -> list[int]:
    """Choose the columns that are histograms, without codes, percentages, errors or statistics."""
    columns = [column for column in numeric if column > class_column] or numeric
    columns = _without_statistics(table, columns)
    shares = [c for c in columns if table.says(c, words.SHARE)]
    errors = [c for c in columns if table.says(c, words.SHORT_MARGIN)]
    shares += errors if len(errors) > 1 else []  # one SE is Sweden
    plain = [column for column in columns if column not in shares]
    if retained := [column for column in plain if table.says(column, words.RETAINED)]:
        return retained  # beside the masses of the sieves, empty and full
    if any(table.says(column, words.COUNT) for column in plain):
        columns = [column for column in plain if not table.says(column, words.HEIGHT)] or plain
    elif all(c - 1 in plain for c in shares):
        columns = [column for column in columns if column not in shares]

    # An empty column is a histogram too, and will be reported as such.
    empty = [c for c in others if c > columns[0] and table.titles[c] and not table.distinct(c)]
    return sorted(columns + [column for column in empty if not _is_flag(table, column)])


def _is_derived(table: Table, column: int) -> bool:
    """Recognise margins, midpoints and cumulative sums, but not a sample "Centre", by name."""
    name = words.heading(table.names[column])
    if table.says(column, words.MARGIN) or words.DERIVED.search(name) or words.PASSING.search(name):
        return True
    if not (words.MIDDLE.search(name) or words.VARIABLE.fullmatch(name)):
        return False
    values = pd.Series(table.covariate(column))
    return values.dtype != object and is_monotonic(values.dropna().unique().tolist())


def _describes(table: Table, column: int, groups: Ints, classes: Ints) -> bool:
    """Tell whether a numeric column describes samples (a year) or classes (a midpoint)."""
    codes = table.groups([column])
    if _is_identifier(table, column):
        return True
    if 2 * (groups.max() + 1) <= len(groups) and determines(groups, codes):
        return True
    if 2 * (classes.max() + 1) <= len(classes) and determines(classes, codes):
        return True
    # Each year comes with several classes, and equally often with each of them.
    cells = pairs(codes, classes)
    frequency = np.bincount(cells)[cells]
    return determines(codes, frequency) and bool((np.bincount(codes)[codes] > frequency).all())


def _is_identifier(table: Table, column: int) -> bool:
    """Tell whether a column's name, such as "id" or "year", says that it identifies samples."""
    name = table.names[column]
    if column != table.columns[0] and len(name) == 2 and name.isupper():
        return False  # NO is Norway, and ID Idaho
    return words.IDENTIFIER.fullmatch(words.heading(name)) is not None


def _is_grouped(table: Table, column: int) -> bool:
    """Tell whether the equal cells of a column are all adjacent."""
    return bool((np.diff(table.groups([column])) >= 0).all())


def _is_flag(table: Table, column: int) -> bool:
    """Tell whether a column holds flags on single counts, which are mostly blank."""
    if table.titles[column]:
        named = words.FLAG.search(words.heading(table.names[column]))
        return bool(named and (table.body[:, column] == "").any())
    return bool((table.body[:, column] == "").mean() > 0.8)


def key_columns(table: Table, others: list[int], classes: Ints, options: Options) -> list[int]:
    """Return the fewest columns that leave each sample with one row for each class."""
    if options.sample:
        return table.find(options.sample, "sample")
    filled = [column for column in others if (table.body[:, column] != "").any()]
    repeated = classes.max() + 1 < len(classes)
    filled = [column for column in filled if not (repeated and table.is_key([column]))]
    # A "status" with blanks remarks on single counts, unless nothing else tells rows apart.
    plain = [column for column in filled if not _is_flag(table, column)]
    if plain == filled or pairs(table.groups(plain), classes).max() + 1 == len(classes):
        filled = plain
    textual = [column for column in filled if not table.is_numeric(column)]
    groups = table.groups(textual)
    keys = []
    for column in filled:
        codes = table.groups([column])
        of_class = determines(classes, codes) and (repeated or determines(codes, classes))
        of_sample = column in textual or _describes(table, column, groups, classes)
        if codes.max() > 0 and of_sample and not of_class:
            keys.append(column)
    for column in sorted(keys, key=lambda c: (c in textual, -c)):
        rest = [key for key in keys if key != column]
        if rest and pairs(table.groups(rest), classes).max() + 1 == len(classes):
            # Keep readable names as keys, even if codes alone would do.
            only_words = column in textual and not set(rest) & set(textual)
            informative = any(_nearly_determines(table, column, key) for key in rest)
            keys = keys if only_words and informative else rest
    lone_sample = len(textual) == 1 and groups.max() == 0 and len(table.columns) == 3
    return keys or (textual if lone_sample else [])


def _nearly_determines(table: Table, names: int, codes: int) -> bool:
    """Tell whether each code has one name, and most names have one code."""
    own, other = table.groups([names]), table.groups([codes])
    return determines(other, own) and 2 * own.max() > other.max()
