"""The parts of a model, once they have been read and checked."""

from dataclasses import dataclass
from typing import Literal

import sympy

from fitkit._arrays import Array

ERRORS = ("negative-binomial", "poisson", "lognormal", "normal", "proportion", "binomial")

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

    `start` is an expression of the parameters, and `history` of those and the time. Where only one
    is given, the other continues it.
    """

    name: str
    signed: bool = False
    helper: bool = False
    noise: str | None = None
    passive: bool = False
    near: float | None = None
    total_of: str | None = None
    start: sympy.Expr | None = None
    history: sympy.Expr | None = None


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
    trials: sympy.Expr | None = None  # of a binomial error, whose mean is still `value`

    @property
    def reported_share(self) -> sympy.Symbol | None:
        """The rho of counts whose mean is rho * total(flow)."""
        if self.error not in ("negative-binomial", "poisson") or len(self.totals) != 1:
            return None
        share = self.value / total_symbol(self.totals[0])
        return share if share.is_Symbol else None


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


@dataclass(frozen=True, eq=False)
class Record:
    """The time and the covariates of a fit or an analysis, which bound the delays that vary."""

    first: float
    last: float
    covariates: Array  # rows of a time and their values
    longest_delay: float  # unless the model states its own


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


@dataclass(frozen=True)
class Event:
    """A sudden change. Each new value in `change` reads the states as they were just before.

    It happens at each of `times`, and again `every` so often `until` a time; or else wherever the
    covariate named in `column` is not zero. A population is never left below zero.
    """

    name: str
    change: tuple[tuple[str, sympy.Expr], ...]
    times: tuple[sympy.Expr, ...] = ()
    every: sympy.Expr | None = None
    until: sympy.Expr | None = None
    column: str | None = None

    @property
    def timing(self) -> list[sympy.Expr]:
        return [x for x in (*self.times, self.every, self.until) if x is not None]

    def thins(self, state: str) -> bool:
        """Whether it keeps a share of the state, so that each individual takes its own chance.

        A share that is passed to another state is exact, so that none is lost on the way.
        """
        values, symbol = dict(self.change), sympy.Symbol(state)
        if state not in values or any(x.has(symbol) for k, x in self.change if k != state):
            return False
        return values[state].subs(symbol, 0) == 0 and not values[state].diff(symbol).has(symbol)
