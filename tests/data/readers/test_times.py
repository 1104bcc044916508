"""Times that are packed, split, labelled or start again; their unit; and stretches by date."""

import datetime
import io

import numpy as np
import pandas as pd
import pytest

import fitkit as fk

MONTHS = pd.date_range("2018-09-01", periods=30, freq="MS")
WEEKS = pd.date_range("2020-08-31", periods=80, freq="7D")  # 2020 has a week 53
DAYS = pd.date_range("2019-11-20", periods=90, freq="5D")


def text(heading, cells):
    return f"{heading};n\n" + "".join(f"{cell};{k}\n" for k, cell in enumerate(cells))


def read(heading, cells, **options):
    series = fk.read_series(io.StringIO(text(heading, cells)), **options)
    assert series.variables == ["n"]
    return series


def in_order(series):
    return series.to_frame()["n"].tolist() == list(range(len(series)))


def spelled(dates, form):
    """A dash after % drops the leading zero, which not every system's strftime can do."""
    plain = [(x, form.replace("%-m", str(x.month)).replace("%-V", str(x.week))) for x in dates]
    return [date.strftime(own) for date, own in plain]


@pytest.mark.parametrize(
    ("dates", "heading", "form"),
    [
        *((MONTHS, "time", x) for x in ("%m.%Y", "%-m.%Y", "%Y.%m", "%Y,%m", "%Y.%-m", "%m%Y")),
        *((MONTHS, "when", x) for x in ("%b-%y", "%b %y", "%y-%b", "%m/%y", "%Y/%-m", "%B '%y")),
        *((MONTHS, "month", x) for x in ("%y%m", "%y.%m", "%m.%y")),
        (MONTHS, "yr;mo", "%Y;%m"),
        (MONTHS, "YY;MM", "%y;%m"),
        (MONTHS, "Month;Year", "%B;%Y"),
        (MONTHS, "sampling year;sampling month", "%Y;%b"),
        *((WEEKS, "time", x) for x in ("%G%V", "%G.%V", "%G-%V", "%V/%G", "%G W%-V", "W%V-%G")),
        (WEEKS, "yearweek", "%G%V"),
        (WEEKS, "week", "%g%V"),
        (WEEKS, "Year;Week no.", "%G;%V"),
        (WEEKS, "year;week", "%G.0;%-V.0"),
        (WEEKS, "wk;yr", "W%V;%G"),
        (WEEKS, "year;week", "%Y;%W"),
        (DAYS, "date", "%Y%j"),
        *((DAYS, f"year;{x}", "%Y;%j") for x in ("doy", "day of year", "Julian day", "DayOfYear")),
        (DAYS, "year;month;doy", "%Y;%m;%j"),
        (DAYS, "yr;mo;d", "%Y;%m;%d"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_each_spelling_of_a_calendar_gives_its_days(dates, heading, form):
    series = read(heading, spelled(dates, form))
    assert series.times.tolist() == (dates - dates[0]).days.tolist()
    assert in_order(series)
    assert len(series.between(dates[3], dates[9])) == 7


@pytest.mark.parametrize("form", ["%Y.%m", "%m.%Y"])
def test_packed_months_that_became_numbers(form):
    series = fk.read_series({"month": [float(x) for x in spelled(MONTHS, form)], "n": range(30)})
    assert series.times.tolist() == (MONTHS - MONTHS[0]).days.tolist()


@pytest.mark.parametrize("step", [0.1, 0.25, 0.05, 0.02, 1 / 12])
def test_decimal_years_stay_decimal(step):
    years = [f"{2015 + step * k:.2f}" for k in range(1, 70)]
    assert read("year", years).times.tolist() == [float(x) for x in years]


def test_decimal_years_of_a_short_field_season_are_not_weeks():
    years = [year + part / 100 for year in (2015, 2016) for part in range(31, 50, 2)]
    assert read("year", [f"{x:.2f}" for x in years]).times == pytest.approx(years)


@pytest.mark.parametrize("heading", ["week", "month"])
def test_fractions_of_a_week_or_month_stay_fractions(heading):
    times = np.arange(10, 20, 0.5)
    assert read(heading, [f"{x:.2f}" for x in times]).times.tolist() == times.tolist()


def test_years_of_52_weeks_have_no_gap():
    series = read("year;week", [f"{y};{w}" for y in (2019, 2020, 2021) for w in range(1, 53)])
    assert set(np.diff(series.times)) == {7}


@pytest.mark.parametrize(
    ("heading", "cells", "times"),
    [
        ("year;season", ["1990;spring", "1990;Fall", "1991;spring"], [1990.25, 1990.75, 1991.25]),
        ("year;season", ["90;autumn", "90;winter", "91;spring"], [90.75, 91, 91.25]),
        ("year;season", ["1990;autumn", "1991;winter", "1991;spring"], [1990.75, 1991, 1991.25]),
        ("year;season", ["1990;1", "1990;2", "1991;1"], [1990, 1990.5, 1991]),
        ("year;season", ["1990;dry", "1991;wet", "1991;dry"], [1990.5, 1991, 1991.5]),
        ("year;quarter", ["1990;Q3", "1990;Q4", "1991;Q1"], [0, 92, 184]),
        ("year;month", ["1990;Nov", ";Dec", "1991;Jan", ";Feb"], [0, 30, 61, 92]),
        ("year;day", ["1990;350", "1990;360", "1991;370"], [350, 360, 370]),
        ("winter", ["2001-02", "2002-03", "2003-04"], [2001, 2002, 2003]),
        ("week", [51, 52, 53, 1, 2], [51, 52, 53, 54, 55]),
        ("wk", [48, 50, 52, 2], [48, 50, 52, 54]),
        ("month", ["Nov", "Dec", "Jan", "Feb"], [11, 12, 13, 14]),
        ("doy", [352, 359, 366, 7, 14], [352, 359, 366, 373, 380]),
        ("Julian day", [351, 358, 365, 7, 14], [351, 358, 365, 372, 379]),
        ("hour", [18, 20, 22, 0, 2], [18, 20, 22, 24, 26]),
        ("yr", [98, 99, 0, 1], [98, 99, 100, 101]),
        ("day", ["Day 0", "day 3", "Day 12"], [0, 3, 12]),
        ("sampled", ["Week 1", "Week 2", "Week 10"], [1, 2, 10]),
        ("time", ["0 h", "12 h", "36 h"], [0, 12, 36]),
        ("timepoint", ["T0", "T1", "T2"], [0, 1, 2]),
    ],
)
def test_times_follow_the_order_of_the_file(heading, cells, times):
    series = read(heading, cells)
    assert (series.times.tolist(), in_order(series)) == (times, True)


def test_a_record_that_runs_backwards_is_unwrapped_too():
    assert read("week", [2, 1, 52, 51]).to_frame()["n"].to_dict() == {51: 3, 52: 2, 53: 1, 54: 0}


def test_weeks_that_come_round_again_are_counted_on_with_a_word():
    with pytest.warns(fk.FitkitWarning, match="line 54: week starts again"):
        assert read("week", [*range(1, 53)] * 2).times.tolist() == list(range(1, 105))


@pytest.mark.parametrize(
    ("heading", "times"),
    [
        ("time", [*range(36, 53), *range(1, 20)]),
        ("day", [*range(16, 31), *range(1, 16)]),
        ("week", [*range(30, 44), *range(12, 25)]),
        ("day", [*range(0, 40, 2), *range(1, 40, 2)]),
    ],
)
def test_a_restart_that_nothing_explains_is_refused_until_the_rows_are_sorted(heading, times):
    with pytest.raises(fk.DataError, match=rf"line \d+: {heading} starts again.*sort them"):
        read(heading, times)
    assert read(heading, sorted(times)).times.tolist() == sorted(times)


@pytest.mark.parametrize("days", [[*range(40, 80), *range(40)], sorted(range(80), key=str)])
def test_rows_that_are_only_out_of_order_are_sorted(days):
    assert read("day", days).to_frame()["n"].to_dict() == {day: k for k, day in enumerate(days)}


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("day_of_year", "day"),
        ("week of the year", "week"),
        ("days since start of year", "day"),
        ("years since day 0", "year"),
        ("time (h)", "hour"),
        ("DOY", "day"),
        ("time", None),
    ],
)
def test_the_unit_in_a_heading(heading, unit):
    assert read(heading, [1, 2, 3]).time_unit == unit


def test_a_stated_unit_names_numbers_and_counts_dates():
    series = read("time", [1, 2, 4], time_unit="Weeks")
    assert (series.times.tolist(), series.time_unit) == ([1, 2, 4], "week")
    assert read("date", WEEKS, time_unit="week").times.tolist() == list(range(80))
    assert read("date", MONTHS, time_unit="year").times.tolist() == [k / 12 for k in range(30)]
    assert read("date", DAYS, time_unit="h").times.tolist() == [120 * k for k in range(90)]
    with pytest.raises(fk.SettingError, match="takes one of second"):
        read("time", [1, 2], time_unit="dayz")
    with pytest.raises(fk.SettingError, match="Dates cannot be counted in generations"):
        read("date", DAYS, time_unit="generation")


@pytest.mark.parametrize("unit", [None, "week", "month", "hour"])
@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%y", "%Y%m%d", "%Y-%m-%d 09:30", "serial"])
def test_between_takes_dates(form, unit):
    cells = (DAYS - pd.Timestamp("1899-12-30")).days if form == "serial" else DAYS.strftime(form)
    series = read("date", cells, time_unit=unit)
    for ends in [
        ("2019-12-05", "2019-12-30"),
        ("Dec 2019", "2019-12"),
        (datetime.date(2019, 12, 1), np.datetime64("2019-12-30")),
        (series.times[3], "30/12/2019"),
    ]:
        assert series.between(*ends).to_frame()["n"].tolist() == [3, 4, 5, 6, 7, 8]
    assert len(series.between("2019-12", "2020-06").between("2020-01", "2020-01")) == 6


def test_between_refuses_a_date_that_it_cannot_place():
    with pytest.raises(fk.DataError, match="has no dates"):
        read("day", [0, 1]).between("2020-01-01", "2020-02-01")
    with pytest.raises(fk.DataError, match="dates in full"):
        read("date", DAYS).between("01/02/2020", "2020-06-01")
    with pytest.raises(fk.DataError, match=r"no rows from 2030-01 .*days since 2019-11-20"):
        read("date", DAYS).between("2030-01", "2030-02")


def test_a_season_and_its_year_may_share_a_cell(tmp_path):
    path = tmp_path / "voles.csv"
    rows = "when,n\nSpring 1990,4\nFall 1990,9\n1991 spring,2\nAutumn 1991,7\n"
    path.write_text(rows)
    assert fk.read_series(path).times.tolist() == [0, 183, 365, 548]
    path.write_text(rows + "Winter 1991,3\n")
    with pytest.raises(fk.DataError, match=r"line 6.*columns of their own"):
        fk.read_series(path)


def test_a_year_and_a_week_may_be_headed_in_german(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        "Jahr;Woche;n\n2021;51;4\n2021;52;9\n2022;1;2\n2022;2;7\n"
    )
    assert fk.read_series(path).times.tolist() == [0, 7, 14, 21]
