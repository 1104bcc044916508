"""A plan for a replicated experiment, against the experiment itself."""

import json

import numpy as np
import pandas as pd
import pytest
from exact import PLAIN, autoregression

import fitkit as fk

pytestmark = [
    pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning"),
    pytest.mark.slow(brisk=True),
]


def experiment(model, jars, count, spread, **options):
    """The noise of an autoregression is half as great again under "high"."""
    sizes = np.repeat([1, 1.5], jars) * np.random.default_rng(jars).lognormal(0, spread, 2 * jars)
    frames = (autoregression(count, seed).to_frame() for seed in range(2 * jars))
    table = pd.concat(
        x.assign(x=x["x"] * sizes[k], food=["low", "high"][k // jars], jar=k % jars)
        for k, x in enumerate(frames)
    )
    fixed = PLAIN | {"a": -np.log(0.7), "sd(sigma_x)": spread}
    jars = fk.read_many(table, ["food", "jar"])
    options |= {"effects": {"sigma_x": "food"}, "likelihood": "kalman", "max_steps": 60}
    return fk.sample(model, jars, fixed=fixed, **options)


@pytest.fixture(scope="module")
def pilot(linear):
    return experiment(linear, 2, 30, 0.04)


def test_the_width_is_that_of_the_larger_experiment_when_it_is_run(linear, pilot):
    (row,) = experiment(linear, 4, 90, 0.04).contrast("sigma_x").itertuples()
    (planned,) = fk.plan(pilot, cultures=4, lengths=89).contrasts.itertuples()
    assert np.log(planned.width) == pytest.approx(np.log(row.upper / row.lower), rel=0.15)
    assert planned.estimate == pytest.approx(pilot.contrast("sigma_x")["ratio"][0], rel=1e-3)


def test_a_longer_run_helps_only_while_a_cultures_own_error_outweighs_the_spread(linear, pilot):
    assert fk.plan(pilot).statement.startswith("Either will do")
    found = fk.plan(experiment(linear, 2, 30, 0.6), cultures=[4, 64])
    assert found.statement.startswith("More cultures")
    widths = np.log(found.contrasts.groupby("cultures")["width"].min())
    assert widths[64] == pytest.approx(2 * 1.98 * 0.6 * np.sqrt(2 / 64), rel=0.03)
    assert np.ptp(found.table.query("cultures == 4")["power"]) < 0.03


def test_it_is_saved_and_reported(pilot, tmp_path):
    found = fk.plan(pilot)
    loaded = fk.load(found.save(tmp_path / "plan.nc"))
    assert (str(loaded), json.dumps(loaded.to_dict())) == (str(found), json.dumps(found.to_dict()))
    assert loaded.plot().axes[0].get_xlabel() == "cultures per treatment"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replicates": 5}, "numbers of cultures to try as cultures"),
        ({"cultures": [0]}, "cultures must be"),
        ({"priors": {"a": (1, 2)}}, "Drop priors"),
    ],
)
def test_what_does_not_apply_is_refused(pilot, options, message):
    with pytest.raises(fk.SettingError, match=message):
        fk.plan(pilot, **options)
