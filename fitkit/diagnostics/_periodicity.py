"""A periodicity test: a sign of forcing, for when nobody has given its period.

A cycle that the population makes itself wanders in phase. One that is driven keeps time with a
clock, and can pass for a persistent fluctuation. Then a sinusoid of about the cycle's own period
improves the one-step predictions, beyond all that a change in the parameters could do. This is a
score test for that, with Baluev's (2008) allowance for the search over frequencies. The period
and the predictions come from the same few cycles, so its p-value is too small and is not shown;
docs/accuracy.md has the measured rate of false alarms.
"""

import numpy as np
from scipy.linalg import orth

from fitkit._arrays import Array
from fitkit._format import number
from fitkit._warnings import CodedWarning
from fitkit.diagnostics._adequacy import SMALLEST_P
from fitkit.samplers._draws import Draws

_FEWEST_CYCLES = 3
_NUDGE = 1e-4  # of the cube


def periodicity_warnings(draws: Draws) -> list[CodedWarning]:
    """The warning, if the cycle keeps better time than the model allows."""
    if not (problem := draws.problem.kalman()):
        return []
    observed = problem.observed
    if observed.times[-1] - problem.score_from < _FEWEST_CYCLES * observed.scales.period:
        return []
    some = draws.some_positions(256, "clock")
    best = some[problem.log_likelihood(some).argmax()]
    sets = problem.space.sets(np.vstack([best, best + _NUDGE * np.eye(len(best))]))
    channel, predicted = observed.channels[0], observed.one_step(sets, problem.score_from)[0]
    used = observed.scored(channel, problem.score_from) & np.isfinite(predicted).all(axis=(0, 2))
    means, spread = predicted[:, used, 0], np.sqrt(predicted[0, used, 1])
    if used.sum() < 2 * len(best) + 6 or not spread.all():
        return []
    period, p_value = periodic_misfit(
        channel.times[used],
        (channel.values[used] - means[0]) / spread,
        (means[1:] - means[0]) / spread,
        observed.scales.period,
    )
    if not p_value < SMALLEST_P:
        return []
    return [
        CodedWarning(
            "possible-forcing",
            f"The cycle keeps time with a clock of period {number(period)} better than the model "
            "expects. That may be chance or a fault of the model, but forcing can make a stable "
            "population look persistent: if conditions vary with such a period, classify this "
            "series with it as forcing_period (--forcing-period).",
        )
    ]


def periodic_misfit(
    times: Array, residuals: Array, slopes: Array, period: float
) -> tuple[float, float]:
    """The period within a cycle per record of this one that explains most, and its p-value.

    Each row of `slopes` is a way in which the parameters can move the residuals.
    """
    ways = np.vstack([np.ones(len(times)), slopes[np.abs(slopes).max(axis=1) > 0]])
    known = orth((ways / np.linalg.norm(ways, axis=1, keepdims=True)).T, 1e-6)

    def unexplained(values: Array) -> Array:
        return values - known @ (known.T @ values)

    left, frequencies = unexplained(residuals), 1 / period + np.linspace(-1, 1, 21) / np.ptp(times)
    shares = [
        np.sum((left @ orth(unexplained(np.column_stack([np.cos(x), np.sin(x)])), 1e-6)) ** 2)
        for x in 2 * np.pi * np.outer(frequencies, times - times[0])
    ]
    power = -(len(times) - known.shape[1] - 2) / 2 * np.log1p(-max(shares) / (left @ left))
    width = np.ptp(frequencies) * np.sqrt(4 * np.pi) * times.std()
    p_value = np.exp(-power) * (1 + width * np.sqrt(power))
    return float(1 / frequencies[np.argmax(shares)]), float(min(p_value, 1.0))
