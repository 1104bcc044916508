import json
import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import fitkit as fk
from fitkit.kernels._compile import step
from fitkit.kernels._load import load
from fitkit.kernels._machine_code import MachineCode

SCRIPT = """
import sys
import fitkit as fk
from fitkit.kernels._load import is_compiled, load
model = fk.Model(%r)
print(is_compiled(model._internals, "equilibrium", "search"))
print(round(model.stability({"b": 6, "d": 2}).equilibrium["N"], 6))
print(sum(load(model._internals, "equilibrium").search.stats.cache_hits.values()))
print(sum(name.endswith("_template.equilibrium") for name in sys.modules), "made")
"""


@pytest.mark.slow
def test_a_second_process_reuses_the_kernel_and_another_model_its_template(tmp_path):
    def run(**equations):
        environment = os.environ | {"FITKIT_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-c", SCRIPT % equations]
        return subprocess.check_output(command, env=environment, text=True).splitlines()

    assert run(N="b - d * N") == ["False", "3.0", "0", "1 made"]
    assert run(N="b - d * N") == ["True", "3.0", "1", "0 made"]
    assert run(M="b - d * M", N="M - d * N") == ["False", "1.5", "0", "0 made"]


@pytest.fixture(scope="module")
def trials(tmp_path_factory):
    pytest.importorskip("resource", reason="needs a POSIX system")
    script = Path(__file__).with_name("cache_trials.py")
    environment = {name: x for name, x in os.environ.items() if not name.startswith("NUMBA_")}
    command = [sys.executable, script, tmp_path_factory.mktemp("trials")]
    return json.loads(subprocess.check_output(command, env=environment, timeout=120))


def test_processes_that_save_at_once_each_keep_their_own_build(trials):
    assert trials["race"] == ["6 compiled", "6 compiled", "7.5 compiled"]
    assert trials["after the race"] == ["6 loaded", "7.5 loaded"]


def test_no_source_or_index_is_kept_that_could_be_damaged(trials):
    assert trials["files"] == [".bin", ".bin"]


@pytest.mark.parametrize("damage", ["empty", "truncated", "flipped", "swapped"])
def test_a_damaged_build_is_replaced(trials, damage):
    assert trials[damage] == ["6 compiled", "6 loaded"]


@pytest.mark.parametrize("setting", ["checked", "less optimised"])
def test_builds_under_other_settings_are_kept_apart(trials, setting):
    assert trials[setting] == ["6 compiled", "6 loaded"]


def test_numbas_own_folder_is_not_used(trials):
    assert trials["numba's folder"] == ["6 loaded"]


def test_a_folder_that_cannot_be_written_costs_only_time(trials):
    assert trials["unwritable"] == ["6 compiled"]


def test_a_write_that_runs_out_of_room_leaves_nothing_behind(trials):
    assert trials["full"] == ["6 compiled", 0, "6 compiled"]


def test_another_processors_build_is_not_taken(tmp_path, monkeypatch):
    context = numba.njit(lambda: 0).targetctx
    store = MachineCode(tmp_path, "kernel", context)
    store._path(()).touch()
    assert store.has_build()
    monkeypatch.setattr(context.codegen(), "_tm_features", "+other")
    assert not store.has_build()


def test_a_change_inside_numba_costs_only_a_compilation_and_is_named(tmp_path, monkeypatch):
    double = numba.njit(lambda x: 2 * x)
    double._cache = MachineCode(tmp_path, "double", double.targetctx)
    monkeypatch.delattr(numba.core.compiler.CompileResult, "_reduce")
    with pytest.warns(fk.FitkitWarning, match=f"numba {numba.__version__} .*_reduce"):
        assert double(4) == 8


def test_without_the_compiler_the_import_works_and_a_kernel_is_refused(monkeypatch):
    def plain():
        return 1

    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    assert step(plain) is plain
    with pytest.raises(fk.SettingError, match=r"NUMBA_DISABLE_JIT is set.*Unset it"):
        load.__wrapped__(None, "arma")
