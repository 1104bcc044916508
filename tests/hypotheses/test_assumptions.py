"""Data that would get a confident wrong verdict if the model alone were asked."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fitkit as fk
from fitkit.hypotheses._assumptions import backward_flows, spikes, trend
from fitkit.hypotheses._from_series import _data_obstacle, _doubts
from fitkit.likelihoods._observed import Observed

pytestmark = pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")

DAYS = np.arange(0, 360, 2)
RINGING = {"P": 1.0, "delta": 0.2, "N0": 600, "tau": 14, "sigma_p": 0.6, "sigma_d": 0.3}


def as_series(values):
    return fk.read_series(pd.DataFrame({"day": DAYS, "n": np.round(values)}))


@pytest.fixture
def quasi_cycle(nicholson):
    return nicholson.simulate(RINGING, DAYS, 1000, noise=True, seed=1)["N"].to_numpy()


@pytest.fixture(scope="module")
def rough(culture):
    """A verdict from a run too short to mean anything, for the parts that hang on one."""
    series = as_series(culture[1]["adults"] * np.exp(-DAYS / 100))
    return fk.classify_cycles(series, fixed=culture[0].filter(regex="sigma|tau"), max_steps=8)


def test_a_decline_or_a_clear_cycle_withholds_no_cycle(rough):
    assert any("drifts" in doubt for doubt in rough.warnings)
    posterior, observed = rough.posterior, rough.posterior._problem.likelihood
    assert "drift" in _data_obstacle(posterior, observed, {"no-cycle": 0.99}, True, 0.3)
    assert "clear cycle" in _data_obstacle(posterior, observed, {"no-cycle": 0.99}, False, 0.3)
    assert _data_obstacle(posterior, observed, {"no-cycle": 0.01}, True, 0.3) is None


def test_a_verdict_that_rests_on_one_mistyped_count_is_withheld(quasi_cycle, rough, monkeypatch):
    # The fit itself is replaced, so that the test does not depend on which way a typo tips it.
    def verdict(problem, *_):
        posterior = replace(rough.posterior, _problem=problem)
        typo = problem.likelihood.channels[0].values.max() > 5 * quasi_cycle.mean()
        name = "persistent" if typo else "quasi-cycle"
        return [replace(rough, posterior=posterior, verdict=name)]

    monkeypatch.setattr("fitkit.hypotheses._classify.classify_series", verdict)
    found = fk.classify_cycles(as_series(np.where(DAYS == 200, 10, 1) * quasi_cycle))
    assert found.verdict == "inconclusive"
    assert "at time 200, and quasi-cycle without" in found.statement


@pytest.mark.parametrize(("day", "factor"), [(200, 10), (200, 0.1), (2, 10), (358, 10), (0, 1)])
def test_only_the_mistyped_count_is_named(nicholson, quasi_cycle, day, factor):
    observed = Observed(
        nicholson._system, as_series(np.where(day == DAYS, factor, 1) * quasi_cycle)
    )
    assert [DAYS[row] for _, row in spikes(observed)] == [day] * (factor != 1)


def test_a_steady_series_has_no_trend(nicholson, quasi_cycle):
    assert not trend(Observed(nicholson._system, as_series(quasi_cycle)))
    assert trend(Observed(nicholson._system, as_series(quasi_cycle * np.where(DAYS > 180, 4, 1))))


def test_a_flow_that_changes_sign_is_found(quasi_cycle):
    for text, flows in [("r * N * log(K / N)", ["inflow of N"]), ("r * N * (1 - N / K)", [])]:
        observed = Observed(fk.Model({"N": text})._system, as_series(quasi_cycle))
        assert (
            backward_flows(observed, np.array([0.1, 1000, 0.1, 0.1, 0.1])[: 5 - len(flows)])
            == flows
        )


@pytest.mark.parametrize(("delay", "questioned"), [(20, False), (20 / 24, True), (20 * 24, True)])
def test_a_delay_in_the_wrong_unit_is_questioned(nicholson, counts, delay, questioned):
    doubts = _doubts(
        Observed(nicholson._system, counts), delay, "persistent", np.array([1j]), np.ones(3)
    )
    assert any("same unit of time" in doubt for doubt in doubts) == questioned
