"""Units of parameters, as powers of time and of the states.

Terms that are added share a unit, and the argument of `exp` has none. Those rules are linear in
the powers, so the units that a model leaves unsaid are the solution of a linear system.

Textbook equations are often scaled, so that some numbers in them carry units that are not written.
The rules then contradict each other, and only those that agree are kept, the simplest first.
"""

from collections.abc import Iterator

import numpy as np
import sympy
from scipy.linalg import null_space

from fitkit._arrays import Array
from fitkit._errors import ModelError
from fitkit.equations._expressions import TIME, Duration, Recalled, Select, divide, names_in
from fitkit.equations._parse import parse
from fitkit.equations._parts import Unit, total_symbol
from fitkit.equations._scope import Scope
from fitkit.equations._system import System

_LEAST_POPULATION = 50


def read_unit(text: object, states: tuple[str, ...], place: str) -> Unit:
    """A unit such as "1/time" or "1/(N * time)"."""
    expression = parse(text, Scope(()), place)
    powers = {} if expression == 1 else expression.as_powers_dict()
    known = ("time", *states)
    if not all(str(base) in known and power.is_number for base, power in powers.items()):
        raise ModelError(
            f"{place} is {text!r}. A unit is 1 or a product of powers of {', '.join(known)}, "
            'such as "1/time".'
        )
    return {str(base): float(power) for base, power in powers.items()}


def show_unit(unit: Unit | None, time: str = "time") -> str:
    """The unit as text, with `time` as the name of the time unit. Empty if it has none."""
    above: list[str] = []
    below: list[str] = []
    for base, power in (unit or {}).items():
        name = time if base == "time" else base
        text = {1.0: name, 0.5: f"√{name}"}.get(abs(power), f"{name}^{abs(power):g}")
        (above if power > 0 else below).append(text)
    return "/".join([" ".join(above) or "1", *below]) if above or below else ""


@np.errstate(all="ignore")  # an exponent such as 1e-320 overflows, and so determines nothing
def infer_units(system: System) -> dict[str, Unit]:
    """The unit of each parameter that the equations determine."""
    unknown = [item.name for item in system.parameters if item.unit is None]
    names, bases = [*unknown, *system.covariates], ["time", *system.visible_states]
    if not names:
        return {}
    for left, right in _attempts(system, names, bases):
        powers = np.linalg.lstsq(left, right)[0]
        if np.allclose(left @ powers, right, atol=1e-9):
            # The triangle has the same null space, and needs no matrix of rules by rules.
            free = null_space(np.linalg.qr(left, mode="r"), np.finfo(float).eps * max(left.shape))
            determined, pooled = np.abs(free).sum(axis=1) < 1e-9, right.shape[1] < len(bases)
            return {
                name: {
                    base: float(power)
                    for base, power in zip(
                        ["time", _nearest_state(system, name)] if pooled else bases,
                        row.round(6),
                        strict=False,
                    )
                    if power
                }
                for name, row, known in zip(unknown, powers, determined, strict=False)
                if known
            }
    return {}


def _attempts(system: System, names: list[str], bases: list[str]) -> Iterator[tuple[Array, Array]]:
    """Linear systems for the powers, from the strictest to the most forgiving."""

    def sides(scaled: bool) -> tuple[Array, Array, Array]:
        rules = _Rules(system, names, bases, scaled).collect()
        left, right = rules[:, : len(names)], -rules[:, len(names) :]
        return left, right, np.column_stack([right[:, 0], right[:, 1:].sum(axis=1)])

    left, right, pooled = sides(scaled=False)
    # Where states are added to each other or to bare numbers, they cannot each have a unit.
    yield from ((left, right), (left, pooled), (left, right[:, :1]))
    left, _, pooled = sides(scaled=True)
    kept, basis = [0], np.zeros((0, len(names)))
    for row in np.argsort(np.count_nonzero(left, axis=1), kind="stable"):
        rest = left[row] - basis.T @ (basis @ left[row])
        if 1e-9 < (size := np.linalg.norm(rest)) < np.inf:
            kept, basis = [*kept, row], np.vstack([basis, rest / size])
    yield left[kept], pooled[kept]


def _nearest_state(system: System, parameter: str) -> str:
    """Where the states share a unit, the one to name it after: a state in the same rate."""
    rates = [names_in(flow.rate) for flow in system.flows if parameter in names_in(flow.rate)]
    rates += [
        {state.name}
        for state in system.states
        for x in (state.start, state.history)
        if x is not None and parameter in names_in(x)
    ]
    read = set().union(*rates)
    read |= {lag.state for lag in system.lags if lag.name in read}
    return min(system.visible_states, key=lambda state: state not in read)


class _Rules:
    """Each rule is a vector over the unknowns and then the bases, whose product has no unit."""

    def __init__(self, system: System, unknown: list[str], bases: list[str], scaled: bool) -> None:
        self.system, self.scaled, self.unknown = system, scaled, set(unknown)
        self.sizes = {*system.visible_states, *(lag.name for lag in system.lags)}
        axes = np.eye(len(unknown) + len(bases))
        base_axes = dict(zip(bases, axes[len(unknown) :], strict=True))
        self.none: Array = np.zeros(len(axes))
        self.rules = [self.none]
        self.known: dict[sympy.Expr, Array] = {}
        self.units = dict(zip(unknown, axes, strict=False))
        self.units |= {name: base_axes[name] for name in system.visible_states}
        self.units[TIME.name] = base_axes["time"]
        self.units |= {lag.name: base_axes[lag.state] for lag in system.lags}
        for item in system.parameters:
            if item.unit is not None:
                terms = (power * base_axes[base] for base, power in item.unit.items())
                self.units[item.name] = sum(terms, self.none)

    def collect(self) -> Array:
        time = self.units[TIME.name]
        for chain in self.system.chains:
            self.units |= dict.fromkeys(chain.helpers, self.unit(chain.source))
            self.require(chain.mean, time)
        for lag in self.system.lags:
            self.require(lag.delay, time)
        # In discrete time the step itself is the unit, so a rate is simply an amount.
        per = self.none if self.system.time_step else time
        held = {memory.helper for memory in self.system.memories}
        self.units |= dict.fromkeys(held, self.none)
        for memory in self.system.memories:
            self.require(memory.time, time)
        for flow in self.system.flows:
            if {flow.source, flow.target} & held:
                continue
            for state in filter(None, (flow.source, flow.target)):
                self.require(flow.rate, self.units[state] - per)
            self.units[total_symbol(flow.name).name] = self.unit(flow.rate) + per
        for observation in self.system.observations:
            self.unit(observation.value)
            if observation.trials is not None:
                self.require(observation.value / observation.trials, self.none)
            if (share := observation.reported_share) is not None and share.name in self.unknown:
                self.require(share, self.none)
        for event in self.system.events:
            for moment in event.timing:
                self.require(moment, time)
            for name, value in event.change:
                self.require(value, self.units[name])
        for item in self.system.states:
            for level in (x for x in (item.start, item.history) if x is not None):
                self.require(level, self.units[item.name])
        return np.array(self.rules)

    def require(self, expression: sympy.Expr, unit: Array) -> None:
        # A bare number, as in N(t - 1), is taken to be in whatever unit its place needs.
        parts = sympy.Add.make_args(expression)
        # In t / 12 - phase / 12 the terms share a unit, and in t / 12 - phase they do not.
        if self.scaled and len(parts) > 1 and not _share_a_number(parts):
            for part in parts:
                self.require(part, unit)
        elif names_in(expression):
            self.rules.append(self.unit(expression) - unit)

    def unit(self, expression: sympy.Expr) -> Array:
        if expression not in self.known:
            self.known[expression] = self.derive(expression)
        return self.known[expression]

    def derive(self, expression: sympy.Expr) -> Array:
        parts = expression.args
        if not names_in(expression):
            return self.none
        if expression.is_Symbol:
            return self.units[expression.name]
        if isinstance(expression, Recalled):
            self.require(parts[1], self.units[TIME.name])
            if isinstance(expression, Duration):
                self.require(parts[0], -self.units[TIME.name])
            return self.unit(expression.at_rest)
        if isinstance(expression, divide):
            return self.none
        if expression.is_Mul:
            sizes = [x for part in parts for x in sorted(names_in(part) & self.sizes)[:1]]
            total = sum(map(self.unit, parts), self.none)
            # In beta * S * I / 100000, the number is the size of the population.
            if len(sizes) > 1 and 0 < abs(expression.as_coeff_Mul()[0]) <= 1 / _LEAST_POPULATION:
                return total - self.units[sizes[0]]
            return total
        if expression.is_Pow and parts[1].is_number:
            return float(parts[1]) * self.unit(parts[0])
        if isinstance(expression, Select):
            for side in (terms := [p for p in sympy.Add.make_args(parts[0]) if names_in(p)])[1:]:
                self.require(side, self.unit(terms[0]))
            parts = [part for part in parts[1:] if names_in(part)] or [sympy.S.One]
        elif not expression.is_Add:
            parts = (sympy.S.One, *parts)
        if self.scaled:
            # The unit is that of a plain 1, or else of a term that has no unknown in it.
            parts = sorted(
                (part for part in parts if names_in(part) or abs(part) == 1),
                key=lambda part: (bool(names_in(part)), bool(names_in(part) & self.unknown)),
            )
            for part in parts[1:]:
                self.require(part, self.unit(parts[0]))
            return self.unit(parts[0])
        first, *others = map(self.unit, parts)
        self.rules += [other - first for other in others]
        return first


def _share_a_number(terms: tuple[sympy.Expr, ...]) -> bool:
    numbers = {abs(term.as_independent(*term.free_symbols, as_Add=False)[0]) for term in terms}
    return len(numbers) == 1 and numbers != {1}
