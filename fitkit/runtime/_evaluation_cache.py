"""A record on disk of the likelihoods that a run has computed.

A run is a fixed sequence of cheap choices between costly evaluations. So to resume, it starts again
from its seed and looks up each evaluation that was made before. No state is restored, and it cannot
end anywhere but where an uninterrupted run would.

Another kind of processor rounds differently, and asks for points that differ in their last digits.
Each entry therefore has a sketch of its points, a few random projections, and an entry from another
processor answers for points whose sketch is all but the same. As the run gets the very values that
it got before, it makes the same choices, and the differences stay small.

The file is a signature and then frames, each with a length and a checksum. The first frame, JSON
that says whose run this is, appears by a rename. The others are appended, and one that a kill or a
full disk has cut short is ignored.
"""

import contextlib
import functools
import hashlib
import json
import os
import platform
import struct
import threading
import time
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite import binding
from scipy.spatial import KDTree

from fitkit._arrays import Array
from fitkit._files import replacing

_SIGNATURE = b"fitkit checkpoint\n"
_FRAME = struct.Struct("<II")
_ENTRY = struct.Struct("<16s8s4s3dI")  # key, kind of question, processor, sketch, length
_NEAR = 1e-6  # between sketches, and so roughly the greatest relative change in any one number
_SECONDS_BETWEEN_WRITES = 1.0

current_cache: ContextVar["EvaluationCache | None"] = ContextVar("cache", default=None)


class EvaluationCache:
    """Raises ValueError if the file is there, and is not such a cache.

    Attributes
    ----------
    owner : what the file says of its run, or None while there is no file.
    trouble : why the latest write failed, if it did.
    noted : how many evaluations this run has had to make.
    """

    def __init__(self, path: Path) -> None:
        self.path, self._lock = path, threading.Lock()
        self.owner: Any = None
        self.trouble: OSError | None = None
        self._known: dict[bytes, bytes] = {}
        self._foreign: dict[bytes, tuple[KDTree, list[bytes]]] = {}
        self._unused: set[bytes] = set()
        self._foreign_count = self.noted = 0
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
                self._open, self._known, self._foreign, self._pending = False, {}, {}, []

    def page(self, subject: str) -> bytes:
        """A prefix for keys, which differs each time that one subject asks."""
        self._pages[subject] += 1
        return f"{subject} {self._pages[subject]} ".encode()

    @property
    def unused_share(self) -> float:
        """Of the entries that other processors made."""
        return len(self._unused) / max(self._foreign_count, 1)

    def recall(self, subject: bytes, points: Array) -> Array | None:
        kind, key = _names(subject, points)
        if key not in self._known and (foreign := self._foreign.get(kind)):
            distance, nearest = foreign[0].query(_sketch(points))
            key = foreign[1][nearest] if distance < _NEAR else key
        self._unused.discard(key)
        found = self._known.get(key)
        return None if found is None else np.frombuffer(found, "<f8").copy()

    def note(self, subject: bytes, points: Array, values: Array) -> None:
        content, (kind, key) = np.asarray(values, "<f8").tobytes(), _names(subject, points)
        head = _ENTRY.pack(key, kind, processor(), *_sketch(points), len(content))
        with self._lock:
            if self._open:
                self.noted += 1
                self._pending.append(head + content)
                if time.monotonic() >= self._due:
                    self._write()

    def remember(self, subject: bytes, points: Array, compute: Callable[[], Array]) -> Array:
        if (values := self.recall(subject, points)) is None:
            self.note(subject, points, values := compute())
        return values

    def _read(self, signature: bytes, content: bytes) -> None:
        frames = list(_frames(content))
        if not frames:
            raise ValueError("not an evaluation cache")
        self.owner = json.loads(frames[0])
        self._sound = len(signature) + sum(_FRAME.size + len(frame) for frame in frames)
        sketches: dict[bytes, dict[bytes, list[float]]] = defaultdict(dict)
        for frame in frames[1:]:
            at = 0
            while at + _ENTRY.size <= len(frame):
                key, kind, maker, *sketch, size = _ENTRY.unpack_from(frame, at)
                at += _ENTRY.size + size
                self._known[key] = frame[at - size : at]
                # An older release's entries are laid out otherwise, and may read as anything.
                if maker != processor() and np.isfinite(sketch).all():
                    sketches[kind][key] = sketch
        self._foreign = {kind: (KDTree([*x.values()]), [*x]) for kind, x in sketches.items()}
        self._unused = {key for keys in sketches.values() for key in keys}
        self._foreign_count = len(self._unused)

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


@functools.cache
def processor() -> bytes:
    """A name for how this machine rounds: what the kernels are compiled for, and sample sums."""
    x = np.random.default_rng(0).random((24, 24))
    sums = np.exp(x), np.log(x), x**x, x @ x, np.linalg.inv(x)
    target = [os.environ.get(f"NUMBA_CPU_{name}") for name in ("NAME", "FEATURES")]
    system = platform.system(), platform.libc_ver(), binding.get_host_cpu_name(), target
    return hashlib.blake2b(repr(system).encode() + np.array(sums).tobytes(), digest_size=4).digest()


def _names(subject: bytes, points: Array) -> tuple[bytes, bytes]:
    """One for all such questions, and one for this question to its last digit."""
    kind = hashlib.blake2b(subject + repr(points.shape).encode(), digest_size=8).digest()
    return kind, hashlib.blake2b(kind + points.tobytes(), digest_size=16).digest()


def _sketch(points: Array) -> Array:
    """On a scale that is logarithmic except close to zero, so that units do not matter."""
    finite = np.fmax(np.fmin(points.ravel(), 1e200), -1e200)
    return _directions(points.size) @ np.arcsinh(1e9 * finite)


@functools.lru_cache(maxsize=64)
def _directions(size: int) -> Array:
    return np.random.default_rng(0).uniform(-1, 1, (3, size))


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
