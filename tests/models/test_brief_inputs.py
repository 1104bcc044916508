"""Brief inputs that arrive late, or in disguise, against the totals that they must deliver."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import fitkit as fk

pytestmark = pytest.mark.slow
WAYS = pytest.mark.parametrize("way", [{}, {"noise": True, "demographic": False}])
DAYS = np.arange(400.0)
SEEN = '[observe]\ny = { value = "M", error = "normal", noise = "s" }\n'


def delivered(model, params, way, **options):
    """How much M holds at the end, to be compared at the accuracy of this way of simulating."""
    end = model.simulate(params, [0, 390], **options, **way).M.iloc[-1]
    return pytest.approx(end, rel=2e-3 if way else 2e-6)


def assert_steps_up(model, params, after, **columns):
    """Each likelihood sees M go from 0 to 100 between two values, with a normal error of 1."""
    times = np.arange(0, 61, 3.0)
    errors = np.random.default_rng(1).normal(size=len(times))
    table = {"day": times, "y": 100 * (times > after) + errors}
    series = fk.read_series(table | {k: f(times) for k, f in columns.items()}, counts=False)
    for likelihood in ("trajectory", "kalman"):
        found = fk.log_likelihood(model, series, params | {"s": 1}, likelihood)
        assert found == pytest.approx(stats.norm.logpdf(errors).sum(), abs=0.3)


@pytest.fixture(scope="module")
def driven():
    return fk.Model.from_toml(
        """covariates = ["u"]
        [states]
        M = { start = 0 }
        [flows]
        late = { to = "M", rate = "A * u(t - tau)" }
        above = { to = "M", rate = "B if u(t - tau) > 0.9 else 0" }
        excess = { to = "M", rate = "C * max(u(t - tau) - 0.9, 0)" }
        peak = { to = "M", rate = "D * exp(-((u - 0.5) / 0.01)^2)" }
        """
        + SEEN
    )


@WAYS
@pytest.mark.parametrize(
    ("term", "area"), [("A", 1), ("B", 0.2), ("C", 0.01), ("D", 0.02 * np.sqrt(np.pi))]
)
def test_a_spike_in_a_covariate_is_met_however_it_is_read(driven, term, area, way):
    spike = fk.read_series({"day": DAYS, "u": 1.0 * (DAYS == 100)}, counts=False)
    params = dict.fromkeys("ABCD", 0) | {term: 1000, "tau": 33.3}
    assert delivered(driven, params, way, covariates=spike) == 1000 * area


def test_a_fit_lands_on_a_threshold_in_a_lagged_covariate(driven):
    params = dict.fromkeys("ACD", 0) | {"B": 100 / 0.6, "tau": 10.45}
    assert_steps_up(driven, params, 25, u=lambda t: 1.0 * (t == 15))


@WAYS
@pytest.mark.parametrize(
    ("delay", "stretch"),
    [("5 + t / 5", 1.25), ("5 + X / 5", 1.25), ("t - 100 + (t - 200)^2 / 100", 2 / 2**0.5)],
)
def test_a_brief_visit_returns_through_a_delay_that_varies(delay, stretch, way):
    """N is 1,000 for a tenth of a day. The last delay reads that twice, once going backwards."""
    model = fk.Model.from_toml(
        f"""[flows]
        clock = {{ to = "X", rate = "1" }}
        deaths = {{ from = "N", rate = "d * N" }}
        echo = {{ to = "M", rate = "N(t - max({delay}, 0))" }}
        [events]
        arrive = {{ at = 49.95, change = {{ N = "1000" }} }}
        leave = {{ at = 50.05, change = {{ N = "0" }} }}"""
    )
    assert delivered(model, {"d": 0}, way, history=0) == 100 * stretch


@pytest.fixture(scope="module")
def cohort():
    return fk.Model.from_toml(
        """covariates = ["u"]
        [states]
        M = { start = 0 }
        [let]
        eggs = "(A / w if a < t < a + w else 0) + B * exp(-((t - a) / w)^2) / w / sqrt(pi)"
        [flows]
        maturing = { to = "M", rate = "develop(eggs, u / 200)" }
        """
        + SEEN
    )


@WAYS
@pytest.mark.parametrize("term", "AB")
def test_every_egg_of_a_brief_batch_matures(cohort, term, way):
    warmth = fk.read_series({"day": DAYS[::10], "u": 10 + 5 * np.sin(DAYS[::10] / 20)})
    params = {"A": 0, "B": 0, term: 1000, "a": 50.3, "w": 0.05}
    assert delivered(cohort, params, way, covariates=warmth) == 1000
    frame = pd.DataFrame([params] * 70).assign(a=np.linspace(10, 300, 70))
    ends = cohort.simulate_many(frame, [0, 390], covariates=warmth, **way)[:, 1, 0]
    np.testing.assert_allclose(ends, 1000, rtol=2e-3 if way else 2e-6)


def test_a_fit_sees_a_brief_batch_mature(cohort):
    params = {"A": 100, "B": 0, "a": 5.1, "w": 0.25}
    assert_steps_up(cohort, params, 25, u=lambda t: 10 + 0 * t)


def test_a_bell_that_shares_its_function_with_a_state_is_met():
    model = fk.Model.from_toml(
        '[flows]\nx = { to = "M", rate = "A * exp(-((t - 101.3) / w)^2 - M / K)" }'
    )
    params, way = {"A": 8000, "w": 0.05, "K": 3000}, {"noise": True, "demographic": False}
    assert delivered(model, params, way, history=0) == 3000 * np.log1p(400 * np.pi**0.5 / 3000)


@pytest.mark.parametrize("term", "AB")
def test_a_pulse_in_a_written_history_is_kept_however_brief(term):
    pulse = "(A / w if -a < t < w - a else 0) + B * exp(-((t + a) / w)^2) / w / sqrt(pi)"
    model = fk.Model.from_toml(
        f"""[states]
        N = {{ start = 0, history = "{pulse}" }}
        M = {{ start = 0 }}
        [flows]
        deaths = {{ from = "N", rate = "d * N" }}
        echo = {{ to = "M", rate = "N(t - 15)" }}
        """
        + SEEN
    )
    params = {"A": 0, "B": 0, term: 100, "a": 5.1313, "w": 3e-4, "d": 0}
    for way in ({}, {"noise": True, "demographic": False}):
        assert delivered(model, params, way) == 100
    assert_steps_up(model, params, 10)


def test_a_window_in_a_state_that_counts_the_time_is_reported():
    model = fk.Model({"X": "1", "M": "1 if 77 < X < 77.1 else 0"})
    with pytest.warns(fk.FitkitWarning, match="reads the time from a state"):
        model.simulate({}, [0, 400], 0)


@pytest.mark.parametrize("floor", [0.1, 0.001])
def test_the_eggs_of_a_whole_winter_mature_at_once(floor):
    """Whoever has matured by a time is whoever had entered one development before it."""
    model = fk.Model.from_toml(
        """covariates = ["u"]
        [states]
        M = { start = 0 }
        X = { start = 10 }
        [flows]
        fading = { from = "X", rate = "0.003 * X" }
        maturing = { to = "M", rate = "develop(X, max(u - 10, floor) / 300)" }
        """
        + SEEN
    )
    days, fine = np.arange(731.0), np.linspace(-400, 730, 1_130_001)
    warmth, weeks = 15 + 10 * np.cos(days / 58), days[::7]
    speed = np.maximum(np.interp(fine, days, warmth) - 10, floor) / 300
    developed = integrate.cumulative_trapezoid(speed, fine, initial=0)
    entered = np.interp(np.interp(weeks, fine, developed) - 1, developed, fine)
    laid = 10 * entered.clip(max=0) - 10 * np.expm1(-0.003 * entered.clip(0)) / 0.003
    matured, seen = laid - laid[0], np.full(len(days), np.nan)
    seen[::7] = matured
    series = fk.read_series({"day": days, "u": warmth, "y": seen}, counts=False)
    params = {"floor": floor, "s": 30}
    for way, error in (({}, 2e-6), ({"noise": True, "demographic": False}, 5e-4)):
        path = model.simulate(params, weeks, covariates=series, **way).M
        np.testing.assert_allclose(path, matured, atol=error * matured[-1])
    best = len(weeks) * stats.norm.logpdf(0, 0, 30)
    assert fk.log_likelihood(model, series, params, "kalman") == pytest.approx(best, abs=0.3)
