"""The particle likelihood: each observation given the earlier ones, with the noise as it really is.

The opening delay's worth of data, joined by straight lines, is an exact history. From there the
filter takes in every observation, and scores those from `score_from` on.
"""

import copy
from collections.abc import Collection, Mapping
from typing import Any, Self

import numpy as np

from fitkit._arrays import Array, whole_number
from fitkit._format import listing
from fitkit._threads import map_threads
from fitkit._warnings import CodedWarning
from fitkit.data._series import Series
from fitkit.equations._system import System
from fitkit.kernels._particles import ParticleRun, run_particles
from fitkit.likelihoods._interface import Choice, Traits
from fitkit.likelihoods._noisy import Noisy

DEFAULT_PARTICLES = 10_000
COLLAPSED = 3.0  # effective particles
_LEAST_PILOT = 128
_HOPELESS = 100.0  # in log density
_LEAST_SHARE, _GREATEST_SHARE = 0.2, 25.0


class Particle(Noisy):
    """`effort` is the mean number of particles. A surprising observation gets more."""

    name, unit = "particle", "particles"
    traits = Traits(
        "a particle filter (Gordon et al. 1993) with guided proposals",
        settings=("step", "particles"),
        stepped=True,
        noisy=True,
        approximation="kalman",
        max_steps=600,
        evidence_draws=400,
    )
    exact_errors = True
    wanted_noise = 1.0  # about the best for a pseudo-marginal chain (Doucet and others 2015)
    efforts, pilot_effort = (100, 8000), 500

    def __init__(
        self, system: System, series: Series, step: float | None, particles: int | None, seed: int
    ) -> None:
        super().__init__(system, series, step)
        self.seed, self.effort_given = seed, particles is not None
        given = DEFAULT_PARTICLES if particles is None else particles
        self.effort = whole_number(given, "particles", 8, 10**7)
        self.allocation = np.ones(len(self.times))  # of particles, relative to the mean

    @classmethod
    def bind(cls, system: System, data: Any, choice: Choice, named: Collection[str]) -> Self:
        return cls(system, data, choice.step, choice.particles, choice.seed)

    def tuning(self) -> dict[str, Any]:
        return super().tuning() | {"allocation": self.allocation}

    def restore(self, tuning: Mapping[str, Any], score_from: float | None) -> None:
        super().restore(tuning, score_from)
        if tuning["allocation"].shape != self.times.shape or not (tuning["allocation"] > 0).all():
            raise ValueError("it has no particles")
        self.allocation = tuning["allocation"].clip(max=100)

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"particles": self.effort}

    def estimate(
        self, params: Array, score_from: float | None, random: np.random.Generator
    ) -> float:
        return self._total(self.run(params, score_from, random), score_from)

    def checked_value(
        self, params: Array, score_from: float | None
    ) -> tuple[float, list[CodedWarning]]:
        adapted = self.allocated(params[None], score_from, max(self.effort // 16, _LEAST_PILOT))
        outcome = adapted.run(params, score_from, self.stream(params))
        return self._total(outcome, score_from), self._collapse(
            self._by_time(outcome, score_from)[None]
        )

    def adapted(self, sets: Array, score_from: float | None) -> Self:
        return self.allocated(sets, score_from, 2 * self.pilot_effort)

    def allocated(self, sets: Array, score_from: float | None, pilot_effort: int) -> Self:
        """The variance that a time adds falls as its particles rise, so their best number goes as
        the root of the weights' variance. It is fixed before sampling, which keeps the estimate
        unbiased.
        """
        pilot = copy.copy(self)
        pilot.effort = min(self.effort, pilot_effort)
        variances = pilot.effort * self.allocation / pilot.effective_particles(sets, score_from) - 1
        wanted = np.sqrt(np.where(np.isnan(variances), 0, variances).mean(axis=0).clip(0) + 0.5)
        # The particles at one observation are the parents for the next, which needs a choice.
        wanted = np.maximum(wanted, 0.5 * np.append(wanted[1:], 0))
        other = copy.copy(self)
        other.allocation = (wanted / wanted.mean()).clip(_LEAST_SHARE, _GREATEST_SHARE)
        return other

    def warnings(self, sets: Array, score_from: float | None) -> list[CodedWarning]:
        return self._collapse(self.effective_particles(sets, score_from))

    def _collapse(self, effective: Array) -> list[CodedWarning]:
        collapsed = np.mean(effective < COLLAPSED, axis=0) >= 0.5
        places = [
            listing(f"{c.column} = {x:g}" for c in self.channels for x in c.values[c.times == time])
            + f" at time {time:g}"
            for time in self.times[collapsed]
        ]
        if not places:
            return []
        shown = places if len(places) < 9 else [*places[:7], f"{len(places) - 7} more times"]
        return [
            CodedWarning(
                "particle-collapse",
                f"The particle filter collapses at {listing(shown)}: under {COLLAPSED:g} "
                "effective particles come near, so the likelihood is noisy and tends to be too "
                "low. Check those values and the ones before them, doubt the model, or raise "
                "particles (--particles).",
            )
        ]

    def effective_particles(self, sets: Array, score_from: float | None) -> Array:
        """The effective number of particles, (sets, times); NaN during the opening."""
        # No estimate uses these streams, so none is biased by the shares that they lead to.
        outcomes = map_threads(
            lambda i: self.run(sets[i], score_from, self.stream(sets[i], 2**31 + i)),
            range(len(sets)),
        )
        return np.array([self._by_time(outcome, score_from) for outcome in outcomes])

    def _by_time(self, outcome: ParticleRun, score_from: float | None) -> Array:
        found = np.full(len(self.times), np.nan)
        # Particles that are all equally hopeless have equal weights, but none of them is near.
        usual = -sum(np.abs(np.log(channel.values.std())) for channel in self.channels)
        hopeless = outcome.terms < usual - _HOPELESS * len(self.channels)
        np.fmax.at(found, self._places(score_from), np.where(hopeless, 1.0, outcome.effective))
        return found

    def _total(self, outcome: ParticleRun, score_from: float | None) -> float:
        scored = outcome.terms[self.counts(score_from).scored]
        return np.nan if np.isnan(outcome.terms).any() else float(scored.sum())

    def _places(self, score_from: float | None) -> Array:
        """The position among the times of each row of the counts."""
        return np.searchsorted(self.times, self.grid.times[self.counts(score_from).nodes])

    def run(
        self, params: Array, score_from: float | None, random: np.random.Generator
    ) -> ParticleRun:
        longest = self.system.delays(params[None]).max(initial=0.0)
        filled = np.searchsorted(self.times, self.times[0] + longest - 1e-9 * self.scales.span)
        end = min(self.times[min(filled, len(self.times) - 1)], self.opening_end(score_from))
        return run_particles(
            *self.particle_inputs(params, score_from, end),
            np.ceil(self.effort * self.allocation[self._places(score_from)]),
            random,
            weigh=True,
        )
