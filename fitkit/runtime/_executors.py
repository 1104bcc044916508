"""Independent tasks on local processes, on any `concurrent.futures` executor, or on Dask.

A task runs on one thread, so that a worker for each core does not oversubscribe them. Whatever
goes wrong in one task comes back as its `Outcome`. A fault of the workers as a whole is raised.
"""

import contextlib
import functools
import gc
import hashlib
import logging
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import loky

from fitkit._errors import FitkitError, SettingError
from fitkit._provenance import software
from fitkit._threads import as_finished, one_thread, thread_count
from fitkit._warnings import CodedWarning, held_warnings
from fitkit.runtime._effort import Effort, current_effort
from fitkit.runtime._evaluation_cache import current_cache

Workers = Any  # None, an Executor, a Dask client, or the address of a Dask scheduler

_CONNECTING_SECONDS = 10
_MOST_MEANWHILE = 3  # processes: each holds a compiler in memory, and more would repeat its work
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Outcome(NamedTuple):
    value: Any = None
    warnings: tuple[CodedWarning, ...] = ()
    error: str | None = None


@functools.cache
def fingerprint() -> str:
    """Of fitkit's code, which can change while its version does not."""
    paths = sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix)
    return hashlib.sha256("\0".join(path.read_text("utf-8") for path in paths).encode()).hexdigest()


def build() -> list[str]:
    """All the software that decides a result, and the effort with which it runs."""
    return [fingerprint(), *software().values(), repr(current_effort.get())]


def run_tasks(
    function: Callable[[Any], Any], cases: Mapping[Any, Any], executor: Workers
) -> Iterator[tuple[Any, Outcome]]:
    """Each key of `cases` with the outcome of `function` on its value, as they finish."""
    check_executor(executor)
    if not cases or (executor is None and thread_count() == 1):
        yield from ((key, attempt(function, case)) for key, case in cases.items())
        return
    function = functools.partial(_with_effort, current_effort.get(), function)
    task = functools.partial(_work, fingerprint(), _packed(function))
    packed = {key: _packed(case) for key, case in cases.items()}
    if executor is None:
        yield from _on_processes(task, packed)
        return
    with _opened(executor) as pool:
        yield from ((key, _outcome(future)) for key, future in _finished(pool, task, packed))


@contextlib.contextmanager
def meanwhile(function: Callable[[Any], Any], *cases: Any) -> Iterator[None]:
    """Run tasks in order in other processes during the block, on any cores that it leaves free.

    It is for work that only fills a cache, so its results and any failures are dropped.
    """
    pool, futures = None, []
    if spare := min(thread_count() - 1, len(cases), _MOST_MEANWHILE):
        with contextlib.suppress(Exception):  # as where this process may have no children
            pool = _local_pool(spare)
            for case in cases:
                futures.append(pool.submit(_work, fingerprint(), _packed(function), _packed(case)))
    try:
        yield
        list(as_finished(futures))
    finally:
        if pool:
            pool.shutdown(kill_workers=not all(future.done() for future in futures))


def check_executor(executor: Workers) -> None:
    known = executor is None or isinstance(executor, Executor | str)
    if not (known or hasattr(executor, "get_executor")):
        raise SettingError(
            "executor must be a concurrent.futures executor, a Dask client or the address of a "
            f"Dask scheduler; got {executor!r}. FITKIT_THREADS sets the number of local processes."
        )


def attempt(function: Callable[[Any], Any], case: Any) -> Outcome:
    """As a worker would, which knows nothing of the caller's checkpoint."""
    token = current_cache.set(None)
    with held_warnings() as cautions:
        try:
            return Outcome(function(case), tuple(cautions))
        except Exception as error:
            return _failure(error)
        finally:
            current_cache.reset(token)


def _failure(error: Exception) -> Outcome:
    kind = "" if isinstance(error, FitkitError) else f"{type(error).__name__}: "
    return Outcome(error=kind + str(error))


def _packed(value: Any) -> bytes:
    """Unlike an executor's own pickle, this carries lambdas and the functions of a script."""
    try:
        return bytes(cloudpickle.dumps(value))
    except (pickle.PicklingError, TypeError) as error:
        raise SettingError(
            f"The work cannot be sent to a worker: {error}. Leave out what cannot be pickled, or "
            "set FITKIT_THREADS=1 to run it in this process."
        ) from None


_unpacked_function = functools.lru_cache(maxsize=4)(pickle.loads)


def _with_effort(effort: Effort, function: Callable[[Any], Any], case: Any) -> Any:
    current_effort.set(effort)
    return function(case)


def _work(expected: str, function: bytes, case: bytes) -> Outcome:
    if fingerprint() != expected:
        raise SettingError("A worker has another build of fitkit. Install the same one on all.")
    with one_thread():
        return attempt(_unpacked_function(function), pickle.loads(case))


def _outcome(future: Future[Outcome]) -> Outcome:
    try:
        return future.result()
    except CancelledError:
        raise FitkitError(
            "The executor or its scheduler stopped before the work was done. Run the same again: "
            "what was being kept is not lost."
        ) from None
    except FitkitError:
        raise
    except BrokenExecutor:
        return Outcome(error="The worker died, perhaps for want of memory.")
    except Exception as error:
        return _failure(error)


def _finished(
    pool: Executor, task: Callable[[bytes], Outcome], cases: Mapping[Any, bytes]
) -> Iterator[tuple[Any, Future[Outcome]]]:
    futures: dict[Future[Outcome], Any] = {}
    try:
        for key, case in cases.items():
            try:
                future = pool.submit(task, case)
            except RuntimeError as error:  # it has broken, or been shut down
                (future := Future()).set_exception(error)
            futures[future] = key
        for future in as_finished(futures):
            yield futures[future], future
    finally:
        if not isinstance(pool, loky.ProcessPoolExecutor):  # which fails its own as it is killed
            for future in futures:
                future.cancel()


def _on_processes(
    task: Callable[[bytes], Outcome], cases: Mapping[Any, bytes]
) -> Iterator[tuple[Any, Outcome]]:
    """A death breaks the whole pool, so the tasks that were running are then tried one by one."""
    waiting, retries = dict(cases), 0
    while waiting:
        chosen = dict([next(iter(waiting.items()))]) if retries else dict(waiting)
        count = min(thread_count(), len(chosen))
        pool = _local_pool(count)
        try:
            for key, future in _finished(pool, task, chosen):
                if len(chosen) == 1 or not isinstance(future.exception(), BrokenExecutor):
                    del waiting[key]
                    yield key, _outcome(future)
        finally:
            pool.shutdown(kill_workers=bool(chosen.keys() & waiting.keys()))
        retries = retries - 1 if retries else count


def _local_pool(count: int) -> Any:
    """Unlike the standard pool, loky's does not run the user's script again in each process."""
    return loky.ProcessPoolExecutor(
        count, initializer=_begin_process, initargs=(os.getpid(),), env=_ONE_THREAD
    )


def _begin_process(parent: int) -> None:
    gc.set_threshold(100_000)  # which shortens compiling
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C too, and ends this one
    threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()


def _leave_with(parent: int) -> None:
    if sys.platform == "win32":  # where an orphan keeps the number of its dead parent
        import _winapi

        with contextlib.suppress(OSError):  # it has gone already
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
            _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(0.5)
    os._exit(1)


@contextlib.contextmanager
def _opened(executor: Workers) -> Iterator[Executor]:
    if isinstance(executor, Executor):
        yield executor
    elif isinstance(executor, str):
        # The client would log pages of tracebacks for a loss that is reported in a line.
        logger = logging.getLogger("distributed.client")
        with contextlib.ExitStack() as stack:
            client = _connect(executor)
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
            yield stack.enter_context(client).get_executor(pure=False)
    else:
        yield executor.get_executor(pure=False)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise SettingError(
            'A scheduler needs Dask. Install it with: pip install "fitkit-dde[dask]"'
        ) from None
    if not address.strip():
        raise SettingError("The scheduler's address is empty. Give it as in tcp://host:8786.")
    try:
        return Client(address, timeout=_CONNECTING_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SettingError(
            f"No Dask scheduler answers at {address!r} ({error}). Start one with 'dask scheduler', "
            "and give its address as in tcp://host:8786."
        ) from None
