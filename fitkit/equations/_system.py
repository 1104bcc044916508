"""A model once it has been read and checked: states joined by flows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import sympy

from fitkit._arrays import Array
from fitkit.equations._expressions import TIME, Select, evaluate, names_in, show

ERRORS = ("negative-binomial", "poisson", "lognormal", "normal", "proportion")

Role = Literal[
    "dynamics",
    "start",
    "flow noise",
    "additive noise",
    "memory",
    "relative error",
    "absolute error",
]
Unit = dict[str, float]  # the power of "time" and of each state


@dataclass(frozen=True)
class State:
    """A helper is a stage of a distributed delay, or a noise's memory. It is not shown to users.

    A passive state only follows the others, so it has no say in their stability. `near` marks the
    equilibrium of interest, where that is not the largest. A tally is a helper that adds up the
    flow named in `total_of`.
    """

    name: str
    signed: bool = False
    helper: bool = False
    noise: str | None = None
    passive: bool = False
    near: float | None = None
    total_of: str | None = None


@dataclass(frozen=True)
class Flow:
    """A rate that leaves `source` and enters `target`. Either or both may be outside the model."""

    name: str
    rate: sympy.Expr
    source: str | None = None
    target: str | None = None
    noise: str | None = None


@dataclass(frozen=True)
class Observation:
    """Something that can be counted or measured, and the distribution of its errors."""

    name: str
    value: sympy.Expr
    error: str
    noise: str | None
    default: bool = False  # it is what a lone column records, whatever its heading
    totals: tuple[str, ...] = ()  # the flows whose total over an interval it reads


def total_symbol(flow: str, observation: str = "") -> sympy.Symbol:
    """A flow's total as a model writes it, or as one observation's own tally."""
    return sympy.Symbol(f"total({flow}){observation}")


@dataclass(frozen=True)
class Parameter:
    """`unit` is None where it was not given and does not follow from the equations."""

    name: str
    role: Role = "dynamics"
    unit: Unit | None = None
    about: str = ""
    prior: tuple[float, float] | None = None
    fixed: float | None = None  # its value, unless the user gives a value or a prior
    periods: tuple[float, float] | None = None  # a delay's default range, in the data's periods


@dataclass(frozen=True)
class Derived:
    """A named combination of parameters, reported beside them."""

    name: str
    value: sympy.Expr
    about: str = ""


@dataclass(frozen=True)
class Lag:
    """A state's value some time ago. `name` is its symbol in the expressions."""

    name: str
    state: str
    delay: sympy.Expr


@dataclass(frozen=True)
class Chain:
    """A shifted gamma delay: `source`, `shift` ago, passed through equal exponential stages."""

    helpers: tuple[str, ...]
    source: sympy.Expr
    shifted_source: sympy.Expr
    shift: sympy.Expr
    mean: sympy.Expr


@dataclass(frozen=True)
class Memory:
    """The noise of `flow`, as it was written, lasts for about `time`. A helper holds it."""

    helper: str
    flow: Flow
    time: sympy.Expr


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
            renamed[item] = replace(item, value=item.value.xreplace(own))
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
        used = set().union(*(names_in(lag.delay) for lag in self.lags))
        return [name for name in self.parameter_names if name in used]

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
        return not (piecewise or self.uses_time or self.covariates)

    @cached_property
    def switch_times(self) -> list[sympy.Expr]:
        """The times at which a term such as `a if t < 1918 else b` changes branch."""
        tests = {select.args[0] for change in self.drift for select in change.atoms(Select)}
        allowed = {TIME.name, *self.parameter_names}
        slopes = {test: test.diff(TIME) for test in tests if names_in(test) <= allowed}
        return [
            -test.subs(TIME, 0) / slope
            for test, slope in slopes.items()
            if slope != 0 and TIME not in slope.free_symbols
        ]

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
