"""Period, coherence number and Amax/Amin of noisy series.

A quasi-cycle's autocorrelation is close to exp(-lag / (n T)) cos(2 pi lag / T), where T is its
period and n its coherence number (Nisbet and Gurney 1982). Both are read from a least-squares fit
of that curve over the first few periods. The autocorrelation is taken over the pairs that were
observed, so gaps and uneven times need no filling in, and lag zero is left out, so counting error
does not matter.

Every function takes many series at the same times, a row each, with NaN for a missing value.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import fft

from fitkit._arrays import Array
from fitkit.kernels._lanes import empty_lanes
from fitkit.kernels._load import load

LEAST_COHERENCE, GREATEST_COHERENCE = 0.05, 100.0
PERIODS_FITTED = 2.5
_MOST_SLOTS, _MOST_LAGS_KEPT = 2**14, 1000
# A long gap exceeds so many usual intervals, and so many times the record without its gaps.
_INTERVALS, _RECORDS = 50, 3


class Correlogram(NamedTuple):
    lags: Array
    correlations: Array  # (series, lags)
    pairs: Array  # (one or series, lags): how many each rests on
    spacing: float
    span: float


def cycle_summaries(
    times: Array, values: Array, signed: bool, correlogram: Correlogram | None = None
) -> Array:
    """Period, coherence number and Amax/Amin, as an array (series, 3). NaN for a constant row."""
    correlogram = correlogram or correlate(times, values, signed)
    period, coherence = fit_damped_cosine(correlogram, strongest_period(correlogram))
    ratio = np.full(len(values), np.nan) if signed else measure_windows(times, values, period)[:, 0]
    varies = np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)
    return np.where(varies[:, None], np.column_stack([period, coherence, ratio]), np.nan)


def stretches(times: Array) -> list[Array]:
    """The times, split at each long gap."""
    if len(times) < 3:
        return [times]
    gaps = np.diff(times)
    wide = gaps > _INTERVALS * np.median(gaps)
    return np.split(times, np.flatnonzero(wide & (gaps > _RECORDS * gaps[~wide].sum())) + 1)


def correlate(times: Array, values: Array, signed: bool) -> Correlogram:
    """The autocorrelation of square roots, which tame the peaks and need no offset for zeros."""
    present = np.isfinite(values)
    kept = np.where(present, values, 0.0)
    if (present == present[:1]).all():  # as simulations are, which then share much of the work
        present = present[:1]
    residuals = _detrend(times, kept if signed else np.sqrt(kept.clip(0)), present)
    span, spacing = float(times[-1] - times[0]), float(np.median(np.diff(times)))
    if len(parts := stretches(times)) > 1:
        # No pair across a long gap is used, so it need only be longer than the longest lag.
        span = float(max(map(np.ptp, parts)))
        apart = 2 * spacing * np.ceil(span / spacing)
        times = np.concatenate([x - x[0] + k * apart for k, x in enumerate(parts)])
    steps = (times - times[0]) / spacing
    width = max(
        spacing if np.allclose(steps, steps.round(), rtol=0, atol=0.01) else spacing / 4,
        span / _MOST_SLOTS,
    )
    slots = np.round((times - times[0]) / width).astype(int)
    firsts = np.flatnonzero(np.diff(slots, prepend=-1))
    size = fft.next_fast_len(2 * int(slots[-1]) + 2, real=True)
    count = round(span / width) * 2 // 3 + 1

    def transform(rows: Array) -> Array:
        if len(firsts) < len(slots):
            rows = np.add.reduceat(rows, firsts, axis=1, dtype=float)
        binned = np.zeros((len(rows), size))
        binned[:, slots[firsts] if slots[-1] >= len(firsts) else slice(len(firsts))] = rows
        return fft.rfft(binned)

    def paired(first: Array, second: Array) -> tuple[Array, Array]:
        """The sums of products at each lag, with the first leading and then with the second."""
        sums = fft.irfft(first.conj() * second, size)
        return sums[:, 1 : count + 1], sums[:, : -count - 1 : -1]

    ones, levels, squares = map(transform, (present, residuals, residuals**2))
    pairs = paired(ones, ones)[0].round()
    spread = np.sqrt(np.abs(np.multiply(*paired(ones, squares)))) + 1e-300
    correlations = np.where(pairs > 0, paired(levels, levels)[0] / spread, 0).clip(-1, 1)
    return Correlogram(
        width * np.arange(1, count + 1), correlations, pairs, max(spacing, width), span
    )


def _detrend(times: Array, values: Array, present: Array) -> Array:
    """`values` are zero where they are not `present`."""
    count = present.sum(axis=1, keepdims=True).clip(1)
    t, y = (
        (rows - rows.sum(axis=1, keepdims=True) / count) * present
        for rows in ((times - times[0]) * present, values)
    )
    y -= t * ((t * y).sum(axis=1) / ((t * t).sum(axis=1) + 1e-300))[:, None]
    return y * (1 / (np.abs(y).max(axis=1, keepdims=True) + 1e-300))


def period_limits(correlogram: Correlogram) -> tuple[float, float]:
    """A period must take two observations, and come round twice."""
    return 2 * correlogram.spacing, max(correlogram.span / 2, 2.5 * correlogram.spacing)


def _taper(lags: Array, periods: Array) -> Array:
    """Later lags add more noise than signal, and their noise looks like an undamped cycle."""
    return (1 - (lags / (PERIODS_FITTED * periods[:, None])) ** 2).clip(0)


def strongest_period(correlogram: Correlogram) -> Array:
    """The period whose tapered cosine best matches each autocorrelation."""
    lags = correlogram.lags
    templates = _templates if len(lags) > _MOST_LAGS_KEPT else _kept_templates
    periods, waves, squares = templates(lags[0], len(lags), *period_limits(correlogram))
    match = (correlogram.correlations * correlogram.pairs) @ waves
    return periods[(match / np.sqrt(correlogram.pairs @ squares + 1e-300)).argmax(axis=1)]


def _templates(width: float, count: int, shortest: float, longest: float) -> tuple[Array, ...]:
    """The periods to try, and by lag and period, the tapered cosine and its tapered square."""
    lags = width * np.arange(1, count + 1)
    periods = np.geomspace(shortest, longest, 2 + int(40 * np.log(longest / shortest)))
    taper, cosines = _taper(lags, periods), np.cos(2 * np.pi * lags / periods[:, None])
    return periods, (taper * cosines).T, (taper * cosines**2).T


_kept_templates = functools.lru_cache(maxsize=4)(_templates)


def fit_damped_cosine(correlogram: Correlogram, guess: Array) -> tuple[Array, Array]:
    """Period and coherence number, by least squares near the guess."""
    loop, used = load(None, "cycles"), int((correlogram.lags < PERIODS_FITTED * guess.max()).sum())
    weights = correlogram.pairs[:, :used] * _taper(correlogram.lags[:used], guess)
    # The root of the damping per cycle is the scale on which the fit is most nearly a parabola.
    limits = (*period_limits(correlogram), GREATEST_COHERENCE**-0.5, LEAST_COHERENCE**-0.5)
    found = np.repeat(guess[:, None], 3, axis=1)
    arrays = (np.ascontiguousarray(part) for part in (weights, correlogram.correlations))
    space = empty_lanes(loop.HEAD + loop.PER_LAG * used)
    loop.fit_damped_cosines(correlogram.lags[0], *arrays, limits, space, found)
    period, damping, gain = found.T
    return period, np.where(gain > 0, damping**-2.0, LEAST_COHERENCE)


def measure_windows(times: Array, values: Array, periods: Array) -> Array:
    """Amax/Amin and the share of troughs that are zero, (series, 2); NaN if nothing is positive."""
    space = np.empty((6, max(len(times), 2 + int(4 * np.ptp(times) / periods.min()))))
    found = np.full((len(values), 2), np.nan)
    arrays = (np.array(part, float, order="C") for part in (times, values, periods))
    load(None, "cycles").measure_windows(*arrays, space, found)
    return found
