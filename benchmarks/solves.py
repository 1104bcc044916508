"""Solves with error control on one core, in a batch and alone, beside JiTCDDE and deSolve."""

from functools import partial

from measure import MissingError, duration, in_turn, missing, row, scattered, seconds
from peer_solvers import ACCURACY, DeSolve, Jitcdde, errors, loosest_tolerance
from workloads import FLIES, NICHOLSON, SEASONAL, TIMES, WORKLOADS, Workload

import fitkit as fk

BATCH, FEW, ROUNDS = 2048, 16, 9


def compare(workload: Workload) -> None:
    model, history, sets = workload.model(), workload.history, scattered(workload.params, BATCH)
    few, lone = sets[:FEW], sets[: 4 * FEW].to_dict("records")
    # The peers close in on this as their tolerances tighten, which checks it too.
    exact = model.simulate_many(sets, TIMES, history, rtol=1e-9)
    worst = errors(model.simulate_many(sets, TIMES, history), exact).max()
    if worst > ACCURACY:
        raise RuntimeError(f"fitkit's error on {workload.name} is {worst:.1e}.")
    timers = {
        "batch": lambda: seconds(lambda: model.simulate_many(sets, TIMES, history)) / BATCH,
        "alone": lambda: (
            seconds(lambda: [model.simulate(x, TIMES, history) for x in lone]) / len(lone)
        ),
    }
    for kind in (Jitcdde, DeSolve):
        try:
            peer = kind(workload)
        except MissingError as error:
            missing(workload.name, kind.name, error)
            continue
        tolerance = loosest_tolerance(peer, few, exact[:FEW])
        timers[kind.name] = lambda peer=peer, tolerance=tolerance: peer(few, tolerance)[1] / FEW
    taken = in_turn(timers, ROUNDS)
    ours = {
        f"in a batch (worst error {worst:.0e})": taken.pop("batch"),
        "alone": taken.pop("alone"),
    }
    for manner, own in ours.items():
        if not taken:
            row(f"{workload.name}, {manner}", duration(own))
        for name, theirs in taken.items():
            row(
                f"{workload.name}, {manner}",
                duration(own),
                f"{name} {duration(theirs)}",
                theirs / own,
            )


def seasons() -> None:
    """The same model with and without a season in its recruitment."""
    models = {
        "steady": (NICHOLSON.model(), FLIES),
        "seasonal": (fk.Model({"N": SEASONAL}), FLIES | {"a": 0.3}),
    }
    for manner, count in (("in a batch", BATCH), ("alone", 1)):
        timers = {
            name: partial(
                seconds, partial(model.simulate_many, scattered(params, count), TIMES, 1000)
            )
            if count > 1
            else partial(seconds, partial(model.simulate, params, TIMES, 1000))
            for name, (model, params) in models.items()
        }
        steady, own = (x / count for x in in_turn(timers, ROUNDS).values())
        row(
            f"seasonal nicholson, {manner}",
            duration(own),
            f"steady {duration(steady)}",
            steady / own,
        )


if __name__ == "__main__":
    for each in WORKLOADS:
        compare(each)
    seasons()
