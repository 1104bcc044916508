"""Numbers as people read them."""

import math
import re
from collections.abc import Iterable

_RESOLVED = 0.3  # of an interval


def number(value: float | None, digits: int = 3) -> str:
    """`value` to so many significant digits, without an exponent unless it is extreme."""
    if value is None or math.isnan(value):
        return "–"
    if value == 0 or not 1e-4 <= abs(value) < 1e7:
        return f"{value:.{digits}g}"
    short = float(f"{value:.{digits}g}")
    return f"{short:.{max(0, digits - 1 - math.floor(math.log10(abs(short))))}f}"


def rounded(value: float, uncertainty: float) -> str:
    """To the place of the uncertainty's first digit, but with two significant digits at least."""
    if not (0 < uncertainty < math.inf and 0 < abs(value) < math.inf):
        return number(value)
    digits = 1 + math.floor(math.log10(abs(value))) - math.floor(math.log10(uncertainty))
    return number(value, min(max(digits, 2), 12))


def interval(low: float, high: float) -> str:
    """Two ends, to a thirtieth to a third of the distance between them."""
    if math.isnan(low) or math.isnan(high):
        return "–"
    if low == -math.inf:
        return "unbounded" if high == math.inf else f"{number(high)} or less"
    if high == math.inf:
        return f"{number(low)} or more"
    return " to ".join(rounded(end, _RESOLVED * (high - low)) for end in (low, high))


def estimate(value: float, low: float, high: float) -> list[str]:
    """A value and its interval, rounded alike."""
    return [rounded(value, _RESOLVED * (float(high) - float(low))), interval(low, high)]


def with_error(value: float, error: float) -> list[str]:
    """A value and its standard error, to the error's second digit."""
    return [rounded(value, error / 10), number(error, 2)]


def probability(value: float, bound: str = "") -> str:
    """A probability that is never rounded to certainty. `bound` is "at least" or "at most"."""
    if math.isnan(value):
        return "not tested"
    if 0 < value < 0.001:
        return "under 0.001"
    places = 2 if 0.1 <= value <= 0.9 else 3  # the Monte Carlo error is largest in the middle
    if 0.999 < value < 1:
        return "over 0.999"
    return f"{bound} {_outwards(value, places, bound):.{places}f}".lstrip()


def bounded(value: float, bound: str) -> str:
    """To two significant digits. `bound` is "at least", "at most" or empty."""
    if 0 < value < math.inf:
        value = _outwards(value, 1 - math.floor(math.log10(value)), bound)
    return f"{bound} {number(value, 2)}".lstrip()


def _outwards(value: float, places: int, bound: str) -> float:
    """A bound is rounded away from the truth, so that it still holds."""
    if not bound:
        return value
    way = math.floor if bound == "at least" else math.ceil
    return float(way(round(value * 10.0**places, 9)) / 10.0**places)


def amount(time: float, unit: str | None) -> str:
    return f"{time:g} {unit or 'time unit'}{'' if time == 1 else 's'}"


def visible(text: str) -> str:
    """With any control character spelled out, so that a terminal shows it and does not obey it."""
    return re.sub(r"[\0-\x08\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def listing(items: Iterable[str], word: str = "and") -> str:
    """'a', 'a and b', 'a, b and c'."""
    *first, last = items
    return f"{', '.join(first)} {word} {last}" if first else last
