"""What a noiseless model settles into."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from fitkit._arrays import Array
from fitkit._result import Result
from fitkit.dynamics._point import Point
from fitkit.dynamics._settle import at_rest, away_from, cycle_lengths, settle
from fitkit.dynamics._stability import MIN_COHERENCE, analyse
from fitkit.dynamics._waveform import dominant_period, enlargement, peaks, repeat_length
from fitkit.kernels._past import Past
from fitkit.kernels._tangent import lyapunov_exponent

_SAMPLES = 400  # in a cycle
_BLEW_UP = (
    "The computed solution blew up. Rounding can cause that too, if the true one passes within "
    "about 1e-10 of a level that it never crosses."
)
_SAME = 2e-5  # of the range: peaks closer than this are the same peak
_CHAOTIC = 0.02  # growth of a departure in one cycle


class AttractorInternals(NamedTuple):
    point: Point
    path: pd.DataFrame  # the last few cycles


@dataclass(frozen=True, eq=False, repr=False)
class Attractor(Result):
    """The long-run behaviour from one history. Figures are for the first state; `table` has all.

    Attributes
    ----------
    kind : str
        "equilibrium", "periodic", "chaotic", "unbounded", or "unsettled" if it neither repeats nor
        is clearly chaotic, as in a slow transient or a cycle with two unrelated periods.
    period : float
        The dominant one: that of the highest spectral peak.
    repeat_period : float
        The time after which the path repeats exactly. NaN unless it is periodic.
    minimum, maximum, amplitude_ratio : float
    peaks_per_cycle : float
        Local maxima in a dominant period. Two or more mean that generations have separated.
    lyapunov_exponent : float
        The largest, per unit time: negative at an equilibrium, about zero on a cycle in continuous
        time, and positive in chaos. NaN where it could not be measured.
    table : DataFrame
        The `minimum`, `maximum` and `mean` of each state.
    notes : tuple of str
    """

    kind: str
    period: float
    repeat_period: float
    minimum: float
    maximum: float
    amplitude_ratio: float
    peaks_per_cycle: float
    lyapunov_exponent: float
    table: pd.DataFrame
    notes: tuple[str, ...]
    _internals: AttractorInternals

    def __repr__(self) -> str:
        span = f"{self.minimum:.6g} to {self.maximum:.6g}"
        return f"<Attractor: {self.kind}, period {self.period:.6g}, {span}>"

    def _content(self) -> Mapping[str, Any]:
        return self._internals.point.describe() | self._public_fields()


def find(point: Point, past: Past | None, cycles: int) -> Attractor:
    """Discard `cycles` and measure 200 more. If it does not repeat, take eight times as many."""
    system, sets = point.system, point.params[None]
    stability = analyse(point, MIN_COHERENCE)
    length = float(cycle_lengths(system, sets, np.array([stability.root]))[0])
    past = past or away_from(system, point.rest[None], sets, point.conditions)
    fastest = np.abs(np.diagonal(point.equilibria.jacobians[point.chosen])).max()
    notes = ["The equilibrium is neutral, so the size of the cycle is set by the history."]
    notes = notes if stability.regime == "neutral" else []
    for effort in (1, 8):
        finest = np.clip(0.25 / (fastest + 1e-300), length / (10 * _SAMPLES), length / _SAMPLES)
        measured = effort * (1000 if system.time_step else 200) * length
        (path,), spacing = settle(
            system,
            sets,
            point.conditions,
            past,
            effort * cycles * length,
            measured,
            finest,
            1e-10,
            50_000_000,
        )
        found = _describe(point, path, spacing, float(past.starts[0, 0]), notes)
        if found.kind not in ("unsettled", "chaotic"):
            break
        length = max(length, np.fmin(found.period / 2, 10 * length))
    return found


def _describe(
    point: Point, path: Array, spacing: float, start: float, notes: list[str]
) -> Attractor:
    system, values = point.system, path[:, 0]
    period = repeat = count = exponent = np.nan
    discrete, growth = bool(system.time_step), enlargement(values)
    if growth > 100:
        kind, path = "unbounded", np.full_like(path[:16], np.nan)
        notes = [*notes, _BLEW_UP]
    else:
        exponent, caution = _exponent(point, path, spacing)
        if at_rest(values, point.rest[0], start, 1e-7):
            kind, path = "equilibrium", np.tile(path[-1], (16, 1))
        elif not (discrete or system.states[0].signed) and np.abs(values).min() < 1e-270:
            kind, exponent = "unsettled", np.nan
            notes = [*notes, "The troughs are too deep for floating point to follow."]
        else:
            period, repeat, count = _periods(values, spacing, discrete)
            # Deep troughs magnify the method's error alike at both spacings.
            deep = not discrete and 0 < values.min() < 1e-12 * values.max()
            drifts = not discrete and repeat > 0 and abs(exponent) * period > _CHAOTIC
            if deep or drifts or caution > max(_CHAOTIC / period, abs(exponent) / 4):
                exponent = np.nan
                notes = [*notes, "The path changes too sharply to measure its Lyapunov exponent."]
            chaotic = exponent * period > _CHAOTIC and growth < 2
            kind = "periodic" if repeat > 0 else "chaotic" if chaotic else "unsettled"
    table = _ranges(path[:, : len(system.visible_states)], spacing, repeat, bool(system.time_step))
    table.index = pd.Index(system.visible_states)
    low, high = table.iloc[0, :2].tolist()
    shown = (
        path[-round(np.fmax(np.fmin(2 * repeat, 30 * period), 8 * period) / spacing) :]
        if period > 0
        else path
    )
    frame = pd.DataFrame(shown[:, : len(table)], spacing * np.arange(len(shown)), table.index)
    ratio = high / low if low > 0 else np.nan
    return Attractor(
        kind,
        period,
        repeat,
        low,
        high,
        ratio,
        count,
        exponent,
        table,
        tuple(notes),
        AttractorInternals(point, frame),
    )


def _exponent(point: Point, path: Array, spacing: float) -> tuple[float, float]:
    """The Lyapunov exponent, and its error as judged from every second sample."""
    system = point.system
    if system.drivers:  # like passive states, they have no say
        states = (
            replace(x, passive=x.passive or i in system.drivers)
            for i, x in enumerate(system.states)
        )
        system = replace(system, states=tuple(states))
    model = system, point.params, point.conditions
    fine = lyapunov_exponent(*model, path, spacing)
    coarse = fine if point.system.time_step else lyapunov_exponent(*model, path[::2], 2 * spacing)
    return fine, np.nan_to_num(abs(fine - coarse) / 3, nan=np.inf)


def _periods(values: Array, spacing: float, discrete: bool) -> tuple[float, float, float]:
    """The dominant period, the repeat period or NaN, and the peaks in a dominant period."""
    period = float(dominant_period(values[None], spacing)[0])
    places, heights = peaks(values, refine=not discrete)
    if not len(places):
        return np.nan, np.nan, np.nan
    tolerance = np.ptp(values) * (1e-7 if discrete else _SAME)
    if discrete and (steps := repeat_length(values, tolerance)):
        repeat, count = steps * spacing, int(((places >= 1) & (places < 1 + steps)).sum())
    elif not discrete and (count := repeat_length(heights, tolerance)):
        repeat = float(spacing * np.mean(places[count:] - places[:-count]))
    else:
        return period, np.nan, float(len(places) * period / (len(values) * spacing))
    cycles = max(round(repeat / period), 1)
    return repeat / cycles, repeat, count / cycles


def _ranges(path: Array, spacing: float, repeat: float, discrete: bool) -> pd.DataFrame:
    """Over one repeat if there is one, with extremes between samples found on a spline."""
    rows = []
    for values in path.T:
        values = (
            values[-round(repeat / spacing) - (0 if discrete else 8) :] if repeat > 0 else values
        )
        mean = values.mean()
        if not discrete and np.ptp(values) > 0:
            spline = CubicSpline(spacing * np.arange(len(values)), values)
            mean = spline.integrate(0, repeat) / repeat if repeat > 0 else mean
            turns = spline.derivative().roots(extrapolate=False)
            # Beside a trough near zero, a spline would dip below it.
            floor = values.min() / 2 if values.min() >= 0 else -np.inf
            values = np.append(values, spline(turns[np.isfinite(turns)]).clip(floor))
        rows.append((values.min(), values.max(), mean))
    return pd.DataFrame(rows, columns=["minimum", "maximum", "mean"])
