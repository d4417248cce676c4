"""Sources other than one table of text: several files and sheets, other programs, polars."""

import bz2
import io
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyreadstat
import pytest
import rdata
import xlwt

FRAME = pd.DataFrame({"town": list("aabb"), "age": ["0-9", "10+"] * 2, "n": [1.0, 2, 3, 4]})


def assert_is_the_frame(h):
    assert (h.names, h.counts.tolist()) == (["a", "b"], [[1, 2], [3, 4]])


@pytest.mark.parametrize(
    "write",
    [
        lambda path: FRAME.to_stata(path, write_index=False),
        lambda path: FRAME.astype({"age": "category"}).to_stata(
            path, write_index=False, version=118
        ),
        lambda path: pyreadstat.write_sav(FRAME, str(path)),
        lambda path: rdata.write_rds(path, FRAME.astype({"town": object, "age": object})),
        lambda path: rdata.write_rda(path, {"x": FRAME.astype({"town": object, "age": object})}),
        lambda path: path.write_bytes(bz2.compress(FRAME.to_csv().encode())),
        lambda path: path.write_bytes(lzma.compress(FRAME.to_csv().encode())),
    ],
)
def test_files_of_other_programs_are_known_by_their_content(write, read, tmp_path):
    write(tmp_path / "data")
    assert_is_the_frame(read(tmp_path / "data"))


def test_matrix_in_an_r_list_is_labelled_by_the_vector_beside_it(read, tmp_path):
    catch = {"midLengths": np.array([5.0, 15, 25]), "catch": np.array([[1.0, 4], [3, 6], [2, 5]])}
    rdata.write_rda(tmp_path / "fish.rda", {"fish": catch})
    h = read(tmp_path / "fish.rda")
    assert (h.edges.tolist(), h.counts.tolist()) == ([0, 10, 20, 30], [[1, 3, 2], [4, 6, 5]])


def test_polars_table_keeps_its_column_names(read):
    table = pl.DataFrame(FRAME.to_dict("list"))
    assert_is_the_frame(read(table))
    assert_is_the_frame(read(table.lazy()))


@pytest.mark.parametrize(
    ("data", "kind"),
    [
        (b"%PDF-1.7\n\xe2\xe3\0", "a PDF document"),
        (b"\x89HDF\r\n\x1a\n\0\0", "HDF5"),
        (b'[{"age": "0-9", "n": 1}]', "JSON"),
        (b"<!DOCTYPE html><table>", "a web page"),
        (b"RDX3\nX\n\0\0", "The R file is damaged"),
        (b"<stata_dta><header>", "The Stata file is damaged"),
        (bytes(range(256)) * 4, "neither text nor"),
    ],
)
def test_other_format_is_named_and_no_encoding_advised(data, kind, read):
    with pytest.raises(ValueError, match=kind) as caught:
        read(data)
    assert "--encoding" not in str(caught.value)


def test_each_file_is_a_sample(read, inspect, save, tmp_path):
    files = [save("age,n // 0-9,1 // 10+,2", "s2.csv"), save("age;n // 0-4;3 // 5+;4", "s10.csv")]
    for source in (tmp_path, tmp_path / "s*.csv", files):
        h = read(source)
        assert (h.names, [edges[1] for edges in h.edges]) == (["s2", "s10"], [10, 5])
    save("Made up", "README.md")
    assert "In 'README': " in inspect(tmp_path)[1]
    assert inspect(tmp_path, "--ignore README")[0]["counts"] == [[1, 2], [3, 4]]
    assert inspect(tmp_path / "*.csv")[0]["names"] == ["s2", "s10"]


def test_observations_of_several_files_share_their_classes(read, save):
    h = read([save("x // 0 // 1 // 3", "a.csv"), save("x // 5 // 8", "b.csv")], bins=2)
    assert (h.names, h.edges.tolist(), h.counts.tolist()) == (
        ["a", "b"],
        [0, 4, 8],
        [[3, 0], [0, 2]],
    )


def test_sheets_with_several_histograms_name_them_by_both(read, tmp_path):
    with pd.ExcelWriter(tmp_path / "years.xlsx") as book:
        for year in ("2030", "2031", "2032"):
            FRAME.to_excel(book, sheet_name=year, index=False)
    h = read(tmp_path / "years.xlsx", sheet="all", ignore="2031")
    assert h.names == ["2030 / a", "2030 / b", "2032 / a", "2032 / b"]
    assert h.covariates["sheet"].tolist() == ["2030", "2030", "2032", "2032"]


def test_formatted_empty_cell_in_the_last_row_is_no_data(read, tmp_path):
    book = openpyxl.Workbook()
    for row in [list(FRAME), *FRAME.to_numpy().tolist()]:
        book.active.append(row)
    book.active["XFD1048576"].number_format = "0.00"
    book.save(tmp_path / "book.xlsx")
    assert_is_the_frame(read(tmp_path / "book.xlsx"))


def ods(*rows):
    """Write a sheet. A row or cell that starts with "<" is given as XML."""

    def cell(value):
        if isinstance(value, int):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        value, _, span = value.partition("|")
        merged = f' table:number-rows-spanned="{span}"' if span else ""
        text = f'office:value-type="string"{merged}><text:p>{value}</text:p>'
        return value if value.startswith("<") else f"<table:table-cell {text}</table:table-cell>"

    lines = (
        row
        if isinstance(row, str)
        else f"<table:table-row>{''.join(map(cell, row))}</table:table-row>"
        for row in rows
    )
    content = (
        '<office:document-content><office:body><office:spreadsheet><table:table table:name="A">'
        f"{''.join(lines)}</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", content)
    return file.getvalue()


EMPTY_ROWS = (
    '<table:table-row table:number-rows-repeated="1000000">'
    '<table:table-cell table:number-columns-repeated="1024"/></table:table-row>'
)


def test_merged_cells_of_ods_keep_their_groups(read):
    rows = [
        ["id", "area", "0-9", "10+"],
        ["a", "N|2", 1, 2],
        ["b", "<table:covered-table-cell/>", 3, 4],
    ]
    h = read(ods(*rows, EMPTY_ROWS))
    assert_is_the_frame(h)
    assert h.covariates["area"].tolist() == ["N", "N"]


@pytest.mark.parametrize("width", [1000, 40])
def test_far_cell_of_ods_is_refused_before_the_sheet_is_loaded(width, read):
    far = [f'<table:table-cell table:number-columns-repeated="{width - 1}"/>', 1]
    with pytest.raises(ValueError, match=rf"1,000,002 rows of {width:,} columns.*stray cell"):
        read(ods(["id"], EMPTY_ROWS, far))


def test_frame_without_names_has_no_header_to_read_as_data(read):
    h = read(pd.DataFrame([[5, 1], [15, 6], [25, 2]]), header=False, edges="mid")
    assert (h.edges.tolist(), h.counts.tolist()) == ([0, 10, 20, 30], [[1, 6, 2]])


def test_r_table_of_one_variable_keeps_its_labels(read, save):
    # The words of saveRDS(ascii=TRUE), since rdata cannot write a table.
    words = (
        "A 2 262658 131840 781 3 5 9 2 1026 1 262153 3 dim 13 1 3 1026 1 262153 8 dimnames 531 1 "
        "16 3 262153 3 0-1 262153 3 1-2 262153 2 2+ 1026 1 262153 5 names 16 1 262153 4 size 254 "
        "1026 1 262153 5 class 16 1 262153 5 table 254 "
    )
    h = read(save(words.replace(" ", "\n").encode(), "sizes.rds"))
    assert (h.label, h.edges.tolist()[:3], h.counts.tolist()) == ("size", [0, 1, 2], [[5, 9, 2]])


def test_xlsx_with_a_stray_cell_within_the_limit_reads_at_its_own_addresses(read, tmp_path):
    with pd.ExcelWriter(tmp_path / "far.xlsx") as writer:
        table = pd.DataFrame({"id": ["a", "b"], "0-9": [1, 3], "10+": [2, 4]})
        table.to_excel(writer, startrow=2, startcol=1, index=False)
        pd.DataFrame(columns=["note"]).to_excel(writer, startrow=999_999, startcol=10, index=False)
    assert read(tmp_path / "far.xlsx", cells="B3:D5").counts.tolist() == [[1, 2], [3, 4]]


def workbook(path, *rows, hidden=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    lookup = book.create_sheet("lookup")
    lookup.sheet_state = "veryHidden"
    for row in hidden:
        lookup.append(row)
    book.save(path)
    return path


def test_error_cell_is_unknown_and_never_a_zero(read, tmp_path):
    path = workbook(tmp_path / "t.xlsx", ["id", "0-9", "10+"], ["a", 1, 2], ["b", 4, "#DIV/0!"])
    assert np.isnan(read(path).counts[1, 1])
    with pytest.raises(ValueError, match="'#DIV/0!' is not a number"):
        read(path, missing="zero")


def test_error_cell_of_an_xls_file_is_never_a_zero(read, tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("counts")
    for row, cells in enumerate([["id", "0-9", "10+"], ["a", 1, 2], ["b", 4]], start=1):
        for column, cell in enumerate(cells, start=1):
            sheet.write(row, column, cell)
    sheet.row(3).set_cell_error(3, "#DIV/0!")
    book.save(tmp_path / "t.xls")
    assert np.isnan(read(tmp_path / "t.xls").counts[1, 1])
    with pytest.raises(ValueError, match=r"Row 4, column '10\+': '#DIV/0!' is not a number"):
        read(tmp_path / "t.xls", missing="zero")


def test_sheet_that_excel_cannot_show_is_passed_over(read, tmp_path):
    rows = ["id", "0-9", "10+"], ["a", 1, 2], ["b", 3, 4]
    assert_is_the_frame(read(workbook(tmp_path / "t.xlsx", *rows, hidden=[[1, 2, 3], [4, 5, 6]])))


@pytest.fixture(params=["dta", "sav"])
def survey(request, tmp_path):
    frame = pd.DataFrame(
        {"area": [1, 1, 1, 2, 2, 2], "age": [20, 35, 90, 41, 52, 90], "z": [1, 2] * 3}
    )

    def with_labels(**labels):
        path = tmp_path / f"survey.{request.param}"
        if request.param == "dta":
            frame.to_stata(path, write_index=False, value_labels=labels)
        else:
            pyreadstat.write_sav(frame, str(path), variable_value_labels=labels)
        return path

    return with_labels


def test_top_code_stays_a_number_but_a_refusal_does_not(survey, read):
    options = {"sample": "area", "value": "age", "bins": [0, 50, 100]}
    assert read(survey(age={90: "90 or older"}), **options).counts.tolist() == [[2, 1], [1, 2]]
    with pytest.raises(ValueError, match="'Refused' is not a number"):
        read(survey(age={90: "Refused"}), **options)


def test_shared_label_neither_pools_groups_nor_affects_other_columns(survey, read):
    path = survey(area={1: "North", 2: "South"}, z={1: "other", 2: "other"})
    assert read(path, sample="area", value="age").names == ["North", "South"]
    assert len(read(path, sample="z", value="age")) == 2
