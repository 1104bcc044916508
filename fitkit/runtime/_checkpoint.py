"""The `checkpoint` argument: which evaluation cache a call keeps, and whose it refuses."""

import contextlib
import functools
import inspect
import time
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from fitkit._cache import cache_folder
from fitkit._errors import FitkitError, SettingError
from fitkit._files import check_writable
from fitkit._format import listing
from fitkit._internals import internals
from fitkit._result import Result
from fitkit._threads import serial_algebra
from fitkit._warnings import CodedWarning, warn
from fitkit.data._series import Series
from fitkit.models._catalogue import as_system
from fitkit.models._simulator import Simulator
from fitkit.models._values import as_mapping
from fitkit.runtime._digest import digest
from fitkit.runtime._evaluation_cache import EvaluationCache, current_cache
from fitkit.runtime._executors import build

Checkpoint = bool | str | PathLike[str]
Arguments = ParamSpec("Arguments")
Found = TypeVar("Found")

LONG_RUN = 10.0  # seconds
KEPT_DAYS, KEPT_BYTES = 14, 2**29
_NEGLIGIBLE = 0.05  # of a checkpoint's entries
# These change how far a run goes, or where, but not what it computes on the way.
_NEUTRAL = ("max_steps", "executor", "progress", "checkpoint")


def checkpointed(call: Callable[Arguments, Found]) -> Callable[Arguments, Found]:
    """Give effect to the `checkpoint` in a call's signature. A call within another shares its."""
    signature = inspect.signature(call)

    @functools.wraps(call)
    def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Found:
        bound = signature.bind(*args, **kwargs)
        bound.apply_defaults()
        opened = None if current_cache.get() else _open(call.__name__, bound.arguments)
        if opened is None:
            with serial_algebra:
                return call(*args, **kwargs)
        cache, owner, after = opened
        with serial_algebra, cache.recording(owner, after):
            found = call(*args, **kwargs)
        if cache.trouble:
            warn(
                CodedWarning(
                    "checkpoint-incomplete",
                    f"The checkpoint {cache.path} is incomplete: {cache.trouble.strerror}. The "
                    "result is whole, but a rerun would have to repeat some of the work.",
                )
            )
        if cache.noted and cache.unused_share > _NEGLIGIBLE:
            warn(
                CodedWarning(
                    "checkpoint-not-resumed",
                    f"The checkpoint {cache.path} was made on another kind of processor, and this "
                    f"run took another course, so {cache.unused_share:.0%} of that work was of no "
                    "use. The result is whole. To resume in full, ask for one kind of processor.",
                )
            )
        return found

    return run


def _open(
    call: str, arguments: Mapping[str, Any]
) -> tuple[EvaluationCache, dict[str, str], float] | None:
    """The cache, whose it is, and the seconds after which to write it."""
    checkpoint = arguments["checkpoint"]
    if not isinstance(checkpoint, bool | str | PathLike):
        raise SettingError(f"checkpoint must be True, False or a file's name; got {checkpoint!r}.")
    # A function can change through what it imports, so its run resumes only if the user says so.
    if checkpoint is False or (checkpoint is True and _holds_function(arguments)):
        return None
    try:
        owner = _owner(call, arguments)
    except FitkitError:
        return None  # the call itself will name the mistake
    except TypeError as error:
        if checkpoint is True:
            return None
        raise SettingError(f"This run cannot resume, since {error}. Drop checkpoint.") from None
    if checkpoint is True:
        return _in_cache(digest(owner)), owner, LONG_RUN
    return _named(Path(checkpoint), owner), owner, 0.0


def _holds_function(value: Any) -> bool:
    if isinstance(value, Mapping):
        return any(_holds_function(value[key]) for key in value if key != "series")
    if isinstance(value, list | tuple):
        return any(map(_holds_function, value))
    return callable(value) or isinstance(value, Simulator)


def _owner(call: str, arguments: Mapping[str, Any]) -> dict[str, str]:
    """A digest of each thing that decides the run, under the words for a difference in it."""
    rest = {name: value for name, value in arguments.items() if name not in _NEUTRAL}
    if rest["seed"] is None:
        raise TypeError("it has no fixed seed")
    parts = {
        "release": build(),
        "another command": call,
        "other data": _each(rest.pop("series"), _values),
        "another model": _each(rest.pop("model", None) or rest.pop("models", None), _equations),
        "other priors": sorted(as_mapping(rest.pop("priors"), "priors").items()),
        "other fixed values": sorted(as_mapping(rest.pop("fixed"), "fixed").items()),
        "another seed": rest.pop("seed"),
        "other settings": rest,
    }
    return {name: digest(value) for name, value in parts.items()}


def _each(given: Any, read: Callable[[Any], Any]) -> Any:
    if isinstance(given, Mapping):
        return {name: read(item) for name, item in given.items()}
    return list(map(read, given)) if isinstance(given, list | tuple) else read(given)


def _values(data: Any) -> Any:
    """A series is the same under another file's name."""
    return (
        (data.times, internals(data).columns, internals(data).counted)
        if isinstance(data, Series)
        else data
    )


def _equations(model: Any) -> Any:
    return model.to_dict() if isinstance(model, Result) else model and as_system(model)


def _named(path: Path, owner: Mapping[str, str]) -> EvaluationCache:
    check_writable(path)
    try:
        cache = EvaluationCache(path)
    except (ValueError, OSError):
        raise SettingError(
            f"{path} exists, and cannot be read as a checkpoint. Name another file, or delete it."
        ) from None
    theirs = cache.owner if isinstance(cache.owner, dict) else {}
    if cache.owner is not None and theirs.get("release") != owner["release"]:
        aside = path.replace(path.with_name(f"{path.name}.{time.strftime('%Y%m%d%H%M%S')}"))
        warn(
            CodedWarning(
                "checkpoint-outdated",
                f"{path} is from another release of fitkit or its libraries, whose numbers may "
                f"differ. It has been renamed {aside.name}, and the run has started afresh.",
            )
        )
        return EvaluationCache(path)
    if changed := [name for name in theirs if theirs[name] != owner.get(name)]:
        raise SettingError(
            f"{path} is the checkpoint of a run with {listing(changed)}. Repeat that run as it "
            "was, or name another checkpoint."
        )
    return cache


def _in_cache(name: str) -> EvaluationCache:
    """Those that are old, or beyond the room allowed, are deleted on the way."""
    folder, total = cache_folder("checkpoints"), 0
    with contextlib.suppress(OSError):
        files = [(path.stat(), path) for path in folder.iterdir() if path.name != name]
        for facts, path in sorted(files, key=lambda file: -file[0].st_mtime):
            total += facts.st_size
            if total > KEPT_BYTES or time.time() - facts.st_mtime > KEPT_DAYS * 86400:
                path.unlink()
    try:
        return EvaluationCache(folder / name)
    except (ValueError, OSError):
        return EvaluationCache(folder / f"{name}-{time.time_ns()}")
