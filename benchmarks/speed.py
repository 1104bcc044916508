"""Time the solver beside JiTCDDE, the Kalman filter, a parameter map and the whole command.

Run: pip install ".[benchmark]"; python benchmarks/speed.py [solve] [kalman] [map] [command]
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

import fitkit as fk
from fitkit.inference._set_up import set_up
from fitkit.likelihoods._choose import Choice

FLIES = {"P": 8.8, "N0": 600.0, "delta": 0.27, "tau": 14.8}
TIMES, HISTORY, ACCURACY = np.arange(0, 361, 2.0), 1000.0, 1e-6
ROUNDS = 15


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def scattered(centre: dict[str, float], count: int) -> pd.DataFrame:
    """Sets within 5% of the centre, so that no call can reuse another's work."""
    factors = np.random.default_rng(1).uniform(0.95, 1.05, (count, len(centre)))
    return pd.DataFrame(factors, columns=list(centre)) * pd.Series(centre)


def jitcdde_solver() -> Callable[[np.ndarray, float], np.ndarray]:
    """Compiled once, with every parameter left free."""
    import symengine
    from jitcdde import jitcdde, t, y

    P, N0, delta, tau = symbols = symengine.symbols(" ".join(FLIES))
    change = P * y(0, t - tau) * symengine.exp(-y(0, t - tau) / N0) - delta * y(0)
    solver = jitcdde([change], control_pars=symbols, max_delay=16, verbose=False)
    # Its build fails in a folder that holds another project.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        solver.compile_C(simplify=False)

    def solve(params: np.ndarray, rtol: float) -> np.ndarray:
        solver.purge_past()
        solver.constant_past([HISTORY])
        solver.set_parameters(*params)
        solver.set_integration_parameters(rtol=rtol, atol=rtol, first_step=0.1, min_step=1e-14)
        solver.adjust_diff(1e-8)
        return np.array([HISTORY, *(solver.integrate(end)[0] for end in TIMES[1:])])

    return solve


def solve() -> None:
    """The peer gets the loosest tolerance that is accurate enough. Rounds alternate."""
    model, sets, peer = fk.models.get("nicholson"), scattered(FLIES, 2048), jitcdde_solver()
    few = sets[:16].to_numpy()
    exact = np.array([peer(params, 1e-12) for params in few])

    def errors(paths: np.ndarray) -> np.ndarray:
        return np.abs(paths - exact).max(axis=1) / exact.max(axis=1)

    for rtol in 10 ** -np.arange(5, 10, 0.25):
        peer_errors = errors(np.array([peer(params, rtol) for params in few]))
        if np.median(peer_errors) <= ACCURACY:
            break
    own_errors = errors(model.simulate_many(sets, TIMES, HISTORY)[: len(few), :, 0])
    rounds = [
        (
            seconds(lambda: [peer(params, rtol) for params in few]) / len(few),
            seconds(lambda: model.simulate_many(sets, TIMES, HISTORY)) / len(sets),
            seconds(lambda: model.simulate(FLIES, TIMES, HISTORY)),
        )
        for _ in range(ROUNDS)
    ]
    theirs, batched, single = 1e6 * np.median(rounds, axis=0)
    print(
        f"JiTCDDE: {theirs:.0f} us a solve; rtol {rtol:.1e}, median error "
        f"{np.median(peer_errors):.1e}"
    )
    print(
        f"fitkit, batch of {len(sets)}: {batched:.1f} us a solve; worst error "
        f"{own_errors.max():.1e}"
    )
    print(f"  {theirs / batched:.0f} times faster; a lone solve takes {single:.0f} us")


def kalman() -> None:
    """The likelihood as the sampler calls it, and one public call with all its set-up."""
    model, truth = fk.models.get("nicholson"), FLIES | {"sigma_p": 0.8, "sigma_d": 0.4}
    path = model.simulate(truth, TIMES[:180], HISTORY, noise=True, seed=1)
    series, truth = fk.read_series(path), truth | {"sigma_y": 0.1}
    problem = set_up(model._system, series, None, None, Choice(), None)
    for count in (56, 8, 1):
        sets = scattered(truth, count)[model.parameters].to_numpy()
        taken = [
            seconds(lambda sets=sets: problem.likelihood(sets, problem.score_from))
            for _ in range(300)
        ]
        print(
            f"Kalman, 180 counts, batch of {count}: {1e6 * np.median(taken) / count:.0f} us a set"
        )
    taken = [seconds(lambda: fk.log_likelihood(model, series, truth)) for _ in range(50)]
    print(f"  log_likelihood, which sets the filter up afresh: {1e6 * np.median(taken):.0f} us")


def parameter_map() -> None:
    """Period and Amax/Amin over the unstable region of Blythe's Fig. 3.4, on all cores."""
    threads = os.environ.pop("FITKIT_THREADS")
    along = {"delta": (1, 9), "P": (80, 700)}

    def draw(points: int) -> fk.ParameterMap:
        return fk.map_parameters(
            "nicholson", {"N0": 1, "tau": 1}, along, attractor=True, points=points
        )

    draw(2)
    taken = np.median([seconds(lambda: draw(100)) for _ in range(3)])
    table = draw(100).table
    print(f"Map of 100 by 100, {table['amplitude_ratio'].count()} attractors: {taken:.1f} s")
    os.environ["FITKIT_THREADS"] = threads


def command() -> None:
    """From the command to the report, on all cores: first with an empty kernel cache."""
    line = [sys.executable, "-m", "fitkit", "cycles", "nicholson-1954-adult", "--report", "r.html"]
    with tempfile.TemporaryDirectory() as folder:
        environment = {key: value for key, value in os.environ.items() if key != "FITKIT_THREADS"}
        for state in ("not cached", "cached", "cached", "cached"):
            start = time.perf_counter()
            process = subprocess.Popen(
                line,
                cwd=folder,
                env=environment | {"FITKIT_CACHE_DIR": folder},
                stdout=subprocess.DEVNULL,
            )
            _, status, usage = os.wait4(process.pid, 0)
            if status:
                sys.exit("The command failed.")
            taken, megabytes = time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6
            print(f"Command to report, kernels {state}: {taken:.1f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    os.environ["FITKIT_THREADS"] = "1"
    warnings.filterwarnings("ignore", module="jitcdde")
    # The command goes first, since a child's peak memory counts from that of its parent.
    parts = {"command": command, "solve": solve, "kalman": kalman, "map": parameter_map}
    for name in sys.argv[1:] or parts:
        parts[name]()
