"""Kazmarek (1998): three ways to put a delay into a model of mimicry."""

import numpy as np
from study import Study, threshold

import fitkit as fk

UNIT = {"tau": 1}


def run(alpha: float, history: float = 0.1, equation: int = 1, cycles: int = 300) -> fk.Attractor:
    return fk.find_attractor(
        f"kazmarek-mimicry-{equation}", UNIT | {"alpha": alpha}, history, cycles=cycles
    )


def reach(found: fk.Attractor) -> float:
    return max(found.maximum, -found.minimum)


def doubled(alpha: float, cycles: int) -> bool:
    found = run(alpha, cycles=3000)
    return not found.repeat_period < 1.5 * cycles * found.period


def farthest_transient(alpha: float) -> float:
    model, times = fk.models.get("kazmarek-mimicry-1"), np.linspace(0, 12, 2401)
    paths = (
        model.simulate(UNIT | {"alpha": alpha}, times, x) for x in np.linspace(0.01, 0.99, 197)
    )
    return max(np.abs(path["x"]).max() for path in paths)


with Study("kazmarek") as study:
    linear = fk.models.get("kazmarek-linear")
    ringing = threshold(
        lambda alpha: linear.stability(UNIT | {"alpha": alpha}).root.imag > 0, 0.1, 1, 1e-8
    )
    table = study.report("linear", fk.find_switches(linear, UNIT, {"alpha": (0.1, 3)})).table
    study.check(
        "linear: ringing and instability begin",
        [ringing, *table["value"]],
        [1 / np.e, np.pi / 2],
        "1/e, pi/2",
    )
    study.check("linear: period at pi/2", table["period"][0], 4, "2 pi")
    study.check(
        "linear: root at alpha = 2",
        linear.stability(UNIT | {"alpha": 2}).root,
        0.172816 + 1.673686j,
    )
    study.check(
        "linear: behaviour at alpha = 2",
        fk.find_attractor(linear, UNIT | {"alpha": 2}).kind,
        "unbounded",
        "periodic",
    )

    study.check(
        "(1): max at alpha = 1.6, 2, 2.5",
        [run(x).maximum for x in (1.6, 2, 2.5)],
        [0.156121, 0.540112, 0.715717],
    )
    # Just past a symmetry breaking, the square of the asymmetry grows in proportion.
    beyond = np.array([2.98, 2.985, 2.99])
    squares = [((found := run(x, cycles=3000)).maximum + found.minimum) ** 2 for x in beyond]
    study.check("(1): symmetry breaks", np.polyfit(squares, beyond, 2)[-1], 2.97537, "about 3")
    found = run(3.2)
    study.check(
        "(1): period, min, max at alpha = 3.2",
        [found.period, found.minimum, found.maximum],
        [4.101844, -0.933727, 0.762967],
    )
    brackets = {1: (3.4, 3.5), 2: (3.57, 3.59), 4: (3.595, 3.607)}
    doublings = [
        threshold(lambda x, n=n: doubled(x, n), *ends, 2e-4) for n, ends in brackets.items()
    ]
    study.check("(1): period doublings", doublings, [3.4732, 3.5811, 3.6045], atol=1e-3)
    study.check(
        "(1): chaos begins",
        doublings[2] + (doublings[2] - doublings[1]) / 3.6692,
        3.611,
        "about 3.7",
        atol=1e-3,
    )
    study.check(
        "(1): Lyapunov exponent at alpha = 3.7", run(3.7).lyapunov_exponent, 0.11, atol=0.02
    )
    study.check(
        "(1): the attractor leaves [-1, 1]",
        threshold(lambda x: reach(run(x)) > 1, 3.59, 3.62, 1e-4),
        3.6096,
        "after chaos",
        atol=5e-4,
    )
    found = study.report("second-attractor", run(3.5, history=0.5))
    study.check(
        "(1): second attractor at 3.5: period, max",
        [found.repeat_period, found.maximum],
        [5.675697, 1.100366],
    )
    study.check(
        "(1): some transient leaves [-1, 1]",
        threshold(lambda x: farthest_transient(x) > 1, 3.1, 3.2, 1e-3),
        3.161,
        atol=3e-3,
    )
    study.check(
        "(1): behaviour at alpha = 3.81, 3.82",
        [run(x, cycles=100).kind for x in (3.81, 3.82)],
        ["chaotic", "unbounded"],
    )
    study.report(
        "bifurcations",
        fk.trace_bifurcations("kazmarek-mimicry-1", UNIT, {"alpha": (1.2, 3.8)}, 0.1),
    )

    cycles = [run(x, equation=2) for x in (2, 3, 5, 10)]
    study.check("(2): period at alpha = 2, 3, 5", [x.period for x in cycles[:3]], [4] * 3, "4")
    # Here x comes within 1e-8 of 1, so the solver's 1e-10 leaves few digits of the gap.
    study.check("(2): period at alpha = 10", cycles[3].period, 4, "4", rtol=1e-4)
    study.check(
        "(2): max at alpha = 2, 3, 5",
        [x.maximum for x in cycles[:3]],
        [0.802407, 0.979105, 0.999636],
    )
    third = fk.models.get("kazmarek-mimicry-3")
    study.check(
        "(3): x(1) from 0.9 at alpha = 2",
        third.simulate(UNIT | {"alpha": 2}, [0, 1], 0.9)["x"][1],
        0.615475,
    )
    study.check(
        "(3): final rate of decay at alpha = 1, 2, 5, 10",
        [-third.stability(UNIT | {"alpha": x}).root for x in (1, 2, 5, 10)],
        [1, 2, 5, 10],
        "exponential",
    )
    ends = third.stability({"alpha": 1, "tau": 0}).others
    study.check(
        "no delay: growth rate at x = 1 and -1", [x.root.real for x in ends], [2, 2], "stable"
    )
