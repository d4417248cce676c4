"""Tables that hold more than one set of counts, or other values among them."""

import pytest

from densfda import DataWarning, read_histograms

INF = float("inf")


def header(pattern, sexes=("male", "female"), ages=(0, 1, 2, 3, "4+"), interleaved=False):
    pairs = [(sex, age) for sex in sexes for age in ages]
    if interleaved:
        pairs = [(sex, age) for age in ages for sex in sexes]
    return ",".join(["town", *(pattern.format(*pair) for pair in pairs)])


@pytest.mark.parametrize("pattern", ["{}_age_{}", "age{1}_{0}", "2021_{}_{}yrs"])
@pytest.mark.parametrize(
    ("interleaved", "male", "female"),
    [(False, [3, 9, 4, 8, 1], [6, 2, 7, 5, 10]), (True, [3, 4, 1, 2, 5], [9, 8, 6, 7, 10])],
)
def test_numbered_names_of_two_series_need_a_choice(read, pattern, interleaved, male, female):
    table = f"{header(pattern, interleaved=interleaved)} // Ash,3,9,4,8,1,6,2,7,5,10"
    with pytest.raises(ValueError, match=r"several times.*male.*female.*--value"):
        read(table)
    for sex, counts in (("male", male), ("female", female)):
        h = read(table, value=sex)
        assert h.counts.tolist() == [counts]
        assert h.edges.tolist() == [0, 1, 2, 3, 4, INF]


def test_numbered_names_of_shares_give_way_to_the_counts(read):
    names = header("{}_age_{}", sexes=("pct", "n"), ages=(0, 1, 2, 3))
    assert read(f"{names} // Ash,15,45,10,30,3,9,2,6").counts.tolist() == [[3, 9, 2, 6]]


def test_shares_and_ratios_among_the_classes_are_set_aside(save):
    rows = [
        "0_14,0 to 14,20",
        "15_39,15 to 39,35",
        "40_64,40 to 64,30",
        "65_OVER,65 and over,15",
        "65_OVER_SHARE,Share of 65 and over,0.15",
        "OAD15-64,Dependency ratio (65 and over/15-64),0.23",
    ]
    table = " // ".join(["town,AGE,Age,Value", *(f"{t},{row}" for t in "AB" for row in rows)])
    with pytest.warns(DataWarning, match="shares or ratios: 'Share of 65 and over', 'Dep"):
        h = read_histograms(save(table))
    assert h.counts.tolist() == [[20, 35, 30, 15]] * 2


def test_codes_that_look_like_ranges_do_not_rival_the_header(read):
    rows = [f"{code},{year},4,9,2" for code in ("1_2", "1_3", "1_4", "1_5") for year in (1, 2)]
    h = read(" // ".join(["code,wave,age_0_14,age_15_64,age_65_above", *rows]))
    assert (len(h), h.edges.tolist()) == (8, [0, 15, 65, INF])


def test_values_rounded_to_the_nearest_are_midpoints(read):
    h = read("Pay to the nearest 10,n // 10,4 // 20,9 // 30,2")
    assert h.edges.tolist() == [5, 15, 25, 35]


def test_messages_name_the_options_for_unlabelled_classes_and_for_phi(read):
    with pytest.raises(ValueError, match=r"no labels, list all their edges"):
        read("x,y // 3,4 // 9,1 // 2,7 // 5,2")
    with pytest.raises(ValueError, match="--phi yes"):
        read("id,-1,0,1,2 // a,1,5,3,2 // b,2,4,6,1")


def test_note_says_what_default_classes_of_observations_are_for(read):
    table = "g,w // a,1.5 // a,2.25 // a,4 // b,3 // b,2 // b,7.5"
    default, given = (" ".join(read(table, value="w", bins=x).notes) for x in (None, 3))
    assert "default smoother fits the observations themselves" in default
    assert "The observations were counted in 3 classes." in given


def test_equal_sums_do_not_prove_a_total(read):
    shares = "id,0-9,10-19,20+ // a,20,50,30 // b,30,30,40"
    assert read(f"{shares} // Total Energies,70,20,10").names[-1] == "Total Energies"
    assert read(f"{shares} // Total North,25,40,35").names == ["a", "b"]
    curves = "dose,Cord,Lung total,Heart // 0,100,100,100 // 10,20,50,70 // 20,5,10,30 // 30,0,0,0"
    assert read(curves, cumulative="above").names == ["Cord", "Lung total", "Heart"]


def test_one_leading_number_that_tells_rows_apart_names_them(read):
    h = read("sex,months,L,P10,P50,P90 // 1,0,4.4,33,36,38 // 1,0.5,4.3,35,37,39")
    assert h.names == ["0", "0.5"]


def test_blank_label_does_not_make_a_worded_class_a_statistic(read):
    rows = ",7 // Deficit,4 // 1-9,8 // 10-19,6 // 20-29,9 // 30+,1"
    with pytest.raises(ValueError, match=r"'Deficit'.* stands among the classes"):
        read(f"income,returns // {rows}")
