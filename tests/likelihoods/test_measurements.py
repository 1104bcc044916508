import numpy as np
import pytest
from scipy import stats

import fitkit as fk
from fitkit.likelihoods._measurements import Summaries
from fitkit.models._catalogue import system_of
from fitkit.models._values import one_set


@pytest.fixture
def adult():
    return fk.datasets.load("nicholson-1954-measurements")["adult"]


def point(fecundity, deaths):
    return {"P": np.e * fecundity / 14.8, "delta": deaths / 14.8, "N0": 1, "tau": 14.8}


# From RK4 with 200 or more steps in a delay, after 500 delays.
@pytest.mark.parametrize(
    ("fecundity", "deaths", "period", "ratio"),
    [(47.8, 4.0, 2.391378, 43.5483), (55, 2.9, 2.634322, 37.2496), (140, 4.7, 2.390747, 248.976)],
)
def test_period_and_ratio_of_the_attractor(nicholson, adult, fecundity, deaths, period, ratio):
    sets = one_set(system_of(nicholson), point(fecundity, deaths), [])
    _, found = Summaries(system_of(nicholson), adult, None, 0.3).predict(sets)
    assert found["period_in_delays"][0] == pytest.approx(period, rel=1e-3)
    assert found["amplitude_ratio"][0] == pytest.approx(ratio, rel=0.02)


def test_a_quasi_cycle_is_scored_on_its_root(nicholson, adult):
    expected = (
        stats.norm(14.8, 0.4).logpdf(14.8)
        + stats.norm(2.583364, 0.1).logpdf(2.6)
        + stats.norm(np.log(2.317552), np.log(2.5) / 2).logpdf(np.log(10) / 2)
    )
    assert fk.log_likelihood(nicholson, adult, point(8.6, 3)) == pytest.approx(expected, abs=1e-4)
