"""Which model do the data favour?"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from fitkit._arrays import resolve_seed
from fitkit._errors import DataError, SettingError
from fitkit._internals import internals
from fitkit._provenance import repeatable
from fitkit._warnings import prefixed, warn_of
from fitkit.comparison._comparison import Comparison, ComparisonInternals, conclude
from fitkit.comparison._row_names import telling_names
from fitkit.comparison._scores import baseline_scores, halfway, model_scores
from fitkit.data._measurements import Culture, Measurements
from fitkit.density._problem import Problem, problem_of
from fitkit.density._set_up import Data, set_up
from fitkit.density._several_models import NO_MEASUREMENTS, by_model, check_alike
from fitkit.equations._system import System
from fitkit.inference._fit import Fit
from fitkit.inference._posterior import Posterior
from fitkit.inference._sample import sample_problem
from fitkit.likelihoods._baseline import BASELINE
from fitkit.likelihoods._interface import Choice
from fitkit.likelihoods._registry import traits_of
from fitkit.models._catalogue import Fittable, as_system
from fitkit.models._forcing import forced
from fitkit.runtime._checkpoint import Checkpoint, checkpointed
from fitkit.runtime._progress import Progress
from fitkit.verdict._forcing import check_period
from fitkit.verdict._verdict import Verdict

Entry = Fittable | Fit | Posterior | Verdict


@checkpointed
@repeatable("fk.compare")
def compare(
    models: Sequence[Entry] | Mapping[str, Entry],
    series: Data | None = None,
    seed: int | None = 1,
    *,
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
    likelihood: str | None = None,
    score_from: float | None = None,
    history: float | Mapping[str, float] | None = None,
    step: float | None = None,
    particles: int | None = None,
    statistics: Any = None,
    simulations: int | None = None,
    shared: Collection[str] | None = None,
    forcing_period: float | None = None,
    max_steps: int | None = None,
    checkpoint: Checkpoint = True,
    progress: bool = True,
) -> Comparison:
    """Rank models by their evidence, with AIC and a predictive score, beside a log-ARMA baseline.

    The other arguments are those of `sample`, but the default likelihood is "kalman".

    Parameters
    ----------
    models
        A list of models, or a mapping from the names to show. Without `series`, they are results of
        `fit`, `sample` or `classify_cycles`, which must have scored the same observations by the
        same likelihood. Rows with one model's name are named by how they differ.
    priors, fixed
        A parameter's entry applies to every model that has it. For one model alone, put a mapping
        under that model's name.
    history
        As for `sample`.
    score_from
        By default, the first time that every model can score.
    forcing_period
        Also enter each model with seasonal forcing of this period.
    """
    choice = Choice(
        likelihood,
        step,
        particles,
        statistics,
        simulations,
        seed=resolve_seed(seed),
        call="compare",
        history=history,
    )
    entries = _named(models)
    results = {name: x for name, x in entries.items() if isinstance(x, Fit | Posterior | Verdict)}
    with Progress(progress) as bar:
        if results or series is None:
            others = (series, priors or None, fixed or None, score_from, shared, forcing_period)
            if (
                len(results) < len(entries)
                or any(x is not None for x in others)
                or choice != Choice(seed=choice.seed, call="compare")
            ):
                raise SettingError(
                    "Give compare either models and a series, or earlier results alone: those "
                    "bring their own data, priors and likelihood."
                )
            done = {
                name: x.posterior if isinstance(x, Verdict) else x for name, x in results.items()
            }
            if any(isinstance(x, Posterior) and internals(x).partial for x in done.values()):
                raise SettingError(
                    "A verdict from a joint fit also rests on the other cultures, so it cannot be "
                    "ranked alone. Give compare the models, all the series and shared."
                )
            problems = {name: problem_of(x) for name, x in done.items()}
        else:
            systems = {name: as_system(x) for name, x in entries.items()}  # type: ignore[arg-type]
            given = by_model(priors, "priors", systems), by_model(fixed, "fixed", systems)
            problems = _problems(
                systems, series, *given, choice, score_from, shared, forcing_period
            )
            done = {}
        if not isinstance(models, Mapping):
            names = _renamed(problems, entries)
            problems = {names[key]: x for key, x in problems.items()}
            done = {names[key]: x for key, x in done.items()}
        check_alike(problems)
        found = _run(problems, done, choice.seed, max_steps, bar)
    warn_of(found.warnings, except_for=[x for problem in problems.values() for x in problem.notes])
    return found


def _named(models: Any) -> dict[str, Entry]:
    if (
        isinstance(models, str | PathLike)
        or not isinstance(models, Mapping | Sequence)
        or not models
    ):
        raise SettingError('compare takes a list of models, such as ["nicholson", "hutchinson"].')
    if isinstance(models, Mapping):
        named = {str(name): item for name, item in models.items()}
    else:
        named, seen = {}, Counter[str]()
        for item in models:
            fitted = item.posterior if isinstance(item, Verdict) else item
            system = (
                problem_of(fitted).system
                if isinstance(fitted, Fit | Posterior)
                else as_system(item)
            )
            seen[system.name] += 1
            repeat = seen[system.name]
            named[f"{system.name} ({repeat})" if repeat > 1 else system.name] = item
    if BASELINE in named:
        raise SettingError(f"{BASELINE} is the baseline's name. Give your model another.")
    return named


def _renamed(problems: Mapping[str, Problem], entries: Collection[str]) -> dict[str, str]:
    """The arguments know a repeated model by its number. Its row says how it differs."""
    names = {key: key for key in entries}
    for model in {problems[key].system.name for key in entries}:
        names |= telling_names(
            {k: problems[k] for k in entries if problems[k].system.name == model}
        )
    return names | {f"{key}, forced": f"{name}, forced" for key, name in names.items()}


def _problems(
    systems: Mapping[str, System],
    series: Data,
    priors: Mapping[str, Any],
    fixed: Mapping[str, Any],
    choice: Choice,
    score_from: float | None,
    shared: Collection[str] | None,
    forcing_period: float | None,
) -> dict[str, Problem]:
    if isinstance(series, Culture | Measurements):
        raise DataError(NO_MEASUREMENTS)

    def problem(name: str, system: System) -> Problem:
        return set_up(system, series, priors[name], fixed[name], choice, score_from, shared)

    problems = {name: problem(name, system) for name, system in systems.items()}
    if forcing_period is not None:
        if choice.name and traits_of(choice.name).scores == "spectrum":
            raise SettingError(
                f"The {choice.name} likelihood takes conditions to be steady, so it cannot score "
                "seasonal forcing. Drop one or the other."
            )
        for name, system in systems.items():
            observed = problems[name].observed
            period = check_period(forcing_period, observed)
            problems[f"{name}, forced"] = problem(
                name, forced(system, period, observed.scales.spread)
            )
    firsts = [[member.problem.score_from for member in x.members] for x in problems.values()]
    return {
        name: x.scored_from(np.array(firsts).max(axis=0).tolist()) for name, x in problems.items()
    }


def _run(
    problems: Mapping[str, Problem],
    done: Mapping[str, Fit | Posterior],
    seed: int,
    max_steps: int | None,
    progress: Progress,
) -> Comparison:
    first = next(iter(problems.values()))
    middles = [time for x in first.members if (time := halfway(x.problem)) is not None]
    early = [
        x.problem.observed.until(time).count(x.problem.score_from)
        for x, time in zip(first.members, middles, strict=False)
    ]
    most = max(len(x.problem.space.names) for problem in problems.values() for x in problem.members)
    splits = middles if early and min(early) > max(most, 6) * len(first.observed.channels) else None
    posteriors, rows = {}, {}
    for name, problem in problems.items():
        progress.label, earlier = name, done.get(name)
        posteriors[name] = (
            earlier
            if isinstance(earlier, Posterior)
            else sample_problem(problem, seed, max_steps, progress)
        )
        rows[name] = model_scores(posteriors[name], splits, max_steps, progress)
    progress.label = BASELINE
    rows[BASELINE] = baseline_scores(first, splits, seed, max_steps, progress)
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")
    table = table.sort_values("log_evidence", ascending=False, kind="stable")
    statement, cautions = conclude(table)
    if splits is None:
        cause = (
            "the series is too short to halve"
            if early
            else f"the {first.likelihood.name} likelihood does not predict one value from the past"
        )
        statement += f" There is no predictive score, since {cause}."
    notes = dict.fromkeys(note for problem in problems.values() for note in problem.notes)
    cautions += [
        x
        for name, fit in posteriors.items()
        for x in prefixed(name, (x for x in fit.warnings if x not in notes))
    ]
    held_out = first.count - sum(early) if splits else 0
    return Comparison(
        table, statement, posteriors, (*cautions, *notes), seed, ComparisonInternals(held_out)
    )
