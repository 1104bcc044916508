"""The exact likelihood of an ARMA(2, 2) series with gaps, by a Kalman filter.

The series is a moving sum of three values of an autoregression, and those three are the state.
"""

import math

from fitkit._arrays import Array
from fitkit.kernels._compile import kernel, step


@kernel
def run(terms: Array, slots: Array, cells: Array, scored: Array, space: Array, out: Array) -> None:
    """Fill `out` for rows of `terms`: a mean, two and two coefficients, and the series' variance.

    `slots` count intervals. A row of `cells` is a value, and the edges between which it stands for
    any, which are equal for a density. `space` is (5, 3).
    """
    covariance, mean, gain = space[:3], space[3], space[4]
    for index in range(len(out)):
        level, a, b, c, d, variance = (
            terms[index, 0],
            terms[index, 1],
            terms[index, 2],
            terms[index, 3],
            terms[index, 4],
            terms[index, 5],
        )
        correlations, reading = (1.0, a / (1 - b), a * a / (1 - b) + b), (1.0, c, d)
        own = variance / (
            1 + c * c + d * d + 2 * c * (1 + d) * correlations[1] + 2 * d * correlations[2]
        )
        shock = own * (1 - a * correlations[1] - b * correlations[2])
        for i in range(3):
            mean[i] = 0.0
            for j in range(3):
                covariance[i, j] = own * correlations[abs(i - j)]
        out[index] = 0.0
        for row in range(len(slots)):
            for _ in range(slots[row] - slots[row - 1] if row else 0):
                shift(mean, a, b)
                for i in range(3):
                    shift(covariance[i], a, b)
                for i in range(3):
                    shift(covariance[:, i], a, b)
                covariance[0, 0] += shock
            centre, spread = level, 0.0
            for i in range(3):
                gain[i] = covariance[i, 0] + c * covariance[i, 1] + d * covariance[i, 2]
                centre, spread = centre + reading[i] * mean[i], spread + reading[i] * gain[i]
            if scored[row]:
                out[index] += log_density(cells[row], centre, math.sqrt(spread))
            for i in range(3):
                mean[i] += gain[i] * (cells[row, 0] - centre) / spread
                for j in range(3):
                    covariance[i, j] -= gain[i] * gain[j] / spread


@step
def shift(values: Array, a: float, b: float) -> None:
    values[0], values[1], values[2] = a * values[0] + b * values[1], values[0], values[1]


@step
def log_density(cell: Array, centre: float, spread: float) -> float:
    """The log of a normal density at a point, or of its probability between two edges."""
    score = (cell[0] - centre) / spread
    if cell[1] == cell[2]:
        return -0.5 * score * score - math.log(math.sqrt(2 * math.pi) * spread)
    # Taking the tail that the cell lies in keeps the difference from being lost in rounding.
    scale = math.copysign(math.sqrt(0.5), score) / spread
    return math.log(
        0.5 * abs(math.erfc((cell[1] - centre) * scale) - math.erfc((cell[2] - centre) * scale))
        + 1e-300
    )
