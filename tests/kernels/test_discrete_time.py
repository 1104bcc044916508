"""Models in discrete time, against plain loops and closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fitkit as fk

DAILY = {"P": 3.3, "delta": 0.16, "N0": 680, "tau": 14}
NOISE = {"sigma_p": 0.4, "sigma_d": 0.75}


@pytest.fixture(scope="module")
def daily():
    return fk.models.get("nicholson-daily")


@pytest.mark.parametrize("tau", [0, 14, 13.25])
def test_follows_the_difference_equation(daily, tau):
    path = [0.0] * 20 + [1000.0]
    for _ in range(80):
        parents = np.interp(len(path) - 1 - tau, range(len(path)), path)
        path.append(3.3 * parents * np.exp(-parents / 680) + np.exp(-0.16) * path[-1])
    found = daily.simulate(DAILY | {"tau": tau}, range(0, 81, 2), 0, start=1000)
    assert found["N"].tolist() == pytest.approx(path[20::2], rel=1e-11)


def one_day(now, parents, demographic):
    """The mean and variance of Poisson recruits and binomial survivors, with gamma noise."""
    recruits = 3.3 * parents * np.exp(-parents / 680)
    stay, square = ((1 + k * 0.16 * 0.75**2) ** -(0.75**-2) for k in (1, 2))
    environmental = (0.4 * recruits) ** 2 + now**2 * (square - stay**2)
    return recruits + now * stay, environmental + demographic * (recruits + now * (stay - square))


def test_one_noisy_day_has_the_right_moments(daily):
    sets = pd.DataFrame([DAILY | NOISE] * 20_000)
    values = daily.simulate_many(sets, [0, 1], 100, start=2000, noise=True, seed=1)[:, 1]
    mean, variance = one_day(2000, 100, True)
    assert values.mean() == pytest.approx(mean, abs=4 * (variance / len(sets)) ** 0.5)
    assert values.var() == pytest.approx(variance, rel=0.05)


@pytest.mark.parametrize("tau", [14, 13.25])
def test_with_no_observation_error_the_filter_scores_each_day_by_its_moments(daily, tau):
    params = DAILY | NOISE | {"tau": tau}
    path = daily.simulate(params, range(120), 1000, noise=True, seed=1)["N"].to_numpy()
    mean, variance = one_day(
        path[39:-1], np.interp(np.arange(39, 119) - tau, range(120), path), False
    )
    expected = stats.norm(mean, variance**0.5).logpdf(path[40:]).sum()
    series = fk.read_series(pd.DataFrame({"day": range(120), "n": path}), counts=False)
    assert fk.log_likelihood(
        daily, series, params | {"sigma_y": 0}, score_from=40
    ) == pytest.approx(expected)


@pytest.mark.parametrize("tau", [14, 13.25])
def test_the_dominant_root_is_that_of_the_polynomial(daily, tau):
    loss = -np.expm1(-0.16)
    feedback, part = loss * (1 - np.log(3.3 / loss)), 14 - tau
    factors = np.roots([1, loss - 1, *[0] * 12, -feedback * part, -feedback * (1 - part)])
    root = np.log(factors[np.abs(factors).argmax()])
    assert daily.stability(DAILY | {"tau": tau}).root == pytest.approx(
        root.real + 1j * abs(root.imag)
    )


def test_a_map_doubles_its_period_supercritically():
    (row,) = fk.find_switches("blythe-1-map", {"A0": 1}, {"r": (1.1, 4)}).table.itertuples()
    assert (row.value, row.period, row.type) == (
        pytest.approx(np.e),
        pytest.approx(2),
        "supercritical",
    )


def test_readshaw_and_cuffs_adult_model_has_a_double_peak():
    params = {"b": 10, "R0": 1795, "c": 0.503, "s": 0.8, "tau": 15}
    run = fk.find_attractor("readshaw-cuff-adult", params, 1000)
    found = [run.period, run.repeat_period, run.minimum, run.maximum, run.peaks_per_cycle]
    assert found == pytest.approx([38.4, 192, 103.063, 7372.18, 2], rel=1e-5)


def test_times_between_the_steps_are_refused(daily):
    with pytest.raises(fk.DataError, match=r"whole steps of 1 apart.* 2\.5 is not"):
        daily.simulate(DAILY, [0, 2.5], 1000)
