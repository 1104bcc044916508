"""Several cultures in one fit. They are independent, given their parameters."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, cast

import numpy as np

from fitkit._arrays import Array
from fitkit._threads import map_threads
from fitkit._warnings import CodedWarning
from fitkit.density._design import Design
from fitkit.density._joint_space import JointSpace, by_own_names
from fitkit.density._problem import Member, Problem
from fitkit.likelihoods._interface import Likelihood
from fitkit.models._priors import in_cube
from fitkit.models._space import Space


class Joint(Problem):
    """Its `likelihood` is the first culture's, and serves only to tell the kind.

    Whole parameter sets come from the `space` of a member, and never from its own.
    """

    def __init__(
        self, parts: Mapping[str, Problem], shared: Collection[str], design: Design | None = None
    ) -> None:
        self.parts, self.shared, self.design = dict(parts), list(shared), design
        self.layout = JointSpace({name: x.space for name, x in parts.items()}, shared, design)
        first = next(iter(parts.values()))
        super().__init__(first.likelihood, cast(Space, self._axes()), None, first.effort)

    def _axes(self) -> Any:
        return self.layout

    def _choose_scored(self, score_from: float | None) -> None:
        parts = list(self.parts.values())
        times = {part.score_from for part in parts}
        self.score_from = times.pop() if len(times) == 1 else None
        self.count = sum(part.count for part in parts)
        self.needs_equilibrium = parts[0].needs_equilibrium

    @property
    def members(self) -> list[Member]:
        return [Member(name, x, self.layout.maps[name]) for name, x in self.parts.items()]

    def allowed(self, positions: Array) -> Array:
        inside = in_cube(positions)
        for _, part, own in self.members:
            inside[inside] = part.allowed(own(positions[inside]))
        return inside

    def with_parts(self, parts: Mapping[str, Problem]) -> "Joint":
        return Joint(parts, self.shared, self.design)

    def changed(self, change: Callable[[Any, Member], Likelihood]) -> "Joint":
        return self.with_parts(
            {
                x.name: Problem(
                    change(x.problem.likelihood, x),
                    x.problem.space,
                    x.problem.score_from,
                    self.effort,
                )
                for x in self.members
            }
        )

    def scored_from(self, times: Sequence[float]) -> "Joint":
        pairs = zip(self.parts.items(), times, strict=True)
        return self.with_parts({name: x.scored_from([time]) for (name, x), time in pairs})

    def derived(self, positions: Array) -> dict[str, Array]:
        return by_own_names({name: x.derived(own(positions)) for name, x, own in self.members})

    def describe(self) -> Mapping[str, Any]:
        own = ("data", "step", "score_from", "observations", "unscored", "particles", "simulations")
        cultures = {
            name: {k: v for k, v in part.describe().items() if k in own}
            for name, part in self.parts.items()
        }
        told = {**super().describe(), "data": None, "shared": self.shared, "cultures": cultures}
        if design := self.design:
            told |= {"design": design.table, "effects": design.effects, "random": design.random}
        return told

    def evaluate(self, positions: Array, repeat: int) -> Array:
        # Cultures with the same values must still get random numbers of their own.
        parts = [
            part.evaluate(own(positions), repeat * len(self.parts) + place)
            for place, (_, part, own) in enumerate(self.members)
        ]
        return np.sum(parts, axis=0)

    def by_culture(self, positions: Array) -> Array:
        """Each culture's log-likelihood, (positions, cultures), where there is no noise in it."""
        with self._lock:
            self.evaluations += len(positions)
        columns = map_threads(lambda x: x.problem.log_likelihood(x.own(positions)), self.members)
        return np.column_stack(columns)


def design_notes(problem: Problem) -> tuple[CodedWarning, ...]:
    return design.notes if (design := design_of(problem)) else ()


def design_of(problem: Problem) -> Design | None:
    return problem.design if isinstance(problem, Joint) else None
