import re
import warnings

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.signal import find_peaks
from scipy.special import ndtr

from densfda import Histograms, to_densities
from densfda.cli import main
from densfda.report import analyze
from densfda.report._along import choose_order, follow
from densfda.report._along_results import along_findings
from densfda.smoothing import as_fit

EDGES = np.arange(10, 100, 5)


def series(means, names=None, covariates=None, size=20_000):
    shares = np.diff(ndtr((EDGES - np.reshape(means, (-1, 1))) / 8))
    counts = np.random.default_rng(0).multinomial(size, shares / shares.sum(1, keepdims=True))
    return Histograms(counts, EDGES, names, covariates)


def notes_of(histograms, column=None, groups=None):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        choose_order(histograms, column, groups, None)
    return " ".join(str(warning.message) for warning in caught)


def test_the_command_follows_a_column_of_years_and_continues_it(tmp_path):
    years = np.arange(1991, 2011)
    h = series(40 + 0.5 * (years - 1990) + 3 * (years == 1997), list(map(str, years)))
    h.to_frame().rename_axis("year").to_csv(tmp_path / "ages.csv")
    flags = ["--along", "year", "--forecast", "4", "--out", str(tmp_path)]
    result = CliRunner().invoke(main, ["analyze", str(tmp_path / "ages.csv"), *flags])
    assert "1 outlier from the trend: '1997'." in result.output
    trend, forecast = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("trend", "forecast"))
    np.testing.assert_allclose(trend["median"], 40 + 0.5 * (years - 1990), atol=0.1)
    assert forecast["year"].tolist() == [2011, 2012, 2013, 2014]
    np.testing.assert_allclose(forecast["mean"], [50.5, 51, 51.5, 52], atol=0.4)
    assert (forecast["q10_lower"] < forecast["q10"]).all()
    assert pd.read_csv(tmp_path / "scores.csv").query("outlier")["name"].tolist() == [1997]
    (reason,) = trend["reason"].dropna()
    own, low, high, expected = map(float, re.findall(r"\d+\.?\d*", reason))
    for share, mean in ((own, 46.5), (expected, 43.5)):
        assert share / 100 == pytest.approx(
            np.ptp(ndtr((np.array([low, high]) - mean) / 8)), abs=0.01
        )
    assert "Stopped at 2006" in (tmp_path / "report.html").read_text("utf-8")


def test_each_group_has_its_own_trend_along_dates(tmp_path):
    months = pd.date_range("2023-01-01", periods=6, freq="MS").strftime("%Y-%m-%d").tolist()
    covariates = {
        "<i>month": [*months, *months, months[0], None],
        "site": ["=up"] * 6 + ["down"] * 6 + ["once", "down"],
    }
    h = series([*range(50, 56), *range(50, 44, -1), 50, 50], None, covariates)
    summary = analyze(h, tmp_path, group="site", along="<i>month", forecast=1)
    forecast = pd.read_csv(tmp_path / "forecast.csv", index_col="group")
    assert forecast["median"].to_dict() == pytest.approx({"'=up": 56, "down": 44}, abs=0.3)
    assert set(forecast["<i>month"]) == {"2023-07-01"}
    for cause in ("'once' got none", "missing for 1 of", "none were looked for"):
        assert cause in " ".join(summary.notes)
    assert "<i>month" not in summary.report.read_text("utf-8")


def test_a_trend_that_turns_is_told_by_its_peak_and_has_no_bumps_from_noise():
    x = np.arange(21)
    h = series(55 - (x - 8) ** 2 / 10, None, {"x": x}, size=150)
    along = follow(choose_order(h, "x", None, None), as_fit(h))
    assert re.search(r"by way of a high of 5[45]\.\d near 8,", along_findings(along, h.names)[0])
    heights = to_densities(along.courses[0].trend_at(x)).pdf(np.arange(25, 70))
    assert [len(find_peaks(row)[0]) for row in heights] == [1] * len(x)


@pytest.mark.parametrize(
    ("names", "covariates", "hint"),
    [
        (["1990", "1995", "2000", "2005", "2010"], None, "--along year"),
        (None, {"Survey year": [1987, 1991, 2002, 2003, 2019]}, "--along 'Survey year'"),
        (None, {"day": pd.date_range("2024-01-01", periods=5)}, "--along day"),
        (None, {"altitude": [1987, 1591, 2002, 2103, 2019]}, None),
        (["1001", "1003", "1005", "1007", "1009"], None, None),
    ],
)
def test_plain_years_and_dates_get_a_hint(names, covariates, hint):
    notes = notes_of(series([50] * 5, names, covariates))
    assert hint in notes if hint else not notes


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"forecast": 3}, "needs the column of times"),
        ({"along": "x", "forecast": 0}, "positive whole number"),
        ({"along": "x", "forecast": 10**6}, "Ask for fewer"),
        ({"along": "y"}, "no column 'y'.*'x', 'word'"),
        ({"along": "word"}, "numbers, or dates"),
        ({"along": "x", "group": "word"}, "3 different values of 'x'.*within a group"),
        ({"along": "x", "group": "x"}, "cannot be both"),
    ],
)
def test_what_cannot_be_followed_is_refused_by_its_cause(options, cause, tmp_path):
    h = series([50] * 4, list("abcd"), {"x": [1, 2, 3, 4], "word": list("ppqq")})
    with pytest.raises(ValueError, match=cause):
        analyze(h, tmp_path, **options)
