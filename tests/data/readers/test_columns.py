"""No column is dropped, passed over or given another's times without a word."""

import io

import openpyxl
import pandas as pd
import pytest

import fitkit as fk


def file(lines):
    return io.StringIO(lines.replace("|", "\n"))


def columns(series):
    return {name: x.dropna().to_dict() for name, x in series.to_frame().items()}


def wide(source, **options):
    return {name: columns(x)[name] for name, x in fk.read_many(source, **options).items()}


A, B = {0: 9, 2: 4, 4: 7}, {1: 5, 8: 3}


@pytest.mark.parametrize(
    "lines",
    [
        "day,A,day,B|0,9,1,5|2,4,8,3|4,7,,",
        "day,A,,day,B|0,9,,1,5|2,4,,8,3|4,7",
        "A,day,B,day|9,0,5,1|4,2,3,8|7,4,,",
        "t1,A,t2,B|0,9,1,5|2,4,8,3|4,7,,",
        "t_A,A,t_B,B|0,9,1,5|2,4,8,3|4,7,,",
        "day 1,A,day 2,B|0,9,1,5|2,4,8,3|4,7,,",
        "time_B,time_A,A,B|1,0,9,5|8,2,4,3|,4,7,",
        "date,A,date,B|2024-01-01,9,2024-01-02,5|2024-01-03,4,2024-01-09,3|2024-01-05,7,,",
    ],
)
def test_each_series_keeps_its_own_times(lines):
    assert columns(fk.read_series(file(lines))) == {"A": A, "B": B}
    assert [*wide(file(lines))["B"].values()] == [5, 3]
    if "date" not in lines:
        assert columns(fk.read_series(file(lines), values="B")) == {"B": B}


def test_a_named_time_column_brings_only_its_own_values():
    lines = "a_time,a,b_time,b|0,9,1,5|2,4,8,3"
    assert columns(fk.read_series(file(lines), time="b_time")) == {"b": B}


def test_an_upper_heading_tells_like_columns_apart():
    found = wide(file("A,,B,|day,n,day,n|0,9,1,5|2,4,8,3|4,7,,"))
    assert found == {"A n": A, "B n": B}


@pytest.mark.parametrize(
    "heading",
    ["T", "D", "H", "second instar", "day-old larvae", "generation time", "eggs/day", "year 1"],
)
def test_a_heading_that_is_a_little_like_a_time_is_kept(heading):
    table = {heading: [20, 25, 21], "time": [0, 2, 4], "n": [9, 4, 7]}
    for source in (table, io.StringIO(pd.DataFrame(table).to_csv(index=False))):
        assert columns(fk.read_series(source)) == {heading: {0: 20, 2: 25, 4: 21}, "n": A}


@pytest.mark.parametrize("heading", ["T", "D", "T2", "total time"])
def test_a_rising_value_is_not_the_time_of_the_next(heading):
    found = columns(fk.read_series(file(f"time,a,{heading},n|0,1,3,9|2,5,6,4|4,2,7,7")))
    assert (found["n"], found[heading]) == (A, {0: 3, 2: 6, 4: 7})


def test_times_across_the_top_without_any_names():
    lines = ",".join(map(str, range(0, 20, 2))) + "|9,4,7,1,1,1,1,1,1,1"
    assert wide(file(lines)) == {"row 2": A | dict.fromkeys(range(6, 20, 2), 1)}


def test_days_beside_weeks_of_another_span_are_asked_about():
    lines = "day,A,week,B|0,9,1,5|2,4,8,3"
    with pytest.raises(fk.DataError, match="which column is the time"):
        fk.read_series(file(lines))
    assert columns(fk.read_series(file(lines), time="week", values="B")) == {"B": B}


@pytest.mark.parametrize(("corner", "first", "cages"), [("cage", 1, "47"), ("day", 0, "12")])
def test_a_few_long_numbered_rows_are_cages(corner, first, cages):
    days = range(first, first + 9)
    top = ",".join(map(str, days))
    found = wide(file("|".join([f"{corner},{top}", *(x + ",5" * 9 for x in cages)])))
    assert found == {x: dict.fromkeys(days, 5) for x in cages}


def test_a_faulty_time_across_the_top_is_named():
    with pytest.raises(fk.DataError, match="column 4: 'x' in 'time' is not a number"):
        fk.read_series(file("jar,0,2,x,6,8,10|a,9,4,7,1,2,3|b,5,3,8,2,1,4"))


def test_a_second_time_column_is_no_value():
    assert columns(fk.read_series(file("day,week,n|0,0,9|2,0,4|4,1,7"))) == {"n": A}


@pytest.mark.parametrize(
    "lines", ["sample,age,n|1,0,9|2,2,4|3,4,7", "id,day,n|1,Mon,9|2,Wed,4|3,Fri,7"]
)
def test_a_serial_number_is_not_taken_for_the_time_over_another(lines):
    with pytest.raises(fk.DataError, match="which column is the time"):
        fk.read_series(file(lines))


def test_percentages_are_values_but_not_counts():
    series = fk.read_series(file("day;infected|0;9%|2;4 %|4;7,0%"))
    assert (columns(series), "not counts" in repr(series)) == ({"infected": A}, True)
    assert columns(fk.read_series(file("dose,day,n|5%,0,9|5%,2,4|5%,4,7"))) == {"n": A}
    doses = fk.read_many(file("dose,day,n|5%,0,9|5%,2,4|9%,0,7|9%,2,1"), "dose")
    assert doses.design["dose"].tolist() == ["5%", "9%"]


@pytest.mark.parametrize("cells", [("12 flies", "3 flies", "9 flies"), ("<5", "~30", "8*")])
def test_values_that_cannot_be_read_are_named(cells):
    table = {"day": [0, 2, 4], "adults": cells, "n": [9, 4, 7]}
    with pytest.warns(fk.FitkitWarning, match="'adults' was not read"):
        fk.read_series(table)
    assert columns(fk.read_series(table, values="n")) == {"n": A}


@pytest.mark.parametrize(
    ("lines", "values"),
    [
        ('day,n|0,948|2,"1,274"|4,858', [948, 1274, 858]),
        ('day,n|0,12|2,"1,274"|4,3', [12, 1274, 3]),
        ("day;n|0;948|2;1.274|4;858", [948, 1274, 858]),
        ("day\tn|0\t948|2\t1,274|4\t858", [948, 1274, 858]),
        ("day,n|0.5,948|1,1.274|2,858|3,2.000|4,700|5,1.100", [948, 1274, 858, 2000, 700, 1100]),
        ("day,n|0,2|2,1.274|4,3.125", [2, 1.274, 3.125]),
        ("day,n|0,0|2,1.270|4,3.125", [0, 1.27, 3.125]),
    ],
)
def test_thousands_show_beside_whole_counts(lines, values):
    assert fk.read_series(file(lines)).to_frame()["n"].tolist() == values


def test_unclear_thousands_are_asked_about():
    lines = "day,n|0,80|2,1.274|4,95"
    with pytest.raises(fk.DataError, match=r"line 3: 1\.274 could be 1\.274 or 1274"):
        fk.read_series(file(lines))
    assert fk.read_series(file(lines), decimal=",").to_frame()["n"].tolist() == [80, 1274, 95]


@pytest.mark.parametrize(
    "lines",
    [
        "day,n,remarks|0,948,|2,1,250|4,858,",
        "day,n,eggs|0,948|2,1,050|4,858",
        "day,n,eggs,note|0,948,30|2,1,250,41|4,858,12,fed",
        "day,n,note|0,948|2,1,250|4,1,858|6,2,100|8,3,400",
    ],
)
def test_a_number_that_spills_into_a_spare_column_is_refused(lines):
    with pytest.raises(fk.DataError, match=r"line 3: 1,.50 looks like one number"):
        fk.read_series(file(lines), values="n")


def test_a_sparse_last_column_is_no_spill():
    found = columns(fk.read_series(file("day,n,eggs|0,9|2,4,250|4,7")))
    assert found == {"n": A, "eggs": {2: 250}}


@pytest.mark.parametrize(
    ("heading", "labels", "days"),
    [
        ("jar", "121212", range(6)),
        ("Tank ID", "xyxyxy", range(6)),
        ("where", "ABABAB", range(6)),
        ("where", "xxxyyy", [0, 2, 4, 1, 3, 5]),
    ],
)
def test_cultures_on_alternate_days_ask_for_their_column(heading, labels, days):
    table = {heading: list(labels), "day": days, "n": range(10, 16)}
    with pytest.raises(fk.DataError, match=f"by='{heading}'"):
        fk.read_series(table)
    assert [x.times.tolist() for x in fk.read_many(table, heading).values()] == [
        [0, 2, 4],
        [1, 3, 5],
    ]


def test_observers_who_take_turns_make_one_series():
    table = {"observer": ["JB", "KL"] * 4, "day": range(8), "n": range(10, 18)}
    assert len(fk.read_series(table)) == 8


@pytest.mark.parametrize(
    ("top", "first", "second"),
    [
        ("vial,0,2,4,6", "a", "b"),
        ("Tank no.,0,2,4,6", "1", "2"),
        ("replicate,0,2,4,6", "11", "12"),
        ("whatever,0,2,4,6", "a", "b"),
        (",0,2,4,6", "1", "2"),
        ("cage,Day 0,Day 2,Day 4,Day 6", "1", "2"),
        ("cage,d0,d2,d4,d6", "a", "b"),
        ("food,jar,0,2,4,6", "rich,1", "poor,1"),
    ],
)
def test_times_across_the_top(top, first, second):
    found = wide(file(f"Counts|{top}|{first},9,4,7,1|{second},5,3,8,2"))
    assert list(found) == [first.replace(",", "/"), second.replace(",", "/")]
    assert list(found.values()) == [A | {6: 1}, {0: 5, 2: 3, 4: 8, 6: 2}]


@pytest.mark.parametrize("corner", ["day", "cage"])
def test_numbered_cages_across_the_top_are_not_times(corner):
    found = wide(file(f"{corner},1,2,3,4|0,9,1,1,1|2,4,2,2,2|4,7,3,3,3"))
    assert (list(found), found["1"]) == (list("1234"), A)


@pytest.mark.parametrize(
    "heading", ["SEM", "s.e.", "Std. Dev.", "mean count", "95% CI", "CV (%)", "A_sd", "variance"]
)
def test_a_summary_column_is_no_culture(heading):
    table = {"day": [0, 2, 4], "A": [9, 4, 7], "B": [1, 2, 3], heading: [0.5, 0.2, 0.1]}
    assert repr(fk.read_many(table)) == f"<2 series: A, B; left out: {heading}>"
    assert list(fk.read_many(table, values=["A", heading])) == ["A", heading]


def test_a_site_in_the_south_east_is_a_culture():
    assert list(wide(file("day,NE,NW,SE|0,1.5,2,3.5|2,4,5,6"))) == ["NE", "NW", "SE"]


@pytest.mark.parametrize(
    "lines",
    [
        "day,n|0,9,fed|2,4|4,7",
        "day,n,,|0,9,,mean,6.7|2,4|4,7|,,,see the log",
        "day,n|0,9|2,4|4,7|Mean,6.7|Std. Dev.,2.5|S.E.,1.4|N,3",
        "day,n|0,9|2,4|4,7||skewness,0.3",
        "cage,day,n|a,0,9|a,2,4|a,4,7|st dev,,2.5",
    ],
)
def test_margins_and_footers_are_not_data(lines):
    assert columns(fk.read_series(file(lines))) == {"n": A}


def workbook(rows, *merged):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(saved := io.BytesIO())
    return io.BytesIO(saved.getvalue())


def test_numbered_cages_in_merged_cells():
    across = [["day", "cage"], [None, 1, 2], [0, 9, 1], [2, 4, 2], [4, 7, 3]]
    assert wide(workbook(across, "A1:A2", "B1:C1"))["1"] == A
    down = [["cage", "day", "n"], [1, 0, 9], [None, 2, 4], [2, 1, 5], [None, 8, 3]]
    assert columns(fk.read_many(workbook(down, "A2:A3", "A4:A5"), "cage")["2"]) == {"n": B}


@pytest.mark.parametrize("names", [("north", "North"), ("cage 1", "Cage1"), ("east", "east.")])
def test_names_that_nearly_match_are_pointed_out(names):
    table = {"cage": [*names, *names], "day": [0, 0, 2, 2], "n": [1, 2, 3, 4]}
    with pytest.warns(fk.FitkitWarning, match=f"row 1: cage '{names[1]}' and '{names[0]}'"):
        assert tuple(fk.read_many(table, "cage")) == names
