"""Flows that are observed as totals between counts."""

import numpy as np
import pandas as pd
import pytest

import fitkit as fk
from fitkit.likelihoods._kalman import Kalman
from fitkit.models._catalogue import system_of

TRUTH = {"P": 3.0, "delta": 0.2, "N0": 800, "tau": 12, "S": 0.5}
NOISE = {"sigma_e": 0.1, "sigma_p": 0.1, "sigma_d": 0, "sigma_y": 0.1, "sigma_y_deaths": 0.05}


@pytest.fixture(scope="module")
def records():
    """Adults every 2 days, eggs every 4 and deaths every 3, by steps of a twentieth of a day."""
    random, step, back = np.random.default_rng(1), 0.05, 240
    adults, eggs, deaths = np.full(back + 4801, 1000), np.zeros(back + 4801), np.zeros(back + 4801)
    for now in range(back, len(adults) - 1):
        rates = 3 * adults[[now - back, now]] * np.exp(-adults[[now - back, now]] / 800)
        recruits, laid = random.poisson(rates * [1, 2] * random.gamma(step / 0.01, 0.01, 2))
        dead = random.binomial(adults[now], 0.2 * step)
        adults[now + 1] = adults[now] + recruits - dead
        eggs[now + 1], deaths[now + 1] = eggs[now] + laid, deaths[now] + dead
    frame = pd.DataFrame({"adults": adults, "eggs": eggs, "deaths": deaths})[back::20]
    frame.index = pd.RangeIndex(241, name="day")

    def counted(true, sigma):
        return pd.Series(
            random.poisson(true * random.gamma(sigma**-2, sigma**2, len(true))), true.index
        )

    return pd.DataFrame(
        {
            "adults": counted(frame["adults"][::2], 0.1),
            "eggs": counted(frame["eggs"][::4].diff()[1:], 1e-4),
            "deaths": counted(frame["deaths"][::3].diff()[1:], 0.05),
        }
    )


def test_three_records_on_their_own_schedules_give_the_rates_and_the_survival(records):
    priors, series = {"tau": (8, 16)}, fk.read_series(records)
    table = fk.fit("nicholson-eggs", series, priors, NOISE).summary().loc[list(TRUTH)]
    assert (abs(table["estimate"] - pd.Series(TRUTH)) < 4 * table["stderr"]).all()
    assert (table["stderr"] < 0.05 * table["estimate"]).all()


@pytest.mark.filterwarnings("ignore:The intervals")
def test_the_total_after_a_blank_row_covers_its_own_interval_only(records):
    blanked = records.assign(eggs=records["eggs"].mask(records.index == 120))
    whole, rest = (
        fk.log_likelihood("nicholson-eggs", fk.read_series(x), TRUTH | NOISE)
        for x in (records, blanked)
    )
    assert 2 < rest - whole < 12  # one value's worth


def test_a_column_of_another_name_is_not_silently_taken_for_the_adults(records):
    series = fk.read_series(records[["eggs", "deaths"]].rename(columns={"deaths": "dead"}))
    notes = Kalman(system_of(fk.models.get("nicholson-eggs")), series).notes
    assert notes == [
        "The column 'dead' is taken to be the adults. If it is not, name it eggs or deaths."
    ]
