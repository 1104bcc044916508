"""A model once it has been read and checked: states joined by flows."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy

from fitkit._arrays import Array
from fitkit.equations._expressions import TIME, Select, evaluate, names_in, show
from fitkit.equations._parts import (
    Chain,
    Derived,
    Event,
    Flow,
    Lag,
    Memory,
    Observation,
    Parameter,
    State,
    total_symbol,
)


@dataclass(frozen=True, eq=False)
class System:
    """Everything that the kernels, the priors and the likelihoods need to know of a model.

    A batch of parameter sets is an array with a row per set and a column per parameter, in the
    order of `parameters`.
    """

    name: str
    states: tuple[State, ...]
    flows: tuple[Flow, ...]
    observations: tuple[Observation, ...]
    parameters: tuple[Parameter, ...]
    lags: tuple[Lag, ...] = ()
    chains: tuple[Chain, ...] = ()
    covariates: tuple[str, ...] = ()
    derived: tuple[Derived, ...] = ()
    about: str = ""
    source: str = ""
    memories: tuple[Memory, ...] = ()
    events: tuple[Event, ...] = ()
    time_step: float = 0.0  # the time between updates, or zero in continuous time
    unforced: "System | None" = None  # the same without the seasonal forcing that was added to it
    definition: str = ""  # as JSON, the user's own text, from which a saved result reads it again

    @property
    def steady(self) -> "System":
        """The system whose equilibrium matters. Its parameters are the first of this one's."""
        return self.unforced or self

    def with_tallies(self, observations: list[Observation]) -> "System":
        """The system with a last state for each total that these observations read.

        A tally has no equilibrium, so only the kernels that follow a series are given these.
        """
        tallies, renamed = [], {}
        for item in observations:
            own = {total_symbol(flow): total_symbol(flow, item.name) for flow in item.totals}
            trials = None if item.trials is None else item.trials.xreplace(own)
            renamed[item] = replace(item, value=item.value.xreplace(own), trials=trials)
            tallies += [
                State(symbol.name, helper=True, total_of=flow)
                for flow, symbol in zip(item.totals, own.values(), strict=True)
            ]
        if not tallies:
            return self
        observed = tuple(renamed.get(item, item) for item in self.observations)
        return replace(self, states=(*self.states, *tallies), observations=observed)

    @cached_property
    def state_names(self) -> list[str]:
        """All states; the helpers come last."""
        return [state.name for state in self.states]

    @cached_property
    def visible_states(self) -> list[str]:
        return [state.name for state in self.states if not state.helper]

    @cached_property
    def parameter_names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    @cached_property
    def dynamic_parameters(self) -> list[str]:
        """The parameters that the noiseless equations need."""
        used = set().union(
            *(names_in(flow.rate) for flow in self.flows if flow.source or flow.target),
            *(names_in(lag.delay) for lag in self.lags),
        )
        return [x.name for x in self.parameters if x.name in used and x.role != "memory"]

    @cached_property
    def event_parameters(self) -> list[str]:
        """The parameters of the events' times and sizes."""
        parts = [x for event in self.events for x in (*event.timing, *dict(event.change).values())]
        return self.parameters_in(parts)

    @cached_property
    def start_parameters(self) -> list[str]:
        """The parameters of the starts and histories that the model gives."""
        parts = [x for state in self.states for x in (state.start, state.history) if x is not None]
        return self.parameters_in(parts)

    def parameters_in(self, expressions: Iterable[sympy.Expr]) -> list[str]:
        used = set().union(*map(names_in, expressions))
        return [name for name in self.parameter_names if name in used]

    @cached_property
    def protocols(self) -> list[str]:
        """The covariates that say when an event happens. A blank in one is a zero."""
        return list(dict.fromkeys(event.column for event in self.events if event.column))

    @cached_property
    def rate_covariates(self) -> list[str]:
        used = set().union(*(names_in(flow.rate) for flow in self.flows))
        return [name for name in self.covariates if name in used]

    @cached_property
    def memory_parameters(self) -> list[str]:
        """How long noises last. Without noise, any positive values give the same paths."""
        return [item.name for item in self.parameters if item.role == "memory"]

    @cached_property
    def placeholders(self) -> dict[str, float]:
        """Values for the parameters that may not be zero even where they are not needed."""
        return dict.fromkeys(self.memory_parameters, 1.0)

    @cached_property
    def process_noise(self) -> list[str]:
        """The parameters that only the noisy equations need."""
        roles = ("flow noise", "additive noise")
        idle = {flow.noise for flow in self.flows if not (flow.source or flow.target)}
        idle -= {flow.noise for flow in self.flows if flow.source or flow.target}
        return [x.name for x in self.parameters if x.role in roles and x.name not in idle]

    @cached_property
    def delay_parameters(self) -> list[str]:
        return self.parameters_in(lag.delay for lag in self.lags)

    @cached_property
    def fixed_values(self) -> dict[str, float]:
        return {item.name: item.fixed for item in self.parameters if item.fixed is not None}

    @cached_property
    def active_states(self) -> list[int]:
        """The positions of the states that take part in the feedback."""
        return [i for i, x in enumerate(self.states) if not (x.passive or i in self.drivers)]

    @cached_property
    def active_lags(self) -> list[int]:
        """The positions of the past values of those states."""
        active = {self.state_names[i] for i in self.active_states}
        return [i for i, lag in enumerate(self.lags) if lag.state in active]

    @cached_property
    def drivers(self) -> dict[int, sympy.Expr]:
        """The states that only drive others, as coloured noise does, and the rate each relaxes at.

        A driver is linear in itself, has no delay of its own and feels only other drivers. So it
        cannot cycle, unlike a population that drives another, whose cycle does count.
        """
        names, source = self.state_names, {lag.name: lag.state for lag in self.lags}
        inputs = [names_in(change) & {*names, *source} for change in self.drift]
        reads = [{source.get(name, name) for name in used} for used in inputs]
        followed = {
            name
            for state, read in zip(self.states, reads, strict=True)
            if not (state.passive or state.total_of)
            for name in read - {state.name}
        }
        found: dict[int, sympy.Expr] = {}
        while True:
            known, before = {names[i] for i in found}, len(found)
            for i, name in enumerate(names):
                delayed = any(source.get(used) == name for used in inputs[i])
                if name in followed - known and reads[i] - known == {name} and not delayed:
                    rate = -self.drift[i].diff(sympy.Symbol(name))
                    if names_in(rate) <= set(self.parameter_names):
                        found[i] = rate
            if len(found) == before:
                return found

    @cached_property
    def driver_variances(self) -> dict[int, sympy.Expr]:
        """The stationary variance of each signed driver whose noise has a constant size."""
        found = {}
        for i, rate in self.drivers.items():
            state = self.states[i]
            sizes = [sympy.Symbol(state.noise)] if state.noise else []
            sizes += [
                sympy.Symbol(flow.noise) * flow.rate
                for flow in self.flows
                if flow.noise and state.name in (flow.source, flow.target)
            ]
            added = sympy.Add(*(size**2 for size in sizes))
            if state.signed and sizes and names_in(added) <= set(self.parameter_names):
                found[i] = added / (rate * (2 - rate * self.time_step))
        return found

    @cached_property
    def near(self) -> Array | None:
        """Where the model says that its equilibrium of interest lies, with helpers at zero."""
        if self.states[0].near is None:
            return None
        return np.array([state.near or 0.0 for state in self.states])

    @cached_property
    def drift(self) -> list[sympy.Expr]:
        """The rate of change of each state."""
        return [
            sympy.Add(*(flow.rate for flow in self.flows if flow.target == state.name))
            - sympy.Add(*(flow.rate for flow in self.flows if flow.source == state.name))
            + sympy.Add(*(flow.rate for flow in self.flows if flow.name == state.total_of))
            for state in self.states
        ]

    @cached_property
    def equations(self) -> dict[str, str]:
        """Each state's `drift`, as text."""
        return dict(zip(self.state_names, map(show, self.drift), strict=True))

    @cached_property
    def uses_time(self) -> bool:
        return any(TIME in change.free_symbols for change in self.drift)

    @cached_property
    def distinct_delays(self) -> list[sympy.Expr]:
        return list(dict.fromkeys(lag.delay for lag in self.lags))

    @cached_property
    def lagged_states(self) -> list[int]:
        """The positions of the states whose past has to be kept."""
        return sorted({self.state_names.index(lag.state) for lag in self.lags})

    @cached_property
    def is_smooth(self) -> bool:
        """Whether the rates have no piecewise term and nothing that drives them from outside."""
        piecewise = any(change.has(Select) for change in self.drift)
        return not (piecewise or self.uses_time or self.covariates or self.events)

    @cached_property
    def time_tests(self) -> list[sympy.Expr]:
        """The conditions, as in `a if t < 1918 else b`, that read the time or a covariate alone."""
        inputs = {TIME.name, *self.covariates}
        tests = dict.fromkeys(select.args[0] for select in self._selects)
        return [x for x in tests if set() < names_in(x) - {*self.parameter_names} <= inputs]

    @cached_property
    def has_unlocated_switches(self) -> bool:
        """Whether a rate jumps on a condition that mixes the time with the states."""
        return any(
            TIME in test.free_symbols
            and test not in self.time_tests
            and not ((yes - no) / test).cancel().is_number  # min, max and abs do not jump
            for test, yes, no in (select.args for select in self._selects)
        )

    @cached_property
    def smooth_inputs(self) -> list[sympy.Expr]:
        """The terms and factors of the rates that read the time alone, and are not piecewise."""
        allowed, found = {TIME.name, *self.parameter_names}, []
        waiting = [] if self.time_step else [flow.rate for flow in self.flows]
        while waiting:
            if TIME not in (part := waiting.pop()).free_symbols:
                continue
            if names_in(part) <= allowed and not isinstance(part, Select | sympy.Add | sympy.Mul):
                found.append(part)
            else:
                waiting += part.args[isinstance(part, Select) :]
        return list(dict.fromkeys(found))

    @cached_property
    def _selects(self) -> list[Select]:
        """The piecewise terms that may switch within a step, so none in discrete time."""
        found = {select for flow in self.flows for select in flow.rate.atoms(Select)}
        return [] if self.time_step else sorted(found, key=sympy.default_sort_key)

    def tabulate(self, expressions: list[sympy.Expr], sets: Array) -> Array:
        """Expressions of the parameters, as an array (sets, expressions)."""
        table = np.empty((len(sets), len(expressions)))
        values = self.by_name(sets) if expressions else {}
        for column, expression in enumerate(expressions):
            table[:, column] = evaluate(expression, values)
        return table

    def delays(self, sets: Array) -> Array:
        """The delay of each lag, as an array (sets, lags)."""
        return self.tabulate([lag.delay for lag in self.lags], sets)

    def mean_delay(self, sets: Array) -> Array:
        """Each set's longest delay, where a distributed one counts by its mean."""
        spread = self.tabulate([chain.shift + chain.mean for chain in self.chains], sets)
        return np.hstack([self.delays(sets), spread]).max(axis=1, initial=0.0)

    def by_name(self, sets: Array) -> Mapping[str, Array]:
        """The columns of the parameters. A likelihood may have put its own after them."""
        return {name: sets[:, i] for i, name in enumerate(self.parameter_names[: sets.shape[1]])}
