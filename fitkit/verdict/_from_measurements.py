"""The verdict on published measurements: the test of Gurney, Blythe and Nisbet (1980).

Each hypothesis is fitted to its own summaries. Those are different data, so the two fits cannot be
compared with each other. What can is how well each predicts the independent estimates.
"""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from scipy.special import expit, logsumexp, softmax

from fitkit._arrays import Array
from fitkit._errors import ModelError
from fitkit._format import interval, listing
from fitkit._internals import internals
from fitkit._warnings import CodedWarning, prefixed
from fitkit.data._measurements import Culture
from fitkit.density._problem import problem_of
from fitkit.diagnostics._adequacy import (
    SMALLEST_P,
    adequacy_warnings,
    measurement_adequacy,
    predicted_measurements,
)
from fitkit.dynamics._stability import PERSISTENT, QUASI_CYCLE
from fitkit.equations._system import System
from fitkit.inference._posterior import Posterior
from fitkit.likelihoods._measurements import Summaries
from fitkit.verdict._combine import Support, lone_rival
from fitkit.verdict._decide import INCONCLUSIVE, decide
from fitkit.verdict._guards import convergence_guard
from fitkit.verdict._statements import WORDS, statement_of
from fitkit.verdict._verdict import Verdict, VerdictInternals, verdict_of


def check_estimates(system: System, culture: Culture) -> None:
    if unknown := [name for name in internals(culture).estimates if name not in _meanings(system)]:
        raise ModelError(
            f"The {culture.name} culture has an independent estimate of {listing(unknown)}, which "
            f"{system.name} does not define. Define it under [derived], or use the nicholson model."
        )


def classify_culture(posteriors: dict[str, Posterior], min_coherence: float) -> Verdict:
    """From the posterior under each hypothesis."""
    summaries = {name: problem_of(fitted).likelihood for name, fitted in posteriors.items()}
    culture, system = summaries[PERSISTENT].data, summaries[PERSISTENT].system
    assert isinstance(culture, Culture)
    draws = {name: quantities(fitted) for name, fitted in posteriors.items()}
    log_factor = _prediction(culture, draws[PERSISTENT]) - _prediction(culture, draws[QUASI_CYCLE])
    probabilities = {PERSISTENT: float(expit(log_factor)), QUASI_CYCLE: float(expit(-log_factor))}
    support = Support(probabilities, (), float(np.exp(np.clip(log_factor, -700, 700))))
    reasons = convergence_guard(*posteriors.values())
    statement = statement_of(support, reasons, f"Under the {system.name} model")
    if not reasons and decide(probabilities) == INCONCLUSIVE:
        statement += " " + _what_would_settle_it(system, culture, draws)
    favoured = PERSISTENT if log_factor >= 0 else QUASI_CYCLE
    likelihood = cast(Summaries, summaries[favoured])
    predicted = predicted_measurements(internals(posteriors[favoured]), likelihood)
    adequacy = measurement_adequacy(predicted, culture)
    misfit = adequacy_warnings(adequacy)
    cautions = [
        caution
        for name, fitted in posteriors.items()
        for caution in prefixed(f"Fitted as {WORDS[name]}", fitted.warnings)
    ]
    cautions += [
        CodedWarning(
            "estimate-misfit",
            f"Even {WORDS[favoured]} predicts the estimate of {name} badly, so the model may be "
            "wrong.",
        )
        for name, estimate in internals(culture).estimates.items()
        if estimate.tail(draws[favoured][name]) < SMALLEST_P
    ]
    return verdict_of(
        support,
        reasons,
        statement,
        adequate=not misfit,
        adequacy=adequacy,
        warnings=(*misfit, *cautions),
        posterior=posteriors[favoured],
        posteriors=posteriors,
        rivals=lone_rival(system.name, np.nan, probabilities),
        best=posteriors[favoured],
        _internals=VerdictInternals(min_coherence, dict.fromkeys(posteriors, 0.5), predicted),
    )


def quantities(posterior: Posterior) -> dict[str, Array]:
    """The draws of every parameter and derived quantity, fixed ones included."""
    system, sets = (
        problem_of(posterior).system,
        problem_of(posterior).space.sets(internals(posterior).chains.flat),
    )
    derived = system.tabulate([item.value for item in system.derived], sets).T
    return {
        **system.by_name(sets),
        **{item.name: x for item, x in zip(system.derived, derived, strict=True)},
    }


def _meanings(system: System) -> dict[str, str]:
    return {item.name: item.about for item in system.derived} | {
        p.name: p.about for p in system.parameters
    }


def _agreement(culture: Culture, draws: Mapping[str, Array]) -> Array:
    """For each draw, the log density of the independent estimates: zero if there are none."""
    terms = (
        estimate.log_density(draws[name]) for name, estimate in internals(culture).estimates.items()
    )
    return sum(terms, np.zeros(len(next(iter(draws.values())))))


def _prediction(culture: Culture, draws: Mapping[str, Array]) -> float:
    """The log density of the independent estimates, averaged over the draws."""
    densities = _agreement(culture, draws)
    return float(logsumexp(densities) - logsumexp(np.zeros(len(densities))))


def _what_would_settle_it(
    system: System, culture: Culture, draws: Mapping[str, Mapping[str, Array]]
) -> str:
    """The quantity whose two predictions overlap least, given all that is measured already."""
    weights = {key: softmax(_agreement(culture, values)) for key, values in draws.items()}

    def quantiles(key: str, name: str, levels: Any) -> Array:
        return np.quantile(draws[key][name], levels, weights=weights[key], method="inverted_cdf")

    def separation(name: str) -> float:
        """One if every draw of one hypothesis exceeds every draw of the other; zero if half do."""
        first, second = (quantiles(key, name, np.linspace(0.002, 0.998, 250)) for key in draws)
        return float(abs(np.sign(first[:, None] - second).mean()))

    meanings = _meanings(system)
    separations = {name: separation(name) for name in meanings}
    if (best := max(separations.values())) < 0.9:
        return "No one measurement would settle it, since the two predict much the same parameters."
    # Of near equals, the first is taken, so that the advice does not change with the seed.
    name = next(name for name, value in separations.items() if value > best - 0.02)
    ranges = [
        f"{interval(*quantiles(key, name, [0.025, 0.975]))} for {WORDS[key]}" for key in draws
    ]
    kind = "A more precise" if name in internals(culture).estimates else "An independent"
    what = f"the {meanings[name]} ({name})" if meanings[name] else name
    known = listing(internals(culture).estimates) if internals(culture).estimates else ""
    given = f"among the fits that agree with the measured {known}, " if known else ""
    return f"{kind} estimate of {what} would settle it: {given}it should be {listing(ranges)}."
