"""Array types, whole numbers, and the one place where a seed becomes a random generator."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fitkit._errors import SettingError

Array = NDArray[Any]


def whole_number(value: object, name: str, least: int, most: int = 10**9) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise SettingError(f"{name} must be a whole number from {least} to {most}; got {value!r}.")
    return int(value)


def resolve_seed(seed: int | None) -> int:
    """The seed itself, or a fresh one for None, so that every result can record its seed."""
    if seed is None:
        return int(np.random.default_rng().integers(2**31))
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise SettingError(f"The seed must be a whole number, zero or more; got {seed!r}.")
    return int(seed)


def generator(seed: int, purpose: str) -> np.random.Generator:
    """A stream of its own for each purpose, so that one step's draws never shift another's."""
    return np.random.default_rng([seed, *purpose.encode()])
