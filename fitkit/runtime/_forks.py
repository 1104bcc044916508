"""Work in Python itself, such as drawing, shared among copies of this process.

Threads cannot speed it up, and a new process would take longer to start than the work does.
"""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from fitkit._threads import one_thread, thread_count
from fitkit._warnings import held_warnings, warn_of

Item = TypeVar("Item")
Done = TypeVar("Done")

_MOST_COPIES = 3
_FEWEST_EACH = 2  # items


def map_forked(work: Callable[[Item], Done], items: Sequence[Item]) -> list[Done]:
    """`work` applied to each item, in order. It must change nothing that is needed afterwards.

    Each process takes the next item that no other has. Any that a copy fails to return is done
    here, where its error is then raised. So is all the work, wherever forking is not safe.
    """
    copies = min(thread_count() - 1, len(items) // _FEWEST_EACH - 1, _MOST_COPIES)
    if copies < 1 or sys.platform != "linux" or threading.active_count() > 1:
        return [work(item) for item in items]
    found: dict[int, Done] = {}
    with contextlib.ExitStack() as stack:
        try:
            taken = multiprocessing.get_context("fork").Value("i", 0)
            pipes = [stack.enter_context(_copy(work, items, taken)) for _ in range(copies)]
        except OSError:  # as where this process may have no children, or no shared memory
            return [work(item) for item in items]
        while (place := _take(taken)) < len(items):
            found[place] = work(items[place])
        for pipe in pipes:
            with contextlib.suppress(EOFError, OSError):
                done, warnings = pipe.recv()
                found |= done
                warn_of(warnings)
    return [found[place] if place in found else work(item) for place, item in enumerate(items)]


def _take(taken: Any) -> int:
    with taken.get_lock():
        taken.value += 1
        return int(taken.value - 1)


@contextlib.contextmanager
def _copy(work: Callable[[Item], Done], items: Sequence[Item], taken: Any) -> Iterator[Connection]:
    """A copy of this process at work, and the pipe down which its results will come."""
    receiver, sender = multiprocessing.Pipe(duplex=False)
    if not (child := os.fork()):
        try:
            receiver.close()
            done = {}
            with one_thread(), held_warnings() as warnings:
                while (place := _take(taken)) < len(items):
                    done[place] = work(items[place])
            sender.send((done, warnings))
        finally:
            os._exit(0)  # whatever happened, it must not go on as the caller
    sender.close()
    try:
        yield receiver
    finally:
        receiver.close()
        with contextlib.suppress(ProcessLookupError, ChildProcessError):
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
