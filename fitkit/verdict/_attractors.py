"""What a verdict says when the model has more than one place to settle."""

import numpy as np

from fitkit._arrays import Array
from fitkit._format import listing, number
from fitkit._warnings import CodedWarning
from fitkit.dynamics._stability import PERSISTENT
from fitkit.samplers._draws import Draws
from fitkit.verdict._decide import NEEDED
from fitkit.verdict._regime_evidence import RegimeEvidence


def attractor_warnings(draws: Draws, found: RegimeEvidence) -> list[CodedWarning]:
    warnings = _several_equilibria(draws)
    if (share := found.beside * found.posterior_mass[PERSISTENT]) > 1 - NEEDED:
        text = (
            f"In {share:.0%} of the draws the equilibrium is stable, but the data are on a cycle "
            "beside it, which goes on without noise. Those draws count as persistent. From "
            "another start, the same population could settle."
        )
        warnings.append(CodedWarning("cycle-beside-equilibrium", text))
    return warnings


def _several_equilibria(draws: Draws) -> list[CodedWarning]:
    """Named by one typical draw, since a mean of two equilibria is neither."""
    observed = draws.problem.observed
    judged, _, candidates = observed.centre(draws.some_sets(200, "regimes"))
    several = np.flatnonzero((~np.isnan(candidates[..., 0])).sum(axis=1) > 1)
    if len(several) <= (1 - NEEDED) * len(candidates):
        return []
    system = observed.system.steady
    shown = [i for i in system.active_states if not system.states[i].helper]
    typical = several[np.argsort(judged.states[several, shown[0]])[len(several) // 2]]

    def place(states: Array) -> str:
        text = ", ".join(f"{system.state_names[i]} = {number(states[i])}" for i in shown)
        return f"({text})" if len(shown) > 1 else text

    own = judged.states[typical]
    others = [place(x) for x in candidates[typical] if not np.isnan(x[0]) and (x != own).any()]
    text = (
        f"The fitted model has {len(others) + 1} equilibria. The one that the data go round was "
        f"judged, near {place(own)}, and not {listing(others, 'or')}."
    )
    return [CodedWarning("several-equilibria", text)]
