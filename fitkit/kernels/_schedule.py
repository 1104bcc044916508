"""A series laid out for the filters."""

from typing import NamedTuple

from fitkit._arrays import Array


class Grid(NamedTuple):
    """The time steps, whose nodes include the time of every observation."""

    times: Array
    forcing: Array  # covariates and then the time, at each node and each midpoint in turn
    wander: Array  # (steps, states): the opening walk, as `hold_observed_states` reads it
    resets: Array  # (nodes, tallies): whether it starts again from zero, once it has been read
    demographic: bool
    event_nodes: Array  # in order; each event comes after any observation at its node
    events: Array  # positions among the model's events
    event_forcing: Array  # the covariates and the time of each

    def until(self, count: int) -> "Grid":
        """The first so many nodes."""
        return self._replace(
            times=self.times[:count],
            forcing=self.forcing[: 2 * count - 1],
            wander=self.wander[: count - 1],
            resets=self.resets[:count],
        )


class Counts(NamedTuple):
    """The observations that are used, a row each, in order of time."""

    nodes: Array
    variables: Array  # positions among the model's observations
    values: Array
    scored: Array
    whole: Array  # by model observation: whether it counts individuals
    floors: Array  # by model observation: the least variance of its error
    limits: Array  # by model observation: what a zero is taken to lie below
