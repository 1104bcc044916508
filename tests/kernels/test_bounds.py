"""Hostile values. `.ci/run` repeats these with NUMBA_BOUNDSCHECK=1, where a stray index raises."""

import numba
import numpy as np
import pandas as pd
import pytest

import fitkit as fk
from fitkit.kernels._compile import kernel, step
from fitkit.kernels._lanes import WIDTH, copy_row, in_lanes, lane_array, lane_record, rows_in_lanes
from fitkit.kernels._particles import Opening, run_particles
from fitkit.likelihoods._stepped import Stepped
from fitkit.models._catalogue import system_of
from fitkit.models._values import one_set

NOISE = {"sigma_p": 0.5, "sigma_d": 0.3, "sigma_y": 0.1}
DELAYS = [0, 5e-324, 1e-12, np.nextafter(2, 0), 2, np.nextafter(2, 3), 1e6, 1.7e308]
CHANGES = [{"tau": tau} for tau in DELAYS]
CHANGES += [{name: 1e300} for name in ("P", "N0", "delta", *NOISE)] + [{"P": -1e300}, {"N0": 0}]
EVEN = np.arange(0, 61, 2.0)


@pytest.fixture
def checking():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NUMBA_BOUNDSCHECK", "1")
        yield
    numba.config.reload_config()


def test_the_checks_reach_every_way_in_which_a_kernel_reads(checking):
    @step
    def read(values, index):
        return values[np.uint64(index)]

    @kernel
    def reach(plain, lanes, records, indices):
        plain[0] = read(plain, indices[0])
        rows_in_lanes(lanes)[indices[1]] = 1.0
        in_lanes(records[0]).field[indices[2]] = 1.0
        copy_row(plain[: indices[3] + 1], lanes[0, :2])

    inputs = (
        np.zeros(3)[:2],
        lane_array(3)[:2],
        lane_record(np.dtype([("field", "f8", (2, WIDTH))])),
    )
    reach(*inputs, np.array([1, 1, 1, 1]))
    for indices in ([2, 1, 1, 1], [-1, 1, 1, 1], [1, 2, 1, 1], [1, 1, 2, 1]):
        with pytest.raises(IndexError):
            reach(*inputs, np.array(indices))
    with pytest.raises(IndexError):
        reach(np.zeros(3), *inputs[1:], np.array([1, 1, 1, 2]))
    with pytest.raises(IndexError):
        reach(inputs[0], lane_array(2).reshape(4, -1), inputs[2], np.array([1, 1, 1, 1]))


@pytest.mark.parametrize("noise", [False, True])
@pytest.mark.parametrize(
    "times", [[0], [0, 2], [0, 1e-140], [0, 1e-9, 0.3, 14.8, 14.8 + 1e-12, 50]], ids=str
)
def test_a_path_is_finite_or_refused(nicholson, flies, times, noise):
    for change in CHANGES:
        try:
            path = nicholson.simulate(flies | NOISE | change, times, 1000, noise=noise, seed=1)
        except fk.SolverError:
            assert "tau" not in change
        else:
            assert path["N"].iloc[0] == 1000
            assert np.isfinite(path["N"]).all()


@pytest.mark.parametrize("tau", [0, 14.8, 1e300])
def test_a_huge_gap_leaves_a_noisy_path_finite(nicholson, flies, tau):
    params = flies | NOISE | {"tau": tau}
    path = nicholson.simulate(params, [0, 1, 1e140], 1000, noise=True, seed=1)
    assert np.isfinite(path["N"]).all()


def test_a_history_function_under_the_least_delay(nicholson, flies):
    params = flies | NOISE | {"tau": 5e-324}
    path = nicholson.simulate(params, EVEN, lambda t: 1000, noise=True, seed=1)
    assert path.equals(nicholson.simulate(params, EVEN, 1000, noise=True, seed=1))


def counted(times):
    counts = (1000 + 700 * np.sin(np.arange(len(times)))).round()
    return fk.read_series(pd.DataFrame({"day": times, "N": counts}))


@pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")
@pytest.mark.parametrize("likelihood", ["kalman", "skewed", "particle"])
@pytest.mark.parametrize(
    "times",
    [[0, 2], EVEN, np.r_[0:20:2, 500], np.cumsum([1e-6, 0.3, 2, 7] * 4)],
    ids=["two", "even", "gap", "uneven"],
)
def test_a_filter_gives_a_log_probability_or_refuses(nicholson, flies, times, likelihood):
    series, options = counted(times), {"particles": 16} if likelihood == "particle" else {}
    found, refusals = [], []
    for change in CHANGES:
        params = flies | NOISE | change
        try:
            found.append(fk.log_likelihood(nicholson, series, params, likelihood, **options))
        except fk.DataError as error:
            refusals.append(str(error))
    assert np.isfinite(found[0])
    assert all(value < 0 for value in found)
    assert all("too short for a delay" in message for message in refusals)


@pytest.mark.parametrize(("tau", "node", "total"), [(np.nan, 3, np.nan), (2.0, 30, 0.0)])
def test_particles_with_no_past_or_no_count_ahead(nicholson, flies, tau, node, total):
    system = system_of(nicholson)
    stepped, params = Stepped(system, counted(EVEN), 2.0), one_set(system, flies | NOISE, [])[0]
    params[system.parameter_names.index("tau")] = tau
    opening, sizes = Opening(node, np.ones((node + 1, 1)), np.zeros(1)), np.full(len(EVEN), 16)
    inputs = stepped.grid, stepped.counts(10.0), params, opening, sizes
    outcome = run_particles(system, *inputs, np.random.default_rng(1), weigh=True)
    np.testing.assert_equal(outcome.terms.sum(), total)


@pytest.mark.parametrize("tau", [61, 1e6, 1e300])
@pytest.mark.parametrize(("noise", "tolerance"), [(False, 1e-6), (True, 1e-3)])
def test_a_delay_beyond_the_span_reads_only_the_history(nicholson, flies, tau, noise, tolerance):
    params = flies | {"tau": tau, "sigma_p": 0, "sigma_d": 0}
    level = 8.8 * 1000 * np.exp(-1000 / 600) / 0.27
    path = nicholson.simulate(params, EVEN, 1000, noise=noise, demographic=False)
    exact = level + (1000 - level) * np.exp(-0.27 * EVEN)
    assert path["N"].to_numpy() == pytest.approx(exact, abs=tolerance * level)


def test_a_far_origin_does_not_erase_the_delay(nicholson, flies):
    """A start at zero sends it to the adaptive solver."""
    near, far = (nicholson.simulate(flies, EVEN + x, 1000, start=0)["N"] for x in (0, 1e15))
    assert far.to_numpy() == pytest.approx(near.to_numpy(), rel=1e-5)


def test_too_many_steps_are_refused(nicholson, flies):
    with pytest.raises(fk.SolverError, match=r"too many steps after t = 1\. .*shorten the span"):
        nicholson.simulate(flies, [0, 1, 1e9], 1000)
    daily = fk.models.get("nicholson-daily")
    with pytest.raises(fk.SolverError, match=r"1e\+15 is too many steps.*100,000,000"):
        daily.simulate(dict.fromkeys(daily.parameters, 1), [0, 1e15], 100)


@pytest.mark.parametrize("times", [range(10**12), [-1e308, 1e308], [0, 1e-320], [0, 10**400]])
def test_times_that_cannot_be_computed_with_are_refused(nicholson, flies, times):
    with pytest.raises(fk.SettingError, match="times"):
        nicholson.simulate(flies, times, 1000)
