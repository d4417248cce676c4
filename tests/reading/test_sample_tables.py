"""Whole tables in the layouts that publishers use."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy import inf, nan
from numpy.testing import assert_array_equal

from densfda import DataWarning, read_histograms

TABLES = Path(__file__).parents[1] / "data" / "tables"
EXPECTED = json.loads((TABLES / "expected.json").read_text(encoding="utf-8"))


def with_open_ends(edges):
    return [(-inf if i == 0 else inf) if edge is None else edge for i, edge in enumerate(edges)]


@pytest.mark.parametrize("name", [name for name in EXPECTED if "counts" in EXPECTED[name]])
def test_sample_table_reads_as_expected(name, read):
    expected = EXPECTED[name]
    h = read(TABLES / name, **expected["options"])
    assert h.names == expected["names"]
    assert [row.tolist() for row in h.counts] == expected["counts"]
    if isinstance(h.edges, list):
        assert [e.tolist() for e in h.edges] == [with_open_ends(e) for e in expected["edges"]]
    else:
        assert h.edges.tolist() == with_open_ends(expected["edges"])


@pytest.mark.parametrize("name", [name for name in EXPECTED if "error_names" in EXPECTED[name]])
def test_faulty_sample_table_is_refused_by_name(name, read):
    with pytest.raises(ValueError, match=".*".join(map(re.escape, EXPECTED[name]["error_names"]))):
        read(TABLES / name)


def test_one_warning_tells_all_that_was_set_aside():
    with pytest.warns(DataWarning, match="totals: 'Total'.*other histograms: 'Total'") as caught:
        h = read_histograms(TABLES / "brackets.csv")
    assert [warning.filename for warning in caught] == [__file__]
    assert "Skipped as titles: 'Household income by district'." in h.notes
    assert "Skipped as footnotes: 'Source: made-up figures'." in h.notes


@pytest.mark.filterwarnings("error")
def test_table_that_is_read_whole_gives_no_warning():
    assert "A dash was read as zero." in read_histograms(str(TABLES / "german.csv")).notes


def test_census_export_with_codes_margins_and_an_empty_area(read):
    h = read(
        "GEO.id,GEO.name,H1_V1,H2_V1,H1_V2,H2_V2,H1_V3,H2_V3,H1_V4,H2_V4 // "
        'Id,Geography,Estimate; Total:,Margin of Error; Total:,"Estimate; Total: - Less than '
        '$5,000","Margin of Error; Total: - Less than $5,000","Estimate; Total: - $5,000 to '
        '$8,999","Margin of Error; Total: - $5,000 to $8,999","Estimate; Total: - $9,000 or more",'
        '"Margin of Error; Total: - $9,000 or more" // '
        'US01,"Ash, Elm County",60,9,10,8,20,7,30,6 // '
        'US02,"Lake, Elm County",0,12,0,12,0,12,0,12 // '
        'US03,"Oak, Elm County",7,9,3,8,0,12,4,6'
    )
    assert h.names == ["US01", "US03"]
    assert h.edges.tolist() == [-inf, 5000, 9000, inf]
    assert h.counts.tolist() == [[10, 20, 30], [3, 0, 4]]
    assert h.covariates["Geography"].tolist() == ["Ash, Elm County", "Oak, Elm County"]
    assert "Set aside as empty (1): 'US02'." in h.notes


def test_tax_table_with_a_class_of_no_width_and_withheld_cells(read):
    table = (
        "Classi;Regione;Contribuenti;Ammontare; // "
        "minore di -2.000;Alta;12;;0 // da -2.000 a 0;Alta;;5;0 // zero;Alta;1.100;0;0 // "
        "da 0 a 2.000;Alta;21.345;1.250.000;0 // oltre 2.000;Alta;7;33;0 // "
        "minore di -2.000;;0;0;0 // da -2.000 a 0;;0;0;0 // zero;;3;0;0 // "
        "da 0 a 2.000;;4;10;0 // oltre 2.000;;5;20;0"
    )
    with pytest.raises(ValueError, match=r"'Contribuenti', 'Ammontare'.*value= \(--value\)"):
        read(table)
    h = read(table, value="Contribuenti")
    assert h.names == ["Alta", "(blank)"]
    assert h.edges.tolist() == [-inf, -2000, 0, 0, 2000, inf]
    assert_array_equal(h.counts, [[12, nan, 1100, 21345, 7], [0, 0, 3, 4, 5]])


def test_eurostat_rows_with_codes_labels_flags_and_repeated_classes(read):
    ages = {
        "TOTAL,Total": 10,
        "UNK,Unknown": 0,
        "Y10-14,From 10 to 14 years": 3,
        "Y5-9,From 5 to 9 years": 2,
        "Y_GE10,10 years or over": 7,
        "Y_GE15,15 years or over": 4,
        "Y_LT5,Less than 5 years": 1,
    }
    rows = [
        f"T,Total,{age},{geo},2031,{count * size},{'p' if count == 3 else ''}"
        for age, count in ages.items()
        for geo, size in [("AA,Aland", 100), ("NA,Naland", 300)]
    ]
    h = read("\n".join(["sex,Sex,age,Age class,geo,Country,TIME_PERIOD,OBS_VALUE,OBS_FLAG", *rows]))
    assert h.names == ["AA", "NA"]
    assert h.edges.tolist() == [-inf, 5, 10, 15, inf]
    assert h.counts.tolist() == [[100, 200, 300, 400], [300, 600, 900, 1200]]
    assert h.covariates["Country"].tolist() == ["Aland", "Naland"]
    assert "Set aside as repeating finer classes: 'Y_GE10'." in h.notes


def test_eurostat_bulk_file_with_packed_keys(read):
    h = read(
        "unit,age,geo\\TIME_PERIOD\t2030 \t2031  // NR,Y_LT5,AA\t12 p\t13 // "
        "NR,Y_GE5,AA\t: c\t14 e // NR,Y_LT5,BB\t1\t2 // NR,Y_GE5,BB\t3\t4"
    )
    assert h.names == ["AA / 2030", "AA / 2031", "BB / 2030", "BB / 2031"]
    assert_array_equal(h.counts, [[12, nan], [13, 14], [1, 3], [2, 4]])


def test_many_rows_read_exactly(read):
    counts = np.random.default_rng(0).poisson(30, (20_000, 4))
    rows = (f"{i:05},{','.join(map(str, row))}" for i, row in enumerate(counts.tolist()))
    h = read("\n".join(["id,0-1,1-2,2-3,3-4", *rows]))
    assert_array_equal(h.counts, counts)
    assert h.names[7] == "00007"


def test_reader_does_not_load_the_slow_libraries():
    code = "import sys, densfda.reading; sys.exit(bool({'skfda', 'sklearn'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", code], check=True)
