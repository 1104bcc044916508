"""Blythe (1982), chapter 2: critical delays, bounds, and the maps of the long-delay limit."""

import numpy as np
from study import Study, scaled

import fitkit as fk

UNIT = {"m": 1, "A0": 1, "tau": 1}
MAPS = {
    "1": (
        [1 / np.e, 1, np.e, 4.601893, 5.240167, 5.390420],
        5.432334,
        "0.368, 1, 2.718, 4.600, 5.238, 5.392",
        "5.433",
    ),
    "2": (
        [2 / 3, 1, 2, 4.828427, 7.957078, 9.217020],
        9.633389,
        "0.667, 1, 2, 4.829, 7.958, 9.217",
        "9.71",
    ),
}

with Study("blythe-chapter-2") as study:
    for model, (steps, chaos, printed_steps, printed_chaos) in MAPS.items():
        shape = {"d": 3} if model == "2" else {}
        limit = fk.long_delay_map(
            f"blythe-{model}", UNIT | shape | {"Rmax": 5}, {"Rmax": (0.1, 12)}
        )
        values = study.report(f"map-{model}", limit).thresholds["value"].to_numpy()
        study.check(
            f"map {model}: A* > 0, ringing, 2-, 4-, 8- and 16-cycle",
            values[:6],
            steps,
            printed_steps,
        )
        study.check(f"map {model}: chaos", values[-1], chaos, printed_chaos, rtol=1e-4)
        own = fk.long_delay_map(f"blythe-{model}-map", {"A0": 1}, {"r": (0.1, 12)})
        study.check(
            f"blythe-{model}-map has the same thresholds", own.thresholds["value"][:6], steps
        )
        study.report(
            f"map-{model}-bifurcations",
            fk.trace_bifurcations(
                f"blythe-{model}-map", {"A0": 1}, {"r": (1.5, 11 if shape else 7)}
            ),
        )
        plane = {"m": (0.3, 20), "Rmax": (1, 300)}
        study.report(
            f"plane-{model}",
            fk.map_parameters(f"blythe-{model}", UNIT | shape, plane, attractor=True),
        )

    for ratio, delay, bounds in [
        (11.95, 0.874664, (11.95, 0.00250733)),
        (51.5 / 6, 1.079618, (8.583333, 0.0374897)),
    ]:
        switches = fk.find_switches("nicholson", scaled(ratio, 1), {"tau": (0, 3)})
        study.check(f"m tau_c at r = {ratio:.4g}", switches.table["value"][0], delay)
        limit = fk.long_delay_map("nicholson", scaled(ratio, 1))
        study.check(f"upper and lower bound at r = {ratio:.4g}", (limit.upper, limit.lower), bounds)
        run = fk.find_attractor("nicholson", scaled(4 * ratio, 4), 0, start=1)
        study.check(
            "  a run stays within them", limit.lower < run.minimum < run.maximum < limit.upper, True
        )

    for ratio, multiple, share in [
        (4.14, 5, 0.9708),
        (3, 10, 0.8676),
        (3, 30, 0.8676),
        (3.5, 10, 1.0),
        (3.5, 30, 1.0),
        (5, 10, 0.9995),
        (5, 30, 0.9995),
    ]:
        critical = fk.find_switches("nicholson", scaled(ratio, 1), {"tau": (0, 20)}).table["value"][
            0
        ]
        params = scaled(ratio, 1) | {"tau": multiple * critical}
        run, limit = (
            fk.find_attractor("nicholson", params, 0, start=1),
            fk.long_delay_map("nicholson", params),
        )
        filled = (run.maximum - run.minimum) / (limit.upper - limit.lower)
        study.check(
            f"share of the bounds filled, r = {ratio}, {multiple} tau_c",
            filled,
            share,
            "about 0.95" if ratio == 4.14 else "1",
            atol=2e-3,
        )

    mackey_glass = fk.models.get("blythe-2")
    study.check(
        "Model II: A* at r = 5, d = 4",
        mackey_glass.stability(UNIT | {"Rmax": 5, "d": 4}).equilibrium["A"],
        17**0.25,
    )
    onset = fk.long_delay_map(mackey_glass, UNIT | {"d": 4}, {"Rmax": (1.1, 2)}).thresholds[
        "value"
    ][0]
    study.check("Model II: instability needs r > (d - 1) / (d - 2), d = 4", onset, 1.5)

    params, allee = {"P": 20, "delta": 1, "N0": 1, "Na": 0.5}, fk.models.get("allee")
    roots = [
        allee.stability(params | {"tau": 2 + nudge}, near=0.03).root.real
        for nudge in (-1e-4, 0, 1e-4)
    ]
    slope = -roots[1] * (roots[1] + 1) / (1 + (roots[1] + 1) * 2)
    study.check(
        "Allee threshold: slope of its growth rate along tau (eq. 2.4.7)",
        (roots[2] - roots[0]) / 2e-4,
        slope,
    )
    study.report("allee", allee.stability(params | {"tau": 2}))
    contest = fk.map_parameters(
        "contest", {"N0": 1, "tau": 1}, {"delta": (0.1, 10), "P": (11, 1000)}, points=30
    )
    study.check(
        "contest competition never cycles",
        sorted(set(contest.table["regime"])),
        ["no-cycle"],
        "stable",
    )
    study.report(
        "bifurcations",
        fk.trace_bifurcations("nicholson", scaled(14.7, 1), {"tau": (0.7, 6.5)}, 0, start=1),
    )
