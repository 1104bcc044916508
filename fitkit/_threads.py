"""Independent pieces of work on threads. The kernels release the interpreter's lock."""

import contextlib
import functools
import os
import queue
import threading
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from fitkit._cores import usable_cores
from fitkit._errors import SettingError

Item = TypeVar("Item")
Done = TypeVar("Done")

_LONGEST_WAIT = 0.1  # seconds

_libraries = functools.cache(ThreadpoolController)
_alone = ContextVar("alone", default=False)
_ends: ContextVar[tuple[threading.Event, ...]] = ContextVar("ends", default=())


class _SerialAlgebra:
    """On busy cores, BLAS's own threads make a small product a hundred times slower.

    The limit holds for the whole process, so the first to enter sets it and the last out lifts it.
    """

    def __init__(self) -> None:
        self._lock, self._inside = threading.Lock(), 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._limit = _libraries().limit(limits=1, user_api="blas")
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._limit.restore_original_limits()


serial_algebra = _SerialAlgebra()


def thread_count() -> int:
    """FITKIT_THREADS, or the number of cores that this process may use."""
    if _alone.get():
        return 1
    if setting := os.environ.get("FITKIT_THREADS"):
        if not setting.isdecimal() or int(setting) < 1:
            raise SettingError(f"FITKIT_THREADS is {setting!r}. Set it to 1 or more, or unset it.")
        return int(setting)
    return usable_cores()


def map_threads(work: Callable[[Item], Done], items: Sequence[Item]) -> list[Done]:
    """`work` applied to each item, in order. The result never depends on the thread count."""
    threads = min(thread_count(), len(items))
    with serial_algebra:
        if threads <= 1:
            return [work(item) for item in items]
        over = threading.Event()
        pool = ThreadPoolExecutor(threads, initializer=_ends.set, initargs=((*_ends.get(), over),))
        try:
            futures = [pool.submit(work, item) for item in items]
            return [next(as_finished([future])).result() for future in futures]
        finally:
            over.set()
            pool.shutdown(cancel_futures=True)


def as_finished(futures: Collection[Future[Done]]) -> Iterator[Future[Done]]:
    """Each future as it ends. Windows hears Ctrl-C only between waits, so each wait is short."""
    ended: queue.SimpleQueue[Future[Done]] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(ended.put)
    left = len(futures)
    while left:
        try:
            future = ended.get(timeout=_LONGEST_WAIT)
        except queue.Empty:
            continue
        left -= 1
        yield future


def stop_if_unwanted() -> None:
    """Only the main thread hears Ctrl-C, so long work on another must ask now and then."""
    if any(end.is_set() for end in _ends.get()):
        raise CancelledError


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Keep this thread's work on this thread, as a worker among others must."""
    token = _alone.set(True)
    try:
        with serial_algebra:
            yield
    finally:
        _alone.reset(token)
