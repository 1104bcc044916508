"""Files that fitkit may not redistribute: fetched once, checked against their hash, and cached."""

import atexit
import contextlib
import functools
import hashlib
import logging
import os
import shutil
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

from fitkit._cache import cache_folder
from fitkit._errors import DataError


def fetch(file: str, address: str, sha256: str) -> Path:
    """The file's path. With FITKIT_DATA_DIR set, it is read from there and nothing is fetched."""
    if folder := os.environ.get("FITKIT_DATA_DIR"):
        path = Path(folder).expanduser() / file
        if not (os.path.isfile(path) and os.access(path, os.R_OK)):
            raise DataError(
                f"FITKIT_DATA_DIR is {folder}, which has no {file}. Save {address} there, or "
                "unset FITKIT_DATA_DIR to let fitkit download it."
            )
        if not _matches(path, sha256):
            raise DataError(
                f"{path}, in FITKIT_DATA_DIR, is not the published file: its SHA-256 differs. "
                f"Replace it with {address}."
            )
        return path
    cached = cache_folder("data") / file
    if _matches(cached, sha256):
        return cached
    try:
        return _download(address, sha256, cached)
    except OSError:  # pooch gives up on a cache that it cannot write to
        pass
    try:
        spare = _spare_folder() / file
        return spare if _matches(spare, sha256) else _download(address, sha256, spare)
    except OSError as error:
        raise DataError(
            f"Cannot save {file} in {cached.parent} or in a temporary folder: {error.strerror}. "
            "Set FITKIT_CACHE_DIR to a folder that you may write to."
        ) from None


def _matches(path: Path, sha256: str) -> bool:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest() == sha256
    except OSError:
        return False


@functools.cache
def _spare_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="fitkit-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _download(address: str, sha256: str, target: Path) -> Path:
    """An OSError is a fault of the folder. A fault of the network is a DataError."""
    import pooch  # slow to import, and most runs download nothing
    import requests

    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent) as private, _quiet(pooch.get_logger()):
        try:
            downloader = pooch.HTTPDownloader(timeout=30)
            came = pooch.retrieve(
                address, f"sha256:{sha256}", "came", private, downloader=downloader
            )
        except (requests.RequestException, ValueError) as error:
            raise DataError(
                f"Could not download {address} ({_cause(error)}). Save that file as {target.name} "
                "in a folder, and set FITKIT_DATA_DIR to the folder."
            ) from None
        # pooch leaves a file that only its owner can read, and on Windows it overwrites one in
        # place, under the eyes of any other process. A copy has the usual rights, and is renamed.
        os.replace(shutil.copyfile(came, Path(private) / "copy"), target)
    return target


def _cause(error: Exception) -> str:
    if (response := getattr(error, "response", None)) is not None:
        return f"the server answered {response.status_code}"
    return "what came has the wrong hash" if type(error) is ValueError else type(error).__name__


@contextlib.contextmanager
def _quiet(logger: logging.Logger) -> Iterator[None]:
    """pooch's logger has its own handler on stderr. Other threads' use of it is left alone."""
    thread = threading.get_ident()

    def from_elsewhere(record: logging.LogRecord) -> bool:
        return threading.get_ident() != thread

    logger.addFilter(from_elsewhere)
    try:
        yield
    finally:
        logger.removeFilter(from_elsewhere)
