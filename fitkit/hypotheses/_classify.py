"""Persistent fluctuation or quasi-cycle?"""

import contextlib
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any, overload

from fitkit._arrays import resolve_seed
from fitkit._errors import DataError, SettingError, warn
from fitkit._provenance import repeatable
from fitkit.data._measurements import Culture, Measurements
from fitkit.data._series import Series, as_series
from fitkit.dynamics._stability import MIN_COHERENCE, check_min_coherence
from fitkit.hypotheses._from_measurements import check_estimates, classify_culture
from fitkit.hypotheses._from_series import classify_series
from fitkit.hypotheses._scores import observed_in
from fitkit.hypotheses._seasons import check_period
from fitkit.hypotheses._verdict import INCONCLUSIVE, Verdict, Verdicts, decide
from fitkit.inference._checkpoint import Checkpoint, checkpointed
from fitkit.inference._progress import Progress
from fitkit.inference._sample import sample_problem
from fitkit.inference._set_up import Several, set_up, several
from fitkit.likelihoods._choose import Choice
from fitkit.likelihoods._measurements import SCORED
from fitkit.likelihoods._suspects import named, suspects, without
from fitkit.models._catalogue import ModelLike, as_model
from fitkit.models._forcing import forced

_ONE_SIDED = {
    "trajectory": "favours persistence, since a quasi-cycle's noiseless path dies away",
    "whittle": "describes only the stable side",
}


@overload
def classify_cycles(
    series: Measurements | Several, model: ModelLike = ..., seed: int | None = ..., **options: Any
) -> Verdicts: ...
@overload
def classify_cycles(
    series: Series | Culture, model: ModelLike = ..., seed: int | None = ..., **options: Any
) -> Verdict: ...
@checkpointed  # type: ignore[misc]
@repeatable("fk.classify_cycles")
def classify_cycles(
    series: Series | Culture | Measurements | Several,
    model: ModelLike = "nicholson",
    seed: int | None = 1,
    *,
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    likelihood: str | None = None,
    score_from: float | None = None,
    step: float | None = None,
    particles: int | None = None,
    statistics: Any = None,
    simulations: int | None = None,
    shared: Collection[str] | None = None,
    forcing_period: float | None = None,
    min_coherence: float = MIN_COHERENCE,
    max_steps: int | None = None,
    checkpoint: Checkpoint = True,
    progress: bool = True,
) -> Verdict | Verdicts:
    """Decide whether a cycle is a persistent fluctuation or a quasi-cycle, if the model is right.

    A verdict needs a probability of 0.95 and a converged sampler. Each of the result's `warnings`
    is also issued as a `FitkitWarning`.

    Parameters
    ----------
    series
        A `Series`. For `Measurements`, or several series with `shared`, the result maps each
        culture to its verdict.
    forcing_period
        The period of any seasonal forcing that might drive the cycle, to be tested as a rival.
    min_coherence
        The coherence number above which a damped oscillation counts as a quasi-cycle.

    The other arguments are those of `sample`.
    """
    refuse_one_sided(likelihood)
    system, threshold = as_model(model)._system, check_min_coherence(min_coherence)
    choice = Choice(
        likelihood, step, particles, statistics, simulations, None, resolve_seed(seed), threshold
    ).calibrated()
    if forcing_period is not None and (
        isinstance(series, Culture | Measurements) or several(series)
    ):
        raise SettingError("forcing_period applies only to one series. Drop it, or use compare.")

    def on_series(data: Series | Several, bar: Progress) -> list[Verdict]:
        whole, rival = set_up(system, data, priors, fixed, choice, score_from, shared), None
        if forcing_period is not None:
            period, spread = (
                check_period(forcing_period, observed_in(whole)),
                whole.likelihood.scales.spread,
            )
            rival = set_up(
                forced(system, period, spread), data, priors, fixed, choice, whole.score_from
            )
        return classify_series(whole, rival, choice.seed, threshold, max_steps, bar)

    def on_culture(data: Culture, bar: Progress) -> Verdict:
        check_estimates(system, data)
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
            verdicts = _guard_against_slips(
                lambda x: on_series(dict(zip(cultures, x, strict=True)), bar),
                list(cultures.values()),
            )
            found = dict(zip(cultures, verdicts, strict=True))
        else:
            found = {
                "": _guard_against_slips(lambda x: on_series(x[0], bar), [as_series(series)])[0]
            }
    alone = not (isinstance(series, Measurements) or several(series))
    for name, verdict in found.items():
        for doubt in verdict.warnings:
            warn(doubt if alone else f"{name}: {doubt}")
    return found[""] if alone else Verdicts(getattr(series, "name", "cultures"), found)


def refuse_one_sided(likelihood: str | None) -> None:
    if isinstance(likelihood, str) and likelihood in _ONE_SIDED:
        raise SettingError(
            f"The {likelihood} likelihood {_ONE_SIDED[likelihood]}, so it cannot give a verdict. "
            "Leave likelihood out, to get the usual one."
        )


def _guard_against_slips(
    classify: Callable[[list[Series]], list[Verdict]], cultures: list[Series]
) -> list[Verdict]:
    """A verdict must not rest on a few values that may be mistakes: retry without them."""
    found = classify(cultures)
    odd = [suspects(observed_in(verdict.posterior._problem)) for verdict in found]
    if not any(odd):
        return found
    text = named([suspect for own in odd for suspect in own])
    others = [INCONCLUSIVE] * len(found)
    if any(verdict.verdict != INCONCLUSIVE for verdict in found):
        with contextlib.suppress(DataError):
            others = [x.verdict for x in classify(list(map(without, cultures, odd)))]
    for place, (own, other) in enumerate(zip(found, others, strict=True)):
        if own.verdict not in (other, INCONCLUSIVE):
            verdict, statement = decide(
                {}, "", f"it would be {own.verdict} with {text}, and {other} without"
            )
            found[place] = replace(own, verdict=verdict, statement=statement)
    return found
