"""Simulated blowfly cultures, in whole individuals.

This shares no code with fitkit, so an error in fitkit's kernels cannot hide by being on both sides.
A truth is of the `nicholson` model, unless it has some of these further columns:

    steepness          recruitment falls as this power of the population (Blythe's Model II)
    spread             this share of the delay is a gamma time of two stages
    season, swing      the period and the relative amplitude of a forcing of recruitment
    spell, spell_size  the memory and the standard deviation of a noise in the log of recruitment
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.optimize import newton
from scipy.special import lambertw

STEP, BURN_IN, SPACING, COUNTS = 0.05, 400, 2, 180
PARAMETERS = ["P", "delta", "N0", "tau", "sigma_p", "sigma_d", "sigma_y"]
GROWTH_PER_DELAY = {"quasi-cycle": (-0.5, -0.15), "persistent": (0.15, 0.8)}
RANGES = {"N0": (200, 1500), "sigma_p": (0.3, 1.3), "sigma_d": (0.2, 0.7), "sigma_y": (0.03, 0.15)}


def root_per_delay(
    births: float, deaths: float, steepness: float = 0, spread: float = 0
) -> complex:
    """The dominant root times the delay, from P and delta times the delay."""
    fall = steepness * (1 - deaths / births) if steepness else np.log(births / deaths)
    feedback = deaths * (1 - fall)
    root = complex(lambertw(feedback * np.exp(deaths))) - deaths

    def misfit(s: complex) -> complex:
        return s + deaths - feedback * np.exp(-s * (1 - spread)) / (1 + s * spread / 2) ** 2

    return complex(newton(misfit, root, disp=False)) if spread else root


def gain_per_cycle(root: complex) -> float:
    """g: the logarithm of the factor by which a small disturbance grows in one cycle."""
    return 2 * np.pi * root.real / root.imag


def draw_truths(
    count: int,
    random: np.random.Generator,
    ranges: Mapping[str, tuple[float, float]] = RANGES,
    gains: Mapping[str, tuple[float, float]] | None = None,
    **departures: tuple[float, float],
) -> pd.DataFrame:
    """Quasi-cycles and persistent fluctuations in turn, with their `regime`.

    By default this is the standard panel. `departures` are the ranges of further columns.
    `gains` bounds each regime's growth per cycle, in place of its growth per delay.
    """
    rows: list[dict[str, float | str]] = []
    while len(rows) < count:
        regime = list(GROWTH_PER_DELAY)[len(rows) % 2]
        tau, deaths = random.uniform(11, 18), random.uniform(2, 5)
        births = np.exp(random.uniform(np.log(10), np.log(200)))
        more = {name: random.uniform(*ends) for name, ends in departures.items()}
        root = root_per_delay(births, deaths, more.get("steepness", 0), more.get("spread", 0))
        low, high = (gains or GROWTH_PER_DELAY)[regime]
        if root.imag > 1 and low < (gain_per_cycle(root) if gains else root.real) < high:
            row = {"P": births / tau, "delta": deaths / tau, "tau": tau}
            row |= {name: random.uniform(*ends) for name, ends in ranges.items()}
            rows.append({"regime": regime, **{name: row[name] for name in PARAMETERS}, **more})
    return pd.DataFrame(rows)


def count_cultures(truths: pd.DataFrame, random: np.random.Generator) -> list[pd.DataFrame]:
    """For each row, a frame of days and counted adults."""
    P, delta, N0, tau, sigma_p, sigma_d, sigma_y = truths[PARAMETERS].to_numpy().T
    more = {name: truths[name].to_numpy() for name in truths}
    # With survival exp(-h dW) for a gamma process W, the mean death rate is ln(1 + h s^2) / s^2.
    hazard = np.expm1(delta * sigma_d**2) / sigma_d**2
    back = np.round(tau * (1 - more.get("spread", 0)) / STEP - 0.5).astype(int)
    first, each = back.max(), np.arange(len(truths))
    adults = np.empty((first + round((BURN_IN + SPACING * COUNTS) / STEP), len(truths)), int)
    adults[: first + 1] = np.round(N0 * np.log(P / delta))
    stages = np.array([delta * adults[0]] * 2)
    weather = random.normal(size=len(truths)) if "spell" in more else 0
    for now in range(first, len(adults) - 1):
        parents = adults[now - back, each]
        if "steepness" in more:
            rate = P * parents / (1 + (parents / N0) ** more["steepness"])
        else:
            rate = P * parents * np.exp(-parents / N0)
        if "spread" in more:
            stages += 2 * STEP / (tau * more["spread"]) * (np.array([rate, stages[0]]) - stages)
            rate = stages[1]
        if "season" in more:
            rate = rate * (1 + more["swing"] * np.cos(2 * np.pi * now * STEP / more["season"]))
        if "spell" in more:
            kept = np.exp(-STEP / more["spell"])
            weather = kept * weather + np.sqrt(1 - kept**2) * random.normal(size=len(truths))
            rate = rate * np.exp(more["spell_size"] * weather - more["spell_size"] ** 2 / 2)
        recruits = random.poisson(rate * random.gamma(STEP / sigma_p**2, sigma_p**2))
        survival = np.exp(-hazard * random.gamma(STEP / sigma_d**2, sigma_d**2))
        adults[now + 1] = random.binomial(adults[now], survival) + recruits
    true = adults[first + round(BURN_IN / STEP) :: round(SPACING / STEP)]
    counted = random.poisson(true * random.gamma(sigma_y**-2.0, sigma_y**2, true.shape))
    return [pd.DataFrame({"day": SPACING * np.arange(COUNTS), "adults": x}) for x in counted.T]
