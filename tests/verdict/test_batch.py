import contextlib
import json
import pickle
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from distributed import Client

import fitkit as fk
from fitkit._internals import internals
from fitkit.kernels._generate import model_source
from fitkit.models._catalogue import system_of

# Other processes make the product's own effort, so this one must too.
pytestmark = [pytest.mark.thorough, pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")]


@pytest.fixture(scope="module")
def work(culture):
    """Four stretches of a culture and one series that cannot be fitted, with cheap settings."""
    truth, frame = culture
    series = {f"from {first}": frame[first : first + 45] for first in (0, 30, 60)}
    series["flat"] = frame.assign(adults=7)
    fixed = truth.filter(regex="sigma|tau|N0|delta").to_dict()
    cheap = {"model": "nicholson", "max_steps": 9, "likelihood": "kalman"}
    return {"series": series, "fixed": fixed, "seed": 3, **cheap}


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    return tmp_path_factory.mktemp("kept")


@pytest.fixture(scope="module")
def batch(work, kept):
    with ThreadPoolExecutor(2) as pool:
        return fk.classify_many(**work, executor=pool, keep=kept)


def test_a_row_is_the_lone_verdict_or_an_error(work, batch):
    alone = fk.classify_cycles(**work | {"series": fk.read_series(work["series"]["from 30"])})
    assert batch.results["from 30"] == alone.to_dict() | {"error": None}
    table = batch.table
    assert list(table.index) == list(work["series"])
    assert table.loc["from 30", "P_upper"] == alone.posterior.summary().loc["P", "upper"]
    assert table.loc["from 30", "statement"] == alone.statement
    assert "constant at 7" in table.loc["flat", "error"]
    assert "1 of 4 series could not be classified: flat" in batch.warnings[0]


@pytest.mark.slow(brisk=True)
def test_local_processes_give_the_same(work, batch, monkeypatch):
    monkeypatch.setenv("FITKIT_THREADS", "2")
    two = {name: work["series"][name] for name in ("from 0", "flat")}
    found = fk.classify_many(**work | {"series": two}, keep=False)
    assert found.results == {name: batch.results[name] for name in two}


def test_only_a_changed_series_is_done_again(work, batch, kept):
    changed = work["series"]["from 0"].copy()
    changed.loc[40, "adults"] += 1
    again = fk.classify_many(**work | {"series": work["series"] | {"from 0": changed}}, keep=kept)
    same = [again.results[name] == batch.results[name] for name in batch.results]
    assert (internals(again).reused, same) == (2, [False, True, True, True])
    one = {"series": {"from 30": work["series"]["from 30"]}, "max_steps": 8}
    assert internals(fk.classify_many(**work | one, keep=kept)).reused == 0


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


@pytest.mark.slow
def test_dask_gives_the_same_although_a_worker_is_killed(work, batch, tmp_path):
    with contextlib.ExitStack() as stack:

        def start(*words):
            local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            line = [sys.executable, "-m", "dask", *words, *local, "--scheduler-file", "at.json"]
            process = subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        options = "--no-nanny", "--nthreads", "1", "--local-directory", "."
        workers = {name: start("worker", "--name", name, *options) for name in "ab"}
        file = tmp_path / "at.json"
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        names = {key: x["name"] for key, x in client.scheduler_info()["workers"].items()}
        background = ThreadPoolExecutor(1)
        running = background.submit(
            fk.classify_many, **work, executor=address, keep=tmp_path / "kept"
        )
        wait_for(lambda: list(tmp_path.glob("kept/*.json")))
        busy = wait_for(lambda: [key for key, tasks in client.processing().items() if tasks])
        workers[names[busy[0]]].kill()
        assert running.result(timeout=120).to_dict() == batch.to_dict()
        assert len(client.nthreads()) == 1


@pytest.mark.parametrize("name", ["nicholson-gamma", "blythe-2", "nicholson-eggs"])
def test_a_worker_compiles_the_same_model(name):
    system = system_of(fk.models.get(name))
    assert model_source(pickle.loads(pickle.dumps(system))) == model_source(system)


def test_the_report_shows_every_row_as_typed(work, batch, kept, tmp_path):
    named = {"<b>one</b>": work["series"]["from 0"], "none": pd.DataFrame()}
    found = fk.classify_many(**work | {"series": named}, keep=kept)
    page = found.report(tmp_path / "batch.html").read_text("utf-8")
    assert "&lt;b&gt;one&lt;/b&gt;" in page
    assert "1 failed" in page


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"series": []}, "one or more series"),
        ({"prior": {}}, "Did you mean 'priors'"),
        ({"likelihood": "whittle"}, "cannot give a verdict"),
    ],
)
def test_a_mistake_that_would_spoil_every_row_is_raised(work, options, advice):
    with pytest.raises(fk.FitkitError, match=advice):
        fk.classify_many(**work | options)
