"""Files with settings, further tables or titled blocks around the table."""

import pytest

from densfda import DataWarning, read_histograms

TABLE = "size,a,b // 0-1,1,4 // 1-2,2,5 // 2-4,3,6"
COUNTS = [[1, 2, 3], [4, 5, 6]]
SETTINGS = "Operator,Kim // Pump speed,2000 // Mode,wet // Obscuration,12.5"


@pytest.mark.parametrize("gap", [" // ", " //  // "])
def test_settings_above_the_table_are_skipped(gap, read):
    h = read(f"{SETTINGS}{gap}{TABLE}")
    assert (h.names, h.label, h.counts.tolist()) == (["a", "b"], "size", COUNTS)


@pytest.mark.parametrize("order", ["{table} //  // {other}", "{other} //  // {table}"])
def test_table_with_classes_is_read_and_the_other_offered(order, save):
    other = "run,speed,time,load // 1,20,31,7 // 2,25,30,9 // 3,20,29,8"
    with pytest.warns(DataWarning, match="--cells 1:4.*--cells 6:9"):
        h = read_histograms(save(order.format(table=TABLE, other=other)))
    assert h.counts.tolist() == COUNTS


def test_tables_with_different_headers_need_a_choice(read):
    table = f"{TABLE} //  // By mass // mass,p,q // 0-5,7,1 // 5-9,8,1 // 9-20,9,2"
    with pytest.raises(ValueError, match=r"different headers.*--cells 1:4.*--cells 7:10"):
        read(table)
    assert read(table, cells="7:10").names == read(table, header="mass").names == ["p", "q"]
    assert read(table, header="size").counts.tolist() == COUNTS


@pytest.mark.parametrize("gap", [" // ", " //  // "])
def test_stacked_blocks_are_named_by_their_titles(gap, read):
    blocks = [f"{year} // town,0-9,10+ // a,{year},2 // b,3,4" for year in ("Spring", "Autumn")]
    table = gap.join(blocks).replace(",Spring", ",1").replace(",Autumn", ",7")
    h = read(table)
    assert h.names == ["Spring / a", "Spring / b", "Autumn / a", "Autumn / b"]
    assert h.counts[:, 0].tolist() == [1, 3, 7, 3]
    assert read(table, where={"section": "Autumn"}).counts.tolist() == [[7, 2], [3, 4]]


def test_aligned_listing_is_named_by_the_setting_that_differs(read):
    def block(organ, volumes):
        rows = (f"    {dose:5}    {volume:9}" for dose, volume in enumerate(volumes))
        settings = [f"Organ: {organ}", "State: not approved", f"Volume: {volumes[0]}", "Mean: 1.2"]
        return " // ".join([*settings, "", "Dose in Gy    Organ volume", *rows, ""])

    listing = " // ".join([block("heart", [50, 30, 10, 0]), block("left lung", [90, 20, 5, 0])])
    h = read(listing, cumulative="above")
    assert (h.names, h.label) == (["heart", "left lung"], "Dose in Gy")
    assert h.counts.tolist() == [[20, 20, 10], [70, 15, 5]]


def test_pages_with_the_same_title_are_one_table(read):
    h = read("Ages // id,0-9,10+ // a,1,2 //  // Ages // id,0-9,10+ // b,3,4")
    assert (h.names, h.counts.tolist()) == (["a", "b"], [[1, 2], [3, 4]])


def test_footnote_marks_in_place_of_numbers_do_not_make_a_header(read):
    h = read(
        "pay,n,share,mean // No taxable income,5,[1],[2] // 1-9,7,3,4 // 10+,2,1,12", value="n"
    )
    assert h.counts.tolist() == [[5, 7, 2]]


def test_row_of_dashes_under_the_header_is_no_class(read):
    assert read(TABLE.replace("a,b", "a,b // -,-,-")).counts.tolist() == COUNTS


def test_blank_row_may_be_given_as_the_header(read):
    assert read("Ages //  // 0-9,1 // 10+,2", header=2).counts.tolist() == [[1, 2]]
