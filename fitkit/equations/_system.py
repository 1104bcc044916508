"""A model once it has been read and checked: states joined by flows."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy

from fitkit._arrays import Array
from fitkit._errors import ModelError
from fitkit.equations._expressions import (
    TIME,
    Duration,
    Entry,
    Recalled,
    Select,
    divide,
    evaluate,
    names_in,
    show,
)
from fitkit.equations._intervals import bounds
from fitkit.equations._parts import (
    Chain,
    Derived,
    Event,
    Flow,
    Lag,
    Memory,
    Observation,
    Parameter,
    Record,
    State,
    total_symbol,
)

_ANY_LEVEL = sympy.Float(0.737)  # at which no rate is likely to vanish or have a pole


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
    longest_delay: float | None = None  # the model's own limit on the delays that vary
    record: Record | None = None  # only where delays vary

    @property
    def steady(self) -> "System":
        """The system whose equilibrium matters. Its parameters are the first of this one's."""
        return self.unforced or self

    def over(self, record: Record) -> "System":
        """The system with its delays bounded by what they can be within this record."""
        return replace(self, record=record, unforced=self.unforced and self.unforced.over(record))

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
        used = set().union(*map(names_in, self._rates_and_delays))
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
        """Those of the delays. A rate of development counts as one."""
        return self.parameters_in([*(lag.delay for lag in self.lags), *self.recalled])

    def lags_in(self, observations: Iterable[Observation]) -> list[Lag]:
        """The past values that these observations read."""
        used = set().union(*(names_in(item.value) for item in observations))
        return [lag for lag in self.lags if lag.name in used]

    @cached_property
    def varying_lags(self) -> list[Lag]:
        """The lags whose delay reads the time, a covariate or a state."""
        return [lag for lag in self.lags if not names_in(lag.delay) <= {*self.parameter_names}]

    @cached_property
    def has_varying_delays(self) -> bool:
        """Whether a delay varies, or a covariate is read with one. Kernels then look both up."""
        return bool(self.varying_lags or self.recalled)

    @cached_property
    def has_state_delays(self) -> bool:
        """Whether a delay reads a state, present or past."""
        states = {*self.state_names, *(lag.name for lag in self.lags)}
        return any(names_in(lag.delay) & states for lag in self.lags)

    @cached_property
    def recalled(self) -> list[Recalled]:
        """The past covariates and the development times, each after any that it reads."""
        found = set().union(*(x.atoms(Recalled) for x in self._rates_and_delays))
        return sorted(found, key=lambda x: (len(x.atoms(Recalled)), sympy.default_sort_key(x)))

    @cached_property
    def development_rates(self) -> list[sympy.Expr]:
        return list(dict.fromkeys(x.args[0] for x in self.recalled if isinstance(x, Duration)))

    @property
    def delay_limit(self) -> float:
        """Where any delay varies, the longest that a delay may be."""
        return self.longest_delay or (self.record.longest_delay if self.record else np.inf)

    @cached_property
    def _rates_and_delays(self) -> list[sympy.Expr]:
        return [*(flow.rate for flow in self.flows), *(lag.delay for lag in self.varying_lags)]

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
        inputs = [self.names_behind(change) & {*names, *source} for change in self.drift]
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

    def names_behind(self, expression: sympy.Expr) -> set[str]:
        """The names that it reads, with those that the delays of its past values read."""
        found = names_in(expression)
        for lag in reversed(self.varying_lags):
            found |= names_in(lag.delay) if lag.name in found else set()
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
        return any(TIME.name in self.names_behind(change) for change in self.drift)

    @cached_property
    def distinct_delays(self) -> list[sympy.Expr]:
        """Those that do not vary."""
        return list(dict.fromkeys(x.delay for x in self.lags if x not in self.varying_lags))

    @cached_property
    def lagged_states(self) -> list[int]:
        """The positions of the states whose past has to be kept."""
        return sorted({self.state_names.index(lag.state) for lag in self.lags})

    @cached_property
    def is_smooth(self) -> bool:
        """Whether the rates have no piecewise term, and nothing but the time drives them."""
        piecewise = any(change.has(Select) for change in self.drift)
        driven = self.covariates or self.events
        return not (piecewise or driven or self.has_varying_delays)

    @cached_property
    def time_tests(self) -> list[sympy.Expr]:
        """The conditions, as in `a if t < 1918 else b`, that read the time or a covariate alone."""
        inputs = {TIME.name, *self.covariates}
        # A past rate of development only scales a flow, and steps follow that through its `Entry`.
        scales = [x.args[1] for part in self._rates_and_delays for x in part.atoms(divide)]
        mild = {x for scale in scales for x in scale.atoms(Select) if not _jumps(x)}
        tests = dict.fromkeys(x.args[0] for x in self._selects if x not in mild)
        return [x for x in tests if set() < names_in(x) - {*self.parameter_names} <= inputs]

    @cached_property
    def has_unlocated_switches(self) -> bool:
        """Whether a rate jumps on a condition that mixes the time with the states.

        A state that only counts the time, or degree-days, is as good as the time. One threshold in
        it cannot be missed, but a window between two can.
        """
        names = {*self.state_names, *(lag.name for lag in self.lags)}
        tests = [x.args[0] for x in self._selects if x.args[0] not in self.time_tests and _jumps(x)]
        for name, change in zip(self.state_names, self.drift, strict=True):
            if not names_in(change) & names:
                clock = sympy.Symbol(name)
                own = {frozenset((x, -x)) for x in tests if x.has(clock)}
                if len(own) > 1 or any(x.diff(clock).has(clock) for pair in own for x in pair):
                    return True
        return any(TIME in x.free_symbols or x.has(Recalled) for x in tests)

    @cached_property
    def smooth_inputs(self) -> list[sympy.Expr]:
        """The terms and factors of the rates that are curves in the time or the covariates.

        One that also reads the states is taken with them held still, which keeps its timing.
        Each time of development adds its `Entry`.
        """
        inputs, fixed = {TIME.name, *self.covariates}, {*self.parameter_names}
        found = [Entry(x, TIME) for x in self.recalled if isinstance(x, Duration)]
        waiting = [] if self.time_step else list(self._rates_and_delays)
        while waiting:
            if not names_in(part := waiting.pop()) & inputs:
                continue
            if isinstance(part, divide | Duration):
                waiting.append(part.args[0])
                continue
            # A development time is as smooth as its rate, however it is used.
            direct = part.xreplace({x: sympy.Dummy() for x in part.atoms(Duration)})
            straight = part.is_Symbol or (
                isinstance(part, Recalled) and names_in(part.args[1]) <= fixed
            )
            if straight and part != TIME:
                continue
            if isinstance(part, Select | sympy.Add | sympy.Mul) or not names_in(direct) & inputs:
                waiting += part.args[isinstance(part, Select) :]
            elif states := names_in(part) - inputs - fixed:
                waiting += part.args
                waiting.append(part.xreplace({sympy.Symbol(x): _ANY_LEVEL for x in states}))
            else:
                found.append(part)
        return list(dict.fromkeys(found))

    @cached_property
    def _selects(self) -> list[Select]:
        """The piecewise terms that may switch within a step, so none in discrete time."""
        found = {select for part in self._rates_and_delays for select in part.atoms(Select)}
        return [] if self.time_step else sorted(found, key=sympy.default_sort_key)

    def tabulate(self, expressions: list[sympy.Expr], sets: Array) -> Array:
        """Expressions of the parameters, as an array (sets, expressions)."""
        table = np.empty((len(sets), len(expressions)))
        values = self.by_name(sets) if expressions else {}
        for column, expression in enumerate(expressions):
            table[:, column] = evaluate(expression, values)
        return table

    def delays(self, sets: Array) -> Array:
        """The longest that each lag's delay can be, as an array (sets, lags)."""
        if not self.varying_lags:
            return self.tabulate([lag.delay for lag in self.lags], sets)
        return self._longest([lag.delay for lag in self.lags], sets)

    def reach(self, sets: Array) -> float:
        """How far back any of these sets can look, at a state or at a covariate."""
        recalled = self._longest([x.args[1] for x in self.recalled], sets)
        return float(np.hstack([self.delays(sets), recalled]).max(initial=0.0))

    def fixed_delays(self, sets: Array) -> Array:
        """As `delays`, with zero for each one that varies."""
        zero = sympy.S.Zero
        return self.tabulate([zero if x in self.varying_lags else x.delay for x in self.lags], sets)

    def frozen_delays(self, sets: Array, states: Array, conditions: Array) -> Array:
        """The delays (sets, ..., lags) at states (sets, ..., states) that are at rest.

        `conditions` are the covariates and then the time. A delay is NaN if it reads one that is
        not given, or is out of its range.
        """
        shape = (len(sets), *[1] * (states.ndim - 2))
        values = {name: column.reshape(shape) for name, column in self.by_name(sets).items()}
        values |= dict(zip(self.state_names, np.moveaxis(states, -1, 0), strict=False))
        values |= {lag.name: values[lag.state] for lag in self.lags}
        values |= dict(zip([*self.covariates, TIME.name], conditions, strict=False))
        found = np.full((*states.shape[:-1], len(self.lags)), np.nan)
        for column, lag in enumerate(self.lags):
            if names_in(lag.delay) <= values.keys():
                found[..., column] = evaluate(lag.delay, values)
        if self.varying_lags:
            found[(found < 0) | (found > (self.longest_delay or 1e300))] = np.nan
        return found

    def _longest(self, delays: list[sympy.Expr], sets: Array) -> Array:
        """By interval arithmetic, over the record if there is one."""
        ranges = {x.name: (-np.inf if x.signed else 0.0, np.inf) for x in self.states}
        ranges |= {lag.name: ranges[lag.state] for lag in self.lags}
        ranges |= dict.fromkeys([TIME.name, *self.covariates], (-np.inf, np.inf))
        if record := self.record:
            ranges[TIME.name] = record.first - self.delay_limit, record.last
            columns = zip(self.covariates, record.covariates.T[1:], strict=False)
            ranges |= {name: (column.min(), column.max()) for name, column in columns}
        known = ranges | {name: (x, x) for name, x in self.by_name(sets).items()}
        found = np.empty((len(sets), len(delays)))
        for column, delay in enumerate(delays):
            found[:, column] = bounds(delay, known)[1]
            if names_in(delay) & ranges.keys():
                found[:, column] = np.fmin(found[:, column], self.delay_limit).clip(0)
                if np.isinf(found[:, column]).any():
                    raise ModelError(
                        f"This needs to know how long the delay {show(delay)} can be. State "
                        "longest_delay in a model file."
                    )
        return found

    def mean_delay(self, sets: Array) -> Array:
        """Each set's longest delay, where a distributed one counts by its mean."""
        spread = self.tabulate([chain.shift + chain.mean for chain in self.chains], sets)
        return np.hstack([self.delays(sets), spread]).max(axis=1, initial=0.0)

    def by_name(self, sets: Array) -> Mapping[str, Array]:
        """The columns of the parameters. A likelihood may have put its own after them."""
        return {name: sets[:, i] for i, name in enumerate(self.parameter_names[: sets.shape[1]])}


def _jumps(select: Select) -> bool:
    """min, max and abs do not."""
    test, yes, no = select.args
    return not (yes - no in (test, -test) or ((yes - no) / test).cancel().is_number)
