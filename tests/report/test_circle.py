import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from densfda import Histograms
from densfda.report import analyze

EDGES = np.arange(-15, 346, 30)


def winds(directions, concentration=3, **covariates):
    cdf = stats.vonmises.cdf(np.radians(EDGES), concentration, np.radians(directions)[:, None])
    counts = np.random.default_rng(0).poisson(20_000 * np.diff(cdf))
    return Histograms(counts, EDGES, covariates=covariates or None, period=360)


def numbers(pattern, summary):
    return [float(x) for x in re.search(pattern, " ".join(summary.findings)).groups()]


def text_of(summary):
    return re.sub(r"<.*?>", " ", summary.report.read_text("utf-8").partition("<script")[0])


def test_a_trend_through_north_is_told_in_arcs_and_directions(tmp_path):
    directions = np.tile(np.linspace(-33, -3, 16), 2)
    directions[21] += 40
    h = winds(directions, day=[*range(16)] * 2, site=np.repeat(["a", "b"], 16))
    summary = analyze(h, tmp_path, group="site", along="day", forecast=2)
    moved = numbers(r"mean direction of the trend of 'a' goes from (\d+) to (\d+)", summary)
    assert moved == pytest.approx([327, 357], abs=1.5)
    forecast = pd.read_csv(tmp_path / "forecast.csv").iloc[1]
    assert forecast["mean"] == pytest.approx(1, abs=1)
    assert (forecast["mean_upper"] - forecast["mean_lower"]) % 360 < 20
    # The density that was turned to 17 exceeds the trend's, at 337, on half of the circle.
    (reason,) = pd.read_csv(tmp_path / "trend.csv")["reason"].dropna()
    assert float(re.search(r"in the arc (\d+)–", reason)[1]) == pytest.approx(357, abs=10)
    assert not re.search(r"(?i)quartile|(below|above) -?\d|exponential", text_of(summary))


def test_end_members_clusters_and_groups_have_mean_directions(tmp_path):
    directions = np.repeat([350, 170], 8) + np.tile(np.linspace(-3, 3, 8), 2)
    h = winds(directions, side=np.repeat(["north", "south"], 8))
    summary = analyze(h, tmp_path, group="side", unmix=2, clusters=2)
    for result in ("end members, with", "histograms, and"):
        centres = numbers(rf"{result} the mean directions (\d+) and (\d+)", summary)
        assert sorted(centres) == pytest.approx([170, 350], abs=2)
    arc = numbers(r"PC1 .*? more values in the arc (\d+)–(\d+)", summary)
    assert sorted(arc) == pytest.approx([80, 260], abs=5)
    assert re.search(r"north\s+8\s+350\s", text_of(summary))
    assert not re.search(r"(?i)quartile|(below|above) -?\d", text_of(summary))


def test_an_outlier_is_explained_by_an_arc(tmp_path):
    directions = np.append(np.linspace(170, 190, 11), 330)
    analyze(winds(directions), tmp_path)
    reason = pd.read_csv(tmp_path / "scores.csv")["reason"].iloc[-1]
    share, start, stop = map(float, re.match(r"(\S+)% lie in the arc (\d+)–(\d+)", reason).groups())
    ends = np.radians([start, start + (stop - start) % 360])
    assert share / 100 == pytest.approx(
        np.ptp(stats.vonmises.cdf(ends, 3, np.radians(330))), abs=0.02
    )
