"""What a sampler leaves, from which every check and summary of a posterior starts."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fitkit._arrays import Array, generator
from fitkit.density._problem import Member, Problem
from fitkit.optimize._search import Mode
from fitkit.samplers._chains import Chains
from fitkit.samplers._importance import ImportanceSample


@dataclass(frozen=True, eq=False)
class Draws:
    """`values` are the chains' draws in natural units, (draws, free parameters)."""

    problem: Problem
    chains: Chains
    values: Array
    modes: list[Mode]
    importance: ImportanceSample | None
    seed: int
    partial: bool = False  # they are one culture's share of a joint posterior

    @cached_property
    def quantities(self) -> dict[str, Array]:
        """The draws of each free parameter, and of each derived quantity that varies."""
        derived = self.problem.derived(self.chains.flat)
        varying = {name: values for name, values in derived.items() if np.ptp(values) > 0}
        return dict(zip(self.problem.space.names, self.values.T, strict=True)) | varying

    def some_positions(self, count: int, purpose: str) -> Array:
        """So many draws, picked at random."""
        flat = self.chains.flat
        return flat[generator(self.seed, purpose).permutation(len(flat))[:count]]

    def some_sets(self, count: int, purpose: str) -> Array:
        return self.problem.space.sets(self.some_positions(count, purpose))

    def of(self, member: Member) -> "Draws":
        """One culture's share, with the diagnostics of the whole."""
        own = member.own(self.chains.flat).clip(0, 1)
        chains = replace(self.chains, positions=own.reshape(*self.chains.positions.shape[:-1], -1))
        values = member.problem.space.values(own)
        return Draws(member.problem, chains, values, [], self.importance, self.seed, True)
