"""Work that is shared among copies of the process."""

import os
import subprocess
import sys

import pytest

# In a process of its own, since a test's worker has threads and so would not fork.
SCRIPT = """
import os, time, warnings
from fitkit._warnings import CodedWarning, warn
from fitkit.runtime._forks import map_forked

parent = os.getpid()

def square(x):
    time.sleep(0.05)
    warn(CodedWarning("aliasing", str(x)))
    return x * x, os.getpid()

with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    squares, makers = zip(*map_forked(square, range(8)))
assert squares == (0, 1, 4, 9, 16, 25, 36, 49)
assert len(set(makers)) == 2
assert sorted(str(x.message) for x in caught) == list("01234567")

def dies_in_a_copy(x):
    time.sleep(0.02)
    return x if os.getpid() == parent else os._exit(1)

assert map_forked(dies_in_a_copy, range(6)) == list(range(6))

try:
    map_forked(lambda x: 1 / (x - 3), range(6))
except ZeroDivisionError:
    print("raised once")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
def test_results_warnings_and_errors_come_back_as_if_the_work_were_done_here():
    environment = os.environ | {"FITKIT_THREADS": "2"}
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True, timeout=60
    )
    assert (done.stdout, done.stderr) == ("raised once\n", "")
