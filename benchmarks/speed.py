"""Measure fitkit beside its peers, and print a Markdown table. It needs Linux.

The peers come from: pip install ".[benchmark]"; apt-get install r-cran-desolve
"""

import argparse
import os
import platform
import subprocess
import sys
from functools import partial
from importlib import metadata
from pathlib import Path

# Each part is a process of its own, on so many cores.
PARTS = {
    "solves": (1, "solves.py"),
    "filters": (1, "filters.py"),
    "draws": (1, "draws.py"),
    "commands": (2, "commands.py"),
    "earlier-release": (2, "earlier_release.py"),
    "20-states": (2, "many_states.py"),
    "20-series": (2, "batches.py", "20"),
    "200-series": (2, "batches.py", "200"),
    "replicates": (2, "cultures_together.py"),
    "assembly": (2, "assembly.py"),
}


def machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    name = next((x.partition(": ")[2] for x in lines if "model name" in x), platform.machine())
    wide = "with" if any("avx512f" in line for line in lines) else "without"
    known = {item.name.lower(): item.version for item in metadata.distributions()}
    used = [f"{x} {known[x]}" for x in ("numba", "jitcdde", "pypomp", "pints") if x in known]
    return f"{name}, {wide} AVX-512; Python {platform.python_version()}, {', '.join(used)}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    names = parser.parse_args().parts or list(PARTS)
    if unknown := set(names) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    print(
        f"{machine()}\n\n| work | fitkit | beside | times faster |\n|---|---|---|---|", flush=True
    )
    failed = []
    for name in names:
        cores, *words = PARTS[name]
        pin = partial(os.sched_setaffinity, 0, sorted(os.sched_getaffinity(0))[:cores])
        line, here = [sys.executable, *words], Path(__file__).parent
        if subprocess.run(line, cwd=here, preexec_fn=pin).returncode:
            failed.append(name)
    sys.exit(f"These parts failed: {', '.join(failed)}" if failed else 0)
