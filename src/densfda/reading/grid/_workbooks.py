"""The sheets of xlsx, xls and ods files."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial

import numpy as np
import xlrd
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum
from xlrd import XLRDError
from xlrd.compdoc import CompDocError

from ..._utils import MAX_CELLS, MAX_EMPTY_CELLS
from .._cells import Cells, Grid, Sheet, as_cell, check_bytes, check_size, column_position

#: A merged cell's first row, its column and its last row.
_Merge = tuple[int, int, int]

_MAX_SPARSITY = 100  #: empty cells for each filled one; more suggest a stray cell
_DAMAGED = (CalamineError, XLRDError, CompDocError, zipfile.BadZipFile, zlib.error, RuntimeError)
_REMEDY = "Delete any stray cell far from the table"
_FILLED_ROW = re.compile(rb'row r="(\d{1,9})"[^>]*(?<!/)>')
_FAR_CELL = re.compile(rb'c r="([A-Z]{2,3})\d+"[^>]*(?<!/)>')
_CELL_WITH_VALUE = re.compile(rb'c r="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>\s*<(?!/)')
_ODS_SHEET = re.compile(rb"<table:table[\s>]")
_ODS_ROW = re.compile(rb"<table:table-row(?=[\s/>])")
_ODS_CELL = re.compile(rb"<table:(?:covered-)?table-cell\b([^>]*)>")
_ODS_COUNTS = {
    name: re.compile(rf"""number-{name}\s*=\s*["'](\d{{1,18}})""".encode())
    for name in ("rows-repeated", "columns-repeated", "rows-spanned")
}


def workbook_sheets(data: bytes, show_errors: bool) -> dict[str, Sheet]:
    """Open a workbook. Cells with errors such as #DIV/0! are blank, unless ``show_errors``.

    The size is checked first, since calamine allocates every cell up to the farthest value.
    """
    merges, zipped = [], data.startswith(b"PK")
    with _opening():
        if zipped:
            archive = zipfile.ZipFile(io.BytesIO(data))
            merges = _measure(archive)
            data = _with_errors_as_text(archive) if show_errors else data
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))

    @cache
    def sheet(position: int) -> CalamineSheet:
        with _opening():
            return book.get_sheet_by_index(position)

    def load(position: int) -> Grid:
        grid = _grid(sheet(position), merges[position] if position < len(merges) else [])
        if show_errors and not zipped:
            _write_xls_errors(data, book.sheet_names[position], grid.cells)
        return grid

    def holds_numbers(position: int) -> bool:
        unseen = book.sheets_metadata[position].visible == SheetVisibleEnum.VeryHidden
        if unseen or sheet(position).height < 2:
            return False
        cells = (cell for row in sheet(position).to_python(nrows=100) for cell in row)
        numbers = sum(isinstance(cell, int | float) or str(cell).isdigit() for cell in cells)
        return numbers > (2 if sheet(position).width > 1 else 10)

    return {
        name: Sheet(partial(load, position), partial(holds_numbers, position))
        for position, name in enumerate(book.sheet_names)
    }


def _with_errors_as_text(archive: zipfile.ZipFile) -> bytes:
    """Rewrite an xlsx or ods file with its error cells as text, which calamine does read."""
    with zipfile.ZipFile(rewritten := io.BytesIO(), "w") as new:
        for name in archive.namelist():
            xml = archive.read(name).replace(b' office:string-value=""', b"")
            new.writestr(name, re.sub(rb'(<(?:\w+:)?c [^>]*)t="e"', rb'\1t="str"', xml))
    return rewritten.getvalue()


def _write_xls_errors(data: bytes, name: str, cells: Cells) -> None:
    """Write the errors of an xls sheet into its cells. Unlike calamine, xlrd reports them."""
    with _opening():
        book = xlrd.open_workbook(file_contents=data, on_demand=True, logfile=io.StringIO())
        for row, entries in enumerate(book.sheet_by_name(name).get_rows()):
            for column, entry in enumerate(entries):
                if entry.ctype == xlrd.XL_CELL_ERROR:
                    cells[row, column] = xlrd.error_text_from_code[entry.value]


@contextmanager
def _opening() -> Iterator[None]:
    try:
        yield
    except _DAMAGED as error:
        raise ValueError(
            f"The file cannot be opened as a workbook ({error}). If it is an archive, unpack it."
        ) from None


def _grid(sheet: CalamineSheet, merges: list[_Merge]) -> Grid:
    """Load the cells of a sheet, and repeat merged text in each row that it spans."""
    last_row, last_column = sheet.end or (0, 0)
    _check_extent(last_row + 1, last_column + 1)
    cells = np.full((last_row + 1, last_column + 1), "", dtype=object)
    for position, row in enumerate(sheet.iter_rows() if sheet.end else []):
        if row.count("") < len(row):  # a row starts at the first column that holds any value
            cells[position, -len(row) :] = [as_cell(value) for value in row]
    ranges = sheet.merged_cell_ranges or []
    for top, left, bottom in merges + [(*start, end[0]) for start, end in ranges]:
        # A name merged over several rows holds for each; a count does not.
        if top < len(cells) and left < cells.shape[1] and isinstance(cells[top, left], str):
            cells[top : bottom + 1, left] = cells[top, left]
    return Grid(cells, english=False)


def _check_extent(rows: int, columns: int, stored: int = MAX_CELLS) -> None:
    """Refuse too many cells, or a few ``stored`` ones that lie very far apart."""
    check_size(rows, columns, f"{_REMEDY}, or split the table.")
    if rows * columns - stored > max(MAX_EMPTY_CELLS, _MAX_SPARSITY * stored):
        raise ValueError(
            f"The values reach over {rows:,} rows of {columns:,} columns, with more than the limit "
            f"of {MAX_EMPTY_CELLS:,} empty cells among them. {_REMEDY}."
        )


def _measure(archive: zipfile.ZipFile) -> list[list[_Merge]]:
    """Refuse an oversized workbook. Return the merged cells of ods, which calamine leaves out."""
    check_bytes(sum(member.file_size for member in archive.infolist()), "Unpacked, the workbook")
    names = archive.namelist()
    if "word/document.xml" in names:
        raise ValueError("The file is a Word document. Copy its table into a spreadsheet.")
    for name in names:
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            _measure_xlsx(archive.read(name))
    if "content.xml" not in names:
        return []
    content = archive.read("content.xml")
    extents = [_measure_ods(xml) for xml in _ODS_SHEET.split(content)[1:]]
    # All sheets of an ods file are loaded at once, at several times the cost of xlsx for a cell.
    if sum(rows * columns for rows, columns, _ in extents) > MAX_EMPTY_CELLS:
        rows, columns = sum(x[0] for x in extents), max(x[1] for x in extents)
        _check_extent(rows, columns, stored=content.count(b"table-cell"))
    return [merges for _, _, merges in extents]


def _measure_xlsx(xml: bytes) -> None:
    """Refuse a worksheet whose farthest value lies beyond the limit of cells."""
    rows = max(map(int, _FILLED_ROW.findall(xml)), default=0)
    letters = set(_FAR_CELL.findall(xml))
    columns = max((column_position(x.decode()) + 1 for x in letters), default=26)
    if rows * columns > MAX_CELLS:  # the quick count includes cells that only have a format
        places = _CELL_WITH_VALUE.findall(xml)
        rows = max((int(row) for _, row in places), default=0)
        letters = {letter for letter, _ in places}
        columns = max((column_position(x.decode()) + 1 for x in letters), default=0)
        _check_extent(rows, columns)


def _measure_ods(xml: bytes) -> tuple[int, int, list[_Merge]]:
    """Return how far a sheet's values reach, in rows and in columns, and its merged cells."""

    def count(name: str, tag: bytes) -> int:
        found = _ODS_COUNTS[name].search(tag)
        return int(found[1]) if found else 1

    row = height = width = 0
    merges = []
    for content in _ODS_ROW.split(xml)[1:]:
        top, row = row, row + count("rows-repeated", content[: content.find(b">")])
        end = max(content.rfind(b"office:value"), content.rfind(b"-value="))
        if end < 0:
            continue
        height, content = row, content[: content.find(b">", end) + 1]
        if b"-repeated" not in content and b"rows-spanned" not in content:
            width = max(width, len(_ODS_CELL.findall(content)))
            continue
        column = 0
        for tag in _ODS_CELL.findall(content):
            if (span := count("rows-spanned", tag)) > 1:
                merges.append((top, column, top + span - 1))
            column += count("columns-repeated", tag)
        width = max(width, column)
    return height, width, merges
