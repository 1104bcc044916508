"""The sentences that describe a replicated experiment, and how it was fitted."""

import numpy as np

from fitkit._format import listing
from fitkit._internals import internals
from fitkit.density._design import Design
from fitkit.density._joint import Joint, design_of
from fitkit.density._problem import Problem

_MOST_NAMED = 8

MARGINAL_SEARCH = (
    "Each culture's own values were integrated out by adaptive Gauss-Hermite quadrature (Pinheiro "
    "and Bates 1995), and that likelihood was maximised within those ranges, starting from the "
    "modes of single cultures."
)
JOINT_SEARCH = (
    "The likelihood was maximised within those ranges by Newton's method, starting from the modes "
    "of single cultures."
)
POOLED = "Each verdict was on a culture typical of its treatment, with no random effect of its own."
TYPICAL = (
    "A contrast compares cultures that are typical of their treatments, with any other factor at "
    "its average."
)


def subject_of(problem: Problem) -> str:
    """What was read: in one line, if it is a replicated experiment."""
    if not (isinstance(problem, Joint) and (design := design_of(problem))):
        return problem.subject()
    return f"{cultures_text(problem, design)}."


def cultures_text(problem: Joint, design: Design) -> str:
    records = [part.observed.data for part in problem.parts.values()]
    kinds = dict.fromkeys(
        f"{x} ({'counts' if x in internals(data).counted else 'not counts'})"
        for data in records
        for x in data.variables
    )
    unit = next((x.time_unit for x in records if x.time_unit), "time")
    start, end = min(x.times[0] for x in records), max(x.times[-1] for x in records)
    factors = "; ".join(_factor_text(design, x) for x in design.factors)
    return (
        f"{len(records)} cultures{f' ({factors})' * bool(factors)}, each with "
        f"{_span([len(x.times) for x in records])} records of {listing(kinds)} between {unit} "
        f"{start:g} and {end:g}"
    )


def _factor_text(design: Design, factor: str) -> str:
    column = design.table[factor]
    levels: list = design.levels.get(factor) or sorted(set(column))
    if len(levels) > _MOST_NAMED:
        ends = "" if factor in design.levels else f" from {levels[0]:g} to {levels[-1]:g}"
        return f"{len(levels)} levels of {factor}{ends}"
    told = [
        f"{(column == x).sum()} {f'under {x}' if isinstance(x, str) else f'at {x:g}'}"
        for x in levels
    ]
    return f"{factor}: {listing(told)}"


def _span(values: list[int]) -> str:
    return " to ".join(map(str, dict.fromkeys([np.min(values), np.max(values)])))


def design_text(problem: Joint, design: Design) -> list[str]:
    told = []
    for name in design.modelled:
        what = f"The logarithm of {name}" if problem.space.priors[name].logarithmic else name
        terms = [
            f"depended on {x} (with {design.levels[x][0]} as the reference)"
            if x in design.levels
            else f"was linear in {x}"
            for x in design.effects.get(name, ())
        ]
        chance = (
            "had a normal random effect of culture"
            if name in design.random
            else "was otherwise the same in every culture"
        )
        told.append(f"{what} {listing([*terms, chance])}.")
    if any(len(factors) > 1 for factors in design.effects.values()):
        told.append("Effects were additive, with no interactions.")
    if problem.shared:
        told.append(f"All cultures shared {listing(problem.shared)}.")
    if any(note.code == "unreplicated" for note in design.notes):
        told.append("There were no replicates, so treatment was confounded with culture.")
    return [*told, "Cultures were independent, given their parameters."]
