"""What the text in a cell means: a number, a date, or a missing value."""

import math
import re

from fitkit._errors import DataError
from fitkit.data.readers.parsing._date_spellings import looks_like_date

MISSING = frozenset(
    {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", "?", "."}
    | {"n.a.", "n.a", "<na>", "#na", "#nv", "nat", "--", "---", "−", "missing", "\\n"}
)

_GAPS = " \u00a0\u202f\u2009'’"
_SHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|=formula.*")


class Exact(str):
    """A number that was stored as one, so that no decimal mark applies to it."""

    __slots__ = ()


class Absent(str):
    """A word that the user has named as a code for a missing value."""

    __slots__ = ()


def _number_pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    thousands = rf"[1-9][0-9]{{0,2}}(?:[{grouping}{_GAPS}][0-9]{{3}})+"
    lakhs = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if grouping == "," else ""
    whole = rf"(?:[0-9]+|{thousands}{lakhs})"
    return re.compile(
        rf"[-+−]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    )


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PYTHON = {
    decimal: str.maketrans({decimal: ".", "−": "-", **dict.fromkeys(grouping + _GAPS)})
    for decimal, grouping in (".,", ",.")
}


def number_cell(number: float) -> str:
    """`repr` loses no digit."""
    if isinstance(number, float) and not math.isfinite(number):
        return "" if math.isnan(number) else repr(number)
    return Exact(repr(number).removesuffix(".0"))


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING or type(cell) is Absent


def is_number(cell: str) -> bool:
    if type(cell) is Exact or (cell.isdigit() and cell.isascii()):
        return True
    return bool(_NUMBERS["."].fullmatch(cell) or _NUMBERS[","].fullmatch(cell))


def is_value(cell: str) -> bool:
    """Whether the cell looks like a number or a date."""
    return is_number(cell) or looks_like_date(cell)


def mostly_values(cells: list[str]) -> bool:
    """A spreadsheet's errors count, so that a column full of them is not passed over."""
    present = [cell for cell in cells if not is_missing(cell)]
    count = sum(is_value(cell) or bool(_SHEET_ERROR.fullmatch(cell)) for cell in present)
    return 2 * count >= max(len(present), 1)


def holds_dates(cells: list[str]) -> bool:
    present = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(not is_number(x) and looks_like_date(x) for x in present) > len(present)


def to_number(cell: str, decimal: str) -> float | None:
    """NaN for a missing value, and None for anything else that is not a number."""
    if type(cell) is Exact:
        return float(cell)
    if is_missing(cell):
        return math.nan
    if not _NUMBERS[decimal].fullmatch(cell):
        return None
    return float(cell.translate(_TO_PYTHON[decimal]))


def find_decimal_mark(columns: list[list[str]], places: list[str], delimiter: str | None) -> str:
    """The decimal mark that the numbers show. 1,234 and 1.234 alone do not show it."""
    caution = None
    for cells in columns:
        marked = [
            row
            for row, cell in enumerate(cells)
            if ("." in cell or "," in cell) and type(cell) is not Exact and is_number(cell)
        ]
        for row in marked:
            fitting = [mark for mark in ".," if to_number(cells[row], mark) is not None]
            if len(fitting) == 1:
                return fitting[0]
        if marked and not caution:
            # Three decimals on every number are decimals. On only some, they may be thousands.
            uniform = len(marked) == sum(map(is_number, cells))
            usual = delimiter == "," or (delimiter != ";" and uniform)
            caution = None if usual and "." in cells[marked[0]] else (marked[0], cells[marked[0]])
    if caution is None:
        return "."
    row, cell = caution
    raise DataError(
        f"{places[row]}: {cell} could be {to_number(cell, '.'):g} or {to_number(cell, ','):g}. "
        'Name the decimal mark with decimal="." or ",", or with --decimal.'
    )
