"""Writing a user's output files."""

import os
import secrets
from pathlib import Path

from fitkit._errors import SettingError


def check_writable(path: Path) -> None:
    """Refuse a path that cannot work, so that it is known before a long run and not after."""
    if path.is_dir():
        raise SettingError(f"{path} is a folder. Give the name of a file to write.")
    if not path.parent.is_dir():
        raise SettingError(f"There is no folder {path.parent} to write {path.name} in. Create it.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise SettingError(f"You may not write {path}. Choose another place.")


def write_whole(path: Path, text: str) -> None:
    """Write `text`, or leave any file that was there as it was."""
    target = path.resolve()
    partial = target.with_name(f".fitkit-{secrets.token_hex(4)}.part")
    try:
        if path.exists() and not path.is_file():  # a device or a pipe must not be replaced
            path.write_text(text, "utf-8")
        else:
            partial.write_text(text, "utf-8")
            partial.replace(target)
    except OSError as error:
        raise SettingError(
            f"Could not write {path}: {error.strerror}. Choose another place."
        ) from None
    finally:
        if partial.exists():
            partial.unlink()
