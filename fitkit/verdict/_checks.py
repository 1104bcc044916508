"""The warnings that go with a verdict on a series, under one model or over several."""

from collections.abc import Sequence

import numpy as np

from fitkit._warnings import CodedWarning
from fitkit.density._problem import Problem
from fitkit.density._seasons import is_driven
from fitkit.diagnostics._adequacy import CYCLE_AS_NOISE
from fitkit.diagnostics._data_checks import data_warnings, trend, unit_warnings
from fitkit.dynamics._stability import NO_CYCLE, PERSISTENT, QUASI_CYCLE
from fitkit.samplers._draws import Draws
from fitkit.verdict._decide import Reason
from fitkit.verdict._regime_evidence import RegimeEvidence

FEWEST_CYCLES = 4


def series_warnings(draws: Draws) -> list[CodedWarning]:
    """A fault in the data or the units. These come first, since it may cause the other warnings."""
    problem = draws.problem
    return [
        *([] if draws.partial else data_warnings(problem)),  # a joint fit's name their cultures
        *unit_warnings(problem.observed, problem.space.longest_delay()),
        *trend(problem.observed, draws.some_sets(200, "replicates"), problem.score_from),
    ]


def faults_of(reasons: Sequence[Reason]) -> list[str]:
    """The reasons to withhold a verdict that also make its model inadequate."""
    return [CYCLE_AS_NOISE for reason in reasons if reason.code == "cycle-as-noise"]


def record_warnings(problem: Problem, verdict: str) -> list[CodedWarning]:
    """What this record could not show."""
    observed = problem.observed
    scales, cautions = observed.scales, []
    if verdict != NO_CYCLE and scales.span < FEWEST_CYCLES * scales.period:
        cautions.append(
            CodedWarning(
                "few-cycles",
                f"The record holds only {scales.span / scales.period:.1f} of its apparent cycles."
                + (
                    (
                        " The default priors follow that uncertain period, so give a prior for "
                        "the delay if you can."
                    )
                    if (problem.unmeasured_delays)
                    else ""
                ),
            )
        )
    if verdict != NO_CYCLE and scales.period < 4 * np.median(np.diff(observed.times)):
        cautions.append(
            CodedWarning(
                "aliasing",
                "There are under four observations a cycle, so the period may be an alias.",
            )
        )
    return cautions


def covariate_warnings(problem: Problem) -> list[CodedWarning]:
    text = "Stability is judged with every covariate held at its mean."
    return [CodedWarning("covariates-at-mean", text)] if is_driven(problem.observed) else []


def regime_warnings(found: RegimeEvidence) -> list[CodedWarning]:
    roots, prior, cautions = found.roots, found.prior_mass, []
    if np.mean((roots.real > 0) & (roots.imag == 0)) > 0.05:
        cautions.append(
            CodedWarning(
                "real-root",
                "Some unstable draws have a real dominant root: they run away without cycling.",
            )
        )
    if prior[PERSISTENT] and prior[QUASI_CYCLE] and not prior[NO_CYCLE]:
        cautions.append(
            CodedWarning(
                "regime-excluded",
                "The priors leave no room for noise without a cycle, so that was not tested.",
            )
        )
    return cautions
