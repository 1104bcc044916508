"""The verdict on a series under known seasons or a covariate: has it a cycle of its own?"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from scipy import stats

from fitkit._arrays import generator
from fitkit._errors import SolverError
from fitkit._internals import internals
from fitkit._warnings import CodedWarning
from fitkit.data._series import Series
from fitkit.density._problem import Problem
from fitkit.density._seasons import is_driven, season_of, seasonal_regimes
from fitkit.density._set_up import set_up
from fitkit.diagnostics._adequacy import check_adequacy, compiling_ahead
from fitkit.diagnostics._wild_fit import wild_first
from fitkit.dynamics._seasonal import check_seasonal
from fitkit.dynamics._stability import NO_CYCLE, PERSISTENT, QUASI_CYCLE, REGIMES
from fitkit.inference._checked import with_adequacy
from fitkit.inference._sample import sample_problem
from fitkit.likelihoods._interface import Choice
from fitkit.models._forcing import SEASONS, forced, forced_flows
from fitkit.models._priors import Prior
from fitkit.models._values import as_mapping
from fitkit.optimize._search import find_modes
from fitkit.verdict._checks import faults_of, record_warnings, series_warnings
from fitkit.verdict._combine import mix
from fitkit.verdict._decide import INCONCLUSIVE, NEEDED, Reason, decide
from fitkit.verdict._forcing import forcing_of, persistence_in_words
from fitkit.verdict._from_series import check_can_classify
from fitkit.verdict._guards import convergence_guard, data_guards, flexible_guard, model_guards
from fitkit.verdict._regime_evidence import masses_of
from fitkit.verdict._rivals import Rival, has_flexible_rival, without_mechanism
from fitkit.verdict._statements import statement_of
from fitkit.verdict._verdict import Verdict, VerdictInternals, verdict_of
from fitkit.verdict._weighing import SEASONAL_DRAWS, Job, Standing, weigh

_WEIGHTS = {"births": 0.5, "deaths": 0.2, "births and deaths": 0.3}
_WEIGHT_WITHOUT = 0.3  # whoever gives a period has reason to expect seasons
_USUAL_STRENGTH = 0.5  # a flat prior would penalise the mild seasons that are commonest
_MEANINGS = {
    QUASI_CYCLE: "the path that follows conditions is stable, and noise keeps it ringing",
    NO_CYCLE: "departures from the path that follows conditions die away without ringing",
}


def seasonal_rivals(
    own: Problem, series: Series, priors: Any, fixed: Any, choice: Choice, period: float | None
) -> list[Rival]:
    """A model that has no seasons of its own is weighed with and without some."""
    system, rivals = (
        own.system.steady,
        [Rival(own.system.name, own, True, _WEIGHT_WITHOUT, known_seasons=True)],
    )
    if period is None or system.uses_time or is_driven(own.observed):
        return rivals
    for kind in SEASONS if forced_flows(system) else ["births"]:
        seasonal = forced(system, period, own.likelihood.scales.spread, None, kind)
        strengths = {
            x.name: Prior(*x.prior, stats.laplace(0, _USUAL_STRENGTH), default=True)
            for x in seasonal.parameters[len(system.parameters) :]
            if x.prior and x.fixed is None
        }
        given = strengths | as_mapping(priors, "priors")
        problem = set_up(seasonal, series, given, fixed, choice, own.score_from)
        rivals.append(Rival(seasonal.name, problem, True, _WEIGHTS[kind], known_seasons=True))
    return rivals


def classify_seasons(rivals: Sequence[Rival], job: Job) -> Verdict:
    own, period, seed = rivals[0].problem, job.period, job.seed
    check_can_classify(own, period is not None)
    season = season_of(own.observed, period)._replace(period=period) if period else None
    check_seasonal(own.system, own.space.sets(own.space.draw(4, generator(seed, "probe"))), season)
    standings = weigh([_searched(rival, job) for rival in rivals], job)
    if not standings:
        raise SolverError("The likelihood is zero or fails for every set tried. Check the priors.")
    place = [x.rival.name for x in standings].index(mix(standings)[1].index[0])
    leader = standings[place]
    problem = next(x.problem for x in rivals if x.name == leader.rival.name)
    modes = () if problem.noisy else leader.rival.modes
    with compiling_ahead(problem):
        best = sample_problem(problem, seed, job.max_steps, job.progress, modes=modes)

    job.progress.begin("Checking the fit", 1)
    draws, observed = internals(best), problem.observed
    sets = draws.some_sets(2 * SEASONAL_DRAWS, "regimes")
    seasons = seasonal_regimes(observed, sets, period, job.min_coherence)
    standings[place] = leader = replace(
        leader, posterior_mass=masses_of(seasons.names), effective_size=len(sets), seasons=seasons
    )
    support, table = mix(standings)
    forcing = forcing_of(period, standings, table) if period else None
    driven = not forcing.ruled_out if forcing else True
    reasons = [
        *convergence_guard(best),
        *_prior_guard(leader),
        *model_guards(draws, job.min_coherence),
        *data_guards(observed, support, job.min_coherence, draws),
    ]
    reasons = [x for x in reasons if not (driven and x.code == "cycle-as-noise")]
    checkable = has_flexible_rival(own) and not is_driven(observed)
    if checkable and decide(support.probabilities, reasons) != INCONCLUSIVE:
        flexible = without_mechanism(leader.rival.problem, False, period)
        reasons = flexible_guard(support, max(x.log_evidence for x in standings), flexible, job)

    meanings = _MEANINGS | {PERSISTENT: persistence_in_words(seasons)}
    subject = f"Under the {own.system.name} model"
    if forcing and forcing.probability >= NEEDED:
        rest = statement_of(support, reasons, "Beyond the seasons,", meanings=meanings)
        lead = "Whether it also has a cycle of its own is left open. " if reasons else ""
        statement = f"{forcing.statement} {lead}{rest}"
    else:
        statement = statement_of(support, reasons, subject, meanings=meanings)
        statement += f" {forcing.statement}" if forcing else ""
    adequacy = check_adequacy(draws, faults_of(reasons))
    warnings = [
        *series_warnings(draws),
        *adequacy.warnings,
        *best.warnings,
        *record_warnings(problem, decide(support.probabilities, reasons)),
        *([_ALONG_THE_RECORD] if is_driven(observed) else []),
    ]
    best = with_adequacy(best, adequacy)
    return verdict_of(
        support,
        reasons,
        statement,
        adequate=adequacy.adequate,
        adequacy=adequacy.table,
        warnings=wild_first(dict.fromkeys(warnings)),
        posterior=best,
        posteriors={},
        forcing=forcing._asdict() if forcing else None,
        rivals=table,
        best=best,
        _internals=VerdictInternals(
            job.min_coherence, leader.prior_mass or {}, adequacy.predicted, job.steady
        ),
    )


_ALONG_THE_RECORD = CodedWarning(
    "covariates-as-recorded",
    "Stability is judged by the growth of a disturbance over the record, with the covariates as "
    "they were. It may differ under other conditions.",
)


def _searched(rival: Rival, job: Job) -> Rival:
    """With its modes. Under seasons the series' period is no guide to them, so they are sought."""
    problem = (rival.problem.kalman() if rival.problem.noisy else None) or rival.problem
    modes = find_modes(problem, problem.log_posterior, job.seed, job.progress)
    return rival._replace(problem=problem, modes=modes)


def _prior_guard(leader: Standing) -> list[Reason]:
    prior = leader.prior_mass or {}
    absent = [name for name in REGIMES if not prior[name]]
    facts = {"regimes": absent, "masses": leader.posterior_mass}
    return [Reason("regime-excluded", facts)] if len(absent) > 1 else []
