"""Step 2 of a verdict: from evidence to probabilities, with equal prior weight on each regime."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fitkit.dynamics._stability import PERSISTENT, QUASI_CYCLE, REGIMES


@dataclass(frozen=True)
class Support:
    """By regime. The Bayes factor is for persistent against quasi-cycle."""

    probabilities: dict[str, float]
    upper_limits: tuple[str, ...] = ()
    bayes_factor: float = np.nan
    bayes_factor_bound: str | None = None


UNTESTED = Support(dict.fromkeys(REGIMES, np.nan))


def combine(evidence: Mapping[str, float], bounded: tuple[str, ...]) -> Support:
    total = sum(evidence.values())
    probabilities = {name: value / total if total else np.nan for name, value in evidence.items()}
    if not (evidence[PERSISTENT] and evidence[QUASI_CYCLE]) or {PERSISTENT, QUASI_CYCLE} <= {
        *bounded
    }:
        return Support(probabilities, bounded)
    bound = "upper" if PERSISTENT in bounded else "lower" if QUASI_CYCLE in bounded else None
    return Support(probabilities, bounded, evidence[PERSISTENT] / evidence[QUASI_CYCLE], bound)
