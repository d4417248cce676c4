import datetime
import gzip
import sys

import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

ROWS = [["Région", "0–10", "10–20"], ["Forêt", 1, 2], ["Müllheim", 3, 4]]
TEXT = "".join(",".join(map(str, row)) + "\n" for row in ROWS)


def assert_is_the_table(h):
    assert h.names == ["Forêt", "Müllheim"]
    assert h.edges.tolist() == [0, 10, 20]
    assert h.counts.tolist() == [[1, 2], [3, 4]]


@pytest.fixture
def workbook(tmp_path):
    def save(merged=(), **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("separator", [",", ";", "\t", "|", "  ", ", "])
def test_encoding_and_separator_are_recognised(encoding, separator, read):
    assert_is_the_table(read(TEXT.replace(",", separator).encode(encoding)))


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("\n", ",\n\n"),
        TEXT.replace("ê", "e\u0302"),
        "sep=:\n" + TEXT.replace(",", ":"),
        "Trees, by size, 2031\nOperator,Ann\n\n" + TEXT,
        TEXT + "\nNotes:\n1,Provisional\nSource: Forestry office, 2031",
        TEXT.replace("\nM", "\nRégion,0–10,10–20\nM"),
        TEXT.replace("\nF", "\n,trees,trees\nF"),
        TEXT.replace("Forêt", '="Forêt"'),
    ],
)
def test_way_of_saving_changes_nothing(text, read):
    assert_is_the_table(read(text.encode()))


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1250", ["Łódź", "Plzeň"]),
        ("cp1251", ["Москва", "Тверь"]),
        ("koi8_r", ["Москва", "Тверь"]),
        ("cp1253", ["Αθήνα", "Πάτρα"]),
        ("cp1256", ["القاهرة", "أسوان"]),
        ("mac_roman", ["Zürich", "Genève"]),
        ("cp850", ["Zürich", "Genève"]),
        ("cp932", ["東京都", "大阪府"]),
        ("gbk", ["北京市", "浙江省"]),
        ("cp949", ["서울", "부산"]),
        ("cp950", ["臺北市", "高雄市"]),
    ],
)
def test_other_code_page_is_guessed_with_a_warning(encoding, names, read):
    data = "id,0-1,1-2\n{},1,2\n{},3,4\n".format(*names).encode(encoding)
    h = read(data)
    assert (h.names, h.counts.tolist()) == (names, [[1, 2], [3, 4]])
    assert f"guessed to be {encoding}. Names may be garbled" in h.notes[0]
    assert "guessed" not in str(read(data, encoding=encoding).notes)


def test_letter_pasted_into_utf8_from_another_encoding_is_read(read):
    assert_is_the_table(read(TEXT.encode().replace("ü".encode(), "ü".encode("cp1252"))))


def test_error_after_a_guessed_encoding_names_the_option(read):
    with pytest.raises(ValueError, match=r"not a number.*encoding= \(--encoding\)"):
        read("id,0-1,1-2\nТверь,1,нет\nПермь,1,2\n".encode("cp1251"))


def test_aligned_columns_may_hold_single_spaces(read):
    h = read("Town      0 - 10  10 - 20 // New Ash        1        2 // Elm            3        4")
    assert (h.names, h.counts.tolist()) == (["New Ash", "Elm"], [[1, 2], [3, 4]])


def test_gzip_and_parquet_are_known_by_their_content(read):
    assert_is_the_table(read(gzip.compress(TEXT.encode())))
    assert_is_the_table(read(pd.DataFrame(ROWS[1:], columns=ROWS[0]).to_parquet()))


def test_parquet_without_pyarrow_names_the_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ValueError, match=r"densfda\[parquet\]"):
        read(b"PAR1 PAR1")


def test_sheet_of_notes_is_passed_over(read, workbook):
    assert_is_the_table(read(workbook(About=[["Made up", "in spring"]], Data=ROWS)))


def test_several_sheets_need_a_choice(read, workbook):
    path = workbook(Old=[ROWS[0], ["x", 9, 9], ["y", 9, 8]], New=ROWS)
    with pytest.raises(ValueError, match=r"'Old', 'New'.*sheet="):
        read(path)
    assert_is_the_table(read(path, sheet="New"))
    assert_is_the_table(read(path, sheet=2))


def test_merged_name_holds_for_each_of_its_rows(read, workbook):
    rows = [["area", "sex", "0-9", "10+"], ["A", "f", 1, 2], [None, "m", 3, 4], ["B", "f", 5, 6]]
    assert read(workbook(["A2:A3"], Data=rows)).names == ["A / f", "A / m", "B / f"]


def test_stored_number_is_never_ambiguous(read, workbook):
    h = read(workbook(Data=[ROWS[0], ["007", 1.234, 567]]))
    assert (h.names, h.counts.tolist()) == (["007"], [[1.234, 567]])


def test_label_that_became_a_date_is_refused(read, workbook):
    rows = [["id", "0-4", datetime.date(2031, 5, 9), "10-14", "15+"], ["a", 1, 2, 3, 4]]
    with pytest.raises(ValueError, match=r"'2031-05-09'.* is a date"):
        read(workbook(Data=rows))


def test_size_limit_holds_for_the_unpacked_file(read, workbook, monkeypatch):
    for module in ("_cells", "grid._sources"):
        monkeypatch.setattr(f"densfda.reading.{module}.MAX_FILE_BYTES", 10_000)
    large = (TEXT + "\n" * 10_000).encode()
    with pytest.raises(ValueError, match="The file is larger than the limit"):
        read(large)
    for packed in (gzip.compress(large), workbook(Data=ROWS)):
        with pytest.raises(ValueError, match=r"Unpacked, .* limit"):
            read(packed)


def test_far_cell_is_refused_before_the_sheet_is_loaded(read, tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ZZ100000"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(ValueError, match="100,000 rows of 702 columns"):
        read(tmp_path / "far.xlsx")


def test_too_many_classes_are_refused(read):
    with pytest.raises(ValueError, match="10,001 classes are more than the limit"):
        read("size,a\n" + "".join(f"{i},1\n" for i in range(10_001)), edges="lower")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "No table"),
        (b"id,0-1,1-2\n", "No table"),
        (b"0-1,3,4\n1-2,5,6\n", "no header"),
        (b'id,0-1,1-2\na,1,2\n"b,3,4\nc,5,6\n', "Line 3.*quote"),
        (b"id,0-1,1-2\na,1,234,5\nb,3,4\n", "Row 2 has 4 fields, but the header has 3"),
        (b"id,0-1,1-2,2-3\na,1,2,3\nb,3,4", "Row 3 has 3 fields"),
        (b"PK\x03\x04 cut off", "cannot be opened as a workbook"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-12], "damaged"),
    ],
)
def test_broken_file_is_refused(data, message, read):
    with pytest.raises(ValueError, match=message):
        read(data)


CELLS = st.sampled_from(
    ["", "a", "b", "0", "1", "2", "7", "1.5", "-", "x", "0-1", "1-2", "2+", "<1", "Total", "Pan"]
)
OPTIONS = st.sampled_from(
    [{}, {"edges": "mid"}, {"edges": [0, 1, 2]}, {"value": "a"}, {"sample": "a"}, {"ignore": "b"}]
    + [{"layout": layout} for layout in ("rows", "columns", "long", "raw")]
)


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(rows=st.lists(st.lists(CELLS, min_size=3, max_size=3), max_size=5), options=OPTIONS)
def test_any_table_gives_histograms_or_a_message(rows, options, read):
    try:
        outcome = repr(read("\n".join(map(",".join, rows)), **options))
    except ValueError as error:
        outcome = str(error)
    assert outcome.startswith("Histograms") or outcome.endswith(".")
