"""A column's numbers, and the checks that keep a code or a slip from passing as a count."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from fitkit._arrays import Array
from fitkit._errors import DataError, SettingError
from fitkit.data.readers._raw_table import RawTable
from fitkit.data.readers.parsing._cells import is_number, is_percentage, to_number, without_percent

_NEGATIVE_CODES = (-99, -999, -9999, -99999, -999999, -99.9, -99.99, -999.9, -999.99, -9999.9)
_POSITIVE_CODES = (999, 9999, 99999, 999999, 999.9, 9999.9)
_FAR_OUT = 3  # times the largest other value


class Codes(NamedTuple):
    """The user's own codes for a missing value."""

    words: frozenset[str] = frozenset()
    numbers: tuple[str | float, ...] = ()
    given: bool = False

    @classmethod
    def of(cls, missing: Any) -> "Codes":
        if missing is None:
            return cls()
        items = list(missing) if isinstance(missing, list | tuple | set) else [missing]
        if any(isinstance(x, bool) or not isinstance(x, str | Real) for x in items):
            raise SettingError(
                f"missing takes a number, a word or a list of them; got {missing!r}."
            )
        codes = [x.strip() if isinstance(x, str) else float(x) for x in items]
        words = {x for x in codes if isinstance(x, str) and not is_number(x)}
        numbers = tuple(x for x in codes if x not in words)
        return cls(frozenset(word.lower() for word in words), numbers, True)

    def blank(self, numbers: Array, decimal: str) -> Array:
        def value(code: str) -> float | None:
            own = to_number(code, decimal)
            return to_number(code, "." if decimal == "," else ",") if own is None else own

        codes = [value(x) if isinstance(x, str) else x for x in self.numbers]
        return np.where(np.isin(numbers, np.array(codes, float)), np.nan, numbers)


def read_numbers(table: RawTable, column: int, decimal: str) -> Array:
    numbers, shares = np.empty(len(table.places)), np.zeros(len(table.places), bool)
    for row, cell in enumerate(table.columns[column]):
        value = to_number(cell, decimal)
        if value is None and is_percentage(cell):
            value, shares[row] = to_number(without_percent(cell), decimal), True
        if value is None or abs(value) > 1e100:
            shown = cell if len(cell) < 60 else f"{cell[:60]}..."
            raise DataError(
                f"{table.places[row]}: {shown!r} in {table.label(column)!r} is not a number "
                f"with {decimal!r} as its decimal mark. Correct it, or if it means a missing "
                "value, write NA or name it with missing= or --missing."
            )
        numbers[row] = value
    if shares.any() and (bare := ~shares & (numbers > 0) & (numbers < 1)).any():
        row = int(bare.argmax())
        raise DataError(
            f"{table.places[row]}: {table.columns[column][row]} in {table.label(column)!r} stands "
            "among percentages, and may be a fraction. Write it with % too."
        )
    return numbers


def refuse_codes(table: RawTable, column: int, numbers: Array, codes: Codes) -> None:
    """Refuse -999 where nothing else is negative or near it, and 999 far above the rest."""
    if codes.given and not codes.numbers:
        return
    low, high = np.isin(numbers, _NEGATIVE_CODES), np.isin(numbers, _POSITIVE_CODES)
    rest = numbers[~(low | high | np.isnan(numbers))]
    suspect = low & (numbers < _FAR_OUT * rest.min(initial=0))
    if len(rest) > 1 and not codes.given:
        suspect |= high & (numbers > _FAR_OUT * np.abs(rest).max())
    if suspect.any():
        row = int(suspect.argmax())
        code = f"{numbers[row]:g}"
        raise DataError(
            f"{table.places[row]}: {code} in {table.label(column)!r} looks like a code for a "
            f"missing value. If it is, write NA, or pass missing={code} or --missing={code}. If it "
            "is real, pass missing=[] or --missing none."
        )


def refuse_lost_thousands(table: RawTable, column: int, decimal: str) -> None:
    """A program that took 1.500 for a decimal leaves 948, 1.5, 870: far smoother with it undone."""
    cells = table.columns[column]
    marked = (to_number(cell, decimal) or 0 for cell in cells if not cell.isdigit())
    if "".join(cells).isdigit() or any(x % 1 > 0 and not 1 < x < 30 for x in marked):
        return
    numbers = np.array([to_number(cell, decimal) for cell in cells], float)
    rows = np.flatnonzero((numbers > 0) & (numbers < np.inf))
    numbers = numbers[rows]
    parted = numbers[numbers % 1 > 0]
    if len(parted) < 3 or not 100 <= numbers.max() < 1000:
        return
    small = numbers < parted.max() + 1
    mended = np.where(small, 1000 * numbers, numbers)
    if (mended < 100).mean() >= 0.1 or not np.allclose(mended, mended.round(), 0, 1e-6):
        return
    written, undone = (np.abs(np.diff(np.log(x))).sum() for x in (numbers, mended))
    # 2.5 and 7.1 beside 948 are more likely troughs: as thousands, they alone would be rounded.
    rounded = not (mended[small].round() % 10).any() and (mended[~small] % 10).any()
    if written > (2.2 if rounded else 1.5) * undone:
        row = rows[np.argmax(numbers % 1 > 0)]
        raise DataError(
            f"{table.places[row]}: {table.columns[column][row]} in {table.label(column)!r} may be "
            f"{1000 * parted[0]:.0f}, with a thousands mark that was taken for a decimal mark. If "
            "so, write the counts without marks, or read the original file. If not, confirm it "
            f'with decimal="{decimal}" or --decimal {decimal}'
        )


def refuse_coded_times(table: RawTable, column: int, times: Array) -> None:
    coded = np.isin(times, _NEGATIVE_CODES)
    if coded.any() and not (times[~coded] < 0).any():
        row = int(coded.argmax())
        raise DataError(
            f"{table.places[row]}: {times[row]:g} in {table.label(column)!r} looks like a code "
            "for a missing value. Give the time, or drop the row."
        )


def refuse_negative_counts(table: RawTable, column: int, numbers: Array) -> None:
    """Signed data are often negative, and by varied amounts. Counts with a slip are not."""
    present = numbers[~np.isnan(numbers)]
    negative = present[present < 0]
    if not len(negative) or (present != np.round(present)).any():
        return
    one_code = np.ptp(negative) == 0 and present.max() > -negative[0]
    if len(negative) == 1 or 4 * len(negative) <= len(present) or one_code:
        row = int((numbers < 0).argmax())
        raise DataError(
            f"{table.places[row]}: {numbers[row]:g} in {table.label(column)!r} is negative, among "
            f"what look like counts. Correct it; or if it means a missing value, pass "
            f"missing={numbers[row]:g} or --missing={numbers[row]:g}; or if the values are signed, "
            "pass counts=False or --index."
        )


def counted(table: RawTable, columns: dict[int, Array], counts: bool | None) -> frozenset[str]:
    """The names of the columns that count individuals."""
    unfit = {i: (x < 0) | (x != np.round(x)) & ~np.isnan(x) for i, x in columns.items()}
    whole = [table.label(i) for i in columns if not unfit[i].any()]
    if counts is None:
        shares = {table.label(i) for i in columns if "%" in "".join(table.columns[i])}
        whole = [name for name in whole if name not in shares]
    if counts and not whole:
        column = next(iter(columns))
        row = int(unfit[column].argmax())
        raise DataError(
            f"{table.places[row]}: counts must be whole numbers, zero or more, and "
            f"{table.columns[column][row]} in {table.label(column)!r} is not. Round them, or read "
            "them as an index with counts=False or --index."
        )
    return frozenset(() if counts is False else whole)


def rough_numbers(table: RawTable, column: int, rows: int | None = None) -> np.ndarray:
    cells = table.columns[column][:rows]
    return np.array([to_number(x.replace(",", "."), ".") for x in cells], float)


def in_order(numbers: np.ndarray) -> bool:
    with np.errstate(all="ignore"):
        steps = np.diff(numbers[~np.isnan(numbers)])
    return bool((steps >= 0).all() or (steps <= 0).all())


def runs_in_order(numbers: np.ndarray) -> bool:
    """Allowing for a few restarts."""
    with np.errstate(all="ignore"):
        steps = np.diff(numbers[~np.isnan(numbers)])
    return max((steps > 0).sum(), (steps < 0).sum()) >= 0.8 * max((steps != 0).sum(), 1)
