"""The bytes of a file or stream, unpacked if need be, within the limits on size."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from pathlib import Path
from typing import Any

from fitkit._errors import DataError
from fitkit._overwriting import note_input
from fitkit.data.readers._limits import LARGEST_FILE, LARGEST_UNPACKED

ZIP, XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_PACKERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh[1-9](1AY|\x17rE)": bz2, rb"\xfd7zXZ": lzma}


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return read_stream(file, str(path))
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise DataError(f"Cannot read {path}: {cause}. Check the path.") from None


def read_stream(file: Any, name: str) -> bytes:
    """What is left in an open file, whether it gives bytes or text."""
    note_input(file)
    content = bytearray()
    try:
        while len(content) <= LARGEST_FILE and (part := file.read(2**20)):
            content += part.encode("utf-8", "replace") if isinstance(part, str) else part
    except UnicodeError:
        raise DataError(
            f'{name} is not in the encoding that it was opened with. Open it with "rb".'
        ) from None
    except (OSError, ValueError, EOFError) as error:
        raise DataError(f"Cannot read {name}: {error}. Give its path instead.") from None
    if len(content) > LARGEST_FILE:
        raise DataError(f"{name} is over {LARGEST_FILE >> 20} MB. Save only the columns needed.")
    return bytes(content)


def unpack(content: bytes, name: str) -> bytes:
    """What a gzip, bzip2 or xz file holds. Anything else is returned as it is."""
    for mark, packer in _PACKERS.items():
        if re.match(mark, content):
            try:
                with packer.open(io.BytesIO(content)) as file:
                    return _read_within(file, LARGEST_UNPACKED, name)
            except DataError:
                raise
            except Exception:  # each packer has errors of its own
                raise damaged(name) from None
    return content


def unzip(content: bytes, name: str) -> dict[str, bytes]:
    """The files in a zip archive, such as the parts of a workbook."""
    parts, room = {}, LARGEST_UNPACKED
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            items = [item for item in archive.infolist() if not item.is_dir()]
            if sum(item.file_size for item in items) > room:
                raise _too_large(name)
            for item in items:
                # zipfile unpacks the other methods without regard to the size asked for.
                if item.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise DataError(f"{name} is packed in an unusual way. Unpack it first.")
                with archive.open(item) as file:
                    parts[item.filename] = _read_within(file, room, name)
                room -= len(parts[item.filename])
    except DataError:
        raise
    except Exception:  # zipfile raises a dozen kinds
        raise damaged(name) from None
    return parts


def _read_within(file: Any, room: int, name: str) -> bytes:
    parts = []
    while part := file.read(2**20):
        parts.append(part)
        if (room := room - len(part)) < 0:
            raise _too_large(name)
    return b"".join(parts)


def _too_large(name: str) -> DataError:
    return DataError(
        f"{name} unpacks to over {LARGEST_UNPACKED >> 20} MB, which is the limit. Save only the "
        "table needed."
    )


def damaged(name: str) -> DataError:
    return DataError(
        f"{name} is damaged, cut short or locked with a password. Save it again, or as CSV."
    )
