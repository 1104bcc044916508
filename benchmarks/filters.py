"""The particle filter on one core, beside NumPy and pypomp, on Nicholson's counts of 1957."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from measure import MissingError, duration, in_turn, missing, row, seconds
from peer_filters import PARAMS, PARTICLES, numpy_filter, pypomp_filter

import fitkit as fk

RUNS, CHEAP_RUNS = 40, 200

Filter = Callable[[int], float]


class Trial(NamedTuple):
    taken: float
    mean: float  # of the log-likelihood
    spread: float

    def __str__(self) -> str:
        return f"{duration(self.taken)} ({self.mean:.1f}, sd {self.spread:.2f})"


def trials(filters: dict[str, Filter], runs: int) -> dict[str, Trial]:
    values: dict[str, list[float]] = {name: [] for name in filters}

    def timer(name: str) -> float:
        return seconds(lambda: values[name].append(filters[name](len(values[name]))))

    taken = in_turn({name: partial(timer, name) for name in filters}, runs)
    return {name: Trial(taken[name], np.mean(x), np.std(x, ddof=1)) for name, x in values.items()}


def compare(series: fk.Series) -> None:
    model, counts = fk.models.get("nicholson-daily"), series.to_frame()["total"].to_numpy()

    def ours(particles: int, seed: int) -> float:
        return fk.log_likelihood(model, series, PARAMS, "particle", particles=particles, seed=seed)

    work, peers = f"filter, {PARTICLES:,} particles", {}
    for name, build in {"NumPy": numpy_filter, "pypomp": pypomp_filter}.items():
        try:
            peers[name] = build(counts)
        except MissingError as error:
            missing(work, name, error)
    found = trials({"fitkit": partial(ours, PARTICLES), **peers}, RUNS)
    own = found.pop("fitkit")
    for name, theirs in found.items():
        row(work, str(own), f"{name} {theirs}", theirs.taken / own.taken)
    # The peers run the same algorithm, so they have one variance, best estimated from both.
    wanted = np.sqrt(np.mean([trial.spread**2 for trial in found.values()]))
    for particles in np.geomspace(625, PARTICLES, 17).round(-1).astype(int):
        if (own := trials({"": partial(ours, particles)}, CHEAP_RUNS)[""]).spread <= wanted:
            break
    name = min(found, key=lambda name: found[name].taken)
    timed = trials({"fitkit": partial(ours, particles), name: peers[name]}, RUNS // 2)
    own, theirs = own._replace(taken=timed["fitkit"].taken), timed[name].taken
    peer = f"{name} {duration(theirs)} (sd {wanted:.2f})"
    row(f"filter, same variance: {particles:,} particles", str(own), peer, theirs / own.taken)


if __name__ == "__main__":
    warnings.simplefilter("ignore", fk.FitkitWarning)
    try:
        flies = fk.datasets.load("nicholson-1957").between(0, 398)
    except fk.DataError as error:
        row("filter", f"the counts are missing ({error})")
    else:
        compare(flies)
