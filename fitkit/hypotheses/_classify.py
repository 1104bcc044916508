"""Persistent fluctuation or quasi-cycle?"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, overload

from fitkit._arrays import resolve_seed
from fitkit._errors import DataError, SettingError, warn
from fitkit.data._measurements import Culture, Measurements
from fitkit.data._series import Series
from fitkit.dynamics._stability import MIN_COHERENCE, check_min_coherence
from fitkit.hypotheses._assumptions import spike_text, spikes, without
from fitkit.hypotheses._from_measurements import check_estimates, classify_culture
from fitkit.hypotheses._from_series import classify_series
from fitkit.hypotheses._verdict import INCONCLUSIVE, Verdict, Verdicts, decide
from fitkit.inference._problem import Problem, set_up
from fitkit.inference._progress import Progress
from fitkit.inference._sample import MAX_STEPS, sample_problem
from fitkit.likelihoods._measurements import SCORED
from fitkit.likelihoods._observed import Observed
from fitkit.models._catalogue import ModelLike, as_model

_ONE_SIDED = {
    "trajectory": "favours persistence, since a quasi-cycle's noiseless path dies away",
    "whittle": "describes only the stable side",
}


@overload
def classify_cycles(
    series: Measurements, model: ModelLike = ..., seed: int | None = ..., **options: Any
) -> Verdicts: ...
@overload
def classify_cycles(
    series: Series | Culture, model: ModelLike = ..., seed: int | None = ..., **options: Any
) -> Verdict: ...
def classify_cycles(  # type: ignore[misc]
    series: Series | Culture | Measurements,
    model: ModelLike = "nicholson",
    seed: int | None = 1,
    *,
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    likelihood: str | None = None,
    score_from: float | None = None,
    step: float | None = None,
    min_coherence: float = MIN_COHERENCE,
    max_steps: int = MAX_STEPS,
    progress: bool = True,
) -> Verdict | Verdicts:
    """Decide whether a cycle is a persistent fluctuation or a quasi-cycle, if the model is right.

    A verdict needs a probability of 0.95 and a converged sampler. Each of the result's `warnings`
    is also issued as a `FitkitWarning`.

    Parameters
    ----------
    series
        A `Series`; or `Measurements`, for which the result maps each culture to its verdict.
    min_coherence
        The coherence number above which a damped oscillation counts as a quasi-cycle.

    The other arguments are those of `sample`.
    """
    if isinstance(likelihood, str) and likelihood in _ONE_SIDED:
        raise SettingError(
            f"The {likelihood} likelihood {_ONE_SIDED[likelihood]}, so it cannot give a verdict. "
            "Leave likelihood out, to get the usual one."
        )
    chosen, checked_seed, threshold = (
        as_model(model),
        resolve_seed(seed),
        check_min_coherence(min_coherence),
    )

    def problem(data: Series | Culture, hypothesis: str | None = None) -> Problem:
        return set_up(
            chosen, data, priors, fixed, likelihood, score_from, step, hypothesis, threshold
        )

    def on_series(data: Series, bar: Progress) -> Verdict:
        whole = problem(data)
        assert isinstance(whole.likelihood, Observed)
        return classify_series(whole, whole.likelihood, checked_seed, threshold, max_steps, bar)

    def classify(data: Series | Culture, prefix: str = "") -> Verdict:
        with Progress(progress) as bar:
            if isinstance(data, Culture):
                check_estimates(chosen._system, data)
                fits = {
                    name: sample_problem(problem(data, name), checked_seed, max_steps, bar)
                    for name in SCORED
                }
                verdict = classify_culture(fits, threshold)
            else:
                verdict = _guard_against_spikes(partial(on_series, bar=bar), data)
        for doubt in verdict.warnings:
            warn(prefix + doubt)
        return verdict

    if isinstance(series, Measurements):
        return Verdicts(
            series.name, {name: classify(data, f"{name}: ") for name, data in series.items()}
        )
    return classify(series)


def _guard_against_spikes(classify: Callable[[Series], Verdict], series: Series) -> Verdict:
    """A verdict must not rest on a few values that may be mistakes: retry without them."""
    found = classify(series)
    observed = found.posterior._problem.likelihood
    assert isinstance(observed, Observed)
    if not (odd := spikes(observed)):
        return found
    doubt = f"Check {spike_text(odd)}: far from both neighbours, as a mistyped value would be."
    found = replace(found, warnings=(doubt, *found.warnings))
    if found.verdict == INCONCLUSIVE:
        return found
    try:
        other = classify(without(series, odd)).verdict
    except DataError:
        other = INCONCLUSIVE
    if other == found.verdict:
        return found
    reason = f"it would be {found.verdict} with {spike_text(odd)}, and {other} without"
    verdict, statement = decide({}, observed.system.name, reason)
    return replace(found, verdict=verdict, statement=statement)
