"""Whole jobs as a user meets them: start-up, compiling, a verdict, memory, and two cores."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from measure import duration, in_turn, row

_SOLVE = """
import resource, sys, time
from measure import scattered, seconds
from workloads import TIMES, WORKLOADS
work = WORKLOADS[int(sys.argv[1])]
model, sets = work.model(), scattered(work.params, int(sys.argv[2]))
first = seconds(lambda: model.simulate(work.params, TIMES, work.history))
before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
taken = min(seconds(lambda: model.simulate_many(sets, TIMES, work.history)) for _ in range(2))
print(first, taken, 1024 * (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before))
"""
_VERDICTS = {
    "all rivals": {},
    "steady conditions": {"steady": True},
    "`nicholson`": {"model": "nicholson"},
    "seasons of a known period": {"forcing_period": 60},
}
CLASSIFY = """
import warnings
import fitkit as fk
from measure import seconds
warnings.simplefilter("ignore")
series = fk.read_series("{}")
print(*(seconds(lambda: fk.classify_cycles(series, seed=seed, checkpoint=False, **{}))
for seed in range({})))
"""
_RESUME = """
import sys, warnings
import fitkit as fk
from measure import seconds
warnings.simplefilter("ignore")
series, name = fk.read_series("1.csv"), sys.argv[1]
run = lambda **options: fk.sample("nicholson", series, likelihood=name, **options)
fk.log_likelihood("nicholson", series, fk.fit("nicholson", series).params, name)  # compiles
print(*(seconds(lambda: run(checkpoint=f"{name}.checkpoint")) for _ in range(2)))
"""
_CULTURES = """
import numpy as np
from cultures import count_cultures, draw_truths
random = np.random.default_rng(2026)
for number, frame in enumerate(count_cultures(draw_truths({}, random), random)):
    frame.to_csv(f"{{number}}.csv", index=False)
"""
SOLVES, CULTURES = 100_000, 6


class Shell:
    """Runs Python in a scratch folder, with a kernel cache that starts empty."""

    def __init__(self, folder: str) -> None:
        here = Path(__file__).resolve().parent
        paths = os.pathsep.join([str(here), str(here.parent / "analyses")])
        self.folder = folder
        self.environment = os.environ | {"FITKIT_CACHE_DIR": folder, "PYTHONPATH": paths}
        for name in ("FITKIT_THREADS", "PYTHONDONTWRITEBYTECODE"):
            self.environment.pop(name, None)

    def run(self, *words: str, cores: int = 2) -> tuple[float, float, str]:
        """The seconds taken, the peak memory in MB, and what it printed."""
        start, allowed = time.perf_counter(), sorted(os.sched_getaffinity(0))[:cores]
        with subprocess.Popen(
            [sys.executable, *words],
            cwd=self.folder,
            env=self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            preexec_fn=partial(os.sched_setaffinity, 0, allowed),
        ) as process:
            printed = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise RuntimeError(f"This failed: python {' '.join(words)}\n{printed}")
        return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6, printed

    def numbers(self, code: str, *words: object, cores: int = 2) -> list[float]:
        return [float(x) for x in self.run("-c", code, *map(str, words), cores=cores)[2].split()]

    def write_cultures(self, count: int) -> list[str]:
        """Files of the standard panel."""
        self.run("-c", _CULTURES.format(count))
        return [f"{number}.csv" for number in range(count)]


def start_up(shell: Shell) -> None:
    taken = [shell.run("-m", "fitkit", "--help")[0] for _ in range(9)]
    row("`fitkit --help`", duration(np.median(taken)))
    for number, name in enumerate(("nicholson", "gamma delay", "two species, two delays")):
        row(f"first solve, {name}", duration(shell.numbers(_SOLVE, number, 1)[0]))


def solves(shell: Shell) -> None:
    timers = {
        f"{cores}": lambda cores=cores: shell.numbers(_SOLVE, 0, SOLVES, cores=cores)[1]
        for cores in (1, 2)
    }
    one, two = in_turn(timers, 3).values()
    row(f"{SOLVES:,} solves, two cores", duration(two), f"one core {duration(one)}", one / two)
    grown, output = shell.numbers(_SOLVE, 0, SOLVES)[2] / 1e6, SOLVES * 181 * 8 / 1e6
    row(f"{SOLVES:,} solves, memory", f"{grown:.0f} MB", f"the output is {output:.0f} MB")


def verdicts(shell: Shell) -> None:
    files = shell.write_cultures(CULTURES)
    line = "-m", "fitkit", "cycles", files[1], "--report", "report.html", "--no-checkpoint"
    for state in ("compiling first", "kernels cached"):
        taken, megabytes, _ = shell.run(*line)
        row(f"`fitkit cycles --report`, {state}", f"{duration(taken)}, {megabytes:.0f} MB")
    for regime, some in (("quasi-cycles", files[::2]), ("persistent", files[1::2])):
        usual = None
        for label, options in _VERDICTS.items():
            shell.run("-c", CLASSIFY.format(some[0], options, 1))  # which compiles
            runs = [shell.run("-c", CLASSIFY.format(x, options, 4)) for x in some]
            taken = np.array([printed.split()[1:] for *_, printed in runs], float)
            middle, megabytes = np.median(taken), max(x[1] for x in runs)
            own = f"{duration(middle)} ({taken.min():.1f}–{taken.max():.1f}), {megabytes:.0f} MB"
            beside = (f"all rivals {duration(usual)}", usual / middle) if usual else ()
            row(f"`classify_cycles`, {label}, 180 counts, {regime}", own, *beside)
            usual = usual or middle


def resuming(shell: Shell) -> None:
    shell.write_cultures(CULTURES)
    for name in ("skewed", "particle"):
        whole, again = shell.numbers(_RESUME, name)
        row(f"`sample` from a full checkpoint, {name}", duration(again), f"anew {duration(whole)}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in (start_up, solves, verdicts, resuming):
            part(Shell(scratch))
