"""Three models, each written for fitkit and for its peers."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import fitkit as fk

TIMES = np.arange(0, 361, 2.0)
FLIES = {"P": 8.8, "N0": 600.0, "delta": 0.27, "tau": 14.8}


class Workload(NamedTuple):
    """For the peers, `rates` is both Python and C. In it, `past(i, delay)` is a lagged state."""

    name: str
    model: Callable[[], fk.Model]
    params: dict[str, float]
    history: dict[str, float]
    rates: list[str]
    levels: Callable[[dict[str, float]], list[Any]]  # of the history, with any hidden states


NICHOLSON = Workload(
    "nicholson",
    lambda: fk.models.get("nicholson"),
    FLIES,
    {"N": 1000.0},
    ["P * past(0, tau) * exp(-past(0, tau) / N0) - delta * now(0)"],
    lambda _: [1000.0],
)

_PARENTS, _PACE = "past(0, tau * q / (1 + q))", "2 * (1 + q) / tau"
GAMMA = Workload(
    "gamma delay",
    lambda: fk.models.get("nicholson-gamma"),
    FLIES | {"q": 4.0},
    {"N": 1000.0},
    [
        "P * now(2) - delta * now(0)",
        f"{_PACE} * ({_PARENTS} * exp(-{_PARENTS} / N0) - now(1))",
        f"{_PACE} * (now(1) - now(2))",
    ],
    lambda params: [1000.0, *[1000 * np.exp(-1000 / params["N0"])] * 2],
)

TWO_SPECIES = Workload(
    "two species, two delays",
    lambda: fk.Model(
        {
            "H": "r * H(t - tau) * exp(-H(t - tau) / K) - m * H - a * H * W",
            "W": "a * H(t - lag) * W(t - lag) - d * W",
        }
    ),
    {"r": 4.0, "K": 600.0, "m": 0.27, "a": 0.0004, "d": 0.5, "tau": 14.8, "lag": 5.0},
    {"H": 1000.0, "W": 100.0},
    [
        "r * past(0, tau) * exp(-past(0, tau) / K) - m * now(0) - a * now(0) * now(1)",
        "a * past(0, lag) * past(1, lag) - d * now(1)",
    ],
    lambda _: [1000.0, 100.0],
)

WORKLOADS = [NICHOLSON, GAMMA, TWO_SPECIES]
SEASONAL = "P * (1 + a * cos(2 * pi * t / 40)) * N(t - tau) * exp(-N(t - tau) / N0) - delta * N"
