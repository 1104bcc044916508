"""Several cultures in one fit. A parameter that is not shared is named as in `P[culture]`."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from fitkit._arrays import Array
from fitkit.density._problem import Member, Problem
from fitkit.likelihoods._interface import Likelihood
from fitkit.models._priors import Space


def own_name(name: str, culture: str, shared: Collection[str]) -> str:
    return name if name in shared else f"{name}[{culture}]"


class _JointSpace(Space):
    """An axis for each shared parameter, and one for each culture's own. It makes no whole sets."""

    def __init__(self, spaces: Mapping[str, Space], shared: Collection[str]) -> None:
        self.priors, self.parameters, self.fixed = {}, {}, {}
        for culture, space in spaces.items():
            self.system = space.system
            self.priors |= {own_name(k, culture, shared): v for k, v in space.priors.items()}
            self.parameters |= {
                own_name(k, culture, shared): v for k, v in space.parameters.items()
            }
            common = [
                k
                for k, v in space.fixed.items()
                if all(x.fixed.get(k) == v for x in spaces.values())
            ]
            self.fixed |= {own_name(k, culture, common): v for k, v in space.fixed.items()}
        self.priors = dict(sorted(self.priors.items(), key=lambda item: item[0] not in shared))
        self.names = list(self.priors)


class Joint(Problem):
    """Its `likelihood` is the first culture's, and serves only to tell the kind."""

    def __init__(self, parts: Mapping[str, Problem], shared: Collection[str]) -> None:
        first, self.shared = next(iter(parts.values())), list(shared)
        self.likelihood, self.system, self.effort = first.likelihood, first.system, first.effort
        self.space = _JointSpace({name: part.space for name, part in parts.items()}, shared)
        same = all(part.score_from == first.score_from for part in parts.values())
        self.score_from = first.score_from if same else None
        self.count = sum(part.count for part in parts.values())
        self.needs_equilibrium = first.needs_equilibrium
        place = self.space.names.index
        self._members = [
            Member(
                name, part, np.array([place(own_name(x, name, shared)) for x in part.space.names])
            )
            for name, part in parts.items()
        ]
        self._start_counting()

    @property
    def members(self) -> list[Member]:
        return self._members

    def allowed(self, positions: Array) -> Array:
        return np.logical_and.reduce(
            [x.problem.allowed(positions[:, x.axes]) for x in self.members]
        )

    def changed(self, change: Callable[[Any, Member], Likelihood]) -> "Joint":
        parts = {
            x.name: Problem(
                change(x.problem.likelihood, x), x.problem.space, x.problem.score_from, self.effort
            )
            for x in self.members
        }
        return Joint(parts, self.shared)

    def scored_from(self, times: Sequence[float]) -> "Joint":
        pairs = zip(self.members, times, strict=True)
        return Joint({x.name: x.problem.scored_from([time]) for x, time in pairs}, self.shared)

    def derived(self, positions: Array) -> dict[str, Array]:
        each = {x.name: x.problem.derived(positions[:, x.axes]) for x in self.members}
        first = next(iter(each.values()))
        common = [k for k in first if all(np.array_equal(first[k], x[k]) for x in each.values())]
        return {own_name(k, name, common): x[k] for k in first for name, x in each.items()}

    def describe(self) -> Mapping[str, Any]:
        own = ("data", "step", "score_from", "observations", "unscored", "particles", "simulations")
        cultures = {
            x.name: {k: v for k, v in x.problem.describe().items() if k in own}
            for x in self.members
        }
        return {**super().describe(), "data": None, "shared": self.shared, "cultures": cultures}

    def evaluate(self, positions: Array, repeat: int) -> Array:
        # Cultures with the same values must still get random numbers of their own.
        parts = [
            x.problem.evaluate(positions[:, x.axes], repeat * len(self.members) + place)
            for place, x in enumerate(self.members)
        ]
        return np.sum(parts, axis=0)
