"""Replicated experiments from the command line, and their reports."""

import json

import numpy as np
import pandas as pd
import pytest

import fitkit as fk
from fitkit._internals import internals
from fitkit.cli._app import main
from fitkit.dynamics._plane import damping
from fitkit.planning._pilot import Pilot
from fitkit.report._contents import by_name
from fitkit.report._page import Picture

KNOWN = "--fix delta=0.27 --fix tau=14.8 --fix sigma_p=0.5 --fix sigma_d=0.3 --fix sigma_y=0.1"
CAGES = f"cages.csv --by food --by cage --likelihood kalman {KNOWN}"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch, culture):
    """The "rich" cages hold twice as many flies."""
    monkeypatch.chdir(tmp_path)
    parts = (culture[1][20 * k : 20 * k + 32] for k in range(8))
    pd.concat(
        x.assign(adults=x["adults"] * (1 + k // 4), food=["poor", "rich"][k // 4], cage=k % 4)
        for k, x in enumerate(parts)
    ).to_csv("cages.csv", index=False)
    (tmp_path / "design.csv").write_text("food,dose\npoor,1\nrich,3\n")

    def command(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code, *capsys.readouterr()

    return command


def test_a_design_file_gives_a_slope_or_a_factor(run):
    line = f"fit {CAGES} --design design.csv --effect N0=dose --shared N0 --fix P=8.8 --json"
    (slope,) = json.loads(run(line)[1])["contrasts"]
    (step,) = json.loads(run(f"{line} --factor dose")[1])["contrasts"]
    assert (slope["level"], step["level"], step["reference"]) == (None, "3", "1")
    assert step["ratio"] == pytest.approx(2, rel=0.15)
    assert slope["ratio"] ** 2 == pytest.approx(step["ratio"], rel=0.01)


@pytest.mark.slow(brisk=True)
def test_verdicts_by_treatment_have_one_short_page(run):
    line = f"cycles {CAGES} --effect N0=food --contrast equilibrium --contrast period"
    status, out, err = run(line := f"{line} --max-steps 8 --save out.nc")
    assert status == 0, err
    found = fk.load("out.nc")
    assert list(found) == ["poor", "rich"]
    ratio = found.contrast("N0")["ratio"][0]
    for name in ("recruitment peaks,", "The equilibrium"):
        assert f"{name} is {ratio:.1f}" in out.replace(f"{ratio:.2f}", f"{ratio:.1f}")
    assert "period was taken to be the same under every food" in out
    assert not [x for x in out.splitlines() if "N0[" in x and not x.startswith("Warning")]
    # No parameter with an effect bears on stability, so a crossing was never possible.
    assert "crossing" not in found.tables()
    assert len(found.tables()["cultures"].rows) == 8
    methods = found.methods()
    for part in (f"fitkit {line}", "food: 4 under poor and 4 under rich", "within-Gibbs"):
        assert part in methods
    assert "sampled with emcee" not in methods
    (panel,) = found.plot("cultures").axes
    assert [x.get_text() for x in panel.get_xticklabels()] == ["poor", "rich"]
    assert sum(name.startswith("residuals") for name in by_name(found, Picture)) == 3
    planned = json.loads(run("plan out.nc --cultures 4 --cultures 16 --length 100 --json")[1])
    few, many = (x["width"] for x in planned["contrasts"])
    assert 1 < many < few
    # The chance of a verdict rests on the width of the damping, which the posterior also shows.
    pilot, typical = Pilot(found.posterior, 0.3), internals(internals(found["rich"]).typical)
    ends = np.quantile(damping(typical.problem.roots(typical.some_sets(500, ""))), [0.025, 0.975])
    assert pilot.uncertainty("verdict", 4, pilot.length) == pytest.approx(np.ptp(ends), rel=0.2)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"sample {CAGES} --effect N0", "as in --effect N0=treatment"),
        (f"sample {CAGES} --effect N0=food --contrast perid", "period"),
        (f"sample {CAGES} --random N0 --contrast period", "--contrast needs an effect"),
        (f"cycles {CAGES} --design design.csv", "--design does not apply"),
        (f"fit {CAGES} --effect N0=food --factor fod", "no column 'fod'"),
        ("fit lynx --random N0", "are for several series"),
    ],
)
def test_a_mistake_is_refused_before_the_run(run, line, message):
    status, _, err = run(line)
    assert status == 2
    assert message in err
