"""Refusing work that cannot fit in memory.

Asking for the memory is no test of that. Linux and macOS grant almost any amount, and end the whole
process without a word once it is used.
"""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

import psutil

from fitkit._cores import control_groups
from fitkit._errors import SettingError

_TOO_SMALL_TO_ASK = 2**26  # bytes: asking takes longer than a small solve


def check_memory(numbers: float, work: str, advice: str) -> None:
    """Raise a `SettingError` unless so many floats fit in the memory that is free."""
    if (needed := 8 * numbers) > _TOO_SMALL_TO_ASK and needed > (free := free_memory()):
        raise SettingError(
            f"{work} would need about {_size(needed)} of memory, and {_size(free)} is free. "
            f"{advice}"
        )


def check_paths(sets: int, times: int, numbers: float) -> None:
    """As `check_memory`, for solutions or simulations that take so many floats in all."""
    if 8 * numbers > _TOO_SMALL_TO_ASK:
        paths, fewer = (f"{sets:,} paths", "paths or times") if sets > 1 else ("A path", "times")
        check_memory(numbers, f"{paths} at {times:,} times", f"Ask for fewer {fewer} at once.")


def free_memory() -> int:
    """In bytes, the least that the machine, any container or job, and any `ulimit -v` leave."""
    return max(min([_machine(), *_containers(Path("/")), *_address_space()]), 0)


def _machine() -> int:
    memory = psutil.virtual_memory()
    if sys.platform == "darwin":  # it compresses other programs, and adds swap as it goes
        return int(memory.total - psutil.Process().memory_info().rss)
    with contextlib.suppress(OSError, RuntimeError):  # Windows may have its counters turned off
        return int(memory.available + psutil.swap_memory().free)
    return int(memory.available)


def _containers(root: Path) -> Iterator[int]:
    """What each control group has left. Cached files are not counted, since they give way."""
    for folder, version in control_groups(root, "memory"):
        name, key = (
            ("memory.max", "anon") if version == 2 else ("memory.limit_in_bytes", "total_rss")
        )
        try:
            limit, used = int((folder / name).read_text("utf-8")), 0
        except (OSError, ValueError):  # no such file, or the word "max"
            continue
        with contextlib.suppress(OSError, ValueError, IndexError):
            words = (folder / "memory.stat").read_text("utf-8").split()
            used = int(words[words.index(key) + 1])
        yield limit - used


def _address_space() -> Iterator[int]:
    if hasattr(process := psutil.Process(), "rlimit"):
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            yield limit - process.memory_info().vms


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"
