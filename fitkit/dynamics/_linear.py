"""A model linearised about an equilibrium.

Small departures grow as exp(s t) for the roots s of

    det(s I - A - sum over lags of B exp(-s delay)) = 0.

In discrete time with step h, (exp(s h) - 1) / h stands in place of the first s.
"""

from dataclasses import dataclass, replace

import numpy as np

from fitkit._arrays import Array
from fitkit.equations._conserved import zero_roots
from fitkit.equations._system import System


def without_zeros(values: Array, count: int, zero: float = 0.0) -> Array:
    """Each row without the `count` values nearest to `zero`, which conserved totals put there."""
    if not count:
        return values
    return np.take_along_axis(values, np.abs(values - zero).argsort()[..., count:], axis=-1)


@dataclass(frozen=True)
class Linear:
    """A batch of linear delay equations, in the states that take part in the feedback."""

    present: Array  # (sets, states, states)
    lagged: Array  # (sets, states, lags): the effect of each lagged value
    delays: Array  # (sets, lags)
    lag_states: Array  # (lags,)
    time_step: float = 0.0
    driving: Array | None = None  # (sets, drivers): the growth rate of each state that only drives
    conserved: int = 0  # how many roots at zero only move it to another total

    @classmethod
    def at(cls, system: System, sets: Array, jacobians: Array) -> "Linear":
        active, rows = system.active_states, jacobians[:, system.active_states]
        lags, drivers = system.active_lags, list(system.drivers)
        lagged = [active.index(system.state_names.index(system.lags[i].state)) for i in lags]
        frozen = jacobians[:, 0, len(system.states) + len(system.lags) :]
        delays = frozen if system.varying_lags else system.delays(sets)
        if system.varying_lags:  # a delay that is out of range leaves no roots
            unknown = np.isnan(delays.sum(axis=1))[:, None, None]
            rows, delays = np.where(unknown, np.nan, rows), np.nan_to_num(delays)
        return cls(
            rows[..., active],
            rows[..., len(system.states) :][..., lags],
            delays[:, lags],
            np.array(lagged, dtype=int),
            system.time_step,
            jacobians[:, drivers, drivers] if drivers else None,
            zero_roots(system),
        )

    @property
    def is_scalar(self) -> bool:
        """Whether it has one state and one delay, in continuous time, and conserves nothing."""
        return self.lagged.shape[1:] == (1, 1) and not (self.time_step or self.conserved)

    def take(self, rows: Array) -> "Linear":
        return replace(
            self,
            present=self.present[rows],
            lagged=self.lagged[rows],
            delays=self.delays[rows],
            driving=None if self.driving is None else self.driving[rows],
        )

    def combined(self, factors: Array) -> Array:
        """The sum of the lags' matrices, each times its factor (sets, lags)."""
        placed = np.eye(self.present.shape[1])[self.lag_states]
        return (self.lagged * factors[:, None, :]) @ placed

    def lag_factors(self, roots: Array) -> Array:
        """What each lag makes of exp(s t) at t = 0, for one s in each set."""
        if not self.time_step:
            return np.exp(-roots[:, None] * self.delays)
        whole, part = np.divmod(self.delays / self.time_step, 1)
        back = np.exp(-roots[:, None] * self.time_step)
        return back**whole * (1 - part + part * back)

    def characteristic(self, roots: Array) -> Array:
        """The matrices whose determinant vanishes at a root."""
        slope = np.expm1(roots * self.time_step) / self.time_step if self.time_step else roots
        own = slope[:, None, None] * np.eye(self.present.shape[1])
        return own - self.present - self.combined(self.lag_factors(roots))
