"""The exchange of 1981: do Readshaw and Cuff's daily models show a double peak too?"""

from study import Study

import fitkit as fk

FALLING = {"R0": 1795, "c": 0.503, "s": 0.8, "tau": 15}
# The dominant period, repeat, minimum, maximum and peaks in a cycle.
CASES = {
    "adult": (FALLING | {"b": 10}, [38.4, 192, 103.063, 7372.18, 2]),
    "larval": (
        {"b": 10, "k": 0.154, "c": 109.9, "s": 0.8, "tau": 13},
        [35, 35, 38.0984, 2613.95, 2],
    ),
    "modified": (FALLING | {"b": 2.49}, [37.22, 1861, 100.885, 6289.04, 2.5]),
}

with Study("readshaw") as study:
    for name, (params, (period, repeat, *rest)) in CASES.items():
        runs = [
            fk.find_attractor(f"readshaw-cuff-{name}", params, level)
            for level in (100, 500, 1000, 2000, 3000)
        ]
        run = study.report(name, next((run for run in runs if run.kind == "periodic"), runs[0]))
        study.check(
            f"{name}: period, min, max",
            [run.period, run.minimum, run.maximum],
            [period, *rest[:2]],
            rtol=1e-4,
        )
        study.check(f"{name}: repeat", run.repeat_period, repeat)
        study.check(
            f"{name}: peaks in a cycle", run.peaks_per_cycle, rest[2], "a double peak", rtol=0.02
        )
        study.show(
            f"{name}: histories of five that repeat", sum(run.kind == "periodic" for run in runs)
        )
