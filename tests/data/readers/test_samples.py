"""Files as people save them, in samples/. Their counts are invented."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fitkit as fk
from fitkit.cli._inputs import load
from fitkit.cli._options import Source

SAMPLES = Path(__file__).with_name("samples")


def months(count):
    dates = pd.date_range("2015-01-01", periods=count, freq="MS")
    return (dates - dates[0]).days


def last_column(name):
    """The last number of each line, read without fitkit."""
    lines = (SAMPLES / name).read_text().replace(";", ",").splitlines()[1:]
    return [float(line.split(",")[-1].replace(".", "")) for line in lines]


@pytest.mark.parametrize("frame", [False, True], ids=["file", "frame"])
@pytest.mark.parametrize(
    ("name", "times", "unit"),
    [
        ("month-dot-year.csv", months(72), "day"),
        ("year-dot-month.csv", months(72), "day"),
        ("excel-mmm-yy.csv", months(30), "day"),
        ("yyyyww.csv", 7 * np.arange(156), "day"),
        ("year-week.csv", 7 * np.arange(48), "day"),
        ("week-wraps.csv", range(36, 84), "week"),
        ("two-digit-year.csv", range(75, 120), "year"),
        ("thousands-point.csv", range(0, 120, 2), "day"),
        ("day-labels.csv", range(0, 120, 3), "day"),
        ("sampling-day.csv", range(0, 120, 3), "day"),
        ("day-of-year.csv", range(100, 220, 2), "day"),
    ],
)
def test_one_series(name, times, unit, frame):
    source = SAMPLES / name
    if frame:
        kind = str if name.startswith("thousands") else None
        source = pd.read_csv(source, sep=";" if name.startswith("month") else ",", dtype=kind)
    series = fk.read_series(source)
    assert (series.times.tolist(), series.time_unit) == (list(times), unit)
    assert series.to_frame().iloc[:, -1].tolist() == last_column(name)


@pytest.mark.parametrize(
    ("name", "starts"),
    [
        ("own-time-columns.csv", {"A": {0: 300, 2: 454}, "B": {0: 309, 7: 463}}),
        ("time-beside-value.csv", {"host_count": {1: 40, 2: 55}, "wasp_count": {2: 5, 4: 9}}),
        ("percent-column.csv", {"infected": {0: 30, 2: 45.4}, "plants": {0: 20, 2: 21}}),
        ("second-instar.csv", {"first instar": {1: 454}, "second instar": {1: 227}}),
        ("across-jar.csv", {x: {0: 301 + k, 38: 446 + k} for k, x in enumerate("ABC")}),
        ("across-numbered-cages.csv", {x: {0: 301 + k, 38: 446 + k} for k, x in enumerate("123")}),
        ("wide-sem.csv", {x: {0: 1500 + k} for k, x in enumerate("ABC")}),
        ("merged-header.xlsx", {x: {0: 1500 + k, 2: 1888 + k} for k, x in enumerate("ABC")}),
        ("merged-year.xlsx", {"adults": {0: 1500, 334: 1477, 365: 1041}}),
        ("margin-note.csv", {"rotifers": {1: 7.5, 11: 8}, "algae": {1: 1.2, 5: 0.5}}),
        ("st-dev-footer.csv", {"rotifers": {1: 7.5, 11: 8}}),
    ],
)
def test_each_column_has_its_own_times_and_values(name, starts):
    many, joint = fk.read_many(SAMPLES / name), fk.read_series(SAMPLES / name).to_frame()
    assert list(many) == list(starts)
    for label, known in starts.items():
        assert many[label].to_frame()[label][list(known)].to_dict() == known
        assert joint[label].dropna().equals(many[label].to_frame()[label])
    if name.endswith(".csv") and name != "margin-note.csv":
        framed = fk.read_many(pd.read_csv(SAMPLES / name))
        assert all(framed[x].to_frame().equals(many[x].to_frame()) for x in starts)


def test_a_spilled_number_is_named_and_quoting_it_works():
    text = (SAMPLES / "thousands-spill.csv").read_text()
    with pytest.raises(fk.DataError, match=r"line 3: 1,250 .* Quote it"):
        fk.read_series(io.StringIO(text))
    mended = fk.read_series(io.StringIO(text.replace("1,250", '"1,250"')))
    assert mended.to_frame()["adults"].tolist() == [948, 1250, 858, 700, 650]


def test_stacked_cultures_ask_for_the_columns_that_name_them():
    with pytest.raises(fk.DataError, match=r"by='cage'\) or --by cage"):
        fk.read_series(SAMPLES / "two-cages-staggered.csv")
    cages = fk.read_many(SAMPLES / "two-cages-staggered.csv", by="cage")
    assert [cages[x].times.tolist() for x in "AB"] == [[*range(0, 80, 2)], [*range(1, 80, 2)]]
    with pytest.raises(fk.DataError, match="--by treatment --by jar"):
        fk.read_series(SAMPLES / "two-name-columns.csv")
    jars = fk.read_many(SAMPLES / "two-name-columns.csv", by=["treatment", "jar"])
    assert jars["cold/2"].to_frame()["count"].to_dict() == {0: 10, 2: 12, 4: 13}


def test_a_serial_number_is_not_what_is_analysed():
    assert fk.summarize(fk.read_series(SAMPLES / "day-labels.csv")).period == pytest.approx(
        24, 0.05
    )


def test_naming_the_week_does_not_scramble_the_years():
    series = fk.read_series(SAMPLES / "year-week.csv", time="week", time_unit="week")
    assert series.times.tolist() == list(range(48))
    assert series.to_frame()["adults"].tolist() == last_column("year-week.csv")


def test_the_command_line_takes_a_unit_and_dates():
    data = [str(SAMPLES / "excel-mmm-yy.csv")]
    series = load(Source(data=data, time_unit="months", between=("2015-03", "2016-01-01")))
    assert (series.times.tolist(), series.time_unit) == (list(range(2, 13)), "month")
    assert load(Source(data=data, between=("31", "59"))).times.tolist() == [31, 59]
