"""Cohen, Coutsias and Neu (1979): a longer memory first unsettles a population, then settles it."""

import numpy as np
from study import Study

import fitkit as fk

MODEL, PARAMS = fk.models.get("cohen"), {"b": 5, "a": 1, "D": 5}
# By T: the printed amplitude; then the converged one, the minimum, the maximum and the period.
CYCLES = {
    0.57: ("1.0", [0.868638, 0.518447, 1.387086, 2.534280]),
    0.6: ("1.3", [1.233235, 0.385927, 1.619162, 2.656706]),
    0.65: ("1.6", [1.619989, 0.266285, 1.886274, 2.856454]),
    1.0: ("2.6", [2.599223, 0.067722, 2.666945, 4.097472]),
    1.5: ("2.8", [2.728964, 0.050672, 2.779636, 5.417582]),
    2.0: ("2.3", [2.105949, 0.142746, 2.248695, 6.206519]),
}


def window(**changes: float) -> fk.Switches:
    return fk.find_switches(MODEL, PARAMS | changes, {"T": (0.01, 100)})


with Study("cohen") as study:
    study.check(
        "equilibrium", MODEL.stability(PARAMS | {"T": 1}).equilibrium["N"], 0.904988, "0.90499"
    )
    table = study.report("switches", window()).table
    study.check("T1, T2", table["value"], [0.543507, 2.246518], "0.54350, 2.24653")
    study.check("periods there", table["period"], [2.424616, 6.271207])
    study.check("Hopf types", table["type"], ["supercritical"] * 2, "supercritical, subcritical")
    for memory in (0.5, 2.5):
        study.check(
            f"T = {memory}: behaviour",
            fk.find_attractor(MODEL, PARAMS | {"T": memory}, 0.01).kind,
            "equilibrium",
            "decays",
        )
    for memory, (printed, values) in CYCLES.items():
        run = fk.find_attractor(MODEL, PARAMS | {"T": memory}, 0.01)
        study.check(
            f"T = {memory}: amplitude, min, max, period",
            [run.maximum - run.minimum, run.minimum, run.maximum, run.period],
            values,
            printed,
        )
    # The printed amplitudes match a reading near t = 100, before the start was forgotten.
    late = np.append(0, np.linspace(93, 100, 701))
    early = [np.ptp(MODEL.simulate(PARAMS | {"T": x}, late, 0.01)["N"][1:]) for x in CYCLES]
    study.check(
        "amplitudes over t = 93 to 100", early, [0.99, 1.271, 1.629, 2.6, 2.741, 2.346], atol=5e-4
    )
    study.check("switches with b = 1, D = 5", len(window(b=1).table), 0, "2, as D > 4a")
    study.check("switches with b = 10, D = 3", len(window(b=10, D=3).table), 2, "0, as D < 4a")
    study.check("T1 as D grows (1e10)", window(D=1e10).table["value"][0], 1 / 5, "0", rtol=1e-3)
    study.report(
        "plane",
        fk.map_parameters(
            MODEL, PARAMS, {"T": (0.1, 30), "D": (1, 100)}, attractor=True, points=60
        ),
    )
    study.report("bifurcations", fk.trace_bifurcations(MODEL, PARAMS, {"T": (0.4, 2.5)}))
