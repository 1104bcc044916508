"""The runner behind every batch, on tasks that cost nothing."""

import os
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import partial

import pandas as pd
import pytest
from scipy import stats
from threadpoolctl import threadpool_info

import fitkit as fk
from fitkit._threads import thread_count
from fitkit._warnings import warn
from fitkit.runtime import _executors
from fitkit.runtime._digest import digest
from fitkit.runtime._executors import meanwhile


@pytest.mark.slow
def test_a_death_costs_only_its_own_row_and_workers_take_one_thread(monkeypatch):
    def case(number):
        if number == 1:
            os._exit(1)
        pools = [x["num_threads"] for x in threadpool_info()]
        return {"square": number**2, "threads": max(thread_count(), *pools), "pid": os.getpid()}

    monkeypatch.setenv("FITKIT_THREADS", "2")
    monkeypatch.delenv("OPENBLAS_NUM_THREADS")
    with pytest.warns(fk.FitkitWarning, match="1 of 4 cases failed.*worker died"):
        table = fk.run_study(case, range(4)).drop(1)
    assert table["square"].tolist() == [0, 4, 9]
    assert set(table["threads"]) == {1}
    assert os.getpid() not in set(table["pid"])


def test_each_row_has_its_own_warnings_and_error():
    def case(row):
        warn(f"about {row['name']}")
        return {"inverse": 1 / row["x"], "threads": thread_count()}

    cases = pd.DataFrame({"name": ["a", "b", "c"], "x": [2, 0, 4]}, index=[5, 6, 7])
    with ThreadPoolExecutor(3) as pool, pytest.warns(fk.FitkitWarning, match="1 of 3"):
        table = fk.run_study(case, cases, executor=pool)
    assert table.loc[7].tolist()[:3] == [0.25, 1, "about c"]
    assert table["error"].dropna().to_dict() == {6: "ZeroDivisionError: division by zero"}


def logged(log, factor, number):
    with open(log, "a") as file:
        file.write(str(number))
    if number == 3 and not os.path.exists(log + ".go"):
        raise KeyboardInterrupt
    return {"value": factor * number}


def test_a_rerun_does_only_the_rest(tmp_path):
    log, keep = tmp_path / "log", tmp_path / "kept"

    def run(factor=10):
        log.write_text("")
        table = fk.run_study(partial(logged, str(log), factor), range(1, 5), keep=keep)
        assert table["value"].tolist() == [factor * x for x in range(1, 5)]
        return log.read_text()

    with pytest.raises(KeyboardInterrupt):
        run()
    (tmp_path / "log.go").touch()
    assert (run(), run()) == ("34", "")
    next(keep.iterdir()).write_text('{"value": {"val')
    assert len(run()) == 1
    assert run(factor=11) == "1234"


def test_what_is_kept_is_named_by_its_content():
    assert digest({"a": stats.norm(0, 1)}) == digest({"a": stats.norm(0, 1)})
    values = [stats.norm(0, 1), stats.norm(0, 2), stats.cauchy(0, 1), (0, 1), {"0": 1}, {0: 1}]
    assert len(set(map(digest, values))) == len(values)
    with pytest.raises(TypeError, match="would go unnoticed"):
        digest(stats.rv_histogram(([1], [0, 1]))())


def test_a_worker_with_other_code_refuses():
    with pytest.raises(fk.SettingError, match="another build"):
        _executors._work("another", b"", b"")


def test_a_cancelled_executor_is_not_a_row_of_errors():
    class Lost(Executor):
        def submit(self, *_):
            (future := Future()).cancel()
            future.set_running_or_notify_cancel()
            return future

    with pytest.raises(fk.FitkitError, match="stopped before the work was done"):
        fk.run_study(lambda case: {}, [1, 2], executor=Lost())


def test_a_function_is_named_by_all_that_it_uses_from_its_module():
    script = """
from functools import partial
from operator import mul
K, times = 2, partial(mul, 3)
def helper(n): return sum(K * i for i in range(n)) if n < 9 else helper(n - 1)
def case(n, shift=4): return {"x": times(helper(n)) + 5 + shift}
"""

    def name(text):
        exec(text, space := {"__name__": "script"})
        return digest(space["case"])

    assert name(script) == name(script + "unused = 7")
    assert len({name(script.replace(digit, "8")) for digit in "234590"}) == 6


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"executor": 4}, "FITKIT_THREADS sets the number"),
        ({"executor": ""}, "address is empty"),
        ({"executor": "tcp://127.0.0.1:1"}, "No Dask scheduler answers"),
        ({"keep": 3}, "keep must be"),
        ({"keep": __file__}, "cannot be kept in"),
    ],
)
def test_a_bad_setting_is_named(options, advice, monkeypatch):
    monkeypatch.setattr(_executors, "_CONNECTING_SECONDS", 0.1)
    with pytest.raises(fk.SettingError, match=advice):
        fk.run_study(lambda case: {}, [1, 2], **options)


def test_work_done_meanwhile_is_finished_after_the_block_and_may_fail(tmp_path, monkeypatch):
    def fail_after_writing(path):
        path.write_text(str(os.getpid()))
        raise ValueError

    monkeypatch.setenv("FITKIT_THREADS", "2")
    with meanwhile(fail_after_writing, tmp_path / "done"):
        pass
    assert int((tmp_path / "done").read_text()) != os.getpid()
