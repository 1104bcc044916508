"""A verdict in words, written once it has been decided. Nothing reads these back."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from fitkit._format import bounded, listing, number, probability
from fitkit.dynamics._stability import NO_CYCLE, PERSISTENT, QUASI_CYCLE
from fitkit.verdict._combine import COLUMNS, Support
from fitkit.verdict._decide import INCONCLUSIVE, NEEDED, Reason, decide

WORDS = {
    PERSISTENT: "a persistent fluctuation",
    QUASI_CYCLE: "a quasi-cycle",
    NO_CYCLE: "noise with no cycle",
}
_MEANINGS = {
    PERSISTENT: "the equilibrium is unstable, and the cycle sustains itself",
    QUASI_CYCLE: "the equilibrium is stable, and noise keeps it ringing",
    NO_CYCLE: "the equilibrium is stable, and disturbances die away without ringing",
}


def statement_of(
    support: Support,
    reasons: Sequence[Reason],
    subject: str,
    beside: float = 0.0,
    meanings: Mapping[str, str] = _MEANINGS,
) -> str:
    """`subject` opens the sentence, as in "Under the nicholson model".

    `beside` is the share of the persistent draws whose equilibrium is stable.
    """
    if reasons:
        return withheld_statement(reasons[0])
    probabilities, limits = support.probabilities, support.upper_limits
    if (best := decide(probabilities)) != INCONCLUSIVE:
        chance = probability(probabilities[best], "at least" if limits else "")
        meaning = meanings[best]
        if best == PERSISTENT and beside >= NEEDED:
            meaning = "the cycle sustains itself, beside an equilibrium that is stable"
        elif best == PERSISTENT and beside > 1 - NEEDED:
            meaning = "the cycle sustains itself, whether or not the equilibrium is stable"
        return f"{subject} this is {WORDS[best]}, with probability {chance}: {meaning}."
    ranked = sorted(probabilities, key=lambda name: -probabilities[name])
    out = [name for name in ranked[2:] if probabilities[name] <= 1 - NEEDED]
    bounds = {name: "at most" if name in limits else "" for name in ranked}
    left = [
        f"{WORDS[name]} (probability {probability(probabilities[name], bounds[name])})"
        for name in ranked
        if name not in out
    ]
    ruled_out = f"The data rule out {WORDS[out[0]]}." if out else "Nothing is ruled out."
    return f"{subject} the data cannot decide between {listing(left)}. {ruled_out}"


def withheld_statement(reason: Reason) -> str:
    facts = reason.facts
    match reason.code:
        case "neutral-model":
            cause = (
                "this model cannot be tested: its equilibrium is neutral whatever the parameters, "
                "so a cycle neither grows nor dies away, and no data could favour either. Add what "
                "limits the population, such as crowding, or name no model"
            )
        case "not-converged":
            cause = "the sampler did not converge"
        case "regime-excluded":
            held = listing(f"{mass:.1%} {name}" for name, mass in facts["masses"].items())
            cause = (
                "the model with these priors and fixed values leaves next to no room for "
                f"{listing((WORDS[x] for x in facts['regimes']), 'or')}, so the answer would not "
                f"come from the data. The posterior draws are {held}"
            )
        case "negative-flow":
            cause = (
                f"the rate of {listing(facts['flows'])} is often negative, so its noise is wrong. "
                "Write it as an inflow and an outflow that are never negative, or model the "
                "logarithm as a signed state"
            )
        case "time-unit":
            cause = (
                f"the fitted delay, {number(facts['delay'])}, is over twice the period of the "
                "cycle that it should cause. Check the unit of its prior"
            )
        case "no-autocorrelation":
            cause = (
                "the values are no more alike from one time to the next than if they had been "
                "shuffled, so there is no cycle to judge"
            )
        case "flexible-disagrees":
            cause = (
                "a flexible model with no mechanism fits decisively better, by "
                f"{facts['lead']:.1f} in log evidence, and does not bear out "
                f"{WORDS[facts['verdict']]}: it gives that a probability of "
                f"{probability(facts['chance'])}. Name no model, to weigh several"
            )
        case "trend":
            cause = "the fit has followed a drift in the level, which can hide a cycle"
        case "cycle-as-noise":
            cause = (
                "the series has a clear cycle, which the fit treats as noise. Check the model, the "
                "priors and their units, and whether conditions were steady"
            )
        case "value-outlier":
            cause = "it would be {verdict} with {values}, and {without} without".format(**facts)
        case code:
            raise ValueError(f"{code} is no reason to withhold a verdict")
    return f"There is no verdict, because {cause}."


def factor_text(factor: float, bound: str | None) -> str:
    words = {"lower": "at least", "upper": "at most", None: ""}[bound]
    return "not measured" if np.isnan(factor) else bounded(factor, words)


def agreement_of(rivals: pd.DataFrame) -> str:
    """Which rivals the data favour, and whether those that matter lean the same way."""
    regimes = {column: regime for regime, column in COLUMNS.items()}
    kept = rivals[rivals["weight"] >= min(1 - NEEDED, rivals["weight"].max())]
    leanings = kept[list(regimes)].idxmax(axis=1).map(regimes)
    names = {x: listing(f"'{name}'" for name in leanings.index[leanings == x]) for x in leanings}
    if len(leanings) == 1:
        return f"Nearly all the weight is on {names[leanings.iloc[0]]}."
    if len(names) == 1:
        ((regime, text),) = names.items()
        return f"The rivals that fit agree in leaning to {WORDS[regime]}: {text}."
    told = "; ".join(f"{WORDS[regime]} under {text}" for regime, text in names.items())
    return f"The rivals that fit do not agree. The likeliest is {told}."
