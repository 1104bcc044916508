"""Data from a script's own objects, and from standard input."""

import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fitkit as fk
from fitkit.cli._inputs import load
from fitkit.cli._options import Source

DAYS, COUNTS = np.array([0, 2, 4]), np.array([1.234, np.nan, 31])


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (np.column_stack([DAYS, COUNTS]), {}),
        (np.rec.fromarrays([COUNTS, DAYS], names="n,day"), {}),
        (COUNTS, {"time": DAYS}),
        (np.ma.masked_equal([1.234, 0, 31], 0), {"time": range(0, 6, 2)}),
        ([1.234, None, 31], {"time": np.datetime64("2024-02-28") + DAYS}),
        ({"n": COUNTS, "day": DAYS}, {"decimal": ","}),
        (pd.Series(COUNTS, pd.to_timedelta(DAYS, "D")), {}),
        (pd.DataFrame({"a": "x", "day": DAYS, "n": COUNTS}).set_index(["a", "day"]), {}),
    ],
)
def test_each_object_gives_the_same_series(source, options):
    frame = fk.read_series(source, **options).to_frame()
    np.testing.assert_array_equal(frame.reset_index(), np.column_stack([DAYS, COUNTS]))


@pytest.mark.parametrize(
    ("source", "options", "advice"),
    [
        (COUNTS, {}, "time=days"),
        (COUNTS, {"time": [0, 1]}, "2 times for 3 rows"),
        (np.array([DAYS, COUNTS]), {}, "Transpose"),
        (np.column_stack([[9, 3, 5], DAYS]), {}, "Put the times first"),
        (np.zeros((2, 2, 2)), {}, "not a table"),
        ({"day": DAYS, "n": [1, 2]}, {}, "columns of one length"),
        ({"day": DAYS, "n": COUNTS}, {"sheet": "A"}, "Drop sheet="),
        (3, {}, "got int"),
    ],
)
def test_an_unclear_object_is_refused(source, options, advice):
    with pytest.raises(fk.FitkitError, match=advice):
        fk.read_series(source, **options)


def test_standard_input_is_read_once_and_kept(monkeypatch):
    piped = io.BytesIO("day,A,B\n0,1,-9\n2,3,4\n".encode("utf-16"))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(piped))
    assert repr(load(Source(data=["-"], values=["A"]))).startswith("standard input: 2 rows of 'A'")
    many = load(Source(data=["-"], wide=True, missing=["-9"]))
    assert many["B"].to_frame()["B"].dropna().to_dict() == {2: 4}
    with pytest.raises(fk.SettingError, match="--wide does not apply to a dataset"):
        load(Source(data=["lynx"], wide=True))


def test_a_model_file_copied_from_a_web_page(tmp_path):
    text = (Path(fk.__file__).parent / "models/catalogue/nicholson.toml").read_text("utf-8")
    copied = f"```toml\n{text}```\n".replace(" = ", "\u00a0= ").replace("\n", "\r")
    (path := tmp_path / "copied.toml").write_bytes(copied.encode())
    assert str(fk.models.get(path)) == str(fk.models.get("nicholson"))
