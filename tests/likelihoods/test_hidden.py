"""Where the hidden states of a running culture start."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import i0

import fitkit as fk
from fitkit._internals import internals
from fitkit.likelihoods._observed import Observed

DAYS = np.arange(0, 731.0)
SEASON = "cos(2 * pi * t / 365)"
CLOSED = 'waning = { from = "R", to = "S", rate = "R / tau" }'
OPEN = 'births = { to = "S", rate = "500" }\ndeaths = { from = "R", rate = "R / tau" }'
VALUES = {"beta": 0.5, "eps": 0.6, "gamma": 0.25, "tau": 40.0, "rho": 0.3, "sigma_y": 0.1}


def sirs(contact, head="", waning=CLOSED):
    return fk.Model.from_toml(
        f"""{head}
        [flows]
        infection = {{ from = "S", to = "I", rate = "{contact}" }}
        recovery = {{ from = "I", to = "R", rate = "gamma * I" }}
        {waning}
        [observe.cases]
        value = "rho * total(infection)"
        error = "negative-binomial"
        noise = "sigma_y"
        """
    )


def reports():
    cases = np.where(DAYS % 5 == 0, 800 + DAYS % 3, np.nan)
    frame = pd.DataFrame({"day": DAYS, "cases": cases, "season": np.cos(2 * np.pi * DAYS / 365)})
    return fk.read_series(frame, values=["cases", "season"])


def levels(model, **changed):
    system, values = internals(model), VALUES | changed
    series = reports().select("cases", *system.covariates)
    sets = np.array([[values[name] for name in system.parameter_names]])
    return Observed(system, series).resting_levels(sets)[0, :3]


def test_both_spellings_of_a_season_start_at_the_mean_rate():
    written = levels(sirs(f"beta * exp(eps * {SEASON}) * S * I / 50000"))
    given = levels(sirs("beta * exp(eps * season) * S * I / 50000", 'covariates = ["season"]'))
    susceptible = 5e4 * 0.25 / (0.5 * i0(0.6))
    assert written == pytest.approx([susceptible, *(5e4 - susceptible) * np.array([1, 10]) / 11])
    assert given == pytest.approx(written, rel=1e-4)


def test_with_no_equilibrium_the_first_value_sets_the_size():
    susceptible, infected, immune = levels(
        sirs(f"beta * exp(eps * {SEASON}) * S * I / 50000"), beta=0.1
    )
    assert susceptible + infected + immune == pytest.approx(5e4)
    assert 0.3 * 5 * 0.1 * np.exp(0.6) * susceptible * infected / 5e4 == pytest.approx(
        800, rel=0.01
    )


@pytest.mark.slow
def test_the_data_choose_a_total_that_the_model_leaves_open():
    susceptible, infected, _ = levels(sirs("beta * S * I"), beta=1e-5)
    assert (susceptible, 0.3 * 5 * 0.25 * infected) == pytest.approx((25_000, 801), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("waning", [CLOSED, OPEN])
def test_both_spellings_give_one_likelihood(waning):
    models = [
        sirs(f"beta * (1 + eps * {season}) * S * (I + 20) / 50000", head, waning)
        for season, head in ((SEASON, ""), ("season", 'covariates = ["season"]'))
    ]
    values = VALUES | {"eps": 0.1}
    written = fk.log_likelihood(models[0], reports().select("cases"), values)
    assert fk.log_likelihood(models[1], reports(), values) == pytest.approx(written, abs=0.05)
    assert written > -10 * 146


@pytest.mark.slow
def test_a_closed_population_with_a_delay_is_predicted_from_its_opening():
    """Far from a level past, the one-step residuals at the truth are still standard normal."""
    random, steps, new = np.random.default_rng(3), 20, []
    susceptible, infected, leaving = 400_000, 2500, [int(97_500 / 2400)] * 2400
    for step in range(steps * 7 * 460):
        contact = 0.35 * (1 + 0.15 * np.cos(2 * np.pi * (step + 0.5) / steps / 365))
        new.append(random.poisson(contact * susceptible * (infected + 20) / 5e5 / steps))
        leaving.append(random.binomial(infected, 0.25 / steps))
        susceptible, infected = (
            susceptible - new[-1] + leaving[step],
            infected + new[-1] - leaving[-1],
        )
    weekly = np.reshape(new, (460, -1)).sum(axis=1)
    cases = random.poisson(0.3 * weekly * random.gamma(100, 0.01, 460))
    series = fk.read_series(pd.DataFrame({"day": 7 * np.arange(1, 461), "cases": cases})[200:])
    waning = 'waning = { from = "R", to = "S", rate = "gamma * I(t - tau)" }'
    model = sirs(f"beta * (1 + eps * {SEASON}) * S * (I + 20) / 500000", waning=waning)
    truth = {"beta": 0.35, "eps": 0.15, "gamma": 0.25, "tau": 120, "rho": 0.3}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fk.FitkitWarning)
        found = fk.fit(model, series, fixed=truth)
    assert found.params["sigma_y"].value == pytest.approx(0.1, abs=0.025)
    assert found.residuals()["residual"].abs().max() < 4
