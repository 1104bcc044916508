"""The particle filter on one core, beside NumPy and pypomp, on Nicholson's counts of 1957."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from measure import MissingError, duration, missing, row, seconds
from peer_filters import PARAMS, PARTICLES, numpy_filter, pypomp_filter

import fitkit as fk

RUNS, CHEAP_RUNS = 40, 200


def trial(run: Callable[[int], float], runs: int) -> tuple[float, float, float]:
    """The median time, and the mean and standard deviation of the log-likelihood."""
    run(runs)
    values: list[float] = []
    taken = [seconds(lambda seed=seed: values.append(run(seed))) for seed in range(runs)]
    return float(np.median(taken)), float(np.mean(values)), float(np.std(values, ddof=1))


def describe(taken: float, mean: float, spread: float) -> str:
    return f"{duration(taken)} ({mean:.1f}, sd {spread:.2f})"


def compare(series: fk.Series) -> None:
    model, counts = fk.models.get("nicholson-daily"), series.to_frame().iloc[:, 0].to_numpy()

    def ours(particles: int, seed: int) -> float:
        return fk.log_likelihood(model, series, PARAMS, "particle", particles=particles, seed=seed)

    work, own, peers = f"filter, {PARTICLES:,} particles", trial(partial(ours, PARTICLES), RUNS), {}
    for name, build in {"NumPy": numpy_filter, "pypomp": pypomp_filter}.items():
        try:
            peers[name] = theirs = trial(build(counts), RUNS)
        except MissingError as error:
            missing(work, name, error)
        else:
            row(work, describe(*own), f"{name} {describe(*theirs)}", theirs[0] / own[0])
    # The peers run the same algorithm, so they have one variance, best estimated from both.
    wanted = np.sqrt(np.mean([spread**2 for _, _, spread in peers.values()]))
    name = min(peers, key=lambda name: peers[name][0])
    for particles in np.geomspace(100, 12_800, 15).round(-1).astype(int):
        if (own := trial(partial(ours, particles), CHEAP_RUNS))[2] <= wanted:
            break
    peer = f"{name} {duration(peers[name][0])} (sd {wanted:.2f})"
    row(
        f"filter, same variance: {particles} particles",
        describe(*own),
        peer,
        peers[name][0] / own[0],
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", fk.FitkitWarning)
    try:
        flies = fk.datasets.load("nicholson-1957").between(0, 398)
    except fk.DataError as error:
        row("filter", f"the counts are missing ({error})")
    else:
        compare(flies)
