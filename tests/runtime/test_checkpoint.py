"""Runs that are really stopped, and then made again."""

import json
import multiprocessing
import os
import signal
import time

import numpy as np
import pytest
from exact import PLAIN, autoregression

import fitkit as fk
from fitkit.cli._app import main
from fitkit.density._problem import Problem
from fitkit.models._space import Space
from fitkit.runtime import _checkpoint, _evaluation_cache

pytestmark = [
    pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning"),
    pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning"),
]
SERIES = autoregression(60)


@pytest.fixture(autouse=True)
def work(monkeypatch, tmp_path, linear):
    """The size of each batch that is really computed."""
    fk.sample(linear, SERIES, fixed=PLAIN, likelihood="kalman", max_steps=8, checkpoint=False)
    sizes, compute = [], Problem._compute
    monkeypatch.setattr(
        Problem, "_compute", lambda *given: sizes.append(len(given[1])) or compute(*given)
    )
    monkeypatch.setattr(_evaluation_cache, "_SECONDS_BETWEEN_WRITES", 0.01)
    monkeypatch.setattr(_checkpoint, "cache_folder", lambda kind: tmp_path / kind)
    monkeypatch.chdir(tmp_path)
    return sizes


@pytest.fixture
def sample(linear):
    def run(series=SERIES, **options):
        return fk.sample(linear, series, **{"fixed": PLAIN, "likelihood": "kalman"} | options)

    return run


@pytest.mark.posix
@pytest.mark.parametrize(
    ("stop", "status", "option"),
    [("SIGKILL", -9, ["--checkpoint", "run"]), ("SIGINT", 130, [])],
)
def test_the_same_command_resumes_and_ends_the_same(
    stop, status, option, culture, work, tmp_path, monkeypatch, capfd
):
    def printed(*more):
        work.clear()
        with pytest.raises(SystemExit):
            main([*command, *more])
        return json.loads(capfd.readouterr().out), sum(work)

    culture[1][:60].to_csv("counts.csv", index=False)
    command = ["sample", "counts.csv", "--likelihood", "kalman", "--json"]
    command += [f"--fix={name}={x}" for name, x in culture[0].drop(["regime", "P", "tau"]).items()]
    whole, total = printed("--no-checkpoint")
    monkeypatch.setattr(_checkpoint, "LONG_RUN", 0.01)
    monkeypatch.setenv("FITKIT_THREADS", "2")

    def in_child():
        signal.signal(signal.SIGINT, signal.default_int_handler)
        main([*command, *option])

    (child := multiprocessing.get_context("fork").Process(target=in_child)).start()
    while child.is_alive() and sum(x.stat().st_size for x in kept(tmp_path)) < 6 * total:
        time.sleep(0.002)
    os.kill(child.pid, signal.Signals[stop])
    child.join()
    out, err = capfd.readouterr()
    assert (child.exitcode, out, "Traceback" in err) == (status, "", False)
    monkeypatch.setenv("FITKIT_THREADS", "1")
    resumed, rest = printed(*option)
    assert resumed == whole
    assert 0 < rest < 0.7 * total


def kept(folder):
    return [*folder.glob("run"), *folder.glob("checkpoints/[!.]*")]


def test_a_full_disk_spoils_neither_the_result_nor_the_checkpoint(sample, work, disk_with_room):
    with disk_with_room(30_000), pytest.warns(fk.FitkitWarning, match="run is incomplete"):
        first = sample(checkpoint="run")
    costs = [sum(work)]
    for _ in range(2):
        work.clear()
        assert sample(checkpoint="run").draws.equals(first.draws)
        costs.append(sum(work))
    assert costs[0] > costs[1] > costs[2] == 0


def test_a_short_chain_goes_on_with_more_steps(sample, work):
    whole, total = sample(checkpoint=False), sum(work)
    assert not sample(checkpoint="run", max_steps=8).converged
    work.clear()
    assert sample(checkpoint="run").to_dict() == whole.to_dict()
    assert sum(work) < 0.7 * total


def test_a_noisy_likelihood_and_a_bootstrap_resume_too(linear, culture, counts, work):
    fixed = PLAIN | {"sigma_y_x": 0.5, "sigma_x": 1.0}
    noisy = {"likelihood": "particle", "particles": 16, "step": 1, "checkpoint": "fit"}
    rest = culture[0].drop(["regime", "P"])
    for run in (
        lambda: fk.fit(linear, SERIES.between(0, 20), fixed=fixed, **noisy),
        lambda: fk.likelihood_ratio_test(counts, fixed=rest, replicates=19, checkpoint="test"),
    ):
        first = run().to_dict()
        work.clear()
        assert (run().to_dict(), work) == (first, [])


def move_to_another_processor(monkeypatch, error):
    """There, every parameter comes out wrong by up to this share of itself."""
    sets = Space.sets
    monkeypatch.setattr(_evaluation_cache, "processor", lambda: b"next")
    monkeypatch.setattr(
        Space, "sets", lambda *given: (x := sets(*given)) * (1 + error * np.sin(1e6 * x))
    )


def test_another_processor_resumes_although_it_rounds_differently(sample, work, monkeypatch):
    first = sample(checkpoint="run")
    work.clear()
    move_to_another_processor(monkeypatch, 1e-12)
    np.testing.assert_allclose(sample(checkpoint="run").draws, first.draws, rtol=1e-9)
    assert work == []


def test_another_processor_that_goes_its_own_way_says_so(sample, monkeypatch):
    sample(checkpoint="run", max_steps=8)
    move_to_another_processor(monkeypatch, 1e-4)
    with pytest.warns(fk.FitkitWarning, match="another kind of processor.*100% of that work"):
        resumed = sample(checkpoint="run", max_steps=8)
    assert resumed.draws.equals(sample(checkpoint=False, max_steps=8).draws)


def test_another_runs_checkpoint_is_refused_and_left_alone(sample, tmp_path):
    sample(checkpoint="run", max_steps=8)
    before = (tmp_path / "run").read_bytes()
    for change, words in [
        ({"series": autoregression(60, 2)}, "other data"),
        ({"priors": {"a": (0.1, 1)}}, "other priors"),
        ({"fixed": PLAIN | {"d": 2}}, "other fixed values"),
        ({"seed": 2, "step": 0.3}, "another seed and other settings"),
        ({"seed": None}, "no fixed seed"),
    ]:
        with pytest.raises(fk.SettingError, match=words):
            sample(checkpoint="run", **change)
    (tmp_path / "counts.csv").write_text("day,n\n")
    with pytest.raises(fk.SettingError, match="cannot be read as a checkpoint"):
        sample(checkpoint="counts.csv")
    assert (tmp_path / "run").read_bytes() == before


def test_one_from_another_release_is_set_aside(sample, work, tmp_path, monkeypatch):
    sample(checkpoint="run", max_steps=8)
    monkeypatch.setattr(_checkpoint, "build", lambda: ["later"])
    with pytest.warns(fk.FitkitWarning, match="another release"):
        sample(checkpoint="run", max_steps=8)
    assert len(list(tmp_path.glob("run*"))) == 2
    assert sum(work[: len(work) // 2]) == sum(work[len(work) // 2 :])


def test_a_short_run_leaves_nothing_and_an_old_checkpoint_is_deleted(sample, tmp_path):
    (tmp_path / "checkpoints").mkdir()
    for name, days in (("old", 15), ("recent", 13)):
        (path := tmp_path / "checkpoints" / name).touch()
        os.utime(path, (0, time.time() - 86400 * days))
    sample(max_steps=8)
    assert [path.name for path in kept(tmp_path)] == ["recent"]
