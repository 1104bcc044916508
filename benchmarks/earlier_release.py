"""Whole jobs beside those of an earlier commit. The two take turns, so that both meet one load.

Run: python earlier_release.py [COMMIT]. It needs a clone, and `corner` for the first release.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from commands import CLASSIFY, Shell
from measure import duration, in_turn, row

ROOT = Path(__file__).resolve().parents[1]
FIRST_RELEASE, CULTURES = "b612533", 4
COMMAND = "-m", "fitkit", "cycles", "1.csv", "--report", "report.html", "--no-checkpoint"


def shell_on(source: Path, folder: Path) -> Shell:
    folder.mkdir()
    shell = Shell(str(folder))
    shell.environment["PYTHONPATH"] += os.pathsep + str(source)
    shell.write_cultures(CULTURES)
    return shell


def verdict(shell: Shell, number: int, options: dict[str, object]) -> float:
    """The second of two, so that loading the kernels is left out."""
    return shell.numbers(CLASSIFY.format(f"{number}.csv", options, 2))[1]


def compare(now: Shell, then: Shell, commit: str) -> None:
    def beside(work: str, ours: float, theirs: float, more: str = "") -> None:
        row(work, duration(ours) + more, f"{commit} {duration(theirs)}", theirs / ours)

    (ours, megabytes, _), (theirs, *_) = now.run(*COMMAND), then.run(*COMMAND)
    beside("`fitkit cycles --report`, compiling first", ours, theirs, f", {megabytes:.0f} MB")
    timers = {"now": lambda: now.run(*COMMAND)[0], "then": lambda: then.run(*COMMAND)[0]}
    beside("`fitkit cycles --report`, kernels cached", *in_turn(timers, 3).values())
    runs = (then, {}), (now, {"model": "nicholson"}), (now, {})
    taken = [[verdict(shell, number, x) for shell, x in runs] for number in range(CULTURES)]
    before, named, rivals = np.transpose(taken)
    for label, own in (("`nicholson`", named), ("all rivals", rivals)):
        spread = f" ({own.min():.1f}–{own.max():.1f})"
        beside(f"`classify_cycles`, {label}", np.median(own), np.median(before), spread)


if __name__ == "__main__":
    commit = sys.argv[1] if sys.argv[1:] else FIRST_RELEASE
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        archive = subprocess.check_output(["git", "-C", str(ROOT), "archive", commit])
        subprocess.run(["tar", "-xC", name], input=archive, check=True)
        compare(shell_on(ROOT, scratch / "now"), shell_on(scratch, scratch / "then"), commit)
