"""Faults that users of other fitting tools have reported."""

import random
import threading
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
from exact import PLAIN, autoregression
from scipy import stats

import fitkit as fk
from fitkit.optimize._search import Mode
from fitkit.runtime._effort import Effort
from fitkit.runtime._progress import Progress
from fitkit.samplers._ensembles import run_ensembles

quietly = pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")
TIMES = np.arange(40.0)
SLOPE = fk.read_series(
    pd.DataFrame({"t": TIMES, "x": 2 * TIMES + np.random.default_rng(1).normal(size=40)})
)


@pytest.mark.parametrize("likelihood", ["kalman", "skewed", "trajectory"])
def test_the_likelihood_has_no_steps_along_the_delay(nicholson, culture, counts, likelihood):
    """A delay that was rounded to the time step would give stairs, with a jump at a whole day."""
    truth = culture[0].drop("regime").to_dict()
    delays = round(truth["tau"]) + np.linspace(-0.02, 0.02, 10)
    heights = [
        fk.log_likelihood(nicholson, counts.between(0, 80), truth | {"tau": x}, likelihood, 24)
        for x in delays
    ]
    changes = np.abs(np.diff(heights))
    assert 0 < changes.max() < 3 * np.median(changes)


def test_variables_sampled_on_different_days(linear):
    """With no link between them, two states score as each does alone."""
    x, y = autoregression(40, 1).to_frame()["x"], autoregression(25, 2).to_frame()["x"]
    frame = pd.DataFrame({"x": x, "y": y.set_axis(1.5 * y.index + 0.25)})
    params = PLAIN | {"a": 0.4, "sigma_x": 1, "sigma_y": 1, "sigma_y_y": 0.2, "c": 0, "d": 0.5}
    both, *alone = (
        fk.log_likelihood(linear, fk.read_series(frame[names]), params, score_from=15, step=0.25)
        for names in (["x", "y"], ["x"], ["y"])
    )
    assert both == pytest.approx(sum(alone), abs=1e-3)


def test_missing_observations_in_the_particle_filter(linear):
    frame = autoregression(50).to_frame()
    frame.iloc[[14, 20, 21, 22, 23, 49]] = np.nan
    params = PLAIN | {"a": 0.4, "sigma_x": 1.0, "sigma_y_x": 0.5}
    exact, estimate = (
        fk.log_likelihood(linear, fk.read_series(frame), params, name, 12, step=0.25)
        for name in ("kalman", "particle")
    )
    assert estimate == pytest.approx(exact, abs=0.3)


@quietly
@pytest.mark.parametrize("failure", [np.nan, np.inf, np.linalg.LinAlgError])
def test_a_path_that_fails_part_way_is_counted_and_is_no_optimum(failure):
    """Dropping its NaNs would leave a few residuals, whose sum is smaller than any true fit's."""

    def line(params, times, random):
        path = params["slope"][:, None] * times
        if failure is np.linalg.LinAlgError and (params["slope"] > 9.9).any():
            raise failure
        path[params["slope"] > 5, 1:] = np.nan if failure is np.linalg.LinAlgError else failure
        return path

    model = fk.Simulator(line, {"slope": (0.1, 10)}, error="normal", batched=True)
    found = fk.fit(model, SLOPE, likelihood="trajectory", fixed={"sigma_y": 1})
    values = SLOPE.to_frame()["x"].to_numpy()
    assert found.params["slope"].value == pytest.approx(TIMES @ values / (TIMES @ TIMES))
    if failure is not np.inf:
        assert found.to_dict()["failed_evaluations"] > 100


def test_a_good_fit_never_has_a_standard_error_of_zero():
    """Only the product of these two is identified, and a third is tiny in its own unit."""

    def line(params, times, random):
        return (params["a"] * params["b"])[:, None] * times + 1e15 * params["c"][:, None]

    ranges = {"a": (0.1, 10), "b": (0.1, 10), "c": (-1e-14, 1e-14)}
    model = fk.Simulator(line, ranges, error="normal", batched=True)
    with pytest.warns(fk.FitkitWarning) as caught:
        found = fk.fit(model, SLOPE, likelihood="trajectory", fixed={"sigma_y": 1})
    assert any("no standard error" in str(item.message) for item in caught)
    assert found.params["a"].stderr is found.params["b"].stderr is None
    exact = np.sqrt(np.linalg.inv(np.vander(TIMES, 2).T @ np.vander(TIMES, 2))[1, 1])
    assert 1e15 * found.params["c"].stderr == pytest.approx(exact, rel=0.02)


def test_walkers_that_start_in_a_far_lower_mode_are_not_left_there():
    main, trap = (stats.multivariate_normal([x, x], 1e-6) for x in (0.3, 0.8))

    def density(points):
        return np.logaddexp(main.logpdf(points), trap.logpdf(points) - 60).reshape(-1)

    modes = [Mode(part.mean, 0.0, part.cov) for part in (main, trap)]
    chains = run_ensembles(density, modes, 1, 3200, Effort(), Progress(False))
    assert chains.converged
    assert np.abs(chains.flat - 0.3).max() < 0.01


def test_a_chain_that_is_too_short_says_so_and_can_be_extended(linear):
    with pytest.warns(fk.FitkitWarning, match="did not converge"):
        short = fk.sample(linear, autoregression(60), fixed=PLAIN, likelihood="kalman", max_steps=8)
    longer = short.extend(200)
    longest = longer.extend(100)
    assert [x.converged for x in (short, longer, longest)] == [False, True, True]
    assert (longer.warnings, len(longest.draws)) == ((), 1.5 * len(longer.draws))
    assert longest.draws["a"].mean() == pytest.approx(longer.draws["a"].mean(), rel=0.03)
    sizes = [x.summary()["effective_size"][x.draws.columns].min() for x in (longer, longest)]
    assert sizes[1] > 1.2 * sizes[0]


def test_work_that_cannot_be_pickled_is_named_and_a_lambda_is_not():
    lock = threading.Lock()
    with ProcessPoolExecutor(1) as pool:
        assert fk.run_study(lambda x: {"y": 2 * x}, [4], executor=pool)["y"].tolist() == [8]
        with pytest.raises(fk.SettingError, match="cannot be sent to a worker"):
            fk.run_study(lambda x: {"y": lock.locked()}, [4], executor=pool)


@quietly
def test_a_verdict_ignores_the_threads_and_touches_no_global_state(culture, counts, monkeypatch):
    def state():
        return random.getstate(), repr(np.random.get_state()), np.geterr()  # noqa: NPY002

    found = []
    for threads in "13":
        monkeypatch.setenv("FITKIT_THREADS", threads)
        np.random.seed(int(threads))  # noqa: NPY002
        before, fixed = state(), culture[0].drop(["regime", "P", "tau"])
        options = {"fixed": fixed, "likelihood": "kalman", "checkpoint": False}
        found.append(fk.classify_cycles(counts.between(0, 100), **options).to_dict())
        assert state() == before
    assert found[0] == found[1]
