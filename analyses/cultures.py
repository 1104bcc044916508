"""The standard panel of simulated blowfly cultures.

It shares no code with fitkit, so an error in fitkit's kernels cannot hide by being on both sides.
"""

import numpy as np
import pandas as pd
from scipy.special import lambertw

STEP, BURN_IN, SPACING, COUNTS = 0.05, 400, 2, 180
GROWTH_PER_DELAY = {"quasi-cycle": (-0.5, -0.15), "persistent": (0.15, 0.8)}


def draw_truths(count: int, random: np.random.Generator) -> pd.DataFrame:
    """Parameters of quasi-cycles and persistent fluctuations in turn, with their `regime`."""
    rows: list[dict[str, float | str]] = []
    while len(rows) < count:
        regime = list(GROWTH_PER_DELAY)[len(rows) % 2]
        tau, deaths = random.uniform(11, 18), random.uniform(2, 5)
        births = np.exp(random.uniform(np.log(10), np.log(200)))
        feedback = deaths * (1 - np.log(births / deaths))
        growth = lambertw(feedback * np.exp(deaths)).real - deaths
        low, high = GROWTH_PER_DELAY[regime]
        if feedback < 0 and low < growth < high:
            rows.append(
                {
                    "regime": regime,
                    "P": births / tau,
                    "delta": deaths / tau,
                    "N0": random.uniform(200, 1500),
                    "tau": tau,
                    "sigma_p": random.uniform(0.3, 1.3),
                    "sigma_d": random.uniform(0.2, 0.7),
                    "sigma_y": random.uniform(0.03, 0.15),
                }
            )
    return pd.DataFrame(rows)


def count_cultures(truths: pd.DataFrame, random: np.random.Generator) -> list[pd.DataFrame]:
    """For each row, a frame of days and counted adults."""
    P, delta, N0, tau, sigma_p, sigma_d, sigma_y = truths.drop(columns="regime").to_numpy().T
    # With survival exp(-h dW) for a gamma process W, the mean death rate is ln(1 + h s^2) / s^2.
    hazard = np.expm1(delta * sigma_d**2) / sigma_d**2
    back = np.round(tau / STEP - 0.5).astype(int)
    first, each = back.max(), np.arange(len(truths))
    adults = np.empty((first + round((BURN_IN + SPACING * COUNTS) / STEP), len(truths)), int)
    adults[: first + 1] = np.round(N0 * np.log(P / delta))
    for now in range(first, len(adults) - 1):
        parents = adults[now - back, each]
        exposure = random.gamma(STEP / sigma_p**2, sigma_p**2)
        recruits = random.poisson(P * parents * np.exp(-parents / N0) * exposure)
        survival = np.exp(-hazard * random.gamma(STEP / sigma_d**2, sigma_d**2))
        adults[now + 1] = random.binomial(adults[now], survival) + recruits
    true = adults[first + round(BURN_IN / STEP) :: round(SPACING / STEP)]
    counted = random.poisson(true * random.gamma(sigma_y**-2.0, sigma_y**2, true.shape))
    return [pd.DataFrame({"day": SPACING * np.arange(COUNTS), "adults": x}) for x in counted.T]
