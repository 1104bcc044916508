"""A model at one set of values, from which every analysis starts."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fitkit._arrays import Array
from fitkit._errors import ModelError
from fitkit.dynamics._equilibria import Equilibria, all_equilibria, positive_equilibrium
from fitkit.dynamics._linear import Linear
from fitkit.dynamics._totals import FROM_NEAR, Pin, pins_of
from fitkit.equations._conserved import conserved_totals
from fitkit.equations._system import System


class Sweep(NamedTuple):
    """The range over which one parameter is varied."""

    name: str
    low: float
    high: float

    @property
    def logarithmic(self) -> bool:
        return 0 < 10 * self.low <= self.high

    def values(self, count: int) -> Array:
        return (np.geomspace if self.logarithmic else np.linspace)(self.low, self.high, count)


@dataclass(frozen=True, eq=False)
class Point:
    """`conditions` are the covariates, and then the frozen time if the rates depend on it."""

    system: System
    params: Array
    conditions: Array
    near: Array | None  # the visible states, NaN where the user did not say

    def pins(self, sets: Array) -> list[Pin]:
        """The value of each conserved total."""
        found = pins_of(self.system, sets, self.conditions, self.near)
        for total, pin in zip(conserved_totals(self.system), found, strict=True):
            if pin is None:
                raise ModelError(
                    f"{self.system.name} conserves {total}, so its equilibrium depends on that "
                    "total. Give near (--near) a value for each state in it. Or give each a start: "
                    f"among the parameters, as in {self.system.state_names[total.pivot]}_start, or "
                    "under [states], with a value for each parameter of those starts."
                )
        return [pin for pin in found if pin]

    @cached_property
    def equilibria(self) -> Equilibria:
        found = all_equilibria(
            self.system, self.params, self.conditions, self.pins(self.params[None])
        )
        if not len(found.states):
            raise ModelError(
                f"With these values, {self.system.name} has no isolated equilibrium that could be "
                "found. Check that its losses can balance its gains. A model that runs down, as "
                "an outbreak with no new susceptibles does, ends wherever its start leads: "
                "simulate it."
            )
        return found

    @property
    def positive(self) -> Array:
        """Which equilibria have no population at zero. A state that never moves does not count."""
        pairs = zip(self.system.states, self.system.drift, strict=True)
        exempt = [state.signed or state.helper or change == 0 for state, change in pairs]
        return np.logical_and.reduce((self.equilibria.states > 0) | exempt, axis=1)

    @property
    def chosen(self) -> int:
        """The position of the equilibrium of interest.

        A `near` that sets a total is often an inoculum, which lies beside the equilibrium that it
        is about to leave. So those that lack one of its populations come last.
        """
        if (near := self.system.near if self.near is None else self.near) is None:
            return int(self.positive.argmax())
        shown = len(self.system.visible_states)
        gaps = self.equilibria.states[:, :shown] - near[:shown]
        lacking: Any = np.zeros(len(gaps), bool)
        if any(pin.source == FROM_NEAR for pin in self.pins(self.params[None])):
            present = (near[:shown] > 0) & [not x.signed for x in self.system.states[:shown]]
            lacking = (self.equilibria.states[:, :shown][:, present] <= 0).any(axis=1)
        return int(np.lexsort([np.nansum(gaps**2, axis=1), lacking])[0])

    @property
    def rest(self) -> Array:
        """The states at that equilibrium."""
        return self.equilibria.states[self.chosen]

    def varied(self, **columns: Array) -> Array:
        """Parameter sets that differ from this one in these parameters."""
        sets = np.tile(self.params, (len(next(iter(columns.values()))), 1))
        for name, values in columns.items():
            sets[:, self.system.parameter_names.index(name)] = values
        return sets

    def follow(self, sets: Array) -> tuple[Array, Linear]:
        """The equilibrium of interest for other sets, NaN if it is gone, and the model about it."""
        near = None if self.near is None else np.where(np.isnan(self.near), self.rest, self.near)
        parts = [
            positive_equilibrium(
                self.system, block, self.conditions, None, near=near, pins=self.pins(block)
            )
            for block in np.array_split(sets, 1 + len(sets) // 4096)
        ]
        states, jacobians = map(np.concatenate, zip(*parts, strict=True))
        return states, Linear.at(self.system, sets, jacobians)

    def named(self) -> dict[str, float]:
        """The values that matter without noise, by name."""
        system = self.system
        values = dict(zip(system.parameter_names, self.params.tolist(), strict=True))
        values = {name: values[name] for name in system.dynamic_parameters}
        given = zip([*system.covariates, "t"], self.conditions.tolist(), strict=False)
        return values | {name: x for name, x in given if name in (*system.rate_covariates, "t")}

    def describe(self, *sweeps: Sweep) -> dict[str, Any]:
        """As a result's `to_dict` states it."""
        ranges = {sweep.name: [sweep.low, sweep.high] for sweep in sweeps}
        held = {name: value for name, value in self.named().items() if name not in ranges}
        return {"model": self.system.name, "params": held} | ({"ranges": ranges} if ranges else {})
