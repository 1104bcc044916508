"""The datasets that fitkit knows by name."""

import functools
import tomllib
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fitkit._errors import DataError, SettingError, choices
from fitkit._provenance import repeatable
from fitkit.data._download import fetch
from fitkit.data._measurements import read_measurements
from fitkit.data._series import revised
from fitkit.data.readers._read import read_series

_HERE = Path(__file__).parent
# A wheel carries the repository's datasets/ folder as bundled/.
_BUNDLED = _HERE / "bundled" if (_HERE / "bundled").is_dir() else _HERE.parents[1] / "datasets"


@functools.cache
def _catalogue() -> dict[str, Any]:
    return tomllib.loads((_BUNDLED / "catalogue.toml").read_text("utf-8"))


def names() -> list[str]:
    """The names that `load` accepts."""
    return list(_catalogue()["datasets"])


def _entry(name: str) -> dict[str, Any]:
    if name not in names():
        raise DataError(f"There is no dataset named {name!r}. {choices(name, names())}")
    return _catalogue()["datasets"][name]


def describe(name: str) -> dict[str, Any]:
    """A dataset's `name`, `kind`, `about`, `source`, `units`, `quirks`, `bundled` and `address`."""
    entry = _entry(name)
    address = _catalogue()["downloads"].get(entry["file"], {}).get("address")
    told = {key: entry[key] for key in ("kind", "about", "source", "units")}
    return {
        "name": name,
        **told,
        "quirks": [*entry["quirks"]],
        "bundled": not address,
        "address": address,
    }


@repeatable("fk.datasets.load")
def load(name: str, *, all_rows: bool = False) -> Any:
    """A dataset: a `Series`, `Measurements` or DataFrame, as its `kind` in `describe` says.

    Nicholson's counts are downloaded on first use, or read from FITKIT_DATA_DIR if that is set.
    `all_rows` keeps the rows that a dataset leaves out by default, as its quirks explain.
    """
    entry = _entry(name)
    file, downloads = entry["file"], _catalogue()["downloads"]
    if not isinstance(all_rows, bool):
        raise SettingError(f"all_rows must be True or False; got {all_rows!r}.")
    path = fetch(file, **downloads[file]) if file in downloads else _BUNDLED / file
    if entry["kind"] == "measurements":
        return read_measurements(name, entry["time_unit"], tomllib.loads(path.read_text("utf-8")))
    frame = (
        _read_rda(path)
        if path.suffix == ".rda"
        else pd.read_csv(path, sep=entry.get("separator", ","))
    )
    if entry["kind"] == "table":
        return frame
    time = entry["time_unit"]
    if "row_spacing" in entry:
        frame[time] = entry["row_spacing"] * np.arange(len(frame))
    if "set" in entry:
        frame = frame[frame["set"] == entry["set"]]
    if "every" in entry and not all_rows:
        frame = frame[frame[time] % entry["every"] == 0]
    series = read_series(frame, time, entry["values"], counts=entry["counts"])
    return revised(replace(series, name=name), default=entry["values"][0])


def _read_rda(path: Path) -> pd.DataFrame:
    import rdata  # slow to import, and one dataset needs it

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unknown encoding")
        (frame,) = rdata.read_rda(path).values()
    return frame.reset_index(drop=True)
