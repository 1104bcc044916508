"""The synthetic likelihood (Wood 2010): statistics of the data, against those of simulations.

The statistics are taken to be normal, with the simulations' mean and covariance. A simulation that
dies out or blows up has none, and the density is multiplied by the share that do not.
"""

from collections.abc import Collection, Mapping
from typing import Any, Self

import numpy as np
from scipy import linalg, stats

from fitkit._arrays import Array, whole_number
from fitkit._errors import DataError, SettingError
from fitkit._format import listing, number
from fitkit._memory import check_memory
from fitkit._warnings import CodedWarning
from fitkit.data._series import Series
from fitkit.equations._system import System
from fitkit.kernels._particles import run_particles
from fitkit.likelihoods._interface import Choice, Traits
from fitkit.likelihoods._noisy import Noisy
from fitkit.likelihoods._statistics import BUILT_IN, read_statistics
from fitkit.models._simulator import OwnSystem

DEFAULT_SIMULATIONS = 1000
FEWEST_VALUES = 20
_CHECKED = 1000
_COPIES = 16  # of the simulated series, while their statistics are worked out
_RESOLUTION = 0.005  # the least spread of a built-in statistic, all of which are of order one
_TAIL, _MOST_IN_TAIL = 0.01, 0.05


class Synthetic(Noisy):
    """Simulations share the opening, and the statistics are of the values that are scored."""

    name, unit = "synthetic", "simulations"
    traits = Traits(
        "a normal approximation to summary statistics of simulations (Wood 2010)",
        "statistics",
        settings=("step", "statistics", "simulations"),
        stepped=True,
        noisy=True,
        approximation="kalman",
        takes_functions=True,
        evidence_draws=2000,
    )
    wanted_noise = 0.7

    def __init__(
        self,
        system: System,
        series: Series,
        step: float | None,
        statistics: Any,
        simulations: int | None,
        seed: int,
    ) -> None:
        super().__init__(system, series, step)
        self.seed, self.effort_given = seed, simulations is not None
        self.wanted, self._statistics = statistics, read_statistics(statistics)
        self._built_in: set[str] = set()
        self._targets: dict[float | None, Array] = {}
        self.names = list(self._observe(self.times[0], whole=True))
        self.pilot_effort = 24 + 6 * len(self.names)
        self.efforts = (self.pilot_effort, 8 * self.pilot_effort)
        given = DEFAULT_SIMULATIONS if simulations is None else simulations
        self.effort = whole_number(given, "simulations", 2 * len(self.names) + 8, 10**6)

    @classmethod
    def bind(cls, system: System, data: Any, choice: Choice, named: Collection[str]) -> Self:
        return cls(system, data, choice.step, choice.statistics, choice.simulations, choice.seed)

    def chosen(self) -> dict[str, Any]:
        alone = isinstance(self.wanted, str) or callable(self.wanted)
        wanted = [self.wanted] if alone else self.wanted and [*self.wanted]
        return super().chosen() | {"statistics": wanted}

    def restore(self, tuning: Mapping[str, Any], score_from: float | None) -> None:
        super().restore(tuning, score_from)
        self.target(score_from)  # which names the statistics

    def settings(self) -> dict[str, Any]:
        step = super().settings() if self.system.states else {}
        return step | {"simulations": self.effort, "statistics": self.names}

    def target(self, score_from: float | None) -> Array:
        """The statistics of the data."""
        if score_from not in self._targets:
            found = self._observe(score_from, whole=False)
            self.names = list(found)
            self._targets[score_from] = np.concatenate(list(found.values()))
        return self._targets[score_from]

    def estimate(
        self, params: Array, score_from: float | None, random: np.random.Generator
    ) -> float:
        table = self.sample_statistics(params, score_from, self.effort, random)
        kept = table[np.isfinite(table).all(axis=1)]
        if len(kept) < table.shape[1] + 6:
            return -np.inf
        with np.errstate(over="ignore", invalid="ignore"):
            mean, root = shrunk_normal(kept, self._floors(score_from))
        if not np.isfinite(root).all():
            return np.nan
        scores = linalg.solve_triangular(root, self.target(score_from) - mean, lower=True)
        log_scale = -np.log(np.sqrt(2 * np.pi) * np.diag(root)).sum()
        return float(log_scale - 0.5 * scores @ scores + np.log(len(kept) / len(table)))

    def simulate(
        self, params: Array, score_from: float | None, count: int, random: np.random.Generator
    ) -> list[Array]:
        """For each channel, the scored values of so many series, (count, values)."""
        sets = params[None]
        if isinstance(self.system, OwnSystem):
            paths = self.own_paths(np.repeat(sets, count, axis=0), random)
        else:
            inputs = self.particle_inputs(params, score_from, self.opening_end(score_from))
            sizes = np.full(len(self.counts(score_from).nodes), count)
            outcome = run_particles(*inputs, sizes, random, weigh=False)
            paths = self.by_channel(outcome.paths[:count], score_from)
        pairs = [
            (c, x[:, self.scored(c, score_from)]) for c, x in zip(self.channels, paths, strict=True)
        ]
        if isinstance(self.system, OwnSystem) and self.system.adds_error:
            return [path for _, path in pairs]
        return [
            self.with_error(channel, sets, path, channel.times, random) for channel, path in pairs
        ]

    def replicates(
        self, sets: Array, score_from: float | None, random: np.random.Generator
    ) -> list[Array]:
        if self.system.states:
            return super().replicates(sets, score_from, random)
        series = [np.tile(channel.values, (len(sets), 1)) for channel in self.channels]
        for row, params in enumerate(sets):
            own = self.simulate(params, score_from, 1, random)
            for channel, whole, scored in zip(self.channels, series, own, strict=True):
                whole[row, self.scored(channel, score_from)] = scored[0]
        return series

    def sample_statistics(
        self, params: Array, score_from: float | None, count: int, random: np.random.Generator
    ) -> Array:
        """An array (count, statistics), with NaN in the rows of simulations that failed."""
        numbers = _COPIES * count * sum(len(channel.times) for channel in self.channels)
        check_memory(numbers, f"{count:,} simulations", "Lower simulations (--simulations).")
        series = self.simulate(params, score_from, count, random)
        good = np.all([np.ptp(rows, axis=1) > 0 for rows in series], axis=0)
        table = np.full((count, len(self.target(score_from))), np.nan)
        if good.any():
            masks = [self.scored(channel, score_from) for channel in self.channels]
            found = self._measure([rows[good] for rows in series], masks)
            table[good] = np.column_stack(list(found.values()))
        return table

    def warnings(self, sets: Array, score_from: float | None) -> list[CodedWarning]:
        """Wood's check: normal statistics have chi-square squared distances from their mean."""
        spread = sets.std(axis=0) + 1e-300
        params = sets[(np.abs(sets - np.median(sets, axis=0)) / spread).sum(axis=1).argmin()]
        table = self.sample_statistics(params, score_from, _CHECKED, self.stream(params, 1))
        kept, cautions = table[np.isfinite(table).all(axis=1)], []
        if len(kept) < _CHECKED / 2:
            return [
                CodedWarning(
                    "simulations-fail",
                    f"{1 - len(kept) / _CHECKED:.0%} of simulations die out or blow up, unlike the "
                    "data.",
                )
            ]
        mean, root = shrunk_normal(kept, self._floors(score_from))
        offsets = np.vstack([self.target(score_from), kept]) - mean
        own, *others = (linalg.solve_triangular(root, offsets.T, lower=True) ** 2).sum(axis=0)
        far = np.mean(np.array(others) > stats.chi2.isf(_TAIL, len(mean)))
        lean = (offsets[1:] ** 3).mean(axis=0) / np.diag(root @ root.T) ** 1.5
        if far > _MOST_IN_TAIL or np.abs(lean).max() > 2:
            worst = int(np.abs(lean).argmax())
            cautions.append(
                CodedWarning(
                    "statistics-not-normal",
                    "The statistics are not normal, as the synthetic likelihood assumes: "
                    f"{far:.0%} of simulations lie where {_TAIL:.0%} should, and "
                    f"{self.names[worst]} has a skewness of {number(lean[worst], 2)}. Treat the "
                    "result as rough, or use other statistics.",
                )
            )
        if np.mean(np.array(others) >= own) < _TAIL:
            ranks = np.argsort(-np.abs(offsets[0]) / np.sqrt(np.diag(root @ root.T)))[:2]
            cautions.append(
                CodedWarning(
                    "statistics-misfit",
                    "The model does not reproduce the statistics together, least of all "
                    f"{listing(self.names[i] for i in ranks)}. So the likelihood rests on the far "
                    "tail of a normal distribution, where it is unreliable.",
                )
            )
        return cautions

    def _floors(self, score_from: float | None) -> Array:
        """The least standard deviations. A statistic stuck at a limit has none of its own.

        A user's whole number is taken to count something, so its density must not exceed one.
        """
        target = self.target(score_from)
        own = np.where(target == target.round(), (2 * np.pi) ** -0.5, 1e-9 * np.abs(target))
        return np.where([name in self._built_in for name in self.names], _RESOLUTION, own)

    def _observe(self, score_from: float | None, whole: bool) -> dict[str, Array]:
        masks = [
            c.times >= score_from if whole else self.scored(c, score_from) for c in self.channels
        ]
        for channel, mask in zip(self.channels, masks, strict=True):
            if mask.sum() < FEWEST_VALUES or not np.ptp(channel.values[mask]):
                raise DataError(
                    f"{channel.column!r} has {mask.sum()} values to score, and its statistics need "
                    f"{FEWEST_VALUES} that vary. Use a longer series, or the kalman likelihood."
                )
        pairs = zip(self.channels, masks, strict=True)
        found = self._measure([channel.values[None, mask] for channel, mask in pairs], masks)
        if bad := [name for name, value in found.items() if not np.isfinite(value).all()]:
            raise SettingError(f"For the data, {listing(bad)} is not a finite number. Change it.")
        return found

    def _measure(self, series: list[Array], masks: list[Array]) -> dict[str, Array]:
        found: dict[str, Array] = {}
        for channel, rows, mask in zip(self.channels, series, masks, strict=True):
            prefix = f"{channel.column}: " if len(self.channels) > 1 else ""
            for statistics in self._statistics:
                with np.errstate(all="ignore"):
                    columns = statistics(channel.times[mask], rows, channel.values[mask])
                found |= {prefix + name: column for name, column in columns.items()}
                if statistics in BUILT_IN.values():
                    self._built_in.update(prefix + name for name in columns)
        return found


def shrunk_normal(table: Array, floors: Array) -> tuple[Array, Array]:
    """The mean of the rows, and a Cholesky factor of their covariance.

    Correlations are shrunk towards zero by the share that Schäfer and Strimmer (2005) estimate to
    be best, which falls as the rows grow in number.
    """
    count, size = table.shape
    mean, spread = table.mean(axis=0), np.hypot(table.std(axis=0, ddof=1), floors)
    scores = (table - mean) / spread
    correlation, apart = scores.T @ scores / (count - 1), ~np.eye(size, dtype=bool)
    errors = (
        ((scores**2).T @ scores**2 / count - (correlation * (count - 1) / count) ** 2)
        * count**2
        / (count - 1) ** 3
    )
    share = np.clip(errors[apart].sum() / ((correlation[apart] ** 2).sum() + 1e-300), 1e-6, 1)
    shrunk = np.where(apart, (1 - share) * correlation, 1.0)
    return mean, spread[:, None] * np.linalg.cholesky(shrunk)
