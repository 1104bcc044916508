"""The verdict on a series over several rivals, each weighted by its evidence."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from fitkit._arrays import Array
from fitkit._errors import SolverError
from fitkit._format import listing, number
from fitkit._internals import internals
from fitkit._warnings import CodedWarning
from fitkit.density._problem import Problem, problem_of
from fitkit.diagnostics._adequacy import (
    Adequacy,
    adequacy_warnings,
    check_adequacy,
    compiling_ahead,
)
from fitkit.diagnostics._wild_fit import wild_first
from fitkit.inference._checked import with_adequacy
from fitkit.inference._posterior import Posterior
from fitkit.inference._sample import sample_problem
from fitkit.models._forcing import PERIOD
from fitkit.verdict._checks import covariate_warnings, faults_of, record_warnings, series_warnings
from fitkit.verdict._combine import mix
from fitkit.verdict._compiling import compiling_rivals
from fitkit.verdict._decide import INCONCLUSIVE, NEEDED, Reason, decide
from fitkit.verdict._from_series import check_can_classify
from fitkit.verdict._guards import convergence_guard, data_guards, flexible_guard, model_guards
from fitkit.verdict._rivals import Rival, has_flexible_rival, without_mechanism
from fitkit.verdict._statements import agreement_of, statement_of
from fitkit.verdict._verdict import Verdict, VerdictInternals, verdict_of
from fitkit.verdict._weighing import Job, Standing, weigh

_AS_GOOD = 3.0  # in log evidence: a mechanism this near the best fits about as well
_SEASONAL = 0.75  # the weight above which a hidden season is pointed out


def classify_rivals(rivals: Sequence[Rival], first: Problem, job: Job) -> Verdict:
    """`first` is the first rival's problem, as it would be if it were fitted alone."""
    seed, min_coherence, max_steps, steady, progress, _ = job
    for rival in rivals:
        if rival.mechanism and not rival.problem.system.unforced:
            check_can_classify(rival.problem)
    with compiling_rivals(rivals, progress):
        standings = weigh(rivals, job)
    if not any(x.rival.mechanism for x in standings):
        raise SolverError(
            "The likelihood of every mechanism is zero or fails for every set tried. Check any "
            "fixed values, or give priors nearer the data."
        )
    by_name = {x.rival.name: x for x in standings}
    mechanisms = [
        by_name[name] for name in mix(standings)[1].index if by_name[name].rival.mechanism
    ]
    leader = mechanisms[0].rival
    with compiling_ahead(leader.problem):
        best = posterior = sample_problem(first, seed, max_steps, progress)
        if leader.name != rivals[0].name:
            best = sample_problem(leader.problem, seed, max_steps, progress, modes=leader.modes)

    progress.begin("Checking the fit", 1)
    draws = internals(best)
    adequacy = check_adequacy(draws)
    support, table = mix(standings, adequacy.adequate is not False)
    weight = table["weight"][leader.name]
    reasons = [
        *(convergence_guard(best) if weight > 1 - NEEDED else []),
        *model_guards(draws, min_coherence),
        *data_guards(first.observed, support, min_coherence, internals(posterior)),
    ]
    if (
        len(mechanisms) == len(standings)
        and has_flexible_rival(first)
        and decide(support.probabilities, reasons) != INCONCLUSIVE
    ):
        flexible = without_mechanism(leader.problem, steady)
        reasons = flexible_guard(support, max(x.log_evidence for x in standings), flexible, job)
    verdict = decide(support.probabilities, reasons)

    statement = statement_of(support, reasons, f"Weighing {len(table)} rival models,")
    adequacy = _misfit(adequacy, leader.name, weight, reasons)
    warnings = [
        *series_warnings(internals(posterior)),
        *adequacy.warnings,
        *_hidden_season(table, by_name),
        *_other_values(best, mechanisms),
        *best.warnings,
        *record_warnings(first, verdict),
        *covariate_warnings(leader.problem),
    ]
    checked = with_adequacy(best, adequacy)
    return verdict_of(
        support,
        reasons,
        statement if reasons else f"{statement} {agreement_of(table)}",
        adequate=adequacy.adequate,
        adequacy=adequacy.table,
        warnings=wild_first(dict.fromkeys(warnings)),
        posterior=checked if best is posterior else posterior,
        posteriors={},
        rivals=table,
        best=checked,
        _internals=VerdictInternals(
            min_coherence, mechanisms[0].prior_mass or {}, adequacy.predicted, steady
        ),
    )


def _misfit(adequacy: Adequacy, name: str, weight: float, reasons: list[Reason]) -> Adequacy:
    """With the guards' own faults, and with how much of the verdict rests on this mechanism."""
    if adequacy.table is None:
        return adequacy
    advice = (
        f"That is {name}, the best of the mechanisms, so do not rely on its parameters. It has "
        f"{weight:.0%} of the weight in the verdict."
    )
    found = adequacy_warnings(adequacy.table, faults_of(reasons), advice)
    return adequacy._replace(adequate=not found, warnings=tuple(found))


def _hidden_season(table: pd.DataFrame, standings: Mapping[str, Standing]) -> list[CodedWarning]:
    seasonal = [x for x in table.index if standings[x].rival.seasonal]
    if (weight := table["weight"][seasonal].sum()) < _SEASONAL:
        return []
    period = np.median(_values(standings[seasonal[0]])[PERIOD])
    text = (
        f"Rivals with a season, of period about {number(period)}, have {weight:.0%} of the weight. "
        "Counts alone cannot tell such a season from a very regular cycle. If conditions were "
        "constant, say so with steady=True (--steady)."
    )
    return [CodedWarning("possible-forcing", text)]


def _other_values(best: Posterior, mechanisms: Sequence[Standing]) -> list[CodedWarning]:
    """Where a mechanism that fits about as well puts a parameter outside the best's interval.

    Parameters are matched by their meaning, and delays with each other.
    """

    def meanings(problem: Problem) -> dict[str, str]:
        items = (problem.space.parameters[name] for name in problem.space.names)
        delays = problem.system.delay_parameters
        return {
            "delay" if x.name in delays else x.about: x.name
            for x in items
            if x.role == "dynamics" and x.about
        }

    own, ends, told = meanings(problem_of(best)), best.draws.quantile([0.025, 0.975]), []
    unit = problem_of(best).likelihood.data.time_unit
    for other in mechanisms[1:]:
        problem = other.rival.problem
        if (
            other.log_evidence < mechanisms[0].log_evidence - _AS_GOOD
            or problem.likelihood.data.time_unit != unit
        ):
            continue
        medians = {
            own[x]: np.median(_values(other)[name])
            for x, name in meanings(problem).items()
            if x in own
        }
        apart = [
            f"{name} at {number(x, 2)}"
            for name, x in medians.items()
            if not ends[name].iloc[0] <= x <= ends[name].iloc[1]
        ]
        told += [f"'{other.rival.name}' puts {listing(apart)}"] if apart else []
    text = (
        f"The parameters shown are those of {problem_of(best).system.name}. Mechanisms that fit "
        f"about as well give values outside its intervals: {'; '.join(told)}. These counts do not "
        "tell the mechanisms apart, so the intervals are too narrow."
    )
    return [CodedWarning("mechanisms-differ", text)] if told else []


def _values(standing: Standing) -> Mapping[str, Array]:
    return standing.rival.problem.system.by_name(standing.sets)
