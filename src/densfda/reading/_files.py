"""From a file of any kind to a grid of cells."""

import gzip
import io
import re
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from .._limits import MAX_FILE_BYTES
from .._messages import listing
from ._cells import Grid, as_cell, check_size, frame_grid
from ._encodings import decode
from ._options import Notes, option
from ._text import split_fields

_ZIP, _OLD_EXCEL, _GZIP, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1"
_FILLED_ROW = re.compile(rb'row r="(\d{1,9})"[^>]*(?<!/)>')
_FAR_CELL = re.compile(rb'c r="([A-Z]{2,3})\d+"[^>]*(?<!/)>')


def file_grid(
    path: Path, sheet: str | int | None, encoding: str | None, separator: str | None, notes: Notes
) -> Grid:
    """Read a file according to its first bytes, since extensions often lie."""
    if path.is_dir():
        raise ValueError(f"{str(path)!r} is a folder. Give the file that holds the table.")
    _check_bytes(path.stat().st_size, "The file")
    with path.open("rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)  # a pipe does not tell its size
    _check_bytes(len(data), "The file")
    if data.startswith((_ZIP, _OLD_EXCEL)):
        return _workbook_grid(data, sheet, notes)
    if sheet is not None:
        raise ValueError(f"The file is not a workbook. Leave out {option('sheet')}.")
    if data.startswith(_PARQUET) and data.endswith(_PARQUET):
        return _parquet_grid(data)
    if data.startswith(_GZIP):
        data = _gunzip(data)
    return split_fields(decode(data, encoding, notes), separator, notes)


def _check_bytes(size: int, what: str) -> None:
    if size > MAX_FILE_BYTES:
        raise ValueError(
            f"{what} is larger than the limit of {MAX_FILE_BYTES / 1e6:,.0f} MB. Split the table."
        )


def _gunzip(data: bytes) -> bytes:
    try:
        unpacked = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"The gzip file is damaged: {error}.") from None
    _check_bytes(len(unpacked), "Unpacked, the file")
    return unpacked


def _parquet_grid(data: bytes) -> Grid:
    try:
        from pyarrow import parquet  # type: ignore[import-untyped, import-not-found, unused-ignore]
    except ImportError:
        raise ValueError("Parquet files need pyarrow: pip install 'densfda[parquet]'.") from None
    try:
        metadata = parquet.read_metadata(io.BytesIO(data))  # type: ignore[no-untyped-call, unused-ignore]
        check_size(metadata.num_rows, metadata.num_columns)
        return frame_grid(pd.read_parquet(io.BytesIO(data)))
    except OSError as error:
        raise ValueError(f"The Parquet file is damaged: {error}") from None


def _workbook_grid(data: bytes, name: str | int | None, notes: Notes) -> Grid:
    try:
        if data.startswith(_ZIP):
            _check_archive(zipfile.ZipFile(io.BytesIO(data)))
        sheet = _choose_sheet(CalamineWorkbook.from_filelike(io.BytesIO(data)), name, notes)
    except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise ValueError(
            f"The file cannot be opened as a workbook ({error}). If it is an archive, unpack it."
        ) from None
    last_row, last_column = sheet.end or (0, 0)
    check_size(last_row + 1, last_column + 1)
    rows = sheet.to_python(skip_empty_area=False)
    cells = np.array([[as_cell(value) for value in row] for row in rows], dtype=object, ndmin=2)
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:
        # A name merged over several rows holds for each; a count does not.
        if top < len(cells) and left < cells.shape[1] and isinstance(cells[top, left], str):
            cells[top : bottom + 1, left] = cells[top, left]
    return Grid(cells, english=False)


def _check_archive(archive: zipfile.ZipFile) -> None:
    """Measure a workbook first, since one far cell makes calamine allocate all before it."""
    _check_bytes(sum(member.file_size for member in archive.infolist()), "Unpacked, the workbook")
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            xml = archive.read(name)
            rows = max(map(int, _FILLED_ROW.findall(xml)), default=0)
            columns = max(map(_column_number, set(_FAR_CELL.findall(xml))), default=1)
            check_size(rows, columns)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))


def _choose_sheet(book: CalamineWorkbook, name: str | int | None, notes: Notes) -> CalamineSheet:
    names = book.sheet_names
    if name is not None:
        numbered = {str(position): title for position, title in enumerate(names, 1)}
        title = str(name) if str(name) in names else numbered.get(str(name))
        if title is None:
            raise ValueError(f"{option('sheet')}: {name!r} is none of {listing(names, 20)}.")
        return book.get_sheet_by_name(title)
    sheets = [book.get_sheet_by_name(title) for title in names]
    tables = [sheet for sheet in sheets if _holds_numbers(sheet)] or sheets[:1]
    if len(tables) != 1:
        raise ValueError(
            f"The workbook has tables on the sheets {listing([s.name for s in tables], 20)}. "
            f"Choose one with {option('sheet')}."
        )
    if len(sheets) > 1:
        notes.add(f"The sheet {tables[0].name!r} was read; the others hold no table.")
    return tables[0]


def _holds_numbers(sheet: CalamineSheet) -> bool:
    if sheet.width < 2 or sheet.height < 2:
        return False
    cells = (cell for row in sheet.to_python(nrows=100) for cell in row)
    return sum(isinstance(cell, int | float) or str(cell).isdigit() for cell in cells) > 2
