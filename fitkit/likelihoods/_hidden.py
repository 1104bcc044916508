"""Where the states that nobody counted start, in a culture that was already running."""

from collections.abc import Sequence

import numpy as np

from fitkit._arrays import Array
from fitkit.dynamics._equilibria import positive_equilibrium
from fitkit.equations._system import System
from fitkit.likelihoods._channels import Channel
from fitkit.models._priors import Scales

HIDDEN_SPREAD = 0.5  # how far a hidden population may start from its equilibrium, relative to it


def hidden_levels(
    system: System, channels: Sequence[Channel], sets: Array, covariates: Array, scales: Scales
) -> Array:
    """(sets, states). Those of the states that are counted directly are not used."""
    system, direct = system.steady, {c.state for c in channels} - {None}
    levels = np.full((len(sets), len(system.states)), np.nan)
    if len(direct) + len(system.memories) < len(system.states) and not system.uses_time:
        levels = positive_equilibrium(system, sets, covariates, scales.level, largest=False).states
    levels[:, [system.state_names.index(memory.helper) for memory in system.memories]] = 0.0
    return np.where(np.isnan(levels), scales.level, levels)
