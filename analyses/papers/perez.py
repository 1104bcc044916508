"""Perez, Malta and Coutinho (1976): does a second unstable pair explain the irregular cycles?"""

from study import Study, threshold

import fitkit as fk

MODEL, PARAMS = fk.models.get("perez-linear"), {"b0": 4, "b1": 0.001, "eta": 1}


def run(tau: float, history: float = 100, start: float | None = None) -> fk.Attractor:
    return fk.find_attractor(MODEL, PARAMS | {"tau": tau}, history, start=start)


with Study("perez") as study:
    switches = study.report("switches", fk.find_switches(MODEL, PARAMS, {"tau": (0, 10)})).table
    study.check("critical delays", switches["value"], [1.2092, 4.836798, 8.464397], "1.2, 4.8, 8.4")
    study.check("period at onset", switches["period"][0], 3.627599)
    study.show("type of the first Hopf point", switches["type"][0])
    for tau, roots in {
        1: [-0.092484 + 1.997283j],
        2: [0.108835 + 1.165617j],
        5: [0.098403 + 0.537326j, 0.004429 + 1.678639j],
    }.items():
        found = MODEL.stability(PARAMS | {"tau": tau})
        study.check(f"tau = {tau}: leading roots", found.roots[: len(roots)], roots, atol=1e-6)
        study.check(
            f"tau = {tau}: unstable pairs",
            found.unstable_pairs,
            len(roots) * (tau > 1),
            {1: "oscillates", 2: "1", 5: "2"}[tau],
        )
    study.check("tau = 1: comes to rest at", run(1).maximum, 3000)
    for history, start in [(100, None), (3100, None), (0, 1000)]:
        cycle = run(2, history, start)
        study.check(
            f"tau = 2, history {history}: period, min, max, peaks",
            [cycle.period, cycle.minimum, cycle.maximum, cycle.peaks_per_cycle],
            [5.53373, 1668.08, 3736.551, 1],
        )
    cycle = run(3)
    study.check(
        "tau = 3: repeat, min, max",
        [cycle.repeat_period, cycle.minimum, cycle.maximum],
        [15.37792, 1078.64, 3858.40],
    )
    chaos = study.report("chaos", run(5))
    study.check("tau = 5: behaviour", chaos.kind, "chaotic")
    study.check("tau = 5: period, max", [chaos.period, chaos.maximum], [11.0, 3976], rtol=0.02)
    study.check(
        "tau = 5: min, Lyapunov exponent",
        [chaos.minimum, chaos.lyapunov_exponent],
        [282, 0.05],
        rtol=0.15,
    )
    doubling = threshold(
        lambda tau: not (x := run(tau)).repeat_period < 1.5 * x.period, 2, 3, 0.005
    )
    study.check("first period doubling", doubling, 2.55, "at 4.8", atol=0.05)
    study.check(
        "onset of chaos",
        threshold(lambda tau: run(tau).kind == "chaotic", 3, 3.3, 0.005),
        3.25,
        atol=0.05,
    )
    study.report("bifurcations", fk.trace_bifurcations(MODEL, PARAMS, {"tau": (1, 5.5)}, 100))
