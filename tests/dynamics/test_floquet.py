"""Floquet multipliers, against answers that are got another way."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

import fitkit as fk

FLIES = {"P": 3.0, "N0": 600, "delta": 0.2, "tau": 14.8}
EPIDEMIC = {
    "S": "mu * (1 - S) - beta * (1 + eps * cos(2 * pi * t)) * S * I",
    "I": "beta * (1 + eps * cos(2 * pi * t)) * S * I - (gamma + mu) * I",
}


@pytest.mark.parametrize("period", [5, 40, 365])
@pytest.mark.parametrize("fecundity", [0.8, 3.0, 8.8])
def test_with_no_forcing_the_exponent_is_the_root(period, fecundity):
    model, params = fk.models.get("nicholson"), FLIES | {"P": fecundity}
    steady, found = model.stability(params), model.stability(params, forcing_period=period)
    assert found.root == pytest.approx(steady.root, abs=1e-7)
    assert (found.regime, found.equilibrium) == (steady.regime, pytest.approx(steady.equilibrium))
    assert abs(found.multipliers[0]) == pytest.approx(np.exp(steady.root.real * period), rel=1e-5)


def test_the_same_in_discrete_time():
    model, params = fk.models.get("lagged-ricker"), {"r": 1.2, "c": 0.2, "K": 100}
    found = model.stability(params, forcing_period=4)
    assert found.root == pytest.approx(model.stability(params).root)
    with pytest.raises(fk.SettingError, match="whole number of the steps"):
        model.stability(params, forcing_period=4.5)


def mathieu_multiplier(delta, eps, b, terms=15):
    """With the delay a whole period, x(t - T) is x / m. So m is a root of Hill's determinant."""

    def nearest_zero(s):
        orders = np.arange(-terms, terms + 1)
        matrix = np.diag((s + 1j * orders) ** 2 + delta - b * np.exp(-2 * np.pi * s))
        matrix += eps / 2 * (np.eye(len(orders), k=1) + np.eye(len(orders), k=-1))
        return min(np.linalg.eigvals(matrix), key=abs)

    def residual(parts):
        value = nearest_zero(complex(*parts))
        return value.real, value.imag

    starts = [(growth, turn) for growth in (0.02, 0.2) for turn in (0.03, 0.15, 0.3, 0.47)]
    roots = [fsolve(residual, start, full_output=True) for start in starts]
    return max((np.exp(2 * np.pi * complex(*x[0])) for x in roots if x[2] == 1), key=abs)


@pytest.mark.slow
@pytest.mark.parametrize(("delta", "eps", "b"), [(0.6, 1.0, -0.1), (3, 2, 0.3), (0.25, 0.4, 0.1)])
def test_the_delayed_mathieu_equation(delta, eps, b):
    equations = {"x": "v", "v": "b * x(t - 2 * pi) - (delta + eps * cos(t)) * x"}
    model, params = fk.Model(equations, signed=["x", "v"]), {"delta": delta, "eps": eps, "b": b}
    exact = mathieu_multiplier(delta, eps, b)
    found = model.stability(params, forcing_period=2 * np.pi).multipliers[0]
    assert found == pytest.approx(complex(exact.real, abs(exact.imag)), abs=1e-6)


def shot_multiplier(beta, eps, gamma, mu):
    """By shooting in logarithms, with the variational equations, from weak seasons to these."""

    def year(start, strength):
        def change(t, y):
            (s, i), force = np.exp(y[:2]), beta * (1 + strength * np.cos(2 * np.pi * t))
            slopes = np.array([[-mu / s, -force * i], [force * s, 0]])
            rates = mu / s - mu - force * i, force * s - gamma - mu
            return [*rates, *(slopes @ y[2:].reshape(2, 2)).ravel()]

        end = solve_ivp(change, (0, 1), [*start, 1, 0, 0, 1], "DOP853", rtol=1e-11, atol=1e-12)
        return end.y[:2, -1], end.y[2:, -1].reshape(2, 2)

    s = (gamma + mu) / beta
    start = np.log([s, mu * (1 - s) / (gamma + mu)])
    for strength in np.repeat(np.linspace(0, eps, 4)[1:], 5):
        end, monodromy = year(start, strength)
        start -= np.linalg.solve(monodromy - np.eye(2), end - start)
    return max(np.linalg.eigvals(monodromy), key=abs)


@pytest.mark.slow
def test_an_epidemic_through_its_period_doubling():
    model, regimes = fk.Model(EPIDEMIC), []
    for eps in (0.02, 0.08, 0.12, 0.2, 0.3):
        params = {"beta": 1250, "eps": eps, "gamma": 73, "mu": 0.02}
        found, exact = model.stability(params, forcing_period=1), shot_multiplier(**params)
        assert found.multipliers[0] == pytest.approx(complex(exact.real, abs(exact.imag)), abs=1e-6)
        regimes.append(found.regime)
    assert (regimes[0], regimes[-1]) == ("quasi-cycle", "persistent")
    assert "two periods" in str(found)


@pytest.mark.slow
def test_a_switched_season_in_a_closed_population(tmp_path):
    """The same epidemic, with and without its third state, has the same multipliers."""
    force = "beta * (1.3 if cos(2 * pi * t / 52) > 0.2 else 0.8) * S * I / 1000"
    flows = f"""[flows]
    infection = {{ from = "S", to = "I", rate = "{force}" }}
    recovery = {{ from = "I", to = "R", rate = "gamma * I" }}
    waning = {{ from = "R", to = "S", rate = "w * R" }}"""
    reduced = fk.Model(
        {"S": f"w * (1000 - S - I) - {force}", "I": f"{force} - gamma * I"}, signed=[]
    )
    params = {"beta": 2.0, "gamma": 1.0, "w": 0.03}
    found = fk.Model.from_toml(flows).stability(params, forcing_period=52)
    assert found.multipliers == pytest.approx(
        reduced.stability(params, forcing_period=52).multipliers, abs=1e-6
    )
    assert sum(found.equilibrium.values()) == pytest.approx(1000)
    assert fk.load(found.save(tmp_path / "orbit.nc")).to_dict() == found.to_dict()
    assert "Floquet" in found.report(tmp_path / "orbit.html").read_text("utf-8")


def test_the_period_must_be_the_models_own():
    model, params = fk.Model(EPIDEMIC), {"beta": 1250, "eps": 0.1, "gamma": 73, "mu": 0.02}
    with pytest.raises(fk.ModelError, match="do not repeat every 365"):
        model.stability(params, forcing_period=365.5)
    with pytest.raises(fk.SettingError, match="Drop one"):
        model.stability(params | {"t": 0}, forcing_period=1)
    with pytest.raises(fk.SettingError, match="above zero"):
        model.stability(params, forcing_period=0)


@pytest.mark.slow
def test_a_seasonal_development_time_has_the_multiplier_of_its_simulation():
    """It is at resonance, where the orbit cannot be followed from the equilibrium."""
    model = fk.Model({"N": "develop(P * N * exp(-N / 600), (1 + a * cos(t / 6)) / 14) - d * N"})
    params, period = {"P": 3, "a": 0.5, "d": 0.2}, 12 * np.pi
    # Once the faster departures have gone, the changes from year to year obey a recurrence.
    x = np.diff(model.simulate(params, period * np.arange(14), 1500, rtol=1e-10)["N"])[-4:]
    exact = max(np.roots([1, *-np.linalg.solve([x[1::-1], x[2:0:-1]], x[2:])]), key=abs)
    found = model.stability(params, forcing_period=period).multipliers[0]
    assert found == pytest.approx(exact, abs=1e-4)
    with pytest.raises(fk.ModelError, match="At some season a delay"):
        model.stability(params | {"a": 1.2}, forcing_period=period)


@pytest.mark.parametrize(("delay", "words"), [("N", "reads a state"), ("cos(t)", "do not repeat")])
def test_a_delay_must_repeat_with_the_seasons(delay, words):
    model = fk.Model({"N": f"b - d * N(t - 2 - {delay})"})
    with pytest.raises(fk.ModelError, match=words):
        model.stability({"b": 1, "d": 1}, forcing_period=5)
