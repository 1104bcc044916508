"""A replicated experiment in one fit, with 6 cultures and with 60."""

import tempfile

from commands import Shell
from measure import duration, row

_SAMPLE = """
import sys, warnings
import numpy as np
import fitkit as fk
from measure import seconds
from replicates import experiment
warnings.simplefilter("ignore")
frame = experiment("doubling", np.random.default_rng(2026), int(sys.argv[1]) // 2, 180).frame
cages, found = fk.read_many(frame, by=["treatment", "cage"], values="adults"), []
options = dict(effects={"N0": "treatment"}, random=["P"], checkpoint=False)
print(seconds(lambda: found.append(fk.sample("nicholson", cages, **options))), +found[0].converged)
"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        shell = Shell(scratch)
        shell.run("-c", _SAMPLE, "4")  # which compiles
        for count in (6, 60):
            _, megabytes, printed = shell.run("-c", _SAMPLE, str(count))
            taken, converged = map(float, printed.split())
            state = "converged" if converged else "not converged"
            row(f"`sample`, {count} cultures", f"{duration(taken)}, {megabytes:.0f} MB, {state}")
