"""The other forms in which distributions are published."""

import numpy as np
import pandas as pd
import pytest
from numpy import inf, nan
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats


def plain(h):
    return [(own.edges.tolist(), own.counts[0].tolist()) for own in h]


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("mm,% passing // 4,90 // 2,50 // 1,20", {}),
        ("size,a // 4 mm,90 // 2 mm,50 // 1 mm,20", {"cumulative": "below", "total": 100}),
        ("mm,Percent finer // 4,90 // 2,50 // 1,20 // Pan,0", {}),
        ("Sieve (mm),% retained,% passing // 4,10,90 // 2,40,50 // 1,30,20 // Pan,20,0", {}),
        ("mm,cumulative % // 4,10 // 2,50 // 1,80 // Pan,100", {}),
        ("id,1,2,4 // a,20,50,90", {"cumulative": "below", "total": 100}),
        ("id,1,2,4 // a,80,50,10", {"cumulative": "above", "total": 100}),
        ("id,<1,<2,<4 // a,20,50,90", {"cumulative": "below", "total": 100}),
        ("id,<1,1-2,2-4,4+ // a,20,50,90,100", {"cumulative": "below"}),
        ("id,<1,1-2,2-4,4+ // a,100,80,50,10", {"cumulative": "above"}),
        ("id,1,2,4,+Inf // a,20,50,90,100", {"cumulative": "below"}),
        ("id,1,2,4,+Inf // a,20,30,40,10", {}),
        ("id,<1,<2,<4,>4 // a,20,30,40,10", {"edges": "upper"}),
        ("phi,a // -2,10 // -1,40 // 0,30 // Pan,20", {}),
        ("id,< -2,-2 to -1,-1 to 0,>0 // a,10,40,30,20", {"phi": True}),
        ("id,p20,p50,p90 // a,1,2,4", {}),
        ("id,D20 (mm),median (mm),D90 (mm) // a,1,2,4", {}),
        ("id,q0.2,q0.5,q0.9 // a,1,2,4", {}),
        ("id,0.2,0.5,0.9 // a,1,2,4", {"layout": "quantiles"}),
        ("id,Q10,Q50,Q80 // a,4,2,1", {"layout": "quantiles", "cumulative": "above"}),
        (
            "id,low,mid,top // a,1,2,4",
            {"layout": "quantiles", "classes": "B:D", "edges": [20, 50, 90]},
        ),
        ("level,a // P20,1 // D5,2 // Q2,2 // Q1, // Q3, // D1, // D9,4", {}),
        (
            "Mesh,mm,Sieve,Retained // 5,4,500,10 // 10,2,480,40 // 18,1,450,30 // Pan,,300,20",
            {},
        ),
        ("percentile,a // 20,1 // 50,2 // 90,4", {}),
        ("level,a // 20th,1 // Median,2 // 90th,4 // Mean,2.2", {}),
    ],
)
def test_every_form_gives_the_same_histogram(table, options, read):
    assert plain(read(table, **options)) == [([-inf, 1, 2, 4, inf], [20, 30, 40, 10])]


def test_gap_in_a_cumulative_curve_joins_two_classes(read):
    h = read("mm,a,b // 1,10,20 // 2,,50 // 4,70,100 // 8,100,", cumulative="below")
    assert plain(h) == [([-inf, 1, 4, 8], [10, 60, 30]), ([-inf, 1, 2, 4, 8], [20, 30, 50, 0])]
    assert np.isnan(h.sample_sizes).all()


def test_cases_that_are_cumulative_in_time_are_not_differenced(read):
    h = read("age,cumulative deaths // 0-19,2 // 20-39,30 // 40-59,400 // 60+,5000")
    assert h.counts.tolist() == [[2, 30, 400, 5000]]


def test_falling_histogram_is_read_with_a_warning_that_can_be_settled(read):
    table = "staff,a,b // 1-9,900,700 // 10-49,80,90 // 50-249,12,15 // 250+,2,3"
    assert read(table).counts[0].tolist() == [900, 80, 12, 2]
    assert "only fall" in str(read(table).notes)
    assert "only fall" not in str(read(table, cumulative=False).notes)


def test_description_by_pandas_is_a_table_of_quantiles(read):
    values = pd.DataFrame({"a": np.arange(101.0), "b": np.arange(101.0) * 2})
    for table in (values.describe(), values.describe().T):
        h = read(table, sample_size="count", means="mean")
        assert plain(h) == [([0, 25, 50, 75, 100], [25] * 4), ([0, 50, 100, 150, 200], [25] * 4)]
        assert (h.sample_sizes.tolist(), h.means.tolist()) == ([101, 101], [50, 100])


def test_equal_and_missing_quantiles_lose_no_share(read):
    h = read("id,p10,p25,p50,p75 // a,0,0,5,9 // b,-3,,2,4")
    assert plain(h) == [
        ([-inf, 0, 5, 9, inf], [10, 40, 25, 25]),
        ([-inf, -3, 2, 4, inf], [10, 40, 25, 25]),
    ]


def test_samples_named_like_levels_stay_samples(read):
    assert read("age,P1,P2,P3,Q1 // 0-9,1,2,3,4 // 10+,2,3,4,5").names == ["P1", "P2", "P3", "Q1"]


def test_quantiles_beside_classes_are_covariates(read):
    h = read("id,0-1,1-2,2-4,D10,D50,D90 // a,1,2,3,0.5,2,3.5 // b,3,2,1,0.2,1,3")
    assert (h.edges.tolist(), list(h.covariates)) == ([0, 1, 2, 4], ["D10", "D50", "D90"])


@pytest.mark.parametrize(("heading", "heights"), [("f", True), ("dN/dlogDp", True), ("f", "log")])
def test_heights_integrate_to_the_distribution_function(heading, heights, read):
    law, x = stats.lognorm(0.5, scale=10), np.geomspace(0.5, 150, 200) + np.linspace(0, 9, 200) ** 2
    per_decade = heading != "f" or heights == "log"
    f = law.pdf(x) * (x * np.log(10) if per_decade else 1)
    h = read(pd.DataFrame({"x": x, heading: f}), heights=heights)
    assert_allclose(h.counts[0].cumsum(), law.cdf(h.edges[1:]), atol=1e-3)
    assert np.isnan(h.sample_sizes).all()


def test_heights_that_were_read_as_counts_are_doubted(read):
    assert "heights=True" in str(read("x,density // 0-1,0.5 // 1-2,0.2 // 2-8,0.05").notes)


def test_width_closes_the_last_class_unless_it_marks_it_open(read):
    table = "age,span,a // 0,1,24 // 1,4,9 // 5,5,6 // 10,{},7"
    assert read(table.format(5)).edges.tolist() == [0, 1, 5, 10, 15]
    assert read(table.format(-1), width="span").edges.tolist() == [0, 1, 5, 10, inf]
    assert read(table.format("+")).names == ["a"]


@pytest.mark.parametrize(
    ("missing", "edges", "counts"),
    [
        ("zero", [1, 2, 4, inf], [3, 0, 5]),
        ("unknown", [1, 2, 4, inf], [3, nan, 5]),
        ("joined", [1, 4, inf], [3, 5]),
    ],
)
@pytest.mark.parametrize(
    "table", ["id,1,2,4 // a,3,,5 // b,1,2,1", "g,x,n // b,1,1 // b,2,2 // b,4,1 // a,1,3 // a,4,5"]
)
def test_option_says_what_a_missing_class_is(table, missing, edges, counts, read):
    h = read(table, edges="lower", missing=missing)[["a"]]
    assert h.edges.tolist() == edges
    assert_array_equal(h.counts[0], counts)


def test_classes_that_a_table_leaves_out_can_be_empty(read):
    h = read("x,a // 10,1 // 11,2 // 14,3", edges="mid", missing="zero")
    assert plain(h) == [([9.5, 10.5, 11.5, 13.5, 14.5], [1, 2, 0, 3])]
    assert plain(read("id,0-5,10-15 // a,1,2", missing="zero")) == [([0, 5, 10, 15], [1, 0, 2])]


def test_negative_side_of_a_pyramid_is_mirrored(read):
    h = read("age,m,f // 0-9,-5,4 // 10-19,-6,7 // 20+,-3,2")
    assert h.counts.tolist() == [[5, 6, 3], [4, 7, 2]]
    assert "pyramid" in str(h.notes)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("x,a // 1,90 // 2,50 // 4,10", {"cumulative": "below"}, "changes direction at 2.*'above'"),
        ("x,a // 1,90 // 2,150 // 4,190", {"cumulative": "below", "total": 100}, "exceed"),
        ("id,p10,p50,p90 // a,3,2,1", {"layout": "quantiles"}, "'a' fall at 'p50'"),
        ("id,x p10,x p50,x p90,y p10,y p50,y p90 // a,1,2,3,4,5,6", {}, "'B:D'.*'E:G'"),
        ("id,0-1,1-2,2+ // a,1,2,3", {"heights": True}, r"2\+ has no finite width"),
        ("id,1,2,4 // a,1,2,3", {"edges": "mid", "missing": "joined"}, "labels that are bounds"),
    ],
)
def test_values_that_do_not_fit_their_form_are_refused(table, options, message, read):
    with pytest.raises(ValueError, match=message):
        read(table, **options)


def test_volumes_in_names_and_crumbs_below_zero_do_not_spoil_dose_curves(read):
    names = ["Heart (volume: 412)", "Lung (volume: 943)", "Cord (volume: 31)"]
    h = read(
        f",{','.join(names)} // 0,100,100,100 // 1,40,70,20 // 2,-4e-14,0,0", cumulative="above"
    )
    assert (h.names, h.counts.tolist()) == (names, [[60, 40], [30, 70], [80, 20]])


def test_buckets_are_cumulative_despite_rounding_noise_and_the_largest_float(read):
    rows = "0.1,0.3 // 0.5,10.3 // 1,10.299999999999999 // 1.7976931348623157e+308,11 // +Inf,11"
    h = read(f"le,value // {rows}")
    assert (h.edges[1:-1].tolist(), h.counts.tolist()) == ([0.1, 0.5, 1], [[0.3, 10, 0, 0.7]])


def test_latency_listing_gives_the_quantiles_of_its_values(read):
    rows = ["1.5 0.0 1 1.00", "4.0 0.5 500 2.00", "9.0 0.9 900 10.00", "30.0 1.0 1000 inf"]
    comments = ["#[Mean = 5.048, StdDeviation = 3.097]", "#[Max = 30.000, Total count = 1000]"]
    h = read(" // ".join(["Value Percentile TotalCount 1/(1-Percentile)", "", *rows, *comments]))
    assert (h.edges.tolist(), h.counts.tolist()) == ([1.5, 4, 9, 30], [[50, 40, 10]])
