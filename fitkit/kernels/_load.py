"""The kernel cache.

Each model gets a small package on disk: copies of the files in `loops/`, beside a generated
`model.py`. The loops import their sizes from it, so these are constants to the compiler, and numba
caches the machine code in the same folder. The folder is named by a hash of all that goes in.
"""

import atexit
import functools
import hashlib
import importlib
import os
import shutil
import sys
import tempfile
import threading
from pathlib import Path
from types import ModuleType
from typing import Any

import numba

from fitkit._cache import cache_folder
from fitkit._version import __version__
from fitkit.equations._system import System
from fitkit.kernels._generate import model_source

_HERE = Path(__file__).parent
_LOCK = threading.Lock()


@functools.lru_cache(maxsize=256)
def load(system: System | None, loop: str) -> Any:
    """The module `loops/<loop>.py`, bound to this system if any. It compiles on its first call."""
    with _LOCK:
        return importlib.import_module(f"{_package(model_source(system) if system else '')}.{loop}")


def is_compiled(system: System, loop: str, name: str) -> bool:
    """Whether numba has machine code for this kernel, in memory or on disk."""
    kernel = getattr(load(system, loop), name)
    return bool(kernel.signatures) or any(Path(kernel.stats.cache_path).glob(f"{loop}.{name}-*"))


@functools.cache
def _package(source: str) -> str:
    files = {path.name: path.read_bytes() for path in sorted((_HERE / "loops").glob("*.py"))}
    files["model.py"] = source.encode()
    shared = [path.read_bytes() for path in sorted(_HERE.glob("*.py"))]
    # numba's own cache does not tell a build with bounds checks from one without.
    build = f"{__version__} {numba.__version__} {os.environ.get('NUMBA_BOUNDSCHECK')}".encode()
    name = (
        "fitkit_" + hashlib.sha256(b"\0".join([build, *shared, *files.values()])).hexdigest()[:24]
    )
    try:
        folder = _write(cache_folder("kernels") / name, files)
    except OSError:
        scratch = tempfile.mkdtemp(prefix="fitkit-")
        atexit.register(shutil.rmtree, scratch, ignore_errors=True)
        folder = _write(Path(scratch) / name, files)
    package = ModuleType(name)
    package.__path__ = [str(folder)]
    sys.modules[name] = package
    return name


def _write(folder: Path, files: dict[str, bytes]) -> Path:
    """Bring the folder up to date. Correct files stay untouched, or numba would recompile."""
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()  # numba must be able to write here too
    for name, content in files.items():
        target = folder / name
        if not target.exists() or target.read_bytes() != content:
            with tempfile.NamedTemporaryFile(dir=folder, delete=False) as partial:
                partial.write(content)
            os.replace(partial.name, target)
    return folder
