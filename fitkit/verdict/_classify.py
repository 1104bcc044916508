"""Persistent fluctuation or quasi-cycle?"""

import contextlib
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast, overload

import numpy as np
import pandas as pd

from fitkit._arrays import resolve_seed
from fitkit._errors import DataError, SettingError
from fitkit._internals import internals
from fitkit._provenance import repeatable
from fitkit._warnings import prefixed, warn_of
from fitkit.data._measurements import Culture, Measurements
from fitkit.data._series import Series, as_series
from fitkit.density._design import Sharing, design_table
from fitkit.density._joint import Joint
from fitkit.density._problem import problem_of
from fitkit.density._seasons import is_driven
from fitkit.density._set_up import Several, set_up, several
from fitkit.diagnostics._outliers import find_outliers, without_outliers
from fitkit.dynamics._stability import MIN_COHERENCE, check_min_coherence
from fitkit.equations._system import System
from fitkit.inference._sample import sample_problem
from fitkit.likelihoods._interface import Choice
from fitkit.likelihoods._measurements import SCORED
from fitkit.likelihoods._registry import traits_of
from fitkit.models._catalogue import ModelLike, system_of
from fitkit.models._starts import named_starts
from fitkit.models._values import as_mapping
from fitkit.runtime._checkpoint import Checkpoint, checkpointed
from fitkit.runtime._progress import Progress
from fitkit.verdict._decide import INCONCLUSIVE
from fitkit.verdict._forcing import check_period
from fitkit.verdict._from_measurements import check_estimates, classify_culture
from fitkit.verdict._from_rivals import classify_rivals
from fitkit.verdict._from_seasons import classify_seasons, seasonal_rivals
from fitkit.verdict._from_series import classify_series
from fitkit.verdict._from_treatments import classify_treatments
from fitkit.verdict._guards import outlier_guard
from fitkit.verdict._rivals import FIRST, rivals_for
from fitkit.verdict._statements import withheld_statement
from fitkit.verdict._verdict import Verdict, Verdicts
from fitkit.verdict._weighing import Job

Models = ModelLike | Sequence[ModelLike] | None


@overload
def classify_cycles(
    series: Measurements | Several, model: Models = ..., seed: int | None = ..., **options: Any
) -> Verdicts: ...
@overload
def classify_cycles(
    series: Series | Culture, model: Models = ..., seed: int | None = ..., **options: Any
) -> Verdict: ...
@checkpointed  # type: ignore[misc]
@repeatable("fk.classify_cycles")
def classify_cycles(
    series: Series | Culture | Measurements | Several,
    model: Models = None,
    seed: int | None = 1,
    *,
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    history: float | Mapping[str, float] | None = None,
    likelihood: str | None = None,
    score_from: float | None = None,
    step: float | None = None,
    particles: int | None = None,
    statistics: Any = None,
    simulations: int | None = None,
    shared: Collection[str] | None = None,
    effects: Mapping[str, str | Sequence[str]] | None = None,
    random: Collection[str] | None = None,
    design: pd.DataFrame | None = None,
    forcing_period: float | None = None,
    steady: bool = False,
    min_coherence: float = MIN_COHERENCE,
    max_steps: int | None = None,
    checkpoint: Checkpoint = True,
    progress: bool = True,
) -> Verdict | Verdicts:
    """Decide whether a cycle is a persistent fluctuation or a quasi-cycle.

    A verdict needs a probability of 0.95 and a converged sampler. Each of the result's `warnings`
    is also issued as a `FitkitWarning`.

    The other arguments are those of `sample`.

    Parameters
    ----------
    series
        A `Series`. For `Measurements`, or several series with `shared`, the result maps each
        culture to its verdict. With `effects` or `random` it maps each treatment to one, which is
        on a typical culture and rests on all the replicates.
    model
        By default, a set of rival structures is weighed by their evidence; a list weighs those
        models instead. One model is judged on its own terms. Measurements, several cultures,
        `forcing_period` and the noisy likelihoods need one model, by default "nicholson". So does
        a start or a history, unless the models are listed.
    priors, fixed
        With no model named, these are for "nicholson", and reach each rival that has a parameter
        with the same meaning. With a list, they are as in `compare`.
    steady
        Conditions were constant, so no season of unknown period is weighed.
    forcing_period
        The period of the seasons. The verdict is then whether the population has a cycle of its
        own. A model whose rates hold `t` is taken as it is, and any other is weighed with and
        without seasons in its births and deaths.
    min_coherence
        The coherence number above which a damped oscillation counts as a quasi-cycle.

    Notes
    -----
    In JSON, `steady` records that argument, and the cycle's four quantities lie under `cycle`. With
    `effects` or `random`, up to three cultures of each treatment are checked against the flexible
    model.
    """
    refuse_one_sided(likelihood)
    threshold = check_min_coherence(min_coherence)
    if not isinstance(steady, bool | np.bool_):
        raise SettingError(f"steady must be True or False; got {steady!r}.")
    if steady and forcing_period is not None:
        raise SettingError(
            "steady says that there are no seasons, and forcing_period that there may be. Drop one."
        )
    noisy = likelihood is not None and traits_of(likelihood).noisy
    sharing = Sharing(shared, effects, random, design)
    joined = any(x is not None for x in sharing)
    one_only = noisy or forcing_period is not None or joined or not isinstance(series, Series)
    said = [*as_mapping(priors, "priors"), *as_mapping(fixed, "fixed")]
    started = history is not None or bool(named_starts(system_of(FIRST), said))
    systems = systems_of(model) or ([system_of(FIRST)] if one_only or started else [])
    if one_only and len(systems) > 1:
        raise SettingError(
            "Rivals are weighed on one series, by a Kalman filter and with no forcing_period. "
            "Name one model, or use compare."
        )
    choice = Choice(
        likelihood,
        step,
        particles,
        statistics,
        simulations,
        None,
        resolve_seed(seed),
        threshold,
        "classify_cycles",
        history,
    )
    if forcing_period is not None and (
        isinstance(series, Culture | Measurements) or several(series)
    ):
        raise SettingError("forcing_period applies only to one series. Drop it, or use compare.")

    def on_series(data: Series | Several, bar: Progress) -> Verdicts:
        job = Job(choice.seed, threshold, max_steps, bool(steady), bar)
        if len(systems) != 1:
            given = systems, as_series(data), priors, fixed, choice, score_from
            return _named([""], [classify_rivals(*rivals_for(*given, job.steady), job)])
        (system,) = systems
        whole = set_up(system, data, priors, fixed, choice, score_from, sharing)
        if sharing.hierarchical:
            return classify_treatments(cast(Joint, whole), job)
        if several(data) or (forcing_period is None and not is_driven(whole.observed)):
            return _named([x.name for x in whole.members], classify_series(whole, job))
        period = None if forcing_period is None else check_period(forcing_period, whole.observed)
        rivals = seasonal_rivals(whole, as_series(data), priors, fixed, choice, period)
        return _named([""], [classify_seasons(rivals, job._replace(period=period))])

    def on_culture(data: Culture, bar: Progress) -> Verdict:
        check_estimates(system := systems[0], data)
        problems = {
            name: set_up(
                system, data, priors, fixed, replace(choice, hypothesis=name), score_from, sharing
            )
            for name in SCORED
        }
        fits = {
            name: sample_problem(x, choice.seed, max_steps, bar) for name, x in problems.items()
        }
        return classify_culture(fits, threshold)

    with Progress(progress) as bar:
        if isinstance(series, Measurements):
            found = Verdicts(series.name, {name: on_culture(x, bar) for name, x in series.items()})
        elif isinstance(series, Culture):
            found = _named([""], [on_culture(series, bar)])
        elif cultures := several(series):
            if sharing.hierarchical:
                sharing = sharing._replace(design=design_table(series, design, list(cultures)))
            found = _with_outlier_guard(lambda x: on_series(x, bar), cultures)
        else:
            found = _with_outlier_guard(lambda x: on_series(x[""], bar), {"": as_series(series)})
    whole = found.posterior.warnings if found.posterior else ()
    warn_of(whole)
    for name, verdict in found.items():
        warn_of(prefixed(name, (x for x in verdict.warnings if x not in whole)))
    return found if isinstance(series, Measurements) or several(series) else found[""]


def _named(names: Sequence[str], verdicts: Sequence[Verdict]) -> Verdicts:
    return Verdicts("cultures", dict(zip(names, verdicts, strict=True)))


def systems_of(model: Models) -> list[System]:
    """Empty if no model was named."""
    if not isinstance(model, list | tuple):
        return [] if model is None else [system_of(cast(ModelLike, model))]
    if not model:
        raise SettingError(
            "The list of models is empty. Name some, or leave it out to weigh the usual ones."
        )
    return [system_of(item) for item in model]


def refuse_one_sided(likelihood: str | None) -> None:
    if likelihood is not None and (bias := traits_of(likelihood).bias):
        raise SettingError(
            f"The {likelihood} likelihood {bias}, so it cannot give a verdict. "
            "Leave likelihood out, to get the usual one."
        )


def _with_outlier_guard(
    classify: Callable[[dict[str, Series]], Verdicts], cultures: dict[str, Series]
) -> Verdicts:
    """Classify, and if there are outliers, classify again without them."""
    found = classify(cultures)
    fitted = [found.posterior] if found.posterior else [x.posterior for x in found.values()]
    odd = [find_outliers(x.problem.observed) for one in fitted for x in problem_of(one).members]
    if not any(odd):
        return found
    others, guarded = dict.fromkeys(found, INCONCLUSIVE), dict(found)
    if any(verdict.verdict != INCONCLUSIVE for verdict in found.values()):
        with contextlib.suppress(DataError):
            cleaned = zip(cultures, map(without_outliers, cultures.values(), odd), strict=True)
            others = {name: x.verdict for name, x in classify(dict(cleaned)).items()}
    for name, own in found.items():
        for reason in outlier_guard(own.verdict, others[name], [x for each in odd for x in each]):
            statement = withheld_statement(reason)
            guarded[name] = replace(
                own, verdict=INCONCLUSIVE, statement=statement, withheld=(reason.code,)
            )
    return Verdicts(internals(found), guarded, found.posterior, found.crossing)
