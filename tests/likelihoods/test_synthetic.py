import numpy as np
import pandas as pd
import pytest
from exact import PLAIN, autoregression
from scipy import stats
from scipy.signal import lfilter

import fitkit as fk
from fitkit.likelihoods._synthetic import shrunk_normal

quietly = pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")
VALUES = np.random.default_rng(1).normal(3, 1, 40)
SERIES = fk.read_series(pd.DataFrame({"time": range(40), "x": VALUES}))


def noise(params, times, random):
    return params["mean"][:, None] + random.normal(size=(len(params["mean"]), len(times)))


NOISE = fk.Simulator(noise, {"mean": (-10, 10)}, error=None, batched=True)


def halves(times, values):
    return values[:20].mean(), values.mean()


def test_is_the_exact_density_of_normal_statistics():
    found = fk.log_likelihood(NOISE, SERIES, {"mean": 3}, statistics=halves, simulations=8000)
    exact = stats.multivariate_normal([3, 3], [[1 / 20, 1 / 40], [1 / 40, 1 / 40]])
    assert found == pytest.approx(exact.logpdf(halves(None, VALUES)), abs=0.1)


def test_a_sufficient_statistic_gives_the_exact_posterior():
    found = fk.sample(NOISE, SERIES, statistics=lambda times, values: values.sum())
    assert found.converged
    assert found.draws["mean"].mean() == pytest.approx(VALUES.mean(), abs=0.03)
    assert found.draws["mean"].std() == pytest.approx(40**-0.5, rel=0.15)


def test_shrinking_brings_the_covariance_nearer_the_truth():
    table = np.random.default_rng(1).normal(size=(30, 20))
    root = shrunk_normal(table, np.zeros(20))[1]
    shrunk, plain = (np.linalg.norm(x - np.eye(20)) for x in (root @ root.T, np.cov(table.T)))
    assert shrunk < plain / 2


def test_statistics_that_are_not_normal_are_named():
    def skewed(times, values):
        return np.exp(2 * values[0])

    with pytest.warns(fk.FitkitWarning, match="not normal.* skewed .*skewness"):
        fk.log_likelihood(NOISE, SERIES, {"mean": 3}, statistics=skewed)


def test_statistics_that_the_model_cannot_reach_are_named():
    with pytest.warns(fk.FitkitWarning, match="does not reproduce the statistics"):
        fk.log_likelihood(NOISE, SERIES, {"mean": 5}, statistics=halves)


@quietly
@pytest.mark.parametrize("statistics", ["cycle", "wood"])
def test_the_built_in_statistics_prefer_the_true_culture(culture, counts, statistics):
    truth = dict(culture[0].drop("regime"))
    level = counts.to_frame()["adults"].mean()
    others = [{"tau": 0.8 * truth["tau"]}, {"N0": 1.5 * truth["N0"]}, {"P": truth["P"] / 4}]
    # White noise about the right level has a fitted period and coherence number too.
    others.append({"P": np.e, "delta": 1, "N0": level, "tau": 1, "sigma_y": 0.7})
    best, *rest = (
        fk.log_likelihood(
            "nicholson", counts, truth | x, "synthetic", 40, statistics=statistics, simulations=200
        )
        for x in [{}, *others]
    )
    assert max(rest) < best - 10


@quietly
def test_equations_and_a_function_that_simulate_alike_score_alike(linear):
    def own(params, times, random):
        shocks = random.normal(size=len(times) + 20)
        return lfilter([1], [1, -np.exp(-params["a"])], shocks)[20:]

    a, series = -np.log(0.7), autoregression(200)
    model, options = fk.Simulator(own, {"a": (0.1, 1)}, error=None), {"score_from": 20}
    options["simulations"] = 6000
    params = PLAIN | {"a": a, "sigma_x": np.sqrt(2 * a / (1 - 0.7**2))}
    expected = fk.log_likelihood(linear, series, params, "synthetic", **options)
    assert fk.log_likelihood(model, series, {"a": a}, **options) == pytest.approx(expected, abs=0.6)


def test_a_function_serves_the_trajectory_likelihood():
    line = fk.Simulator(
        lambda params, times, _: params["b"] * times, {"b": (0.1, 99)}, error="poisson"
    )
    counted = np.random.default_rng(1).poisson(5 * np.arange(1, 31))
    series = fk.read_series(pd.DataFrame({"time": range(1, 31), "n": counted}))
    found = fk.fit(line, series, likelihood="trajectory")
    assert found.params["b"].value == pytest.approx(counted.sum() / 465, rel=1e-5)


@pytest.mark.parametrize(
    ("model", "options", "advice"),
    [
        (NOISE, {"likelihood": "kalman"}, "needs a model's equations"),
        (NOISE, {"statistics": "woods"}, "Did you mean 'wood'"),
        (NOISE, {"statistics": lambda times, values: np.nan}, "not a finite number"),
        (fk.Simulator(lambda *_: [1, 2], {"mean": (0, 1)}, error=None), {}, r"shape \(40,\)"),
    ],
)
def test_a_mistake_is_named(model, options, advice):
    with pytest.raises(fk.FitkitError, match=advice):
        fk.log_likelihood(model, SERIES, {"mean": 1}, **options)


@quietly
def test_a_count_that_never_varies_adds_nothing():
    def zeros(times, values):
        return np.sum(values == 0)

    alone, both = (
        fk.log_likelihood(NOISE, SERIES, {"mean": 3}, statistics=x)
        for x in (halves, [halves, zeros])
    )
    assert both == pytest.approx(alone, abs=0.01)


def test_a_function_that_steps_once_a_time_is_given_the_blank_rows():
    model = fk.Simulator(
        lambda params, times, _: params["b"] * np.arange(1, len(times) + 1),
        {"b": (1, 9)},
        error="poisson",
    )
    series = fk.read_series(
        pd.DataFrame({"time": range(8), "n": [5, 10, None, None, 25, 30, 35, 40]})
    )
    assert fk.fit(model, series, likelihood="trajectory").params["b"].value == pytest.approx(
        5, 1e-4
    )


@pytest.mark.parametrize("batched", [False, True])
def test_a_function_that_blows_up_is_a_failed_simulation(batched):
    model = fk.Simulator(
        lambda params, times, random: random.poisson(np.outer(params["r"], np.exp(9 * times))),
        {"r": (1, 2)},
        error=None,
        batched=batched,
    )
    with pytest.warns(fk.FitkitWarning, match="100% of simulations die out or blow up"):
        assert fk.log_likelihood(model, SERIES, {"r": 1}, simulations=30) == -np.inf


def test_the_trajectory_likelihood_refuses_chance_from_any_source():
    random = np.random.default_rng(1)
    model = fk.Simulator(
        lambda params, times, _: random.normal(params["m"], 1, len(times)),
        {"m": (1, 9)},
        error="normal",
    )
    with pytest.raises(fk.ModelError, match="is random"):
        fk.fit(model, SERIES, likelihood="trajectory")
