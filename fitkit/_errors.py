"""The errors and the warning that fitkit raises."""

import contextlib
import difflib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from types import FrameType

_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


class FitkitError(Exception):
    """A mistake in what was asked. The message names the cause and the way out."""


class DataError(FitkitError):
    """A file, dataset or series cannot be used as given."""


class TooShort(DataError):
    """A series has too few values for a verdict."""


class ModelError(FitkitError):
    """A model's text, or a value given for one of its parameters, is wrong."""


class SettingError(FitkitError):
    """An argument is wrong, or does not go with the others."""


class SolverError(FitkitError):
    """The equations could not be solved with these values."""


class FitkitWarning(UserWarning):
    """A result was returned, but there is a reason to doubt it."""


def warn(message: str) -> None:
    """Issue a `FitkitWarning` that points at the caller's own line, outside fitkit."""
    if (held := _held.get()) is not None:
        held.append(message)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] == "fitkit":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FitkitWarning, stacklevel=level)


@contextlib.contextmanager
def held_warnings() -> Iterator[list[str]]:
    """A list that takes this thread's warnings. `warnings.catch_warnings` would take them all."""
    held: list[str] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


def choices(name: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, then all of them."""
    names = list(known)
    if not names:
        return "There are none."
    by_lower_case = {item.lower(): item for item in names}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    guess = f"Did you mean {by_lower_case[nearest[0]]!r}? " if nearest else ""
    return f"{guess}Choose from: {', '.join(names)}."
