"""A record on disk of the likelihoods that a run has computed.

A run is a fixed sequence of cheap choices between costly evaluations. So to resume, it starts again
from its seed and looks up each evaluation that was made before. No state is restored, and it cannot
end anywhere but where an uninterrupted run would.

The file is a signature and then frames, each with a length and a checksum. The first frame, JSON
that says whose run this is, appears by a rename. The others are appended, and one that a kill or a
full disk has cut short is ignored.
"""

import contextlib
import hashlib
import json
import os
import struct
import threading
import time
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np

from fitkit._arrays import Array
from fitkit._files import replacing

_SIGNATURE = b"fitkit checkpoint\n"
_FRAME, _ENTRY = struct.Struct("<II"), struct.Struct("<16sI")
_SECONDS_BETWEEN_WRITES = 1.0

current_cache: ContextVar["EvaluationCache | None"] = ContextVar("cache", default=None)


class EvaluationCache:
    """Raises ValueError if the file is there, and is not such a cache.

    Attributes
    ----------
    owner : what the file says of its run, or None while there is no file.
    trouble : why the latest write failed, if it did.
    """

    def __init__(self, path: Path) -> None:
        self.path, self._lock = path, threading.Lock()
        self.owner: Any = None
        self.trouble: OSError | None = None
        self._known: dict[bytes, bytes] = {}
        self._pending: list[bytes] = []
        self._pages: Counter[str] = Counter()
        self._sound, self._due, self._open = 0, 0.0, False
        with contextlib.suppress(FileNotFoundError, NotADirectoryError), path.open("rb") as file:
            if start := file.read(len(_SIGNATURE)):
                self._read(start, file.read() if start == _SIGNATURE else b"")

    @contextlib.contextmanager
    def recording(self, owner: Any, after: float) -> Iterator[None]:
        """Serve the block. Only Ctrl-C has anything written in its first `after` seconds."""
        self.owner, self._open, self._due = owner, True, time.monotonic() + after
        token, stopped = current_cache.set(self), False
        try:
            yield
        except KeyboardInterrupt:
            stopped = True
            raise
        finally:
            current_cache.reset(token)
            with self._lock:
                if self._pending and (stopped or self._sound or self.trouble or not after):
                    self._write()
                self._open, self._known, self._pending = False, {}, []

    def page(self, subject: str) -> bytes:
        """A prefix for keys, which differs each time that one subject asks."""
        self._pages[subject] += 1
        return f"{subject} {self._pages[subject]} ".encode()

    def recall(self, key: bytes) -> Array | None:
        found = self._known.get(_hashed(key))
        return None if found is None else np.frombuffer(found, "<f8").copy()

    def note(self, key: bytes, values: Array) -> None:
        content = np.asarray(values, "<f8").tobytes()
        with self._lock:
            if self._open:
                self._pending.append(_ENTRY.pack(_hashed(key), len(content)) + content)
                if time.monotonic() >= self._due:
                    self._write()

    def remember(self, key: bytes, compute: Callable[[], Array]) -> Array:
        if (values := self.recall(key)) is None:
            self.note(key, values := compute())
        return values

    def _read(self, signature: bytes, content: bytes) -> None:
        frames = list(_frames(content))
        if not frames:
            raise ValueError("not an evaluation cache")
        self.owner = json.loads(frames[0])
        self._sound = len(signature) + sum(_FRAME.size + len(frame) for frame in frames)
        for frame in frames[1:]:
            at = 0
            while at + _ENTRY.size <= len(frame):
                key, size = _ENTRY.unpack_from(frame, at)
                at += _ENTRY.size + size
                self._known[key] = frame[at - size : at]

    def _write(self) -> None:
        """A failure loses nothing: the same entries are tried again the next time."""
        self._due = time.monotonic() + _SECONDS_BETWEEN_WRITES
        try:
            if not (self._sound and self.path.exists()):
                head = _SIGNATURE + _framed(json.dumps(self.owner).encode())
                self.path.parent.mkdir(parents=True, exist_ok=True)
                with replacing(self.path) as partial:
                    partial.write_bytes(head)
                self._sound = len(head)
            frame = _framed(b"".join(self._pending))
            with self.path.open("r+b") as file:
                file.truncate(self._sound)
                file.seek(0, os.SEEK_END)
                file.write(frame)
        except OSError as error:
            self.trouble = error
        else:
            self._sound, self._pending, self.trouble = self._sound + len(frame), [], None


def _hashed(key: bytes) -> bytes:
    return hashlib.blake2b(key, digest_size=16).digest()


def _framed(content: bytes) -> bytes:
    return _FRAME.pack(len(content), zlib.crc32(content)) + content


def _frames(content: bytes) -> Iterator[bytes]:
    """Up to the first that is damaged."""
    at = 0
    while at + _FRAME.size <= len(content):
        size, checksum = _FRAME.unpack_from(content, at)
        at += _FRAME.size + size
        if (
            not size
            or at > len(content)
            or zlib.crc32(frame := content[at - size : at]) != checksum
        ):
            return
        yield frame
