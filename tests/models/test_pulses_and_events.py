"""Pulses, events and starts in simulations, against closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fitkit as fk
from fitkit._internals import internals
from fitkit.forecasting._conditions import future_table
from fitkit.kernels._adaptive import errors_grow
from fitkit.kernels._past import Course, level_past
from fitkit.models._priors import Scales, default_prior
from fitkit.models._values import one_set

# N has every kind of input, and M adds up what N was a delay ago.
TEXT = """
covariates = ["u"]
[states]
N = { start = "N0" }
M = { start = "0" }
[flows]
pulse = { to = "N", rate = "A / w if t > a and t < a + w else 0" }
bell = { to = "N", rate = "B * exp(-((t - a) / w)^2 / 2) / (w * sqrt(2 * pi))" }
supply = { to = "N", rate = "u" }
deaths = { from = "N", rate = "d * N" }
echo = { to = "M", rate = "b * N(t - tau)" }
[events]
harvest = { at = "when", every = 50, change = { N = "N * (1 - h)" } }
dose = { column = "added", change = { N = "N + added" } }
"""
QUIET = {
    "N0": 0,
    "A": 0,
    "B": 0,
    "a": 100.3,
    "w": 0.05,
    "d": 0,
    "b": 1,
    "tau": 15,
    "when": 1e4,
    "h": 0,
}
DAYS = np.arange(366.0)
WAYS = [{}, {"noise": True, "demographic": False}]


@pytest.fixture(scope="module")
def model():
    return fk.Model.from_toml(TEXT)


def inputs(u=0.0, added=0.0):
    return fk.read_series({"day": DAYS, "u": u + 0 * DAYS, "added": added + 0 * DAYS}, counts=False)


def run(model, times, history=None, covariates=None, way=(), **params):
    return model.simulate(
        QUIET | params, times, history, covariates=covariates or inputs(), **dict(way)
    )


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("spacing", [1, 60, 360])
@pytest.mark.parametrize("kind", ["square", "bell", "covariate"])
def test_a_brief_input_and_its_echo_are_met_at_any_spacing(model, kind, spacing, way):
    d, w = 0.01, QUIET["w"]
    given, factor = {
        "square": ({"A": 1000}, np.exp(d * 100.3) * np.expm1(d * w) / (d * w)),
        "bell": ({"B": 1000}, np.exp(d * 100.3 + (d * w) ** 2 / 2)),
        "covariate": (
            {"covariates": inputs(u=1000 * (DAYS == 200))},
            np.exp(d * 200) * (np.sinh(d / 2) / (d / 2)) ** 2,
        ),
    }[kind]
    end = run(model, range(0, 361, spacing), way=way, d=d, **given).iloc[-1]
    exact = 1000 * factor * np.exp(-d * 360), 1000 * (1 - factor * np.exp(-d * 345)) / d
    np.testing.assert_allclose(end, exact, rtol=2e-3 if way else 1e-6)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("width", [0.1, 0.005])
@pytest.mark.parametrize("at", [-5.13, -9.7717, -0.31])
def test_a_pulse_in_a_history_function_is_kept(model, at, width, way):
    def square(t):
        return {"N": 100 / width if at < t < at + width else 0}

    def bell(t):
        return {"N": 100 * np.exp(-(((t - at) / width * 2) ** 2)) * 2 / width / np.sqrt(np.pi)}

    for history in (square, bell):
        total = run(model, [0, 20], history, way=way).M.iloc[-1]
        assert total == pytest.approx(100, rel=2e-3 if way else 1e-6)


@pytest.mark.parametrize("way", WAYS)
def test_harvests_at_each_sets_own_times_return_through_the_delay(model, way):
    times, firsts = np.arange(0, 201, 10.0), [0, 20, 33.3, 199.9, 200]
    frame = pd.DataFrame([QUIET | {"N0": 800, "h": 0.5, "when": x} for x in firsts])
    paths = model.simulate_many(frame, times, covariates=inputs(), **way)
    for first, path in zip(firsts, paths, strict=True):
        harvests = first + 50 * np.arange(5)
        level = 800 * 0.5 ** (harvests < times[:, None]).sum(axis=1)
        missing = (times[:, None] - 15 - harvests).clip(0) @ (400 * 0.5 ** np.arange(5))
        np.testing.assert_allclose(path, np.c_[level, 800 * times - missing], rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("way", WAYS)
def test_a_protocol_gives_each_dose_and_leaves_no_population_below_zero(model, way):
    doses = inputs(added=30.0 * (DAYS == 10) - 100.0 * (DAYS == 20) + 7.0 * (DAYS == 25))
    path = run(model, [0, 10, 11, 20, 21, 40], covariates=doses, way=way)
    np.testing.assert_allclose(path.N, [0, 0, 30, 30, 0, 7], atol=1e-9)


def test_individuals_are_thinned_binomially_and_doses_rounded_at_random(model):
    frame = pd.DataFrame([QUIET | {"N0": 40, "h": 0.3, "when": 1.5}] * 2000)
    doses = inputs(added=2.25 * (DAYS == 3))
    n = model.simulate_many(frame, [0, 2, 4], covariates=doses, noise=True, seed=1)[..., 0]
    assert n[:, 1].mean() == pytest.approx(28, abs=0.25)
    assert n[:, 1].var() == pytest.approx(40 * 0.3 * 0.7, rel=0.12)
    assert set(n[:, 2] - n[:, 1]) == {2, 3}
    assert (n[:, 2] - n[:, 1]).mean() == pytest.approx(2.25, abs=0.04)


def test_arguments_come_before_params_and_params_before_the_model(model):
    def start_and_history(history=None, way=(), **params):
        path = run(model, [0, 1], history, way=way, **{"N0": 5} | params)
        return pytest.approx([path.N[0], path.M[1]])

    assert start_and_history() == [5, 5]
    assert start_and_history({"N": 2}) == [5, 2]
    assert start_and_history(N_start=7) == [7, 7]
    assert start_and_history(N_start=7, N_history=3) == [7, 3]
    assert start_and_history({"N": 2}, {"start": {"N": 9}}, N_start=7, N_history=3) == [9, 2]
    frame = pd.DataFrame([QUIET] * 2).drop(columns="N0")
    paths = model.simulate_many(frame.assign(N_start=[3, 4]), [0, 1], covariates=inputs())
    np.testing.assert_allclose(paths[:, 1], [[3, 3], [4, 4]])
    with pytest.raises(fk.ModelError, match="needs a value for N0"):
        model.simulate_many(frame, [0, 1], covariates=inputs())


@pytest.mark.slow
def test_a_history_expression_differs_by_set():
    curve = 'N = { start = "N0", history = "N0 * exp(t / 10) if t > -a else 0" }'
    model = fk.Model.from_toml(TEXT.replace('N = { start = "N0" }', curve))
    frame = pd.DataFrame([QUIET] * 20).assign(N0=np.arange(1, 21), a=np.linspace(0.5, 14, 20))
    totals = model.simulate_many(frame, [0, 15], covariates=inputs())[:, 1, 1]
    np.testing.assert_allclose(totals, -10 * frame.N0 * np.expm1(-frame.a / 10), rtol=1e-6)


def test_a_state_with_no_start_or_history_is_named():
    with pytest.raises(fk.ModelError, match="no value for N"):
        fk.Model({"N": "-d * N"}).simulate({"d": 1}, [0, 1])


def test_errors_are_said_to_grow_only_in_chaos():
    system = internals(fk.models.get("nicholson"))
    names = system.dynamic_parameters
    rates = ({"P": p * np.e, "N0": 100, "delta": 6, "tau": 1} for p in (25, 51.5))
    sets = np.vstack([one_set(system, x, names) for x in rates])
    past = level_past(np.full((1, 1), 100.0), np.full((2, 1), 100.0))
    assert errors_grow(system, sets, past, Course(np.array([0, 400.0]))).tolist() == [False, True]


def test_attractors_refuse_events():
    harvested = fk.Model.from_toml(
        '[flows]\nx = { from = "N", rate = "d * N" }\n'
        '[events]\ny = { at = 1, change = { N = "0" } }'
    )
    with pytest.raises(fk.ModelError, match="has events"):
        fk.find_attractor(harvested, {"d": 1})


def test_a_forecast_keeps_the_dose_that_followed_the_last_count(model):
    system = internals(model)
    fitted = np.array([[0, 1, 4], [10, 1, 5], [12, 1, 6]], float)[
        :, [0, *(1 + ["u", "added"].index(x) for x in system.covariates)]
    ]
    column = 1 + system.covariates.index("added")

    def doses(**future):
        series = fk.read_series({"day": [10, 12, 15, 20], "u": [1.0] * 4} | future, counts=False)
        table = future_table(system, fitted, series, 10, 20)
        return {row[0]: row[column] for row in table if row[column] and row[0] >= 10}

    assert doses() == {10: 5, 12: 6}
    assert doses(added=[np.nan, 0, 8, 0]) == {10: 5, 15: 8}


def test_a_forecast_with_a_protocol_can_still_look_back_on_the_covariates(model):
    system = internals(model)
    column, fitted = 1 + system.covariates.index("u"), np.zeros((3, 3))
    fitted[:, 0], fitted[:, column] = [0, 5, 10], [7, 8, 9]
    future = fk.read_series({"day": [10, 15, 20], "u": [9.0, 2.0, 3.0]}, counts=False)
    assert future_table(system, fitted, future, 10, 20)[:, column].tolist() == [7, 8, 9, 2, 3]


@pytest.mark.slow
def test_a_state_may_be_changed_by_events_alone():
    model = fk.Model.from_toml(
        '[states]\nC = { start = 0 }\n[flows]\nx = { to = "N", rate = "1 - N / 50" }\n'
        '[events]\ny = { at = 7, change = { N = "N / 2", C = "C + N / 2" } }'
    )
    np.testing.assert_allclose(model.simulate({}, [0, 7, 9], {"N": 50}).C, [0, 0, 25])
    with pytest.warns(fk.FitkitWarning, match="left alone"):
        assert not any("no positive" in note for note in model.stability({}).notes)


@pytest.mark.slow
def test_a_high_power_of_a_wave_is_a_train_of_pulses():
    model = fk.Model({"N": "((1 - cos(2 * pi * t)) / 2)^400"})
    area = stats.binom.pmf(400, 800, 0.5)
    assert model.simulate({}, [0, 30], 0).N.iloc[-1] == pytest.approx(30 * area, rel=1e-6)


@pytest.mark.parametrize(
    ("rate", "dated"),
    [("A if t < t0 else 0", True), ("A * exp(-(t - t0)^2)", True), ("A * cos(t - t0)", False)],
)
def test_the_default_prior_of_a_date_covers_the_record(rate, dated):
    system = internals(fk.Model({"N": f"({rate}) - d * N"}))
    date = replace(system.parameters[system.parameter_names.index("t0")], unit={"time": 1.0})
    prior = default_prior(date, system, Scales(10, 80, 100, 10, first=1900))
    assert ((prior.low, prior.high) == (1900, 1980)) is dated


@pytest.mark.slow
def test_a_gamma_delay_feels_an_event_and_a_pulse_in_the_history():
    model = fk.Model.from_toml(
        '[flows]\necho = { to = "M", rate = "gamma_delay(N, 0, tau, 3)" }\n'
        'deaths = { from = "N", rate = "d * N" }\n'
        '[events]\nx = { at = 2, change = { N = "N + 10" } }'
    )
    path = model.simulate(
        {"tau": 6, "d": 0}, [0, 9], lambda t: {"N": 1e4 * (-3.01 < t < -3), "M": 0}
    )
    delay = stats.gamma(3, scale=2)
    pulse = 100 * (delay.cdf(12.005) - delay.cdf(3.005))
    step = 10 * (7 * delay.cdf(7) - 6 * stats.gamma(4, scale=2).cdf(7))
    assert path.M.iloc[-1] == pytest.approx(pulse + step, rel=1e-6)


@pytest.mark.slow
def test_in_discrete_time_a_dose_waits_for_the_next_step():
    model = fk.Model.from_toml(
        'time_step = 1\n[flows]\necho = { to = "M", rate = "N(t - 2)" }\n'
        'deaths = { from = "N", rate = "N / 2" }\n'
        '[events]\nx = { column = "added", change = { N = "N + added" } }'
    )
    doses = fk.read_series({"day": [0, 1.5, 3, 9], "added": [0, 16, 0, 0]}, counts=False)
    path = model.simulate({}, range(7), 0, covariates=doses)
    np.testing.assert_allclose(path.N, [0, 0, 0, 8, 4, 2, 1])
    np.testing.assert_allclose(path.M, [0, 0, 0, 0, 0, 16, 24])


@pytest.mark.slow
def test_a_switch_that_cannot_be_located_is_reported():
    model = fk.Model({"N": "(1 if t > N else 0) - d * N"})
    with pytest.warns(fk.FitkitWarning, match="mixes t with the states"):
        model.simulate({"d": 0.1}, [0, 1], 5)
