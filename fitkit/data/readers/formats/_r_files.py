"""The tables in R's .rds and .rda files.

rdata parses them. Its own conversion drops the class of dates and fails on any object that it does
not know, so the few kinds that hold tables are converted here.
"""

import importlib
import re
import warnings
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from fitkit._errors import DataError
from fitkit.data.readers._limits import (
    MOST_CELLS,
    MOST_R_ITEMS,
    check_cells,
    check_size,
    too_many,
)
from fitkit.data.readers._raw_table import RawTable
from fitkit.data.readers.parsing._cells import number_cell
from fitkit.data.readers.parsing._time_names import names_time

_START = re.compile(rb"(RD[XAB][23]\r?\n)?(X\n(?=\0)|B\n(?=[\0\2\3])|A\r?\n(?=[23]\r?\n\d+\r?\n))")
_PARSERS = {b"X": "XDR", b"A": "ASCII", b"B": "Binary"}
_VECTORS = ("LGL", "INT", "REAL", "STR")
_LATIN_1 = 1 << 2
# c(a = 5L, b = 7L), as R writes it in its binary and its text form.
_ITEMS = (2, 0x40000, 0x20300, 0x20D, 2, 5, 7, 0x402, 1, 9, 5, "names", 16, 2, 9, 1, "a", 9, 1, "b")
_SOUND_FILES = (
    b"X\n" + b"".join(x.encode() if isinstance(x, str) else x.to_bytes(4) for x in (*_ITEMS, 254)),
    "\n".join(map(str, ("A", *_ITEMS, 254, ""))).encode(),
)

RObject = Any


def is_r_file(content: bytes) -> bool:
    return bool(_START.match(content))


def r_tables(content: bytes, name: str, wanted: str | None) -> dict[str, RawTable | None]:
    """By the name of each object. None for one that is not a table, or is not wanted."""
    try:
        return _tables(content, name, wanted)
    except DataError:
        raise
    except Exception:  # rdata checks its input with assertions and by indexing
        _check_rdata(name)
        raise DataError(
            f"{name} is damaged, or holds a kind of R object that cannot be read. In R, save the "
            "data frame alone with saveRDS or write.csv."
        ) from None


def _check_rdata(name: str) -> None:
    """`_parse` builds on rdata's private classes. If a sound file fails too, they have changed."""
    try:
        for sound in _SOUND_FILES:
            table = _tables(sound, name, None)[""]
            if table is None or table.columns != [["a", "b"], ["5", "7"]]:
                raise ValueError("a known file was misread")
    except Exception as error:
        raise DataError(
            f"{name} cannot be read, because the rdata package is absent or is a version that "
            f"fitkit cannot use ({type(error).__name__}: {error}). Run pip install "
            '"rdata>=1.1,<1.2", or save the table from R with write.csv.'
        ) from error


def _tables(content: bytes, name: str, wanted: str | None) -> dict[str, RawTable | None]:
    start = _START.match(content)
    assert start
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        top = _parse(content[start.end() :], start[2][:1], name)
    objects = _pairs(top) if start[1] else _members(top)
    places = {
        key: f"{name}, object {key!r}" if key else name
        for key in objects
        if wanted is None or wanted.strip().casefold() == key.strip().casefold()
    }
    tables = {key: _table(objects[key], where) for key, where in places.items()}
    if not any(tables.values()):
        tables = {key: _vector(objects[key], where) for key, where in places.items()}
    return {key: tables.get(key) for key in objects}


def _vector(item: RObject, where: str) -> RawTable | None:
    """Plain numbers are at the times 1, 2, 3 and so on, as R's ts has them."""
    attributes = _pairs(item.attributes)
    if item.info.type.name not in ("INT", "REAL") or {"class", "dim"} & attributes.keys():
        return None
    check_size(where, rows := len(item.value))
    columns = [[str(k + 1) for k in range(rows)], _cells(item, where)]
    places = [f"{where}, item {k + 1}" for k in range(rows)]
    return RawTable(["position", "value"], columns, places) if rows > 1 else None


def _parse(body: bytes, form: bytes, name: str) -> RObject:
    """rdata trusts the lengths that a file declares, so its parser is given a budget."""
    from rdata.parser import DEFAULT_ALTREP_MAP  # slow to import

    kind = _PARSERS[form]
    base: Any = getattr(importlib.import_module(f"rdata.parser._{kind.lower()}"), f"Parser{kind}")
    limits = {"numbers": MOST_CELLS, "texts and list items": MOST_R_ITEMS}
    spent = dict.fromkeys(limits, 0)

    def spend(what: str, count: int) -> None:
        spent[what] += abs(count)
        if spent[what] > limits[what]:
            raise too_many(name, limits[what], what)

    class Bounded(base):
        def _parse_array(self, dtype: Any) -> Any:
            spend("numbers", length := self.parse_int())
            values = self._parse_array_values(dtype, length)
            if len(values) != length:
                raise EOFError
            return values

        def _parse_vector_value(self, *references: Any) -> list[RObject]:
            spend("texts and list items", length := self.parse_int())
            return [self.parse_R_object(*references) for _ in range(length)]

        def expand_altrep_to_object(self, info: RObject, state: RObject) -> Any:
            if isinstance(state.value, np.ndarray):  # a sequence: its length, start and step
                spend("numbers", length := int(state.value[0]))
                check_size(name, rows=length)
            elif isinstance(state.value, tuple):  # numbers to be turned into text, or a wrapper
                inner = state.value[0].value
                if _text(_real(info.value[0]).value) == "deferred_string":
                    spend("texts and list items", len(inner))
            return super().expand_altrep_to_object(info, state)

    parser = Bounded(body, expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP)
    parsed = parser.parse_all()
    parser.check_complete()
    return parsed.object


def _real(item: RObject) -> RObject:
    return item.referenced_object or item


def _text(item: RObject) -> str:
    if item.value is None:
        return ""
    try:
        return item.value.decode("cp1252" if item.info.gp & _LATIN_1 else "utf-8").strip()
    except UnicodeDecodeError:
        return item.value.decode("cp1252", "replace").strip()


def _pairs(item: RObject) -> dict[str, RObject]:
    found = {}
    while item is not None and item.info.type.name == "LIST":
        found[_text(_real(item.tag).value)] = _real(item.value[0])
        item = item.value[1]
    return found


def _texts(item: RObject | None) -> list[str]:
    return [_text(x) for x in item.value] if item and item.info.type.name == "STR" else []


def _members(top: RObject) -> dict[str, RObject]:
    """An .rds holds one object, which may be a list of tables."""
    attributes = _pairs(top.attributes)
    plain_list = top.info.type.name == "VEC" and "data.frame" not in _texts(attributes.get("class"))
    if plain_list and any(x.info.type.name == "VEC" or x.attributes for x in top.value):
        sizes = {len(x.value) if x.info.type.name in _VECTORS else -1 for x in top.value}
        tables = any({"tsp", "dim"} & _pairs(x.attributes).keys() for x in top.value)
        if tables or -1 in sizes:
            names = _texts(attributes.get("names"))
            if len(set(filter(None, names))) < len(top.value):
                names = [str(k + 1) for k in range(len(top.value))]
            return dict(zip(names, top.value, strict=True))
    return {"": top}


def _table(item: RObject, where: str) -> RawTable | None:
    attributes, kind = _pairs(item.attributes), item.info.type.name
    if kind == "VEC":
        names, columns, row_names = _frame(item, attributes, where)
    elif kind in _VECTORS and {"dim", "tsp", "index", "names"} & attributes.keys():
        names, columns, row_names = _matrix(item, attributes, where)
    else:
        return None
    rows = len(columns[0]) if columns else 0
    if not rows or any(len(cells) != rows for cells in columns):
        return None
    if "tsp" in attributes:
        start, _, frequency = attributes["tsp"].value.tolist()
        times = [number_cell(start + k / frequency) for k in range(rows)]
        names, columns = ["time", *names], [times, *columns]
    elif "zoo" in _texts(attributes.get("class")):
        index = attributes["index"]
        stamps = ["POSIXct"] if "xts" in _texts(attributes["class"]) else []
        names, columns = ["time", *names], [_cells(index, where, stamps), *columns]
    elif len(row_names) == rows and not any(map(names_time, names)):
        names, columns = ["", *names], [row_names, *columns]
    if len(columns) < 2 or len(columns[0]) != rows:
        return None
    for cells in (names, *columns):
        check_cells(cells, where)
    return RawTable(names, columns, [f"{where}, row {k + 1}" for k in range(rows)])


Parts = tuple[list[str], list[list[str]], list[str]]  # headings, columns and the names of rows


def _frame(item: RObject, attributes: dict[str, RObject], where: str) -> Parts:
    names, columns = [], []
    check_size(where, columns=len(item.value))
    for name, column in zip(_texts(attributes.get("names")), item.value, strict=False):
        own = _pairs(column.attributes)
        if column.info.type.name not in _VECTORS:
            if "POSIXlt" in _texts(own.get("class")):
                raise DataError(
                    f"{where}: {name!r} is a POSIXlt. In R, convert it with as.POSIXct."
                )
            continue
        unit = _texts(own.get("units")) if "difftime" in _texts(own.get("class")) else []
        names.append(f"{name} ({unit[0]})" if unit else name)
        check_size(where, len(column.value), len(item.value))
        columns.append(_cells(column, where))
    return names, columns, _texts(attributes.get("row.names"))


def _matrix(item: RObject, attributes: dict[str, RObject], where: str) -> Parts:
    shape = attributes["dim"].value.tolist() if "dim" in attributes else [len(item.value)]
    rows, width = (*shape, 1)[:2]
    if len(shape) > 2 or rows * width != len(item.value) or rows < 1:
        return [], [], []
    check_size(where, rows, width)
    margins = (
        attributes["dimnames"].value if "dimnames" in attributes else [attributes.get("names")]
    )
    names = _texts(margins[1]) if len(margins) > 1 else []
    if len(names) != width:
        names = ["value"] if width == 1 else [""] * width
    cells = _cells(item, where)
    return names, [cells[i * rows : (i + 1) * rows] for i in range(width)], _texts(margins[0])


def _cells(item: RObject, where: str, classes: list[str] | None = None) -> list[str]:
    if item.info.type.name == "STR":
        return _texts(item)
    attributes = _pairs(item.attributes)
    classes = classes or _texts(attributes.get("class"))
    values = item.value.tolist()  # None where R has a whole number's NA
    if "integer64" in classes:
        values = [None if x == -(2**63) else x for x in item.value.view(np.int64).tolist()]
    if "factor" in classes:
        levels = dict(enumerate(_texts(attributes["levels"]), start=1))
        return ["" if code is None else levels[code] for code in values]
    if "Date" in classes or "POSIXct" in classes:
        scale = 86400 if "Date" in classes else 1
        return ["" if x is None or x != x else _moment(x * scale) for x in values]
    return ["" if x is None else str(x) if isinstance(x, bool) else number_cell(x) for x in values]


def _moment(seconds: float) -> str:
    try:
        return str(datetime(1970, 1, 1) + timedelta(seconds=seconds)).removesuffix(" 00:00:00")
    except OverflowError:
        return f"{seconds:g} s after 1970"
