"""Persistent fluctuation or quasi-cycle?"""

from collections.abc import Mapping
from typing import Any, overload

from fitkit._arrays import resolve_seed
from fitkit._errors import SettingError, warn
from fitkit.data._measurements import Culture, Measurements
from fitkit.data._series import Series
from fitkit.dynamics._stability import MIN_COHERENCE, check_min_coherence
from fitkit.hypotheses._from_measurements import check_estimates, classify_culture
from fitkit.hypotheses._from_series import classify_series
from fitkit.hypotheses._verdict import Verdict, Verdicts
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
    if likelihood in _ONE_SIDED:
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
                whole = problem(data)
                assert isinstance(whole.likelihood, Observed)
                verdict = classify_series(
                    whole, whole.likelihood, checked_seed, threshold, max_steps, bar
                )
        for doubt in verdict.warnings:
            warn(prefix + doubt)
        return verdict

    if isinstance(series, Measurements):
        return Verdicts(
            series.name, {name: classify(data, f"{name}: ") for name, data in series.items()}
        )
    return classify(series)
