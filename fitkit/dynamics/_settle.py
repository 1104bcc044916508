"""Long noiseless runs, sampled evenly once the start is forgotten."""

from collections.abc import Iterator

import numpy as np

from fitkit._arrays import Array
from fitkit._threads import map_threads
from fitkit.dynamics._totals import with_totals_of
from fitkit.dynamics._waveform import dominant_period, extremes, swings
from fitkit.equations._system import System
from fitkit.kernels._adaptive import integrate
from fitkit.kernels._past import Course, Past, level_past

_CHUNK = 128


def cycle_lengths(system: System, sets: Array, roots: Array) -> Array:
    """About how long one cycle of each set takes, from its dominant root and its delays."""
    floor = np.maximum(2 * system.mean_delay(sets), 2 * system.time_step)
    with np.errstate(divide="ignore", invalid="ignore"):
        own = 2 * np.pi / np.where(roots.imag > 0, roots.imag, np.abs(roots))
    own = np.where(floor > 0, np.clip(own, floor, 10 * floor), own)
    return np.where(np.isfinite(own), own, np.maximum(floor, 1.0))


def away_from(system: System, equilibria: Array, sets: Array, conditions: Array) -> Past:
    """A history: half of each population, or one if it has none; signed states get a tenth more.

    It keeps the conserved totals that the equilibria have.
    """
    signed = [state.signed and not state.helper for state in system.states]
    equilibria = np.nan_to_num(equilibria)
    halves = np.where(equilibria > 0, equilibria / 2, 1.0)
    levels = np.where(signed, equilibria + 0.1 * np.maximum(np.abs(equilibria), 1), halves)
    levels[:, list(system.drivers)] = equilibria[:, list(system.drivers)]
    levels = with_totals_of(system, sets, conditions, levels, equilibria)
    return level_past(levels, levels)


def settle(
    system: System,
    sets: Array,
    conditions: Array,
    past: Past,
    discard: float,
    measure: float,
    spacing: float,
    tolerance: float,
    most_steps: int,
) -> tuple[Array, float]:
    """Paths (sets, samples, states) over `measure` after `discard`, and the spacing of samples."""
    spacing = system.time_step or spacing
    times = spacing * (np.ceil(discard / spacing) + np.arange(max(round(measure / spacing), 16)))
    covariates = np.column_stack([[0.0, times[-1]], np.tile(conditions, (2, 1))])
    course = Course(np.append(0.0, times), covariates, with_events=False)
    paths = integrate(system, sets, past, course, tolerance, most_steps=most_steps)
    return paths.values[:, 1:], spacing


def at_rest(values: Array, rest: float, start: float, tolerance: float) -> bool:
    """Whether a path has stopped moving. One that tends to zero is judged against its start."""
    return bool(
        np.ptp(values[len(values) // 2 :])
        <= tolerance * max(np.abs(values).max(), abs(np.nan_to_num(rest) or start))
    )


def alike_in_length(lengths: Array) -> Iterator[Array]:
    """Groups of sets whose cycles are within a factor of 1.5, so that they can share times."""
    bands = np.floor(np.log(lengths / lengths.min()) / np.log(1.5))
    for band in np.unique(bands):
        rows = np.flatnonzero(bands == band)
        yield from np.array_split(rows, -(-len(rows) // _CHUNK))


def period_and_ratio(
    system: System,
    sets: Array,
    conditions: Array,
    equilibria: Array,
    lengths: Array,
    cycles: int,
    retries: int = 0,
) -> tuple[Array, Array]:
    """The dominant period and Amax/Amin of the first state, after and over so many cycles.

    A cycle far longer than `lengths` is run again for longer, and is NaN once `retries` are spent.
    """
    (period, ratio), slow = np.empty((2, len(sets))), np.zeros(len(sets), bool)

    def measure(rows: Array) -> None:
        span, past = (
            cycles * lengths[rows].max(),
            away_from(system, equilibria[rows], sets[rows], conditions),
        )
        finest = lengths[rows].min() / 48
        paths, spacing = settle(
            system, sets[rows], conditions, past, span, span, finest, 1e-4, 1500 * cycles
        )
        values = paths[..., 0]
        slow[rows] = (swings(values) < 5) & np.isfinite(values[:, -1])
        least, greatest = (
            (values.min(axis=1), values.max(axis=1)) if system.time_step else extremes(values)
        )
        with np.errstate(all="ignore"):
            period[rows] = dominant_period(values, spacing)
            ratio[rows] = np.where(least > 0, greatest / least, np.nan)

    map_threads(measure, list(alike_in_length(lengths)))
    period[slow] = ratio[slow] = np.nan
    if retries and slow.any():
        period[slow], ratio[slow] = period_and_ratio(
            system, sets[slow], conditions, equilibria[slow], 5 * lengths[slow], cycles, retries - 1
        )
    return period, ratio
