"""Seeing the table, and directing the reader: the marked grid, selectors and recipes."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from densfda import DataWarning, Histograms, read_histograms
from densfda.cli import main

DATA = Path(__file__).parents[1] / "data"
CODED = (
    "zone,sex,HI_0_99_Own,HI_0_99_Tot,HI_100_199_Own,HI_100_199_Tot,HI_200_more_Own,"
    "HI_200_more_Tot,HI_Not_stated_Tot // a,f,1,2,3,4,5,6,1 // a,m,1,3,5,7,9,11,0 // "
    "b,f,2,9,2,8,2,7,4"
)


def run(*arguments):
    return CliRunner().invoke(main, ["inspect", *map(str, arguments)], catch_exceptions=False)


def lines_of(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_inspect_marks_what_each_row_and_column_was_taken_for(save):
    table = "Ages // town,area,0-9,10+,Total // Ash,N,8,2,10 // Elm,N,0,4,4 // All,,8,6,14"
    lines = lines_of(run(save(table)).stdout)
    start = lines.index("A B C D E")
    assert lines[start + 1 : start + 7] == [
        "names covariate values values set aside",
        "1 set aside Ages",
        "2 classes town area 0-9 10+ Total",
        "3 values Ash N 8 2 10",
        "4 values Elm N 0 4 4",
        "5 set aside All 8 6 14",
    ]
    assert {"Ash 0 ███▂▂▂ inf", "Elm 0 ···███ inf"} <= set(lines)


def test_refusal_shows_the_row_and_column_at_fault_in_a_large_table(read):
    rows = [["id", *(f"{i}-{i + 1}" for i in range(60))]]
    rows += [[f"s{i}", *["7"] * 60] for i in range(900)]
    rows[500][30] = "oops\x1b"
    with pytest.raises(ValueError, match="Row 501") as caught:
        read("\n".join(map(",".join, rows)))
    lines = lines_of(str(caught.value))
    assert any(line.startswith("501 values s499") and "oops" in line for line in lines)
    assert any("AE" in line.split() for line in lines)
    assert len(lines) < 40
    assert "\x1b" not in str(caught.value)


def test_notebook_shows_bars_and_the_source_as_text(read):
    h = read("<b>Ages</b> // id,0-9,10-19,20+ // <i>,8,x,1 // b,1,1,1")
    html = h._repr_html_()
    assert all(x in html for x in ("███???▁▁▁", "<th>set aside</th><td>&lt;b&gt;Ages"))
    assert "<i>" not in html
    assert "Ages&lt;/b&gt;</td>" not in h[:1]._repr_html_()


def test_many_classes_are_averaged_into_one_line():
    assert (
        f"0 {'▄' * 24}{'█' * 24} 960"
        in Histograms([[1] * 480 + [2] * 480], range(961))._repr_html_()
    )


def test_pattern_names_the_classes_and_spares_an_unknown(read):
    h = read(CODED, classes="HI_*_Tot")
    assert h.edges.tolist() == [0, 100, 200, float("inf")]
    assert h.counts.tolist() == [[2, 4, 6], [3, 7, 11], [9, 8, 7]]


def test_patterns_serve_value_ignore_and_where(read):
    table = "x,n_a,n_b,z // 0-9,1,4,7 // 10+,2,5,9"
    assert read(table, value="n_?").names == read(table, ignore="z*").names == ["n_a", "n_b"]
    towns = "id,0-9,10+ // EU27,9,9 // EU28,9,8 // AT,1,2 // BE*,3,4"
    assert read(towns, ignore="EU*").names == read(towns, where={"id!": "EU*"}).names
    assert read(towns, ignore="BE*").names == ["EU27", "EU28", "AT"]
    with pytest.raises(ValueError, match=r"no columns are named 'q\*'"):
        read(table, value="q*")


def test_where_excludes_with_an_exclamation_mark(inspect):
    result, messages = inspect(CODED, "--classes 'HI_*_Tot' --where 'sex!=m'")
    assert result, messages
    assert result["counts"] == [[2, 4, 6], [9, 8, 7]]
    assert "--where 'sex!=m'" in messages


def test_header_is_found_by_its_text(read):
    table = "Size of run,5,6 // x,1,2 // Size (um),a,b // 0-9,1,4 // 10+,2,5"
    assert read(table, header="size (um)").names == read(table, header="(um)").names == ["a", "b"]
    with pytest.raises(ValueError, match="has the text 'Mass'"):
        read(table, header="Mass")


@pytest.fixture
def recipe(save, tmp_path):
    def saved(table, *flags):
        result = run(save(table, "first.csv"), "--save", tmp_path / "plan.toml", *flags)
        assert result.exit_code == 0, result.output
        return tmp_path / "plan.toml"

    return saved


def test_recipe_reads_the_next_export_with_more_titles_and_rows(recipe, read, save):
    plan = recipe("id,N_0,N_5,N_10 // a,1,2,3", "--classes", "N_*", "--edges", "lower")
    following = "June // Revised // id,N_0,N_5,N_10 // b,4,5,6 // c,9,7,8"
    h = read(following, recipe=plan)
    assert (h.edges[:3].tolist(), h.counts.tolist()) == ([0, 5, 10], [[4, 5, 6], [9, 7, 8]])
    assert json.loads(run(save(following), "--recipe", plan, "--json").stdout)["names"] == [
        "b",
        "c",
    ]
    assert read(following, recipe=plan, edges="mid").edges[0] == -2.5


def test_recipe_allows_other_samples_in_the_columns(recipe, read):
    plan = recipe("size,a,b // 5,1,4 // 15,9,7 // 25,3,6", "--edges", "mid")
    assert read("size,c,d,e // 5,1,4,1 // 15,9,7,8 // 25,3,6,1", recipe=plan).names == list("cde")
    with pytest.raises(ValueError, match="lacks the columns 'size'"):
        read("mass,c,d // 5,1,4 // 15,9,7 // 25,3,6", recipe=plan)


@pytest.mark.parametrize(
    ("first", "following", "difference"),
    [
        ("id,0-9,10+ // a,1,2", "id,0-9,10-19,20+ // a,1,2,3", "lacks.*'10\\+' and adds.*'20\\+'"),
        ("id,0-9,10+ // a,1,2", "id,10+,0-9 // a,1,2", "another order"),
        (
            "g,x,n // a,0-9,1 // a,10+,2 // b,0-9,3 // b,10+,4",
            "g,x,n // a,0-4,1 // a,5+,2 // b,0-4,3 // b,5+,4",
            "lacks the classes '0-9', '10\\+' and adds the classes '0-4'",
        ),
    ],
)
def test_recipe_that_does_not_fit_names_the_difference(first, following, difference, recipe, read):
    with pytest.raises(ValueError, match=difference):
        read(following, recipe=recipe(first))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,0-9", "is not a recipe"),
        ("options = 3", "is not a recipe"),
        ("[options] // colour = 1", "unknown entries 'colour'"),
        ("[expected] // columns = 3", "is not a recipe"),
    ],
)
def test_faulty_recipe_is_refused(content, message, read, save):
    with pytest.raises(ValueError, match=message):
        read("id,0-9,10+ // a,1,2", recipe=save(content, "plan.toml"))


def test_recipe_never_overwrites_a_table(save):
    table = save("id,0-9,10+ // a,1,2")
    assert ".toml" in run(table, "--save", table).stderr
    assert table.read_text().startswith("id,")


@pytest.mark.parametrize(
    ("path", "options"),
    [
        (DATA / folder / name, case["options"])
        for folder in ("tables", "hard_tables")
        for name, case in json.loads((DATA / folder / "expected.json").read_text("utf-8")).items()
        if "counts" in case
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_recipe_repeats_its_own_reading(path, options, tmp_path):
    written = {k: ",".join(map(str, v)) if isinstance(v, list) else v for k, v in options.items()}
    flags = [f"--{name}={value}".replace("None", "inf") for name, value in written.items()]
    first = run(path, "--json", "--save", tmp_path / "plan.toml", *flags)
    assert first.exit_code == 0
    assert run(path, "--json", "--recipe", tmp_path / "plan.toml").stdout == first.stdout


def test_recipe_with_a_fixed_range_warns_of_a_file_that_has_grown(recipe, save):
    plan = recipe("id,0-9,10+ // a,1,2", "--cells", "A1:C2")
    with pytest.warns(DataWarning, match=r"outside the given range \(3\)"):
        read_histograms(save("id,0-9,10+ // a,1,2 // b,3,4"), recipe=plan)
