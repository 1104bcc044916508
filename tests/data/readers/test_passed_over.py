"""No column is passed over, and no table is turned or merged, without a word."""

import io

import numpy as np
import pandas as pd
import pytest

import fitkit as fk

pytestmark = pytest.mark.filterwarnings("error")

DAYS = list(range(0, 24, 2))
A, B, C = (np.round(300 + 180 * np.sin(1.3 * np.arange(12) + k)).astype(int) for k in range(3))
DATES = pd.date_range("2021-10-20", periods=12, freq="14D")


def table(headings, *columns):
    frame = pd.DataFrame(dict(enumerate(pd.Series(x, dtype=object) for x in columns)))
    return io.StringIO(f"{headings}\n{frame.to_csv(index=False, header=False)}")


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("infected", [f"{x // 10}/50" for x in B]),
        ("temp", [f"{x // 20}°C" for x in B]),
        ("population", [f"ca. {x}" for x in B]),
        ("day", B),
        ("day", np.cumsum(B)),
    ],
)
def test_an_unused_column_with_digits_is_named(heading, cells):
    with pytest.warns(fk.FitkitWarning, match=f"'{heading}' was not read"):
        fk.read_series(table(f"time,{heading},n", DAYS, cells, A))
    assert fk.read_series(table(f"time,{heading},n", DAYS, cells, A), values="n").variables == ["n"]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("day", DATES.day),
        ("year", [2021] * 12),
        ("day of experiment", range(0, 168, 14)),
        ("sample", [f"S{x}" for x in B]),
        ("notes", ["2 escaped", "3 dead"]),
        ("temp", ["20°C"] * 12),
        ("season", ["wet"] * 6 + ["dry"] * 6),
    ],
)
def test_names_notes_and_the_time_told_again_need_no_word(heading, cells):
    assert fk.read_series(table(f"date,n,{heading}", DATES.date, A, cells)).variables == ["n"]


@pytest.mark.parametrize(
    ("times", "days"),
    [
        ([f"2016.{k:02}" for k in range(1, 13)], [0, 31, 60]),
        ([f"2016.{k:02}" for k in range(3, 15)], [0, 7, 14]),
        (range(202208, 202232, 2), [0, 14, 28]),
        ([f"{2016 + k / 12:.2f}" for k in range(12)], [2016, 2016.08, 2016.17]),
        ([f"{k % 100:02}/{(k + 1) % 100:02}" for k in range(98, 110)], [1998, 1999, 2000]),
    ],
)
def test_packed_times_under_a_bare_heading(times, days):
    assert fk.read_series(table("time,n", times, A)).times[:3].tolist() == days


def test_cages_that_follow_one_another_are_named():
    columns = ["north"] * 6 + ["south"] * 6, DAYS, A
    with pytest.warns(fk.FitkitWarning, match="'cage' changes during the record"):
        fk.read_series(table("cage,day,n", *columns))
    assert list(fk.read_many(table("cage,day,n", *columns), by="cage")) == ["north", "south"]


@pytest.mark.parametrize(
    ("days", "cages"), [(DAYS[:6], [1, 2, 3]), (range(1, 13), [1, 2, 3]), (DAYS, [101, 102, 205])]
)
def test_numbered_cages_below_a_corner_of_days_are_asked_about(days, cages):
    headings, counts = ",".join(map(str, ["day", *days])), np.array([A, B, C]).T[: len(days)]
    with pytest.raises(fk.DataError, match="across or down"):
        fk.read_many(table(headings, cages, *counts))
    found = fk.read_many(table(headings, [f"cage {x}" for x in cages], *counts))
    assert [x.times.tolist() for x in found.values()] == [list(days)] * 3


def test_numbered_cages_across_the_top_stay_there():
    found = fk.read_many(table("day,1,2,3,4,5,6,7,8,9", range(1, 7), *[A[:6]] * 9))
    assert list(found) == list("123456789")


@pytest.mark.parametrize(
    ("headings", "margin"),
    [
        (",statistic,value", [[], ["period", "peak"], [38, 480]]),
        ("statistic,value", [["mean", "sd"], [310.5, 20.1]]),
        (",mean", [[], [310.5]]),
    ],
)
def test_statistics_in_the_margin_are_no_variable(headings, margin):
    with pytest.warns(fk.FitkitWarning, match="in the margin"):
        assert fk.read_series(table(f"day,n,{headings}", DAYS, A, *margin)).variables == ["n"]


def test_a_short_culture_beyond_an_empty_column_is_kept():
    assert list(fk.read_many(table("day,A,,B", DAYS, A, [], B[:4]))) == ["A", "B"]


def test_coded_times_do_not_lose_to_a_serial_number():
    columns = range(1, 13), [f"P{x}" for x in DAYS], A
    with pytest.raises(fk.DataError, match="which column is the time"):
        fk.read_series(table("sample,stage,n", *columns))
    series = fk.read_series(table("sample,stage,n", *columns), time="stage")
    assert series.times.tolist() == DAYS
