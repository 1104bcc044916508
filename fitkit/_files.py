"""Writing a user's output files."""

import contextlib
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path

from fitkit._errors import SettingError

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
    """Write `content`, or leave any file that was there as it was."""
    try:
        with replacing(path) as partial:
            partial.write_bytes(
                content.encode(errors="replace") if isinstance(content, str) else content
            )
    except OSError as error:
        raise SettingError(
            f"Could not write {path}: {error.strerror}. Choose another place."
        ) from None
