"""The container: a record, its numbers, and groups for other programs, in one NetCDF-4 file.

It is made in memory, so a full disk meets only a plain write. A checksum of the whole follows the
end that HDF5 knows of, where other readers ignore it. It is checked before HDF5 reads a byte, since
that library can crash or hang on damage.
"""

import hashlib
import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import h5netcdf
import h5py
import numpy as np

from fitkit._arrays import Array
from fitkit._errors import DataError
from fitkit._files import NETCDF_START, OutputFile, write_outputs
from fitkit._overwriting import note_input
from fitkit._warnings import CodedWarning, warn

FORMAT = 2
LARGEST_FILE = 2**31  # packed or unpacked

_SEAL = b"\nfitkit sha256 "
_PACKED = {"compression": "gzip", "compression_opts": 4, "shuffle": True, "fletcher32": True}


class Variable(NamedTuple):
    dimensions: tuple[str, ...]
    values: Array
    attributes: Mapping[str, str] = {}


class Group(NamedTuple):
    variables: Mapping[str, Variable]
    attributes: Mapping[str, Any]


def write_file(
    path: Path,
    record: Any,
    numbers: Array,
    attributes: Mapping[str, Any],
    groups: Mapping[str, Group],
    force: bool = False,
) -> None:
    text = np.frombuffer(json.dumps(record, allow_nan=False).encode(), np.uint8)
    own = {"record": Variable(("byte",), text), "numbers": Variable(("number",), numbers)}
    memory = io.BytesIO()
    with h5netcdf.File(memory, "w") as file:
        _fill(file, Group(own, {"fitkit_format": FORMAT, **attributes}))
        for name, group in groups.items():
            _fill(file.create_group(name), group)
    content = memory.getvalue()
    write_outputs([OutputFile(path, "result", content + _seal(content))], force)


def _fill(place: Any, group: Group) -> None:
    place.attrs.update({name: _storable(value) for name, value in group.attributes.items()})
    for name, (dimensions, values, attributes) in group.variables.items():
        for dimension, size in zip(dimensions, values.shape, strict=True):
            if dimension not in place.dimensions:
                place.dimensions[dimension] = size
        text = values.dtype.kind == "U"  # which HDF5 does not pack
        values = (
            np.array(list(map(_storable, values.tolist())), h5py.string_dtype()) if text else values
        )
        variable = place.create_variable(
            name, dimensions, values.dtype, data=values, **({} if text else _PACKED)
        )
        variable.attrs.update({key: _storable(value) for key, value in attributes.items()})


def _storable(value: Any) -> Any:
    """HDF5 takes neither a null nor half a character in text, and no number beyond 64 bits."""
    if isinstance(value, int | float) and abs(value) < 2**63:
        return value
    return str(value).replace("\0", " ").encode(errors="replace").decode()


def _seal(content: bytes) -> bytes:
    return _SEAL + hashlib.sha256(content).hexdigest().encode()


def damaged(path: Path, sign: str) -> DataError:
    return DataError(f"{path} is damaged: {sign}. Copy it again, or repeat the run that saved it.")


def read_file(path: Path) -> tuple[Any, Array, int]:
    """The record, its numbers and its format."""
    content, sealed = _checked_bytes(path)
    try:
        with h5netcdf.File(io.BytesIO(content), "r") as file:
            _check_format(path, file.attrs)
            parts = [file.variables[name] for name in ("record", "numbers")]
            if sum(x.dtype.itemsize * np.prod(x.shape, dtype=float) for x in parts) > LARGEST_FILE:
                raise damaged(path, f"it would unpack to over {LARGEST_FILE >> 30} GB")
            numbers = np.asarray(parts[1][...], float).ravel()
            found = json.loads(parts[0][...].tobytes()), numbers, int(file.attrs["fitkit_format"])
    except DataError:
        raise
    except Exception:  # HDF5 has an error of almost every kind
        raise damaged(path, "it is cut short, or a part cannot be read") from None
    if not sealed:
        warn(
            CodedWarning(
                "no-checksum",
                f"{path} has lost its checksum, so damage to it could go unseen. Unless another "
                "program has edited it, copy it again.",
            )
        )
    return found


def _checked_bytes(path: Path) -> tuple[bytes, bool]:
    """The content, and whether it has a checksum. A program that adds to a file drops that."""
    try:
        with path.open("rb") as file:
            note_input(file)
            start = file.read(len(NETCDF_START))
            if start == NETCDF_START and path.stat().st_size > LARGEST_FILE:
                raise DataError(f"{path} is over {LARGEST_FILE >> 30} GB, so it is not fitkit's.")
            content = start + file.read() if start == NETCDF_START else b""
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if not content:
        raise _foreign(path)
    end = content.rfind(_SEAL, -len(_seal(b"")))
    if end < 0:
        end = _hdf5_length(content)
    seal, found = _seal(content[:end]), content[end:]
    if found and seal != found and seal.startswith(found):
        raise damaged(path, "it is cut short, within its checksum")
    if found.startswith(_SEAL) and not found.startswith(seal):
        raise damaged(path, "its checksum is wrong")
    return content, found.startswith(seal)


def _hdf5_length(content: bytes) -> int:
    """The end-of-file address in the superblock, whose place depends on the block's version."""
    at = {b"\0": 40, b"\1": 44}.get(content[8:9], 28)
    return int.from_bytes(content[at : at + 8], "little")


def _foreign(path: Path) -> DataError:
    return DataError(
        f"{path} is not a result that fitkit saved. Make one with result.save, or with --save."
    )


def _check_format(path: Path, attributes: Mapping[str, Any]) -> None:
    if "fitkit_format" not in attributes:
        raise _foreign(path)
    if (version := int(attributes["fitkit_format"])) > FORMAT:
        raise DataError(
            f"{path} was saved by fitkit {attributes.get('fitkit_version')} in format {version}, "
            f"and this release reads only up to format {FORMAT}. Upgrade fitkit."
        )
