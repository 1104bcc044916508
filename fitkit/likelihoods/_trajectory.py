"""The trajectory likelihood: one noiseless path, with all the misfit put down to observation.

The opening observations are the path's history. A state that is not observed directly has a level
history instead, whose value is the parameter `<state>_start`. An experiment's path begins
at its origin instead, from its own starts.
"""

from functools import partial

import numpy as np

from fitkit._arrays import Array
from fitkit._errors import SettingError
from fitkit._warnings import CodedWarning
from fitkit.data._series import Series
from fitkit.equations._parts import Parameter, Role
from fitkit.equations._system import System
from fitkit.kernels._past import Course, Past
from fitkit.kernels._solve import solve_for_fitting
from fitkit.likelihoods._error_models import log_density, variance
from fitkit.likelihoods._interface import Traits
from fitkit.likelihoods._observed import Observed, Run
from fitkit.models._simulator import OwnSystem

_STEPS_PER_OBSERVATION = 200


class Trajectory(Observed):
    """With no process noise."""

    name = "trajectory"
    traits = Traits(
        "one deterministic path, with all misfit put down to observation error",
        "path",
        takes_functions=True,
        bias="favours persistence, since a quasi-cycle's noiseless path dies away",
    )
    exact_errors = True

    def __init__(self, system: System, series: Series) -> None:
        super().__init__(system, series)
        if isinstance(system, OwnSystem) and system.adds_error:
            raise SettingError(
                f"{system.name} has error=None, so a path of it gives the data no density. Name "
                "its error, or use the synthetic likelihood."
            )
        labels = {i: f"{name}_start" for i, name in enumerate(system.visible_states)}
        self._free = [i for i in labels if not self.is_experiment and i not in self.direct]
        self.needs = self.parameters(noisy=False)
        for i in self._free:
            state = system.states[i]
            role: Role = "start" if state.signed else "dynamics"
            self.needs.append(
                Parameter(labels[i], role, {state.name: 1.0}, f"{state.name} at the start")
            )
        notes = [
            *self.notes,
            CodedWarning(
                "no-process-noise",
                "The trajectory likelihood allows no process noise, and so favours persistent "
                "cycles.",
            ),
        ]
        if self.direct and not self.is_experiment:
            notes.append(
                CodedWarning(
                    "exact-history",
                    "The opening observations are taken as an exact history, so their error is "
                    "not in the intervals. To fit a level history instead, give "
                    f"{labels[min(self.direct)]} a prior.",
                )
            )
        self.notes = notes

    def __call__(self, sets: Array, score_from: float | None) -> Array:
        total = np.zeros(len(sets))
        for channel, expected in zip(self.channels, self.paths(sets, score_from), strict=True):
            scored, kind = self.scored(channel, score_from), channel.observation.error
            sigma = self.error_size(channel, sets, expected[:, scored], channel.times[scored])
            with np.errstate(all="ignore"):
                terms = log_density(
                    kind,
                    channel.whole,
                    channel.limit,
                    channel.values[scored],
                    expected[:, scored],
                    sigma,
                )
            total += terms.sum(axis=1)
        return total

    def one_step(self, sets: Array, score_from: float | None) -> list[Array]:
        """With no process noise, the earlier values add nothing to the path."""
        found = []
        for channel, path in zip(self.channels, self.paths(sets, score_from), strict=True):
            sigma = self.error_size(channel, sets, path, channel.times)
            spread = variance(channel.observation.error, channel.whole, path, 0 * path, sigma)
            found.append(np.stack(np.broadcast_arrays(path, spread), axis=-1))
        return found

    def paths(self, sets: Array, score_from: float | None) -> list[Array]:
        """For each channel, the path at its times, (sets, times); NaN before the path starts."""
        if isinstance(self.system, OwnSystem):
            return self.own_paths(sets, None)
        past, course = self._beginning(sets, score_from)
        path = self.follow(self._solver(course), sets, past, course)
        return [self.expected(channel, sets, course, path) for channel in self.channels]

    def state_paths(self, sets: Array, score_from: float | None, times: Array) -> Array:
        """The visible states (sets, times, states); before the path starts, its history."""
        past, course = self._beginning(sets, score_from)
        early, step = times < course.origin, self.system.time_step
        later = times[~early]
        if step:  # a state keeps its value until the next step
            later = course.origin + step * np.floor((later - course.origin) / step + 1e-6)
        course = course._replace(times=np.union1d(course.times[[0, -1]], later))
        path = self._solver(course)(sets, past, course)[:, np.searchsorted(course.times, later)]
        if early.any():
            path = np.hstack([past.at(np.tile(times[early] - course.origin, (len(sets), 1))), path])
        return path[..., : len(self.system.visible_states)]

    def _beginning(self, sets: Array, score_from: float | None) -> tuple[Past, Course]:
        levels = np.zeros((len(sets), len(self.tallied.states)))
        levels[:, self._free] = sets[:, len(self.system.parameters) :]
        return self.opening(sets, levels, self.opening_end(score_from))

    def _solver(self, course: Course) -> Run:
        most_steps = _STEPS_PER_OBSERVATION * max(len(course.times), len(self.stops), 100)
        return partial(solve_for_fitting, self.tallied, most_steps=most_steps)
