"""Persistent fluctuation or quasi-cycle?"""

import contextlib
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast, overload

import numpy as np

from fitkit._arrays import resolve_seed
from fitkit._errors import DataError, SettingError
from fitkit._provenance import repeatable
from fitkit._warnings import prefixed, warn_of
from fitkit.data._measurements import Culture, Measurements
from fitkit.data._series import Series, as_series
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

    Parameters
    ----------
    series
        A `Series`. For `Measurements`, or several series with `shared`, the result maps each
        culture to its verdict.
    model
        By default, a set of rival structures is weighed by their evidence; a list weighs those
        models instead. One model is judged on its own terms. Measurements, `shared`,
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

    The other arguments are those of `sample`.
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
    one_only = (
        noisy or forcing_period is not None or shared is not None or not isinstance(series, Series)
    )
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

    def on_series(data: Series | Several, bar: Progress) -> list[Verdict]:
        job = Job(choice.seed, threshold, max_steps, bool(steady), bar)
        if len(systems) != 1:
            given = systems, as_series(data), priors, fixed, choice, score_from
            return [classify_rivals(*rivals_for(*given, job.steady), job)]
        (system,) = systems
        whole = set_up(system, data, priors, fixed, choice, score_from, shared)
        if several(data) or (forcing_period is None and not is_driven(whole.observed)):
            return classify_series(whole, job)
        period = None if forcing_period is None else check_period(forcing_period, whole.observed)
        rivals = seasonal_rivals(whole, as_series(data), priors, fixed, choice, period)
        return [classify_seasons(rivals, job._replace(period=period))]

    def on_culture(data: Culture, bar: Progress) -> Verdict:
        check_estimates(system := systems[0], data)
        problems = {
            name: set_up(
                system, data, priors, fixed, replace(choice, hypothesis=name), score_from, shared
            )
            for name in SCORED
        }
        fits = {
            name: sample_problem(x, choice.seed, max_steps, bar) for name, x in problems.items()
        }
        return classify_culture(fits, threshold)

    with Progress(progress) as bar:
        if isinstance(series, Measurements):
            found = {name: on_culture(data, bar) for name, data in series.items()}
        elif isinstance(series, Culture):
            found = {"": on_culture(series, bar)}
        elif cultures := several(series):
            verdicts = _with_outlier_guard(
                lambda x: on_series(dict(zip(cultures, x, strict=True)), bar),
                list(cultures.values()),
            )
            found = dict(zip(cultures, verdicts, strict=True))
        else:
            found = {
                "": _with_outlier_guard(lambda x: on_series(x[0], bar), [as_series(series)])[0]
            }
    alone = not (isinstance(series, Measurements) or several(series))
    for name, verdict in found.items():
        warn_of(prefixed(name, verdict.warnings))
    return found[""] if alone else Verdicts(getattr(series, "name", "cultures"), found)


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
    classify: Callable[[list[Series]], list[Verdict]], cultures: list[Series]
) -> list[Verdict]:
    """Classify, and if there are outliers, classify again without them."""
    found = classify(cultures)
    odd = [find_outliers(problem_of(verdict.posterior).observed) for verdict in found]
    if not any(odd):
        return found
    others = [INCONCLUSIVE] * len(found)
    if any(verdict.verdict != INCONCLUSIVE for verdict in found):
        with contextlib.suppress(DataError):
            others = [x.verdict for x in classify(list(map(without_outliers, cultures, odd)))]
    for place, (own, other) in enumerate(zip(found, others, strict=True)):
        for reason in outlier_guard(own.verdict, other, [x for each in odd for x in each]):
            statement = withheld_statement(reason)
            found[place] = replace(
                own, verdict=INCONCLUSIVE, statement=statement, withheld=(reason.code,)
            )
    return found
