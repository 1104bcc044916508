"""The errors that fitkit raises."""

import difflib
from collections.abc import Iterable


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


def choices(name: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, then all of them."""
    names = list(known)
    if not names:
        return "There are none."
    by_lower_case = {item.lower(): item for item in names}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    guess = f"Did you mean {by_lower_case[nearest[0]]!r}? " if nearest else ""
    return f"{guess}Choose from: {', '.join(names)}."
