"""Priors, and the unit cube in which the optimiser and the sampler move.

Each free parameter is one axis of the cube, running across its prior's range: evenly in the
logarithm if the range is positive, and evenly in the value if not.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from scipy.stats import qmc

from fitkit._arrays import Array
from fitkit._errors import ModelError, SettingError
from fitkit._format import listing, number
from fitkit._provenance import scipy_name
from fitkit.equations._entries import read_range
from fitkit.equations._expressions import TIME
from fitkit.equations._parts import Parameter
from fitkit.equations._system import System
from fitkit.models._lmfit import Bounds
from fitkit.models._prior_text import PriorText

_TAIL = 1e-6  # what is cut from each end of a distribution


@dataclass(frozen=True)
class Scales:
    """The sizes in the data that default priors follow."""

    period: float
    span: float
    level: float  # the typical size of a state
    spread: float  # the standard deviation of the observations
    first: float = 0.0  # the time at which the record begins


@dataclass(frozen=True)
class Prior:
    """Flat along its axis, unless it has a scipy `distribution`."""

    low: float
    high: float
    distribution: Any = None
    default: bool = False
    start: float | None = field(default=None, compare=False)  # for the search to try

    @property
    def logarithmic(self) -> bool:
        return self.low > 0

    @cached_property
    def mass(self) -> float:
        """The share of the distribution that lies within the range."""
        return float(np.diff(self.distribution.cdf([self.low, self.high]))[0])

    def value(self, position: Array) -> Array:
        if self.logarithmic:
            return self.low * np.exp(position * math.log(self.high / self.low))
        return self.low + position * (self.high - self.low)

    def slope(self, value: Array) -> Array:
        """The derivative of the value along the axis."""
        if self.logarithmic:
            return value * math.log(self.high / self.low)
        return np.full_like(value, self.high - self.low)

    def log_density(self, position: Array) -> Array:
        """Along the axis."""
        if self.distribution is None:
            return np.zeros_like(position)
        value = self.value(position).clip(self.low, self.high)
        found = self.distribution.logpdf(value) + np.log(self.slope(value) / self.mass)
        return np.where(found < np.inf, found, -np.inf)

    @property
    def width(self) -> float:
        """The length of the axis: in the logarithm, or in the value."""
        return math.log(self.high / self.low) if self.logarithmic else self.high - self.low

    def at_quantile(self, quantile: Array) -> Array:
        """The position on the axis below which lies this share of the prior."""
        if self.distribution is None:
            return quantile
        ends = self.distribution.cdf([self.low, self.high])
        value = self.distribution.ppf(ends[0] + quantile * (ends[1] - ends[0])).clip(
            self.low, self.high
        )
        return self.position(value)

    def quantile(self, position: Array) -> Array:
        """The inverse of `at_quantile`."""
        if self.distribution is None:
            return position
        below = self.distribution.cdf(self.value(position)) - self.distribution.cdf(self.low)
        return below / self.mass

    def position(self, value: Array) -> Array:
        if self.logarithmic:
            return np.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    @property
    def kind(self) -> str:
        if self.distribution is None:
            return "log-uniform" if self.logarithmic else "uniform"
        if not hasattr(self.distribution, "dist"):
            return str(self.distribution)
        if not scipy_name(self.distribution):
            return "the user's own distribution"
        given = [f"{value:g}" for value in self.distribution.args]
        given += [f"{key}={value:g}" for key, value in self.distribution.kwds.items()]
        return f"{self.distribution.dist.name}({', '.join(given)})"

    def __str__(self) -> str:
        return f"{self.kind}, {number(self.low)} to {number(self.high)}"


def default_prior(parameter: Parameter, system: System, scales: Scales) -> Prior:
    """A wide log-uniform prior from the parameter's unit. docs/methods.md tabulates the rule."""
    if parameter.prior:
        return Prior(*parameter.prior, default=True)
    if parameter.name in _shares(system):
        return Prior(0.001, 1.0, default=True)
    if any(parameter.name == str(time) for event in system.events for time in event.times):
        return Prior(scales.first, scales.first + scales.span, default=True)
    check_have_defaults([parameter])
    assert parameter.unit is not None
    time = parameter.unit.get("time", 0.0)
    size = sum(power for base, power in parameter.unit.items() if base != "time")
    centre = scales.period**time * scales.level**size
    if parameter.role == "start":
        return Prior(-10 * scales.level, 10 * scales.level, default=True)
    if parameter.name in system.start_parameters and size == 1 and not time:
        # An inoculum is far below the usual level, and a pool of susceptibles far above it.
        return Prior(1e-5 * centre, 1e4 * centre, default=True)
    if parameter.role == "memory":
        # A shorter one is white noise to the data, and a longer one is a trend.
        low, high = scales.period / 40, min(2 * scales.period, scales.span / 3)
    elif parameter.role != "dynamics":
        low, high = {
            "flow noise": (0.002 * centre, 2 * centre),
            "additive noise": (0.003 * centre, 30 * centre),
            "relative error": (0.005, 2.0),
            "absolute error": (0.001 * scales.spread, 2 * scales.spread),
        }[parameter.role]
    elif parameter.periods:
        high = min(parameter.periods[1] * scales.period, scales.span / 3)
        low = min(parameter.periods[0] * scales.period, high / 2)
    elif parameter.name in system.delay_parameters and parameter.unit == {"time": 1.0}:
        # Growth from a known start need have no cycle, and so no delay to speak of.
        started = any(x.start is not None or x.history is not None for x in system.states)
        low, high = (
            scales.period / (1000 if started else 20),
            min(0.75 * scales.period, scales.span / 3),
        )
    else:
        width = 100.0 if size or not time else 1.0
        slow, fast = sorted([0.1**-time, 2000.0**-time])
        low, high = centre * slow / width, centre * fast * width
        if parameter.name in _moments(system) and not 0 <= scales.first <= high - scales.span:
            return Prior(scales.first, scales.first + scales.span, default=True)
    return Prior(low, high, default=True)


def check_have_defaults(parameters: Iterable[Parameter]) -> None:
    if names := [item.name for item in parameters if item.unit is None and not item.prior]:
        pairs = ", ".join(f'"{name}": (low, high)' for name in names)
        raise ModelError(
            f"{names[0]} has no default prior, since its unit does not follow from the "
            f"equations. Give one with priors={{{pairs}}} or --prior, or fix its value."
            if len(names) == 1
            else f"{listing(names)} have no default prior, since their units do not follow from "
            f"the equations. Give each one, with priors={{{pairs}}} or --prior, or fix its value."
        )


def _moments(system: System) -> set[str]:
    """The parameters that are dates, as t0 is in t < t0 and in exp(-((t - t0) / w)^2).

    A phase within a wave is not one, since it need only cover a period.
    """
    found, waiting = set(), [flow.rate for flow in system.flows]
    while waiting:
        if isinstance(part := waiting.pop(), sympy.sin | sympy.cos) or not part.has(TIME):
            continue
        if part.is_Add:
            found |= {x.name for x in (TIME - part, TIME + part) if x.is_Symbol}
        waiting += part.args
    return found - {*system.delay_parameters}


def _shares(system: System) -> set[str]:
    """The parameters that cannot be above one: h in a harvest's N * (1 - h), and a chance."""
    factors = [
        1 - factor
        for event in system.events
        for _, value in event.change
        for factor in sympy.Mul.make_args(sympy.factor_terms(value))
    ]
    factors += [x.value / x.trials for x in system.observations if x.trials is not None]
    factors += [x.reported_share for x in system.observations if x.reported_share is not None]
    return {factor.name for factor in factors if factor.is_Symbol}


def read_prior(given: Any, parameter: Parameter, system: System) -> Prior:
    """A range or a frozen scipy distribution, or both bounds of an lmfit parameter."""
    if isinstance(given, Prior):
        return given
    if isinstance(given, Bounds):
        return replace(read_prior((given.low, given.high), parameter, system), start=given.start)
    if isinstance(given, PriorText):
        if given.distribution is not None:
            return Prior(given.low, given.high, given.distribution)
        given = given.low, given.high
    place = f"The prior of {parameter.name}"
    in_delays = system.parameters_in(system.distinct_delays)
    never_negative = parameter.role not in ("dynamics", "start") or parameter.name in in_delays
    if not hasattr(given, "dist"):
        try:
            low, high = read_range(given, place)
        except ModelError as error:
            raise ModelError(
                f"{error} It may also be a distribution, such as scipy.stats.norm(14.8, 0.4)."
            ) from None
        if never_negative and low < 0:
            raise ModelError(f"{place} starts at {low:g}. A delay or a noise cannot be negative.")
        return Prior(low, high)
    low, high = given.ppf([_TAIL, 1 - _TAIL]) if hasattr(given, "logpdf") else (np.nan, np.nan)
    low = max(low, 0.0) if never_negative else low
    if not -np.inf < low < high < np.inf:
        raise ModelError(f"{place} must be a continuous distribution over values that it can take.")
    return Prior(float(low), float(high), given)


def in_cube(positions: Array) -> Array:
    return np.logical_and.reduce((positions >= 0) & (positions <= 1), axis=1)


class Axes:
    """The free parameters, each an axis with its own prior, and the values of the fixed ones."""

    def __init__(
        self,
        priors: Mapping[str, Prior],
        parameters: Mapping[str, Parameter],
        fixed: Mapping[str, float],
    ) -> None:
        if not priors:
            raise SettingError("Every parameter is fixed. Free one, or use log_likelihood.")
        self.priors, self.parameters, self.fixed = dict(priors), dict(parameters), dict(fixed)
        self.names = list(priors)

    def values(self, positions: Array) -> Array:
        """The free parameters, (sets, free), at positions in the cube."""
        lows, widths, growths = self._axes
        return lows * np.exp(positions * growths) + positions * widths

    def positions(self, values: Array) -> Array:
        """The inverse of `values`."""
        columns = zip(self.priors.values(), np.moveaxis(values, -1, 0), strict=True)
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.stack([prior.position(column) for prior, column in columns], axis=-1)

    @cached_property
    def _axes(self) -> Array:
        """`Prior.value` for all axes at once: each has either a width or a growth."""
        rows = [
            (x.low, 0, math.log(x.high / x.low)) if x.logarithmic else (x.low, x.high - x.low, 0)
            for x in self.priors.values()
        ]
        return np.array(rows, float).T

    def log_density(self, positions: Array) -> Array:
        """The prior's log density inside the cube."""
        total = np.zeros(len(positions))
        for axis, prior in enumerate(self.priors.values()):
            if prior.distribution is not None:
                total += prior.log_density(positions[:, axis])
        return total

    def log_density_of_values(self, positions: Array) -> Array:
        """The prior's log density in natural units, which is lower where an axis is stretched."""
        columns = zip(self.priors.values(), self.values(positions).T, strict=True)
        return self.log_density(positions) - sum(np.log(x.slope(value)) for x, value in columns)

    def draw(self, count: int, random: np.random.Generator) -> Array:
        """Evenly spread positions from the prior. `count` is a power of two."""
        return self.at_quantiles(qmc.Sobol(len(self.names), rng=random).random(count))

    def at_quantiles(self, quantiles: Array) -> Array:
        """Positions that follow each axis's prior, if the quantiles are uniform."""
        pairs = zip(self.priors.values(), quantiles.T, strict=True)
        return np.column_stack([prior.at_quantile(quantile) for prior, quantile in pairs])

    def describe(self) -> Mapping[str, str]:
        return {name: str(prior) for name, prior in self.priors.items()}
