import numpy as np
import pytest
from scipy import stats

import fitkit as fk
from fitkit.density._set_up import set_up
from fitkit.likelihoods._interface import Choice
from fitkit.models._catalogue import system_of


def space(series, priors=None, fixed=None):
    return set_up(
        system_of(fk.models.get("nicholson")), series, priors, fixed, Choice(), None
    ).space


def test_default_priors_follow_the_unit_of_time(culture, counts):
    hourly = fk.read_series(culture[1].assign(day=culture[1]["day"] * 24))
    powers = {"P": -1, "delta": -1, "N0": 0, "tau": 1, "sigma_p": 0.5, "sigma_d": 0.5, "sigma_y": 0}
    days, hours = space(counts).priors, space(hourly).priors
    for name, power in powers.items():
        expected = np.array([days[name].low, days[name].high]) * 24.0**power
        assert [hours[name].low, hours[name].high] == pytest.approx(expected)


def test_a_scipy_prior_keeps_its_own_shape_in_the_cube(counts):
    chosen = space(counts, {"tau": stats.gamma(9, scale=1.5)})
    column, positions = chosen.names.index("tau"), np.full((2001, len(chosen.names)), 0.5)
    positions[:, column] = np.linspace(0, 1, 2001)
    weights = np.exp(chosen.log_density(positions))
    mean = np.average(chosen.values(positions)[:, column], weights=weights)
    assert mean == pytest.approx(13.5, rel=1e-4)
    draws = chosen.values(chosen.draw(1024, np.random.default_rng(1)))[:, column]
    assert draws.std() == pytest.approx(4.5, rel=0.02)


@pytest.mark.parametrize(
    ("priors", "fixed", "advice"),
    [
        ({"tau": (20, 8)}, None, "low then high"),
        ({"tau": (-1, 8)}, None, "cannot be negative"),
        ({"tau": stats.poisson(3)}, None, "continuous distribution"),
        ({"delay": (8, 20)}, None, "no parameter 'delay'"),
        ({"tau": (8, 20)}, {"tau": 9}, "both a prior and a fixed value"),
        ({"tau": (8, 2000)}, None, "too short for a delay of 2000"),
    ],
)
def test_a_bad_prior_says_what_to_do(counts, priors, fixed, advice):
    with pytest.raises(fk.FitkitError, match=advice):
        space(counts, priors, fixed)
