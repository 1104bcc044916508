"""A verdict for each treatment: on the culture that is typical of it, given all its replicates."""

import itertools
from typing import cast

import numpy as np
import pandas as pd

from fitkit._arrays import Array
from fitkit._format import listing
from fitkit._internals import internals
from fitkit._warnings import CodedWarning, prefixed
from fitkit.density._joint import Joint
from fitkit.density._problem import Member
from fitkit.diagnostics._adequacy import Adequacy, check_adequacy, compiling_ahead
from fitkit.diagnostics._data_checks import trend
from fitkit.diagnostics._wild_fit import wild_first
from fitkit.dynamics._stability import PERSISTENT
from fitkit.inference._checked import with_adequacy
from fitkit.inference._contrast import typical_member
from fitkit.inference._posterior import Posterior, share_of
from fitkit.inference._sample import sample_problem
from fitkit.optimize._matched import posterior_modes
from fitkit.samplers._draws import Draws
from fitkit.verdict._checks import covariate_warnings, record_warnings, regime_warnings
from fitkit.verdict._combine import UNTESTED, Support, combine, lone_rival
from fitkit.verdict._decide import INCONCLUSIVE, NEEDED, Reason, decide
from fitkit.verdict._from_series import check_can_classify
from fitkit.verdict._guards import (
    convergence_guard,
    data_guards,
    flexible_guard,
    model_guards,
    prior_guard,
)
from fitkit.verdict._regime_evidence import prior_masses, regime_evidence
from fitkit.verdict._rivals import has_flexible_rival, without_mechanism
from fitkit.verdict._statements import statement_of
from fitkit.verdict._verdict import Verdict, VerdictInternals, Verdicts, verdict_of
from fitkit.verdict._weighing import Job, log_evidence_of

_SET_BESIDE_FLEXIBLE = 3  # cultures of each treatment
_DRAWS = 2048


def classify_treatments(problem: Joint, job: Job) -> Verdicts:
    design = problem.design
    assert design
    for part in problem.parts.values():
        check_can_classify(part)
    with compiling_ahead(problem):
        whole = sample_problem(problem, job.seed, job.max_steps, job.progress)
    job.progress.begin("Checking the fit", 1)
    adequacy = check_adequacy(internals(whole))
    whole, treatments = with_adequacy(whole, adequacy), design.treatments()
    typical = {
        name: typical_member(problem, design.table.loc[cultures[:1]])
        for name, cultures in treatments.items()
    }
    some = internals(whole).some_positions(_DRAWS, "regimes")
    persistent = {name: _persistent(x, some, job) for name, x in typical.items()}
    notes = _one_verdict(list(typical.values()), some)
    verdicts = {
        name: _judge(whole, typical[name], cultures, adequacy, notes, job)
        for name, cultures in treatments.items()
    }
    return Verdicts("treatments", verdicts, whole, _crossing(persistent))


def _judge(
    whole: Posterior,
    typical: Member,
    cultures: list[str],
    adequacy: Adequacy,
    notes: list[CodedWarning],
    job: Job,
) -> Verdict:
    share, threshold = share_of(whole, typical), job.min_coherence
    members = [x for x in internals(whole).problem.members if x.name in cultures]
    each = {x.name: internals(whole).of(x) for x in members}
    prior = prior_masses(typical.problem, job.seed, threshold)
    found = regime_evidence(internals(share), prior, threshold, job.progress)
    support = combine(found.evidence, found.bounded)
    if excluded := prior_guard(found, support):
        support = UNTESTED
    reasons = [
        *convergence_guard(whole),
        *excluded,
        *model_guards(internals(share), threshold),
        *_of_half([data_guards(x.problem.observed, support, threshold, x) for x in each.values()]),
    ]
    reasons.sort(key=lambda reason: reason.code != "neutral-model")
    if decide(support.probabilities, reasons) != INCONCLUSIVE:
        checked = list(each.values())[:_SET_BESIDE_FLEXIBLE]
        reasons = _of_half([_beside_flexible(x, support, job) for x in checked])
    verdict, system = decide(support.probabilities, reasons), typical.problem.system
    pooled = f"pooled over {len(cultures)} cultures" if cultures[1:] else "in its one culture"
    warnings = [*whole.warnings, *notes, *covariate_warnings(typical.problem)]
    for name, draws in each.items():
        runs = draws.some_sets(200, "replicates"), draws.problem.score_from
        warnings += prefixed(name, trend(draws.problem.observed, *runs))
    warnings += _exceptions(members, internals(whole), verdict, job)
    warnings += [*record_warnings(typical.problem, verdict), *regime_warnings(found)]
    return verdict_of(
        support,
        reasons,
        statement_of(support, reasons, f"Under the {system.name} model, {pooled},", found.beside),
        adequate=adequacy.adequate,
        adequacy=adequacy.table,
        warnings=wild_first(dict.fromkeys(warnings)),
        posterior=whole,
        posteriors={},
        rivals=lone_rival(system.name, np.nan, support.probabilities),
        best=whole,
        _internals=VerdictInternals(threshold, prior, {}, job.steady, share),
    )


def _of_half(each: list[list[Reason]]) -> list[Reason]:
    """The reasons that half the cultures give. Among many, some one will give any by chance."""
    codes = [reason.code for reasons in each for reason in reasons]
    first = {reason.code: reason for reasons in reversed(each) for reason in reasons}
    return [reason for code, reason in first.items() if 2 * codes.count(code) >= len(each)]


def _beside_flexible(draws: Draws, support: Support, job: Job) -> list[Reason]:
    problem = draws.problem
    if not has_flexible_rival(problem):
        return []
    modes = posterior_modes(problem, job.seed, job.progress)
    own = log_evidence_of(problem, modes, job)
    return flexible_guard(support, own, without_mechanism(problem, job.steady), job)


def _persistent(member: Member, positions: Array, job: Job) -> Array:
    sets = member.problem.space.sets(member.own(positions).clip(0, 1))
    return cast(Array, member.problem.regimes(sets, job.min_coherence) == PERSISTENT)


def _exceptions(members: list[Member], whole: Draws, verdict: str, job: Job) -> list[CodedWarning]:
    """Cultures that lie on the other side of the boundary from their treatment."""
    some = whole.some_positions(256, "regimes")
    others = [
        x.name
        for x in (members if verdict != INCONCLUSIVE else ())
        if (_persistent(x, some, job) != (verdict == PERSISTENT)).mean() >= NEEDED
    ]
    text = (
        f"The verdict is on a typical culture. It does not hold for {listing(others)}, on the "
        "other side of the stability boundary."
        if others
        else ""
    )
    return [CodedWarning("verdicts-differ", text)] if others else []


def _one_verdict(typical: list[Member], positions: Array) -> list[CodedWarning]:
    """Where the effects only rescale the population, or do not touch its dynamics at all."""
    roots = [
        x.problem.roots(x.problem.space.sets(x.own(positions[:16]).clip(0, 1))) for x in typical
    ]
    if len(roots) < 2 or not all(np.allclose(x, roots[0], 1e-6, 0, True) for x in roots):
        return []
    text = (
        "No parameter with an effect bears on stability, so the treatments were taken to have one "
        "verdict. To ask whether they differ, give an effect to a rate or a delay."
    )
    return [CodedWarning("verdict-shared", text)]


def _crossing(persistent: dict[str, Array]) -> pd.DataFrame:
    rows = []
    for reference, level in itertools.combinations(persistent, 2):
        before, after = persistent[reference], persistent[level]
        started, stopped = (after & ~before).mean(), (before & ~after).mean()
        rows.append((level, reference, started + stopped, started, stopped))
    columns = ["level", "reference", "p_crossed", "p_destabilised", "p_stabilised"]
    return pd.DataFrame(rows, columns=columns)
