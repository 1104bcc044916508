"""Tables for other programs, in which text stays text."""

import re
from typing import Any

import pandas as pd

_NUMBER = re.compile(r"[-+][\d.]+(e[-+]?\d+)?")


def inert(cell: Any) -> Any:
    """An apostrophe stops a spreadsheet from running text that starts like a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky and not _NUMBER.fullmatch(cell) else cell


def frame_csv(frame: pd.DataFrame) -> str:
    text = frame.select_dtypes(exclude=["number", "bool"]).astype(object).map(inert)
    safe = frame.assign(**dict(text.items())).rename(index=inert, columns=inert)
    return str(safe.to_csv(lineterminator="\n"))
