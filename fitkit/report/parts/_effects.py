"""What a replicated experiment showed: its contrasts, and the spread among its cultures."""

import itertools
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, cast

import numpy as np

from fitkit._arrays import Array
from fitkit._errors import SettingError
from fitkit._format import estimate, listing, number, probability, with_error
from fitkit._internals import internals
from fitkit._result import Result, plain
from fitkit._warnings import FitkitWarning
from fitkit.density._cycle_quantities import CYCLE_QUANTITIES
from fitkit.density._design import Design, Term, spread_name
from fitkit.density._joint import design_of
from fitkit.density._problem import Problem, problem_of
from fitkit.inference._fit import Fit
from fitkit.inference._posterior import Posterior
from fitkit.report._table import Table
from fitkit.report.parts._tables import unit_of
from fitkit.verdict._verdict import Verdicts

# Further rows for the table of contrasts, which a command's --contrast asks for.
_asked: ContextVar[Sequence["Contrast"]] = ContextVar("asked", default=())
_refused: ContextVar[Sequence[str]] = ContextVar("refused", default=())

_MOST_PAIRED = 4  # levels; with more, each is compared with the first alone
_MOST_TOLD = 6


class Contrast(NamedTuple):
    """A slope has no `level`. A best fit has a standard `error`, and no interval."""

    name: str
    factor: str
    level: str | float | None
    reference: str | float | None
    ratio: bool
    value: float
    lower: float = np.nan
    upper: float = np.nan
    p_greater: float = np.nan
    error: float = np.nan

    def as_record(self) -> dict[str, Any]:
        """With the columns of `Posterior.contrast`."""
        told = {key: getattr(self, key) for key in ("name", "factor", "level", "reference")}
        told["ratio" if self.ratio else "difference"] = self.value
        sure = {"lower": self.lower, "upper": self.upper, "p_greater": self.p_greater}
        return told | sure | {"stderr": self.error}


def contrasts_of(result: Fit | Posterior) -> list[Contrast]:
    """Those of every effect."""
    problem, found = problem_of(result), []
    design = cast(Design, design_of(problem))
    for name, factors in design.effects.items():
        ratio = problem.space.priors[name].logarithmic
        for factor in factors:
            for level, reference in _pairs(design, factor, isinstance(result, Posterior)):
                term, head = Term(name, factor, level).name, (name, factor, level, reference, ratio)
                if isinstance(result, Fit):
                    item = result.params[term]
                    value, error = item.value, item.stderr or np.nan
                    value, error = (
                        (np.exp(value), np.exp(value) * error) if ratio else (value, error)
                    )
                    found.append(Contrast(*head, value, error=error))
                    continue
                change = _draws(result, term)
                if reference is not None:
                    change = change - _draws(result, Term(name, factor, reference).name)
                value, lower, upper = np.quantile(
                    np.exp(change) if ratio else change, [0.5, 0.025, 0.975]
                )
                found.append(Contrast(*head, value, lower, upper, (change > 0).mean()))
    return found


@contextmanager
def comparing(result: Result, names: Sequence[str]) -> Iterator[dict[str, Any]]:
    """Within it, pages also compare these quantities. It gives every contrast, as keys for JSON.

    A quantity that no effect moves gets a sentence, since an error here would lose the run.
    """
    fitted = result.posterior if isinstance(result, Verdicts) else result
    design = design_of(problem_of(fitted)) if isinstance(fitted, Fit | Posterior) else None
    if names and not (design and design.effects and isinstance(fitted, Posterior)):
        raise SettingError("--contrast needs a result of sample or cycles with --effect. Drop it.")
    if not (design and design.effects):
        yield {}
        return
    asked, refused = [], []
    for name, factor in itertools.product(dict.fromkeys(names), design.factors):
        try:
            if factor not in design.effects.get(name, ()) or factor not in design.levels:
                asked += _derived_contrasts(cast(Posterior, fitted), name, factor)
        except SettingError as error:
            refused.append(str(error))
    rows = [*contrasts_of(cast(Fit | Posterior, fitted)), *asked]
    tokens = _asked.set(asked), _refused.set(list(dict.fromkeys(refused)))
    try:
        yield {"contrasts": plain([x.as_record() for x in rows])}
    finally:
        _asked.reset(tokens[0])
        _refused.reset(tokens[1])


def _derived_contrasts(posterior: Posterior, name: str, factor: str) -> list[Contrast]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitkitWarning)  # the page says all of them
        table = posterior.contrast(name, factor)
    return [
        Contrast(name, factor, level, reference, "ratio" in table, *numbers)
        for level, reference, *numbers in table.itertuples(index=False)
    ]


def _pairs(design: Design, factor: str, every: bool) -> list[tuple[str | None, str | None]]:
    if not (levels := design.levels.get(factor)):
        return [(None, None)]
    if every and len(levels) <= _MOST_PAIRED:
        return [(level, reference) for reference, level in itertools.combinations(levels, 2)]
    return [(level, levels[0]) for level in levels[1:]]


def _draws(posterior: Posterior, name: str) -> Array:
    """A first level has no coefficient, and counts as zero."""
    if name in posterior.draws:
        return posterior.draws[name].to_numpy()
    return np.full(len(posterior.draws), posterior.fixed.get(name, 0.0))


def _shown(item: Contrast) -> list[str]:
    if np.isnan(item.p_greater):
        return with_error(item.value, item.error)
    value, ends = estimate(item.value, item.lower, item.upper)
    # Rounding must not hide on which side of no effect an interval ends.
    if item.ratio and any(float(x) == 1 for x in ends.split(" to ") if x[0].isdigit()):
        digits = next(
            (n for n in range(3, 7) if "1" not in (f"{item.lower:.{n}g}", f"{item.upper:.{n}g}")), 3
        )
        return [
            number(item.value, digits),
            f"{number(item.lower, digits)} to {number(item.upper, digits)}",
        ]
    return [value, ends]


def _between(item: Contrast) -> tuple[str, str]:
    if isinstance(item.level, str):
        return f"under {item.level}", f"under {item.reference}"
    return f"at {item.factor} {item.level:g}", f"at {item.reference:g}"


def _sentence(problem: Problem, item: Contrast, explain: bool) -> str:
    parameter = problem.space.parameters.get(item.name)
    what = (
        f"{item.name}, the {parameter.about},"
        if explain and parameter and parameter.about
        else item.name
    )
    what = f"The {what.replace('_', ' ')}" if not parameter and what in CYCLE_QUANTITIES else what
    if np.isnan(item.value):
        return f"{item.name} has no contrast, since too many draws give it no finite value."
    value, spread = _shown(item)
    unit = "" if item.ratio else f" {unit_of(problem, item.name, words=True)}".rstrip()
    if item.level is None:
        verb = "is multiplied by" if item.ratio else "changes by"
        told = f"{verb} {value}{unit} for each unit of {item.factor}"
    else:
        level, reference = _between(item)
        told = (
            f"is {value} times as great {level} as {reference}"
            if item.ratio
            else f"differs by {value}{unit} {level} from its value {reference}"
        )
    if np.isnan(item.p_greater):
        return f"{what} {told}" + (f" (± {spread})." if spread != "–" else ".")
    none = int(item.ratio)
    unclear = ", so the data do not show an effect, nor rule out one within that interval"
    return (
        f"{what} {told} (95% interval {spread}){unclear * bool(item.lower <= none <= item.upper)}."
    )


def _spreads(result: Fit | Posterior) -> list[tuple[str, list[str]]]:
    """For a positive parameter, the coefficient of variation."""
    problem, found = problem_of(result), []
    design = cast(Design, design_of(problem))
    summary = result.summary()
    for name in design.random:
        key, relative = spread_name(name), problem.space.priors[name].logarithmic
        if key in design.fixed:
            sizes = np.array([design.fixed[key]])
        else:
            columns = ["estimate"] if isinstance(result, Fit) else ["median", "lower", "upper"]
            sizes = summary.loc[key, columns].to_numpy(float)
        shown = [
            f"{number(100 * np.sqrt(np.expm1(x**2)), 2)}%" if relative else number(x, 2)
            for x in sizes
        ]
        found.append(
            (name, [shown[0], " to ".join(shown[1:]) or ("fixed" if key in design.fixed else "–")])
        )
    return found


def effects_in_words(result: Fit | Posterior) -> str:
    """Empty unless it is a replicated experiment."""
    if not (design := design_of(problem := problem_of(result))):
        return ""
    contrasts = [*contrasts_of(result), *_asked.get()]
    first = {None, *(levels[0] for levels in design.levels.values())}
    chosen = [x for x in contrasts if x.reference in first or x.factor not in design.levels]
    chosen = contrasts if len(contrasts) <= _MOST_TOLD else chosen[:_MOST_TOLD]
    told = [
        _sentence(problem, x, explain=x.name not in [y.name for y in chosen[:place]])
        for place, x in enumerate(chosen)
    ]
    told += ["The table has the other contrasts."] * (len(contrasts) > len(chosen))
    told += _refused.get()
    if any(note.code == "unreplicated" for note in design.notes):
        told.append("With no replicates, this compares cultures and not treatments.")
    among = "cultures that were treated alike" if design.effects else "cultures"
    spreads = []
    for name, (size, ends) in _spreads(result):
        unit = "" if size.endswith("%") else f" {unit_of(problem, name, words=True)}".rstrip()
        spreads.append(f"{name} varies by {size}{unit}" + f" ({ends})" * (ends != "–"))
    return " ".join([*told, *([f"Among {among}, {listing(spreads)}."] if spreads else [])])


def effect_tables(result: Fit | Posterior) -> list[Table]:
    problem, sampled, found = problem_of(result), isinstance(result, Posterior), []
    if not design_of(problem):
        return []
    rows = [
        [
            x.name,
            f"each unit of {x.factor}"
            if x.level is None
            else " against ".join(side.split(" ", 1)[1] for side in _between(x)),
            "ratio" if x.ratio else "difference",
            *_shown(x),
            *([share_of_draws(x.p_greater, result)] if isinstance(result, Posterior) else []),
        ]
        for x in (*contrasts_of(result), *_asked.get())
    ]
    sure = ["median", "95% interval"] if sampled else ["estimate", "standard error"]
    if rows:
        header = [
            "quantity",
            "comparison",
            "as a",
            *sure,
            *["probability of an increase"] * sampled,
        ]
        found.append(Table("contrasts", "Contrasts", header, rows, header[3:]))
    rows = [
        [
            name,
            *shown[: 1 + sampled],
            "coefficient of variation"
            if shown[0].endswith("%")
            else f"standard deviation {unit_of(problem, name, words=True)}".rstrip(),
        ]
        for name, shown in _spreads(result)
    ]
    if rows:
        header = ["parameter", *sure[: 1 + sampled], "as a"]
        found.append(Table("spread", "Spread among cultures", header, rows, header[1:-1]))
    return found


def replication_advice(problem: Problem) -> list[str]:
    if not (design := design_of(problem)):
        return []
    told = ["More cultures, or a longer run. fitkit plan says which would help more."]
    shared = [
        x for x in getattr(problem, "shared", ()) if problem.space.parameters[x].role == "dynamics"
    ]
    if shared:
        told.append(
            f"Differences among cultures in {listing(shared, 'or')}, which were not allowed. They "
            "can pass for differences in another parameter. Allow them with random (--random) or "
            "effects (--effect)."
        )
    return told if design.modelled else []


def share_of_draws(share: float, posterior: Posterior) -> str:
    """No draw on one side does not make that side impossible."""
    least = min(3 / max(internals(posterior).chains.effective_size.min(), 1), 0.5)
    if share < least:
        return probability(least, "at most")
    return probability(1 - least, "at least") if share > 1 - least else probability(share)
