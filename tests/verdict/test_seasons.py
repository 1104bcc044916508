"""Verdicts under seasons whose period is known, and under covariates."""

import numpy as np
import pandas as pd
import pytest

import fitkit as fk
from fitkit.density._seasons import seasonal_regimes
from fitkit.equations._expressions import evaluate
from fitkit.likelihoods._observed import Observed
from fitkit.models._catalogue import system_of
from fitkit.models._forcing import forced

pytestmark = pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")
FIXED = {"tau": 14, "sigma_d": 0, "sigma_y": 0}
BIRTHS = "P * {} * N(t - tau) * exp(-N(t - tau) / N0) - delta * N"


@pytest.fixture(scope="module")
def driven():
    """A population that would not ring, whose recruitment peaks on days 0, 40, 80 and so on."""
    random, step, adults = np.random.default_rng(1), 0.1, np.full(3741, 1500)
    for now in range(140, len(adults) - 1):
        season, parents = np.exp(np.cos(2 * np.pi * (now - 140) * step / 40)), adults[now - 140]
        exposure = season * random.gamma(step / 0.09, 0.09)
        recruits = random.poisson(0.7 * parents * np.exp(-parents / 1000) * exposure)
        adults[now + 1] = random.binomial(adults[now], 1 - 0.2 * step) + recruits
    return pd.DataFrame({"day": range(0, 361, 2), "n": random.poisson(adults[140::20])})


def test_built_in_seasons_leave_each_mean_rate_alone():
    system = forced(system_of("nicholson"), 40, 1, None, "births and deaths")
    values = dict(zip(system.parameter_names, np.linspace(0.7, -0.6, 20), strict=False))
    values |= {"forcing_period": 40, "t": np.arange(40.0), "N": 3, "N(t - tau)": 2}
    for own, steady in zip(system.flows, system.steady.flows, strict=True):
        rates = evaluate(own.rate, values)
        assert np.ptp(rates) > 0.1 * abs(rates.mean())
        assert rates.mean() == pytest.approx(evaluate(steady.rate, values))


@pytest.mark.slow(brisk=True)
def test_seasons_that_drive_a_stable_population_are_the_headline(driven, tmp_path):
    found = fk.classify_cycles(fk.read_series(driven), fixed=FIXED, forcing_period=40)
    assert found.statement.startswith("The seasons, of period 40, drive this cycle")
    assert found.p_persistent < 0.05
    assert found.forcing["share"] > 0.6
    assert 0 < found.forcing["peak_time"] < 10  # adults lag behind their recruitment
    summary = found.best.summary()
    assert summary["lower"]["forcing_cos"] < 1 < summary["upper"]["forcing_cos"]
    assert summary["lower"]["delta"] < 0.2 < summary["upper"]["delta"]
    assert fk.load(found.save(tmp_path / "seasons.nc")).to_dict() == found.to_dict()
    ahead = fk.forecast(found, ahead=200).table["median"]
    assert ahead[524] > 2 * ahead[544]


@pytest.mark.slow(brisk=True)
def test_a_plan_carries_the_seasons_on(driven, tmp_path):
    found = fk.classify_cycles(fk.read_series(driven), fixed=FIXED, forcing_period=40)
    assert "Floquet" in found.report(tmp_path / "seasons.html").read_text("utf-8")
    for source in (found, found.to_dict()):
        made = fk.plan(source, lengths=480, intervals=2, replicates=1, keep=False)
        assert "The seasons go on" in made.details()
        assert made.table["wrong"].iloc[0] == 0


@pytest.mark.slow(brisk=True)
def test_a_cosine_and_a_covariate_agree_that_there_is_no_persistent_cycle(driven):
    season = "exp(a * cos(2 * pi * t / 40))"
    own = fk.classify_cycles(
        fk.read_series(driven),
        fk.Model({"N": BIRTHS.format(season)}),
        fixed=FIXED,
        forcing_period=40,
    )
    assert own.forcing["probability"] > 0.95
    with pytest.raises(fk.ModelError, match="forcing_period"):
        fk.classify_cycles(fk.read_series(driven), fk.Model({"N": BIRTHS.format(season)}))
    series = fk.read_series(driven.assign(u=np.cos(2 * np.pi * driven["day"] / 40)))
    model = fk.Model({"N": BIRTHS.format("exp(a * u)")}, covariates=["u"])
    other = fk.classify_cycles(series, model, priors={"a": (0.01, 100)}, fixed=FIXED)
    assert "covariates-as-recorded" in [x.code for x in other.warnings]
    assert max(own.p_persistent, other.p_persistent) < 0.05
    assert other.p_quasi_cycle == pytest.approx(own.p_quasi_cycle, abs=0.25)


@pytest.mark.slow
def test_a_two_year_epidemic_cycle_is_persistent():
    model = fk.Model.from_toml("""
    [flows]
    births = { to = "S", rate = "0.04 * 5e6" }
    infection = { from = "S", to = "I", rate = "beta * (1 + eps * cos(2 * pi * t)) * S * I / 5e6" }
    recovery = { from = "I", rate = "12 * I" }
    [observe]
    cases = { value = "I" }
    """)
    years, truth = np.arange(0, 40, 1 / 12), {"beta": 260, "eps": 0.35}
    assert model.stability(truth, forcing_period=1).multipliers[0].real < -1
    path = model.simulate(truth, years, {"S": 2.3e5, "I": 16000}, noise=True, seed=1)["I"][-120:]
    cases = np.random.default_rng(2).poisson(path)
    series = fk.read_series({"year": path.index, "cases": cases})
    priors = {"beta": (100, 600), "eps": (0.02, 0.7)}
    found = fk.classify_cycles(series, model, priors=priors, forcing_period=1)
    assert found.verdict == "persistent"
    assert found.forcing["p_self_sustained"] < 0.05
    assert "path that follows them is unstable" in found.statement


@pytest.mark.slow(brisk=True)
def test_one_outbreak_does_not_hide_the_share_of_the_seasons(driven):
    outbreak = driven.assign(n=driven["n"].mask(driven["n"] == driven["n"].max(), 10 * driven["n"]))
    system = forced(system_of("nicholson"), 40, 1, None, "births")
    truth = FIXED | {"P": 0.89, "N0": 1000, "delta": 0.2, "forcing_cos": 1, "forcing_period": 40}
    sets = np.array([[truth.get(name, 0.0) for name in system.parameter_names]])
    observed = Observed(system, fk.read_series(outbreak))
    assert seasonal_regimes(observed, sets, 40, 0.3).share[0] > 0.7
