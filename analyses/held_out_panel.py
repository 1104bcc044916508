"""Three families that are kept out of the verdict's development, and are reported apart.

Do not read on, or run these, while changing how a verdict is reached. `HELD_OUT` is used as
`mixed_panel.FAMILIES` is, and it too shares no code with fitkit.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from cultures import gain_per_cycle
from mechanisms import BURN_IN, FREQUENCY, NUDGE, Truth, columns, integrate, root_with
from mixed_panel import GAINS, Gains, as_cases, counted, draw_truths
from panels import Case
from scipy.optimize import brentq

IMMUNE_STAGES, BEETLE_CENSUSES = 30, 80


def solve_for_gain(root_at: Callable[[float], complex], g: float, *ends: float) -> float | None:
    """The value between `ends` at which the dominant root oscillates with the gain g, if any."""

    def excess(value: float) -> float:
        root = root_at(value)
        return 2 * np.pi * root.real - g * root.imag

    if not excess(ends[0]) < 0 < excess(ends[1]):
        return None
    value = brentq(excess, *ends)
    root = root_at(value)  # where another root takes over, the excess jumps across zero
    return value if root.imag > 0 and abs(gain_per_cycle(root) - g) < 1e-6 else None


def dominant(roots: np.ndarray) -> complex:
    root = roots[roots.real.argmax()]
    return complex(root.real, abs(root.imag))


def draw_membrane(g: float, random: np.random.Generator) -> Truth:
    """FitzHugh's model with no leak: v' = v - v³/3 - w, w' = recovery (v - rest), times `speed`."""
    root, recovery = root_with(g), random.uniform(0.3, 1)
    speed = abs(root) / np.sqrt(recovery)
    rest = -np.sqrt(1 - 2 * root.real / speed)
    return {"speed": speed, "recovery": recovery, "rest": rest, "noise": random.uniform(0.2, 0.5)}


def run_membrane(truths: pd.DataFrame, random: np.random.Generator) -> np.ndarray:
    speed, recovery, rest, noise = columns(truths, "speed recovery rest noise")

    def slopes(now: np.ndarray, _: np.ndarray) -> list[np.ndarray]:
        v, w = now[0] + rest, now[1] + rest - rest**3 / 3
        return [speed * (v - v**3 / 3 - w), speed * recovery * (v - rest)]

    return rest + integrate(slopes, [noise, 0 * noise], np.zeros(len(truths)), random)[:, 0]


def membrane(count: int, random: np.random.Generator, gains: Gains = GAINS) -> list[Case]:
    """A signed voltage with normal error, read at a random 70% of the times."""
    truths = draw_truths(draw_membrane, count, random, gains)
    voltage, error = run_membrane(truths, random), random.uniform(0.03, 0.1, count)
    seen = random.normal(voltage - voltage.mean(axis=0), error)
    return [
        case._replace(frame=case.frame.sample(frac=0.7, random_state=random).sort_index())
        for case in as_cases(truths.assign(sigma_y=error), seen, "time", "value")
    ]


def draw_epidemic(g: float, random: np.random.Generator) -> Truth | None:
    """An SIRS epidemic. Immunity lasts a gamma time, whose mean is `immunity` infections long."""
    R0 = random.uniform(1.4, 2)

    def root_at(immunity: float) -> complex:
        waning = IMMUNE_STAGES / immunity
        jacobian = waning * (np.eye(IMMUNE_STAGES + 1, k=-1) - np.eye(IMMUNE_STAGES + 1))
        jacobian[0], jacobian[1, 0] = -(R0 - 1) / (1 + immunity), 1
        return dominant(np.linalg.eigvals(jacobian))

    if (immunity := solve_for_gain(root_at, g, 2, 30)) is None:
        return None
    recovery, noise = FREQUENCY / root_at(immunity).imag, random.uniform(0.2, 0.5)
    return {"R0": R0, "immunity": immunity, "recovery": recovery, "noise": noise}


def run_epidemic(truths: pd.DataFrame, random: np.random.Generator) -> np.ndarray:
    R0, immunity, recovery, noise = columns(truths, "R0 immunity recovery noise")

    def slopes(now: np.ndarray, _: np.ndarray) -> list[np.ndarray]:
        levels = np.exp(now)
        not_susceptible = (levels[0] + immunity * levels[1:].mean(axis=0)) / (1 + immunity)
        waning = recovery * IMMUNE_STAGES / immunity * (levels[:-1] / levels[1:] - 1)
        return [recovery * (R0 - 1) * (1 - not_susceptible), *waning]

    noises = [noise] + [0 * noise] * IMMUNE_STAGES
    return np.exp(integrate(slopes, noises, np.zeros(len(truths)), random)[:, 0])


def epidemic(count: int, random: np.random.Generator, gains: Gains = GAINS) -> list[Case]:
    """One case in twenty is reported, and the records of 15 censuses running are lost."""
    cases = []
    for truth, frame, _ in counted(draw_epidemic, run_epidemic, "time", count, random, gains):
        reported = frame.assign(count=random.binomial(frame["count"], 0.05))
        lost = random.integers(30, 105) + np.arange(15)
        cases.append(Case(truth, reported.drop(index=lost)))
    return cases


def draw_beetles(g: float, random: np.random.Generator) -> Truth | None:
    """Larvae, pupae and adults of flour beetles, which eat their own eggs and pupae.

    Each kind of cannibalism is given as the hazard that it makes at the equilibrium.
    """
    deaths, by_larvae, of_pupae = random.uniform((0.3, 0.5, 0), (0.9, 0.9, 0.5))

    def root_at(of_eggs: float) -> complex:
        jacobian = [
            [-by_larvae * of_eggs, 0, 1 - (1 - by_larvae) * of_eggs],
            [1, 0, 0],
            [0, deaths, 1 - deaths - deaths * of_pupae],
        ]
        return dominant(np.log(np.linalg.eigvals(jacobian).astype(complex)))

    if (of_eggs := solve_for_gain(root_at, g, 0.3, 3)) is None:
        return None
    hazards = {"of_eggs": of_eggs, "by_larvae": by_larvae, "of_pupae": of_pupae}
    return {"deaths": deaths, **hazards, "noise": random.uniform(0.1, 0.25)}


def run_beetles(truths: pd.DataFrame, random: np.random.Generator) -> np.ndarray:
    deaths, of_eggs, by_larvae, of_pupae, noise = columns(
        truths, "deaths of_eggs by_larvae of_pupae noise"
    )
    larvae = pupae = adults = np.full(len(truths), np.exp(NUDGE))
    seen = []
    for _ in range(BURN_IN + BEETLE_CENSUSES):
        cannibals = by_larvae * larvae + (1 - by_larvae) * adults
        larvae, pupae, adults = (
            adults * np.exp(of_eggs * (1 - cannibals) + random.normal(0, noise)),
            larvae * random.lognormal(0, noise / 2),
            deaths * pupae * np.exp(of_pupae * (1 - adults)) + (1 - deaths) * adults,
        )
        seen.append(larvae)
    return np.array(seen[BURN_IN:])


def beetles(count: int, random: np.random.Generator, gains: Gains = GAINS) -> list[Case]:
    return counted(draw_beetles, run_beetles, "time", count, random, gains)


HELD_OUT: dict[str, Callable[[int, np.random.Generator], list[Case]]] = {
    "held-out-a": membrane,
    "held-out-b": epidemic,
    "held-out-c": beetles,
}
