"""`fitkit cycles` on many cultures of the standard panel, on local processes.

Run: python batches.py [COUNT]. Up to 20 are also run on one core.
"""

import sys
import tempfile

from commands import Shell
from measure import duration, row

if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 20
    with tempfile.TemporaryDirectory() as scratch:
        shell = Shell(scratch)
        files = shell.write_cultures(count)
        shell.run("-m", "fitkit", "cycles", files[0], "--no-checkpoint")  # which compiles
        line = "-m", "fitkit", "cycles", *files, "--table", "verdicts.csv"
        two = shell.run(*line)[0]
        if count <= 20:
            one = shell.run(*line, "--no-keep", cores=1)[0]
            row(f"{count} series, two cores", duration(two), f"one core {duration(one)}", one / two)
        else:
            row(f"{count} series, two cores", duration(two))
        row(f"{count} series, all kept from before", duration(shell.run(*line)[0]))
