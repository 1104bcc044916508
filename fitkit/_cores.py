"""How many cores this process may use, which in a container or a cluster's job is not all."""

import contextlib
import functools
import math
import os
import time
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import loky

# A job's share of its machine under Slurm, Grid Engine, PBS, Torque and LSF. They may not bind it.
_ALLOTMENTS = (
    "SLURM_CPUS_PER_TASK",
    "SLURM_CPUS_ON_NODE",
    "NSLOTS",
    "NCPUS",
    "PBS_NUM_PPN",
    "LSB_DJOB_NUMPROC",
)


def usable_cores() -> int:
    """The least that the machine, the affinity, any CPU quota and any scheduler allow."""
    settings = (os.environ.get(name, "") for name in _ALLOTMENTS)
    allotted = [int(x) for x in settings if x.isdecimal() and int(x)]
    return min([_system_limit(int(time.monotonic())), *allotted])


@functools.lru_cache(maxsize=1)
def _system_limit(second: int) -> int:
    """Read at most once a second, since every batch of solves asks."""
    return min([loky.cpu_count(), *_quotas(Path("/"))])


def _quotas(root: Path) -> Iterator[int]:
    """loky reads only that of the topmost control group."""
    for folder, version in control_groups(root, "cpu"):
        names = ("cpu.max",) if version == 2 else ("cpu.cfs_quota_us", "cpu.cfs_period_us")
        with contextlib.suppress(OSError, ValueError):  # no such file, or the word "max"
            text = " ".join((folder / name).read_text("utf-8") for name in names)
            quota, period = map(int, text.split())
            if quota > 0 and period > 0:
                yield math.ceil(quota / period)


def control_groups(root: Path, controller: str) -> Iterator[tuple[Path, int]]:
    """The folder and version of this process's control group on Linux, and of each above it."""
    try:
        lines = (root / "proc/self/cgroup").read_text("utf-8", "replace").splitlines()
    except OSError:
        return
    for line in lines:
        controllers, _, group = line.partition(":")[2].partition(":")
        # Version 2 has one hierarchy, which names no controller.
        if not controllers or controller in controllers.split(","):
            own = PurePosixPath(group.lstrip("/"))
            for level in (own, *own.parents):
                yield root / "sys/fs/cgroup" / controllers / level, 1 if controllers else 2
