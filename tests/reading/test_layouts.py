import numpy as np
import pandas as pd
import pytest
from numpy import inf, nan
from numpy.testing import assert_allclose, assert_array_equal

from densfda import DataWarning, read_histograms


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("id,0-9,10-19,20+ // a,1,2,3 // b,4,5,6", {}),
        ("20+,10-19,0-9,id // 3,2,1,a // 6,5,4,b", {}),
        (",id,0-9,10-19,20+ // 0,a,1,2,3 // 1,b,4,5,6", {}),
        ('"[0,10)" "[10,20)" "[20,Inf)" // "a" 1 2 3 // "b" 4 5 6', {}),
        ("id,Total,0-9,10-19,20+,Not stated // a,7,1,2,3,1 // b,15,4,5,6,0 // All,22,5,7,9,1", {}),
        (",0-9,,10-19,,20+, // id,N,MOE,N,MOE,N,MOE // a,1,±9,2,±9,3,±9 // b,4,±9,5,±9,6,±9", {}),
        (
            ",Male,,,Female,, // id,0-9,10-19,20+,0-9,10-19,20+ // a,9,9,9,1,2,3 // b,9,9,9,4,5,6",
            {"value": "female"},
        ),
        ("id,0-9,10-19,20+,5-14 // a,1,2,3,2 // b,4,5,6,4 // c,1,1,1,1", {"ignore": ["5-14", "c"]}),
        ("id,p,q,r // a,1,2,3 // b,4,5,6", {"classes": list("pqr"), "edges": [0, 10, 20, inf]}),
        ("age,a,b // 0-9,1,4 // 10-19,2,5 // 20+,3,6 // Median,21,20", {}),
        ("no,age,midpoint,a,b // 1,0-9,5,1,4 // 2,10-19,15,2,5 // 3,20+,25,3,6", {}),
        ("age,a,%,b,% // 0-9,1,17,4,27 // 10-19,2,33,5,33 // 20+,3,50,6,40", {}),
        ("age,a,Relative frequency,b // 0-9,1,.2,4 // 10-19,2,.3,5 // 20+,3,.5,6", {}),
        ("age,width,a,b // All residents,,6,15 // 0-9,10,1,4 // 10-19,10,2,5 // 20+,,3,6", {}),
        ("age,a,age,b // 0-9,1,0-9,4 // 10-19,2,10-19,5 // 20+,3,20+,6", {}),
        ("x,a,x,b // 0,1,0,4 // 10,2,10,5 // 20,3,20,6", {"edges": "lower"}),
        ("lower,(centre),upper,a,b // 0,5,10,1,4 // 10,15,20,2,5 // 20,25,,3,6", {}),
        ("age,a,b // 0-9,1,4 // 10-19,2,5 // 20+,3,6 // IMPUTED,, // Age,9,8", {}),
        (
            "c,n // Total:,21 // a:,6 // 0-9,1 // 10-19,2 // 20+,3 // b:,15 // 0-9,4 // 10-19,5 // "
            "20+,6",
            {},
        ),
        ("id,0-9,10-19,20+ // ,1,2,3 // a,1,2,3 // b,4,5,6", {}),
        ("id,below poverty,0-9,10-19,20+ // a,7,1,2,3 // b,8,4,5,6", {}),
        ("Record,Name,0-9,10-19,20+ // 1,a,1,2,3 // 2,b,4,5,6", {}),
        ("age,a,b // 0,1,4 // 10,2,5 // 20,3,6", {"edges": "lower"}),
        ("age,a,b // 0,1,4 // 10,2,5 // 20,3,6", {}),
        ("id,0-9,10-19,20+ // ,0-9,10-19, // a,1,2,3 // b,4,5,6", {}),
        ("p,q,a,b // 20,Inf,3,6 // 10,20,2,5 // 0,10,1,4", {}),
        (
            "c_id,g,c,n // 1,a,0-9,1 // 2,a,10-19,2 // 3,a,20+,3 // 4,b,0-9,4 // 5,b,10-19,5 // "
            "6,b,20+,6",
            {},
        ),
        ("from,to,a,b // 0,9,1,4 // 10,19,2,5 // 20,,3,6", {}),
        ("a,b,upper,lower // 1,4,10,0 // 2,5,20,10 // 3,6,Inf,20", {}),
        ("g,c,n // a,0-9,1 // ,10-19,2 // ,20+,3 // b,0-9,4 // ,10-19,5 // ,20+,6", {}),
        ("c,n // a, // 0-9,1 // 10-19,2 // 20+,3 // b, // 0-9,4 // 10-19,5 // 20+,6", {}),
        (
            "g,c,n // a,0,1 // a,10,2 // a,20,3 // b,0,4 // b,10,5 // b,20,6",
            {"edges": "lower"},
        ),
        (
            "q,g,c,n // A,a,0-9,1 // B,a,10-19,2 // A,a,20+,3 // A,b,0-9,4 // A,b,10-19,5 // "
            "B,b,20+,6",
            {},
        ),
    ],
)
def test_every_layout_gives_the_same_histograms(table, options, read):
    h = read(table, **options)
    assert h.names == ["a", "b"]
    assert h.edges.tolist() == [0, 10, 20, inf]
    assert h.counts.tolist() == [[1, 2, 3], [4, 5, 6]]


@pytest.fixture(scope="module")
def people():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "town": rng.choice(["a", "b"], 200),
            "year": rng.choice([2020, 2030], 200),
            "x": rng.uniform(0, 30, 200),
            "w": rng.uniform(1, 3, 200),
        }
    )
    return frame.sort_values(["town", "year"])


@pytest.mark.parametrize("saved_as", ["frame", "csv", "xlsx"])
@pytest.mark.parametrize("shape", ["wide", "margins", "transposed", "long", "flat", "series"])
def test_tables_made_by_pandas(people, shape, saved_as, read, tmp_path):
    keys, classes = [people.town, people.year], pd.cut(people.x, [0, 10, 20, 30])
    long = people.groupby([*keys, classes], observed=False).size().rename("n")
    table = {
        "wide": pd.crosstab(keys, classes),
        "margins": pd.crosstab(keys, classes, margins=True),
        "transposed": pd.crosstab(classes, keys),
        "long": long.to_frame(),
        "series": long,
        "flat": long.reset_index(),
    }[shape]
    if saved_as == "xlsx":
        table.to_excel(tmp_path / "table.xlsx")
    h = read({"frame": table, "csv": table.to_csv(), "xlsx": tmp_path / "table.xlsx"}[saved_as])
    groups = people.groupby(["town", "year"]).x
    assert [name.replace(" / ", " ") for name in h.names] == [f"{t} {y}" for (t, y), _ in groups]
    assert h.edges.tolist() == [0, 10, 20, 30]
    assert_array_equal(h.counts, [np.histogram(x, [0, 10, 20, 30])[0] for _, x in groups])


def test_raw_observations_are_counted_with_their_weights(people, read):
    h = read(people.to_csv(), sample="town", value="x", weights="w", bins=[0, 12, 30])
    assert (h.names, h.label) == (["a", "b"], "x")
    for row, (_, group) in enumerate(people.groupby("town")):
        assert_allclose(h.counts[row], np.histogram(group.x, [0, 12, 30], weights=group.w)[0])
        assert_allclose(h.sample_sizes[row], group.w.sum() ** 2 / (group.w**2).sum())


def test_incomplete_observations_are_counted_in_a_note(read):
    h = read("g,zone,x // a,N,1 // a,N,NA // a,N,4 // b,S,2 // ,S,3", sample="g", value="x", bins=2)
    assert h.counts.tolist() == [[1, 1], [1, 0]]
    assert h.covariates["zone"].tolist() == ["N", "S"]
    assert any(note.startswith("2 of 5 rows lack") for note in h.notes)


def test_names_stay_as_typed_and_other_columns_become_covariates(read):
    h = read("id,zip,height,kind,0-1,1-2 // 007,01234,1.5,NA,1,2 // NA,99999,,oak,3,4")
    assert h.names == ["007", "NA"]
    assert h.covariates["zip"].tolist() == ["01234", "99999"]
    assert h.covariates["kind"].tolist() == ["NA", "oak"]
    assert_array_equal(h.covariates["height"], [1.5, nan])


def test_repeated_names_are_numbered(read):
    assert read("id,0-1,1-2 // a,1,2 // a,3,4 // a (2),5,6").names == ["a", "a (3)", "a (2)"]


def test_totals_are_known_by_name_or_by_sum(read):
    rows = "id,0-1,1-2 // a,1,2 // b,30,4 // c,5,6"
    assert read(f"{rows} // Country,36,12").names == ["a", "b", "c"]
    assert read(f"{rows} // Total b and c,35,10").names == ["a", "b", "c"]
    assert read(f"{rows} // Total Energies,7,1").names[-1] == "Total Energies"


def test_classes_that_miss_the_stated_total_are_reported(read):
    h = read("id,0-1,1-2,Total // a,10,20,30 // b,10,20,50")
    assert "The classes do not add up to 'Total' for 'b'." in h.notes


def test_absent_row_is_zero_unless_the_table_lists_zeros(read):
    table = "g,c,n // a,0-1,{} // a,1-2,2 // a,2-3,3 // b,0-1,4 // b,2-3,6"
    assert_array_equal(read(table.format(1)).counts[1], [4, 0, 6])
    assert_array_equal(read(table.format(0)).counts[1], [4, nan, 6])


def test_samples_of_a_long_table_keep_their_own_classes(read):
    h = read("g,c,n // a,0-10,1 // b,0-5,3 // a,10-20,2 // b,5-20,4")
    assert [edges.tolist() for edges in h.edges] == [[0, 10, 20], [0, 5, 20]]
    assert [counts.tolist() for counts in h.counts] == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    "table",
    [
        "size,a,b // 1,3,4 // 2,5,6 // 4,7,8 // 8,,",
        "id,1,2,4,8 // a,3,5,7,NA // b,4,6,8,NA",
        "lo,1,2,4 // hi,2,4,8 // a,3,5,7 // b,4,6,8",
    ],
)
def test_instrument_gives_all_its_edges(table, read):
    h = read(table)
    assert (h.edges.tolist(), h.counts.tolist()) == ([1, 2, 4, 8], [[3, 5, 7], [4, 6, 8]])


def test_labels_in_both_directions_need_the_layout(read):
    table = "age,0-10,10-20 // 20-29,1,2 // 30-39,3,4"
    with pytest.raises(ValueError, match=r"layout='rows' \(--layout rows\)"):
        read(table)
    assert read(table, layout="rows").counts.tolist() == [[1, 2], [3, 4]]
    assert read(table, layout="columns").counts.tolist() == [[1, 3], [2, 4]]
    assert read("period,0-10,10-20 // 2000-2004,1,2 // 2005-2009,3,4").edges[-1] == 20


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("g,c,n,w // a,0-1,1,5 // a,1-2,2,6 // b,0-1,3,7 // b,1-2,4,8", {}, "'n', 'w'.*value="),
        ("g,c,n // a,0-1,1 // a,1-2,2 // a,0-1,3", {}, "Rows 2 and 4 both give the class '0-1'"),
        ("g,c,n // a,0-1,1 // a,1-2,2 // a,some,3", {}, r"'some' \(row 4\)"),
        ("g,c,n // a,0-1,1 // a,1-2,-2", {}, r"'a', class '1-2' \(row 3\): -2 is negative"),
        ("g,c,n // a,0,1 // a,5,2 // b,0,3 // b,5,4", {"value": "n"}, "'c' may hold classes"),
        ("id,M 0-1,M 1-2,W 0-1,W 1-2 // a,1,2,3,4", {}, "several times.*value="),
        ("sieve,a // 4,100 // 2,80 // 1,30 // 0.5,10", {"edges": "lower"}, "cumulative"),
        ("age,a,age,b // 0-9,1,0-4,4 // 10+,2,5+,5", {}, "side by side"),
        ("g,x // a,3.5 // a,1.5 // b,2.5", {}, "raw observations.*value="),
        ("b,a,size // 9,8,1 // 7,4,2 // 2,3,4", {"edges": "lower"}, "'b', 'size' could each"),
        ("p,x,n // 0-50,0-9,5 // 50-90,9-30,4 // 90-100,30+,1", {}, "'p', 'x' could each"),
        ("id,0-1,1-2 // a,0,0", {}, "Every histogram in the table is empty"),
        ("id,0-1,1-2 // a,1,2", {"sample": "name"}, "no columns are named 'name'.*'id'"),
        ("id,0-1,1-2 // a,1,2", {"ignore": "z"}, "no column, class or sample is named 'z'"),
        ("id,0-1,1-2 // a,1,2", {"edges": [0, 1]}, "needs 3 numbers, not 2"),
        ("id,0-1,1-2 // a,1,2", {"layout": "tall"}, "must be one of 'rows'"),
    ],
)
def test_doubtful_table_is_refused_with_the_remedy(table, options, message, read):
    with pytest.raises(ValueError, match=message):
        read(table, **options)


def test_class_missing_between_a_samples_own_is_taken_from_the_others(read):
    h = read("g,c,n // a,0-1,1 // a,1-2,2 // a,2-4,3 // b,0-1,4 // b,2-3,5 // b,3-4,6")
    assert h.edges[1].tolist() == [0, 1, 2, 3, 4]
    assert h.counts[1].tolist() == [4, 0, 5, 6]


def test_every_sample_may_have_its_own_bounds(read):
    edges = np.random.default_rng(0).uniform(1, 2, (500, 6)).cumsum(axis=1)
    columns = {"from": edges[:, :-1].ravel(), "to": edges[:, 1:].ravel(), "n": 7}
    h = read(pd.DataFrame({"id": np.repeat(np.arange(500), 5), **columns}))
    assert_array_equal(h.edges, edges)


@pytest.mark.parametrize(
    ("table", "edges"),
    [
        ("size,a // 20,3 // 10,2 // 5,1", [5, 10, 20, 40]),
        ("size,a // 20,3 // 10,2 // 5,1", [40, 20, 10, 5]),
        ("g,size,n // a,10,2 // a,20,3 // a,5,1", [5, 10, 20, 40]),
        ("size,a // 4,3 // 60,2 // Pan,1", [40, 20, 10, 5]),
    ],
)
def test_given_edges_meet_the_right_counts(table, edges, read):
    h = read(table, classes="size", edges=edges)
    assert (h.edges.tolist(), h.counts.tolist()) == ([5, 10, 20, 40], [[1, 2, 3]])


def test_names_that_are_also_keywords_stay_samples(read):
    h = read("age,SE,NO,NA,Mid Wales,Centre // 0-1,2,2,1,1,1 // 1-2,1,2,1,2,2 // 2-3,2,3,1,3,3")
    assert h.names == ["SE", "NO", "NA", "Mid Wales", "Centre"]


def test_last_histogram_without_any_count_is_empty_and_not_a_footnote(read):
    h = read("id,0-1,1-2 // a,1,2 // b,, // Counted in May; not yet revised")
    assert h.names == ["a"]
    assert "Set aside as empty (1): 'b'." in h.notes


def test_group_without_a_name_is_not_merged_into_the_one_above(read):
    h = read("g,c,n // a,0-1,1 // ,0-1,3 // a,1-2,2 // ,1-2,4")
    assert (h.names, h.counts.tolist()) == (["a", "(blank)"], [[1, 2], [3, 4]])


def test_headings_tell_rows_of_the_same_name_apart(read):
    h = read("id,0-1,1-2 // Men,, // a,1,2 // Women,, // a,3,4")
    assert (h.names, h.counts.tolist()) == (["Men / a", "Women / a"], [[1, 2], [3, 4]])


@pytest.mark.parametrize(("kind", "factor"), [("MOE", 1), ("Standard error", 1.644854)])
def test_rows_of_margins_belong_to_the_estimates_of_the_same_name(kind, factor, read):
    wide = f"id,kind,0-1,1-2 // a,Estimate,9,8 // a,{kind},1,2 // b,Estimate,7,6 // b,{kind},2,1"
    rows = [("a", "0-1", 9, 1), ("a", "1-2", 8, 2), ("b", "0-1", 7, 2), ("b", "1-2", 6, 1)]
    long = pd.DataFrame(rows, columns=["id", "x", "Estimate", kind]).melt(["id", "x"])
    for h in (read(wide), read(long)):
        assert h.counts.tolist() == [[9, 8], [7, 6]]
        assert np.allclose(h.margins, factor * np.array([[1, 2], [2, 1]]))
    alone = read(long[long["id"] == "a"].drop(columns="id").reset_index(drop=True))
    assert alone.counts.tolist() == [[9, 8]]
    assert np.allclose(alone.margins, [[factor, 2 * factor]])


def test_rows_of_margins_that_some_estimates_lack_are_set_aside(read):
    h = read("id,kind,0-1,1-2 // a,Estimate,9,8 // b,Estimate,7,6 // b,MOE,2,1")
    assert (h.counts.tolist(), h.margins) == ([[9, 8], [7, 6]], None)
    assert "Set aside as margins of error: 'b / MOE'." in h.notes


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("day,a,b // 2020-01-01,3,4 // 2020-01-02,5,6 // 2020-01-03,1,2", {}),
        ("id,2020-01,2020-02,2020-03 // a,3,4,1 // b,5,6,2", {}),
        ("from,to,n // 1.1.2020,8.1.2020,3 // 8.1.2020,9.1.2020,4", {"classes": ["from", "to"]}),
        ("id,day // a,2020-01-01 // a,2020-01-05", {"value": "day"}),
        (pd.DataFrame({"id": "a", "day": pd.date_range("2020", periods=4)}), {"value": "day"}),
    ],
)
def test_dates_as_classes_or_observations_are_refused_as_such(table, options, read):
    with pytest.raises(ValueError, match=r"Dates, such as .* convert them to numbers"):
        read(table, **options)


def test_joined_name_can_be_ignored(read):
    h = read("id,year,0-1,1-2 // a,1,1,2 // a,2,3,4 // b,1,5,6", ignore="a / 2")
    assert h.names == ["a / 1", "b / 1"]


def test_pan_is_found_beside_the_column_of_openings(read):
    h = read("No.,mm,a // 10,2,3 // 35,0.5,2 // Pan,,1", classes="mm")
    assert (h.edges.tolist(), h.counts.tolist()) == ([-inf, 0.5, 2, inf], [[1, 2, 3]])


def test_histogram_made_by_excel_has_upper_bounds(read):
    assert read("Bin,Frequency // 10,1 // 20,2 // More,3").edges.tolist() == [-inf, 10, 20, inf]


def test_raw_observations_may_have_a_column_for_each_sample(read):
    h = read("a,b // 1,3 // 2,1 // ,4", value=["a", "b"], bins=[0, 2.5, 5])
    assert (h.names, h.counts.tolist()) == (["a", "b"], [[2, 0], [1, 2]])


@pytest.mark.parametrize(
    ("table", "doubt"),
    [
        ("id,Clay,2-63,63-2000 // a,1,2,3", "'Clay' was not read as a class"),
        ("id,0-1,1-2,2-3,3-4 // a,1,4,8,9 // b,2,3,7,8", "If they are cumulative"),
    ],
)
def test_possible_misreading_is_pointed_out(table, doubt, read):
    assert any(doubt in note for note in read(table).notes)


@pytest.mark.parametrize(
    "table",
    [
        "id,0-10,mu,10-20 // e,0,,0 // a,1,12.5,2 // b,3,,4",
        "id,c,n,mu // a,0-10,1,12.5 // a,10-20,2,12.5 // b,0-10,3, // b,10-20,4,",
    ],
)
def test_column_of_means_goes_with_the_histograms(table, read):
    h = read(table, means="mu")
    assert h.counts.tolist() == [[1, 2], [3, 4]]
    assert_array_equal(h.means, [12.5, nan])


def test_raw_observations_stay_with_their_histograms(read):
    kept = read("g,x // c,9 // a,1 // b,5 // a,2 // b,7", value="x", ignore="c")._observations
    assert [kept.values[kept.rows == row].tolist() for row in (0, 1)] == [[1, 2], [5, 7]]


def test_observations_without_groups_are_one_sample(read):
    h = read("area,roundness // 1,0.5 // 2,0.6 // 5,0.7", value="area", layout="raw", bins=2)
    assert (h.names, h.counts.tolist()) == (["area"], [[2, 1]])


def test_column_that_groups_the_classes_does_not_split_the_histogram(read):
    h = read("stage,age,n // young,0-9,1 // young,10-19,4 // old,20-59,3 // old,60+,2")
    assert h.counts.tolist() == [[1, 4, 3, 2]]


def test_listed_edges_follow_the_named_columns_whatever_numbers_their_codes_hold(read):
    table = "id,P.0004.F,P.0509.F,P.10UP.F // a,1,2,3"
    assert read(table, classes="B:D", edges=[0, 5, 10, inf]).counts.tolist() == [[1, 2, 3]]


def test_observations_beside_a_column_that_cycles_like_classes_are_doubted(save):
    rows = (f"{x},{x % 7},{sex},{year}" for sex in "mf" for year in (1, 2) for x in range(20))
    with pytest.warns(DataWarning, match="'x' may hold classes"):
        h = read_histograms(save(" // ".join(["x,dx,sex,wave", *rows])), value="dx")
    assert h.sample_sizes.tolist() == [40, 40]


def test_minus_infinity_is_the_lowest_of_lower_bounds(read):
    assert read("r,n // 20,1 // 10,3 // 1,4 // -Inf,2").edges.tolist() == [-inf, 1, 10, 20, inf]
