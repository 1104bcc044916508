"""The mixed panel: series from seven mechanisms, for a verdict that is not told which.

Each truth has its `regime` and its `g`, the logarithm of the factor by which a small disturbance
grows in one cycle. Quasi-cycles and persistent cycles come in turn, except that `gompertz` has only
quasi-cycles. `FAMILIES[name](count, random, gains=NEAR_BOUNDARY)` draws the hard cases.
"""

from collections.abc import Callable, Mapping
from functools import partial

import mechanisms
import numpy as np
import pandas as pd
from cultures import gain_per_cycle, root_per_delay
from panels import Case, standard

Gains = Mapping[str, tuple[float, float]]
Draw = Callable[[float, np.random.Generator], mechanisms.Truth | None]
Run = Callable[[pd.DataFrame, np.random.Generator], np.ndarray]

GAINS: Gains = {"quasi-cycle": (-1.3, -0.4), "persistent": (0.4, 2.0)}
NEAR_BOUNDARY: Gains = {"quasi-cycle": (-0.4, 0.0), "persistent": (0.0, 0.4)}
LEVEL = 1000


def draw_truths(draw: Draw, count: int, random: np.random.Generator, gains: Gains) -> pd.DataFrame:
    """The regimes in turn, with g uniform over as much of its range as the family can reach."""
    rows: list[dict[str, float | str]] = []
    while len(rows) < count:
        regime = list(gains)[len(rows) % len(gains)]
        g = random.uniform(*gains[regime])
        if parameters := draw(g, random):
            rows.append({"regime": regime, "g": g, **parameters})
    return pd.DataFrame(rows)


def as_cases(truths: pd.DataFrame, values: np.ndarray, time: str, name: str) -> list[Case]:
    frames = [pd.DataFrame({time: np.arange(len(x)), name: x}) for x in values.T]
    return list(map(Case, truths.to_dict("records"), frames))


def counted(
    draw: Draw, run: Run, time: str, count: int, random: np.random.Generator, gains: Gains = GAINS
) -> list[Case]:
    """Poisson counts about an equilibrium of 1,000, with a gamma error of 3 to 15%."""
    truths = draw_truths(draw, count, random, gains)
    levels, error = LEVEL * run(truths, random), random.uniform(0.03, 0.15, count)
    counts = random.poisson(levels * random.gamma(error**-2, error**2, levels.shape))
    return as_cases(truths.assign(sigma_y=error), counts, time, "count")


def gompertz(count: int, random: np.random.Generator, gains: Gains = GAINS) -> list[Case]:
    stable = {"quasi-cycle": gains["quasi-cycle"]}
    return counted(mechanisms.draw_gompertz, mechanisms.run_gompertz, "year", count, random, stable)


def gene(count: int, random: np.random.Generator, gains: Gains = GAINS) -> list[Case]:
    """Fluorescence, with an error of 4%."""
    truths = draw_truths(mechanisms.draw_gene, count, random, gains)
    levels = LEVEL * mechanisms.run_gene(truths, random)
    seen = levels * random.lognormal(0, 0.04, levels.shape)
    return as_cases(truths.assign(sigma_y=0.04), seen, "time", "fluorescence")


def blowflies(
    count: int, random: np.random.Generator, gains: Gains = GAINS, **departures: tuple[float, float]
) -> list[Case]:
    """The standard panel with departures. Its g is that with recruitment held at its mean."""
    cases = standard(count, random, gains=gains, **departures)
    for truth, *_ in cases:
        root = root_per_delay(truth["P"] * truth["tau"], truth["delta"] * truth["tau"])
        truth["g"] = gain_per_cycle(root)
    return cases


FAMILIES: dict[str, Callable[[int, np.random.Generator], list[Case]]] = {
    "gompertz": gompertz,
    "ricker": partial(counted, mechanisms.draw_ricker, mechanisms.run_ricker, "year"),
    "predator-prey": partial(
        counted, mechanisms.draw_predator_prey, mechanisms.run_predator_prey, "time"
    ),
    "logistic": partial(counted, mechanisms.draw_logistic, mechanisms.run_logistic, "time"),
    "gene": gene,
    "spells": partial(blowflies, spell=(4, 15), spell_size=(0.25, 0.5)),
    "seasons": partial(blowflies, season=(30, 50), swing=(0.2, 0.6)),
}
