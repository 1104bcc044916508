"""The period, range and peaks of noiseless paths that are sampled evenly."""

import numpy as np

from fitkit._arrays import Array


def dominant_period(values: Array, spacing: float) -> Array:
    """The period of the highest spectral peak of each row, sampled evenly over many cycles."""
    window = np.hanning(values.shape[1] + 1)[:-1]
    spectrum = np.abs(np.fft.rfft((values - values.mean(axis=1, keepdims=True)) * window))
    # A path that alternates at every sample peaks in the last bin, whose neighbours are alike.
    spectrum = np.column_stack([spectrum, spectrum[:, -2 + values.shape[1] % 2]])
    # Three bins hold a tone's power wherever it falls. Of a pulse's nearly equal harmonics, the
    # first is taken.
    centre = spectrum[:, 2:-1]
    power = np.nan_to_num(spectrum[:, 1:-2] ** 2 + centre**2 + spectrum[:, 3:] ** 2)
    power *= (centre >= spectrum[:, 1:-2]) & (centre >= spectrum[:, 3:])
    peak = (power >= 0.94 * power.max(axis=1, keepdims=True)).argmax(axis=1) + 2
    left, middle, right = (spectrum[np.arange(len(values)), peak + k] for k in (-1, 0, 1))
    with np.errstate(invalid="ignore"):
        # For a tone under a Hann window, this offset from the peak's bin is exact.
        offset = 2 * (right - left) / (left + 2 * middle + right)
    return values.shape[1] * spacing / (peak + offset)


def extremes(values: Array) -> tuple[Array, Array]:
    """The least and greatest value of each row, refined by a parabola through the samples."""

    def greatest(rows: Array) -> Array:
        top = np.nan_to_num(rows[:, 1:-1], nan=-np.inf).argmax(axis=1) + 1
        left, middle, right = (rows[np.arange(len(rows)), top + k] for k in (-1, 0, 1))
        bend = 2 * middle - left - right
        summit = (middle >= left) & (middle >= right) & (bend > 0)
        return middle + np.where(summit, (right - left) ** 2 / (8 * np.where(summit, bend, 1)), 0)

    return -greatest(-values), greatest(values)


def peaks(values: Array, refine: bool) -> tuple[Array, Array]:
    """The positions and heights of one path's local maxima, refined by parabolas or as sampled."""
    left, middle, right = values[:-2], values[1:-1], values[2:]
    tops = np.flatnonzero((middle > left) & (middle >= right))
    slope, bend = (right - left)[tops], (2 * middle - left - right)[tops]
    offset = slope / (2 * bend) if refine else 0.0
    return tops + 1 + offset, middle[tops] + slope * offset / 4


def repeat_length(values: Array, tolerance: float) -> int:
    """The least shift under which a sequence, seen three times over, is itself; 0 if none."""
    shifts = np.arange(1, len(values) // 3 + 1)
    for shift in shifts[np.abs(values[-1 - shifts] - values[-1:]) <= tolerance]:
        if np.abs(values[shift:] - values[:-shift]).max() <= tolerance:
            return int(shift)
    return 0


def swings(values: Array) -> Array:
    """How often each row rises through the middle of its range."""
    with np.errstate(invalid="ignore"):
        above = 2 * values > (values.max(axis=-1) + values.min(axis=-1))[..., None]
    return (above[..., 1:] & ~above[..., :-1]).sum(axis=-1)


def enlargement(values: Array) -> float:
    """The size of one path's last quarter over that of its first; infinite if it blew up."""
    first, *_, last = (np.abs(part).max() for part in np.array_split(values, 4))
    if not last < 1e100:
        return np.inf
    return float(last / first) if first > 1e-200 else 1.0
