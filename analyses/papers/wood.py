"""Wood (1983): Volterra's principle, and the thresholds of mosquito control."""

import numpy as np
from study import Study

import fitkit as fk

FISH = {"a": 1, "b": 0.5, "c": 0.75, "d": 0.25}
INSECTS = {"G": 10, "R": 0.1, "gamma": 0.2, "d0": 0.5, "xi": 0.01}
PREDATOR = INSECTS | {"alpha": 0.5, "kappa": 20}
START, ERADICATED = {"x": 10, "z": 10, "p": 1}, {"x": 0, "z": 0, "p": 20}

with Study("wood") as study:
    for effort, values, printed in [
        (0, [3, 2, 7.608037], "3, 2"),
        (0.2, [3.8, 1.6, 7.536934], "3.8, 3.2"),
    ]:
        run = fk.find_attractor(
            "lotka-volterra", FISH | {"eps": effort}, {"x": 2, "y": 1}, cycles=2
        )
        study.check(
            f"effort {effort}: mean prey, mean predators, period",
            [*run.table["mean"], run.period],
            values,
            printed,
        )
    centre = study.report("centre", fk.models.get("lotka-volterra").stability(FISH | {"eps": 0}))
    study.check("the equilibrium is", centre.regime, "neutral", "a centre")
    study.check("period of small cycles", centre.period, 7.255197)

    alone = fk.models.get("mosquito").stability(INSECTS)
    study.check("mosquitoes without the predator", list(alone.equilibrium.values()), [225, 450])
    model = fk.models.get("mosquito-predator")
    switches = fk.find_switches(model, PREDATOR, {"beta": (0.01, 0.5)}, near=ERADICATED)
    study.check(
        "beta*: eradication turns stable",
        study.report("threshold", switches).table["value"],
        0.225,
        "-0.0225",
    )
    study.check(
        "beta*: coexistence ends",
        fk.find_switches(model, PREDATOR, {"beta": (0.01, 0.5)}).table["value"],
        0.225,
    )
    for beta, end, growth in [
        (0.1, [3.048780, 6.097561, 44.390244], 0.173975),
        (0.3, [0, 0, 20], -0.045079),
    ]:
        params = PREDATOR | {"beta": beta}
        run = fk.find_attractor(model, params, START)
        study.check(f"beta = {beta}: comes to rest at", run.table["mean"], end, atol=1e-6)
        study.check(
            f"beta = {beta}: growth rate at eradication",
            model.stability(params, near=ERADICATED).root,
            growth,
        )
    control = study.report("control", model.stability(PREDATOR | {"beta": 0.1}))
    study.check("beta = 0.1: growth rate at coexistence", control.root.real, -0.068276)
    study.check(
        "beta = 0.1: the other three are unstable",
        [x.root.real > 0 for x in control.others],
        [True] * 3,
        "yes",
    )

    random, growth = np.random.default_rng(1), []
    for _ in range(1000):
        params = {
            name: value * np.exp(random.uniform(-2, 2))
            for name, value in (PREDATOR | {"beta": 0.1}).items()
        }
        if min((found := model.stability(params)).equilibrium.values()) > 0:
            growth.append(found.root.real)
    study.check(
        f"coexistence is stable in all {len(growth)} random sets that have it",
        len(growth) > 100 and max(growth) < 0,
        True,
        "yes",
    )
    study.report(
        "plane",
        fk.map_parameters(model, PREDATOR, {"kappa": (2, 200), "beta": (0.01, 2)}, points=60),
    )
