"""A verdict under a model of 20 states, on a culture of the standard panel."""

import tempfile

from commands import CULTURES, Shell
from measure import duration, row

_CLASSIFY = """
import warnings
import fitkit as fk
warnings.simplefilter("ignore")
model = fk.models.get("nicholson-gamma", stages=19)
fk.classify_cycles(fk.read_series("{}"), model, checkpoint=False)
"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        shell = Shell(scratch)
        code = _CLASSIFY.format(shell.write_cultures(CULTURES)[1])
        for state in ("compiling first", "kernels cached"):
            taken, megabytes, _ = shell.run("-c", code)
            work = f"`classify_cycles`, `nicholson-gamma` with 19 stages, 180 counts, {state}"
            row(work, f"{duration(taken)}, {megabytes:.0f} MB")
