"""`Result.save` and `load`."""

from os import PathLike
from pathlib import Path
from typing import Any

from fitkit._errors import FitkitError, SettingError
from fitkit._files import as_path, check_suffix, check_writable
from fitkit._provenance import note_provenance, provenance_of, software
from fitkit._result import Result
from fitkit.saving._arviz import views
from fitkit.saving._codec import decode, encode
from fitkit.saving._format_1 import from_format_1
from fitkit.saving._netcdf import damaged, read_file, write_file
from fitkit.saving._schema import KINDS


def save(result: Result, path: Path) -> Path:
    check_suffix(path, ".nc")
    check_writable(path)
    try:
        record, numbers = encode(result, KINDS)
    except TypeError as error:
        raise SettingError(f"This result cannot be saved, since {error}. Use to_dict.") from None
    versions = made.versions if (made := provenance_of(result)) else software()
    attributes = {f"{name.lower()}_version": version for name, version in versions.items()}
    write_file(
        path, record, numbers, {"result": next(iter(record[-1])), **attributes}, views(result)
    )
    return path


def load(path: str | PathLike[str]) -> Any:
    """The result that `save` wrote to this file, in this release of fitkit or any before it.

    The file holds no code, and none is run. So a result that used a Python function of yours comes
    back with all its numbers, but cannot simulate or score anything new.
    """
    record, numbers, version = read_file(path := as_path(path))
    try:
        result = decode(record, numbers, KINDS, from_format_1 if version == 1 else None)
        result.to_dict()
    except FitkitError as error:
        raise damaged(path, str(error).rstrip(".")) from None
    except Exception as error:  # any part may be missing, or of any type
        raise damaged(path, f"its record makes no sense ({error})") from None
    if (made := provenance_of(result)) and made.command:  # for what Python goes on to make from it
        note_provenance(result, made._replace(python=f"fk.load({str(path)!r})"))
    return result
