"""Files that fitkit may not redistribute: fetched once, checked against their hash, and cached."""

import hashlib
import os
from pathlib import Path

from fitkit._cache import cache_folder
from fitkit._errors import DataError


def fetch(file: str, address: str, sha256: str) -> Path:
    """The file's path. With FITKIT_DATA_DIR set, it is read from there and nothing is fetched."""
    if folder := os.environ.get("FITKIT_DATA_DIR"):
        path = Path(folder) / file
        if not path.is_file():
            raise DataError(
                f"FITKIT_DATA_DIR is {folder}, which has no {file}. Save {address} there, or "
                "unset FITKIT_DATA_DIR to let fitkit download it."
            )
        if hashlib.sha256(path.read_bytes()).hexdigest() != sha256:
            raise DataError(
                f"{path}, in FITKIT_DATA_DIR, is not the published file: its SHA-256 differs. "
                f"Replace it with {address}."
            )
        return path
    import pooch  # slow to import, and most runs download nothing

    try:
        downloader = pooch.HTTPDownloader(timeout=30)
        return Path(
            pooch.retrieve(address, sha256, file, cache_folder("data"), downloader=downloader)
        )
    except (OSError, ValueError) as error:
        cause = (
            "what came has the wrong hash" if type(error) is ValueError else type(error).__name__
        )
        raise DataError(
            f"Could not download {address} ({cause}). Save that file as {file} in a folder, "
            "and set FITKIT_DATA_DIR to the folder."
        ) from None
