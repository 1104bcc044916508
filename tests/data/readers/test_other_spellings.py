"""What the numbers show is heeded, whatever the language or wording of the headings."""

import io

import numpy as np
import pandas as pd
import pytest

import fitkit as fk

DAYS = list(range(0, 48, 2))
A, B, C = (np.round(300 + 180 * np.sin(0.8 * np.arange(24) + k)).astype(int) for k in range(3))
MONTHS = pd.date_range("2015-03-01", periods=24, freq="MS")
WEEKS = pd.date_range("2021-10-04", periods=24, freq="7D")


def table(headings, *columns):
    frame = pd.DataFrame(dict(enumerate(pd.Series(x, dtype=object) for x in columns)))
    return io.StringIO(f"{headings}\n{frame.to_csv(index=False, header=False)}")


def contents(series):
    return [x.dropna().to_dict() for _, x in series.to_frame().items()]


def paired(times, values):
    return dict(zip(times, values, strict=False))


@pytest.mark.parametrize(
    ("heading", "dates", "form"),
    [
        ("date", MONTHS, "%y%m"),
        ("period", MONTHS, "%y-%m"),
        ("date", MONTHS, "%b%y"),
        ("time", WEEKS, "%g%V"),
        ("week", WEEKS, "%G_%V"),
        ("Jahr,KW", WEEKS, "%G,%V"),
        ("jaar,week", WEEKS, "%G,%V"),
        ("an,mois", MONTHS, "%Y,%m"),
        ("Jahr,Monat,Tag", WEEKS, "%Y,%m,%d"),
        ("year_collected,month_collected", MONTHS, "%Y,%m"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_calendars(heading, dates, form):
    parts = zip(*(x.split(",") for x in dates.strftime(form)), strict=True)
    series = fk.read_series(table(f"{heading},n", *parts, A))
    assert contents(series) == [paired((dates - dates[0]).days, A)]


@pytest.mark.parametrize(
    ("heading", "unit"),
    [("Tag im Jahr", "day"), ("día del año", "day"), ("time of year", None), ("half-days", None)],
)
def test_units(heading, unit):
    assert fk.read_series(table(f"{heading},n", DAYS, A)).time_unit == unit


@pytest.mark.parametrize("form", ["Day-{}", "Tag {}", "J{}", "t={}", "{}th day"])
def test_labelled_times(form):
    series = fk.read_series(table("when,n", [form.format(x) for x in DAYS], A))
    assert contents(series) == [paired(DAYS, A)]


def test_a_countdown_stays_negative():
    assert fk.read_series(table("day,n", ["D-3", "D-2", "D-1"], A[:3])).times[0] == -3


def test_sample_codes_are_not_seconds():
    series = fk.read_series(table("id,t,n", [f"S{k:03}" for k in range(24)], DAYS, A))
    assert contents(series) == [paired(DAYS, A)]


@pytest.mark.parametrize(
    ("heading", "times"),
    [
        ("week", [*range(30, 42), *range(18, 30)]),
        ("time", [49, 50, 51, 52, 1, 2, 3]),
        ("date", [f"2020-01-{x:02}" for x in (*range(1, 24, 2), *range(2, 25, 2))]),
    ],
)
def test_a_restart_is_not_sorted_away(heading, times):
    with pytest.raises(fk.DataError, match="starts again"):
        fk.read_series(table(f"{heading},n", times, A[: len(times)]))


def test_thousands_that_another_program_took_for_decimals():
    frame = pd.DataFrame({"day": DAYS, "n": np.where(A < 250, 4 * A, 4 * A / 1000)})
    with pytest.raises(fk.DataError, match=r"1\.2 in 'n' may be 1200"):
        fk.read_series(frame)
    assert contents(fk.read_series(frame, decimal=".")) == [paired(DAYS, frame["n"])]


def test_three_decimals_on_every_count_are_asked_about():
    cells = [f"{x / 100:.3f}" for x in A]
    with pytest.raises(fk.DataError, match="could be 3 or 3000"):
        fk.read_series(table("day,adults", DAYS, cells))
    mended = fk.read_series(table("day,adults", DAYS, cells), decimal=",")
    assert contents(mended) == [paired(DAYS, 10 * A)]
    assert contents(fk.read_series(table("day,density", DAYS, cells))) == [paired(DAYS, A / 100)]


def test_a_spill_in_every_row_is_no_note_in_the_margin():
    with pytest.raises(fk.DataError, match="line 2: it has 4 cells"):
        fk.read_series(io.StringIO("day,n,observer\n0,1,250,JB\n2,2,100,JB\n4,1,700,KL\n"))


@pytest.mark.parametrize("headings", ["Tag,A,Tag,B", "x1,y1,x2,y2", "T1,N1,T2,N2", "tA,A,tB,B"])
def test_a_heading_that_returns_is_a_time_again(headings):
    later = range(1, 72, 3)
    series = fk.read_series(table(headings, DAYS, A, later, B))
    assert contents(series) == [paired(DAYS, A), paired(later, B)]


def test_own_times_may_have_rows_out_of_order():
    later = [1, 7, 4, *range(10, 72, 3)]
    series = fk.read_series(table("day,A,day,B", DAYS, A, later, B))
    assert contents(series) == [paired(DAYS, A), paired(later, B)]


@pytest.mark.parametrize("headings", ["day,A,time,B", "prey_x,A,pred_x,B"])
def test_what_may_be_a_second_time_is_asked_about(headings):
    columns = DAYS, A, range(1, 30, 3), B[:10]
    with pytest.raises(fk.DataError, match="may be the time of the columns after it"):
        fk.read_series(table(headings, *columns))
    assert fk.read_series(table(headings, *columns), headings.split(",")[0]).times.tolist() == DAYS


@pytest.mark.parametrize("heading", ["second", "second year", "index", "JD"])
def test_values_under_a_misleading_heading_are_kept(heading):
    assert fk.read_series(table(f"{heading},day,n", A, DAYS, B)).variables == [heading, "n"]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [("day length", DAYS), ("eggs", [f"ca. {x}" for x in A]), ("eggs", [*A[:4], *["TNTC"] * 20])],
)
def test_a_column_that_is_left_out_is_named(heading, cells):
    with pytest.warns(fk.FitkitWarning, match=f"'{heading}' was not read"):
        fk.read_series(table(f"time,{heading},n", DAYS, cells, B))


@pytest.mark.parametrize("labels", [(1, 2), ("north", "south")])
def test_unlike_series_in_turn_ask_for_their_column(labels):
    counts = np.column_stack([A, 5 * B]).ravel()
    with pytest.raises(fk.DataError, match="by='klatka'"):
        fk.read_series(table("klatka,day,n", labels * 24, range(48), counts))


@pytest.mark.parametrize("labels", [("A", "B"), ("A", ""), (101, 205), ("J1", "J2")])
def test_uneven_times_across_the_top(labels):
    days = np.cumsum([2, 3, 2] * 8)
    columns = [labels, *zip(A, B, strict=True)]
    found = fk.read_many(table(",".join(map(str, ["klatka", *days])), *columns))
    assert [contents(x) for x in found.values()] == [[paired(days, A)], [paired(days, B)]]


@pytest.mark.parametrize(
    "cells",
    [A + B + C, np.round((A + B + C) / 3), np.std([A, B, C], axis=0, ddof=1).round(1)],
    ids=["sum", "mean", "sd"],
)
def test_a_summary_is_known_by_its_arithmetic(cells):
    assert list(fk.read_many(table("day,A,B,C,x", DAYS, A, B, C, cells))) == list("ABC")


def test_a_culture_headed_like_a_summary_is_named():
    with pytest.warns(fk.FitkitWarning, match="'SD' was not read"):
        fk.read_many(table("day,SD,ND,MN", DAYS, A, B, C))


def test_a_footer_in_a_frame_runs_from_its_first_statistic():
    frame = pd.DataFrame({"day": [*DAYS, "Moyenne", "pic"], "n": [*A, 1, 2]})
    assert contents(fk.read_series(frame)) == [paired(DAYS, A)]


def test_deep_troughs_with_decimals_are_not_thousands():
    values = [612, 845, 97, 4.5, 2.1, 7.3, 88, 530, 901, 143, 6.2, 3.4] * 2
    assert contents(fk.read_series(table("day,n", DAYS, values))) == [paired(DAYS, values)]


def test_growing_cultures_that_end_early_are_not_times():
    grown = np.cumsum(A)
    found = fk.read_series(table("day,A,B,C", DAYS, grown, grown[:20] + 9, grown[:20] + 50))
    assert found.variables == list("ABC")


def test_the_same_time_in_another_unit_is_no_second_time():
    series = fk.read_series(table("day,A,time (h),B", DAYS, A, 24 * np.array(DAYS), B))
    assert contents(series) == [paired(DAYS, A), paired(DAYS, B)]


def test_light_and_dark_are_one_series():
    counts = np.column_stack([A, 5 * B]).ravel()
    series = fk.read_series(table("lamp,hour,n", ["light", "dark"] * 24, range(48), counts))
    assert contents(series) == [paired(range(48), counts)]


def test_round_numbers_are_not_packed_weeks():
    times = [100 * hour + minute for hour in (10, 11, 12) for minute in range(5, 45, 5)]
    assert fk.read_series(table("time,n", times, A)).times.tolist() == times
