"""The loops, bound to a model.

Each model gets a small package in memory: the files in `loops/`, beside a generated `model.py`. The
loops import their sizes from it, so these are constants to the compiler. Only machine code is kept
on disk, in a folder that is named, like the package, by a hash of all the source that goes in.
"""

import functools
import hashlib
import importlib
import sys
import threading
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from numba.core import config

from fitkit._cache import cache_folder
from fitkit._errors import SettingError
from fitkit._version import __version__
from fitkit.equations._system import System
from fitkit.kernels._compile import is_kernel
from fitkit.kernels._generate import model_source
from fitkit.kernels._machine_code import MachineCode

_HERE = Path(__file__).parent
_LOCK = threading.Lock()


@functools.lru_cache(maxsize=256)
def load(system: System | None, loop: str) -> Any:
    """The module `loops/<loop>.py`, bound to this system if any. It compiles on its first call."""
    if getattr(config, "DISABLE_JIT", False):
        raise SettingError(
            "NUMBA_DISABLE_JIT is set, and fitkit's kernels cannot run as plain Python. Unset it."
        )
    with _LOCK:
        return importlib.import_module(f"{_package(model_source(system) if system else '')}.{loop}")


def is_compiled(system: System, loop: str, name: str) -> bool:
    """Whether there is machine code for this kernel, in memory or on disk."""
    kernel = getattr(load(system, loop), name)
    return bool(kernel.signatures or kernel._cache.has_build())  # noqa: SLF001


class _Importer(MetaPathFinder, Loader):
    """Serves the modules of every model's package, from the very bytes that were hashed."""

    def __init__(self) -> None:
        self.models: dict[str, str] = {}
        self.loops = {path.stem: path.read_bytes() for path in sorted(_HERE.glob("loops/*.py"))}
        self.shared = [path.read_bytes() for path in sorted(_HERE.glob("*.py"))]

    def find_spec(self, fullname: str, path: Any, target: Any = None) -> ModuleSpec | None:
        package, _, loop = fullname.partition(".")
        if package in self.models and loop in ("", "model", *self.loops):
            return ModuleSpec(fullname, self, is_package=not loop)
        return None

    def exec_module(self, module: ModuleType) -> None:
        package, _, loop = module.__name__.partition(".")
        if loop == "model":
            exec(compile(self.models[package], f"<{package}/model.py>", "exec"), vars(module))
        elif loop:
            exec(_bytecode(loop), vars(module))
        folder = cache_folder("kernels").absolute() / package
        for name, item in vars(module).items():
            if is_kernel(item) and item.__module__ == module.__name__:
                item._cache = MachineCode(folder, f"{loop}.{name}", item.targetctx)  # noqa: SLF001


@functools.cache
def _importer() -> _Importer:
    sys.meta_path.insert(0, importer := _Importer())
    return importer


@functools.cache
def _bytecode(loop: str) -> CodeType:
    return compile(_importer().loops[loop], _HERE / "loops" / f"{loop}.py", "exec")


@functools.cache
def _package(source: str) -> str:
    importer = _importer()
    parts = [__version__.encode(), *importer.shared, *importer.loops.values(), source.encode()]
    name = "fitkit_" + hashlib.sha256(b"\0".join(parts)).hexdigest()[:24]
    importer.models[name] = source
    return name
