import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from densfda import Histograms, describe, read_histograms

pytestmark = pytest.mark.filterwarnings("ignore::densfda.DataWarning")
SECONDS = np.random.default_rng(0).gamma(5, 10, 60).round(3)


@pytest.mark.parametrize(
    ("first", "last"), [("1", "5+"), ("1 or less", "more than 4"), ("<2", ">4")]
)
def test_whole_numbers_with_open_ends_are_read_as_values(first, last):
    table = pd.DataFrame([["A", 28, 35, 15, 13, 6]], columns=["town", first, "2", "3", "4", last])
    assert read_histograms(table, edges="mid").edges[1:].tolist() == [1.5, 2.5, 3.5, 4.5, np.inf]


@pytest.mark.parametrize("form", [pd.Series, list, lambda x: x.to_numpy().astype("m8[us]")])
def test_durations_become_seconds(form):
    h = Histograms.from_samples(form(pd.to_timedelta(SECONDS, "s")), ["a"] * 60)
    assert h.label == "Duration (seconds)"
    assert_allclose(describe(h)["mean"], SECONDS.mean())


def test_a_missing_duration_is_missing():
    table = pd.DataFrame({"line": ["a", "b"] * 30, "wait": pd.to_timedelta(SECONDS, "s")})
    table.loc[3, "wait"] = pd.NaT
    with pytest.raises(ValueError, match=r"1 missing .* position 3"):
        Histograms.from_samples(table["wait"], table["line"])
    h = read_histograms(table, "line", value="wait", layout="raw")
    assert (h.label, h.sample_sizes.tolist()) == ("wait (seconds)", [30, 29])


@pytest.mark.parametrize("zone", [None, "UTC"])
def test_dates_are_refused_with_a_remedy(zone):
    with pytest.raises(ValueError, match=r"holds dates.*Subtract an origin"):
        Histograms.from_samples(pd.Series(pd.date_range("2024", periods=9, tz=zone)), ["a"] * 9)
