"""How large a model may be. Each limit is far above real use, and keeps bad input from hanging."""

import sys
from collections.abc import Mapping
from typing import Any

from fitkit._errors import ModelError

MAX_TEXT = 100_000  # bytes of a file, or characters of a model that is given as values
MAX_TABLE_DEPTH = 10
MAX_NAME = 200
MAX_LENGTH = 5000
MAX_DEPTH = 60
MAX_FUNCTION_DEPTH = 8  # the time that sympy takes doubles with each
MAX_TERMS = 1000
MAX_FACTORS = 100
MAX_EXPONENT = 100
MAX_STAGES = 50
MAX_PARTS = 50_000  # of all the expressions and their derivatives, written out in full

MOST = {
    "states": 64,
    "flows": 500,
    "parameters": 1000,
    "past values": 100,
    "parameters in its delays": 12,  # a prior's range is tried at every combination of their ends
    "covariates": 100,
    "observations": 100,
    "derived quantities": 100,
    "events": 100,
    "named parts": 100,
}


def check_count(what: str, count: int) -> None:
    if count > MOST[what]:
        raise ModelError(
            f"The model has {count} {what}; the limit is {MOST[what]}. Use a smaller model."
        )


def check_document(document: Any) -> None:
    """Refuse values that are too large or too deep to read, or even to quote in a message."""
    waiting, size = [(document, "The model", 0)], 0
    while waiting:
        value, place, depth = waiting.pop()
        size += len(value) if isinstance(value, str) else 1
        if size > MAX_TEXT:
            raise ModelError(f"The model has over {MAX_TEXT:,} characters. Shorten it.")
        if depth > MAX_TABLE_DEPTH:
            raise ModelError(
                f"{place}: tables and lists are nested over {MAX_TABLE_DEPTH} deep. Flatten them."
            )
        if isinstance(value, Mapping):
            for key, item in value.items():
                if not isinstance(key, str) or len(key) > MAX_NAME:
                    raise ModelError(
                        f"{place}: {key!r:.40} cannot be a name. Use text of at most {MAX_NAME} "
                        "characters."
                    )
                inner = f"{place}, {key!r}" if depth < 3 else place
                waiting += [(item, inner, depth + 1), (key, place, depth)]
        elif isinstance(value, list | tuple):
            waiting += [(item, place, depth + 1) for item in value[: MAX_TEXT + 1]]
        elif isinstance(value, int) and abs(value) > sys.float_info.max:
            raise ModelError(f"{place}: the number is over 1e308. Use a smaller one.")
        elif isinstance(value, str) and value.encode(errors="replace").decode() != value:
            raise ModelError(f"{place}: {value!r:.40} holds a broken character. Retype it.")
