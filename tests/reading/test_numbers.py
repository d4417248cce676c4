import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from densfda.reading.notation._numbers import parse_cells, parse_number

NUMBER_LIKE = st.text("0123456789.,-+e '%_\u00a0", max_size=8)


@settings(max_examples=500)
@given(st.text() | NUMBER_LIKE, st.sampled_from(".,"))
def test_any_text_gives_a_finite_number_or_nothing(text, decimal):
    value = parse_number(text, decimal)
    assert value is None or math.isfinite(value)


@settings(max_examples=200)
@given(st.integers(0, 10**12), st.sampled_from([",.", ".,", " ,", "\u202f,", "'.", "’."]))
def test_written_number_is_read_back(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert parse_number(text, marks[1]) == cents / 100


@settings(max_examples=500)
@given(st.lists(NUMBER_LIKE.map(str.strip), min_size=1, max_size=2), st.sampled_from(".,"))
def test_many_cells_read_as_each_does_alone(cells, decimal):
    expected = np.array([parse_number(cell, decimal) for cell in cells], dtype=float)
    assert_array_equal(parse_cells(np.array(cells, dtype=object), decimal), expected)


@pytest.mark.parametrize(
    ("cells", "counts"),
    [
        ("1.234;0,5", [1234, 0.5]),
        ("1,234;0.5", [1234, 0.5]),
        ("1.234;1.234.567", [1234, 1234567]),
        ("1.820;960", [1820, 960]),
        ("0.234;1.567", [0.234, 1.567]),
        ("1 234;12,34,567", [1234, 1234567]),
        ("1e3;2.5E-1", [1000, 0.25]),
        ("12 p;7*", [12, 7]),
        ("12E;7", [12, 7]),
        ("12¹;7 (e)", [12, 7]),
        ("–;7", [0, 7]),
    ],
)
def test_cells_settle_their_own_format(cells, counts, read):
    assert read(f"id;0-1;1-2 // a;{cells}").counts.tolist() == [counts]


@pytest.mark.parametrize(
    "table",
    [
        "id;0-1;1-2 // a;1.234;567",
        "id,0-1,1-2 // a,1.234,567",
        "id\t0-1\t1-2 // a\t1,234\t2,345",
        "id;0-1;1-2;2-3 // a;1,230;2.340;5",
        "id;0-900;900-1.500 // a;1.234;0.5",
    ],
)
def test_mark_that_reads_both_ways_is_refused(table, read):
    with pytest.raises(ValueError, match=r"decimals or thousands.*decimal='\.' \(--decimal \.\)"):
        read(table)


@pytest.mark.parametrize(("decimal", "first"), [(".", 1.234), (",", 1234)])
def test_decimal_option_settles_it(decimal, first, read):
    assert read("id;0-1;1-2 // a;1.234;567", decimal=decimal).counts.tolist() == [[first, 567]]


@pytest.mark.parametrize("sign", ["", ":", ": c", "..", "x", "(D)", "NA", "n/a", "<5", "*", "[c]"])
def test_suppressed_cell_is_unknown_and_not_zero(sign, read):
    h = read(f"id,0-1,1-2,2-3 // a,4,{sign},6 // b,1,2,3")
    assert_array_equal(h.counts, [[4, np.nan, 6], [1, 2, 3]])
    assert any("unknown, not as zero, in 'a'" in note for note in h.notes)


@pytest.mark.parametrize("cell", ["about 5", "#DIV/0!", "1_0", "inf", "1.2.3", "5k"])
def test_other_text_among_the_counts_is_refused_by_place(cell, read):
    with pytest.raises(ValueError, match="Row 3, column '1-2'"):
        read(f"id,0-1,1-2 // a,4,5 // b,1,{cell} // c,2,3")


def test_two_decimal_marks_in_one_table_are_refused(read):
    with pytest.raises(ValueError, match="'2,5' has another decimal mark"):
        read("id;0-1;1-2 // a;1.5;2,5")


def test_percentages_are_not_taken_for_a_sample_of_100(read):
    table = "id,0-1,1-2,n // a,40%,60%,250 // b,55%,45%,80"
    assert np.isnan(read(table).sample_sizes).all()
    h = read(table, sample_size="n")
    assert h.sample_sizes.tolist() == [250, 80]
    assert h.counts.tolist() == [[40, 60], [55, 45]]
