"""Step 2 of a verdict: from evidence to probabilities, under one model or over several."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import softmax

from fitkit.dynamics._stability import NO_CYCLE, PERSISTENT, QUASI_CYCLE, REGIMES
from fitkit.verdict._rivals import FLEXIBLE_PRIOR
from fitkit.verdict._weighing import Standing


@dataclass(frozen=True)
class Support:
    """By regime. The Bayes factor is for persistent against quasi-cycle."""

    probabilities: dict[str, float]
    upper_limits: tuple[str, ...] = ()
    bayes_factor: float = np.nan
    bayes_factor_bound: str | None = None


COLUMNS = {PERSISTENT: "p_persistent", QUASI_CYCLE: "p_quasi_cycle", NO_CYCLE: "p_no_cycle"}
# With enough data one rival takes all the weight, right or not, since the truth is none of them.
# So the rivals with no mechanism keep this much between them, and can stop a verdict. It falls by
# a factor e for every so much log evidence by which a mechanism beats them, handicapped as it is.
KEPT_WEIGHT, _FADING = 0.1, 5.0
# A limit cycle that hardly drifts in phase is the same to the data as a season. So where a hidden
# season fits better than any steady rival, this much of its weight counts for persistence.
_REGULAR_CYCLE = 0.25
_LEAST_PRIOR_MASS = 0.1  # a regime with less is not weighted up any further
_LEAST_PROBABILITY = 0.005  # about 3 in the number of a rival's draws
UNTESTED = Support(dict.fromkeys(REGIMES, np.nan))


def combine(evidence: Mapping[str, float], bounded: tuple[str, ...]) -> Support:
    """With equal prior weight on each regime."""
    total = sum(evidence.values())
    probabilities = {name: value / total if total else np.nan for name, value in evidence.items()}
    if not (evidence[PERSISTENT] and evidence[QUASI_CYCLE]) or {PERSISTENT, QUASI_CYCLE} <= {
        *bounded
    }:
        return Support(probabilities, bounded)
    bound = "upper" if PERSISTENT in bounded else "lower" if QUASI_CYCLE in bounded else None
    return Support(probabilities, bounded, evidence[PERSISTENT] / evidence[QUASI_CYCLE], bound)


def mix(standings: Sequence[Standing], adequate: bool = True) -> tuple[Support, pd.DataFrame]:
    """The rivals' probabilities, averaged by their evidence, and the table of `Verdict.rivals`.

    If even the best mechanism is not `adequate`, the truth is none of them. They then get no
    allowance for their wide priors, and no lead of theirs takes the others' weight away.
    """
    rows = {}
    steady = max((x.log_evidence for x in standings if not x.rival.seasonal), default=-np.inf)
    for item in standings:
        # As a few draws are added to each regime, a small sample claims no more than it can show.
        size = item.effective_size
        mass = np.array([(size * item.posterior_mass[x] + 0.2) / (size + 0.6) for x in REGIMES])
        # A mechanism's regimes get equal weight, as when it is named. A neutral one has none.
        if item.prior_mass and any(item.prior_mass.values()):
            prior = np.array([item.prior_mass[x] for x in REGIMES])
            lift = 1 / prior.clip(_LEAST_PRIOR_MASS)
            mass *= lift / max(lift @ prior, 1.0)
        doubt = -_REGULAR_CYCLE * np.expm1(min(steady - item.log_evidence, 0.0))
        own = (1 - doubt) * mass / mass.sum() + doubt * (np.array(REGIMES) == PERSISTENT)
        rows[item.rival.name] = [item.log_evidence + np.log(mass.sum()), *own]
    table = pd.DataFrame.from_dict(
        rows, orient="index", columns=["log_evidence", *COLUMNS.values()]
    )
    logs = table["log_evidence"].to_numpy() + np.log([x.rival.prior_weight for x in standings])
    flexible = np.array([not x.rival.mechanism for x in standings])
    logs[flexible] -= 0.0 if adequate else np.log(FLEXIBLE_PRIOR)
    weights = softmax(logs)
    if flexible.any():
        lead = table["log_evidence"].max() - table["log_evidence"][flexible].max()
        weights += (
            KEPT_WEIGHT
            * (np.exp(-lead / _FADING) if adequate else 1.0)
            * (softmax(np.where(flexible, logs, -np.inf)) - weights)
        )
    chances = dict(zip(REGIMES, (weights @ table[list(COLUMNS.values())]).tolist(), strict=True))
    bounded = tuple(x for x in REGIMES if chances[x] < _LEAST_PROBABILITY)
    support = combine({x: max(chances[x], _LEAST_PROBABILITY) for x in REGIMES}, bounded)
    table.insert(0, "weight", weights)
    return support, table.rename_axis("rival").sort_values("weight", ascending=False, kind="stable")


def lone_rival(name: str, log_evidence: float, probabilities: Mapping[str, float]) -> pd.DataFrame:
    """The table of `Verdict.rivals` for a model that was named."""
    row = {"weight": 1.0, "log_evidence": log_evidence} | {
        column: probabilities.get(x, 0.0) for x, column in COLUMNS.items()
    }
    return pd.DataFrame([row], pd.Index([name], name="rival"), dtype=float)
