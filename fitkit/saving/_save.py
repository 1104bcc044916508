"""`Result.save` and `load`."""

import contextlib
import itertools
import re
import shlex
from os import PathLike
from pathlib import Path
from typing import Any

from fitkit._errors import FitkitError, SettingError
from fitkit._files import as_path, check_suffix
from fitkit._overwriting import note_input
from fitkit._provenance import Provenance, note_provenance, provenance_of, software
from fitkit._result import Result
from fitkit.saving._arviz import views
from fitkit.saving._codec import decode, encode
from fitkit.saving._format_1 import from_format_1
from fitkit.saving._netcdf import damaged, read_file, write_file
from fitkit.saving._schema import KINDS

_OUTPUT_OPTIONS = {"--report", "--save", "--export", "--table", "--output"}


def save(result: Result, path: Path, force: bool) -> Path:
    check_suffix(path, ".nc")
    try:
        record, numbers = encode(result, KINDS)
    except TypeError as error:
        raise SettingError(f"This result cannot be saved, since {error}. Use to_dict.") from None
    versions = made.versions if (made := provenance_of(result)) else software()
    attributes = {f"{name.lower()}_version": version for name, version in versions.items()}
    attributes = {"result": next(iter(record[-1])), **attributes}
    write_file(path, record, numbers, attributes, views(result), force)
    return path


def load(path: str | PathLike[str]) -> Any:
    """The result that `save` wrote to this file, in this release of fitkit or any before it.

    The file holds no code, and none is run. So a result that used a Python function of yours comes
    back with all its numbers, but cannot simulate or score anything new.

    A prior that is not one of SciPy's named distributions comes back as a table of 2,047 quantiles.
    Figures of a loaded simulation or forecast do not mark its events.
    """
    record, numbers, version = read_file(path := as_path(path))
    try:
        result = decode(record, numbers, KINDS, from_format_1 if version == 1 else None)
        result.to_dict()
    except FitkitError as error:
        raise damaged(path, str(error).rstrip(".")) from None
    except Exception as error:  # any part may be missing, or of any type
        raise damaged(path, f"its record makes no sense ({error})") from None
    if made := provenance_of(result):
        _note_sources(made, path.parent)
    if made and made.command:  # for what Python goes on to make from it
        note_provenance(result, made._replace(python=f"fk.load({str(path)!r})"))
    return result


def _note_sources(made: Provenance, folder: Path) -> None:
    """The files that the result was made from are inputs still, here or beside the saved file."""
    quoted = re.findall(r"""(['"])(.+?)\1""", made.python or "")
    names = [text.replace("\\\\", "\\") for _, text in quoted]
    with contextlib.suppress(ValueError):
        words = shlex.split(made.command or "", posix="\\" not in (made.command or ""))
        for before, word in itertools.pairwise(words):
            if not {before, word.partition("=")[0]} & _OUTPUT_OPTIONS:
                names.append(re.sub(r"^--[\w-]+=", "", word).strip("'\""))
    for name in names:
        for path in (Path(name), folder / name, folder / Path(name).name):
            with contextlib.suppress(OSError, ValueError):
                if path.is_file():
                    note_input(path)
