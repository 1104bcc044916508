"""How a model near its equilibrium answers a push at each frequency, and so its spectrum."""

from functools import cache

import numpy as np
import sympy

from fitkit._arrays import Array
from fitkit._errors import ModelError
from fitkit.equations._expressions import evaluate
from fitkit.equations._parts import Observation
from fitkit.equations._system import System


class Response:
    """A batch of sets at their `equilibria`, for a system that may have tallies after those states.

    `intervals` gives, for each of `observations`, the time over which its totals run.
    """

    def __init__(
        self,
        system: System,
        observations: list[Observation],
        intervals: list[float],
        sets: Array,
        equilibria: Array,
        covariates: Array,
    ) -> None:
        if lags := system.lags_in(observations):
            raise ModelError(
                f"{system.name} observes {lags[0].name}, and the spectrum of a past value is not "
                "worked out. Use the kalman likelihood, with no forcing period."
            )
        self.system, self._sets = system, sets
        self._delays = system.frozen_delays(sets, equilibria, covariates)
        names = [item.name for item in observations]
        self._observed = [next(x for x in system.observations if x.name == name) for name in names]
        self._intervals = np.array(intervals)
        self._values = dict(system.by_name(sets)) | dict(
            zip(system.covariates, covariates, strict=True)
        )
        self._values |= dict(zip(system.state_names, equilibria.T, strict=False))
        self._values |= {lag.name: self._values[lag.state] for lag in system.lags}
        self.rates = self.evaluate([flow.rate for flow in system.flows])
        flows = [flow.name for flow in system.flows]
        for item, interval in zip(self._observed, intervals, strict=True):
            for state in system.states:
                if state.total_of and item.value.has(sympy.Symbol(state.name)):
                    self._values[state.name] = interval * self.rates[:, flows.index(state.total_of)]

    def evaluate(self, expressions: list[sympy.Expr]) -> Array:
        """At each equilibrium, as an array (sets, expressions)."""
        table = np.empty((len(self._sets), len(expressions)))
        for column, expression in enumerate(expressions):
            table[:, column] = evaluate(expression, self._values)
        return table

    def levels(self) -> Array:
        """What would be observed at rest, (sets, observations)."""
        return self.evaluate([item.value for item in self._observed])

    def gains(self, frequencies: Array) -> Array:
        """From a push on each state to each observation: (sets, frequencies, observations, states).

        The frequencies are in radians per unit time, and are not zero.
        """
        system, size, step = self.system, len(self.system.states), self.system.time_step
        inputs = (*system.state_names, *(lag.name for lag in system.lags))
        jacobian = self._derivatives(tuple(system.drift), inputs)[:, None]
        turn, delays = 1j * frequencies, self._delays
        own = np.expm1(turn * step) / step if step else turn
        matrix = own[:, None, None] * np.eye(size) - jacobian[..., :size]
        for place, lag in enumerate(system.lags):
            whole, part = (
                np.divmod(delays[:, place, None], step) if step else (delays[:, place, None], 0.0)
            )
            factor = np.exp(-turn * whole * (step or 1.0))
            factor = factor * (1 + part / step * np.expm1(-turn * step)) if step else factor
            matrix[..., system.state_names.index(lag.state)] -= (
                factor[..., None] * jacobian[..., size + place]
            )
        values = tuple(item.value for item in self._observed)
        tallies = np.array([state.total_of is not None for state in system.states])
        windows = np.where(tallies, -np.expm1(-turn[:, None] * self._intervals)[..., None], 1.0)
        reading = self._derivatives(values, inputs[:size])[:, None] * windows
        if size == 1:
            return reading / matrix
        return np.linalg.solve(matrix.swapaxes(-1, -2), reading.swapaxes(-1, -2)).swapaxes(-1, -2)

    def diffusion(self, demographic: bool) -> Array:
        """The covariance that noise adds to the states per unit time, (sets, states, states)."""
        system, states = self.system, self.system.states
        total = np.zeros((len(self._sets), len(states), len(states)))
        for i, state in enumerate(states):
            total[:, i, i] = self._values[state.noise] ** 2 if state.noise else 0.0
        populations = {state.name for state in states if not (state.signed or state.helper)}
        for flow, rate in zip(system.flows, self.rates.T, strict=True):
            sigma, counted = self._values.get(flow.noise or "", 0.0), np.abs(rate)
            spread = sigma * rate
            if system.time_step and flow.source in populations:
                # The noise is in the hazard, and each individual can leave only once.
                pool = self._values[flow.source] / system.time_step
                stay = (1 - rate / pool).clip(1e-300, 1)
                spread, counted = sigma * pool * stay * np.log(stay), counted * stay
            variance = spread**2 + counted * (
                demographic and bool({flow.source, flow.target} & populations)
            )
            change = [
                (x.name == flow.target or x.total_of == flow.name) - (x.name == flow.source)
                for x in states
            ]
            total += variance[:, None, None] * np.outer(change, change)
        return total

    def _derivatives(self, expressions: tuple[sympy.Expr, ...], names: tuple[str, ...]) -> Array:
        table = self.evaluate(_differentiate(expressions, names))
        return table.reshape(len(table), len(expressions), len(names))


@cache
def _differentiate(expressions: tuple[sympy.Expr, ...], names: tuple[str, ...]) -> list[sympy.Expr]:
    return [expression.diff(sympy.Symbol(name)) for expression in expressions for name in names]
