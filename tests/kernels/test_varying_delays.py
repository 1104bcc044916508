"""Delays that vary, against exact solutions and against answers got another way."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import lambertw

import fitkit as fk

E = np.e


def state_dependent_logarithm(t):
    third = (E / (3 - np.log(np.maximum(t, E**2)))) ** E
    return np.select([t <= E, t <= E**2], [t, np.exp(t / E)], third)


def state_dependent_root(t):
    return np.where(t <= 2, np.sqrt(t), t / 4 + 0.5 + (1 - 0.5**0.5) * np.sqrt(t))


def pantograph(t):
    terms = np.cumprod([1.0, *((0.5**k - 2) / (k + 1) for k in range(60))])
    return np.polynomial.polynomial.polyval(t, terms)


# Most are of the kinds that Paul (1994) and Enright and Hayashi (1997) collect.
# The equations, the span, the history, the start if it differs, and the exact solution.
PROBLEMS = {
    "vanishes at one time": (
        {"y": "1 - y(exp(1 - 1 / t))"}, (0.1, 10), np.log, None, np.log,
    ),
    "time, into the history": (
        {"y": "(t - 1) / t * y(t - log(t) - 1) * y"}, (1, 3), 1, None,
        lambda t: np.exp(t - np.log(t) - 1),
    ),
    "vanishes at the start": (
        {"y": "y(t / (1 + 2 * t)^2)^((1 + 2 * t)^2)"}, (0, 1), 1, None, np.exp,
    ),
    "pantograph": ({"y": "y(t / 2) - 2 * y"}, (0, 3), 1, None, pantograph),
    "state, with breakpoints": (
        {"y": "y * y(t - (t - log(y))) / t"}, (1, 10), 1, None, state_dependent_logarithm,
    ),
    "state, with a root": (
        {"y": "y(t - (t - y + sqrt(2) - 1)) / (2 * sqrt(t))"}, (1, 5), 1, None,
        state_dependent_root,
    ),
    "state, into the history": (
        {"y": "cos(t) * y(t - (t - y + 2))"}, (0, 50), 1, None, lambda t: 1 + np.sin(t),
    ),
    "state, with a jump": (
        {"y": "y(t - (t - y))"}, (2, 5.5), 0.5, 1,
        lambda t: np.select(
            [t <= 4, t <= 4 + 2 * np.log(2)],
            [t / 2, 2 * np.exp(t / 2 - 2)],
            4 - 2 * np.log(1 + 4 + 2 * np.log(2) - np.maximum(t, 4)),
        ),
    ),
    "two states": (
        {"y": "z", "z": "-z(t - (t - exp(1 - z))) * z^2 * exp(1 - z)"}, (0.1, 5),
        lambda t: [np.log(t), 1 / t], None, np.log,
    ),
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_problem_with_an_exact_solution_meets_rtol(name):
    equations, span, history, start, exact = PROBLEMS[name]
    model, times = fk.Model(equations), np.linspace(*span, 101)
    for rtol in (1e-3, 1e-6, 1e-9):
        found = model.simulate({}, times, history, start=start, rtol=rtol)["y"]
        assert np.abs(found - exact(times)).max() < rtol * np.abs(exact(times)).max()


@pytest.fixture(scope="module")
def moving():
    return fk.Model({"y": "a - b * y(t - c - d * y - e * sin(w * t))"})


STILL = dict.fromkeys("abcdew", 0.0)


def test_a_delay_that_does_not_move_gives_the_steps_of_a_fixed_one(moving):
    found = moving.simulate(STILL | {"b": 1, "c": 1}, [0, 1, 2, 3], 1, rtol=1e-9)["y"]
    assert found.tolist() == pytest.approx([1, 0, -1 / 2, -1 / 6], abs=1e-9)


def test_the_time_that_is_read_may_move_backwards(moving):
    times = np.linspace(0, 4, 30)
    found = moving.simulate(STILL | {"b": -1, "c": 7, "e": 2, "w": 3}, times, lambda t: t)["y"]
    exact = times**2 / 2 - 7 * times + 2 / 3 * (np.cos(3 * times) - 1)
    assert found.tolist() == pytest.approx(exact, abs=2e-5)


def test_a_history_is_extended_when_a_state_lengthens_the_delay(moving):
    # y' = 1 - (t - 1 - 3 y), while that time is in the history.
    times = np.linspace(0, 1, 11)
    found = moving.simulate(STILL | {"a": 1, "b": 1, "c": 1, "d": 3}, times, lambda t: t)["y"]
    assert found.tolist() == pytest.approx(times / 3 + 5 / 9 * np.expm1(3 * times), abs=1e-5)


def test_a_delay_that_goes_negative_is_an_error_that_says_when(moving):
    values = STILL | {"a": 1, "c": 2.5, "d": -1}
    with pytest.raises(fk.SolverError, match=r"went negative after t = 2\."):
        moving.simulate(values, range(5), 0)
    with pytest.warns(fk.FitkitWarning, match="went negative"):
        paths = moving.simulate_many(pd.DataFrame([values, values | {"d": 1}]), range(5), 0)
    assert np.isnan(paths[:, -1, 0]).tolist() == [True, False]


def test_stability_freezes_the_delay_at_the_equilibrium(moving):
    values = {"a": 2, "b": 1, "c": 0.3, "d": 0.4, "e": 0.2, "w": 1, "t": np.pi / 2}
    assert moving.stability(values).root == pytest.approx(lambertw(-1.3) / 1.3)
    with pytest.raises(fk.ModelError, match="is negative"):
        moving.stability(values | {"d": -1})


def temperatures(times, warmth):
    return fk.read_series(pd.DataFrame({"temp": warmth}, times))


FLIES = {"P": 4, "delta": 0.2, "N0": 600, "T0": 10, "D": 170}
NOISE = {"sigma_p": 0.3, "sigma_d": 0.2, "sigma_y": 0.05}


@pytest.mark.slow
def test_development_neither_makes_nor_loses_individuals():
    # One enters each day, so those who have matured are the time at which the latest entered.
    model = fk.Model(
        {"A": "develop(1, max(temp - 10, 1) / 50)", "B": "develop(t, 0.2 + 0.1 * sin(t))"}
        | {"C": "temp(t - 2.5)"},
        covariates=["temp"],
    )
    days = np.arange(-40.0, 41)
    warmth = 17 + 8 * np.sin(days / 3)
    fine = np.linspace(-40, 40, 800_001)
    middles = (fine[1:] + fine[:-1]) / 2

    def entered(rates):
        total = np.append(0, np.cumsum(rates)) * 1e-4
        return np.interp(np.interp(days[40:], fine, total) - 1, total, fine)

    first = entered(np.maximum(np.interp(middles, days, warmth) - 10, 1) / 50)
    second = entered(0.2 + 0.1 * np.sin(middles)) ** 2 / 2
    third = np.interp(days[40:] - 2.5, fine[1:], np.interp(middles, days, warmth).cumsum() * 1e-4)
    found = model.simulate({}, days[40:], 0, covariates=temperatures(days, warmth))
    for name, exact in zip("ABC", (first, second, third), strict=True):
        assert np.abs(found[name] - exact + exact[0]).max() < 1e-6 * np.ptp(exact)


def warmed(seed):
    days = np.arange(0.0, 301, 2)
    weather = temperatures(days, 22 + 5 * np.sin(days / 15))
    model, random = fk.models.get("degree-days"), np.random.default_rng(seed)
    path = model.simulate(FLIES | NOISE, days, 1000, noise=True, seed=seed, covariates=weather)["N"]
    counts = random.poisson(path * random.gamma(400, 1 / 400, len(days)))
    return model, weather, fk.read_series(weather.to_frame().assign(adults=counts))


@pytest.fixture(scope="module")
def culture():
    return warmed(1)


@pytest.mark.slow
def test_the_simulator_without_noise_follows_the_solver(culture):
    model, weather, _ = culture
    values, days = FLIES | {"sigma_p": 0, "sigma_d": 0}, range(120)
    exact = model.simulate(values, days, 1000, covariates=weather)["N"]
    quiet = model.simulate(values, days, 1000, covariates=weather, noise=True, demographic=False)
    assert np.abs(quiet["N"] - exact).max() < 2e-3 * exact.max()
    for noise in (False, True):
        with pytest.raises(fk.SolverError, match=r"rate of development|past its limit"):
            model.simulate(values | {"T0": 18}, days, 1000, covariates=weather, noise=noise)


@pytest.mark.slow
def test_the_filters_agree_on_a_temperature_driven_culture(culture):
    model, _, series = culture

    def height(name, **changes):
        return fk.log_likelihood(model, series, FLIES | NOISE | changes, name, score_from=40)

    heights = {name: height(name) for name in ("kalman", "skewed", "particle")}
    assert np.ptp([*heights.values()]) < 5, heights
    # The same delay at the mean temperature, but one that follows it less closely.
    assert height("kalman", T0=0, D=170 * 22 / 12) < heights["kalman"] - 20
    for name in heights:
        with pytest.warns(fk.FitkitWarning, match="fails at these values"):
            assert fk.log_likelihood(model, series, FLIES | NOISE | {"T0": 18}, name) == -np.inf


@pytest.mark.slow
def test_temperature_driven_cultures_are_recovered():
    fits = [fk.fit(*warmed(seed)[::2]).summary()["estimate"] for seed in (1, 2, 3)]
    assert (sum(fits) / 3)[list(FLIES)].to_dict() == pytest.approx(FLIES, rel=0.1)


@pytest.mark.slow
def test_a_steady_temperature_gives_the_fixed_delay(culture):
    model, fixed = culture[0], fk.models.get("nicholson")
    same = {"P": 4, "delta": 0.2, "N0": 600, "tau": 170 / 12}
    assert model.stability(FLIES | {"temp": 22}).root == pytest.approx(fixed.stability(same).root)
    series = fk.read_series(culture[2].to_frame().assign(temp=22.0))
    found = fk.log_likelihood(model, series, FLIES | NOISE, step=1)
    exact = fk.log_likelihood(fixed, series.select("adults"), same | NOISE, step=1)
    assert found == pytest.approx(exact)


LATE = """
[states]
x = { signed = true, noise = "sigma" }
[flows]
change = { to = "x", rate = "-k * x" }
[observe]
seen = { value = "x(t - d)", noise = "sigma_y" }
"""


@pytest.mark.slow
def test_a_past_value_can_be_observed():
    model, times = fk.Model.from_toml(LATE), np.arange(60.0)
    seen = np.random.default_rng(1).normal(size=60)
    series = fk.read_series(pd.DataFrame({"seen": seen}, times))
    values = {"k": 0.5, "sigma": 1, "sigma_y": 0.5}
    # Seen late, a stationary process is the same process.
    late, prompt = (
        fk.log_likelihood(model, series, values | {"d": d}, "kalman", score_from=20, step=0.25)
        for d in (2.5, 0)
    )
    assert late == pytest.approx(prompt, abs=1e-4)
    values |= {"d": 2.3, "x_start": 3}
    mean = np.where(times < 2.3, 1, 3 * np.exp(-0.5 * (times - 2.3)))
    exact = (-2 * (seen - mean) ** 2 - np.log(0.5 * np.sqrt(2 * np.pi))).sum()
    assert fk.log_likelihood(model, series, values, "trajectory", history=1) == pytest.approx(exact)
    with pytest.raises(fk.SettingError, match="a past value"):
        fk.log_likelihood(model, series, values, "particle")


@pytest.mark.slow
def test_a_delay_may_vary_in_discrete_time():
    model = fk.Model.from_toml(
        'time_step = 1\n[states]\nx = { signed = true, noise = "sigma" }\n'
        '[flows]\nchange = { to = "x", rate = "0.6 * x(t - 2 - cos(pi * t)) - x" }'
    )
    path, now = model.simulate({"sigma": 1}, range(60), 0, noise=True, seed=1), np.arange(19, 59)
    x = path["x"].to_numpy()
    exact = -((x[now + 1] - 0.6 * x[now - 2 - (-1) ** now]) ** 2 + np.log(2 * np.pi)).sum() / 2
    values = {"sigma": 1, "sigma_y": 1e-4}
    found = fk.log_likelihood(model, fk.read_series(path), values, score_from=20)
    assert found == pytest.approx(exact)
