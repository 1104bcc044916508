"""The filter where there are enough states for it to skip zeros."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import fitkit as fk
from fitkit.density._set_up import set_up
from fitkit.kernels import _generate
from fitkit.kernels._compile import kernel
from fitkit.kernels._lanes import in_lanes, lane_record
from fitkit.kernels._load import load
from fitkit.likelihoods._interface import Choice
from fitkit.models._catalogue import as_system


@pytest.mark.slow
def test_a_sparse_step_is_the_matrix_exponential():
    system = as_system(fk.models.get("nicholson-gamma", stages=6))
    propagate, size = load(system, "sparse").propagate_sparse, len(system.states)
    solve = kernel(lambda records, width: propagate(in_lanes(records[0]), width))
    linear = lane_record(load(system, "propagate").LINEAR_STEP)
    chain = 3 * (np.eye(size, k=-1) - np.eye(size))
    loop, everywhere = chain - 2 * np.eye(size, k=size - 1), np.eye(size)
    midway = np.diag(np.arange(size) == 3).astype(float)
    # Each case differs in one way from the last, whose transition may have been kept.
    for matrix, diffusion, width in [
        (loop, everywhere, 1.0),
        (loop, midway, 1.0),
        (chain, midway, 1.0),
        (chain, midway, 0.5),
    ]:
        linear["jacobian"][0, ..., 1:] = matrix[..., None]  # the first lane is all zeros
        linear["diffusion"][0] = diffusion[..., None]
        solve(linear, width)
        whole = expm(width * np.block([[-matrix, diffusion], [0 * matrix, matrix.T]]))
        transition = expm(width * matrix)
        noise = transition @ whole[:size, size:]  # Van Loan (1978)
        response = np.linalg.solve(matrix, transition - np.eye(size))
        for name, expected in {
            "transition": transition,
            "noise": noise,
            "response": response,
        }.items():
            assert linear[name][0, ..., 1] == pytest.approx(expected, abs=1e-7)


@pytest.mark.slow
def test_skipping_zeros_changes_no_likelihood_and_no_lane_depends_on_another(monkeypatch):
    times = np.cumsum(np.random.default_rng(1).choice([1.0, 2.0, 2.0, 2.7], 60))
    series = fk.read_series(
        pd.DataFrame({"day": times, "adults": (900 + 700 * np.sin(times / 6)).round()})
    )
    system = as_system(fk.models.get("nicholson-gamma", stages=6))
    problem = set_up(system, series, {}, {}, Choice("skewed"), None)
    sets = problem.space.sets(
        np.random.default_rng(2).uniform(0.3, 0.7, (11, len(problem.space.names)))
    )
    sparse = problem.likelihood(sets, problem.score_from)
    assert np.isfinite(sparse).sum() > 8
    alone = [problem.likelihood(x[None], problem.score_from)[0] for x in sets]
    np.testing.assert_allclose(alone, sparse, rtol=1e-12)
    monkeypatch.setattr(_generate, "_FEW_STATES", 10)
    load.cache_clear()
    try:
        assert not load(system, "model").MANY_STATES
        np.testing.assert_allclose(problem.likelihood(sets, problem.score_from), sparse, rtol=1e-9)
    finally:
        load.cache_clear()


@pytest.mark.slow
@pytest.mark.parametrize("q", [0.2, 8])
def test_a_long_chain_takes_long_steps_in_the_noisy_simulator_and_stays_accurate(q):
    model, times = fk.models.get("nicholson-gamma", stages=19), np.arange(0.0, 120, 2)
    params = {"P": 5, "delta": 0.3, "N0": 800, "tau": 16, "q": q}
    solved = model.simulate(params, times, 100)["N"]
    quiet = params | {"sigma_p": 0, "sigma_d": 0}
    stepped = model.simulate(quiet, times, 100, noise=True, demographic=False, seed=1)["N"]
    assert np.abs(stepped - solved).max() < 0.003 * solved.max()


@pytest.mark.slow
def test_a_delay_within_one_step_is_scored_as_with_far_shorter_steps():
    model, times = fk.models.get("nicholson-gamma", stages=6), np.arange(0.0, 360, 2)
    truth = {"P": 20, "delta": 0.3, "N0": 500, "tau": 14, "q": 0.01, "sigma_p": 0.5, "sigma_d": 0.3}
    path = model.simulate(truth, times, 500, noise=True, seed=1)["N"].to_numpy()
    series = fk.read_series(pd.DataFrame({"day": times, "adults": path}))
    sets, found = np.array([[*truth.values(), 0.05]]), []
    for step in (1.0, 0.1):
        problem = set_up(as_system(model), series, {}, {}, Choice("skewed", step=step), None)
        found.append(problem.likelihood(sets, problem.score_from)[0])
    assert found[0] == pytest.approx(found[1], abs=2)
