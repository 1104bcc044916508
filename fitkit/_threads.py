"""Independent pieces of work on threads. The kernels release the interpreter's lock."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from fitkit._errors import SettingError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def thread_count() -> int:
    """FITKIT_THREADS, or the number of cores that this process may use."""
    if setting := os.environ.get("FITKIT_THREADS"):
        if not setting.isdecimal() or int(setting) < 1:
            raise SettingError(f"FITKIT_THREADS is {setting!r}. Set it to 1 or more, or unset it.")
        return int(setting)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def map_threads(work: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """`work` applied to each item, in order. The result never depends on the thread count."""
    threads = min(thread_count(), len(items))
    if threads <= 1:
        return [work(item) for item in items]
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)
