"""The totals that a model's equations conserve.

Each rate of change is a sum of terms. A weighted sum of the states is conserved if every term
cancels in it. A term may also cancel against its own past: if x' = g(t) - g(t - d), then x less the
integral of g over the last d is conserved, and at rest that integral is d g.

Each total makes the equilibria a family, and gives the characteristic equation a root at zero.
"""

import functools
import json
import re
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import sympy
from sympy.polys.matrices import DomainMatrix

from fitkit._errors import ModelError
from fitkit.equations._expressions import TIME, evaluate, names_in, show
from fitkit.equations._schema import read_system
from fitkit.equations._system import System

_MOST_TERMS = 64  # that one product is multiplied out to
_LEAST_SIZE = 20  # a smaller number under a mass-action term is no population size

Terms = dict[sympy.Expr, sympy.Expr]  # each term, and its coefficient of parameters


@dataclass(frozen=True)
class Total:
    """`counted` + `in_transit` is constant, where the second is what the delays hold at rest.

    A stage is a total that is zero when a state holds just those who entered it within a delay.
    `size` is the population size that a mass-action flow out of the state `bulk` is divided by.
    """

    counted: sympy.Expr
    in_transit: sympy.Expr
    is_stage: bool
    pivot: int = 0  # a state whose own equation follows from the others and the totals
    size: sympy.Expr | None = None
    bulk: str | None = None

    @property
    def at_rest(self) -> sympy.Expr:
        return self.counted + self.in_transit

    def __str__(self) -> str:
        return show(self.at_rest)


@functools.lru_cache(maxsize=256)
def conserved_totals(system: System) -> tuple[Total, ...]:
    """Independent totals, with those of the states alone first."""
    drifts, shown = _drifts(system), len(system.visible_states)
    shifted = [[(*_shifted(system, term), c) for term, c in x.items()] for x in drifts]
    undelayed: list[Terms] = [defaultdict(lambda: sympy.S.Zero) for _ in drifts]
    for terms, parts in zip(undelayed, shifted, strict=True):
        for term, _, coefficient in parts:
            terms[term] += coefficient
    if not (every := _cancelling(undelayed)):
        return ()
    states = sympy.symbols(system.state_names)
    resting = {sympy.Symbol(x): chain.source for chain in system.chains for x in chain.helpers}
    resting |= {sympy.Symbol(memory.helper): sympy.S.Zero for memory in system.memories}

    def total_of(weights: list[sympy.Expr]) -> Total:
        parts = [w * x for w, x in zip(weights, states, strict=False)]
        for weight, terms in zip(weights, shifted, strict=False):
            parts += [weight * c * delay * term for term, delay, c in terms]
        held = sympy.Add(*parts[shown:]).xreplace(resting)
        return Total(sympy.Add(*parts[:shown]), held, bool(_typical([held])[0] < 0))

    found = [total_of(weights) for weights in _cancelling(drifts[:shown])]
    found += sorted(map(total_of, every), key=lambda total: not total.is_stage)
    kept: list[Total] = []
    eliminated: list[np.ndarray] = []
    for total in found:
        row = _typical([total.counted.diff(x) for x in states[:shown]])
        own = row != 0
        for other, earlier in zip(kept, eliminated, strict=True):
            row = row - earlier * row[other.pivot] / earlier[other.pivot]
        if (left := np.abs(row) > 1e-9 * np.abs(row).max(initial=1e-3)).any():
            pivot = int((left * (1 + own)).argmax())
            kept.append(_with_size(system, replace(total, pivot=pivot)))
            eliminated.append(row)
    return tuple(kept)


@functools.lru_cache(maxsize=256)
def zero_roots(system: System) -> int:
    """How many totals lie within the states that take part in the feedback."""
    totals, names = conserved_totals(system), system.visible_states
    idle = [sympy.Symbol(x) for i, x in enumerate(names) if i not in system.active_states]
    if not (totals and idle):
        return len(totals)
    weights = _typical([total.counted.diff(x) for total in totals for x in idle])
    return len(totals) - int(np.linalg.matrix_rank(weights.reshape(len(totals), -1)))


def _drifts(system: System) -> list[Terms]:
    variables = {TIME.name, *system.covariates, *system.state_names, *(x.name for x in system.lags)}

    def multiplied_out(part: sympy.Expr) -> list[tuple[sympy.Expr, sympy.Expr]]:
        if part.is_Add and names_in(part) & variables:
            return [pair for term in part.args for pair in multiplied_out(term)]
        if not part.is_Mul:
            return [(part, sympy.S.One) if names_in(part) & variables else (sympy.S.One, part)]
        pairs = [(sympy.S.One, sympy.S.One)]
        for factor in part.args:
            inner = multiplied_out(factor)
            inner = inner if len(inner) * len(pairs) <= _MOST_TERMS else [(factor, sympy.S.One)]
            pairs = [(x * y, a * b) for x, a in pairs for y, b in inner]
        return pairs

    drifts: list[Terms] = [defaultdict(lambda: sympy.S.Zero) for _ in system.states]
    for terms, change in zip(drifts, system.drift, strict=True):
        for term, coefficient in multiplied_out(change):
            terms[term] += coefficient
    return drifts


def _shifted(system: System, term: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """A term that reads one moment of the past as it was then, and how long ago that is."""
    used = names_in(term)
    lags = [lag for lag in system.lags if lag.name in used]
    if len({lag.delay for lag in lags}) != 1 or used & {*system.state_names, *system.covariates}:
        return term, sympy.S.Zero
    if lags[0] in system.varying_lags:
        return term, sympy.S.Zero
    present = {sympy.Symbol(lag.name): sympy.Symbol(lag.state) for lag in lags}
    return term.xreplace(present | {TIME: TIME + lags[0].delay}), lags[0].delay


def _typical(expressions: list[sympy.Expr]) -> np.ndarray:
    """Their values where every name has one that is nothing special."""
    names = sorted(set().union(*map(names_in, expressions)))
    values = dict(zip(names, np.random.default_rng(0).uniform(0.3, 0.9, len(names)), strict=True))
    return np.array([float(evaluate(x, values)) for x in expressions])


def _cancelling(drifts: list[Terms]) -> list[list[sympy.Expr]]:
    """A basis, in echelon form, of the weights at which every term cancels."""
    terms = list(dict.fromkeys(term for drift in drifts for term in drift))
    rows = [[drift.get(term, sympy.S.Zero) for drift in drifts] for term in terms]
    if not rows:
        return []
    # Exact algebra is slow, so numbers first show whether there is anything to find.
    numbers = _typical([x for row in rows for x in row]).reshape(len(rows), -1)
    if np.isfinite(numbers).all():
        numbers /= np.abs(numbers).max(axis=1, keepdims=True).clip(1e-300)
        if np.linalg.matrix_rank(numbers, tol=1e-11) == len(drifts):
            return []
    matrix = sympy.Matrix(rows)
    # To the algebra, a function or a power of the parameters is just another name.
    opaque = [x for x in matrix.atoms(sympy.Function, sympy.Pow) if not _is_reciprocal(x)]
    names = {x: sympy.Dummy() for x in sorted(opaque, key=sympy.default_sort_key)}
    exact = {x: sympy.Rational(f"{float(x):.13g}") for x in matrix.atoms(sympy.Float)}
    basis = DomainMatrix.from_Matrix(matrix.xreplace(names | exact)).to_field().nullspace()
    if not basis.shape[0]:
        return []
    weights = basis.rref()[0].to_Matrix().xreplace({name: x for x, name in names.items()})
    return [list(row) for row in weights.tolist()]


def _is_reciprocal(part: sympy.Expr) -> bool:
    return bool(part.is_Pow and part.exp == -1 and part.base.is_Symbol)


def _with_size(system: System, total: Total) -> Total:
    """With the N of a flow such as beta * S * I / N among its states, if there is just one."""
    members = names_in(total.counted) & {*system.state_names}
    if total.is_stage or any(total.counted.diff(sympy.Symbol(x)) != 1 for x in members):
        return total
    written, constants = _with_named_divisors(system)
    present = {sympy.Symbol(lag.name): sympy.Symbol(lag.state) for lag in written.lags}
    contacts, elsewhere = [], set()
    for flow in (flow for flow in written.flows if flow.source in members):
        rate = flow.rate.xreplace(present)
        mixed = [rate.diff(sympy.Symbol(flow.source), sympy.Symbol(x)) for x in sorted(members)]
        if not any(x != 0 for x in mixed):
            elsewhere |= names_in(rate)
        contacts += [(flow.source, x) for x in mixed if x != 0 and not names_in(x) & members]
    timed = {x.name for x in system.parameters if x.unit and x.unit.get("time")}
    allowed = {*system.parameter_names, *constants} - elsewhere - timed
    sizes: dict[sympy.Expr, str | None] = {}
    for source, contact in contacts:
        number, factors = sympy.factor_terms(contact).as_coeff_mul()
        named = [x.base for x in factors if _is_reciprocal(x) and x.base.name in allowed]
        if not named and number.p == 1 and number.q >= _LEAST_SIZE:
            named = [1 / number]
        sizes |= {constants.get(str(size), size): source for size in named}
    if len(sizes) != 1:
        return total
    ((size, bulk),) = sizes.items()
    return replace(total, size=size, bulk=bulk)


def _with_named_divisors(system: System) -> tuple[System, dict[str, sympy.Expr]]:
    """The model read again with the constants that it divides by left as names, and their values.

    Once a constant is a number, it can no longer be told from the other numbers in its term.
    """
    document = json.loads(system.definition or "{}").get("file", {})
    constants, text = document.get("constants", {}), json.dumps(document, ensure_ascii=False)
    divisors = {
        name: sympy.sympify(value)
        for name, value in constants.items()
        if re.search(rf"/\s*{re.escape(name)}\b", text)
    }
    if not divisors:
        return system, {}
    others = {name: value for name, value in constants.items() if name not in divisors}
    try:
        return read_system(document | {"constants": others}), divisors
    except ModelError:  # one of them has to be a number, as the stages of a delay do
        return system, {}
