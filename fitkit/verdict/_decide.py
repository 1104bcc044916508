"""Step 4 of a verdict: the decision."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from fitkit._warnings import Code

INCONCLUSIVE = "inconclusive"
NEEDED = 0.95


class Reason(NamedTuple):
    """A reason to withhold a verdict, with the facts that its sentence needs."""

    code: Code
    facts: Mapping[str, Any] = {}


def decide(probabilities: Mapping[str, float], reasons: Sequence[Reason] = ()) -> str:
    best = max(probabilities, key=lambda name: probabilities[name])
    return best if probabilities[best] >= NEEDED and not reasons else INCONCLUSIVE
