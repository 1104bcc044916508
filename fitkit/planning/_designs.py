"""The lengths of record and the sampling intervals that a plan tries."""

import itertools
import math
from numbers import Real
from typing import Any

import numpy as np

from fitkit._errors import SettingError
from fitkit._result import plain
from fitkit.planning._scenario import Scenario

_CARRIED_ON, _AFRESH, _PERIODS = (1.5, 2, 4), (1, 2, 4), (5, 10, 20)
_COUNTS_A_PERIOD = 6  # the fewest that a default interval leaves
_MOST_COUNTS = 100_000


def designs_for(scenario: Scenario, lengths: Any, intervals: Any) -> list[tuple[float, float]]:
    """Every pair of a length and an interval."""
    recording = scenario.recording
    step, elapsed = recording.system.time_step, recording.elapsed
    if intervals is None:
        usual = scenario.spacing or _rounded(recording.period / 16)
        other = 2 * usual if recording.period > 2 * _COUNTS_A_PERIOD * usual else usual / 2
        intervals = [step * math.ceil(x / step - 1e-6) if step else x for x in (usual, other)]
    if lengths is None and scenario.span:
        lengths = [x * scenario.span for x in (_CARRIED_ON if elapsed else _AFRESH)]
    elif lengths is None:
        lengths = [x * float(f"{recording.period:.2g}") for x in _PERIODS]
    designs = list(
        itertools.product(times_of(lengths, "lengths"), times_of(intervals, "intervals"))
    )
    for length, interval in designs:
        if step and abs(interval / step - max(round(interval / step), 1)) > 1e-6:
            raise SettingError(
                f"An interval of {interval:g} is not whole steps of {step:g}, and "
                f"{recording.system.name} is in discrete time."
            )
        if not 1 <= (length - elapsed) / interval * (1 + 1e-9) <= _MOST_COUNTS:
            raise SettingError(
                f"A length of {length:g} must hold from 1 to {_MOST_COUNTS} new intervals of "
                f"{interval:g}. It is that of the whole record"
                + (f", which is {elapsed:g} long already" if elapsed else "")
                + "."
            )
    return designs


def times_of(given: Any, name: str) -> list[float]:
    values = list(given) if np.iterable(given) else [plain(given)]
    numbers = all(isinstance(x, Real) and not isinstance(x, bool) for x in values)
    if not (values and numbers and all(0 < x < math.inf for x in values)):
        raise SettingError(f"{name} must be one or more times above zero; got {given!r}.")
    return sorted({float(x) for x in values})


def _rounded(time: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(time))
    return min((x * power for x in (1, 2, 5, 10)), key=lambda x: abs(math.log(x / time)))
