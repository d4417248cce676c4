import pandas as pd
import pytest
from numpy.testing import assert_allclose

from densfda import Histograms, describe
from densfda.report import analyze

pytestmark = pytest.mark.filterwarnings("ignore::densfda.DataWarning")


def test_the_summary_has_the_table_s_own_statistics(summary, awkward):
    table, expected = pd.read_csv(summary.report.with_name("summary.csv")), describe(awkward)
    assert_allclose(table[list(expected)], expected, rtol=1e-6)
    assert list(table["depth"]) == list(range(-20, 0))


def test_the_workbook_has_every_table_with_names_as_they_were_typed(tmp_path):
    h = Histograms([[5, 20, 9, 2]], [0, 1, 2, 3, 5], ["=Forlì"])
    analyze(h, tmp_path, formats=["xlsx"])
    sheets = pd.read_excel(tmp_path / "results.xlsx", sheet_name=None)
    assert set(sheets) == {path.stem for path in tmp_path.glob("*.csv")}
    for name in ("summary", "densities"):
        assert list(sheets[name]["name"]) == ["=Forlì"]
        written = pd.read_csv(tmp_path / f"{name}.csv")
        assert_allclose(sheets[name].iloc[:, 1:], written.iloc[:, 1:], rtol=1e-5)
