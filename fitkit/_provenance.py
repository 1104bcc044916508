"""How a result was made: the call or the command that repeats it, and the software that ran."""

import functools
import platform
from importlib import metadata
from typing import NamedTuple

from fitkit._version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "emcee", "lmfit")


class Provenance(NamedTuple):
    versions: dict[str, str]
    python: str | None = None
    command: str | None = None


@functools.cache
def software() -> dict[str, str]:
    """The version of everything that decides a result."""
    own = {"fitkit": __version__, "Python": platform.python_version()}
    return own | {name: metadata.version(name) for name in _LIBRARIES}
