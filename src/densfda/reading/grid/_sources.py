"""From a file, a folder or a DataFrame to grids. The first bytes of a file tell its format."""

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ..._utils import MAX_FILE_BYTES, as_pandas, listing
from .._cells import Grid, Sheet, check_bytes, frame_grid
from .._options import Notes, Options, option
from ._data_frames import parquet_sheets, r_sheets, spss_sheets, stata_sheets
from ._encodings import decode
from ._text import split_fields
from ._workbooks import workbook_sheets

_PACKINGS: dict[bytes, tuple[str, Callable[..., Any]]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh\d1AY&SY": ("bzip2", bz2.open),
    rb"\xfd7zXZ\0": ("xz", lzma.open),
}
_WORKBOOK = rb"PK\x03\x04|\xd0\xcf\x11\xe0"
#: The other binary formats, each with the function that returns its tables by name.
_FORMATS: dict[bytes, Callable[[bytes], dict[str, Sheet]]] = {
    rb"PAR1(?s:.*)PAR1\Z": parquet_sheets,
    rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]|A\n[23]\n\d{6}\n\d{6}\n": r_sheets,
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\0": stata_sheets,
    rb"\$FL[23]": spss_sheets,
}
_OTHER_FORMATS = {
    rb"%PDF-": "a PDF document",
    rb"\x89HDF|CDF[\x01\x02\x05]": "HDF5 or netCDF",
    rb"SQLite format": "an SQLite database",
    rb"MATLAB \d": "a MATLAB file",
    rb"ARROW1|FEA1": "Feather or Arrow",
    rb"\x93NUMPY": "a NumPy array",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "a SAS data set",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*": "a picture",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|(?s:.{257})ustar": "an archive",
    rb"(?s:.{128})DICM": "a DICOM file",
    rb"\x03[\0-\xff][\x01-\x0c][\x01-\x1f]": "a dBase table",
    rb"\{\\rtf": "an RTF document",
    rb"(?i:(?:\xef\xbb\xbf)?\s*<(?:!doctype html|html|table))": "a web page",
    rb"(?:\xef\xbb\xbf)?\s*<\?xml": "XML",
    rb'(?:\xef\xbb\xbf)?\s*(?:\[\s*)?\{\s*"[^"]*"\s*:|\s*\[\s*\[': "JSON",
    rb'(?:\xef\xbb\xbf)?(?:CHARSET|AXIS-VERSION)="': "a PC-Axis file",
}


class Part(NamedTuple):
    """One of the tables of a source."""

    origin: dict[str, str]  #: its file and its sheet, as far as they tell it from the others
    grid: Grid
    notes: Notes


def parts_of(source: Any, options: Options, ignored: set[str]) -> Iterator[Part]:
    """Yield the tables one at a time, and add the names of those left out to ``ignored``."""
    source = as_pandas(source)
    if isinstance(source, pd.DataFrame | pd.Series):
        yield Part({}, frame_grid(source), Notes(ignored=ignored))
        return
    paths, several = files_of(source)
    for path, name in zip(paths, _names(paths), strict=True):
        if several and (names := {name, path.name} & set(options.ignore)):
            ignored |= names
            continue
        notes = Notes(ignored=ignored)
        try:
            for sheet, grid in _file_grids(path, options, notes):
                origin = {"file": name if several else "", "sheet": sheet}
                own = Notes([*notes.sentences], [*notes.warnings], notes.hint, ignored=ignored)
                yield Part({key: value for key, value in origin.items() if value}, grid, own)
        except ValueError as error:
            raise ValueError(in_part(name * several, error, notes)) from None


def in_part(name: str, error: ValueError, notes: Notes) -> str:
    """Return an error's message with the hint and, among several tables, its table's name."""
    message = f"{error} {notes.hint.strip()}".strip()
    advice = f"To leave out that whole table, give {option('ignore', name)}."
    return f"In {name!r}: {message} {advice}" if name else message


def files_of(source: Any) -> tuple[list[Path], bool]:
    """Return the files, and whether the source is of a kind that holds several."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if path.is_dir():
            found = [x for x in path.iterdir() if not x.name.startswith((".", "~$"))]
        elif not path.exists() and re.search(r"[*?[]", str(path)):
            found = list(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207
        else:
            return [path], False
        if files := sorted(filter(Path.is_file, found), key=_natural_order):
            return files, True
        raise ValueError(f"No file was found in {str(path)!r}.")
    items = list(source) if hasattr(source, "__iter__") else []
    if not items or not all(isinstance(item, str | os.PathLike) for item in items):
        raise ValueError(
            f"source must be a path, a list of paths or a DataFrame, not {type(source).__name__}."
        )
    return [path for item in items for path in files_of(item)[0]], True


def _natural_order(path: Path) -> list[str]:
    """Put scan2 before scan10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", str(path))]


def _names(paths: list[Path]) -> list[str]:
    """Name files by the shortest form of their paths that tells them apart."""
    for names in (
        [Path(path.name.removesuffix(".gz")).stem for path in paths],
        [path.name for path in paths],
        [f"{path.parent.name}/{path.name}" for path in paths],
        list(map(str, paths)),
    ):
        if len(set(names)) == len(names):
            return names
    raise ValueError(f"A file is given twice among {listing(paths)}.")


def _file_grids(path: Path, options: Options, notes: Notes) -> Iterator[tuple[str, Grid]]:
    """Yield the grids that the options ask for, with their names if those are "all"."""
    data = _content(path)
    # An error cell may be an unknown count, as a blank is, but never a zero.
    read_workbook = partial(workbook_sheets, show_errors=options.missing == "zero")
    for signature, read_sheets in (_FORMATS | {_WORKBOOK: read_workbook}).items():
        if re.match(signature, data):
            sheets = read_sheets(data)
            several = options.sheet == "all" and "all" not in sheets
            for name in _chosen(sheets, options.sheet, notes):
                if several and name in options.ignore:
                    notes.ignored.add(name)
                    continue
                settings = {"sheet": "all" if several else name} if len(sheets) > 1 else {}
                yield name * several, sheets[name].load()._replace(settings=settings)
            return
    for signature, kind in _OTHER_FORMATS.items():
        if re.match(signature, data):
            raise ValueError(
                f"The file is {kind}, which densfda does not read. Save its table as CSV, or load "
                f"it in Python and pass the DataFrame."
            )
    if options.sheet is not None:
        raise ValueError(f"The file is not a workbook. Leave out {option('sheet')}.")
    content, encoding = decode(data, options.encoding, notes)
    grid = split_fields(content, options.separator, notes, lenient=options.cells is not None)
    yield "", grid._replace(settings={"encoding": encoding, **grid.settings})


def _content(path: Path) -> bytes:
    """Return the bytes of a file, unpacked."""
    check_bytes(path.stat().st_size, "The file")
    with path.open("rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)  # a pipe does not tell its size
    check_bytes(len(data), "The file")
    for signature, (packing, unpack) in _PACKINGS.items():
        if re.match(signature, data):
            try:
                data = unpack(io.BytesIO(data)).read(MAX_FILE_BYTES + 1)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise ValueError(f"The {packing} file is damaged: {error}.") from None
            check_bytes(len(data), "Unpacked, the file")
    return data


def _chosen(sheets: dict[str, Sheet], wanted: str | int | None, notes: Notes) -> list[str]:
    """Return the names of the sheets to read: those asked for, or else the one that has numbers."""
    names = list(sheets)
    if not names:
        raise ValueError("The file holds no table.")
    if str(wanted) in names or wanted not in (None, "all"):
        numbered = {str(position): name for position, name in enumerate(names, 1)}
        name = str(wanted) if str(wanted) in names else numbered.get(str(wanted))
        if name is None:
            raise ValueError(f"{option('sheet')}: {wanted!r} is none of {listing(names, 20)}.")
        return [name]
    tables = [name for name in names if len(names) > 1 and sheets[name].holds_numbers()]
    tables = tables or names[:1]
    if len(tables) > 1 and wanted is None:
        raise ValueError(
            f"The file has tables on the sheets {listing(tables, 20)}. Choose one with "
            f"{option('sheet')}, or read them together with {option('sheet', 'all')}."
        )
    if len(tables) < len(names):
        read = f"sheet {tables[0]!r} was" if len(tables) == 1 else f"sheets {listing(tables)} were"
        notes.add(f"The {read} read; the others hold no table.")
    return tables
