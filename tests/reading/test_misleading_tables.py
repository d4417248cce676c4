"""Made-up tables in which a row or a column is not what its place suggests."""

import numpy as np
import pandas as pd
import pytest
import rdata
from numpy import inf
from numpy.testing import assert_allclose

from densfda import DataWarning, read_histograms

SIZES = "0-1,1,4 // 1-2,2,5 // 2-4,3,6"
BAGS = list(enumerate(["1 and 2", "3", "4", "5"]))


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("size,A,B // mm,g,kg", ["A g", "B kg"]),
        ("size,A,B // [mm],[%],[g/l]", ["A [%]", "B [g/l]"]),
        ("size,A,B // [mm],[g],[kg]", ["A", "B"]),
        ("size,A,B //  // µm,1/cm3,1/cm3", ["A 1/cm3", "B 1/cm3"]),
        (",Sex,Sex // size,M,F", ["M", "F"]),
        (",Cores, // mm,S1,S2", ["S1", "S2"]),
    ],
)
def test_units_under_the_header_do_not_replace_the_names(header, names, read):
    h = read(f"{header} // {SIZES}")
    assert (h.names, h.counts.tolist()) == (names, [[1, 2, 3], [4, 5, 6]])


def test_sparse_row_of_units_is_no_class(read):
    h = read("site,length,count // -,cm,n // a,0-1,1 // a,1-2,2 // b,0-1,3 // b,1-2,4")
    assert (h.names, h.label, h.counts.tolist()) == (["a", "b"], "length cm", [[1, 2], [3, 4]])


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("x,A,x,B", {}),
        ("x,A,x,B", {"value": ["A", "B"]}),
        ("A dose,A volume,B dose,B volume", {}),
        ("A,,B, // score,pupils,score,pupils", {"value": "pupils"}),
    ],
)
@pytest.mark.parametrize("bounds", [(0, 12, 24, 36), (0, 5, 20, 50)])
def test_tables_side_by_side_never_borrow_each_others_classes(header, options, bounds, read):
    table = "{} // 0,1,{},4 // 10,5,{},5 // 20,3,{},6 // 30,1,{},2".format(header, *bounds)
    with pytest.raises(ValueError, match=r"side by side.*--cells C:"):
        read(table, edges="lower", **options)
    h = read(table, edges="lower", cells="C:")
    assert (h.edges.tolist(), h.counts.tolist()) == ([*bounds, inf], [[4, 5, 6, 2]])


def test_left_and_right_organs_are_no_bounds(read):
    header = "Body dose,Body %,Eye left dose,Eye left %,Eye right dose,Eye right %"
    rows = [(0, 100, 100, 100), (1, 80, 50, 40), (2, 30, 10, 30), (3, 0, 0, 0)]
    lines = (f"{x},{a},{x},{b},{x},{c}" for x, a, b, c in rows)
    h = read(" // ".join([header, *lines]), cumulative="above")
    assert h.counts.tolist() == [[20, 50, 30], [50, 40, 10], [60, 10, 30]]


def test_second_table_with_other_bare_classes_is_refused(read):
    table = "town,0,10,20 // a,1,2,3 // b,4,5,6 // town,0,5,15 // c,1,2,3 // d,4,5,6"
    with pytest.raises(ValueError, match=r"second table.*--cells 4:"):
        read(table, edges="lower")
    assert read(table, edges="lower", cells="4:").edges.tolist() == [0, 5, 15, inf]


@pytest.mark.parametrize(
    ("table", "options", "doubt"),
    [
        (
            "id,1,2,3,4 // Size (um),0.3,0.5,1,2.5 // a,11,22,13,4 // b,14,25,16,2",
            {"edges": "lower"},
            "'Size .um.' was read as a histogram",
        ),
        ("id,Calm,1-3,4-6,7+ // a,5,35,40,20 // b,8,22,30,40", {}, "Only with the column 'Calm'"),
        (
            "length,mass,n // 10,12,4 // 20,95,9 // 30,320,6 // 40,770,2",
            {"edges": "mid"},
            "another kind of value: 'mass'",
        ),
    ],
)
def test_doubtful_rows_and_columns_get_a_warning(table, options, doubt, save):
    with pytest.warns(DataWarning, match=doubt):
        read_histograms(save(table), **options)


def test_falling_histograms_that_are_named_like_sizes_get_no_such_warning(read):
    h = read("id,0-9,10-19,20+ // Class A,9,4,1 // Class B,3,8,2")
    assert not any("runs one way" in note for note in h.notes)


def test_crossed_classes_are_read_for_the_series_that_is_named(read):
    table = (
        "age,0-19,,,20-39,,,40-59,,,60+,, // pay" + ",0-9,10-49,50+" * 4 + " // area // "
        "a,1,2,3,4,5,6,7,8,9,10,11,12 // b,2,3,4,5,6,7,8,9,10,11,12,13"
    )
    with pytest.raises(ValueError, match=r"several times.*--value"):
        read(table)
    by_pay, by_age = read(table, value="20-39"), read(table, value="10-49")
    assert (by_pay.edges.tolist(), by_pay.counts[0].tolist()) == ([0, 10, 50, inf], [4, 5, 6])
    assert by_age.counts[0].tolist() == [2, 5, 8, 11]


def test_one_stray_midpoint_does_not_set_the_width_of_all_classes(read):
    table = "g,x,n // a,1,4 // a,2,6 // a,3,2 // b,2,3 // b,3,5 // b,3.1,1 // b,4,2"
    with pytest.raises(ValueError, match=r"not evenly spaced.*--value x.*--weights n"):
        read(table, classes="x", edges="mid", missing="zero")
    h = read(table, value="x", weights="n", bins=[0, 2.5, 5])
    assert h.counts.tolist() == [[10, 2], [3, 8]]


def test_rounded_midpoints_meet_an_open_class(read):
    h = read("id,<0.707,1,2,4,8 // a,1,2,5,3,1", edges="mid")
    assert_allclose(h.edges, [-inf, 0.707, 2**0.5, 2**1.5, 2**2.5, 2**3.5])


@pytest.mark.parametrize(
    ("labels", "edges"),
    [
        ("[0x:1x);[1x:3x);[3x:inf)", [0, 1, 3, inf]),
        ("[256, 512);[512, 1K);[1K, 2K)", [256, 512, 1000, 2000]),
        ("<100ms;100ms-1s;1s-5s", [-inf, 100, 1000, 5000]),
        ("Age : 0 - Sex : Men;Age : 1 - Sex : Men;Age : 2 and over - Sex : Men", [0, 1, 2, inf]),
        ("1 person in home;2 people in home;3 or more people in home", [1, 2, 3, inf]),
        ("0-14 år;15-64 år;65 år eller eldre", [0, 15, 65, inf]),
        ("do 14 lat;15-64;65 i więcej", [-inf, 15, 65, inf]),
    ],
)
def test_labels_with_units_and_remarks(labels, edges, read):
    assert read(f"id;{labels} // a;1;2;3").edges.tolist() == edges


def test_codes_that_hold_the_letters_of_a_unit_are_names(read):
    codes = ["1500000US2501", "1500000US2502", "1500000US2503"]
    assert read(" // ".join(["id,0-9,10+", *(f"{code},1,2" for code in codes)])).names == codes


def test_mean_incomes_between_the_counts_are_no_second_table(read):
    rows = ["0-9,1,5,4,6", "10-19,2,14,5,15", "20-29,3,24,6,26", "30+,1,50,2,70"]
    h = read(" // ".join(["Income,A,A mean income,B,B mean income", *rows]))
    assert h.counts.tolist() == [[1, 2, 3, 1], [4, 5, 6, 2]]


def test_first_row_of_data_is_no_header_for_having_two_labels(read):
    rows = ["0K,<15,86,1002,0.4", "0K,15,29,435,0.6", "1,15,31,465,0.3", "1,16,20,320,0.7"]
    table = " // ".join(
        ["grade,size,classes,pupils,share", *rows, "2,15,7,105,0.2", "2,16,9,144,0.8"]
    )
    h = read(table, classes="size", value="classes", sample="grade")
    assert (h.names, h.counts[0].tolist()) == (["0K", "1", "2"], [86, 29, 0])


def test_status_with_blanks_names_samples_if_nothing_else_does(read):
    h = read("status,c,n // ,0-9,1 // ,10+,2 // taxed,0-9,3 // taxed,10+,4")
    assert (h.names, h.counts.tolist()) == (["(blank)", "taxed"], [[1, 2], [3, 4]])


def test_sample_with_one_row_is_read_among_others_with_different_classes(read):
    rows = ["a,0,1,4", "a,1,2,5", "a,2,3,1", "b,0,2,3", "b,2,4,6", "b,4,6,2", "c,1,2,7"]
    h = read(" // ".join(["fish,from,to,n", *rows]))["c"]
    assert (h.edges.tolist(), h.counts.tolist()) == ([0, 1, 2], [[0, 7]])


def test_total_is_known_when_its_characters_are_spaced(read):
    assert read("年齢,男 // 総　数,3 // 0～4,1 // 5～9,2").counts.tolist() == [[1, 2]]


def test_last_of_the_leading_comments_names_the_columns(read):
    h = read("#Mean,2.1 // #Mode,2 // #Size,Count // 1,5 // 2,8 // 3,4", edges="lower")
    assert (h.names, h.counts.tolist()) == (["Count"], [[5, 8, 4]])


def test_sizes_below_a_caption_are_the_header(read):
    rows = ["1,5,9,4,1,988", "2,6,8,3,2,989", "3,7,9,2,1,987"]
    table = " // ".join(["Counts,,,,,Pressure", "Size (nm),1,2,3,4,", *rows])
    h = read(table, layout="rows", edges="mid")
    assert (h.edges.tolist(), h.counts[0].tolist()) == ([0.5, 1.5, 2.5, 3.5, 4.5], [5, 9, 4, 1])


def test_zeros_that_a_logger_left_between_lines_are_skipped(read):
    assert read(b"id,0-9,10+\na,1,2\n\0\0\0b,3,4\n").names == ["a", "b"]


def test_sparse_counts_of_a_numbered_class_are_no_labels(read):
    rows = (f"t{i},{9 + i},{7 * i % 5},{i % 4},{i // 2}" for i in range(6))
    h = read(" // ".join(["time,Bin0.5,Bin1,Bin2,Bin5", *rows]), edges="lower")
    assert (len(h), h.edges.tolist()) == (6, [0.5, 1, 2, 5, inf])


def test_r_list_gives_its_vectors_beside_its_tables_in_any_code_page(read, tmp_path):
    scan = {"size": np.array([1.0, 2, 4]), "n": np.array([3.0, 9, 5]), "unit": "Xm"}
    scan["log"] = pd.DataFrame({"run": [1.0, 2.0]})
    rdata.write_rda(tmp_path / "scan.rda", {"scan": scan}, compression=None)
    windows = (tmp_path / "scan.rda").read_bytes().replace(b"Xm", b"\xb5m")
    assert read(windows, sheet="scan", edges="lower").counts.tolist() == [[3, 9, 5]]


def test_ages_are_the_classes_beside_years_of_birth(read):
    h = read("born,age,a // 2020,0,4 // 2019,1,6 // 2018,2,5 // 2017 or earlier,3 or more,9")
    assert h.edges.tolist() == [0, 1, 2, 3, inf]


def test_comments_below_a_table_may_quote_numbers(read):
    assert read(f"size,A,B // {SIZES} // #[Mean, 1.8, 2.1]").counts.shape == (2, 3)


def test_index_of_a_filtered_frame_names_the_rows_and_is_no_class(read):
    years = pd.DataFrame({"year": [2001, 2003], "0-9": [1, 2], "10+": [3, 4]}, index=[0, 2])
    h = read(years)
    assert (h.names, h.covariates["year"].tolist()) == (["0", "2"], [2001, 2003])
    sizes = pd.DataFrame({"size": [0, 5, 10], "a": [1, 5, 2], "b": [3, 1, 2]}, index=[7, 8, 9])
    assert read(sizes, edges="lower").edges.tolist() == [0, 5, 10, inf]


def test_observations_may_be_named_like_counts(read):
    days = pd.DataFrame({"town": list("a" * 6 + "b" * 6), "day": [1, 2, 3] * 4, "cases": range(12)})
    assert read(days, value="cases").sample_sizes.tolist() == [6, 6]


def test_first_of_two_columns_of_ranges_is_read_with_a_warning_if_named_as_sizes(save):
    with pytest.warns(DataWarning, match="'income', 'people' could each.*'income' was read"):
        h = read_histograms(save("income,people,n // 0-9,0-50,5 // 9-30,50-90,4 // 30+,90-100,1"))
    assert h.edges.tolist() == [0, 9, 30, inf]


def test_shares_are_doubted_rather_than_their_counts(save):
    table = "x,a,b // 0-1,0.1,20 // 1-2,0.4,80 // 2-3,0.3,60 // 3-4,0.2,40"
    with pytest.warns(DataWarning, match="'a' is proportional to 'b'.*--ignore a"):
        read_histograms(save(table))


def test_names_worded_as_ranges_are_doubted_beside_numbered_classes(save):
    errors = ("below -R", "-R to 0", "0 to R", "above R")
    rows = [f"{bag},{x},{3 + i + 2 * j}" for i, x in enumerate(errors) for j, bag in BAGS]
    with pytest.warns(DataWarning, match="look like classes too.*--classes error"):
        read_histograms(save(" // ".join(["bag,error,count", *rows])))


@pytest.mark.parametrize("names", ["size A B", "size (mm), A, B", "size (mm)   A   B"])
def test_commented_names_stand_above_their_columns(names, read):
    h = read(f"# Run of Monday // # {names} // 1 5 2 // 2 8 9 // 3 4 1", edges="mid")
    assert (h.names, h.counts.tolist()) == (["A", "B"], [[5, 8, 4], [2, 9, 1]])


@pytest.mark.parametrize(
    "values", ["estimate,estimate_margin_of_error,percent", "Population,Annual_change,Fraction"]
)
def test_counts_are_known_among_values_that_are_named_as_other_kinds(values, read):
    rows = "a,0-9,10,1,25 // a,10+,30,2,75 // b,0-9,40,4,80 // b,10+,11,3,20"
    assert read(f"town,age,{values} // {rows}").counts.tolist() == [[10, 30], [40, 11]]


def test_column_named_for_quantiles_leads_to_their_layout(read):
    with pytest.raises(ValueError, match=r"'quintile' gives quantiles.*--layout quantiles"):
        read("quintile,limit // Lowest,20 // Second,45 // Third,70")


def test_years_in_which_scenarios_agree_are_read_too(read):
    rows = "low,0-9,5,6,7 // low,10+,8,9,4 // high,0-9,5,7,9 // high,10+,8,11,14"
    h = read(f"scenario,age,2000,2030,2050 // {rows}")
    assert (len(h), h.names[0], h.counts[0].tolist()) == (6, "low / 2000", [5, 8])


def test_column_left_out_beside_columns_of_counts_gets_a_warning(save):
    rows = "low,0-9,5,6,7 // low,10+,8,9,4 // high,0-9,5,7,9 // high,10+,8,11,14"
    with pytest.warns(DataWarning, match="'past' were not read.*--value"):
        read_histograms(save(f"scenario,age,past,soon,late // {rows}"), layout="columns")


def test_bound_shared_among_inclusive_classes_gets_a_warning(save):
    with pytest.warns(DataWarning, match="'15-34' and '34-64' share a bound"):
        read_histograms(save("id,0-4,5-14,15-34,34-64,65+ // a,1,5,7,6,2"))


@pytest.mark.parametrize(
    ("labels", "edges"),
    [
        ([".8", ".9", ".10", ".11+"], [8, 9, 10, 11, inf]),
        ([".Under 5", ".5 to 9", ".10 to 14", ".15+"], [-inf, 5, 10, 15, inf]),
        ([".05-.10", ".10-.25", ".25-.5", ".5+"], [0.05, 0.1, 0.25, 0.5, inf]),
        (["5", "10", "20", "Above"], [-inf, 5, 10, 20, inf]),
    ],
)
def test_dots_that_indent_are_told_from_decimals_and_a_word_ends_the_bounds(labels, edges, read):
    rows = [f"{label},{count}" for label, count in zip(labels, [3, 9, 5, 2], strict=True)]
    assert read(" // ".join(["x,n", *rows])).edges.tolist() == edges


def test_column_that_groups_single_ages_does_not_split_the_histogram(read):
    rows = "0,4,young // 1,6,young // 2,5,young // 3,7,old // 4,2,old // 5,3,old"
    assert read(f"age,n,stage // {rows}").counts.tolist() == [[4, 6, 5, 7, 2, 3]]


def test_column_named_sample_holds_counts_if_its_numbers_come_and_go(read):
    counts = [0, 0, 2, 7, 2, 0, 0, 0]
    rows = [f"{i}-{i + 1},{x},{9 + i * i % 7}" for i, x in enumerate(counts)]
    h = read(" // ".join(["x,Sample,Reference", *rows]))
    assert (h.names, h.counts[0].tolist()) == (["Sample", "Reference"], counts)


def test_percentages_are_levels_beside_the_median_of_their_variable(read):
    h = read("id,Len. 10%,Len. 1st Qu.,Len. Median,Len. 90% // a,1,2,4,9 // b,2,3,5,7")
    assert h.counts[0].tolist() == [10, 15, 25, 40, 10]
    with pytest.raises(ValueError, match=r"bare numbers|No class labels"):
        read("id,slope 10%,slope 20%,slope 30%,slope 50% // a,1,2,4,9 // b,2,3,5,7")


def test_ages_are_found_though_only_one_sample_has_the_first(read):
    rows = "2020,0,a,2 // 2020,1,a,5 // 2020,1,b,6 // 2020,2,a,3 // 2020,2,b,4"
    assert read(f"year,age,town,n // {rows}").counts.tolist() == [[2, 5, 3], [0, 6, 4]]


def test_listed_edges_that_reorder_unlike_labels_get_a_warning(save):
    with pytest.warns(DataWarning, match="by the size of their numbers"):
        h = read_histograms(save("id,S 1-2,S 7-8,S 4-5 // a,1,2,3"), edges=[100, 200, 300, 400])
    assert h.counts.tolist() == [[1, 3, 2]]


def test_labels_above_several_blank_rows_are_edges_only_with_a_warning(save):
    with pytest.warns(DataWarning, match="taken to be edges.*--edges mid"):
        read_histograms(save("size,a,b // 1,4,2 // 2,6,7 // 3,1,3 // 4,, // 5,,"))


def test_empty_columns_of_flags_are_no_second_series(read):
    h = read("id,0-9,0-9_Symb,10-19,10-19_Symb,20+,20+_Symb // a,1,,5,,3, // b,4,,6,,2,")
    assert h.counts.tolist() == [[1, 5, 3], [4, 6, 2]]


def test_code_of_mexico_is_no_rate(read):
    h = read("id,country,0-9,10+ // a,MX,1,5 // b,MX,4,6")
    assert h.sample_sizes.tolist() == [6, 10]


@pytest.mark.parametrize("mark", ["", "NA", "..", "-"])
def test_row_without_any_bound_is_no_class(read, mark):
    h = read(f"lower,upper,p // {mark},{mark},51 // 0,1,0.2 // 1,2,0.5 // 2,3,0.3")
    assert (h.edges.tolist(), h.counts.tolist()) == ([0, 1, 2, 3], [[0.2, 0.5, 0.3]])
    assert "Set aside as having no class: 'row 2'." in h.notes


def test_counts_that_are_read_as_quantiles_are_doubted(read):
    table = "Value,Percentile,TotalCount // 2.5,0.1,100 // 4.1,0.5,500 // 9.9,0.9,900"
    assert any("suggests counts" in note for note in read(table, value="TotalCount").notes)
    assert not any("suggests counts" in note for note in read(table, value="Value").notes)


def test_bounds_that_skip_places_of_a_grid_are_doubted(read):
    def doubted(sizes):
        rows = " // ".join(f"{size},{3 + size % 4}" for size in sizes)
        return any("gaps" in note for note in read(f"size,n // {rows}", edges="lower").notes)

    assert doubted([86, 87, 89, 90, 91, 92, 95, 96])
    assert not doubted([0, 5, 10, 15, 20, 25, 35, 50])


def test_range_whose_dash_was_lost_is_still_a_range(read):
    assert read("farm,10  50,50  100,100  200 // a,4,9,2").edges.tolist() == [10, 50, 100, 200]


@pytest.mark.parametrize(
    ("table", "options", "edges"),
    [
        ("from,to,n // 4,2,3 // 2,1,9 // 1,0,5", {}, [0, 1, 2, 4]),
        ("id,from,to,n // a,0,1,5 // a,1,2,9 // a,2,4,3 // Total,3,7,17", {}, [0, 1, 2, 4]),
        ("sieve,retained // 4,3 // 2,9 // 1,5", {}, [1, 2, 4, inf]),
        ("rooms,n // 1,5 // 2,9 // 3+,3", {"edges": "mid"}, [0.5, 1.5, 2.5, inf]),
        ("id,0-9 km away,10-19 km away,20+ km // a,5,9,3", {}, [0, 10, 20, inf]),
        ("id,band,0-9,10-19,20+ // a,1-2,5,9,3 // b,3-4,1,2,6", {}, [0, 10, 20, inf]),
    ],
)
def test_unusual_ways_to_write_one_histogram_give_its_counts(table, options, edges, read):
    h = read(table, **options)
    assert (h.edges.tolist(), h.counts[0].tolist()) == (edges, [5, 9, 3])
