import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

from densfda import read_histograms
from densfda.cli import main

NAMES = ["=1+1", "Forlì", "<r>x</r>"]
COUNTS = [[80, 120, 95, 40, 12], [60, 130, 110, 52, 20], [90, 100, 70, 33, 9]]


@pytest.fixture
def ages(tmp_path):
    table = pd.DataFrame(COUNTS, columns=["0-20", "20-40", "40-60", "60-80", "80+"])
    table.insert(0, "town", NAMES)
    table.insert(1, "side", ["east", "west", "east"])
    table.to_csv(tmp_path / "ages.csv", index=False)
    return tmp_path / "ages.csv"


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def test_describe_prints_only_the_table_and_keeps_notes_apart(ages):
    result = run("describe", ages, "--confidence", 0.9, "--below", "20,40", "--quantiles", 0.9)
    table = pd.read_csv(io.BytesIO(result.stdout_bytes))
    assert list(table["name"]) == ["'=1+1", *NAMES[1:]]
    assert_allclose(table["below_20"], [row[0] / sum(row) for row in COUNTS])
    assert {"median_lower", "gini_upper", "q90", "side"} <= set(table)
    assert "open" in result.stderr


def test_a_workbook_keeps_text_as_text_and_numbers_as_numbers(ages, tmp_path):
    result = run("describe", ages, "--out", tmp_path / "out.xlsx")
    assert (result.exit_code, result.stdout) == (0, "")
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx")["statistics"]
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(n, "s") for n in NAMES]
    assert (sheet["B1"].value, sheet["B2"].data_type) == ("mean", "n")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["ages.csv", "out.xlsx"]


@pytest.mark.filterwarnings("ignore::densfda.DataWarning")
def test_regroup_writes_a_table_that_reads_back(ages, tmp_path):
    out = tmp_path / "years.csv"
    assert run("regroup", ages, "--to", "0:20,20:80:10,inf", "--out", out).exit_code == 0
    h = read_histograms(out)
    assert list(h.edges) == [*range(20), *range(20, 81, 10), np.inf]
    assert_allclose(np.add.reduceat(h.counts, [0, 20, 22, 24, 26], axis=1), COUNTS)


def test_new_edges_are_written_as_those_of_the_reader_are(ages):
    dotted, ranged = (run("regroup", ages, "--to", x) for x in ("0,20,...,60,inf", "0:60:20,inf"))
    assert dotted.stdout == ranged.stdout
    assert "0-20,20-40,40-60,60+" in dotted.stdout


def test_dots_lead_up_to_a_range(ages):
    result = run("regroup", ages, "--to", "0,10,...,40:60:20,inf")
    assert "0-10,10-20,20-30,30-40,40-60,60+" in result.stdout


def test_table_of_several_files_may_replace_any_file_but_those(ages, tmp_path):
    out, pattern = tmp_path / "out.xlsx", tmp_path / "*.csv"
    out.write_text("an earlier table")
    assert run("describe", pattern, "--out", out).exit_code == 0
    before = ages.read_bytes()
    for source in (pattern, tmp_path):
        assert "would replace the input" in run("describe", source, "--out", ages).stderr
    assert ages.read_bytes() == before


def test_histograms_are_merged_first_if_asked(ages):
    result = run("regroup", ages, "--to", "0,40,inf", "--merge", "side")
    assert result.stdout.split() == ["name,side,0-40,40+", "east,east,390,259", "west,west,190,182"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--to", "0:10:3"], "do not reach 10"),
        (["--to", "0:1e9"], "up to 10,000"),
        (["--to", "0:inf"], "do not reach inf"),
        (["--to", "0,nan"], "not a list of numbers"),
        (["--to", "0:50"], "do not cover"),
        (["--to", "0,inf", "--out", "table.txt"], "must end in .csv or .xlsx"),
        (["--to", "0,inf", "--out", "ages.csv"], "would replace the input"),
        (["--to", "0,inf", "--merge", "coast"], "no covariate 'coast'"),
    ],
)
def test_bad_flags_name_their_cause(ages, flags, message, monkeypatch):
    monkeypatch.chdir(ages.parent)
    result = run("regroup", ages, *flags)
    assert result.exit_code != 0
    assert message in result.stderr
