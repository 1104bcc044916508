"""Work that cannot fit in memory is refused before it starts."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import fitkit as fk
from fitkit import _memory

V1 = "memory/job/memory."


@pytest.mark.parametrize("noise", [False, True])
def test_an_output_beyond_any_machine_is_refused(nicholson, flies, noise):
    sets = pd.DataFrame(flies | {"sigma_p": 0.1, "sigma_d": 0.1}, index=range(500_000))
    with pytest.raises(fk.SettingError, match=r"500,000 paths at 5,000,000 times .* 20,000.0 GB"):
        nicholson.simulate_many(sets, np.linspace(0, 360, 5_000_000), 1000, noise=noise)


def test_a_container_limits_what_is_free(nicholson, flies, counts, monkeypatch):
    monkeypatch.setattr(_memory, "_containers", lambda root: [10**8])
    sets, times = pd.DataFrame(flies, index=range(100)), np.linspace(0, 30, 100_000)
    assert nicholson.simulate_many(sets, times, 1000).nbytes == 8 * 10**7
    params = flies | {"sigma_p": 0.1, "sigma_d": 0.1, "sigma_y": 0.1}
    for too_large in (
        lambda: nicholson.simulate_many(pd.concat([sets, sets]), times, 1000),
        # A history function needs the adaptive solver, which holds several copies.
        lambda: nicholson.simulate_many(sets, times, lambda t: 1000 + 100 * (t > -5)),
        lambda: nicholson.simulate(flies, np.linspace(0, 30, 13_000_000), 1000),
        lambda: fk.log_likelihood(nicholson, counts, params, "synthetic", simulations=10**5),
    ):
        with pytest.raises(fk.SettingError, match="of memory, and 100 MB is free"):
            too_large()


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"memory.max": "900\n", "memory.stat": "anon 200\nfile 600\n"}, [700]),
        ("0::/", {"memory.max": "max\n"}, []),
        ("0::/job/step", {"job/step/memory.max": "max", "job/memory.max": "500"}, [500]),
        ("4:memory:/job", {V1 + "limit_in_bytes": "900", V1 + "stat": "total_rss 100"}, [800]),
        ("3:cpu:/job\nnonsense", {V1 + "limit_in_bytes": "900"}, []),
    ],
)
def test_a_limit_is_found_at_any_level(groups, files, expected, tmp_path):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(_memory._containers(tmp_path)) == expected


@pytest.mark.parametrize(("system", "free"), [("linux", 500), ("win32", 500), ("darwin", 900)])
def test_each_system_counts_what_it_can_give(system, free, monkeypatch):
    machine = SimpleNamespace(
        virtual_memory=lambda: SimpleNamespace(total=1000, available=300),
        swap_memory=lambda: SimpleNamespace(free=200),
        Process=lambda: SimpleNamespace(memory_info=lambda: SimpleNamespace(rss=100)),
    )
    monkeypatch.setattr(_memory, "psutil", machine)
    monkeypatch.setattr(_memory, "sys", SimpleNamespace(platform=system))
    monkeypatch.setattr(_memory, "_containers", lambda root: [])
    assert _memory.free_memory() == free
