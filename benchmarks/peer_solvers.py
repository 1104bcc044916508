"""JiTCDDE and deSolve, each compiled once with every parameter left free.

Called with sets and a tolerance, each gives the paths (sets, times, states) and the seconds taken.
"""

import contextlib
import io
import shutil
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measure import MissingError, require
from workloads import TIMES, Workload

ACCURACY = 1e-6
_LONGEST_DELAY = 21

_C_SOURCE = """
#include <math.h>
#include <R.h>
#include <R_ext/Rdynload.h>
static double given[{count}];
static void (*lagvalue)(double, int *, int, double *);
void set(void (*copy)(int *, double *)) {{
    int count = {count};
    copy(&count, given);
    lagvalue = (void (*)(double, int *, int, double *)) R_GetCCallable("deSolve", "lagvalue");
}}
static double look_up(int state, double time) {{
    double value = given[{first_level} + state];
    if (time > 0) lagvalue(time, &state, 1, &value);
    return value;
}}
#define now(i) y[i]
#define past(i, delay) look_up(i, *t - (delay))
void rates(int *size, double *t, double *y, double *change, double *out, int *ip) {{
    {body}
}}
"""


class Jitcdde:
    name = "JiTCDDE"

    def __init__(self, workload: Workload) -> None:
        require("jitcdde")
        import symengine
        from jitcdde import jitcdde, t, y

        symbols = {name: symengine.Symbol(name) for name in workload.params}
        names = {"now": y, "past": lambda i, delay: y(i, t - delay), "exp": symengine.exp}
        rates = [eval(text, names | symbols) for text in workload.rates]
        self.workload = workload
        self.solver = jitcdde(
            rates, control_pars=list(symbols.values()), max_delay=_LONGEST_DELAY, verbose=False
        )
        warnings.filterwarnings("ignore", module="jitcdde")
        # Its build fails in a folder that holds another project.
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            self.solver.compile_C(simplify=False)

    def solve(self, params: dict[str, float], tolerance: float) -> np.ndarray:
        solver, levels = self.solver, self.workload.levels(params)
        solver.purge_past()
        solver.constant_past(levels)
        solver.set_parameters(*(params[name] for name in self.workload.params))
        solver.set_integration_parameters(
            rtol=tolerance, atol=tolerance, first_step=0.1, min_step=1e-14
        )
        solver.adjust_diff(1e-8)
        return np.array([levels, *(solver.integrate(end) for end in TIMES[1:])])

    def __call__(self, sets: pd.DataFrame, tolerance: float) -> tuple[np.ndarray, float]:
        rows, start = sets.to_dict("records"), time.perf_counter()
        paths = [self.solve(params, tolerance) for params in rows]
        return np.array(paths), time.perf_counter() - start


class DeSolve:
    name = "deSolve in C"

    def __init__(self, workload: Workload) -> None:
        check = ["Rscript", "-e", "library(deSolve)"]
        if not shutil.which("Rscript") or subprocess.run(check, capture_output=True).returncode:
            raise MissingError("apt-get install r-cran-desolve")
        self.workload, self._folder = workload, tempfile.TemporaryDirectory()
        Path(self._folder.name, "model.c").write_text(_c_source(workload))
        build = ["R", "CMD", "SHLIB", "model.c"]
        if subprocess.run(build, cwd=self._folder.name, capture_output=True).returncode:
            raise MissingError("R cannot compile C here")

    def __call__(self, sets: pd.DataFrame, tolerance: float) -> tuple[np.ndarray, float]:
        rows = [[*x.values(), *self.workload.levels(x)] for x in sets.to_dict("records")]
        np.savetxt(Path(self._folder.name, "sets.txt"), rows)
        script, states = Path(__file__).with_name("desolve.R"), len(self.workload.rates)
        line = ["Rscript", str(script), str(states), str(tolerance)]
        printed = subprocess.check_output(line, cwd=self._folder.name, text=True)
        taken, *values = np.loadtxt(io.StringIO(printed))
        return np.reshape(values, (len(sets), states, len(TIMES))).transpose(0, 2, 1), taken


def _c_source(workload: Workload) -> str:
    """Each lagged value is looked up once."""
    lines = [f"double {name} = given[{i}];" for i, name in enumerate(workload.params)]
    rates = "\n".join(f"change[{i}] = {rate};" for i, rate in enumerate(workload.rates))
    while (start := rates.find("past(")) >= 0:
        ends = (end for end in range(start + 5, len(rates)))
        end = next(x for x in ends if rates.count("(", start, x) == rates.count(")", start, x))
        lines.append(f"double lagged{len(lines)} = {rates[start:end]};")
        rates = rates.replace(rates[start:end], f"lagged{len(lines) - 1}")
    first = len(workload.params)
    body = "\n".join([*lines, rates])
    return _C_SOURCE.format(count=first + len(workload.rates), first_level=first, body=body)


def errors(paths: np.ndarray, exact: np.ndarray) -> np.ndarray:
    """Of each set, in the states that fitkit shows, relative to their largest values."""
    return (abs(paths[..., : exact.shape[2]] - exact).max(axis=1) / exact.max(axis=1)).max(axis=1)


def loosest_tolerance(peer: Jitcdde | DeSolve, sets: pd.DataFrame, exact: np.ndarray) -> float:
    """At which the peer's median error is small enough. fitkit is held to its worst."""
    for tolerance in 10 ** -np.arange(5, 12, 0.25):
        if np.median(errors(peer(sets, tolerance)[0], exact)) <= ACCURACY:
            return float(tolerance)
    raise RuntimeError(f"{peer.name} and fitkit do not agree at any tolerance.")
