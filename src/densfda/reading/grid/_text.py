"""From delimited text to a grid of cells."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from .._cells import Grid, check_size
from .._options import Notes, option
from ..notation._numbers import is_number

# The comma follows the marks that are less often part of a cell.
_SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_SAMPLE = 200_000
_COMMENTED_HEADER = re.compile(r"^#+ ([^\r\n]+)\r?\n *([-+.\d][^\r\n]*)", re.MULTILINE)
_SPACED_HEADER = re.compile(
    r'^( *+[^\W\d][^"\r\n]*+)(?=[\r\n]++ *+([-+.\d][-+.,\deE ]*+)[\r\n])', re.MULTILINE
)


def split_fields(content: str, separator: str | None, notes: Notes, lenient: bool) -> Grid:
    """Split text into cells, at the given separator or else at the one that yields numbers.

    If ``lenient``, a quote that is never closed ends with its line.
    """
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', content, re.IGNORECASE):
        separator = separator or declared[1]
        content = content[declared.end() :]
    if separator is None:
        separator = _detect_separator(content[:_SAMPLE])
        notes.add(f"Fields are separated by {_SEPARATORS[separator]}s.")
    by_name = {name: mark for mark, name in _SEPARATORS.items()} | {r"\t": "\t"}
    separator = by_name.get(separator, separator)
    if len(separator) != 1 or separator in '"\r\n':
        raise ValueError(f"{option('separator')} must be one character or 'tab'.")
    if separator == "\t" and re.match(r"\w+(,\w+)+\\\w+\t", content):
        content = content.replace(",", "\t")  # Eurostat packs all its keys into the first field
    english, name = separator in ", ", separator
    if separator.isspace():
        name = _SEPARATORS.get(separator, separator)
    if separator == " ":
        content = _with_header_uncommented(content)
    if separator == " " and _is_aligned(content[:_SAMPLE]):
        content, separator = re.sub(r"(?<=\S) {2,}(?=\S)", "\t", content), "\t"
    elif separator == " ":
        content = _SPACED_HEADER.sub(_with_names_quoted, content)
    try:
        fields, counts = _gathered(_rows(content, separator))
    except ValueError:
        if not lenient:
            raise
        lines = io.StringIO(content, newline=None)
        rows = (csv.reader([line.rstrip("\n")], delimiter=separator) for line in lines)
        fields, counts = _gathered(next(row, []) for row in rows)
    lengths = np.array(counts, dtype=np.intp)
    width = int(lengths.max(initial=0))
    check_size(len(lengths), width)
    cells = np.full((len(lengths), width), "", dtype=object)
    cells[np.arange(width) < lengths[:, None]] = np.array(list(map(str.strip, fields)), object)
    if '="' in content:  # ="007" is how exports keep Excel from dropping the zeros
        cells = np.frompyfunc(lambda cell: re.sub(r'^="(.*)"$', r"\1", cell), 1, 1)(cells)
    return Grid(cells, lengths, english=english, settings={"separator": name})


def _gathered(rows: Iterator[list[str]]) -> tuple[list[str], list[int]]:
    """Return the fields of all rows in one list, and the number of fields in each row."""
    fields: list[str] = []
    counts: list[int] = []
    try:
        for row in rows:
            fields += row
            counts.append(len(row))
            check_size(1, len(fields))
    except csv.Error as error:
        raise ValueError(
            f"Line {len(counts) + 1} cannot be split into fields ({error}). Close its quotes, or "
            f"leave out all from there on with {option('cells', f'1:{max(len(counts), 1)}')}."
        ) from None
    return fields, counts


def _with_header_uncommented(content: str) -> str:
    """Put each name of a line such as "# size, count", as NumPy writes it, above its column."""
    found = _COMMENTED_HEADER.search(content, 0, _SAMPLE)
    if found is None or re.search(r"^[^#\r\n]", content[: found.start()], re.MULTILINE):
        return content  # the table began earlier
    comment, width = found[1].strip(), len(found[2].split())
    for names in (comment.split(","), re.split(r"\s{2,}|\t", comment), comment.split()):
        if len(names) == width and '"' not in comment:
            header = " ".join(f'"{name.strip()}"' for name in names)
            return content[: found.start()] + header + content[found.end(1) :]
    return content


def _with_names_quoted(found: re.Match[str]) -> str:
    """Quote a header's names if runs of spaces separate as many of them as there are numbers."""
    names = re.split(" {2,}", found[1].strip())
    return " ".join(f'"{x}"' for x in names) if len(names) == len(found[2].split()) else found[0]


def _is_aligned(sample: str) -> bool:
    """Tell whether runs of spaces separate the columns, while single spaces are within cells."""
    lines = [line.strip() for line in sample.splitlines()[:300] if line.strip()]
    columns = {len(re.split(" {2,}", line)) for line in lines}
    return len(columns) == 1 and min(columns) > 1 and len({len(x.split()) for x in lines}) > 1


def _rows(content: str, separator: str) -> Iterator[list[str]]:
    """Yield the fields of each line, and raise ``csv.Error`` at a quote that is never closed."""
    lines: Iterator[str] = io.StringIO(content, newline=None)
    if separator == " ":
        lines = (line.strip() + "\n" for line in lines)
    # An unclosed quote swallows all that follows it, and so this last line too.
    rows = csv.reader(chain(lines, ["\0"]), delimiter=separator, skipinitialspace=True)
    for row in rows:
        if not (row and row[-1].endswith("\0")):
            yield row
        elif row != ["\0"]:
            raise csv.Error("a quote is never closed")


def _detect_separator(sample: str) -> str:
    """Choose the separator that splits off a number in many lines. Spaces are the last resort."""
    scores = dict.fromkeys(_SEPARATORS, 0)
    for separator in filter(sample.__contains__, _SEPARATORS):
        try:
            for row in islice(_rows(sample, separator), 300):
                scores[separator] += len(row) > 1 and any(is_number(x.strip()) for x in row)
        except csv.Error:
            continue
    spaces = scores.pop(" ")
    best = max(scores.values())
    if best == 0:
        return " " if spaces else max(scores, key=sample.count)
    return next(separator for separator, score in scores.items() if score > best / 2)
