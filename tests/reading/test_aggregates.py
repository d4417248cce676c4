"""Totals and subtotals that only their numbers reveal, and advice that could lose counts."""

import re

import numpy as np
import pytest

from densfda import DataWarning, read_histograms

REGIONS = (
    "id,0-9,10-19,20+ // Land,160,250,140 // North,30,70,50 // a,10,30,20 // b,20,40,30 // "
    "South,130,180,90 // c,60,100,15 // d,70,80,75"
)


def test_nested_sums_are_set_aside_whatever_their_names(read):
    assert read(REGIONS).names == list("abcd")


def test_sums_that_are_chosen_by_name_stay(read):
    assert len(read(REGIONS, where={"id": "*"})) == 7
    table = "x,a,b,both // 0-1,10,20,30 // 1-2,30,15,45 // 2-3,20,5,25"
    assert read(table).names == ["a", "b"]
    assert read(table, value=["a", "b", "both"]).names == ["a", "b", "both"]


def test_percentages_of_the_sum_are_no_histogram(read):
    rows = "id,0-9,10-19,20+ // a,10,30,20 // b,30,90,20"
    assert read(f"{rows} // z,20,60,20").names == ["a", "b"]
    assert read(f"{rows} // z,25,55,20").names == ["a", "b", "z"]


def test_copy_of_a_row_beside_a_tiny_one_is_no_sum(read):
    table = "id,0-9,10-19,20+ // a,9000,7000,5000 // b,9000,7000,5000 // c,1,0,1 // d,50,90,70"
    assert read(table).names == list("abcd")


def test_small_sample_that_is_merely_called_total_stays(read):
    table = "firm,0-9,10-19,20+ // a,50,90,70 // Total,4,9,2 // b,60,20,45 // c,10,80,33"
    assert "Total" in read(table).names


@pytest.mark.parametrize(
    "table",
    [
        "id,0-4,5-9,Young,10-19,20+ // a,10,20,30,7,9 // b,40,50,90,8,3",
        "x,a,b // 0-4,10,40 // 5-9,20,50 // Young,30,90 // 10-19,7,8 // 20+,9,3",
    ],
)
def test_subtotal_without_a_label_is_known_by_its_sum(table, read):
    h = read(table)
    assert h.counts.tolist() == [[10, 20, 7, 9], [40, 50, 8, 3]]
    assert "Set aside as subtotals: 'Young'." in h.notes


@pytest.mark.parametrize(
    "table",
    [
        "id,0-9,few,10-19,many,20-29 // a,40,10,20,3,27",
        "x,a // 0-9,40 // few,10 // 10-19,20 // many,3 // 20-29,27",
    ],
)
def test_all_unread_labels_are_listed_with_what_ignoring_them_loses(table, read):
    with pytest.raises(ValueError, match=r"--ignore few.*--ignore many.*13\.0% of the counts"):
        read(table)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("id,0-9,10-19,20+ // a,50,37,13", {"ignore": "20+"}),
        ("id,0-9,10-19,20+ // a,50,37,13", {"classes": "B:C"}),
        ("id,0-9,10-19,20+ // a,50,37,13", {"cells": "A:C"}),
        ("id,0-9,10-19,20 upward of // a,50,37,13", {"classes": "B:C"}),
        ("x,a // 0-9,50 // 10-19,37 // 20+,13", {"cells": "1:3"}),
        ("x,a // 0-9,50 // 10-19,37 // 20+,13", {"where": {"x!": "20+"}}),
    ],
)
def test_class_that_is_left_out_gets_a_warning_with_its_share(table, options, save):
    with pytest.warns(DataWarning, match=r"look like further ones: '20.*13\.0% of the counts"):
        read_histograms(save(table), **options)


@pytest.mark.filterwarnings("error")
def test_ignored_overlapping_class_is_no_loss(save):
    h = read_histograms(save("id,0-9,10-19,5-14 // a,50,37,13"), ignore="5-14")
    assert h.counts.tolist() == [[50, 37]]


def test_advice_to_end_the_table_early_counts_the_rows_lost(read):
    with pytest.raises(ValueError, match=re.escape("(--cells 1:2), which leaves out 2 of 3 rows")):
        read("id,0-9,10+ // a,1,2 // b,some,4 // c,5,6")


@pytest.mark.parametrize(
    "table",
    [
        "size,Concentration (particles / ml) // 0-9,4000000 // 10-19,9000000 // 20-29,1000000",
        "Unit,#/cm3 // id,0-9,10-19,20-29 // a,4000000,9000000,1000000",
        "id,unit,0-9,10-19,20-29 // a,cm-3,4000000,9000000,1000000",
    ],
)
def test_concentrations_have_no_sample_size(table, read):
    assert np.isnan(read(table).sample_sizes).all()


def test_counts_in_classes_of_concentration_keep_their_sample_size(read):
    table = "Lead in wells // Concentration (mg/l),wells // 0-1,40 // 1-2,9 // 2-3,1"
    assert read(table).sample_sizes.tolist() == [50]


def test_published_mean_is_pointed_out_until_it_is_used(read):
    table = "id,0-10,10-20,Mean size // a,1,3,12.5 // b,3,1,7"
    assert any("--means 'Mean size'" in note for note in read(table).notes)
    assert not any("published mean" in note for note in read(table, means="Mean size").notes)
    assert any(
        "mean: 'Mean 12.5'" in x
        for x in read("Mean,12.5 //  // size,count // 0-9,1 // 10+,3").notes
    )


@pytest.mark.parametrize(
    ("table", "names"),
    [
        ("code,country,0-9,10+ // 1740,Aland,1,2 // 35,Bland,3,4", ["Aland", "Bland"]),
        ("Index,land,year,0-9,10+ // 7,Al,2001,1,2 // 9,Al,2002,3,4 // 3,Be,2001,1,1", None),
        ("year,remark,0-9,10+ // 2001,dry,1,2 // 2002,wet,3,4", ["2001", "2002"]),
        ("code,sex,0-9,10+ // 1740,f,1,2 // 35,f,3,4", ["1740", "35"]),
    ],
)
def test_words_name_the_rows_in_place_of_a_meaningless_number(table, names, read):
    assert read(table).names == (names or ["Al / 2001", "Al / 2002", "Be / 2001"])


@pytest.mark.parametrize(
    ("table", "margins"),
    [
        (",0-9,,10+, // id,N,MOE,N,MOE // a,1,9,2,9 // b,4,9,5,9", [[9, 9], [9, 9]]),
        ("id,x,estimate,moe // a,0-9,1,9 // a,10+,2,8 // b,0-9,4,7 // b,10+,5,9", [[9, 8], [7, 9]]),
    ],
)
def test_margins_are_read_beside_their_counts(table, margins, save):
    assert read_histograms(save(table)).margins.tolist() == margins
