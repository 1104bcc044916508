"""The loops, bound to a model.

Each model gets a small package in memory: the files in `loops/`, beside a generated `model.py`. The
loops import their sizes from it, so these are constants to the compiler. Only machine code is kept
on disk, in a folder that is named, like the package, by a hash of all the source that goes in. The
templates, which many models share, are kept in the same way.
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
from fitkit.kernels._symbols import STRUCTURE, TEMPLATE
from fitkit.kernels._template import Template, link, make_template, open_signature

_HERE = Path(__file__).parent
_LOCK = threading.Lock()
_TEMPLATES: dict[Any, Template] = {}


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
        for item in () if package.endswith(TEMPLATE) else vars(module).values():
            if is_kernel(item) and item.__module__ == module.__name__:
                item._cache = _store(package, item)  # noqa: SLF001
                if hasattr(item, "has_template"):
                    item._compiler.compile = functools.partial(_link, item)  # noqa: SLF001


def _store(package: str, kernel: Any) -> MachineCode:
    name = f"{kernel.__module__.partition('.')[2]}.{kernel.__name__}"
    return MachineCode(cache_folder("kernels").absolute() / package, name, kernel.targetctx)


def _link(kernel: Any, kinds: tuple[Any, ...], _: Any) -> Any:
    """Compile a kernel from its template, which the first model of each structure makes."""
    package, _, loop = kernel.__module__.partition(".")
    model = sys.modules[f"{package}.model"]
    shared = _package(repr([getattr(model, name) for name in STRUCTURE])) + TEMPLATE
    store, signature = _store(shared, kernel), open_signature(kinds)[0]
    key = shared, loop, kernel.__name__, signature
    if (template := _TEMPLATES.get(key) or store.read(signature)) is None:
        _importer().models.setdefault(shared, _importer().models[package])
        original = getattr(importlib.import_module(f"{shared}.{loop}"), kernel.__name__)
        store.write(signature, template := make_template(original, signature))
    _TEMPLATES[key] = template
    return link(template, kernel, kinds)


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
