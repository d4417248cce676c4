import inspect
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

from densfda import read_histograms
from densfda.cli import main

TABLES = Path(__file__).parent / "data" / "tables"
EXPECTED = json.loads((TABLES / "expected.json").read_text("utf-8"))


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize("name", EXPECTED)
def test_inspect_prints_each_table_as_expected(name):
    expected = dict(EXPECTED[name])
    flags = [f"--{option}={value}" for option, value in expected.pop("options").items()]
    result = run("inspect", TABLES / name, "--json", *flags)
    if "error_names" in expected:
        assert result.exit_code == 1
        assert all(word in result.stderr for word in expected["error_names"])
    else:
        assert json.loads(result.stdout) == expected


def test_inspect_shows_counts_notes_and_suppressed_cells(tmp_path):
    file = tmp_path / "towns.csv"
    file.write_text("town,0-10,10-20,20+,Total\nAsh,5,..,2,12\nElm,1,8,3,12\n")
    lines = [line.split() for line in run("inspect", file).stdout.splitlines()]
    assert ["class", "Ash", "Elm"] in lines
    assert ["10-20", "?", "8"] in lines
    assert any("'Total'." in line for line in lines)
    assert json.loads(run("inspect", file, "--json").stdout)["counts"][0] == [5, None, 2]


def test_lists_of_edges_and_bins_are_parsed(tmp_path):
    wide, raw = tmp_path / "wide.csv", tmp_path / "raw.csv"
    wide.write_text("name,1,2,3\na,4,5,6\nb,1,2,3\n")
    raw.write_text("g,x\n" + "".join(f"{'ab'[i % 2]},{i + 0.5}\n" for i in range(8)))
    read = json.loads(run("inspect", wide, "--edges", "-5,0,5,inf", "--json").stdout)
    assert read["edges"] == [-5, 0, 5, None]
    flags = ["--layout", "raw", "--sample", "g", "--value", "x", "--bins", "0,2,8", "--json"]
    assert json.loads(run("inspect", raw, *flags).stdout)["counts"] == [[1, 3], [1, 3]]


@pytest.mark.parametrize("command", ["inspect", "analyze"])
def test_every_option_of_the_reader_is_a_flag(command):
    options = list(inspect.signature(read_histograms).parameters)[1:]
    assert set(options) <= {parameter.name for parameter in main.commands[command].params}


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [(["analyze", "--help"], "numpy"), (["inspect", TABLES / "brackets.csv"], "skfda")],
)
def test_quick_commands_import_nothing_heavy(arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "densfda", *arguments]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split()[-1] for line in result.stderr.splitlines() if line}
    assert "click" in imported
    assert unwanted not in imported


def test_the_demo_finds_the_south_poorer(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = run("demo")
    assert "groups of 'area' differ (p = 0.001)" in result.stdout
    scores = pd.read_csv(tmp_path / "densfda-demo" / "scores.csv")
    assert scores.groupby("area")["PC1"].mean().idxmin() == "South and islands"


def test_the_flags_of_analyze_reach_the_analysis(tmp_path):
    flags = "--reference exponential:0.5 --components 1 --smoother least-squares --scale log"
    flags += " --range 10 auto --format svg --format pdf --label Size --separator ,"
    result = run("analyze", TABLES / "sieve.csv", "--out", tmp_path, *flags.split())
    assert result.exit_code == 0
    assert "Smoothing 3 histograms" in result.stderr
    settings = json.loads((tmp_path / "settings.json").read_text())
    assert settings["reference"] == "exponential:0.5"
    assert (settings["smoother"], settings["n_components"]) == ("LeastSquaresSmoother", 1)
    assert settings["smoother_parameters"]["scale"] == "log"
    assert settings["read_options"] == {"separator": ","}
    assert settings["domain_range"][0] == 10
    assert "<!-- Size" in (tmp_path / "densities.svg").read_text("utf-8")
    assert (tmp_path / "scores.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--group", "colour"], "no column 'colour'"),
        (["--reference", "normal"], "--reference"),
        (["--range", "0", "many"], "--range"),
        (["--range", "0", "1000"], "Widen"),
        (["--components", "some"], "--components"),
        (["--components", "1.5"], "'--components': '1.5' is neither a count"),
        (["--range", "0", "nan"], "'--range': 'nan' is neither a number"),
        (["--edges", "0,ten"], "'--edges': '0,ten' is not a list"),
        (["--encoding", "none"], "--encoding"),
    ],
)
def test_a_mistake_ends_with_a_message_and_no_files(tmp_path, flags, message):
    result = run("analyze", TABLES / "brackets.csv", "--out", tmp_path / "out", *flags)
    assert result.exit_code != 0
    assert message in result.stderr
    assert not list(tmp_path.iterdir())


def test_the_input_is_not_overwritten(tmp_path):
    file = tmp_path / "scores.csv"
    file.write_bytes(content := (TABLES / "brackets.csv").read_bytes())
    assert "would overwrite 'scores.csv'" in run("analyze", file, "--out", tmp_path).stderr
    assert file.read_bytes() == content
