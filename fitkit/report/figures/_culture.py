"""What the figures of one culture share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fitkit._arrays import Array
from fitkit.density._problem import Problem

REPLICATES_RUN = 100


@dataclass(frozen=True, eq=False)
class FittedCulture:
    """`positions` are posterior draws, or the one best fit."""

    problem: Problem
    positions: Array

    @cached_property
    def sets(self) -> Array:
        return self.problem.space.sets(self.positions)

    @cached_property
    def replicates(self) -> list[Array]:
        """For each channel, (replicates, times). Any that failed come last."""
        sets = self.sets[np.arange(REPLICATES_RUN) % len(self.sets)]
        with np.errstate(all="ignore"):
            found = self.problem.observed.replicates(
                sets, self.problem.score_from, np.random.default_rng(0)
            )
        order = np.argsort(~np.isfinite(np.hstack(found)).all(axis=1), kind="stable")
        return [rows[order] for rows in found]

    def scored(self, place: int) -> tuple[Array, Array]:
        """A channel's scored times, and rows of values: the data, and each whole replicate."""
        observed = self.problem.observed
        channel = observed.channels[place]
        late = observed.scored(channel, self.problem.score_from)
        rows = np.vstack([channel.values, self.replicates[place]])[:, late]
        return channel.times[late], rows[np.isfinite(rows).all(axis=1)]
