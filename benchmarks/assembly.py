"""Are the hot loops in SIMD instructions, and are the results the same without AVX-512? x86 only.

The kernels are compiled afresh, for this processor and for Haswell, which has AVX2 alone.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import warnings

import numpy as np
from measure import row
from workloads import FLIES, TIMES

import fitkit as fk
from fitkit.kernels._load import load
from fitkit.models._catalogue import system_of

LOOPS = {
    "fixed-step solver": ("period", "cross_period"),
    "adaptive solver": ("adaptive", "solve"),
    "Kalman filter": ("kalman", "run"),
    "particle filter": ("particles", "run"),
}
_ARITHMETIC = re.compile(r"\tv?(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)([ps])d\t.*%([xyz])mm")


def inspect() -> dict[str, dict[str, list[float]]]:
    """For each loop: its result, and its counts of arithmetic in 512 bits, in 256, and in all."""
    model, params = fk.models.get("nicholson"), FLIES | {"sigma_p": 0.8, "sigma_d": 0.4}
    path = model.simulate(params, TIMES, 1000)
    series, params = fk.read_series(path.round()), params | {"sigma_y": 0.1}
    results = [
        path["N"].tolist(),
        model.simulate(params | {"tau": 0.01}, TIMES, 1000)["N"].tolist(),
        [fk.log_likelihood(model, series, params)],
        [fk.log_likelihood(model, series, params, "particle", particles=1000)],
    ]
    found = {}
    for (name, (module, function)), result in zip(LOOPS.items(), results, strict=True):
        (text,) = getattr(load(system_of(model), module), function).inspect_asm().values()
        kinds = _ARITHMETIC.findall(text)
        counts = [kinds.count(("p", "z")), kinds.count(("p", "y")), len(kinds)]
        found[name] = {"result": result, "counts": counts}
    return found


def compare() -> None:
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        older = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}
        runs = [
            subprocess.Popen(
                [sys.executable, __file__, "inspect"], env=os.environ | x, stdout=subprocess.PIPE
            )
            for x in ({"FITKIT_CACHE_DIR": first}, {"FITKIT_CACHE_DIR": second, **older})
        ]
        here, there = (json.loads(run.communicate()[0]) for run in runs)
    for name in LOOPS:
        (wide, narrow, total), (unwanted, *_) = here[name]["counts"], there[name]["counts"]
        ours, theirs = np.array(here[name]["result"]), np.array(there[name]["result"])
        change = abs(ours - theirs).max() / abs(ours).max()
        row(
            f"{name}, arithmetic instructions",
            f"{wide} of {total} on 8 lanes, {narrow} on 4",
            f"without AVX-512, {f'off by {change:.0e}' if change else 'the same result'}",
        )
        # The particle filter's estimate may take another random course.
        if wide + narrow < total / 3 or unwanted or change > (1e-2 if "particle" in name else 1e-6):
            raise RuntimeError(f"The {name} is not vectorised, or depends on the processor.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", fk.FitkitWarning)
    if sys.argv[1:] == ["inspect"]:
        print(json.dumps(inspect()))
    else:
        compare()
