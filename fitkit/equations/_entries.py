"""Checks on the single entries of a model file."""

import math
import sys
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

from fitkit._errors import ModelError, choices
from fitkit.equations._parse import NAME, RESERVED


def check_name(name: object, place: str) -> str:
    if not isinstance(name, str) or not NAME.fullmatch(name) or name in RESERVED:
        raise ModelError(
            f"{place}: {name!r} cannot be a name. Use letters, digits and _, starting with a "
            f"letter, and none of: {', '.join(sorted(RESERVED))}."
        )
    return name


def check_keys(table: Mapping[str, Any], allowed: Collection[str], place: str) -> None:
    for key in table:
        if key not in allowed:
            raise ModelError(f"{place} has an unknown key {key!r}. {choices(key, allowed)}")


def read_entries(
    document: Mapping[str, Any], section: str, keys: Collection[str], required: str | None = None
) -> Mapping[str, Mapping[str, Any]]:
    entries = document.get(section, {})
    if not isinstance(entries, Mapping):
        raise ModelError(f"{section} must be a table, headed [{section}].")
    for name, entry in entries.items():
        place = f"[{section}] {name}"
        if not isinstance(entry, Mapping):
            raise ModelError(f"{place} must be a table in braces, with keys {', '.join(keys)}.")
        check_keys(entry, keys, place)
        if required and required not in entry:
            raise ModelError(f'{place} has no {required}. Add {required} = "...".')
        if "noise" in entry:
            check_name(entry["noise"], place)
    return entries


def read_range(value: Any, place: str) -> tuple[float, float]:
    """Two finite numbers, the lower first."""
    try:
        low, high = (float(end) for end in (() if isinstance(value, str) else value))
    except (TypeError, ValueError, OverflowError):
        low = high = math.nan
    if not -math.inf < low < high < math.inf:
        raise ModelError(f"{place} must be two finite numbers, low then high; got {value!r}.")
    return low, high


def read_number(value: Any, place: str) -> float:
    huge = isinstance(value, int) and abs(value) > sys.float_info.max
    if huge or isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ModelError(f"{place} must be a finite number; got {value!r}.")
    return float(value)


def read_flag(entry: Mapping[str, Any], key: str, place: str) -> bool:
    if not isinstance(flag := entry.get(key, False), bool):
        raise ModelError(f"{place}: {key} must be true or false; got {flag!r}.")
    return flag
