"""Analyses of any model at given parameter values.

In each, `along` maps a parameter's name to its range, `(low, high)`. A range that spans a factor of
ten or more is scanned evenly in the logarithm. `near` chooses the equilibrium, as in `stability`.
"""

from collections.abc import Mapping
from dataclasses import replace

from fitkit._arrays import Array, whole_number
from fitkit._errors import ModelError, SettingError
from fitkit.dynamics import _attractor, _bifurcations, _long_delay, _parameter_map, _switches
from fitkit.dynamics._point import Point
from fitkit.dynamics._stability import (
    MIN_COHERENCE,
    check_min_coherence,
    require_constant_conditions,
)
from fitkit.equations._system import System
from fitkit.kernels._past import Past
from fitkit.models._catalogue import ModelLike, system_of
from fitkit.models._experiment import without_events
from fitkit.models._history import History, Levels, build_past, check_populations
from fitkit.models._points import as_point, as_sweeps

Ranges = Mapping[str, tuple[float, float]]


def find_switches(
    model: ModelLike,
    params: Mapping[str, float],
    along: Ranges,
    *,
    near: Levels | None = None,
    points: int = 400,
) -> _switches.Switches:
    """Where stability is lost or regained along one parameter, and the type of each Hopf point.

    Along a delay, these are the critical delays. Two switches that undo each other between
    neighbouring `points` of the scan are missed.

    Examples
    --------
    >>> find_switches("hutchinson", {"r": 0.2, "K": 100}, {"tau": (0, 50)}).table  # doctest: +SKIP
    """
    system = system_of(model)
    (sweep,) = as_sweeps(system, along, 1)
    return _switches.find(
        as_point(system, without_events(system, params), near, sweep),
        sweep,
        whole_number(points, "points", 2, 100_000),
    )


def map_parameters(
    model: ModelLike,
    params: Mapping[str, float],
    along: Ranges,
    *,
    attractor: bool = False,
    near: Levels | None = None,
    points: int = 100,
    min_coherence: float = MIN_COHERENCE,
) -> _parameter_map.ParameterMap:
    """The stability boundary, period and coherence number in the plane of two parameters.

    With `attractor`, each unstable point is also run for 64 cycles, and the last 32 give its period
    and Amax/Amin. Very near the boundary, that is too short for the cycle to have settled.
    """
    system = system_of(model)
    first, second = as_sweeps(system, along, 2)
    if attractor:
        _require_left_alone(system)
    return _parameter_map.draw(
        as_point(system, without_events(system, params), near, first, second),
        (first, second),
        whole_number(points, "points", 2, 1000),
        attractor,
        check_min_coherence(min_coherence),
    )


def find_attractor(
    model: ModelLike,
    params: Mapping[str, float],
    history: History | None = None,
    *,
    start: Levels | None = None,
    cycles: int = 300,
) -> _attractor.Attractor:
    """What the noiseless model settles into, after so many `cycles` are discarded.

    `history` and `start` are as in `simulate`. By default each population starts at half its
    equilibrium. A model can have several attractors, so try more than one history.

    By default a run discards 300 cycles and measures 200, or eight times as many if they do not
    repeat. It is periodic if its peaks repeat to 2 parts in 100,000 of its range, and chaotic if
    they do not and the Lyapunov exponent exceeds 0.02 a cycle. That exponent is NaN if a delay
    reads a state.
    """
    system = system_of(model)
    _require_left_alone(system)
    point = as_point(system, params, None)
    past = _past(point, point.params[None], history, start)
    return _attractor.find(point, past, whole_number(cycles, "cycles", 2, 100_000))


def trace_bifurcations(
    model: ModelLike,
    params: Mapping[str, float],
    along: Ranges,
    history: History | None = None,
    *,
    start: Levels | None = None,
    points: int = 300,
    cycles: int = 200,
) -> _bifurcations.Bifurcations:
    """The bifurcation diagram along one parameter. For the rest, see `find_attractor`."""
    system = system_of(model)
    _require_left_alone(system)
    (sweep,) = as_sweeps(system, along, 1)
    point, values = (
        as_point(system, params, None, sweep),
        sweep.values(whole_number(points, "points", 2, 100_000)),
    )
    past = _past(point, point.varied(**{sweep.name: values}), history, start)
    return _bifurcations.trace(
        point, sweep, values, past, whole_number(cycles, "cycles", 2, 100_000)
    )


def long_delay_map(
    model: ModelLike, params: Mapping[str, float], along: Ranges | None = None
) -> _long_delay.LongDelayMap:
    """Blythe's (1982) bounds on a fluctuation and, `along` a parameter, the doublings of his map.

    The model must have one state and one fixed delay, or be such a map itself.
    """
    system = system_of(model)
    sweeps = [] if along is None else as_sweeps(system, along, 1)
    point = as_point(system, without_events(system, params), None, *sweeps)
    return _long_delay.find(point, sweeps[0] if sweeps else None)


def _require_left_alone(system: System) -> None:
    require_constant_conditions(system)
    if system.events:
        raise ModelError(
            f"{system.name} has events, and an attractor is found only for a model that is left "
            "alone. Remove its [events], or use simulate to see what it does with them."
        )


def _past(point: Point, sets: Array, history: History | None, start: Levels | None) -> Past | None:
    if history is None and start is not None:
        raise SettingError("start needs a history too. For an empty cage, give history=0.")
    if history is None:
        return None
    # The start of one experiment has no bearing here, and its parameters were not asked for.
    states = tuple(replace(x, start=None, history=None) for x in point.system.states)
    past = build_past(replace(point.system, states=states), sets, history, start, 0.0, 1e-8)
    check_populations(point.system, past, demographic=False)
    return past
