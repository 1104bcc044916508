"""A rival with no mechanism: an ARMA(2, 2) series in the logarithms of one variable.

It can be scored in the same way as any model. Beside the filters and the trajectory it gives the
probability of the values themselves, not of their logarithms, so the scales agree. Beside the
others it offers its spectrum or its simulations.

Its parameters are the mean and spread of the logarithms, both in standard deviations of those
observed, and the partial autocorrelations of its two parts, which keep it stationary and
invertible.
"""

import itertools
from typing import Any, cast

import numpy as np
from scipy import fft, optimize

from fitkit._arrays import Array
from fitkit._internals import internals
from fitkit.data._series import Series
from fitkit.equations._system import System
from fitkit.kernels._load import load
from fitkit.likelihoods._channels import Channel
from fitkit.likelihoods._interface import Likelihood, Traits
from fitkit.likelihoods._observed import Observed
from fitkit.likelihoods._synthetic import Synthetic
from fitkit.likelihoods._whittle import Whittle
from fitkit.models._simulator import Simulator

BASELINE = "log-ARMA"
_RANGES = {"level": (-3.0, 3.0), "spread": (0.1, 10.0)}
_RANGES |= dict.fromkeys(("ar1", "ar2", "ma1", "ma2"), (-0.999, 0.999))
BASELINE_PARAMETERS = len(_RANGES)


class _Process:
    """A variable that may be negative is not logged. Times are rounded to whole intervals."""

    def __init__(self, channel: Channel) -> None:
        self.channel, gaps = channel, np.diff(channel.times)
        self.logged = bool(channel.values.min() >= 0)
        self.offset = 1.0 if channel.whole else channel.limit * (0 in channel.values)
        self.values = self.transform(channel.values)
        self.slots = np.append(0, np.cumsum((gaps / np.median(gaps)).round().clip(1))).astype(int)

    def transform(self, values: Array) -> Array:
        return np.log(values + self.offset) if self.logged else values

    def terms(self, sets: Array) -> Array:
        """Rows of the mean, two autoregressive and two moving-average terms, and the variance."""
        level, spread, ar1, ar2, ma1, ma2 = sets.T
        mean, variance = (
            self.values.mean() + level * self.values.std(),
            spread**2 * self.values.var(),
        )
        return np.column_stack([mean, ar1 * (1 - ar2), ar2, ma1 * (1 + ma2), ma2, variance])

    def autocovariances(self, sets: Array, count: int) -> Array:
        _, a, b, c, d, variance = self.terms(sets).T
        own = [np.ones(len(sets)), a / (1 - b)]
        for _ in range(count):
            own.append(a * own[-1] + b * own[-2])
        table, lags = np.array(own), np.arange(count)
        moved = [table[abs(lags - k)] + table[lags + k] for k in (1, 2)]
        mixed = (1 + c**2 + d**2) * table[lags] + c * (1 + d) * moved[0] + d * moved[1]
        return (variance * mixed / mixed[0]).T

    def __call__(
        self, params: dict[str, Array], times: Array, random: np.random.Generator
    ) -> Array:
        """Simulations, all of one parameter set."""
        sets = np.column_stack(list(params.values()))
        lags = np.abs(self.slots[:, None] - self.slots)
        covariance = self.autocovariances(sets[:1], self.slots[-1] + 1)[0, lags]
        root = np.linalg.cholesky(covariance + 1e-9 * covariance[0, 0] * np.eye(len(times)))
        values = self.terms(sets)[:, :1] + random.normal(size=(len(sets), len(times))) @ root.T
        values = (np.exp(values) - self.offset).clip(0) if self.logged else values
        return values.round() if self.channel.whole else values


class _Density:
    """The exact density of the values. Those that are `binned` get a probability instead."""

    def __init__(self, process: _Process, censored: Array) -> None:
        self._process, channel = process, process.channel
        # A count stands for all values that round to it, which matters only while it is small.
        self.binned = (channel.values < 30) & channel.whole & process.logged | censored
        reach = (0.5 if channel.whole else channel.limit) * self.binned
        edges = [process.transform(channel.values + x) for x in (-reach * channel.whole, reach)]
        edges[0][self.binned & (channel.values == 0)] = -np.inf
        self._cells = np.column_stack([process.values, *edges])

    def __call__(self, sets: Array, scored: Array) -> Array:
        process, totals = self._process, np.empty(len(sets))
        run = load(None, "arma").run
        run(process.terms(sets), process.slots, self._cells, scored, np.empty((5, 3)), totals)
        return totals - process.logged * process.values[scored & ~self.binned].sum()


class _Exact(Observed):
    traits = Traits("the exact likelihood of an ARMA(2, 2) series")

    def __init__(self, system: System, series: Series, process: _Process, beside: Observed) -> None:
        super().__init__(system, series)
        self.name, self._density = beside.name, _Density(process, beside.censored(process.channel))

    def __call__(self, sets: Array, score_from: float | None) -> Array:
        return self._density(sets, self.scored(self.channels[0], score_from))


class _Spectral(Whittle):
    def __init__(self, system: System, series: Series, process: _Process) -> None:
        super().__init__(system, series)
        self._process = process

    def _stable_spectra(self, sets: Array, score_from: float | None) -> tuple[Array, Array, Array]:
        process, count = self._process, len(self._present(score_from))
        levels, covariances = process.terms(sets)[:, :1], process.autocovariances(sets, count)
        if process.logged:
            means = np.exp(levels + covariances[:, :1].clip(max=100) / 2)
            levels, covariances = (
                means - process.offset,
                means**2 * np.expm1(covariances.clip(max=100)),
            )
        # The periodogram's own mean, which unlike a truncated sum is never negative.
        tapered = covariances * (1 - np.arange(count) / count)
        spectra = 2 * fft.rfft(tapered).real - tapered[:, :1]
        return np.arange(len(sets)), levels, spectra[..., None, None]


def baseline(beside: Observed, channel: Channel) -> Likelihood:
    """The baseline for one of a likelihood's channels, scored in the same way."""
    process, series = _Process(channel), beside.data.select(channel.column)
    system: Any = internals(Simulator(process, _RANGES, error=None, batched=True, name=BASELINE))
    if beside.traits.scores == "statistics":
        beside = cast(Synthetic, beside)
        count = beside.effort if beside.effort_given else None
        return Synthetic(system, series, None, beside.wanted, count, beside.seed)
    if beside.traits.scores == "spectrum":
        return _Spectral(system, series, process)
    return _Exact(system, series, process, beside)


def best_baseline(channel: Channel, scored: Array) -> tuple[float, Array]:
    """The baseline's greatest log-likelihood of the `scored` values, by a quick local search, and
    which of the channel's values have a probability in it, and not a density.
    """
    reads_zeros = channel.observation.error != "normal" and not channel.whole
    density = _Density(_Process(channel), (channel.values == 0) & reads_zeros)
    nudges = 1e-6 * np.eye(1 + BASELINE_PARAMETERS, BASELINE_PARAMETERS, -1)

    def costs(points: Array) -> Array:
        sets = np.column_stack([points[:, 0], np.exp(points[:, 1]), np.tanh(points[:, 2:])])
        return np.nan_to_num(-density(sets, scored), nan=1e12, posinf=1e12)

    def cost_and_slope(point: Array) -> tuple[float, Array]:
        found = costs(point + nudges)
        return found[0], (found[1:] - found[0]) / 1e-6

    grid: list[Any] = [
        [0.0],
        [0.0],
        np.linspace(-2, 2, 9),
        [-1.5, -0.7, 0.0],
        [-1.0, 0.0, 0.7],
        [0.0],
    ]
    starts = np.array(list(itertools.product(*grid)))
    ends = [_RANGES["level"], np.log(_RANGES["spread"]), *[np.arctanh(_RANGES["ar1"])] * 4]
    peaks = [
        optimize.minimize(cost_and_slope, start, jac=True, bounds=ends, tol=1e-6).fun
        for start in starts[np.argsort(costs(starts))[:3]]
    ]
    return -float(min(peaks)), density.binned
