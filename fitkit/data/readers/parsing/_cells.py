"""What the text in a cell means: a number, a date, or a missing value."""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection
from itertools import pairwise
from statistics import median

from fitkit._errors import DataError
from fitkit.data.readers.parsing._date_spellings import looks_like_date

MISSING = frozenset(
    {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", "?", "."}
    | {"n.a.", "n.a", "<na>", "#na", "#nv", "nat", "--", "---", "−", "missing", "\\n"}
)

_GAPS = " \u00a0\u202f\u2009'’"
SHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|=formula.*")


class Exact(str):
    """A number that was stored as one, so that no decimal mark applies to it."""

    __slots__ = ()


class Absent(str):
    """A word that the user has named as a code for a missing value."""

    __slots__ = ()


class Quantity(str):
    """A number with a sign or a word, such as 30% or Day 3, in a column of its like."""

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
    return is_number(cell) or type(cell) is Quantity or looks_like_date(cell)


def without_percent(cell: str) -> str:
    return cell[:-1].rstrip() if cell.endswith("%") else cell


def is_percentage(cell: str) -> bool:
    return cell.endswith("%") and is_number(without_percent(cell))


def mostly_values(cells: list[str]) -> bool:
    """A spreadsheet's errors count, so that a column full of them is not passed over."""
    if 2 * sum(map(str.isdecimal, cells)) > len(cells):
        return True
    present = [cell for cell in cells if not is_missing(cell)]
    needed = max(len(present) + 1, 2) // 2
    return _at_least(needed, present, lambda x: is_value(x) or bool(SHEET_ERROR.fullmatch(x)))


def holds_dates(cells: list[str]) -> bool:
    present = [cell for cell in cells if not cell.isdigit() and not is_missing(cell)]
    needed = (len(present) + sum(map(str.isdigit, cells))) // 2 + 1
    return _at_least(needed, present, lambda x: not is_number(x) and looks_like_date(x))


def _at_least(needed: int, cells: list[str], test: Callable[[str], bool]) -> bool:
    """Whether so many cells pass. It stops once that is settled, and tests no text twice."""
    spare = len(cells) - needed
    for cell, count in Counter(cells).items():
        if needed <= 0 or spare < 0:
            break
        if test(cell):
            needed -= count
        else:
            spare -= count
    return needed <= 0


def to_number(cell: str, decimal: str) -> float | None:
    """NaN for a missing value, and None for anything else that is not a number."""
    if type(cell) is Exact or (type(cell) is str and cell.isdigit() and cell.isascii()):
        return float(cell)
    if is_missing(cell):
        return math.nan
    if not _NUMBERS[decimal].fullmatch(cell):
        return None
    return float(cell.translate(_TO_PYTHON[decimal]))


def count_up(cells: list[str]) -> bool:
    return all(a.zfill(20) < b.zfill(20) for a, b in pairwise(cells))


def nearer_as_thousands(small: list[float], others: list[float]) -> bool:
    """Whether numbers would lie nearer the others, in ratio, if they were 1,000 times larger."""
    return bool(others) and median(others) > math.sqrt(1000) * median(small)


def find_decimal_marks(
    columns: list[list[str]],
    places: list[str],
    delimiter: str | None,
    usual: str | None = None,
    counts: Collection[int] = (),
) -> list[str]:
    """The decimal mark of each column. `usual` is the one to assume where nothing shows it.

    1,234 and 1.234 alone do not show it. Beside whole numbers such as 948 they are thousands.
    `counts` are the columns whose heading promises whole numbers.
    """
    shown, doubt = None, None
    grouped: dict[int, tuple[str, bool]] = {}
    for i, cells in enumerate(columns):
        marked = [
            (row, number)
            for row, cell in enumerate(cells)
            if ("." in cell or "," in cell)
            and type(cell) is not Exact
            and is_number(number := without_percent(cell))
        ]
        fitting = ([x for x in ".," if to_number(cell, x) is not None] for _, cell in marked)
        if own := next((marks[0] for marks in fitting if len(marks) == 1), None):
            shown = shown or own
        elif marked:
            mark = "." if "." in marked[0][1] else ","
            bare = [float(x) for x in cells if x.isascii() and x.isdigit()]
            odds = _thousands_odds([x for _, x in marked], bare, mark, delimiter)
            if odds > 1:
                grouped[i] = ("," if mark == "." else ".", odds > 2)
            # Three decimals on every number are decimals. On only some, they may be thousands.
            uniform = len(marked) == sum(is_number(without_percent(x)) for x in cells)
            plain = mark == "." and (delimiter == "," or (delimiter != ";" and uniform))
            plain &= i not in counts or any(x.index(mark) > 2 for _, x in marked if mark in x)
            if (odds == 1 and mark == ".") or not (odds > 1 or plain or usual):
                doubt = doubt or marked[0]
    shown = shown or next((mark for mark, _ in grouped.values()), None)
    if doubt and not shown:
        row, cell = doubt
        raise DataError(
            f"{places[row]}: {cell} could be {to_number(cell, '.'):g} or {to_number(cell, ','):g}. "
            'Name the decimal mark with decimal="." or ",", or with --decimal.'
        )
    certain = {i: mark for i, (mark, sure) in grouped.items() if sure}
    return [certain.get(i) or shown or usual or "." for i in range(len(columns))]


def _thousands_odds(marked: list[str], bare: list[float], mark: str, delimiter: str | None) -> int:
    """0 for no sign that the mark parts thousands, 1 for a doubt, 2 if it does, 3 beyond doubt."""
    if not (bare := [x for x in bare if x]) or max(bare) >= 1000:
        return 0
    small = [abs(to_number(cell, mark) or 0) for cell in marked]
    nearer, common = nearer_as_thousands(small, bare), 3 * len(bare) >= len(marked)
    if nearer and max(bare) >= 100:
        return 3 if min(len(bare), len(marked)) > 2 else 2
    if mark == delimiter and (nearer or common):
        return 2
    return int(nearer or (common and min(len(bare), len(marked)) > 2))
