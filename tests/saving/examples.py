"""A small result of every kind, from simulated data.

Run as a script, this writes the files of a new format. Those of an old one are never written again.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from cultures import count_cultures, draw_truths
from scipy import stats

import fitkit as fk
from fitkit.models._simulation import Simulation

FLIES = {"P": 8.8, "N0": 600, "delta": 0.27, "tau": 14.8}


def level(params, times, random):
    return params["mean"][:, None] + random.normal(size=(len(params["mean"]), len(times)))


def examples():
    random = np.random.default_rng(7)
    truths = draw_truths(2, random).iloc[1:]
    series = fk.read_series(count_cultures(truths, random)[0]).between(0, 140)
    truth, model = truths.iloc[0].drop("regime").to_dict(), fk.models.get("nicholson")
    fixed = {name: value for name, value in truth.items() if name != "P"}
    short = {"fixed": fixed, "likelihood": "kalman", "max_steps": 8}
    halves = {"early": series.between(0, 70), "late": series.between(70, 140)}
    own = fk.Simulator(level, {"mean": (-9, 9)}, error=None, batched=True)
    noise = fk.read_series(pd.DataFrame({"t": range(30), "x": random.normal(size=30)}))
    logistic = fk.Model({"N": "r * N * (1 - N(t - tau) / K)"}, name="logistic")
    histogram = stats.rv_histogram(([1, 3], [1, 8, 30]), density=False).freeze()

    yield "verdict", fk.classify_cycles(series, priors={"P": stats.lognorm(1, scale=5)}, **short)
    earlier = fk.sample(model, series.between(0, 120), **short)
    yield "forecast", fk.forecast(earlier, held_out=series.between(0, 126))
    yield "joint", fk.classify_cycles(halves, shared=["P"], **short)
    yield (
        "particle",
        fk.sample(model, series, {"P": histogram}, **short | {"likelihood": "particle"}),
    )
    yield "function", fk.sample(own, noise, statistics=lambda t, x: x.sum(), max_steps=8)
    culture = fk.datasets.load("nicholson-1954-measurements")["adult"]
    yield "measurements", fk.classify_cycles(culture, fixed={"tau": 14.8}, max_steps=8)
    yield "profile", fk.profile_likelihood(model, series, fixed=fixed, likelihood="kalman")
    yield "comparison", fk.compare([model], series, forcing_period=30, **short)
    yield "ratio", fk.likelihood_ratio_test(series, fixed=fixed, replicates=19)
    yield (
        "sensitivity",
        fk.check_sensitivity(series, likelihoods=["kalman"], fixed=fixed, max_steps=8),
    )
    yield "batch", fk.classify_many({"a": series, "b": noise}, keep=False, **short)
    yield "plan", fk.plan(truth, lengths=140, intervals=2, replicates=1, fixed=fixed, keep=False)
    yield "summary", fk.summarize(series)
    yield "estimate", fk.estimate_death_rate(series)
    yield "stability", logistic.stability({"r": 0.2, "K": 500, "tau": 9})
    yield "switches", fk.find_switches(model, FLIES, {"tau": (0, 20)}, points=20)
    yield "map", fk.map_parameters(model, FLIES, {"P": (1, 20), "tau": (1, 20)}, points=8)
    yield "attractor", fk.find_attractor(model, FLIES)
    yield "bifurcations", fk.trace_bifurcations(model, FLIES, {"P": (1, 9)}, points=4)
    yield "long-delay", fk.long_delay_map(model, FLIES)
    yield "simulation", Simulation(model, FLIES, None, model.simulate(FLIES, range(9), 100), ())


if __name__ == "__main__":
    warnings.simplefilter("ignore", fk.FitkitWarning)
    folder, contents = Path(sys.argv[1]), {}
    folder.mkdir()
    for name, result in examples():
        result.save(folder / f"{name}.nc")
        contents[name] = result.to_dict()
    (folder / "contents.json").write_text(json.dumps(contents) + "\n")
