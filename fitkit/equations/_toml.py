"""The text of a model file."""

import functools
import re
import tomllib
from typing import Any

from fitkit._errors import ModelError, choices
from fitkit.equations._limits import MAX_TABLE_DEPTH, MAX_TEXT
from fitkit.equations._schema import read_system
from fitkit.equations._system import System

# tomllib's time and memory grow with the square of the number of parts in a key such as a.b.c.
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){100}""")


def _tables(text: str) -> dict[str, Any]:
    too_deep = f"tables and lists are nested over {MAX_TABLE_DEPTH} deep. Flatten them."
    if key := _LONG_KEY.search(text):
        raise ModelError(f"line {len(text[: key.end()].splitlines())}: {too_deep}")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ModelError(too_deep) from None
    except tomllib.TOMLDecodeError:
        raise
    except ValueError:  # from Python's own limit on the digits of an integer
        raise ModelError("a number has thousands of digits. Use a smaller one.") from None


@functools.lru_cache(maxsize=64)
def read_toml(text: str, default_name: str, constants: tuple[tuple[str, float], ...]) -> System:
    """`constants` replace those of the file."""
    if len(text) > MAX_TEXT:
        raise ModelError(f"The model has over {MAX_TEXT:,} characters. Shorten it.")
    document = {"name": default_name} | _tables(text)
    known: Any = document.get("constants")
    for name, value in constants:
        if not isinstance(known, dict) or name not in known:
            listed = known if isinstance(known, dict) else ()
            raise ModelError(f"There is no constant {name!r}. {choices(name, listed)}")
        known[name] = value
    return read_system(document)
