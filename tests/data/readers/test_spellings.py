"""Dates, codes and shapes of table: each is read rightly, or refused with the way out."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pytest

import fitkit as fk

CLEAN = "day,adults\n0,10\n2,1250\n4,\n6,31\n"


def read(content, **options):
    file = io.BytesIO(content) if isinstance(content, bytes) else io.StringIO(content)
    return fk.read_series(file, **options)


def table(times, values=range(1, 99), heading="date"):
    return f"{heading};n\n" + "".join(f"{t};{n}\n" for t, n in zip(times, values, strict=False))


def values_of(series):
    return series.to_frame().iloc[:, 0].tolist()


def zipped(text):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("counts.csv", text)
    return packed.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        *(packer.compress(CLEAN.encode()) for packer in (gzip, bz2, lzma)),
        zipped(CLEAN),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\n"),
        "# " + CLEAN,
        "2024\n" + CLEAN,
        "Käfig 3 – Zählung\n".encode("cp1252") + CLEAN.replace("4,", "4,–").encode("cp1252"),
        "Численность мух в садке\n".encode("cp1251") + CLEAN.encode(),
        " DAY ;adults\n(d);(flies)\n0;10\n2;1 250\n4;?\n6;31\nTotal;1 291\n",
        CLEAN + ",1291\n",
        "day,0,2,4,6\nadults,10,1250,,31\n",
        "| day | adults |\n|---|---|\n| 0 | 10 |\n| 2 | 1250 |\n| 4 | - |\n| 6 | 31 |\n",
        'day,adults,note\n0,10,"two\nlines"\n2,1250,\n4,#N/A,\n6,31,\n',
        "note,day,adults\n,0,10\nmean of two,2,1250\n,4,\n,6,31\n",
        "year,month,day,adults\n2024,2,27,10\n2024,2,29,1250\n2024,3,2,\n2024,3,4,31\n",
        "date,adults\n27 Feb 2024,10\n29 Feb 2024,1250\n2 Mar 2024,\n4 Mar 2024,31\n",
    ],
    ids=range(18),
)
def test_each_shape_gives_the_same_series(content):
    series = read(content)
    assert (series.times.tolist(), series.time_unit) == ([0, 2, 4, 6], "day")
    np.testing.assert_array_equal(series.to_frame()["adults"], [10, 1250, np.nan, 31])


@pytest.mark.parametrize(
    ("dates", "days"),
    [
        (["45349", "45351", "45353.5"], [0, 2, 4.5]),
        (["February 27th, 2024", "Sat, 2 Mar 2024"], [0, 4]),
        (["27Feb2024", "02MAR2024"], [0, 4]),
        (["27. Februar 2024", "2. März 2024"], [0, 4]),
        (["2024年2月27日", "2024年3月2日"], [0, 4]),
        (["2/27/2024 6:00 AM", "3/2/2024 6:00 PM"], [0, 4.5]),
        (["2024-02-27T06:00:00Z", "2024-02-27T20:00:00+02:00"], [0, 0.5]),
        (["20240227T0600", "20240228T1800"], [0, 1.5]),
        (["2024-W09", "2024-W11"], [0, 14]),
        (["01/2024", "03/2024"], [0, 60]),
        (["30/12/68", "31/12/68", "02/01/69"], [0, 1, 3]),
        (["30-Dec-99", "02-Jan-00"], [0, 3]),
        (["06:00", "18:00", "30:00"], [0, 0.5, 1]),
    ],
)
def test_dates_become_days(dates, days):
    series = read(table(dates))
    assert (series.times.tolist(), series.time_unit) == (days, "day")
    assert values_of(series) == list(range(1, len(days) + 1))


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (table(["27/02", "02/03"]), "line 2: the date '27/02' lacks its year"),
        (table(["Feb-27", "Mar-02"]), "lacks its year"),
        (table(["27.02", "02.03"]), "line 2: 27.02 is headed as a date"),
        (table(["240227", "240302"]), "line 2: 240227 is headed as a date"),
        (table(["24/01/15", "24/01/17", "24/01/19"]), "could have the year first"),
        (table(["15-Jan-10", "15-Jan-43", "15-Jan-76"]), "do not show their century"),
        (table(["2024-01-02", "13/02/2024"]), "line 3: '13/02/2024' is not a time like"),
        (table(["2024-02-27", "2024-02-30"]), "line 3: '2024-02-30'"),
        (table(["22:00", "02:00"]), "line 3: 02:00 .* another day"),
        (table(range(4), [5, 9999, 7, 8], "day"), "line 3: 9999 .* --missing none"),
        (table(range(4), [-0.5, 0.2, -999, 1], "day"), "line 4: -999 .* --missing=-999"),
        (table(range(4), [5, 6, -1, 8], "day"), "line 4: -1 .* negative.* --index"),
        ('day,n,note\n0,1,"lost\n2,5,\n4,3,\n', "line 2: a quote opens here"),
        ("day,n,note\n0,1,\n2,1,250,\n4,3,\n", "line 3: it has 4 cells"),
        ("0,1\n2,1,250\n4,3\n", "line 2: it has 3 cells"),
        (gzip.compress(CLEAN.encode())[:-9], "damaged"),
    ],
    ids=lambda case: repr(case[-16:]),
)
def test_what_cannot_be_known_is_refused(content, advice):
    with pytest.raises(fk.DataError, match=advice):
        read(content)


def test_month_first_is_obeyed_with_dots_too():
    assert read(table(["01.02.2024", "01.03.2024"]), day_first=False).times.tolist() == [0, 1]


def test_a_date_and_an_hour_are_joined():
    series = read("date,time,n\n2024-01-01,06:00,1\n2024-01-01,18:00,2\n2024-01-02,12:00,3\n")
    assert series.times.tolist() == [0, 0.5, 1.25]


def test_signed_data_and_high_peaks_stay_readable():
    for values in ([-3, 5, -2, 4], [0.5, -1, 2.5, 3], [400, 999, 800, 20]):
        assert values_of(read(table(range(4), values, "day"))) == values
    assert values_of(read(table(range(3), [5, -1, 8], "day"), counts=False)) == [5, -1, 8]
    assert values_of(read(table(range(3), [5, 999, 8], "day"), missing=[])) == [5, 999, 8]


def test_own_codes_blank_values_but_not_times():
    series = read(table([-1, 0, 1, 2], ["ND", "-1,0", 7, 8], "day"), missing=[-1, "nd"])
    assert series.times.tolist() == [-1, 0, 1, 2]
    np.testing.assert_array_equal(values_of(series), [np.nan, np.nan, 7, 8])
    assert "(counts, 2 missing)" in repr(series)


def test_a_wide_table_has_a_series_in_each_column():
    content = "day,A,B,C,mean\n0,1,2,3,2\n2,4,five,,5\n4,7,8,9,8\n"
    many = fk.read_many(io.StringIO(content))
    assert (list(many), values_of(many["A"])) == (["A", "B", "C"], [1, 4, 7])
    with pytest.raises(fk.DataError, match="line 3: 'five'"):
        many["B"]
    with pytest.raises(fk.DataError, match="read_many, or fitkit cycles --wide"):
        fk.summarize(read(content, values=["A", "C"]))
    across = fk.read_many(io.StringIO("cage,0,2,4,6\nA,1,2,3,4\nB,5,6,7,8\n"))
    assert across["B"].to_frame()["B"].to_dict() == {0: 5, 2: 6, 4: 7, 6: 8}


@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("cage,day,n\nA,0,5\nA,2,1,250\nB,0,7\nB,2,8\n", 3),
        ("day,n,cage\n0,5,A\n2,1,250,A\n0,7,B\n2,8,B\n", 3),
        ("cage day n\nA 0 5\nA 2\nB 0 7\nB 2 8\n", 3),
        ("cage,day,n\nA,0,five\nA,2,6\nB,0,7\nB,2,8\n", 2),
    ],
)
def test_a_malformed_row_spoils_only_its_own_series(content, line):
    many = fk.read_many(io.StringIO(content), "cage")
    assert (sorted(many), values_of(many["B"])) == (["A", "B"], [7, 8])
    with pytest.raises(fk.DataError, match=f"line {line}: "):
        many["A"]


def test_a_malformed_row_of_no_known_series_stops_the_read():
    with pytest.raises(fk.DataError, match="line 3: it has 2 cells"):
        fk.read_many(io.StringIO("day n cage\n0 5 A\n2 6\n4 7 A\n"), "cage")


def test_unseen_differences_and_a_totals_row_make_no_series():
    content = "cage,day,n\nBé 2,0,５\nBe\u0301\u00a02,2,6\nTotal,2,11\n"
    many = fk.read_many(io.StringIO(content), "cage")
    assert {name: values_of(series) for name, series in many.items()} == {"Bé 2": [5, 6]}


def test_no_row_at_either_end_is_lost():
    assert read("day,n\n0\n2,5\n4,6\n").times.tolist() == [0, 2, 4]
    assert values_of(read("note,day,n\n,0,4\n,2,5\nall,4,6\n")) == [4, 5, 6]
