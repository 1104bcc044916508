"""Events, switches and known starts, against likelihoods that are known exactly."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fitkit as fk
from fitkit.density._set_up import set_up
from fitkit.diagnostics._unscored import unscored_change
from fitkit.kernels._generate import model_source
from fitkit.likelihoods._interface import Choice
from fitkit.likelihoods._registry import bind
from fitkit.models._catalogue import system_of
from fitkit.models._forcing import forced
from fitkit.models._values import one_set

DAYS = np.arange(0.0, 13.0)
# x decays with noise, and y adds up x of one delay ago. So everything is linear and Gaussian.
LINEAR = """
[states]
x = { signed = true, noise = "sigma" }
y = { signed = true }
[flows]
decay = { from = "x", rate = "k * x" }
pulse = { to = "x", rate = "(A / w if t > a and t < a + w else 0) + B * exp(-((t - b) / w)^2) / w" }
echo = { to = "y", rate = "x(t - tau)" }
[events]
dose = { at = "when", change = { x = "keep * x + D" } }
[observe]
x = { value = "x", error = "normal", noise = "error" }
y = { value = "y", error = "normal", noise = "error" }
"""
QUIET = {"k": 0.3, "A": 0, "B": 0, "a": 2.31, "b": 6.43, "w": 0.02, "tau": 2.7, "when": 4.37}
QUIET |= {"keep": 1, "D": 0, "sigma": 0.4, "error": 0.2, "x_start": 3, "y_start": 0}
THINNED = """
[flows]
deaths = { from = "N", rate = "d * N" }
[events]
harvest = { at = 2, every = 3, change = { N = "N * (1 - h)" } }
[observe]
N = { value = "N", error = "poisson" }
"""
PEAKED = """
covariates = ["u"]
[states]
M = { start = "0" }
[flows]
growth = { to = "M", rate = "A * exp(-((u - 0.5) / 0.05)^2)" }
[observe]
y = { value = "M", error = "normal", noise = "error" }
"""
PREVALENCE = """
[flows]
infection = { to = "I", rate = "r * I * (1 - I)" }
[observe]
y = { value = "200 * I", """


@pytest.fixture(scope="module")
def linear():
    return fk.Model.from_toml(LINEAR)


def series(**columns):
    return fk.read_series(pd.DataFrame({"day": DAYS, **columns}))


def moments(p, times):
    """Of x, as an Ornstein-Uhlenbeck process with its inputs."""

    def carried(start, end):
        dosed = (start <= p["when"]) & (p["when"] < end)
        return np.where(end >= start, np.exp(-p["k"] * (end - start)), 0) * p["keep"] ** dosed

    k, w = p["k"], p["w"]
    mean = p["x_start"] * carried(0, times)
    mean += p["D"] * np.exp(-k * (times - p["when"])) * (times > p["when"])
    mean += p["A"] * carried(p["a"] + w / 2, times) + p["B"] * np.pi**0.5 * carried(p["b"], times)
    moments = np.arange(0.00005, 12, 0.0001)
    reach = carried(moments, times[:, None])
    return mean, p["sigma"] ** 2 * 0.0001 * reach @ reach.T


CASES = {
    "no input": {},
    "a dose and a dilution": {"keep": 0.4, "D": 5},
    "a dose just after a count": {"when": 4.0, "D": 5},
    "a dose at the start": {"when": 0.0, "D": 5},
    "a square pulse": {"A": 5},
    "a bell curve": {"B": 3},
}


@pytest.mark.slow(brisk=True)
@pytest.mark.parametrize(
    ("likelihood", "tolerance"),
    [("kalman", 0.05), ("skewed", 0.05), ("particle", 0.3)],
)
@pytest.mark.parametrize("case", CASES)
def test_a_linear_experiment_has_its_exact_likelihood(linear, case, likelihood, tolerance):
    params = QUIET | CASES[case]
    mean, covariance = moments(params, DAYS)
    exact = stats.multivariate_normal(mean, covariance + params["error"] ** 2 * np.eye(len(DAYS)))
    values = exact.rvs(random_state=1)
    found = fk.log_likelihood(linear, series(x=values), params, likelihood)
    assert found == pytest.approx(exact.logpdf(values), abs=tolerance)


@pytest.mark.slow(brisk=True)
@pytest.mark.parametrize("case", CASES)
def test_a_linear_experiment_has_its_exact_states(linear, case):
    params = QUIET | CASES[case]
    times = np.append(DAYS, params["when"] + 1e-3)
    mean, covariance = moments(params, times)
    total = covariance[:-1, :-1] + params["error"] ** 2 * np.eye(len(DAYS))
    values = stats.multivariate_normal(mean[:-1], total).rvs(random_state=1)
    gain = covariance[:, :-1] @ np.linalg.inv(total)
    bound = bind(Choice("kalman"), system_of(linear), series(x=values), params)
    means, variances = bound.smoothed(one_set(bound.system, params, list(params)), 0.0, times)
    assert means[0, :, 0] == pytest.approx(mean + gain @ (values - mean[:-1]), abs=0.01)
    exact = np.diag(covariance - gain @ covariance[:-1])
    assert variances[0, :, 0] == pytest.approx(exact, abs=3e-4)


@pytest.mark.slow(brisk=True)
@pytest.mark.parametrize("likelihood", ["kalman", "particle"])
def test_a_delay_reads_the_history_and_each_jump(linear, likelihood):
    params = QUIET | {"k": 0, "sigma": 0, "D": 5, "error": 0.01}
    late = DAYS - params["tau"]
    path = -2 * np.minimum(DAYS, params["tau"]) + 3 * late.clip(0) + 5 * (late - 4.37).clip(0)
    found = fk.log_likelihood(linear, series(y=path), params, likelihood, history={"x": -2})
    assert found == pytest.approx(len(DAYS) * stats.norm(0, 0.01).logpdf(0), abs=0.01)


@pytest.mark.slow
def test_a_pulse_in_a_history_is_not_lost():
    history = 'noise = "sigma", history = "100 if t > -1.51 and t < -1.5 else 0" }'
    model = fk.Model.from_toml(LINEAR.replace('noise = "sigma" }', history))
    params = QUIET | {"sigma": 0, "x_start": 0, "error": 0.01}
    found = fk.log_likelihood(model, series(y=1.0 * (DAYS > 1.2)), params)
    assert found == pytest.approx(len(DAYS) * stats.norm(0, 0.01).logpdf(0), abs=0.01)


@pytest.mark.slow(brisk=True)
def test_sets_with_their_own_times_are_scored_as_if_alone(linear):
    data = series(x=np.sin(DAYS))
    bound = bind(Choice("kalman"), system_of(linear), data, QUIET)
    times = [4.25 - 1e-7, 4.25, 4.25 + 1e-7, 10.6, 4.25]
    each = [QUIET | {"when": time, "D": 1} for time in times]
    sets = np.vstack([one_set(bound.system, params, []) for params in each])
    found = bound(sets, 0.0)
    assert found == pytest.approx([fk.log_likelihood(linear, data, x) for x in each], abs=1e-9)
    assert np.ptp(found[:3]) < 1e-4 < abs(found[3] - found[0])
    together, alone = (bound.filtered_paths(x, 0.0, 12.0)[1] for x in (sets, sets[3:4]))
    assert together[3, -1] == pytest.approx(alone[0, -1])
    assert np.isfinite(bound.draw_ends(sets, 0.0, 2, np.random.default_rng(1))[1].terms).all()


@pytest.mark.slow
def test_a_harvest_thins_counted_animals_binomially():
    model, params = fk.Model.from_toml(THINNED), {"d": 0.02, "h": 0.4, "N_start": 300}
    shares = np.exp(-0.02) * np.where(np.isin(DAYS[:-1], [2, 5, 8, 11]), 0.6, 1.0)
    random, sizes, alive = np.random.default_rng(1), np.arange(301), [300]
    for share in shares:
        alive.append(random.binomial(alive[-1], share))
    counts = random.poisson(alive)
    chances, exact = 1.0 * (sizes == 300), 0.0
    for count, share in zip(counts, [1.0, *shares], strict=True):
        chances = stats.binom.pmf(sizes[:, None], sizes, share) @ chances
        chances *= stats.poisson.pmf(count, sizes)
        exact, chances = exact + np.log(chances.sum()), chances / chances.sum()
    for likelihood in ("skewed", "particle"):
        found = fk.log_likelihood(model, series(N=counts), params, likelihood)
        assert found == pytest.approx(exact, abs=0.15)
    bound = bind(Choice("kalman"), system_of(model), series(N=counts), params)
    sets = one_set(bound.system, params | {"d": 0}, [])
    assert bound.one_step(sets, 0.0)[0][0, 3] == pytest.approx([180, 180 + 300 * 0.24], abs=0.2)
    with pytest.raises(fk.ModelError, match="no place for the event harvest"):
        fk.log_likelihood(model, series(N=counts), params, "whittle")


def test_naming_a_start_compiles_nothing_new(nicholson):
    system, data = system_of(nicholson), series(N=100 + DAYS)
    bound = bind(Choice("kalman"), system, data, ["N_start", "N_history"])
    assert model_source(bound.tallied) == model_source(bound.system.steady) == model_source(system)


def test_seasons_added_to_an_experiment_are_kept(nicholson):
    system, data = system_of(nicholson), series(N=100 + DAYS)
    started = bind(Choice("kalman"), system, data, ["N_start"]).system
    bound = bind(Choice("kalman"), forced(started, 5.0, 1.0), data)
    assert bound.system.parameter_names[-1] == "N_start"
    assert model_source(bound.tallied) == model_source(forced(system, 5.0, 1.0))


def test_a_growth_phase_that_is_not_scored_is_reported(nicholson):
    data = series(N=np.round(500 / (1 + 249 * np.exp(-2 * DAYS))))
    running, started = (
        set_up(system_of(nicholson), data, {}, {"tau": 3} | start, Choice(), None)
        for start in ({}, {"N_start": 2})
    )
    assert (running.describe()["unscored"], started.describe()["unscored"]) == (4, 0)
    (warning,) = unscored_change(running)
    assert "give N_start a prior" in warning
    assert not unscored_change(started)


@pytest.mark.slow(brisk=True)
def test_an_event_before_the_record_is_reported(linear):
    with pytest.warns(fk.FitkitWarning, match="leaves out what dose did"):
        fk.log_likelihood(linear, series(x=np.sin(DAYS)), QUIET | {"when": -1})


@pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")
@pytest.mark.parametrize("likelihood", ["skewed", "trajectory"])
def test_a_fitted_start_is_found_saved_and_reported(nicholson, flies, likelihood, tmp_path):
    days = np.arange(0.0, 41.0, 2)
    path = nicholson.simulate(flies, days, 0, start=1000)["N"].to_numpy()
    counts = np.random.default_rng(1).poisson(path)
    data = fk.read_series(pd.DataFrame({"day": days, "N": counts}))
    fixed = flies | {"sigma_p": 0.01, "sigma_d": 0.01, "sigma_y": 0.01}
    found = fk.fit(nicholson, data, {"N_start": (1, 1e5)}, fixed, history=0, likelihood=likelihood)
    assert found.params["N_start"].value == pytest.approx(1000, rel=0.07)
    assert "All 21 values were scored" in str(found)
    found.save(tmp_path / "fit.nc")
    again = fk.load(tmp_path / "fit.nc")
    assert again.to_dict() == found.to_dict()
    assert again.residuals().equals(found.residuals())


@pytest.mark.slow
@pytest.mark.parametrize("likelihood", ["kalman", "particle"])
def test_a_history_and_an_event_in_discrete_time(likelihood):
    model = fk.Model.from_toml(
        'time_step = 1\n[states]\nx = { signed = true, noise = "sigma" }\n'
        '[flows]\nchange = { to = "x", rate = "0.2 * x(t - 2) - 0.5 * x" }\n'
        '[events]\ndose = { at = 3, change = { x = "x + 4" } }\n'
        '[observe]\nx = { value = "x", error = "normal", noise = "error" }'
    )
    path, seen = [-2, -2, 1], []
    for day in DAYS:
        seen.append(path[-1])
        path[-1] += 4 * (day == 3)
        path.append(0.5 * path[-1] + 0.2 * path[-3])
    params = {"sigma": 0, "error": 0.01, "x_start": 1}
    found = fk.log_likelihood(model, series(x=seen), params, likelihood, history=-2)
    assert found == pytest.approx(len(DAYS) * stats.norm(0, 0.01).logpdf(0))


@pytest.mark.slow
@pytest.mark.parametrize("likelihood", ["kalman", "particle"])
def test_a_delay_reads_a_brief_pulse(linear, likelihood):
    params = QUIET | {"k": 0, "sigma": 0, "x_start": 0, "A": 50, "when": 2.41, "keep": 0}
    path = 50 * 0.09 * (DAYS > 5.2)
    found = fk.log_likelihood(linear, series(y=path), params, likelihood)
    assert found == pytest.approx(len(DAYS) * stats.norm(0, 0.2).logpdf(0), abs=0.01)


@pytest.mark.slow
def test_a_peak_between_a_covariates_rows_is_not_lost():
    model = fk.Model.from_toml(PEAKED)
    data = series(y=100 * 0.05 * np.pi**0.5 * DAYS, u=DAYS % 2)
    found = fk.log_likelihood(model, data, {"A": 100, "error": 2}, "kalman")
    assert found == pytest.approx(len(DAYS) * stats.norm(0, 2).logpdf(0), abs=0.2)


@pytest.mark.slow
def test_proportions_have_no_demographic_noise_or_are_warned_of():
    shares = 1 / (1 + 99 * np.exp(-0.6 * DAYS))
    data = series(y=(counts := np.random.default_rng(1).binomial(200, shares)))
    binomial = fk.Model.from_toml(PREVALENCE + 'error = "binomial", trials = "200" }')
    found = fk.log_likelihood(binomial, data, {"r": 0.6, "I_start": 0.01}, "particle")
    assert found == pytest.approx(stats.binom.logpmf(counts, 200, shares).sum(), abs=0.2)
    poisson = fk.Model.from_toml(PREVALENCE + 'error = "poisson" }')
    with pytest.warns(fk.FitkitWarning):
        fitted = fk.fit(poisson, data, {"r": (0.1, 2)}, {"I_start": 0.01})
    assert "states-are-fractions" in [x.code for x in fitted.warnings]
