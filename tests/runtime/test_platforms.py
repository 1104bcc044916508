"""Cores, waits and worker processes, on every system."""

import _thread
import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import fitkit as fk
from fitkit import _cores
from fitkit._cache import cache_folder
from fitkit._threads import map_threads, thread_count

V1 = "cpu,cpuacct/job/cpu.cfs_"


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"cpu.max": "150000 100000\n"}, [2]),
        ("0::/", {"cpu.max": "max 100000\n"}, []),
        ("0::/job/step", {"job/step/cpu.max": "max 100000", "job/cpu.max": "300000 100000"}, [3]),
        ("2:cpu,cpuacct:/job", {V1 + "quota_us": "50000\n", V1 + "period_us": "100000\n"}, [1]),
        ("2:cpu,cpuacct:/job", {V1 + "quota_us": "-1\n", V1 + "period_us": "100000\n"}, []),
        ("3:cpuset:/job\nnonsense", {}, []),
    ],
)
def test_a_quota_is_found_at_any_level(groups, files, expected, tmp_path):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(_cores._quotas(tmp_path)) == expected


def test_the_tightest_limit_sets_the_threads_unless_the_user_does(monkeypatch):
    for name in ("FITKIT_THREADS", *_cores._ALLOTMENTS):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(_cores, "_system_limit", _cores._system_limit.__wrapped__)
    monkeypatch.setattr(_cores.loky, "cpu_count", lambda: 64)
    monkeypatch.setattr(_cores, "_quotas", lambda root: [16, 8])
    found = []
    for name, value in [("NSLOTS", "x"), ("SLURM_CPUS_PER_TASK", "4"), ("FITKIT_THREADS", "12")]:
        monkeypatch.setenv(name, value)
        found.append(thread_count())
    assert found == [8, 4, 12]


def test_the_cache_may_be_named_from_the_home_folder(monkeypatch, tmp_path):
    for name, value in {
        "HOME": tmp_path,
        "USERPROFILE": tmp_path,
        "FITKIT_CACHE_DIR": "~/x",
    }.items():
        monkeypatch.setenv(name, str(value))
    assert cache_folder("kernels") == tmp_path / "x" / "kernels"


@pytest.mark.parametrize("on", ["threads", "executor"])
def test_ctrl_c_is_heard_although_it_wakes_no_wait(on, monkeypatch):
    """`interrupt_main` only sets a flag, which is all that Ctrl-C does on Windows."""
    heard, in_time = threading.Event(), []

    def hear(*_):
        heard.set()
        raise KeyboardInterrupt

    def work(first):
        if first:
            heard.wait(0.1)  # until the main thread is waiting
            _thread.interrupt_main()
        in_time.append(heard.wait(10))

    class Pool(ThreadPoolExecutor):
        def submit(self, *_):
            return super().submit(work, True)

    def run():
        if on == "threads":
            return map_threads(work, [True, False])
        with Pool() as pool:
            return fk.run_study(dict, [1], executor=pool)

    monkeypatch.setenv("FITKIT_THREADS", "2")
    before = signal.signal(signal.SIGINT, hear)
    try:
        with pytest.raises(KeyboardInterrupt):
            run()
    finally:
        signal.signal(signal.SIGINT, before)
    assert set(in_time) == {True}


PARENT = """
import os, pathlib, sys, time
from fitkit.runtime._executors import meanwhile

def work(folder):
    pathlib.Path(folder, f"{os.getpid()} {os.getppid()}").touch()
    time.sleep(100)

with meanwhile(work, sys.argv[1]):
    pass
"""


@pytest.mark.slow
def test_a_worker_dies_with_a_killed_parent(tmp_path):
    environment = os.environ | {"FITKIT_THREADS": "2"}
    with subprocess.Popen([sys.executable, "-c", PARENT, tmp_path], env=environment) as process:
        while not (begun := list(tmp_path.iterdir())):
            assert process.poll() is None
            time.sleep(0.05)
        worker, parent = (psutil.Process(int(x)) for x in begun[0].name.split())
        parent.kill()
    with contextlib.suppress(psutil.NoSuchProcess):
        for _ in range(300):
            if not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE:
                return
            time.sleep(0.1)
        worker.kill()
        pytest.fail("The worker outlived its parent.")
