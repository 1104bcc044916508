"""The cycle in the data beside that in the model's replicates."""

import numpy as np
from matplotlib.axes import Axes
from scipy import fft

from fitkit._arrays import Array
from fitkit._format import amount, number
from fitkit.dynamics._estimators import correlate
from fitkit.report.figures._culture import FittedCulture
from fitkit.report.render._canvas import Canvas
from fitkit.report.render._style import (
    BAND,
    OBSERVED,
    PREDICTED,
    REPLICATES,
    label_time,
    plain_log_ticks,
    scale_values,
    value_label,
    with_unit,
)

FEWEST_SCORED = 12
_PERIODS_SHOWN = 4
_MOST_FREQUENCIES, _MOST_SLOTS, _MOST_JOINED = 200, 2**14, 600


def autocorrelation_figure(culture: FittedCulture, canvas: Canvas) -> None:
    """A row for each variable: its autocorrelation and its periodogram."""
    observed = culture.problem.observed
    count, unit = len(observed.channels), observed.data.time_unit or "unit of time"
    panels = canvas.panels(0.5 + 2.2 * count, 2 * count, 2)
    for place, channel in enumerate(observed.channels):
        memory, power = panels[2 * place : 2 * place + 2]
        of = f" of {channel.column}" * (count > 1)
        label_time(memory, observed.data, "lag")
        memory.set_ylabel(with_unit(f"autocorrelation{of}", None, 24))
        power.set_xlabel(f"frequency (cycles per {unit})")
        power.set_ylabel(with_unit(f"power{of}", None, 24))
        times, rows = culture.scored(place)
        if len(times) < FEWEST_SCORED:
            continue
        signed = bool((channel.values < 0).any()) or channel.observation.error == "normal"
        found = correlate(times, rows, signed)
        longest = min(_PERIODS_SHOWN * observed.scales.period, np.ptp(times) / 2)
        shown = (found.lags <= longest) & (found.pairs[0] >= 0.2 * found.pairs[0].max())
        memory.axhline(0, color="0.8", lw=0.8)
        _compare(memory, found.lags[shown], found.correlations[:, shown])
        frequencies, powers = periodograms(times, rows if signed else np.sqrt(rows.clip(0)))
        _compare(power, frequencies, powers)
        if (top := powers.max()) > 0:
            power.set(yscale="log", ylim=(max(powers[0].min() / 3, 1e-7 * top), 2 * top))
            plain_log_ticks(power.yaxis, *power.get_ylim())
    canvas.legend()


def periodograms(times: Array, rows: Array) -> tuple[Array, Array]:
    """Frequencies, and each row's variance per unit of frequency. Times need not be even."""
    spacing, span = float(np.median(np.diff(times))), float(np.ptp(times))
    width = max(spacing / 4, span / _MOST_SLOTS)
    size = round((span + spacing) / width) + (width > spacing)
    binned = np.zeros((size, len(rows)))
    slots = np.round((times - times[0]) / width).astype(int).clip(0, size - 1)
    np.add.at(binned, slots, (rows - rows.mean(axis=1, keepdims=True)).T)
    frequencies = fft.rfftfreq(size, width)
    kept = np.flatnonzero((frequencies > 0) & (frequencies <= 0.5 / spacing))
    power = 2 * spacing * np.abs(fft.rfft(binned, axis=0)[kept]) ** 2 / len(times)
    bands = np.array_split(np.arange(len(kept)), min(len(kept), _MOST_FREQUENCIES))
    return (
        np.array([frequencies[kept[band]].mean() for band in bands]),
        np.column_stack([power[band].mean(axis=0) for band in bands]),
    )


def _compare(axes: Axes, across: Array, rows: Array) -> None:
    """The first row is the data's."""
    if len(rows) > 1:
        middle, low, high = np.quantile(rows[1:], [0.5, 0.025, 0.975], axis=0)
        axes.fill_between(across, low, high, label="95% of replicates", **BAND)
        axes.plot(across, middle, color=PREDICTED, lw=1.1, label="their median")
    axes.plot(across, rows[0], ".-", color=OBSERVED, ms=3, lw=0.6, label="observed")


def phase_figure(culture: FittedCulture, canvas: Canvas) -> None:
    """The second variable against the first, or a lone one against its own past."""
    observed = culture.problem.observed
    channels = observed.channels[:2]
    first, last = channels[0], channels[-1]
    lag, label = 0.0, value_label(observed.data, first.column)
    if first is last:
        lag = _lag(culture)
        label = f"{first.column}, {amount(float(number(lag)), observed.data.time_unit)} earlier"
    shown = observed.scored(last, culture.problem.score_from)
    shown &= (last.times - lag >= first.times[0]) & (last.times - lag <= first.times[-1])
    copy = [rows[0] for rows in culture.replicates[:2]]
    panels = canvas.panels(3.3, 2, 2, sharex=True, sharey=True)
    for axes, values, title, colour in zip(
        panels,
        ([channel.values for channel in channels], copy),
        ("observed", "replicate 1"),
        (OBSERVED, REPLICATES[0]),
        strict=True,
    ):
        across = np.interp(last.times[shown] - lag, first.times, values[0])
        up = values[-1][shown]
        axes.plot(across[:_MOST_JOINED], up[:_MOST_JOINED], color=colour, lw=0.5, alpha=0.4)
        axes.plot(across, up, ".", color=colour, ms=3.5)
        axes.set_title(title, loc="left", pad=2)
        axes.set_xlabel(with_unit(label, None, 44))
    panels[0].set_ylabel(value_label(observed.data, last.column))
    for axes in panels:
        scale_values(axes, first.values, canvas.log_scale, "x")
        scale_values(axes, last.values, canvas.log_scale)


def _lag(culture: FittedCulture) -> float:
    """A quarter of the period, at which a cycle opens into a ring, in whole sampling intervals."""
    observed = culture.problem.observed
    spacing = float(np.median(np.diff(observed.channels[0].times)))
    return spacing * max(round(observed.scales.period / 4 / spacing), 1)
