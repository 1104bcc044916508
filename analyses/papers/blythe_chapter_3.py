"""Blythe (1982), chapter 3: the contour maps, and the regions of Table 3.2 that they give."""

import numpy as np
from study import Study, scaled

import fitkit as fk

UNIT = {"A0": 1, "tau": 1}
# Period, Amax/Amin, and the bounding box in R'max tau and m tau: as recomputed, then as printed.
REGIONS = [
    (
        "quasi-cycle",
        "adult",
        (2.5, 2.7),
        None,
        [7.2723, 10.7957, 2.2696, 3.6592],
        "7.0, 10.2, 2.3, 3.7",
    ),
    (
        "quasi-cycle",
        "50 g",
        (2.2, 2.4),
        None,
        [11.6231, 25.2041, 4.6178, 9.9539],
        "11, 23, 4.5, 10.5",
    ),
    (
        "quasi-cycle",
        "25 g",
        (2.34, 2.4),
        None,
        [11.6231, 15.2029, 4.6178, 5.6817],
        "10, 14, 4.0, 5.6",
    ),
    ("persistent", "adult", (2.5, 2.7), (19, 53), [28.8, 80.5, 2.42, 3.48], "29, 81, 2.4, 3.4"),
    (
        "persistent",
        "adult, 1980 ratio",
        (2.5, 2.7),
        (29, 53),
        [104 / np.e, 219 / np.e, 2.62, 3.48],
        "29, 81, 2.4, 3.4",
    ),
    ("persistent", "50 g", (2.2, 2.4), (51, 103), [39, 80, 4.0, 7.6], "45, 81, 3.9, 7.1"),
    ("persistent", "25 g", (2.34, 2.4), (80, 400), [47, 196, 4.1, 5.3], "48, 232, 4.0, 5.4"),
]
# Period, repeat, minimum, maximum and peaks in a cycle.
CYCLES = {
    (47.8, 4): [2.391378, 2.391378, 0.215145, 9.369191, 2],
    (55, 2.9): [2.634322, 2.634322, 0.425119, 15.83550, 2],
    (63, 5.5): [2.272135, 9.088539, 0.050267, 11.06234, 2.5],
    (140, 4.7): [2.390747, 2.390747, 0.091570, 22.79862, 2],
}

with Study("blythe-chapter-3") as study:
    study.report(
        "figures-3.3-and-3.4",
        fk.map_parameters("blythe-1", UNIT, {"m": (1, 9), "Rmax": (3, 250)}, attractor=True),
    )
    grids = {
        "quasi-cycle": fk.map_parameters(
            "blythe-1", UNIT, {"m": (1.1, 11), "Rmax": (3, 30)}, points=700
        ),
        "persistent": fk.map_parameters(
            "blythe-1", UNIT, {"m": (1, 10), "Rmax": (24, 240)}, attractor=True, points=200
        ),
    }
    for regime, culture, period, ratio, box, printed in REGIONS:
        table = grids[regime].table.reset_index()
        second = (
            table["amplitude_ratio"].between(*ratio)
            if ratio
            else table["coherence_number"].between(2, 5)
        )
        inside = table[(table["regime"] == regime) & table["period"].between(*period) & second]
        found = inside[["Rmax", "m"]].agg(["min", "max"]).to_numpy().T.ravel()
        study.check(
            f"{regime}, {culture}: R'max tau from, to; m tau from, to",
            found,
            box,
            printed,
            rtol=0.04 if ratio else 0.01,
        )

    for point, values in {
        (8.6, 3): (2.583364, 2.317552),
        (17, 7.5): (2.263009, 1.867317),
        (12, 4.8): (2.394240, 2.224575),
    }.items():
        found = fk.models.get("nicholson").stability(scaled(*point))
        study.check(
            f"{point}: period, coherence number", (found.period, found.coherence_number), values
        )
    for point, values in CYCLES.items():
        run = study.report(
            f"attractor-{point[0]}", fk.find_attractor("nicholson", scaled(*point), 0, start=1)
        )
        found = [run.period, run.repeat_period, run.minimum, run.maximum, run.peaks_per_cycle]
        study.check(f"{point}: period, repeat, min, max, peaks", found, values, rtol=2e-5)
    run = study.report(
        "attractor-51.5", fk.find_attractor("nicholson", scaled(51.5, 6), 0, start=1)
    )
    study.check("(51.5, 6): behaviour", run.kind, "chaotic", "chaotic")
    study.check(
        "(51.5, 6): period, min, max, peaks",
        [run.period, run.minimum, run.maximum, run.peaks_per_cycle],
        [2.2486, 0.07649, 8.4218, 2.83],
        rtol=0.01,
    )
    study.check("(51.5, 6): Lyapunov exponent", run.lyapunov_exponent, 0.15, atol=0.02)
