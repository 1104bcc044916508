"""Values as a record: strict JSON, beside one vector that holds every array.

Text, finite numbers, truth values, None and lists stand as they are. Anything else is an object
with one key, which names its kind. The record lists its objects, each after those that it holds, so
one that is shared is stored once. Only the kinds in a table are ever built: a file names no code.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from fitkit._arrays import Array
from fitkit._internals import internals
from fitkit._provenance import note_provenance, provenance_of
from fitkit._result import Result
from fitkit._warnings import Code, CodedWarning

_DTYPES = {"f": float, "i": np.int64, "u": np.int64, "b": bool, "c": complex}


_RETIRED = "chains", "mode"
Migration = Callable[[str, dict[str, Any]], dict[str, Any]]


class Kind(NamedTuple):
    """How one class is taken apart into named parts, and built from them."""

    name: str
    matches: Callable[[Any], bool]
    parts: Callable[[Any], Mapping[str, Any]]
    build: Callable[..., Any]


def instance_of(*classes: type) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, classes)


def schema(name: str, kind: type, keys: str, record: type | None = None, inner: str = "") -> Kind:
    """A class that is saved field by field, and so is the `record` of its internals.

    `keys` and `inner` list the saved keys. A key is its field's name, or is written `key=field`.
    """
    outer_fields, inner_fields = (
        {x.split("=")[0]: x.split("=")[-1] for x in listed.split()} for listed in (keys, inner)
    )

    def parts(value: Any) -> dict[str, Any]:
        found = {key: getattr(value, field) for key, field in outer_fields.items()}
        return found | {key: getattr(internals(value), x) for key, x in inner_fields.items()}

    def build(**saved: Any) -> Any:
        fields = {field: saved[key] for key, field in outer_fields.items()}
        if record:
            fields["_internals"] = record(**{x: saved[key] for key, x in inner_fields.items()})
        return kind(**fields)

    return Kind(name, instance_of(kind), parts, build)


def encode(result: Result, kinds: list[Kind]) -> tuple[list[Any], Array]:
    """The result is the last of the objects."""
    objects: list[Any] = []
    blocks, size = [np.zeros(1)], 1  # NetCDF would take a dimension of zero as unlimited
    places: dict[int, tuple[int, Any]] = {}  # the value is held so that its id is not used again

    def write(value: Any) -> Any:
        nonlocal size
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, CodedWarning):
            return {"warning": [value.code, str(value)]}
        if value is None or isinstance(value, str | int):
            return value
        if isinstance(value, float):
            return value if math.isfinite(value) else {"float": repr(value)}
        if isinstance(value, complex):
            return {"complex": write([value.real, value.imag])}
        if isinstance(value, list | range):
            return list(map(write, value))
        if type(value) is tuple:
            return {"tuple": write(list(value))}
        if type(value) is dict:
            return {"dict": {str(key): write(item) for key, item in value.items()}}
        if isinstance(value, np.ndarray):
            flat = np.ascontiguousarray(value, complex if value.dtype.kind == "c" else float)
            blocks.append(flat.ravel().view(float))
            size += len(blocks[-1])
            return {"array": [size - len(blocks[-1]), list(value.shape), value.dtype.kind]}
        if id(value) not in places:
            kind = next((kind for kind in kinds if kind.matches(value)), None)
            if kind is None:
                raise TypeError(f"it holds a {type(value).__name__}")
            parts = dict(kind.parts(value))
            if isinstance(value, Result):
                parts["provenance"] = provenance_of(value)
            objects.append({kind.name: {name: write(part) for name, part in parts.items()}})
            places[id(value)] = len(objects) - 1, value
        return {"object": places[id(value)][0]}

    write(result)
    return objects, np.concatenate(blocks)


def decode(record: list[Any], numbers: Array, kinds: list[Kind], migrate: Migration | None) -> Any:
    """`migrate` turns the parts of each object of an older format into today's."""
    builders = {kind.name: kind.build for kind in kinds}
    objects: list[Any] = []

    def read(value: Any) -> Any:
        match value:
            case {"float": str(text)}:
                return float(text)
            case {"warning": [str(code), str(text)]}:
                return CodedWarning(cast(Code, code), text)
            case {"complex": parts}:
                return complex(*read(parts))
            case {"tuple": list(items)}:
                return tuple(read(items))
            case {"dict": dict(items)}:
                return {key: read(item) for key, item in items.items()}
            case {"array": [int(start), list(shape), str(kind)]}:
                flat = numbers[start : start + math.prod(map(int, shape)) * (1 + (kind == "c"))]
                return (
                    flat.view(complex if kind == "c" else float)
                    .astype(_DTYPES[kind])
                    .reshape(shape)
                )
            case {"object": int(place)}:
                return objects[place]
            case dict():
                raise ValueError("a value is of no known kind")
            case list():
                return list(map(read, value))
        return value

    for entry in record:
        ((name, stored),) = entry.items()
        parts = {key: read(part) for key, part in stored.items()}
        provenance = parts.pop("provenance", None)
        parts = migrate(name, parts) if migrate else parts
        # A kind that only an older format has is left as its parts, for its owner's migration.
        objects.append(parts if migrate and name in _RETIRED else builders[name](**parts))
        if provenance:
            note_provenance(objects[-1], provenance, within=False)
    return objects[-1]


def _column(values: pd.Series | pd.Index) -> Any:
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in _DTYPES:
        return values.to_numpy()
    return values.tolist()


def _frame_parts(frame: pd.DataFrame) -> dict[str, Any]:
    levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    return {
        "index": [(level.name, _column(level)) for level in levels],
        "columns": [
            (name, _column(column), column.dtype == object) for name, column in frame.items()
        ],
    }


def _frame(index: list[Any], columns: list[Any]) -> pd.DataFrame:
    levels = [pd.Index(values, name=name) for name, values in index]
    rows = levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)
    found = {
        name: pd.Series(values, dtype=object if loose else None) for name, values, loose in columns
    }
    return pd.DataFrame(found, index=range(len(rows))).set_axis(rows)


FRAME = Kind("table", instance_of(pd.DataFrame), _frame_parts, _frame)
