import os
import subprocess
import sys

SCRIPT = """
import fitkit as fk
from fitkit.kernels._load import is_compiled, load
model = fk.Model({"N": "%s"})
print(is_compiled(model._system, "equilibrium", "search"))
print(round(model.stability({"b": 6, "d": 2}).equilibrium["N"], 6))
print(sum(load(model._system, "equilibrium").search.stats.cache_hits.values()))
"""


def test_a_second_process_reuses_the_kernel(tmp_path):
    def run(equation):
        environment = os.environ | {"FITKIT_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-c", SCRIPT % equation]
        return subprocess.check_output(command, env=environment, text=True).split()

    assert run("b - d * N") == ["False", "3.0", "0"]
    assert run("b - d * N") == ["True", "3.0", "1"]
