"""The period and range of the cycle that a noiseless model settles into."""

import numpy as np

from fitkit._arrays import Array


def dominant_period(values: Array, spacing: float) -> Array:
    """The period of the highest spectral peak of each row, sampled evenly over many cycles."""
    window = np.hanning(values.shape[1] + 1)[:-1]
    spectrum = np.abs(np.fft.rfft((values - values.mean(axis=1, keepdims=True)) * window))
    peak = np.nan_to_num(spectrum[:, 2:-1]).argmax(axis=1) + 2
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
