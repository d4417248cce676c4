"""From the bytes of a text file to a grid of cells: encoding and separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice

import charset_normalizer
import numpy as np

from ._cells import Grid, check_size, normalise
from ._numbers import is_number
from ._options import Notes, option

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Windows-1252 as Western languages use it: accents in words, a few signs between them.
_WESTERN = re.compile(
    r"(?<![a-z])[À-ÏÑ-ÖØ-ÝŒŠ]{1,2}[ß-ïñ-öø-ü]?|[ß-ïñ-öø-üœš]{1,2}|[\xa0€£–—’´°µ]|\xa0?[€£][\xa0–]{0,3}[€£]?"
    r"|(?<![a-zA-Z])[“„‘«©±§]|[”“»²³¹ºª®‰…†‡½](?![a-z])"
)
# The comma follows the marks that are less often part of a cell.
_SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_SAMPLE = 200_000


def decode(data: bytes, encoding: str | None, notes: Notes) -> str:
    """Decode a file, in the given encoding or else in the one that it appears to have."""
    encoding = encoding or _detect_encoding(data, notes)
    try:
        content = data.decode(encoding)
    except LookupError:
        raise ValueError(f"{option('encoding')}: {encoding!r} is not a known encoding.") from None
    except UnicodeError:
        raise ValueError(
            f"The file is not valid {encoding}. Give its encoding with {option('encoding')}."
        ) from None
    content = re.sub(r"\0+(?=[,;\t\r\n]|$)", "", content.rstrip("\x1a"))  # padded fields
    if "\0" in content:
        raise ValueError(
            f"The file is not CSV, TSV, a workbook or Parquet. If it is text, give its "
            f"encoding with {option('encoding')}."
        )
    return normalise(content)


def _detect_encoding(data: bytes, notes: Notes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            notes.add(f"The text is marked as {encoding.upper()}.")
            return encoding
    even, odd = data[:1000:2].count(0), data[1:1000:2].count(0)
    if max(even, odd) > len(data[:1000]) / 4:
        notes.add("The text was taken to be UTF-16.")
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode()
    except UnicodeError:
        return _legacy_encoding(data, notes)
    return "utf-8"


def _legacy_encoding(data: bytes, notes: Notes) -> str:
    sample = b"\n".join(islice((x for x in data.splitlines() if not x.isascii()), 500))
    sentence = "The text was taken to be {}; if names look wrong, give " + option("encoding") + "."
    # Detectors are unreliable on a few accented names, and this code page is the usual one.
    western = sample.decode("cp1252", errors="replace")
    if _WESTERN.sub("", western).isascii() and not re.search(r"[^\x00-\xa0€£–]{4}", western):
        notes.add(sentence.format("Windows-1252"))
        return "cp1252"
    guess = charset_normalizer.from_bytes(sample).best()
    if guess and guess.coherence > 0.3 and sum(byte > 127 for byte in sample[:_SAMPLE]) > 300:
        notes.warn(sentence.format(guess.encoding))
        return guess.encoding
    raise ValueError(
        f"The file is not UTF-8, and its text does not tell what else it is. Give its encoding "
        f"with {option('encoding')}, such as cp1252, cp1250, cp1251, cp932, gbk or mac_roman."
    )


def split_fields(content: str, separator: str | None, notes: Notes) -> Grid:
    """Split text into cells, at the given separator or else at the one that yields numbers."""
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
    fields: list[str] = []
    counts: list[int] = []
    try:
        for row in _rows(content, separator):
            fields += row
            counts.append(len(row))
            check_size(1, len(fields))
    except csv.Error as error:
        raise ValueError(
            f"Line {len(counts) + 1} cannot be split into fields ({error}). Close its quotes."
        ) from None
    lengths = np.array(counts, dtype=np.intp)
    width = int(lengths.max(initial=0))
    check_size(len(lengths), width)
    cells = np.full((len(lengths), width), "", dtype=object)
    cells[np.arange(width) < lengths[:, None]] = np.array(list(map(str.strip, fields)), object)
    if '="' in content:  # ="007" is how exports keep Excel from dropping the zeros
        cells = np.frompyfunc(lambda cell: re.sub(r'^="(.*)"$', r"\1", cell), 1, 1)(cells)
    return Grid(cells, lengths, english=separator in ", ")


def _rows(content: str, separator: str) -> Iterator[list[str]]:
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
    scores = dict.fromkeys(_SEPARATORS, 0)
    for separator in scores:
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
