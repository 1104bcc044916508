"""How much longer must I count?

The chance of a right verdict is found by trying: cultures are simulated for each design, and each
gets the verdict that `classify_cycles` would give it.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import pandas as pd
from scipy import stats

from fitkit._arrays import generator, resolve_seed, whole_number
from fitkit._errors import SettingError
from fitkit._format import amount
from fitkit._internals import internals
from fitkit._provenance import repeatable
from fitkit._result import Result
from fitkit._version import __version__
from fitkit._warnings import CodedWarning, warn_of
from fitkit.dynamics._stability import REGIMES
from fitkit.models._catalogue import ModelLike
from fitkit.models._model import model_of
from fitkit.planning._designs import designs_for
from fitkit.planning._recording import Recording, Truth
from fitkit.planning._replicated import ReplicationPlan, plan_replication, replicated_posterior
from fitkit.planning._scenario import Given, Scenario, Source, scenario_of
from fitkit.runtime._executors import Outcome, Workers
from fitkit.runtime._progress import Progress
from fitkit.runtime._result_cache import Keep, run_cached
from fitkit.verdict._classify import classify_cycles
from fitkit.verdict._decide import NEEDED
from fitkit.verdict._verdict import Verdict, Verdicts

REPLICATES = 20


class PlanInternals(NamedTuple):
    scenario: Scenario


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Result):
    """The chance of a decisive right verdict from each design, if the model is right.

    Attributes
    ----------
    table : DataFrame
        A row for each design: the `length` of the whole record and the `interval` between counts;
        the number of `visits` still to make; the shares of simulated cultures that were `right`,
        `wrong` and `undecided`; and a 95% interval for the chance of being right, `lower` to
        `upper`.
    length, interval : float or None
        The shortest design that reached the `target`, with the longest interval that did, if any.
    target : float
        The chance that was asked for.
    statement : str
    elapsed : float
        The length of the record that is carried on, or zero for a new culture.
    variables : list of str
        What is recorded at each visit.
    regimes : dict
        The share of the simulated cultures that were truly in each regime.
    replicates : int
        How many were simulated for each design.
    warnings : tuple of str
    model : str
    seed : int
    """

    table: pd.DataFrame
    length: float | None
    interval: float | None
    target: float
    statement: str
    elapsed: float
    variables: list[str]
    regimes: dict[str, float]
    replicates: int
    warnings: tuple[CodedWarning, ...]
    model: str
    seed: int
    _internals: PlanInternals

    def _content(self) -> Mapping[str, Any]:
        rows = self.table.to_dict(orient="records")
        return self._public_fields() | {"table": rows, "version": __version__}


class _Trial(NamedTuple):
    length: float
    interval: float
    replicate: int


@repeatable("fk.plan")
def plan(
    source: Source,
    model: ModelLike | None = None,
    seed: int | None = 1,
    *,
    lengths: Iterable[float] | float | None = None,
    intervals: Iterable[float] | float | None = None,
    cultures: Iterable[int] | int | None = None,
    replicates: int = REPLICATES,
    target: float = 0.8,
    new_culture: bool = False,
    values: Collection[str] | None = None,
    counts: bool | None = None,
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    min_coherence: float | None = None,
    executor: Workers = None,
    keep: Keep = True,
    progress: bool = True,
) -> Plan | ReplicationPlan:
    """The chance of a decisive right verdict, against the length of record and sampling interval.

    Each design costs a verdict for each replicate, so the defaults take some minutes.

    From a `Posterior` or `Verdicts` that had `effects` or `random`, the result is a
    `ReplicationPlan`, which sets more cultures against a longer run. It simulates nothing.

    Parameters
    ----------
    source
        A `Verdict` or `Posterior`, whose draws are the truths; a `Fit`; the `to_dict()` of one of
        these, or a file that holds it as JSON; or a value for each parameter, noises included.
    model
        For parameter values, by default "nicholson"; or for the JSON of a model of your own.
    lengths, intervals
        Every pair is tried. A length is that of the whole record, with any part already counted.
    cultures
        For a replicated experiment: the numbers of cultures to a treatment that are tried.
    replicates
        How many cultures to simulate for each pair.
    target
        The chance of a right verdict that would be enough.
    new_culture
        Start afresh, instead of carrying on the series of a `Verdict`, `Posterior` or `Fit`.
    values, counts
        For parameter values: which of the model's observations are recorded, by default all; and
        False if they are densities or indices, not individuals.
    priors, fixed
        For the verdicts on the simulated cultures, unless the `source` is a result, which has its
        own.
    min_coherence
        As for `classify_cycles`. By default, that of the `source`.
    executor, keep
        As for `classify_many`.

    Notes
    -----
    The default lengths are 1.5, 2 and 4 times a record that is carried on; 1, 2 and 4 times the
    record for JSON, whose cultures are new; and 5, 10 and 20 periods for parameter values. The
    default intervals are the record's own, or about a 16th of the period, and twice that; or half,
    if twice would leave under 6 counts a cycle.

    A fit's priors, fixed values and warnings carry over, but not its likelihood, `step` or
    `score_from`. A record is carried on from its last counts, taken as exact. New cultures settle
    for ten periods first. A `ReplicationPlan` gives no chance of a verdict under seasons, where a
    cycle lies beside a stable equilibrium, or with over 12 treatments.
    """
    seed, count = resolve_seed(seed), whole_number(replicates, "replicates", 1, 10**5)
    if isinstance(target, bool) or not isinstance(target, Real) or not 0 < target <= 1:
        raise SettingError(f"target must be above 0 and at most 1, such as 0.8; got {target!r}.")
    given = Given(model, values, counts, priors, fixed, min_coherence)
    if posterior := replicated_posterior(source):
        why = "A plan for a replicated experiment takes that from the fit, and simulates nothing."
        given.refuse(why, "model", "values", "counts", "priors", "fixed")
        if intervals is not None or replicates != REPLICATES:
            raise SettingError(
                f"{why} Drop intervals and replicates, and give the numbers of cultures to try as "
                "cultures (--cultures)."
            )
        judged = next(iter(source.values())) if isinstance(source, Verdicts) else source
        own = internals(judged).min_coherence if isinstance(judged, Verdict) else None
        aim = float(target), given.threshold(own), own is not None
        return plan_replication(posterior, cultures, lengths, *aim)
    if cultures is not None:
        raise SettingError(
            "cultures (--cultures) needs the spread among cultures. Plan from a result of sample "
            "or classify_cycles that had effects (--effect) or random (--random)."
        )
    scenario = scenario_of(source, given, count, seed)
    if new_culture:
        scenario = replace(scenario, recording=replace(scenario.recording, so_far=None))
    options = {
        name: getattr(scenario, name)
        for name in ("priors", "fixed", "min_coherence", "forcing_period")
    }
    # A replicate has the same truth and seed in every design, which sharpens their comparison.
    trials = {
        (trial := _Trial(*design, replicate)): (trial, truth)
        for design in designs_for(scenario, lengths, intervals)
        for replicate, truth in enumerate(scenario.truths)
    }
    task = partial(_try, scenario.recording, options, seed)
    with Progress(progress) as bar:
        outcomes, _ = run_cached(task, task.args, trials, executor, keep, bar)
    found = _collect(scenario, outcomes, float(target), seed)
    warn_of(found.warnings)
    return found


def _try(
    recording: Recording, options: dict[str, Any], seed: int, case: tuple[_Trial, Truth]
) -> dict[str, Any]:
    trial, truth = case
    random = generator(seed, f"culture {trial.replicate}")
    series = recording.simulate(truth, trial.length, trial.interval, random)
    found = classify_cycles(
        series,
        model_of(recording.system.unforced or recording.system),
        seed,
        checkpoint=False,
        progress=False,
        **options,
    )
    return {"verdict": found.verdict, "statement": found.statement, "withheld": found.withheld}


def _collect(scenario: Scenario, outcomes: dict[_Trial, Outcome], target: float, seed: int) -> Plan:
    recording, truths = scenario.recording, [truth.regime for truth in scenario.truths]
    if all(x.error is not None for x in outcomes.values()):
        first = next(iter(outcomes.values())).error
        raise SettingError(f"No simulated culture could be classified. The first: {first}")
    table = _tabulate(recording, truths, outcomes)
    enough = table[table["right"] >= target].sort_values(["length", "visits"])
    best = (enough if len(enough) else table.nlargest(1, "right")).iloc[0]
    cautions = list(scenario.warnings)
    if len(truths) < REPLICATES:
        cautions.append(
            CodedWarning(
                "few-replicates",
                f"With under {REPLICATES} replicates, these chances are very rough.",
            )
        )
    reasons = [x.error or x.value["statement"] for x in outcomes.values() if _was_stopped(x)]
    if reasons:
        cautions.append(
            CodedWarning(
                "often-withheld",
                f"{len(reasons)} of {len(outcomes)} simulated cultures count as undecided for a "
                "cause other than weak evidence. The commonest: "
                f"{Counter(reasons).most_common(1)[0][0]}",
            )
        )
    if (wrong := table["wrong"].max()) > 1 - NEEDED:
        cautions.append(
            CodedWarning(
                "often-wrong",
                f"Up to {wrong:.0%} of a design's verdicts were wrong. The truth may lie close to "
                "the boundary between two regimes, or outside the priors.",
            )
        )
    statement = _statement(recording, best, len(truths), target, table["length"].min())
    if enough.empty and 2 * len(reasons) < len(outcomes):
        statement += " Try longer records, or narrow the priors with what you can measure."
    return Plan(
        table,
        None if enough.empty else float(best["length"]),
        None if enough.empty else float(best["interval"]),
        target,
        statement,
        recording.elapsed,
        list(recording.columns),
        {regime: truths.count(regime) / len(truths) for regime in REGIMES},
        len(truths),
        tuple(cautions),
        recording.system.name,
        seed,
        PlanInternals(scenario),
    )


def _was_stopped(outcome: Outcome) -> bool:
    return outcome.error is not None or bool(outcome.value["withheld"])


def _tabulate(
    recording: Recording, truths: list[str], outcomes: dict[_Trial, Outcome]
) -> pd.DataFrame:
    tallies: dict[tuple[float, float], Counter[str]] = {}
    for trial, outcome in outcomes.items():
        verdict = outcome.value and outcome.value["verdict"]
        kind = "right" if verdict == truths[trial.replicate] else "wrong"
        tally = tallies.setdefault((trial.length, trial.interval), Counter())
        tally[kind if verdict in REGIMES else "undecided"] += 1
    return pd.DataFrame(
        {"length": length, "interval": interval, "visits": recording.added(length, interval)}
        | _shares(tally)
        for (length, interval), tally in tallies.items()
    )


def _shares(tally: Counter[str]) -> dict[str, float]:
    lower, upper = stats.binomtest(tally["right"], tally.total()).proportion_ci(method="wilson")
    shares = {kind: tally[kind] / tally.total() for kind in ("right", "wrong", "undecided")}
    return shares | {"lower": lower, "upper": upper}


def _statement(
    recording: Recording, best: pd.Series, count: int, target: float, shortest: float
) -> str:
    length, interval, more = (
        amount(x, recording.time_unit)
        for x in (best["length"], best["interval"], best["length"] - recording.elapsed)
    )
    how_long = f"another {more}, or {length} in all" if recording.elapsed else length
    design = f"at intervals of {interval} for {how_long}"
    outcome = (
        f"That gave a right verdict in {round(best['right'] * count)} of {count} simulations and a "
        f"wrong one in {round(best['wrong'] * count)}, so the chance of a right one is between "
        f"{best['lower']:.0%} and {best['upper']:.0%}"
    )
    if best["right"] >= target:
        shorter = f"The shorter records that were tried did not reach {target:.0%}"
        if best["length"] == shortest:
            shorter = "No shorter record was tried, and one may be enough"
        return f"Count {design}. {outcome}. {shorter}."
    if not best["right"]:
        return "No design that was tried gave a right verdict in any simulation."
    return (
        f"No design that was tried reaches a chance of {target:.0%}. The best was to count "
        f"{design}. {outcome}."
    )
