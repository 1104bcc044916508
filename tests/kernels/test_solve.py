"""The solvers, against a method of steps that shares nothing with them."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import PchipInterpolator

import fitkit as fk
from fitkit.kernels import _adaptive
from fitkit.kernels._adaptive import integrate
from fitkit.kernels._aligned import solve_aligned, suits
from fitkit.kernels._past import Course, level_past, piecewise_past
from fitkit.models._catalogue import system_of
from fitkit.models._values import many_sets, one_set

TIMES = np.arange(0, 121, 2.0)


def method_of_steps(change, history, start, width, times):
    """`change(t, now, past)` solved piece by piece, each no wider than the shortest delay."""
    pieces, state = [], np.atleast_1d(start).astype(float)

    def past(time):
        # A piece that reads the history reads it up to and including its own end.
        if not pieces or time < -1e-12:
            return np.atleast_1d(history(time))
        return pieces[min(max(int(time / width), 0), len(pieces) - 1)](time)

    while len(pieces) * width < times[-1]:
        ends = len(pieces) * width, (len(pieces) + 1) * width
        piece = solve_ivp(
            change, ends, state, "DOP853", args=(past,), rtol=1e-12, atol=1e-12, dense_output=True
        )
        pieces.append(piece.sol)
        state = piece.y[:, -1]
    return np.array([past(time) for time in times])


def blowflies(P, N0, delta, tau):
    def change(t, now, past):
        parents = past(t - tau) if tau else now
        return P * parents * np.exp(-parents / N0) - delta * now

    return change


def error(found, exact):
    return (np.abs(np.asarray(found) - exact).max(axis=0) / np.abs(exact).max(axis=0)).max()


@pytest.mark.parametrize(
    ("tau", "history", "start", "end"),
    [
        pytest.param(14.8, 1000, 1000, 360, id="level history"),
        pytest.param(14.8, 0, 1000, 120, id="history jumps at the start"),
        pytest.param(0.0, 1000, 1000, 120, id="zero delay"),
        pytest.param(0.04, 1000, 1000, 24, id="delay shorter than a step"),
        pytest.param(0.011, 0, 1000, 24, id="short delay and a jump"),
        pytest.param(14.8, lambda t: 900 + 400 * np.sin(t / 2), 900, 120, id="history function"),
    ],
)
def test_matches_the_method_of_steps(nicholson, flies, tau, history, start, end):
    params, times = flies | {"tau": tau}, np.linspace(0, end, 181)
    earlier = history if callable(history) else lambda t: history
    exact = method_of_steps(blowflies(**params), earlier, start, tau or end, times)
    assert error(nicholson.simulate(params, times, history, start=start), exact) < 1e-6


def test_steps_may_be_longer_than_the_delay(nicholson, flies):
    params, times = flies | {"tau": 0.04}, np.linspace(0, 24, 13)
    exact = method_of_steps(blowflies(**params), lambda t: 1000, 1000, 0.04, times)
    sets, level = one_set(system_of(nicholson), params, []), np.array([[1000.0]])
    paths = integrate(
        system_of(nicholson), sets, level_past(level, level), Course(times), 1e-9, most_steps=300
    )
    assert error(paths.values[0], exact) < 1e-6  # in under half as many steps as delays


def test_a_delay_may_outgrow_the_history_and_the_ring(nicholson, flies, monkeypatch):
    """The history is stored for one day, and the first ring holds 256 of a delay's 1,000 steps."""
    system, level, retries = system_of(nicholson), np.array([[1000.0]]), []
    take = _adaptive._take
    monkeypatch.setattr(_adaptive, "_take", lambda *given: retries.append(given) or take(*given))
    inputs = system, one_set(system, flies, []), level_past(level, level), Course(TIMES)
    paths = integrate(*inputs, 1.0, fixed_step=14.8 / 1000)
    exact = method_of_steps(blowflies(**flies), lambda t: 1000, 1000, 14.8, TIMES)
    assert len(retries) == 1
    assert error(paths.values[0], exact) < 1e-8


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-9])
def test_a_batch_meets_rtol(nicholson, flies, rtol):
    sets = pd.DataFrame(np.random.default_rng(1).uniform(0.6, 1.1, (70, 4)), columns=[*flies])
    sets *= pd.Series(flies)
    found = nicholson.simulate_many(sets, TIMES, 1000, rtol=rtol)
    for row in (0, 33, 69):
        params = sets.iloc[row]
        exact = method_of_steps(blowflies(**params), lambda t: 1000, 1000, params["tau"], TIMES)
        assert error(found[row], exact) < rtol
        # A set's result does not depend on those in the other lanes.
        assert error(found[row], nicholson.simulate(params, TIMES, 1000, rtol=rtol).values) < 1e-12


@pytest.mark.parametrize("solver", ["aligned", "adaptive"])
def test_order_of_convergence_is_above_four(nicholson, flies, solver):
    system, level = system_of(nicholson), np.array([[1000.0]])
    inputs = system, one_set(system, flies, []), level_past(level, level), Course(TIMES)
    exact = method_of_steps(blowflies(**flies), lambda t: 1000, 1000, 14.8, TIMES)
    steps = np.array([32, 64, 128, 256])

    def integrate_aligned(system, sets, past, course, count):
        out, rows, ladder = np.empty((1, len(TIMES), 1)), np.array([0]), (count,)
        solve_aligned(system, sets, system.delays(sets), rows, past, course, 1e-6, out, ladder)
        return out

    errors = [
        error(integrate_aligned(*inputs, count)[0], exact)
        if solver == "aligned"
        else error(integrate(*inputs, 1.0, fixed_step=14.8 / count).values[0], exact)
        for count in steps
    ]
    assert 4.3 < -np.polyfit(np.log(steps), np.log(errors), 1)[0] < 6


def test_delayed_logistic():
    def change(t, now, past):
        return 0.2 * now * (1 - past(t - 9) / 500)

    found = fk.models.get("hutchinson").simulate({"r": 0.2, "K": 500, "tau": 9}, TIMES, 100)
    assert error(found, method_of_steps(change, lambda t: 100, 100, 9, TIMES)) < 1e-6


def test_long_steps_at_rest_do_not_start_a_cycle_of_their_own():
    model, times = fk.models.get("hutchinson"), np.append(0, np.linspace(400, 800, 200))
    sets, level = one_set(system_of(model), {"r": 0.3, "K": 100, "tau": 1}, []), np.array([[50.0]])
    paths = integrate(system_of(model), sets, level_past(level, level), Course(times), 1e-7)
    assert paths.values[0, 1:] == pytest.approx(100, rel=1e-5)


def test_two_species_with_two_delays(two_species, hosts_and_wasps):
    def change(t, now, past):
        (hosts, wasps), parents, attacked = now, past(t - 4)[0], past(t - 2).prod()
        births = 2 * parents * np.exp(-parents / 2000)
        return [births - 0.2 * hosts - 0.0004 * hosts * wasps, 0.0004 * attacked - 0.5 * wasps]

    found = two_species.simulate(hosts_and_wasps, TIMES, {"H": 800, "W": 100})
    assert list(found.columns) == ["H", "W"]
    assert error(found, method_of_steps(change, lambda t: [800, 100], [800, 100], 2, TIMES)) < 1e-6


@pytest.mark.parametrize("history", ["level", "knots"])
@pytest.mark.parametrize("delays", [1, 2])
def test_the_two_solvers_agree_whatever_the_delays(
    nicholson, flies, two_species, hosts_and_wasps, delays, history
):
    """Among the pairs of delays are equal ones, whole ratios, and either one the longer."""
    model, centre = (nicholson, flies) if delays == 1 else (two_species, hosts_and_wasps)
    random, system = np.random.default_rng(2), system_of(model)
    frame = pd.DataFrame(random.uniform(0.7, 1.3, (60, len(centre))), columns=[*centre])
    frame *= pd.Series(centre)
    if delays == 2:
        frame["lambda"] = frame["tau"] * [1, 0.5, 2, 0.25, 0.02, *random.uniform(0.1, 3, 55)]
    sets, edges = many_sets(system, frame, []), np.array([-40, -17, -9.5, -4, -3, -1.2, 0])
    curve = PchipInterpolator(edges, random.uniform(200, 1500, (len(edges), delays)))
    starts = np.tile(curve(0), (len(sets), 1))
    past = level_past(starts, starts)
    if history == "knots":
        past = piecewise_past(lambda times: curve(times)[None], edges, starts)
    exact = integrate(system, sets, past, Course(TIMES), 1e-12).values
    lags, found = system.tabulate(system.distinct_delays, sets), np.empty_like(exact)
    assert suits(system, lags, past, Course(TIMES)).all()

    def solve(rows):
        assert not len(solve_aligned(system, sets, lags, rows, past, Course(TIMES), 1e-6, found))
        return found.copy()

    together = solve(np.arange(len(sets)))
    assert max(map(error, together, exact)) < 1e-6
    assert max(error(solve(np.array([row]))[row], together[row]) for row in range(8)) < 1e-12


def test_gamma_delay_covariate_and_switch_in_time():
    text = "gamma_delay(b * N / (1 + N), tau, 3, 2) - (m if t < 31 else 2 * m) * food * N"
    food = fk.read_series(pd.DataFrame({"day": [0, 50, 120], "food": [1.0, 2.0, 0.5]}))

    def change(t, now, past):
        population, first, second = now
        parents = past(t - 5)[0]
        deaths = (0.1 if t < 31 else 0.2) * np.interp(t, [0, 50, 120], [1, 2, 0.5]) * population
        return [second - deaths, (parents / (1 + parents) - first) / 1.5, (first - second) / 1.5]

    exact = method_of_steps(change, lambda t: [3], [3, 0.75, 0.75], 5, TIMES)[:, :1]
    model = fk.Model({"N": text}, covariates=["food"])
    found = model.simulate({"b": 1, "tau": 5, "m": 0.1}, TIMES, 3, covariates=food)
    assert error(found, exact) < 1e-6


def test_time_need_not_start_at_zero(nicholson, flies):
    late = nicholson.simulate(flies, TIMES + 1900, 1000)
    assert late.index[0] == 1900
    assert error(late, nicholson.simulate(flies, TIMES, 1000).values) < 1e-6


def test_a_blow_up_is_an_error_with_advice(nicholson, flies):
    with pytest.raises(
        fk.SolverError, match=r"blew up.* after t = \d+\. .*\bN\b.*\. Check the signs"
    ):
        nicholson.simulate(flies | {"N0": -600}, TIMES, 1000)


def test_a_batch_survives_a_blow_up(nicholson, flies):
    sets = pd.DataFrame([flies, flies | {"N0": -600}, flies])
    with pytest.warns(fk.FitkitWarning, match=r"1 of 3 solutions \(at positions 1\) blew up"):
        found = nicholson.simulate_many(sets, TIMES, 1000)
    assert np.isnan(found[:, -1, 0]).tolist() == [False, True, False]


def test_says_when_chaos_defeats_rtol(nicholson):
    params = {"P": 51.5 * np.e, "N0": 1, "delta": 6, "tau": 1}
    with pytest.warns(fk.FitkitWarning, match="could not be brought within rtol"):
        nicholson.simulate(params, np.arange(400), 1)


@pytest.mark.slow
def test_a_processor_without_wide_registers_gives_the_same(nicholson, flies):
    """numba's generic target has neither AVX nor fused multiply-add."""
    code = f"""import fitkit as fk
print(*fk.models.get("nicholson").simulate({flies}, range(0, 121, 2), 1000)["N"])"""
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment)
    assert (
        error(np.array(printed.split(), float), nicholson.simulate(flies, TIMES, 1000)["N"]) < 1e-11
    )


@pytest.mark.slow
def test_a_smooth_season_takes_fixed_steps_unless_it_is_brief():
    model = fk.Model({"N": "b * exp(a * (cos(w * t) - 1)) - d * N(t - tau)"})
    system, times = system_of(model), 1000 + TIMES
    mild = {"b": 1, "a": 1, "w": 0.2, "d": 0.1, "tau": 10}
    sets = many_sets(system, pd.DataFrame([mild, mild | {"a": 1e6}]), ())
    past, found = level_past(*np.ones((2, 2, 1))), np.empty((2, len(times), 1))
    lags, rows = system.delays(sets), np.arange(2)
    assert suits(system, lags, past, Course(times)).all()
    assert solve_aligned(system, sets, lags, rows, past, Course(times), 1e-6, found) == [1]

    def change(t, now, earlier):
        return np.exp(np.cos(0.2 * (1000 + t)) - 1) - 0.1 * earlier(t - 10)

    exact = method_of_steps(change, lambda t: 1.0, 1.0, 10, TIMES)
    assert np.abs(found[0] - exact).max() < 1e-6 * exact.max()
