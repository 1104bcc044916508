"""Units of parameters, as powers of time and of the states.

Terms that are added share a unit, and the argument of `exp` has none. Those rules are linear in
the powers, so the units that a model leaves unsaid are the solution of a linear system.
"""

import numpy as np
import sympy
from scipy.linalg import null_space

from fitkit._arrays import Array
from fitkit._errors import ModelError
from fitkit.equations._expressions import TIME, Select, names_in
from fitkit.equations._parse import parse
from fitkit.equations._scope import Scope
from fitkit.equations._system import System, Unit, total_symbol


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
    bases = ["time", *system.visible_states]
    rules = _Rules(system, [*unknown, *system.covariates], bases).collect()
    left, right = rules[:, : -len(bases)], -rules[:, -len(bases) :]
    if not left.size:
        return {}
    # Where states are added to each other or to bare numbers, they cannot each have a unit.
    pooled = np.column_stack([right[:, 0], right[:, 1:].sum(axis=1)])
    for target in (right, pooled, right[:, :1]):
        powers = np.linalg.lstsq(left, target)[0]
        if np.allclose(left @ powers, target, atol=1e-9):
            # The triangle has the same null space, and needs no matrix of rules by rules.
            free = null_space(np.linalg.qr(left, mode="r"), np.finfo(float).eps * max(left.shape))
            determined = np.abs(free).sum(axis=1) < 1e-9
            return {
                name: {
                    base: float(power)
                    for base, power in zip(
                        bases if target is right else ["time", _nearest_state(system, name)],
                        row.round(6),
                        strict=False,
                    )
                    if power
                }
                for name, row, known in zip(unknown, powers, determined, strict=False)
                if known
            }
    return {}


def _nearest_state(system: System, parameter: str) -> str:
    """Where the states share a unit, the one to name it after: a state in the same rate."""
    rates = [names_in(flow.rate) for flow in system.flows if parameter in names_in(flow.rate)]
    read = set().union(*rates)
    read |= {lag.state for lag in system.lags if lag.name in read}
    return min(system.visible_states, key=lambda state: state not in read)


class _Rules:
    """Each rule is a vector over the unknowns and then the bases, whose product has no unit."""

    def __init__(self, system: System, unknown: list[str], bases: list[str]) -> None:
        self.system = system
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
        return np.array(self.rules)

    def require(self, expression: sympy.Expr, unit: Array) -> None:
        # A bare number, as in N(t - 1), is taken to be in whatever unit its place needs.
        if names_in(expression):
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
        if expression.is_Mul:
            return sum(map(self.unit, parts), self.none)
        if expression.is_Pow and parts[1].is_number:
            return float(parts[1]) * self.unit(parts[0])
        if isinstance(expression, Select):
            for side in (terms := [p for p in sympy.Add.make_args(parts[0]) if names_in(p)])[1:]:
                self.require(side, self.unit(terms[0]))
            parts = [part for part in parts[1:] if names_in(part)] or [sympy.S.One]
        elif not expression.is_Add:
            parts = (sympy.S.One, *parts)
        first, *others = map(self.unit, parts)
        self.rules += [other - first for other in others]
        return first
