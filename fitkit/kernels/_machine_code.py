"""Compiled kernels on disk, in place of numba's own store.

numba lists a function's builds in an index that it rewrites with no lock, so two processes can file
different builds under one number. It also runs whatever bytes it finds, and lets a failed write end
the call. Here each build is one file, named by all that it depends on and sealed with a checksum.
"""

import contextlib
import functools
import hashlib
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, config, serialize

from fitkit._files import replacing
from fitkit._warnings import CodedWarning, warn

# Those of numba's settings that change the code it makes. Its own key has none of them.
_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")
_SEAL_BYTES = hashlib.sha256().digest_size


def _dispensable(method: Callable[..., Any]) -> Callable[..., Any]:
    """The store rests on numba's internals. If those change, it holds nothing and says why."""

    @functools.wraps(method)
    def attempt(*arguments: Any) -> Any:
        try:
            return method(*arguments)
        except (AttributeError, ImportError, TypeError) as error:
            _say_once(f"{type(error).__name__}: {error}")
            return None

    return attempt


@functools.cache
def _say_once(cause: str) -> None:
    warn(
        CodedWarning(
            "kernels-not-kept",
            f"fitkit cannot keep compiled models with numba {numba.__version__} ({cause}), so each "
            "run compiles them again. Results are not affected. Reinstall fitkit, to get a numba "
            "that suits it.",
        )
    )


class MachineCode(caching.NullCache):
    """The builds of one kernel. Whatever goes wrong with a file, the kernel is compiled again."""

    def __init__(self, folder: Path, name: str, context: Any) -> None:
        self._folder, self._name, self._context = folder, name, context

    @property
    def cache_path(self) -> str:
        return str(self._folder)

    @_dispensable
    def has_build(self) -> bool:
        """Whether there is a file for this processor and these settings."""
        try:
            return any(self._folder.glob(f"{self._prefix()}-*.bin"))
        except OSError:
            return False

    @_dispensable
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        parts = self.read(sig)
        return parts and compiler.CompileResult._rebuild(target_context, *parts)  # noqa: SLF001

    @_dispensable
    def save_overload(self, sig: Any, cres: Any) -> None:
        if not cres.library.has_dynamic_globals:  # addresses, which hold in this process alone
            self.write(sig, cres._reduce())  # noqa: SLF001

    @_dispensable
    def read(self, signature: Any) -> Any:
        """What was written for this signature, or None."""
        path = self._path(signature)
        try:
            content = path.read_bytes()
        except OSError:
            return None
        seal, payload = content[:_SEAL_BYTES], content[_SEAL_BYTES:]
        return pickle.loads(payload) if seal == _seal(path, payload) else None

    @_dispensable
    def write(self, signature: Any, build: Any) -> None:
        path, payload = self._path(signature), serialize.dumps(build)
        with contextlib.suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            with replacing(path) as partial:
                partial.write_bytes(_seal(path, payload) + payload)

    def _prefix(self) -> str:
        config.reload_config()  # as numba does before it compiles
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        settings = [getattr(config, name) for name in _SETTINGS]
        processor = self._context.codegen().magic_tuple()
        return f"{self._name}-{_digest(versions, settings, processor)}"

    def _path(self, signature: Any) -> Path:
        return self._folder / f"{self._prefix()}-{_digest(*map(str, signature))}.bin"


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _seal(path: Path, payload: bytes) -> bytes:
    """It covers the place too, so a whole file under another's name is not taken for it."""
    return hashlib.sha256(f"{path.parent.name}/{path.name}".encode() + payload).digest()
