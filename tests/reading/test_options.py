"""The options that say where a table is, and the checks of what was read."""

import re
import shlex

import pytest
from numpy import inf, nan
from numpy.testing import assert_array_equal

SHEET = (
    "Report 7,,,,,, // ,town,sex,0-9,10-19,20+,checked 2031 // ,,,n,n,n, // "
    "x,a,f,1,2,3,9 // x,,m,7,7,7,9 // x,b,f,4,5,6,9 // x,,m,8,8,8,9 // ,Mean age,,4,15,50,"
)


@pytest.mark.parametrize(
    ("table", "flags"),
    [
        (SHEET, "--cells B2:F7 --where sex=f"),
        (SHEET, "--cells b4:f7 --header 2 --where sex=F"),
        (SHEET, "--cells B:F --header 2-3 --where sex=f --ignore 'Mean age'"),
        (SHEET, "--cells B2:F4,B6:F6 --sample town"),
        ("a,1,2,3 // b,4,5,6", "--header no --edges 0:20:10,inf --layout rows"),
        ("a,1,2,3 // b,4,5,6", "--header no --classes B:D --edges 0,10,20,inf"),
        ("a,b // 1,4 // 2,5 // 3,6", "--value a --value b --layout columns --edges 0,10,20,inf"),
        ("id,size_0,size_10,size_20 // a,1,2,3 // b,4,5,6", "--classes B:D --edges lower"),
        ("id,y,0-9,10-19,20+ // a,1.0,1,2,3 // b,2,4,5,6 // c,3,7,7,7", "--where y=1 --where y=2"),
        ("c,a,b,z // 0-9,1,4,1 // 10-19,2,5,1 // 20+,3,6,1", "--ignore D:D"),
        ('id,0-9,10-19,20+ // a,1,2,3 // b,4,5,6 // c,"7', "--cells 1:3"),
        ("c,a,b // 0-,1,4 // 10-,2,5 // 20-,3,6", ""),
        ("c,a,b // (1),(2),(3) // 0-9,1,4 // 10-19,2,5 // 20+,3,6", "--cells 1:1,3:5"),
        (
            "id,0-9,10-19,20+ // Men,,, // a,9,9,9 // Women,,, // a,1,2,3 // b,4,5,6",
            "--where section=Women --sample id",
        ),
    ],
)
def test_options_reach_the_table_and_the_plan_repeats_them(table, flags, inspect):
    wanted = {"names": ["a", "b"], "edges": [0, 10, 20, None], "counts": [[1, 2, 3], [4, 5, 6]]}
    result, messages = inspect(table, flags)
    assert result == wanted, messages
    plan = messages.partition("\nPlan\n")[2].replace("\\\n", "")
    assert inspect(table, shlex.join(shlex.split(plan)[3:]))[0] == wanted


@pytest.mark.parametrize(
    ("edges", "spelled"),
    [
        ([0, 0.1, ..., 0.3, inf], [0, 0.1, 0.2, 0.3, inf]),
        ("1,2,4,...,16", [1, 2, 4, 8, 16]),
        ("0:2:1,2:10:4", [0, 1, 2, 6, 10]),
        (range(0, 25, 5), [0, 5, 10, 15, 20]),
    ],
)
def test_even_edges_need_not_all_be_typed(edges, spelled, read):
    assert read("id,p,q,r,s // a,1,2,3,4", edges=edges).edges.tolist() == spelled


def test_further_signs_for_unknown_values_can_be_named(read):
    h = read("id,0-1,1-2,2-3 // a,-999,2,#DIV/0!", na_values=[-999, "#DIV/0!"])
    assert_array_equal(h.counts, [[nan, 2, nan]])


def test_rows_of_statistics_describe_the_columns(read):
    h = read("c,a,b // 0-10,1,4 // 10-20,2,5 // Median,12,11 // mu,13,9", means="mu")
    assert (h.covariates["Median"].tolist(), h.means.tolist()) == ([12, 11], [13, 9])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"header": 0}, "counted from 1"),
        ({"header": 9}, "only 2 rows"),
        ({"cells": "B4"}, "such as B4:K30"),
        ({"cells": "F9:G10"}, "holds no cell of the table, which is A1:C2"),
        ({"where": {"id": "z"}}, "'id' is never 'z'. Its values are 'a'"),
        ({"where": {"sex": "f"}}, "no columns are named 'sex'"),
        ({"where": "id=a"}, "must map columns to values"),
        ({"edges": "0:10:3"}, "do not reach 10"),
        ({"edges": "0:1e12:1"}, "up to 10,000"),
        ({"edges": [0, ..., 9]}, "Two edges must precede"),
        ({"cumulative": True}, "one of 'below', 'above', False"),
        ({"means": "mu"}, "no columns are named 'mu'"),
    ],
)
def test_mistaken_option_is_explained(options, message, read):
    with pytest.raises(ValueError, match=message):
        read("id,0-1,1-2 // a,1,2", **options)


@pytest.mark.parametrize(
    ("table", "options", "doubt"),
    [
        (
            "id,0-1,1-2,2-3 // a,9,8,9 // N,50,70,31 // b,20,30,10 // c,30,40,21 // d,5,9,5",
            {},
            "add up others.*'N'",
        ),
        (
            "id,sex,0-1,1-2,2-3 // a,b,50,70,31 // c,b,9,9,8 // a,m,20,30,10 // c,m,4,4,4 // "
            "a,f,30,40,21 // c,f,5,5,4",
            {},
            "whose 'sex' is 'b' add up",
        ),
        ("c,a,b // 0-1,10,40 // 1-2,20,50 // Total,30,120", {}, "add up to their total for 'b'"),
        ("c,g,h // 0-1,10,5 // 1-2,80,40 // 2-3,70,35 // 3-4,40,20", {}, "'h' is proportional"),
        ("c,g,h // 0-1,1,1 // 1-2,8,9 // 2-3,7,16 // 3-4,4,20", {}, "'h' is the running sum"),
        ("x,1,2,3 // 0.5,4,5,6 // 1.5,7,9,8 // 4,1,3,2", {"layout": "rows"}, "look like sizes"),
        ("5,1,2,3 // 15,6,4,9 // 25,2,7,5 // 35,4,1,8", {"layout": "columns"}, "looks like data"),
        ("c,unit,n // 0-1,per 1000,3 // 1-2,per 1000,2", {}, "Rates are not counts"),
        ("c,m,f,Sex ratio // 0-1,30,20,150 // 1-2,20,25,80", {}, "kind of value: 'Sex ratio'"),
        ("c,antal,andel // 0-1,300,0.6 // 1-2,200,0.4", {}, "kind of value: 'andel'"),
        ("id,0-4,5-9,10 // a,1,2,3", {}, "'10', was read as that value alone"),
        ("c,a // 0-1,0.9 // 1-2,0.7 // 2-3,0.8", {}, "but add up to 2.4"),
        ("c,a,b // 0-1,10%,90% // 1-2,30%,70% // 2-3,20%,80%", {}, "in the other direction"),
        ("c,mean income // 0-1,3 // 1-2,2", {}, "an average for each class"),
        ("rownames,c,n // 1,0-1,3 // 2,1-2,2", {}, "Not used: 'rownames'"),
        ("id,0-1,1-2,x // a,1,2,3", {"cells": "A:C"}, r"outside the given range \(2\)"),
    ],
)
def test_result_is_checked_whatever_the_guess(table, options, doubt, read):
    edges = {"edges": "lower"} if "layout" in options else {}
    assert re.search(doubt, " ".join(read(table, **options, **edges).notes))
