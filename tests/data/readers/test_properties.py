"""Whatever the dialect or the bytes, the reader is exact or says that it cannot be."""

import csv
import datetime
import io

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import fitkit as fk

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%b %d, %Y", "%m/%d/%y"]


@st.composite
def tables(draw):
    """The bytes of a file, and the rows that it means."""

    def one(*options):
        return draw(st.sampled_from(options))

    days = draw(st.lists(st.integers(0, 900), min_size=3, max_size=8, unique=True))
    decimal, places, dates = one(".", ","), one(0, 1, 2), one(None, None, None, *DATES)
    delimiter, gap = one(",", ";", "\t", "|", " "), one("NA", "n/a", "-", "?", "#N/A", "")
    # Among commas, 1.234 is by convention a decimal.
    grouping = one("", "\u00a0", "," if decimal == "." else "." * (delimiter != ","))
    values = [draw(st.integers(0, 10**7)) / 10**places for _ in days]
    values[1] = one(values[1], np.nan)

    def spell(day, value):
        time = (
            (datetime.date(2019, 1, 1) + datetime.timedelta(day)).strftime(dates) if dates else day
        )
        number = f"{value:,.{places}f}".translate({ord(","): grouping, ord("."): decimal})
        return [time, (gap or "NA" * (delimiter == " ")) if np.isnan(value) else number]

    rows = [["date" if dates else one("day", "Day", "DAYS"), "adults"], *map(spell, days, values)]
    if one(False, True):
        rows = [row[::-1] for row in rows]
    if one(False, True):
        rows = [[k or "row", *row] for k, row in enumerate(rows)]
    rows = one([], [["Flies"], []], [["#", "counted"]]) + rows + one([], [[]], [["Total"]])
    text = io.StringIO()
    quoting, ending = one(csv.QUOTE_MINIMAL, csv.QUOTE_ALL), one("\n", "\r\n", "\r")
    csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=ending).writerows(rows)
    content = text.getvalue().encode(one("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"))
    meant = np.array(sorted(zip(days, values, strict=True)))
    return content, meant - [min(days) if dates else 0, 0]


def test_any_dialect_is_read_exactly_or_refused():
    refused = []

    @seeded
    @given(tables())
    def check(case):
        try:
            series = fk.read_series(io.BytesIO(case[0]))
        except fk.DataError:
            refused.append(True)
        else:
            refused.append(False)
            np.testing.assert_array_equal(series.to_frame().reset_index(), case[1])

    check()
    assert np.mean(refused) < 0.25


PIECES = [*'0123456789,,;\t \n\n\r"#.-/:e²', "day", "date", "NA", "Total", "Jan", "2024", "0,1\n"]
STARTS = [b"", b"", b"\xff\xfe", b"\x1f\x8b", b"PK\x03\x04", b"X\n\0\0\0\2", b"day,n\n"]
text = st.lists(st.sampled_from(PIECES), max_size=60).map(lambda parts: "".join(parts).encode())


@seeded
@given(st.sampled_from(STARTS), st.binary() | text)
def test_any_bytes_give_a_sound_series_or_a_message(start, rest):
    try:
        series = fk.read_series(io.BytesIO(start + rest))
    except fk.FitkitError:
        return
    assert np.isfinite(series.times).all()
    assert (np.diff(series.times) > 0).all()
