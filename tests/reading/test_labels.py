from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import inf

from densfda.reading.notation._labels import parse_label

LABELS = {
    (10, 20): [
        *["10-20", "10 – 20", "10—20", "10~20", "10..20", "10_20", "20-10", "10 to 20 kg"],
        *["(10, 20]", "[10,20)", "]10 ; 20]", "(1e+01,2e+01]", "10 <= x < 20", "10-<20"],
        *["between 10 and 20", "10 bis unter 20 Jahre", "de 10 à moins de 20 ans", "Y10-20"],
        *["da 10 a 20", "De 10 a 20 años", "age_10_20", "10-20*", "10-20¹", "10-20 (a)"],
        *["Estimate!!Total:!!$10 to $20", "10%-20%", "over 10 up to 20", "Male: 10 to 20 years"],
        *["10 -| 20", "2. 10-20", "02: 10-20", "Y10-20:From 10 to 20", "10-20 m²", "10-20 2024"],
        *["$10-$20 ($520-$1,040)", "10-20 [note 3]", "pop_2024_10_20"],
        *["10 tot 20 jaar", "от 10 до 20 лет", "10～20歳", "10歳以上20歳未満", "10~20세", "10代"],
    ],
    (-inf, 5): [
        *["<5", "< 5", "≤5", "<=5", "under 5", "Less than $5", "5 or less", "5 and under"],
        *["up to 5", "not over 5", "unter 5", "bis 5", "moins de 5 ans", "fino a 5", "Y_LT5"],
        *["menos de 5", "(-Inf,5]", "(-inf, 5.0]"],
        *["Y_UN5", "5 or earlier", "5 > x", "$1 to $5 or loss"],
        *["até 5 anos", "jonger dan 5 jaar", "до 5 лет", "5歳未満", "5岁以下", "5세 미만", "~5"],
    ],
    (85, inf): [
        *["85+", "85 +", ">85", "≥ 85", "85 or more", "85 years and over", "over 85", "Y_GE85"],
        *["85 und mehr", "ab 85", "über 85", "85 ans ou plus", "plus de 85", "oltre 85"],
        *["85 e più", "85 y más años", "más de 85", "[85,Inf)", "at least 85", "no less than 85"],
        *[
            "85~",
            "85 ≤ x",
            "Age_85ov_P",
            "85 or later",
            "y85_above",
            "85 m² ou plus",
            "Y_GE85:85 or over",
        ],
        *[
            "85 e mais",
            "85 jaar of ouder",
            "85 лет и старше",
            "85歳以上",
            "85岁及以上",
            "85세 이상",
        ],
    ],
    (-inf, 1): ["Under one year", "moins d'un an", "unter einem Jahr"],
    (-10, -5): ["-10 - -5", "-10--5", "−10 to −5", "da -10 a -5", "(-10, -5]", "-$10 to -$5"],
    (90, 100): ["90_100", "age_90_100"],
    (-5, 5): ["-5-5", "-5 – 5", "-5 to +5"],
    (10_000, 25_000): ["$10,000 to $25,000", "10K-25K", "10-25k", "10 000 – 25 000 €", "10k_25k"],
    (500, 1_000_000): ["500-1M", "$500 to $1 million", "500 bis 1 Mill."],
    (0.5, 2): ["0.5-2", ".5-2", "500 µm - 2 mm", "0.5-2 m"],
}


@pytest.mark.parametrize(
    ("label", "bounds"), [(label, bounds) for bounds, labels in LABELS.items() for label in labels]
)
def test_label_gives_its_bounds(label, bounds):
    assert parse_label(label)[:2] == bounds


@pytest.mark.parametrize(
    "text",
    [
        "",
        "North",
        "S1",
        "d (0.5)",
        "HD01_VD02",
        "B19001_002E",
        "2019-20",
        "2020-01-05",
        "Oct-14",
        "2A004",
        "9250-1",
        "53-D-63",
    ],
)
def test_names_codes_and_dates_are_not_labels(text):
    assert parse_label(text) is None


PIECES = [*"0123456789 .,-–+<>=()[];$KMe_", " to ", "under ", " or more", "inf", " mm", "1e999"]


@settings(max_examples=500)
@given(st.text() | st.lists(st.sampled_from(PIECES)).map("".join), st.sampled_from(".,"))
def test_any_text_gives_ordered_bounds_or_nothing(text, decimal):
    label = parse_label(text, decimal)
    assert label is None or (
        label.lower <= label.upper and label.lower < inf and label.upper > -inf
    )


@settings(max_examples=200)
@given(
    st.lists(st.integers(-(10**7), 10**7), min_size=2, max_size=2, unique=True).map(sorted),
    st.sampled_from(["{:,} to {:,}", "{}-{}", "{:,} – {:,}", "({}, {}]", "{} bis unter {}"]),
)
def test_written_bounds_are_read_back(bounds, template):
    assert parse_label(template.format(*bounds))[:2] == tuple(bounds)


@pytest.mark.parametrize(
    ("header", "edges"),
    [
        ("0-4;5-9;10-14", [0, 5, 10, 15]),
        ("10-14;0-4;5-9", [0, 5, 10, 15]),
        ("0;1-4;5+", [0, 1, 5, inf]),
        ("0-14;15-64;over 64", [0, 15, 65, inf]),
        ("≤4;5-9;≥10", [-inf, 5, 10, inf]),
        ("1 person;2 persons;3 or more persons", [1, 2, 3, inf]),
        ("1.0-1.9;2.0-2.9;3.0-3.9", [1, 2, 3, 4]),
        ("0,5-1,0;1,0-1,5;1,5-2,0", [0.5, 1, 1.5, 2]),
        ("0-1.000;1.000-2.000;2.000+", [0, 1000, 2000, inf]),
        ("10K-14K;15K-19K;20K+", [10_000, 15_000, 20_000, inf]),
        (">2 mm;2 mm-500 µm;<500 µm", [-inf, 500, 2000, inf]),
        ("unter 1 Jahr;1-Jährige;2 Jahre und mehr", [-inf, 1, 2, inf]),
        ("2 mm;500 µm;<500 µm", [-inf, 500, 2000, inf]),
        ("2 mm;500 µm;pan", [-inf, 500, 2000, inf]),
    ],
)
def test_labels_give_edges(header, edges, read):
    assert read(f"id;{header} // a;1;2;3").edges.tolist() == edges


@pytest.mark.parametrize(
    ("header", "rule", "edges"),
    [
        ("5;15;25", "mid", [0, 10, 20, 30]),
        ("2;8;32", "mid", [1, 4, 16, 64]),
        ("5;15;25", "lower", [5, 15, 25, inf]),
        ("5;15;25", "upper", [-inf, 5, 15, 25]),
        ("5;15;>15", "upper", [-inf, 5, 15, inf]),
        ("low;middle;high", [0, 1, 2, 5], [0, 1, 2, 5]),
        ("0-4;05-Sep;10+", [0, 5, 10, inf], [0, 5, 10, inf]),
        ("0-30 min;30-60 min;1-2 hours", [0, 30, 60, 120], [0, 30, 60, 120]),
        ("1;2;pan", [-inf, 1, 2, inf], [-inf, 1, 2, inf]),
    ],
)
def test_option_settles_the_edges(header, rule, edges, read):
    h = read(f"id;{header} // a;1;2;3", edges=rule)
    assert h.edges == pytest.approx(edges)
    assert h.counts.tolist() == [[1, 2, 3]]


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("0-10;5-15;15-20", "'0-10' and '5-15' overlap.*ignore="),
        ("<10;<20;<30", "cumulative"),
        ("0-10;20-30;30-40", "No class covers 10 to 20"),
        ("0-1;1-2;3-4", "No class covers 2 to 3"),
        ("0-10;10-20;10-20", "'10-20' occurs twice"),
        ("0-4;05-Sep;10+", "'05-Sep'.* is a date.*edges="),
        ("0-9;10-19;20 ja enemmän", "'20 ja enemmän'.*cannot be read"),
        ("0-9;10-19;twenty plus", "'twenty plus'.*cannot be read"),
        ("under ten;10-19;20+", "'under ten'.*cannot be read"),
        ("0-500 m²;500-1000 m²;1-2 km²", "mix the units"),
        ("None;1-5;6+", "'None'.*cannot be read"),
        ("0-11 months;1-4 years;5-9 years", "mix the units"),
        ("4;10;pan", "mesh numbers"),
        ("1.000-2.000;2.000-3.000;3.000-4.000", "decimal="),
    ],
)
def test_doubtful_classes_are_refused(header, message, read):
    with pytest.raises(ValueError, match=message):
        read(f"id;{header} // a;1;2;3")


def test_uneven_midpoints_are_refused(read):
    with pytest.raises(ValueError, match="not evenly spaced"):
        read("id,5,15,20,75 // a,1,2,3,4", edges="mid")


def test_coarse_class_is_set_aside_only_if_it_is_the_sum_of_finer_ones(read):
    assert read("id,0-4,5-9,10+,0-9 // a,10,20,5,30").counts.tolist() == [[10, 20, 5]]
    with pytest.raises(ValueError, match="not their sum"):
        read("id,0-4,5-9,10+,0-9 // a,10,20,5,90")


def test_thousands_of_classes_keep_their_order(read):
    header = ",".join(f"{a}-{b}" for a, b in pairwise(range(2001)))
    h = read(f"id,{header} // a,{','.join(map(str, range(2000)))}")
    assert h.edges.tolist() == list(range(2001))
    assert h.counts[0].tolist() == list(range(2000))
