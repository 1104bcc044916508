"""Writing a user's output files."""

import codecs
import contextlib
import itertools
import os
import re
import secrets
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from fitkit._errors import SettingError
from fitkit._overwriting import Kind, check_replaceable, note_output

NETCDF_START = b"\x89HDF\r\n\x1a\n"
_FORMATS = re.compile(r"\.(html|nc|pdf|png|svg|docx|tex|json|[ct]sv|xlsx?|ods|rd[as])")


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise SettingError(f"Give the name of a file; got {type(path).__name__}.")
    return Path(path)


def is_netcdf(path: Path) -> bool:
    """Whether it starts as a saved result does. A pipe is not looked into, which would drain it."""
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(len(NETCDF_START)) == NETCDF_START
    return False


def check_writable(path: Path) -> None:
    """Refuse a path that cannot work, so that it is known before a long run and not after."""
    if path.is_dir():
        raise SettingError(f"{path} is a folder. Give the name of a file to write.")
    if not path.parent.is_dir():
        raise SettingError(f"There is no folder {path.parent} to write {path.name} in. Create it.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise SettingError(f"You may not write {path}. Choose another place.")
    if path.is_file():
        try:
            path.open("r+b").close()
            if os.name == "nt":  # where a file that is merely being read cannot be replaced
                path.rename(path)
        except OSError as error:
            raise _failure(path, error) from None


def _failure(path: Path, error: OSError) -> SettingError:
    advice = "Choose another place."
    if isinstance(error, PermissionError | BlockingIOError) and path.is_file():
        advice = "If it is open in Excel or another program, close it."
    return SettingError(f"Could not write {path}: {error.strerror or error}. {advice}")


def unused_name(path: Path) -> Path:
    """The path, or failing that the first of name-2, name-3 and so on that is free."""
    others = (path.with_name(f"{path.stem}-{n}{path.suffix}") for n in itertools.count(2))
    return next(x for x in itertools.chain([path], others) if not os.path.lexists(x))


def check_suffix(path: Path, suffix: str) -> None:
    """A name that promises another format would mislead, and may be that of the user's data."""
    if path.suffix.lower() != suffix and _FORMATS.fullmatch(path.suffix.lower()):
        raise SettingError(
            f"{path.name} would not be a {path.suffix} file. Name it {path.stem}{suffix}. For "
            "figures and tables in other formats, use export (--export)."
        )


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file to write, which takes the place of `path` only once it is whole and on the disk."""
    if path.exists() and not path.is_file():  # a device or a pipe must not be replaced
        yield path
        return
    target = path.resolve()
    partial = target.with_name(f".fitkit-{secrets.token_hex(4)}.part")
    try:
        yield partial
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_whole(path: Path, content: str | bytes) -> None:
    """Write `content`, or leave any file that was there as it was.

    Only for a name that fitkit chose, in a cache. Any other goes through `write_outputs`.
    """
    try:
        with replacing(path) as partial:
            partial.write_bytes(
                content.encode(errors="replace") if isinstance(content, str) else content
            )
    except OSError as error:
        raise _failure(path, error) from None


class OutputFile(NamedTuple):
    path: Path
    kind: Kind
    content: bytes


def text_file(path: Path, kind: Kind, text: str, *, marked: bool = False) -> OutputFile:
    """In UTF-8. Without a byte-order mark, Excel garbles a CSV that holds more than ASCII."""
    marked |= kind in ("table", "simulation") and not text.isascii()
    return OutputFile(path, kind, codecs.BOM_UTF8 * marked + text.encode(errors="replace"))


def check_target(path: Path, kind: Kind, force: bool, content: bytes | None = None) -> None:
    check_replaceable(path, kind, force, content)
    check_writable(path)


def write_outputs(files: Sequence[OutputFile], force: bool) -> None:
    """The way to a user's folder for every output. If any is refused, none is written."""
    for path, kind, content in files:
        check_target(path, kind, force, content)
    for path, kind, content in files:
        write_whole(path, content)
        note_output(path, kind, content)
