"""The panels of the calibration study: series whose truth is known, and the priors to fit under."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from cultures import COUNTS, RANGES, SPACING, count_cultures, draw_truths, root_per_delay
from scipy import stats
from scipy.optimize import brentq
from scipy.signal import lfilter

MIN_COHERENCE = 0.3
# Log-uniform, on both sides of the boundary.
EXPLICIT_PRIOR = {"P": (0.6, 8), "delta": (0.12, 0.4), "tau": (11, 18), **RANGES}


class Case(NamedTuple):
    truth: dict[str, Any]
    frame: pd.DataFrame
    priors: dict[str, Any] | None = None


def standard(count: int, random: np.random.Generator, **changes: Any) -> list[Case]:
    truths = draw_truths(count, random, **changes)
    return list(map(Case, truths.to_dict("records"), count_cultures(truths, random)))


def known_delay(count: int, random: np.random.Generator) -> list[Case]:
    """The delay has been measured, with an error of 3%."""
    cases = standard(count, random)
    measured = [case.truth["tau"] * random.normal(1, 0.03) for case in cases]
    return [
        case._replace(priors={"tau": stats.norm(tau, 0.03 * tau)})
        for case, tau in zip(cases, measured, strict=True)
    ]


def shortened(counts: int, count: int, random: np.random.Generator) -> list[Case]:
    return [case._replace(frame=case.frame[:counts]) for case in standard(count, random)]


def with_gaps(count: int, random: np.random.Generator) -> list[Case]:
    return [
        case._replace(frame=case.frame.sample(frac=0.8, random_state=random).sort_index())
        for case in standard(count, random)
    ]


def tens(count: int, random: np.random.Generator) -> list[Case]:
    """A culture that has died out is replaced, since nobody would ask whether it cycles."""
    cases = standard(8 * count, random, ranges=RANGES | {"N0": (5, 20)})
    alive = [[x for x in cases[side::2] if x.frame["adults"][-15:].any()] for side in (0, 1)]
    return [alive[place % 2][place // 2] for place in range(count)]


def red_noise(
    count: int, random: np.random.Generator, memories: tuple[float, float] = (0.5, 0.9)
) -> list[Case]:
    """The logarithm of the level is a first-order autoregression, counted with Poisson error."""
    cases = []
    for memory, spread in random.uniform((memories[0], 0.15), (memories[1], 0.4), (count, 2)):
        shocks = random.normal(0, spread * np.sqrt(1 - memory**2), 100 + COUNTS)
        counts = random.poisson(2000 * np.exp(lfilter([1], [1, -memory], shocks)[100:]))
        frame = pd.DataFrame({"day": SPACING * np.arange(COUNTS), "adults": counts})
        cases.append(Case({"regime": "no-cycle"}, frame))
    return cases


def white_noise(count: int, random: np.random.Generator) -> list[Case]:
    """Independent log-normal levels, counted with Poisson error."""
    return red_noise(count, random, memories=(0, 0))


def draw_from_prior(count: int, random: np.random.Generator) -> pd.DataFrame:
    logs = np.log(list(EXPLICIT_PRIOR.values())).T
    truths = pd.DataFrame(np.exp(random.uniform(*logs, (count, logs.shape[1]))))
    truths.columns = list(EXPLICIT_PRIOR)
    roots = np.array([root_per_delay(x.P * x.tau, x.delta * x.tau) for x in truths.itertuples()])
    rings = roots.imag > 2 * np.pi * MIN_COHERENCE * abs(roots.real)
    regimes = np.select([roots.real > 0, rings], ["persistent", "quasi-cycle"], "no-cycle")
    return truths.assign(regime=regimes)


def _noise_of_hazard(delta: float, sigma_d: float) -> float:
    """The simulator's sigma at which deaths have the model's variance, (sigma_d delta N)²."""

    def excess(square: float) -> float:
        return 2 * delta - np.log(2 * np.exp(delta * square) - 1) / square - (sigma_d * delta) ** 2

    return float(np.sqrt(brentq(excess, sigma_d**2, 4 * sigma_d**2)))


def from_prior(count: int, random: np.random.Generator) -> list[Case]:
    truths = draw_from_prior(count, random)
    noises = list(map(_noise_of_hazard, truths["delta"], truths["sigma_d"]))
    frames = count_cultures(truths.assign(sigma_d=noises), random)
    pairs = zip(truths.to_dict("records"), frames, strict=True)
    return [Case(truth, frame, EXPLICIT_PRIOR) for truth, frame in pairs]


# What makes each panel, and its size.
PANELS: dict[str, tuple[Callable[[int, np.random.Generator], list[Case]], int]] = {
    "standard": (standard, 400),
    "known-delay": (known_delay, 400),
    "prior": (from_prior, 200),
    "red-noise": (red_noise, 100),
    "40-counts": (partial(shortened, 40), 60),
    "90-counts": (partial(shortened, 90), 60),
    "gaps": (with_gaps, 60),
    "tens": (tens, 60),
    "model-2": (partial(standard, steepness=(2, 8)), 60),
    "gamma-delay": (partial(standard, spread=(0.2, 0.5)), 60),
    "forced": (partial(standard, season=(30, 50), swing=(0.2, 0.6)), 60),
    "white-noise": (white_noise, 100),
}
