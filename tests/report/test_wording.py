import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from densfda import Histograms, read_histograms
from densfda.cli import main
from densfda.report import analyze
from densfda.report._along import choose_order
from densfda.report._inspection import overview
from densfda.report._naming import is_about_money, with_labels
from densfda.report._notes import ranked

pytestmark = pytest.mark.filterwarnings("ignore::densfda.DataWarning")


def markup(summary):
    """Return the page without its scripts and pictures."""
    return re.sub('src=".*?"', "", summary.report.read_text("utf-8").partition("<script")[0])


def test_repeated_notes_are_merged_and_lose_no_name():
    titles = [f"Skipped as titles: 'Scan {k}', \"Ann's lab\"." for k in range(37)]
    cautions, (merged,) = ranked(titles, [])
    assert not cautions
    assert merged.count("Skipped as titles") == merged.count("Ann's lab") == 1
    assert all(f"'Scan {k}'" in merged for k in range(37))
    (caution,) = ranked([], [f"The fit of 'a{k}' is {k}% off." for k in range(5)])[0]
    assert "4 more like this" in caution


def test_a_skipped_line_of_numbers_is_a_caution_with_a_remedy():
    (caution,), _ = ranked(["Skipped as footnotes: 'Elm 12 40.5 7'."], [])
    assert "densfda inspect" in caution


def test_a_warning_of_unknown_kind_is_never_folded_away():
    assert ranked([], ["Something new went wrong."]) == (["Something new went wrong."], [])


def test_only_what_could_change_a_conclusion_is_printed(tmp_path):
    table = "name;0-10;10-20;20-30;30+;Total\na;5;20;9;30;64\nb;7;18;..;25;60\nc;3;9;20;28;60\n"
    (tmp_path / "ages.csv").write_text(table)
    summary = analyze(tmp_path / "ages.csv", tmp_path / "out")
    page = markup(summary)
    for serious in ("suppressed cells", "highest class is open"):
        assert serious in str(summary)
        assert page.index(serious) < page.index('class="panels"')
    for routine in ("semicolons", "Set aside as totals"):
        assert routine not in str(summary)
        assert routine in " ".join(summary.notes)
        assert page.index(routine) > page.index('<details id="routine">')
    assert "Lorenz" not in page
    assert "Gini" not in page
    assert "gini" in pd.read_csv(tmp_path / "out" / "summary.csv")


def test_the_page_shows_labels_and_suitable_statistics_and_the_tables_keep_the_codes(tmp_path):
    counts = [[2, 9, 30, 12, 3], [5, 20, 18, 6, 1], [1, 4, 15, 25, 9]]
    sites = {"site": ["North beach", "Dune", "Lagoon"], "reason": list("xyx")}
    h = Histograms(counts, 4.0 ** np.arange(6), ["S01", "S02", "S03"], sites)
    page = markup(analyze(h, tmp_path, inequality=True))
    assert "<td>North beach</td>" in page
    assert "S01" not in page
    assert all(f"<th>{title}</th>" in page for title in ("D10", "D50", "D90", "Gini"))
    assert "Lorenz" in page
    for name in ("summary", "scores", "fits", "densities"):
        assert (
            sorted(pd.read_csv(tmp_path / f"{name}.csv")["name"])
            == h.names
            == ["S01", "S02", "S03"]
        )
    scores = pd.read_csv(tmp_path / "scores.csv")
    assert scores["reason"].tolist() == list("xyx")
    assert scores.columns[scores.columns.get_loc("outlier") + 1] == "reason (densfda)"


@pytest.mark.parametrize(
    ("names", "column", "relabelled"),
    [
        (
            ["AL", "AT", "BE", "CY", "DE"],
            ["Albania", "Austria", "Belgium", "Cyprus", "Germany"],
            True,
        ),
        (["1", "2", "3", "4", "5"], ["北京", "上海", "天津", "重庆", "广州"], True),
        (["AL", "AT", "BE", "CY", "DE"], ["South", "West", "West", "South", "West"], False),
        (
            ["Roma", "Bari", "Pisa", "Lodi", "Asti"],
            ["Lazio", "Puglia", "Toscana", "Lombardia", "Piemonte"],
            False,
        ),
        (
            ["1990", "1991", "1992", "1993", "1994"],
            ["boom", "bust", "calm", "flood", "drought"],
            False,
        ),
    ],
)
def test_only_codes_give_way_to_labels(names, column, relabelled):
    h = Histograms([[1, 2]] * 5, [0, 1, 2], names, {"text": column})
    assert with_labels(h).names == (column if relabelled else names)


@pytest.mark.parametrize(
    ("classes", "title", "expected"),
    [
        (["$0 to $9,999", "$10,000 to $19,999"], "B19001.csv", True),
        (["0-9", "10-19"], "hourly_wages.csv", True),
        (["0-9", "10-19"], "sewage_particles.csv", False),
        (["0-9", "10-19"], "ages_in_europe.csv", False),
    ],
)
def test_inequality_is_shown_for_money_only(classes, title, expected):
    h = read_histograms(pd.DataFrame([["a", 3, 4], ["b", 5, 2]], columns=["name", *classes]))
    assert is_about_money(h, title) is expected


def test_the_command_takes_the_columns_that_it_is_told_of_and_the_currency(tmp_path):
    counts = np.random.default_rng(0).multinomial(500, [0.2, 0.5, 0.3], 8)
    table = pd.DataFrame(counts, columns=["$10 to $20", "$20 to $30", "$30 to $40"])
    table.insert(0, "depth", [3.5, 1, 4, 1.5, 9, 2, 6, 5])
    table = table.assign(when=["before", "after"] * 4, unit=list("aabbccdd"))
    table.rename(index="site {}".format).to_csv(tmp_path / "a.csv", index_label="site")
    assert "not read as a class" in " ".join(read_histograms(tmp_path / "a.csv").notes)
    flags = ["--along", "depth", "--group", "when", "--blocks", "unit", "--out", str(tmp_path)]
    output = CliRunner().invoke(main, ["analyze", str(tmp_path / "a.csv"), *flags]).output
    assert "Within each 'unit'" in output
    assert "not read as a class" not in output
    assert '"variable":"Amount ($)"' in (tmp_path / "report.html").read_text("utf-8")


def test_following_the_names_under_another_heading_is_a_caution():
    table = pd.DataFrame({"sample": [3, 8, 20], "0-5": [1, 2, 3], "5-10": [3, 2, 2]})
    h = read_histograms(table, sample="sample")
    for column, n_cautions in [("sample", 0), ("depth", 1)]:
        with pytest.warns(UserWarning, match="names") as caught:
            choose_order(h, column, None, None)
        assert len(ranked([], [str(caught[0].message)])[0]) == n_cautions


def test_a_sample_size_from_margins_of_error_is_not_called_the_number_of_observations():
    h = Histograms([[400, 600]], [0, 1, 2], margins=[[100, 120]])
    assert "total count of 1,000 and a sample size of" in overview(h)
