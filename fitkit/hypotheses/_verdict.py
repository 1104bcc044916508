"""The verdict, and the rule that reaches it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fitkit._arrays import Array
from fitkit._format import bounded, listing, probability
from fitkit._result import Result
from fitkit.dynamics._stability import NO_CYCLE, PERSISTENT, QUASI_CYCLE
from fitkit.inference._posterior import Posterior

INCONCLUSIVE = "inconclusive"
NEEDED = 0.95
WITHHELD = "There is no verdict"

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


@dataclass(frozen=True, eq=False, repr=False)
class Verdict(Result):
    """Whether a cycle is a persistent fluctuation or a quasi-cycle, if the model is right.

    Attributes
    ----------
    verdict : str
        "persistent", "quasi-cycle", "no-cycle" or "inconclusive".
    statement : str
        The verdict in plain words, with what is ruled out or would settle it.
    p_persistent, p_quasi_cycle, p_no_cycle : float
        With equal prior weight on each hypothesis. Measurements do not test the third: it is 0.
        All are NaN where the priors leave too little room for a hypothesis to test it.
    upper_limits : tuple of str
        The hypotheses with so few draws that their probability is only an upper limit.
    bayes_factor : float
        For persistent against quasi-cycle. NaN if the sampler visited neither.
    bayes_factor_bound : str or None
        "lower" or "upper" where one side had too few draws, so that the factor is only a bound.
    adequate : bool
        Whether the fitted model reproduces the observed summaries.
    adequacy : DataFrame
        For each summary: the `observed` value; the `median`, `lower` and `upper` of what the model
        predicts; and the two-sided tail probability `p`.
    warnings : tuple of str
    posterior : Posterior
        Under the priors as given, before the hypotheses are weighted equally. For measurements,
        that of the more probable hypothesis.
    posteriors : dict
        For measurements, the posterior under each hypothesis. Empty for a series.
    forcing : dict or None
        None unless a `forcing_period` was given: seasonal forcing is then not ruled out. Otherwise
        its `period`; its `probability` as the cause of the cycle, beside the three hypotheses;
        whether it is `ruled_out`; the `bayes_factor` for the model with any forcing against the
        model with none; and a `statement`. The three probabilities above take it to be absent.
    """

    verdict: str
    statement: str
    p_persistent: float
    p_quasi_cycle: float
    p_no_cycle: float
    upper_limits: tuple[str, ...]
    bayes_factor: float
    bayes_factor_bound: str | None
    adequate: bool
    adequacy: pd.DataFrame
    warnings: tuple[str, ...]
    posterior: Posterior
    posteriors: dict[str, Posterior]
    _min_coherence: float
    _prior_shares: Mapping[str, float]
    _predicted: Mapping[str, tuple[float, Array]]  # each summary, observed and predicted
    forcing: dict[str, Any] | None = None

    @property
    def _probabilities(self) -> dict[str, float]:
        tested = {PERSISTENT: self.p_persistent, QUASI_CYCLE: self.p_quasi_cycle}
        return tested if self.posteriors else tested | {NO_CYCLE: self.p_no_cycle}

    @property
    def _factor_text(self) -> str:
        bound = {"lower": "at least", "upper": "at most", None: ""}[self.bayes_factor_bound]
        return "not measured" if np.isnan(self.bayes_factor) else bounded(self.bayes_factor, bound)

    def _content(self) -> Mapping[str, Any]:
        return self._public_fields() | {
            "min_coherence": self._min_coherence,
            "prior_shares": self._prior_shares,
        }


class Verdicts(Result, Mapping[str, Verdict]):
    """A verdict for each culture, by name."""

    def __init__(self, name: str, verdicts: Mapping[str, Verdict]) -> None:
        self._name, self._verdicts = name, dict(verdicts)

    def __getitem__(self, name: str) -> Verdict:
        return self._verdicts[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._verdicts)

    def __len__(self) -> int:
        return len(self._verdicts)

    def _parts(self) -> Iterator[tuple[str, str, Result]]:
        return ((f"[{name!r}]", name, verdict) for name, verdict in self.items())

    def _content(self) -> Mapping[str, Any]:
        return {"results": self._verdicts}


def decide(
    probabilities: Mapping[str, float],
    model: str,
    obstacle: str | None,
    limits: tuple[str, ...] = (),
) -> tuple[str, str]:
    """The verdict and its statement. An `obstacle` is a reason why there can be none."""
    if obstacle:
        return INCONCLUSIVE, f"{WITHHELD}, because {obstacle}."
    best = max(probabilities, key=lambda name: probabilities[name])
    if probabilities[best] >= NEEDED:
        chance = probability(probabilities[best], "at least" if limits else "")
        return (
            best,
            f"Under the {model} model this is {WORDS[best]}, with probability {chance}: "
            f"{_MEANINGS[best]}.",
        )
    ranked = sorted(probabilities, key=lambda name: -probabilities[name])
    out = [name for name in ranked[2:] if probabilities[name] <= 1 - NEEDED]
    bounds = {name: "at most" if name in limits else "" for name in ranked}
    left = [
        f"{WORDS[name]} (probability {probability(probabilities[name], bounds[name])})"
        for name in ranked
        if name not in out
    ]
    ruled_out = f"They rule out {WORDS[out[0]]}." if out else "Nothing is ruled out."
    return (
        INCONCLUSIVE,
        f"Under the {model} model the data cannot decide between {listing(left)}. {ruled_out}",
    )
