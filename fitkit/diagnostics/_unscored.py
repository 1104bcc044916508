"""Whether the opening, which serves only as history, holds what the experiment was about."""

import numpy as np

from fitkit._format import number
from fitkit._warnings import CodedWarning, prefixed
from fitkit.density._problem import Problem
from fitkit.likelihoods._observed import Observed


def unscored_change(problem: Problem) -> list[CodedWarning]:
    """Where the scored values span under half the range of all the values."""
    found = []
    for name, part, _ in problem.members:
        if isinstance(part.likelihood, Observed) and not part.likelihood.is_experiment:
            found += prefixed(name, _check(part.likelihood, part.score_from))
    return found


def _check(observed: Observed, score_from: float | None) -> list[CodedWarning]:
    for channel in observed.channels:
        early = channel.times < score_from
        opening, rest = channel.values[early], channel.values[~early]
        if not (len(opening) and len(rest) and observed.system.states):
            continue
        if np.ptp(rest) < np.ptp(channel.values) / 2:
            state = observed.system.state_names[channel.state or 0]
            return [
                CodedWarning(
                    "unscored-change",
                    f"Most of the change in {channel.column!r} is not scored: the first "
                    f"{len(opening)} of its {len(channel.values)} values, which range from "
                    f"{number(opening.min())} to {number(opening.max())}, serve only as history. "
                    f"If the culture began with the record, give {state}_start a prior or a value "
                    "(--prior, --fix), and every value will be scored.",
                )
            ]
    return []
