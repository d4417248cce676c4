import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import densfda as dfda
from densfda.cli import main

EDGES = np.arange(0, 101, 10)
SOURCES = np.diff(stats.beta.cdf(EDGES / 100, [[2], [9]], [[9], [2]]))
KINDS = np.arange(16) // 8


@pytest.fixture
def table(tmp_path):
    rng = np.random.default_rng(0)
    counts = rng.multinomial(1000, SOURCES[KINDS])
    covariates = {"depth": np.arange(16) * 2.5, "cluster": list("ab") * 8}
    h = dfda.Histograms(counts, EDGES, [f"s{i}" for i in range(16)], covariates)
    h.to_frame().to_csv(tmp_path / "core.csv")
    return tmp_path / "core.csv"


def analyze(table, *flags):
    return CliRunner().invoke(
        main, ["analyze", str(table), "--out", str(table.parent / "out"), *flags]
    )


def test_both_write_their_tables_figures_and_sections(table):
    result, out = (
        analyze(table, "--unmix", "auto", "--clusters", "auto", "--along", "depth"),
        table.parent / "out",
    )
    assert result.exit_code == 0, result.output
    assert "Mixtures of 2 end members" in result.output
    assert "The 2 clusters have 8 and 8 histograms" in result.output

    proportions, clusters = (
        pd.read_csv(out / f"{name}.csv") for name in ("proportions", "clusters")
    )
    assert_allclose(proportions["EM2"], KINDS, atol=0.03)
    assert proportions.eval("EM2_lower < EM2 < EM2_upper").all()
    assert_array_equal(clusters["cluster"], KINDS)
    assert list(clusters["cluster (input)"]) == list("ab") * 8
    for name, column in (("end_members", "EM1"), ("cluster_centres", "cluster_0")):
        densities = pd.read_csv(out / f"{name}.csv")
        mean = np.trapezoid(densities["t"] * densities[column], densities["t"])
        assert mean == pytest.approx(100 * 2 / 11, abs=1)

    page = (out / "report.html").read_text("utf-8")
    for text in ('id="end-members"', "end members along depth", "The boxplot of cluster 1"):
        assert text in page
    data = json.loads(
        page.split('id="explorer-data" type="application/json">')[1].split("</script>")[0]
    )
    assert [name for name, _ in data["colourings"][0]["legend"]] == ["cluster 0", "cluster 1"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [(["--unmix", "two"], "neither a count"), (["--clusters", "9"], "at least 27 histograms")],
)
def test_an_impossible_number_is_refused(table, flags, message):
    result = analyze(table, *flags)
    assert result.exit_code != 0
    assert message in result.output
    assert not (table.parent / "out" / "report.html").exists()
