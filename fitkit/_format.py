"""Numbers as people read them."""

import math
import re
from collections.abc import Iterable


def number(value: float | None, digits: int = 3) -> str:
    """`value` to so many significant digits, without an exponent unless it is extreme."""
    if value is None or math.isnan(value):
        return "–"
    if value == 0 or not 1e-4 <= abs(value) < 1e7:
        return f"{value:.{digits}g}"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:.{max(0, digits - 1 - math.floor(math.log10(abs(rounded))))}f}"


def interval(low: float, high: float) -> str:
    """Two ends, with enough digits to tell them apart."""
    if math.isnan(low) or math.isnan(high):
        return "–"
    if low == -math.inf:
        return "unbounded" if high == math.inf else f"{number(high)} or less"
    if high == math.inf:
        return f"{number(low)} or more"
    digits = digits_for(low, high)
    return f"{number(low, digits)} to {number(high, digits)}"


def digits_for(low: float, high: float) -> int:
    """Significant digits that resolve about a tenth of an interval."""
    if not 0 < high - low < math.inf:
        return 3
    return min(10, max(3, 1 + math.ceil(math.log10(max(abs(low), abs(high)) / (high - low)))))


def probability(value: float, bound: str = "") -> str:
    """A probability that is never rounded to certainty. `bound` is "at least" or "at most"."""
    if math.isnan(value):
        return "not tested"
    if 0 < value < 0.001:
        return "under 0.001"
    return "over 0.999" if 0.999 < value < 1 else f"{bound} {value:.3f}".lstrip()


def visible(text: str) -> str:
    """With any control character spelled out, so that a terminal shows it and does not obey it."""
    return re.sub(r"[\0-\x08\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def listing(items: Iterable[str], word: str = "and") -> str:
    """'a', 'a and b', 'a, b and c'."""
    *first, last = items
    return f"{', '.join(first)} {word} {last}" if first else last
