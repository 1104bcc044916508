"""R's files, written here in its serialization format, so that any class can be given."""

import gzip
import io
import struct

import numpy as np
import pandas as pd
import pytest
import rdata

import fitkit as fk

NA = -(2**31)


def ints(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def char(text):
    return ints(9, len(text.encode())) + text.encode()


def pairs(items):
    return b"".join(ints(0x402, 1) + char(key) + x for key, x in items.items()) + ints(254)


def vector(values, **attributes):
    kind = {int: 13, float: 14, str: 16, bytes: 19}[type(values[0])]
    write = {13: ints, 14: lambda x: struct.pack(">d", x), 16: char, 19: bytes}[kind]
    named = {key.rstrip("_"): vector(x) for key, x in attributes.items()}
    body = ints(kind | 0x200 * bool(named), len(values)) + b"".join(map(write, values))
    return body + (pairs(named) if named else b"")


def tibble(**columns):
    return vector([*columns.values()], names=[*columns], class_=["tbl_df", "tbl", "data.frame"])


def saved(item, mark=b""):
    return io.BytesIO(gzip.compress(mark + b"X\n" + ints(2, 0x40000, 0x20300) + item))


def read(file, **options):
    return fk.read_series(file, **options).to_frame().iloc[:, 0].dropna().to_dict()


COUNTS = vector([10, NA, 31])
DAYS = tibble(day=vector([0, 2, 4]), n=COUNTS)


@pytest.mark.parametrize(
    "item",
    [
        DAYS,
        tibble(n=COUNTS, when=vector([19780.0, 19782.0, 19784.0], class_=["Date"])),
        tibble(when=vector([1e9 + 86400 * k for k in (0, 2, 4)], class_=["POSIXct"]), n=COUNTS),
        tibble(day=vector([3, 1, 2], levels=["2", "4", "0"], class_=["factor"]), n=COUNTS),
        vector([10.0, np.nan, 31.0], tsp=[0.0, 4.0, 0.5], class_=["ts"]),
        vector([0, 2, 4, 10, NA, 31], dim=[3, 2]),
        vector([10, NA, 31], dim=[3, 1], tsp=[0.0, 4.0, 0.5], class_=["mts", "ts"]),
    ],
    ids=["tibble", "Date", "POSIXct", "factor", "ts", "matrix", "mts"],
)
def test_each_object_gives_the_same_series(item):
    assert read(saved(item)) == {0: 10, 4: 31}


@pytest.mark.parametrize("form", ["xdr", "ascii"])
def test_a_file_from_another_writer(tmp_path, form):
    frame = pd.DataFrame({"day": [0, 2, 4], "n": [1.234, np.nan, 31]})
    rdata.write_rda(tmp_path / "a.RData", {"flies": frame}, file_format=form, compression="xz")
    assert read(tmp_path / "a.RData") == {0: 1.234, 4: 31}


def test_several_objects_must_be_chosen_between():
    objects = pairs({"a": DAYS, "b": tibble(day=vector([1, 1]), n=vector([5, 6])), "c": COUNTS})
    with pytest.raises(fk.DataError, match=r"2 objects that hold tables: a, b\..*--sheet"):
        read(saved(objects, b"RDX2\n"))
    with pytest.raises(fk.DataError, match="object 'b', row 2: day 1 appears twice"):
        read(saved(objects, b"RDX2\n"), sheet="b")
    assert read(saved(objects, b"RDX2\n"), sheet="a") == {0: 10, 4: 31}


def test_what_is_not_a_whole_table_is_refused():
    with pytest.raises(fk.DataError, match="needs a data frame, matrix, ts or vector"):
        read(saved(vector(["a", "b"])))
    with pytest.raises(fk.DataError, match="damaged"):
        read(saved(DAYS[:40]))


def test_a_plain_vector_is_at_the_times_one_two_three():
    assert read(saved(COUNTS)) == read(saved(pairs({"n": COUNTS}), b"RDX2\n")) == {1: 10, 3: 31}
    assert fk.read_series(saved(COUNTS), time_unit="weeks").time_unit == "week"


@pytest.mark.parametrize("name", ["ParserXDR", "ParserXDR.parse_all"])
def test_a_change_in_rdata_is_not_blamed_on_the_file(monkeypatch, name):
    if "." in name:
        monkeypatch.setattr(f"rdata.parser._xdr.{name}", lambda self, more: None)
    else:
        monkeypatch.delattr(f"rdata.parser._xdr.{name}")
    with pytest.raises(fk.DataError, match=r"rdata package .* a version that fitkit cannot use"):
        read(saved(DAYS))
