from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cultures import count_cultures, draw_truths
from exact import PLAIN, autoregression
from scipy import stats
from scipy.signal import lfilter

import fitkit as fk
from fitkit._internals import internals
from fitkit.density._problem import problem_of
from fitkit.diagnostics._adequacy import CYCLE_AS_NOISE, check_adequacy, series_checks
from fitkit.diagnostics._residual_checks import residual_checks
from fitkit.likelihoods._baseline import best_baseline
from fitkit.likelihoods._error_models import distribution, draw
from fitkit.likelihoods._observed import Observed
from fitkit.likelihoods._predictive import skewed_distribution
from fitkit.models._catalogue import system_of
from fitkit.runtime._effort import current_effort

pytestmark = pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")
SAVED = Path(__file__).parents[1] / "saving" / "format-1"
COLUMNS = "time variable observed predicted lower upper residual log_likelihood"


@pytest.fixture
def checking():
    current_effort.set(replace(current_effort.get(), checks_fits=True))


@pytest.mark.parametrize("shape", [(3, 1), (0.4, 0.3), (2, -1.5), (500, 0)])
def test_the_skewed_distribution_is_scipys(shape):
    family, scores = stats.norminvgauss(*shape), np.linspace(-3, 6, 10)
    mean, variance, *moments = map(np.array, family.stats("mvsk"))
    expected = family.cdf(mean + scores * np.sqrt(variance))
    assert skewed_distribution(scores, *moments) == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize(
    ("error", "whole", "mean"),
    [
        ("normal", False, 1.0),
        ("poisson", True, 2.0),
        ("negative-binomial", True, 2.0),
        ("negative-binomial", False, 2.0),
        ("lognormal", False, 2.0),
        ("proportion", False, 0.3),
    ],
)
def test_each_errors_distribution_is_that_of_its_draws(error, whole, mean):
    sigma, points = np.array(0.6), mean * np.array([-1, 0.25, 0.75, 1.25, 2.25])
    drawn = draw(error, whole, np.full(40_000, mean), sigma, np.random.default_rng(1))
    found = distribution(error, whole, 0.01, points, np.array(mean), sigma)
    assert found == pytest.approx((drawn[:, None] <= points).mean(axis=0), abs=0.01)


def test_residuals_and_baseline_are_those_of_the_exact_autoregression(linear):
    series = autoregression(200)
    found, values = fk.fit(linear, series, fixed=PLAIN), series.to_frame()["x"].to_numpy()
    table, predicted = found.residuals(), np.exp(-found.params["a"].value) * values[:-1]
    spread = np.sqrt(np.mean((values[1:] - predicted) ** 2))
    assert list(table) == COLUMNS.split()
    assert table["residual"].to_numpy() == pytest.approx(
        (values[1:] - predicted) / spread, abs=0.01
    )
    assert table["upper"].to_numpy() == pytest.approx(predicted + 1.96 * spread, abs=0.01)
    assert table["log_likelihood"].sum() == pytest.approx(found.log_likelihood)
    channel = problem_of(found).observed.channels[0]
    # The baseline holds this model, and has four more parameters.
    assert 0 < best_baseline(channel, channel.times > 0)[0] - found.log_likelihood < 6.6


@pytest.mark.parametrize("likelihood", ["kalman", "skewed", "trajectory"])
def test_a_joint_fits_terms_add_up_to_its_likelihood(likelihood, culture, counts):
    cages = {"a": counts.between(0, 90), "b": counts.between(100, 190)}
    unused = ["sigma_p", "sigma_d"] * (likelihood == "trajectory")
    fixed = culture[0].drop(["regime", "P", *unused])
    found = fk.fit("nicholson", cages, fixed=fixed, shared=["P"], likelihood=likelihood)
    table = found.residuals()
    assert list(table["culture"].unique()) == ["a", "b"]
    assert table["log_likelihood"].sum() == pytest.approx(found.log_likelihood)


def test_small_counts_with_zeros_have_normal_residuals(nicholson):
    truth = {"P": 3.0, "N0": 4, "delta": 0.4, "tau": 4.0}
    level = np.full(1500, 1.5)
    counts = np.random.default_rng(1).poisson(level)
    series = fk.read_series(pd.DataFrame({"day": range(len(counts)), "adults": counts}))
    rest = {"N0": 1.5 / np.log(truth["P"] / truth["delta"]), "N_start": 1.5, "tau": 0.5}
    found = fk.fit(nicholson, series, fixed=truth | rest, likelihood="trajectory")
    assert stats.kstest(found.residuals()["residual"], "norm").pvalue > 0.01


def test_each_residual_check_finds_its_own_fault_and_seldom_any_other():
    random = np.random.default_rng(1)
    faults = {
        "residual_spread": 1.5 * random.normal(size=200),
        "residual_skewness": (random.gamma(2, size=200) - 2) / np.sqrt(2),
        "residual_kurtosis": random.standard_t(2.5, 200) / 2,
        "residual_autocorrelation": lfilter([0.8], [1, -0.6], random.normal(size=200)),
    }
    assert [name for name, x in faults.items() if residual_checks(x)[name].p >= 0.01] == []
    least = [min(x.p for x in residual_checks(y).values()) for y in random.normal(size=(300, 100))]
    assert np.mean(np.less(least, 0.01)) < 0.04


def test_the_right_model_passes_and_a_further_fault_fails_it(checking, culture, counts, tmp_path):
    found = fk.sample("nicholson", counts, fixed=culture[0].drop(["regime", "P", "delta"]))
    assert (found.adequate, len(found.adequacy)) == (True, 8)
    assert "The model is adequate" in str(found)
    table = found.residuals()
    assert stats.kstest(table["residual"], "norm").pvalue > 0.01
    assert 0.9 < table["observed"].between(table["lower"], table["upper"]).mean() < 0.995
    again = fk.load(found.save(tmp_path / "posterior.nc"))
    assert again.adequate
    assert again.adequacy.equals(found.adequacy)
    failed = check_adequacy(internals(found), [CYCLE_AS_NOISE])
    assert not failed.adequate
    assert "treats as noise" in failed.warnings[0]


def test_a_fit_far_below_the_baseline_is_not_adequate_and_says_why(checking, tmp_path):
    random = np.random.default_rng(2)
    logs = lfilter([1], [1, -1.38, 0.81], random.normal(size=300))[200:]
    counts = random.poisson(1000 * np.exp(1.3 * logs / logs.std()))
    series = fk.read_series(pd.DataFrame({"year": range(100), "voles": counts}))
    with pytest.warns(fk.FitkitWarning, match="not adequate.*log-ARMA series.*fits better by"):
        found = fk.fit("nicholson", series)
    assert found.to_dict()["adequate"] is False
    assert str(found).splitlines()[0].endswith("(not adequate)")
    assert "not adequate, in the" in found.methods()
    assert len(found.plot("residuals").axes) == 3
    assert fk.load(found.save(tmp_path / "fit.nc")).adequate is False


def test_says_what_was_not_checked_and_what_has_no_residuals():
    old = fk.load(SAVED / "verdict.nc").posterior
    assert (old.adequate, old.adequacy) == (None, None)
    assert "NOT been checked" in str(old)
    with pytest.raises(fk.SettingError, match="Python function"):
        fk.load(SAVED / "function.nc").residuals()


@pytest.mark.slow
def test_fits_of_the_right_model_are_seldom_failed():
    random = np.random.default_rng(5)
    frames = count_cultures(draw_truths(20, random), random)
    assert sum(not fk.fit("nicholson", fk.read_series(x)).adequate for x in frames) <= 2


def test_a_lone_surviving_replicate_gives_no_range():
    (check,) = series_checks({"period": (27.0, np.append(np.full(499, np.nan), 29.0))}).values()
    assert check.p < 0.01
    assert np.isnan([check.median, check.lower, check.upper]).all()


@pytest.mark.slow
def test_replicates_of_a_population_that_was_missed_in_the_opening_do_not_start_extinct():
    times = np.arange(60.0)
    counts = np.round(500 + 400 * np.sin(times / 2))
    counts[[5, 6, 7]] = 0
    observed = Observed(system_of("hutchinson"), fk.read_series({"time": times, "N": counts}))
    values = {"r": 0.5, "K": 500, "tau": 3, "sigma_p": 0.1, "sigma_d": 0.1, "sigma_y": 0.1}
    sets = np.tile([values[name] for name in observed.system.parameter_names], (8, 1))
    (found,) = observed.replicates(sets, 6.0, np.random.default_rng(1))
    assert (found[:, :9] == counts[:9]).all()
    assert found[:, 9:].mean(axis=1) == pytest.approx(500, rel=0.3)
    assert found[:, 9].std() > 0
