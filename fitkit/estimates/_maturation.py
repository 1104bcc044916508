"""A shifted gamma for maturation times, and whether a fixed delay would do (Blythe 1982)."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, special, stats

from fitkit._arrays import Array, generator, resolve_seed
from fitkit._errors import DataError, SettingError
from fitkit._format import interval, number
from fitkit._warnings import CodedWarning
from fitkit.estimates._estimate import COLUMNS, Estimate, EstimateInternals, FittedCurves

NARROW, BROAD = 0.12, 0.24  # Blythe's limits on the standard deviation over the mean
_FEWEST = 20
_RESAMPLES = 200


def fit_maturation(
    times: ArrayLike,
    counts: ArrayLike | None = None,
    *,
    resolution: float | None = None,
    seed: int | None = 1,
) -> Estimate:
    """Fit a fixed minimum plus a gamma time, by maximum likelihood.

    Parameters
    ----------
    times
        The time that each individual took; or, with `counts`, the times at which so many matured.
    resolution
        The width of the interval, centred on each time, within which it is known. By default it is
        the smallest gap between two different times.

    Returns
    -------
    Estimate
        `tau`, the mean; `shift`; `stages`, the gamma's shape; `q`, the shift over the mean of the
        rest; and `spread`, the standard deviation over the mean. These are the names of the
        `nicholson-gamma` model. The intervals are from a bootstrap.

    Notes
    -----
    A fixed delay will do if the standard deviation is under 0.12 of the mean, and will not if it is
    over twice that (Blythe 1982, section 4.7).
    """
    values, counts = _tally(times, counts)
    width: Any = np.diff(values).min() if resolution is None else resolution
    if not isinstance(width, Real) or not 0 < float(width) < np.inf:
        raise SettingError(f"resolution must be a time above zero; got {resolution!r}.")
    width = max(float(width), 1e-6 * np.ptp(values))
    mean = np.average(values, weights=counts)
    spread = np.sqrt(np.average((values - mean) ** 2, weights=counts))
    guesses = [np.array([mean, spread, share]) for share in (0.1, 0.6, 0.95)]
    best = min((_fit(values, counts, width, guess) for guess in guesses), key=lambda x: x.fun).x
    samples = generator(resolve_seed(seed), "maturation").multinomial(
        counts.sum(), counts / counts.sum(), _RESAMPLES
    )
    again = [
        [*_describe(_fit(values, sample, width, best).x), _spread(values, sample, width)]
        for sample in samples
    ]
    rows = np.column_stack(
        [
            [*_describe(best), _spread(values, counts, width)],
            *np.quantile(again, [0.025, 0.975], axis=0),
        ]
    )
    table = pd.DataFrame(rows, ["tau", "shift", "stages", "q", "spread"], COLUMNS)
    shift, stages = rows[1:3]
    cautions = (
        (
            [
                CodedWarning(
                    "not-identified", "The times are too symmetric to fix the shift or the stages."
                )
            ]
        )
        if (stages[2] > 10 * stages[1])
        else []
    )
    if stages[0] < 1.01 or abs(best[1] / best[0] - rows[4, 0]) > 0.15 * rows[4, 0]:
        cautions.append(
            CodedWarning(
                "gamma-misfit", "A shifted gamma fits these times badly: trust only the spread."
            )
        )
    grid = np.linspace(max(values[0] - spread, 0), values[-1] + spread, 300)
    fitted = stats.gamma.cdf(grid, stages[0], shift[0], (best[0] - shift[0]) / stages[0])
    seen = values + width / 2, np.cumsum(counts) / counts.sum()
    return Estimate(
        table,
        _statement(*rows[4]),
        tuple(cautions),
        EstimateInternals(
            "Maturation times",
            f"{counts.sum()} individuals, from {values[0]:g} to {values[-1]:g}",
            FittedCurves(("time", "share matured"), seen, [(grid, fitted)]),
        ),
    )


def _tally(times: ArrayLike, counts: ArrayLike | None) -> tuple[Array, Array]:
    try:
        given = np.array(times, dtype=float)
        weights = np.ones(given.shape) if counts is None else np.array(counts, dtype=float)
        whole = weights.shape == given.shape and (weights >= 0).all() and not (weights % 1).any()
    except (TypeError, ValueError):
        whole = False
    if not (
        whole and given.ndim == 1 and np.isfinite(given).all() and (given[weights > 0] > 0).all()
    ):
        raise DataError(
            "Maturation times must be numbers above zero, and any counts whole numbers, one for "
            "each time. Drop the missing values."
        )
    values, places = np.unique(given[weights > 0], return_inverse=True)
    if weights.sum() < _FEWEST or len(values) < 4:
        raise DataError(
            f"There are {weights.sum():g} individuals at {len(values)} different times, and "
            f"{_FEWEST} at 4 are needed. Inspect more, or more often."
        )
    return values, np.bincount(places, weights[weights > 0]).astype(int)


def _spread(values: Array, counts: Array, width: float) -> float:
    """From the times themselves, less the variance that rounding adds, so any shape will do."""
    mean = np.average(values, weights=counts)
    variance = np.average((values - mean) ** 2, weights=counts)
    return float(np.sqrt(max(variance - width**2 / 12, 0)) / mean)


def _describe(fitted: Array) -> list[float]:
    """The fit moves in mean, standard deviation and skew, which the data fix almost separately.

    The third runs from 0, for no shift, to 1, for a single exponential stage.
    """
    mean, deviation, skew = fitted
    rest = 1 / (1 / mean + skew * max(1 / deviation - 1 / mean, 0))
    return [mean, mean - rest, (rest / deviation) ** 2, (mean - rest) / rest]


def _fit(values: Array, counts: Array, width: float, guess: Array) -> optimize.OptimizeResult:
    scale = np.array([guess[1], guess[1], 1.0])

    def cost(scaled: Array) -> float:
        mean, shift, stages, _ = _describe(scaled * scale)
        low, high = (
            (values + side - shift).clip(0) * stages / (mean - shift)
            for side in (-width / 2, width / 2)
        )
        chance = np.where(
            low > stages,
            special.gammaincc(stages, low) - special.gammaincc(stages, high),
            special.gammainc(stages, high) - special.gammainc(stages, low),
        )
        return -float(counts @ np.log(chance + 1e-300))

    start = guess / scale
    simplex = np.vstack([start, start + np.diag([0.1, 0.1, -0.1 if start[2] > 0.5 else 0.1])])
    options = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": 1e-3}
    bounds = [(1e-3, None), (1e-3, None), (0, 1)]
    found = optimize.minimize(cost, start, method="Nelder-Mead", bounds=bounds, options=options)
    found.x = found.x * scale
    return found


def _statement(spread: float, low: float, high: float) -> str:
    if high <= NARROW:
        advice = "A fixed delay will do, except for period doubling and other fine structure."
    elif low > BROAD:
        advice = "A fixed delay will not do: use a distributed one, as in nicholson-gamma."
    else:
        advice = (
            f"That is not clearly under {NARROW}, where a fixed delay will do, or over {BROAD}, "
            "where it will not. Fit both."
        )
    return (
        f"The standard deviation is {number(spread)} ({interval(low, high)}) of the mean. {advice}"
    )
