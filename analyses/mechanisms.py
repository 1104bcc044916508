"""The mechanisms of the mixed panel, other than blowflies. This shares no code with fitkit.

Each has two functions. `draw_*` gives parameters whose dominant root has the gain per cycle `g`,
or None if they fall outside the family's ranges. `run_*` takes a frame of those and gives the true
level as a multiple of its equilibrium, with a row for each census and a column for each series.

In continuous time, the unit is the spacing of the censuses, and `noise` is the standard deviation
that a logarithm would gather in one period if nothing pulled it back.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.optimize import brentq

YEARS, CENSUSES, PERIOD = 100, 150, 12
FREQUENCY = 2 * np.pi / PERIOD
BURN_IN, STEPS = 240, 20  # in censuses, and to a census
NUDGE = 0.1  # of each logarithm at the start, so that a run without noise leaves the equilibrium

Truth = dict[str, float]
Slopes = Callable[[np.ndarray, np.ndarray], list[np.ndarray]]


def root_with(g: float) -> complex:
    return FREQUENCY * complex(g / (2 * np.pi), 1)


def columns(truths: pd.DataFrame, names: str) -> np.ndarray:
    return truths[names.split()].to_numpy().T


def integrate(
    slopes: Slopes, noises: list[np.ndarray], delay: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Logarithms by Heun's method, as (census, state, series), from `slopes(now, delayed)`.

    Euler's method at this step would add 0.08 to g. A delay is zero, or at least one step.
    """
    whole, part = np.divmod(delay * STEPS, 1)
    back, each = whole.astype(int), np.arange(len(delay))
    first = back.max() + 1
    logs = np.full((first + (BURN_IN + CENSUSES) * STEPS, len(noises), len(delay)), NUDGE)
    shock = np.array(noises) / np.sqrt(PERIOD * STEPS)

    def slope(now: int) -> np.ndarray:
        delayed = (1 - part) * logs[now - back, :, each].T + part * logs[now - back - 1, :, each].T
        return np.array(slopes(logs[now], delayed)) / STEPS

    for now in range(first, len(logs) - 1):
        before = slope(now)
        logs[now + 1] = logs[now] + before + shock * random.normal(size=shock.shape)
        logs[now + 1] += (slope(now + 1) - before) / 2
    return logs[first + BURN_IN * STEPS :: STEPS]


def iterate(
    following: Callable[[np.ndarray, np.ndarray], np.ndarray],
    noise: np.ndarray,
    random: np.random.Generator,
) -> np.ndarray:
    """Yearly levels, whose logarithm is `following(this year's, last year's)` plus noise."""
    logs = np.full((BURN_IN + YEARS, len(noise)), NUDGE)
    for year in range(2, len(logs)):
        logs[year] = following(logs[year - 1], logs[year - 2]) + random.normal(0, noise)
    return np.exp(logs[BURN_IN:])


def draw_gompertz(g: float, random: np.random.Generator) -> Truth:
    period, spread = random.uniform(7, 11), random.uniform(0.6, 1.3)
    modulus = np.exp(g / period)
    a1, a2 = 2 * modulus * np.cos(2 * np.pi / period), -(modulus**2)
    noise = spread * np.sqrt((1 + a2) * ((1 - a2) ** 2 - a1**2) / (1 - a2))
    return {"period": period, "a1": a1, "a2": a2, "spread": spread, "noise": noise}


def run_gompertz(truths: pd.DataFrame, random: np.random.Generator) -> np.ndarray:
    a1, a2, noise = columns(truths, "a1 a2 noise")
    return iterate(lambda now, last: a1 * now + a2 * last, noise, random)


def draw_ricker(g: float, random: np.random.Generator) -> Truth | None:
    """The multipliers solve z² - (1 - direct) z + delayed = 0, so g stops at about 1.05."""
    direct = random.uniform(0, 0.3)

    def angle(delayed: float) -> float:
        return np.arccos((1 - direct) / (2 * np.sqrt(delayed)))

    delayed = brentq(lambda x: np.pi * np.log(x) - g * angle(x), 0.26, 100)
    if not 0.5 < delayed < 1.5:
        return None
    period, noise = 2 * np.pi / angle(delayed), random.uniform(0.1, 0.25)
    return {"period": period, "direct": direct, "delayed": delayed, "noise": noise}


def run_ricker(truths: pd.DataFrame, random: np.random.Generator) -> np.ndarray:
    direct, delayed, noise = columns(truths, "direct delayed noise")
    return iterate(
        lambda now, last: now - direct * np.expm1(now) - delayed * np.expm1(last), noise, random
    )


def draw_predator_prey(g: float, random: np.random.Generator) -> Truth | None:
    """Rosenzweig and MacArthur's model. `K` and `h` are in units of the prey's equilibrium."""
    h, root = random.uniform(0.5, 2), root_with(g)
    deaths_per_growth = random.uniform(0.2, 0.8)

    def trace(K: float) -> float:  # of the Jacobian at r = 1, as is the determinant
        return (1 - 1 / K) / (1 + h) - 1 / K

    def determinant(K: float) -> float:
        return deaths_per_growth * (1 - 1 / K) * h / (1 + h)

    def excess(K: float) -> float:
        return trace(K) / (2 * np.sqrt(determinant(K))) - root.real / abs(root)

    if excess(20) < 0:
        return None
    K = brentq(excess, 1.001, 20)
    r = abs(root) / np.sqrt(determinant(K))
    return {"r": r, "K": K, "h": h, "m": deaths_per_growth * r, "noise": random.uniform(0.2, 0.5)}


def run_predator_prey(truths: pd.DataFrame, random: np.random.Generator) -> np.ndarray:
    r, K, h, m, noise = columns(truths, "r K h m noise")

    def slopes(now: np.ndarray, _: np.ndarray) -> list[np.ndarray]:
        prey, predators = np.exp(now)
        hunger = (h + 1) / (h + prey)
        return [r * (1 - prey / K - (1 - 1 / K) * hunger * predators), m * (hunger * prey - 1)]

    return np.exp(integrate(slopes, [noise, noise], np.zeros(len(truths)), random)[:, 0])


def draw_logistic(g: float, random: np.random.Generator) -> Truth:
    """The roots solve s = -r exp(-s tau): its phase gives tau, and its modulus r."""
    root = root_with(g)
    tau = (np.pi - np.angle(root)) / FREQUENCY
    return {"r": abs(root * np.exp(root * tau)), "tau": tau, "noise": random.uniform(0.3, 0.7)}


def run_logistic(truths: pd.DataFrame, random: np.random.Generator) -> np.ndarray:
    r, tau, noise = columns(truths, "r tau noise")
    return np.exp(integrate(lambda _, then: [-r * np.expm1(then[0])], [noise], tau, random)[:, 0])


def draw_gene(g: float, random: np.random.Generator) -> Truth | None:
    """The roots solve (1 + s / mu_m) (1 + s / mu_p) = -n repressed exp(-s tau).

    `repressed` is the share of transcription that is shut off at the equilibrium.
    """
    root = root_with(g)
    mu_m, mu_p = FREQUENCY * random.uniform(0.6, 2, 2)
    repressed = random.uniform(0.5, 0.9)
    response = (1 + root / mu_m) * (1 + root / mu_p)
    tau = (np.pi - np.angle(response)) / FREQUENCY
    n = abs(response * np.exp(root * tau)) / repressed
    if not 1 < n < 10:
        return None
    noise = random.uniform(0.2, 0.5)
    return {"mu_m": mu_m, "mu_p": mu_p, "n": n, "repressed": repressed, "tau": tau, "noise": noise}


def run_gene(truths: pd.DataFrame, random: np.random.Generator) -> np.ndarray:
    """The noise is in the message, of which a cell has few copies. The protein is seen."""
    mu_m, mu_p, n, repressed, tau, noise = columns(truths, "mu_m mu_p n repressed tau noise")

    def slopes(now: np.ndarray, then: np.ndarray) -> list[np.ndarray]:
        message, protein = np.exp(now)
        transcription = 1 / (1 + repressed * np.expm1(n * then[1]))
        return [mu_m * (transcription / message - 1), mu_p * (message / protein - 1)]

    return np.exp(integrate(slopes, [noise, 0 * noise], tau, random)[:, 1])
