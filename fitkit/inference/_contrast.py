"""How a quantity differs between treatments, in the cultures that are typical of them."""

import itertools

import numpy as np
import pandas as pd

from fitkit._arrays import Array
from fitkit._errors import SettingError, choices
from fitkit._format import listing
from fitkit._warnings import CodedWarning, warn, warn_of
from fitkit.density._cycle_quantities import CYCLE_QUANTITIES, cycle_quantities
from fitkit.density._design import Design
from fitkit.density._joint import Joint
from fitkit.density._problem import Member
from fitkit.samplers._draws import Draws

_MOST_LEVELS = 5  # of a number: beyond that, only its ends are compared
_DRAWS_FOR_ROOTS = 4096
_LEAST_DEFINED = 0.975  # of the draws, or an interval would be of a chosen part of them


def typical_member(problem: Joint, conditions: pd.DataFrame) -> Member:
    """A culture as it would be with no departure of its own. `conditions` is one row of a design.

    The culture is one of those conditions, and is as free of fixed values as any.
    """
    assert problem.design
    table = problem.design.table[list(conditions)]
    alike = table.index[(table == conditions.iloc[0]).all(axis=1)]
    name = max(alike, key=lambda x: len(problem.parts[x].space.names))
    return Member(name, problem.parts[name], problem.layout.typical(name, conditions))


def contrast_table(draws: Draws, name: str, factor: str | None) -> pd.DataFrame:
    problem = draws.problem
    if not (isinstance(problem, Joint) and problem.design and problem.design.effects):
        raise SettingError(
            "A contrast needs a fit of several cultures with effects, as in "
            f'effects={{"N0": "{factor or "treatment"}"}} (--effect). One made from the cultures\' '
            "own draws would take each count for a replicate, and be far too sure."
        )
    design = problem.design
    factor = _factor(design, factor)
    levels: list = design.levels.get(factor) or sorted(set(design.table[factor]))
    if factor not in design.levels and len(levels) > _MOST_LEVELS:
        levels = [levels[0], levels[-1]]
    members = {x: typical_member(problem, pd.DataFrame({factor: [x]})) for x in levels}
    values = {level: _values(draws, member, name) for level, member in members.items()}
    first = values[levels[0]]
    moved = [k for k, names in design.effects.items() if factor in names]
    finite = np.isfinite(first)
    if finite.any() and all(
        np.allclose(x[finite], first[finite], 1e-9, 0) for x in values.values()
    ):
        raise SettingError(
            f"In this fit {factor} acts only on {listing(moved)}, so {name} was taken to be the "
            f"same under every {factor}. Give an effect to a parameter that it depends on."
        )
    positive = all((x[np.isfinite(x)] > 0).all() for x in values.values())
    rows = [
        (level, reference, *_compared(values[level], values[reference], positive, name))
        for reference, level in itertools.combinations(levels, 2)
    ]
    warn_of(design.notes)
    columns = ["level", "reference", "ratio" if positive else "difference"]
    return pd.DataFrame(rows, columns=[*columns, "lower", "upper", "p_greater"])


def _factor(design: Design, factor: str | None) -> str:
    if factor is None and len(design.factors) == 1:
        return design.factors[0]
    if factor not in design.factors:
        told = "Name a factor." if factor is None else f"No parameter has an effect of {factor!r}."
        raise SettingError(f"{told} {choices(factor, design.factors)}")
    return str(factor)


def _values(draws: Draws, member: Member, name: str) -> Array:
    part, own = member.problem, member.own(draws.chains.flat).clip(0, 1)
    if name in part.space.names:
        return part.space.values(own)[:, part.space.names.index(name)]
    if name in part.space.fixed:
        return np.full(len(own), part.space.fixed[name])
    if name in (derived := part.derived(own)):
        return derived[name]
    some = part.space.sets(own[:: 1 + len(own) // _DRAWS_FOR_ROOTS])
    if name in CYCLE_QUANTITIES and (found := cycle_quantities(part, some)):
        return found[name]
    known = [*part.space.names, *derived, *(CYCLE_QUANTITIES if part.needs_equilibrium else ())]
    raise SettingError(f"This fit has no quantity {name!r}. {choices(name, known)}")


def _compared(level: Array, reference: Array, ratio: bool, name: str) -> list[float]:
    defined = np.isfinite(level) & np.isfinite(reference)
    if defined.mean() < _LEAST_DEFINED:
        warn(
            CodedWarning(
                "not-identified",
                f"{name} has a finite value under both treatments in only {defined.mean():.0%} of "
                "the draws, so it has no contrast. Compare damping_rate instead.",
            )
        )
        return [np.nan] * 4
    level, reference = level[defined], reference[defined]
    change = level / reference if ratio else level - reference
    return [*np.quantile(change, [0.5, 0.025, 0.975]), float((level > reference).mean())]
