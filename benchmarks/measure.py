"""What the benchmarks share: clocks, and the rows of the table."""

import importlib.util
import time
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd


class MissingError(Exception):
    """A peer is not installed."""


def require(module: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise MissingError(f"pip install {module}")


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def in_turn(timers: Mapping[str, Callable[[], float]], rounds: int) -> dict[str, float]:
    """The median of each. They take turns, so that a change in the machine's load hits all."""
    taken = [[timer() for timer in timers.values()] for _ in range(rounds)]
    return dict(zip(timers, np.median(taken, axis=0).tolist(), strict=True))


def scattered(centre: Mapping[str, float], count: int) -> pd.DataFrame:
    """Sets within 5% of the centre, so that no call can reuse another's work."""
    factors = np.random.default_rng(1).uniform(0.95, 1.05, (count, len(centre)))
    return pd.DataFrame(factors, columns=list(centre)) * pd.Series(centre)


def figure(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}"


def duration(taken: float) -> str:
    scale, unit = (1, "s") if taken >= 1 else (1e3, "ms") if taken >= 1e-3 else (1e6, "µs")
    return f"{figure(scale * taken)} {unit}"


def row(work: str, ours: str, peer: str = "", gain: float | None = None) -> None:
    print(f"| {work} | {ours} | {peer} | {'' if gain is None else figure(gain)} |", flush=True)


def missing(work: str, peer: str, error: MissingError) -> None:
    row(work, "", f"{peer} is missing ({error})")
