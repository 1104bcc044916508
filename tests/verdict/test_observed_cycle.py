"""The cycle that is judged is the one that was observed."""

import numpy as np
import pytest

import fitkit as fk
from fitkit.density._problem import Problem
from fitkit.likelihoods._kalman import Kalman
from fitkit.models._catalogue import system_of
from fitkit.models._space import Space

pytestmark = pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")

TIMES = np.arange(0, 150, 0.75)
PRIORS = {"c": (-0.2, 0.2), "alpha": (0.3, 1.0), "tau": (1.5, 5)}


@pytest.fixture(scope="module")
def ocean():
    return fk.Model({"T": "c + T - T^3 - alpha * T(t - tau)"}, signed=["T"])


def temperatures(c, noise, history):
    """By Euler's method, which shares nothing with fitkit."""
    random, step, lag = np.random.default_rng(1), 0.005, 600
    path = [history] * (lag + 1)
    for kick in noise * np.sqrt(step) * random.normal(size=round(TIMES[-1] / step)):
        now = path[-1]
        path.append(now + step * (c + now - now**3 - 0.6 * path[-1 - lag]) + kick)
    values = np.array(path[lag::150]) + 0.02 * random.normal(size=len(TIMES))
    return fk.read_series({"time": TIMES, "anomaly": values})


def problem_and_sets(model, series, priors, rows):
    likelihood = Kalman(system_of(model), series)
    space = Space(likelihood.system, likelihood.needs, likelihood.scales, priors, None)
    sets = np.array([[row[name] for name in space.parameters] for row in rows])
    return Problem(likelihood, space, None), sets


def codes(verdict):
    return {warning.code: warning for warning in verdict.warnings}


def test_slow_decay_is_not_a_sustained_cycle(nicholson, counts):
    """The data swing widely, and each set lies just inside the stability boundary."""
    base = {"N0": 600, "delta": 0.27, "tau": 14.8, "sigma_p": 0.3, "sigma_d": 0.1, "sigma_y": 0.1}
    rows = [base | {"P": value} for value in np.geomspace(1.5, 4, 200)]
    problem, sets = problem_and_sets(nicholson, counts, {"tau": (8, 20)}, rows)
    roots = problem.roots(sets)
    gains = 2 * np.pi * roots.real / roots.imag
    near = (gains < -0.01) & (gains > -0.3)
    assert gains[near].max() > -0.02
    assert {*problem.judge(sets[near], 0.3, screen=False).names} == {"quasi-cycle"}
    assert ((problem.regimes(sets, 0.3) == "persistent") == (gains > 0)).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("c", "noise", "history", "regime"),
    [(-0.05, 0.04, -0.7, "quasi-cycle"), (0, 0, 1.3, "persistent"), (0, 0.01, 0.63, "quasi-cycle")],
)
def test_the_same_equations_are_judged_by_where_the_data_are(ocean, c, noise, history, regime):
    truth = {"c": c, "alpha": 0.6, "tau": 3, "sigma": noise + 0.001, "sigma_y": 0.02}
    problem, sets = problem_and_sets(ocean, temperatures(c, noise, history), PRIORS, [truth])
    assert problem.roots(sets).real < 0
    assert problem.regimes(sets, 0.3) == [regime]


@pytest.mark.slow
def test_an_unstable_equilibrium_that_leads_to_a_stable_one_is_not_persistent(ocean):
    """The record ends while the swings about the upper equilibrium are still growing."""
    truth = {"c": -0.09, "alpha": 0.6, "tau": 3, "sigma": 0.002, "sigma_y": 0.02}
    series = temperatures(-0.09, 0, 0.4443).between(0, 40)
    problem, sets = problem_and_sets(ocean, series, PRIORS, [truth])
    end = ocean.simulate(truth, np.arange(1000), history=0.4443)["T"].to_numpy()[-100:]
    assert end == pytest.approx(-0.724, abs=0.01)
    assert problem.roots(sets).real > 0
    assert problem.regimes(sets, 0.3) == ["quasi-cycle"]


@pytest.mark.slow
def test_the_equilibrium_that_the_data_go_round_is_judged(ocean):
    series = temperatures(-0.05, 0.04, -0.7)
    verdict = fk.classify_cycles(series, ocean, priors=PRIORS, seed=1)
    assert verdict.p_persistent < 0.05
    assert verdict.verdict == "quasi-cycle"
    assert "near T = -0.6" in codes(verdict)["several-equilibria"]
    assert "cycle-beside-equilibrium" not in codes(verdict)
    truth = {"c": -0.05, "alpha": 0.6, "tau": 3, "sigma": 0.04, "sigma_y": 0.02}
    assert np.isfinite(fk.log_likelihood(ocean, series, truth, likelihood="whittle"))


@pytest.mark.slow
def test_a_cycle_beside_a_stable_equilibrium_is_persistent(ocean):
    verdict = fk.classify_cycles(temperatures(0, 0, 1.3), ocean, priors=PRIORS, seed=1)
    assert verdict.verdict == "persistent"
    assert "unstable" not in verdict.statement
    assert "cycle-beside-equilibrium" in codes(verdict)


@pytest.mark.slow
def test_a_neutral_model_cannot_be_tested():
    model, times = fk.models.get("lotka-volterra"), np.arange(0, 40, 0.5)
    truth = {"a": 1.0, "b": 0.002, "c": 0.8, "d": 0.001, "eps": 0.0}
    path = model.simulate(truth, times, history={"x": 1200, "y": 500})
    seen = np.random.default_rng(1).poisson(path.to_numpy())
    series = fk.read_series({"time": times, "prey": seen[:, 0], "predators": seen[:, 1]})
    fixed = {"eps": 0, "sigma_x": 0.01, "sigma_p": 0.01, "sigma_y_prey": 0.01}
    verdict = fk.classify_cycles(series, model, fixed=fixed, seed=1)
    assert (verdict.verdict, verdict.withheld[0]) == ("inconclusive", "neutral-model")
    assert np.isnan([verdict.p_persistent, verdict.p_quasi_cycle, verdict.p_no_cycle]).all()
    assert "cannot be tested" in verdict.statement
