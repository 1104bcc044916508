"""The filter, against the exact Gaussian likelihood from a linear model's spectrum."""

import numpy as np
import pandas as pd
import pytest
from exact import PARAMS, SCORE_FROM, series_and_exact

import fitkit as fk


def test_is_exact_at_any_step_without_delayed_feedback(linear):
    params = PARAMS | {"b": 0}
    series, exact = series_and_exact(params)
    found = fk.log_likelihood(linear, series, params, score_from=SCORE_FROM, step=1.0)
    assert found == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize("tau", [1.3, 0.1, 0.0])
def test_tends_to_the_exact_likelihood_with_a_delay(linear, tau):
    params = PARAMS | {"tau": tau}
    series, exact = series_and_exact(params)
    coarse, fine = (
        abs(fk.log_likelihood(linear, series, params, score_from=SCORE_FROM, step=step) - exact)
        for step in (1 / 16, 1 / 256)
    )
    assert coarse < 0.1
    assert fine < max(coarse / 50, 1e-5)


def test_days_or_hours_give_the_same_likelihood(nicholson, culture, counts):
    truth, frame = culture
    days = truth.drop("regime")
    hours = days * 24.0 ** pd.Series([-1, -1, 0, 1, 0.5, 0.5, 0], index=days.index)
    hourly = fk.read_series(frame.assign(day=24 * frame["day"]))
    expected = fk.log_likelihood(nicholson, counts, days)
    assert fk.log_likelihood(nicholson, hourly, hours) == pytest.approx(expected, abs=1e-6)


def test_an_index_gets_no_demographic_noise(nicholson, culture):
    truth, frame = culture[0].drop("regime"), culture[1]

    def rescaled(factor, counts):
        series = fk.read_series(frame.assign(adults=factor * frame["adults"]), counts=counts)
        params = dict(truth) | {"N0": factor * truth["N0"]}
        return fk.log_likelihood(nicholson, series, params, score_from=60) + 150 * np.log(factor)

    assert rescaled(1000, False) == pytest.approx(rescaled(1, False), abs=1e-6)
    assert rescaled(1000, True) != pytest.approx(rescaled(1, True), abs=0.01)


def test_a_missing_value_is_the_same_as_an_absent_row(nicholson, culture):
    truth, frame = culture[0].drop("regime"), culture[1]
    blanked = frame.assign(adults=frame["adults"].mask(frame.index % 7 == 3))
    values = [
        fk.log_likelihood(nicholson, fk.read_series(x), truth) for x in (blanked, blanked.dropna())
    ]
    assert values[0] == values[1] > fk.log_likelihood(nicholson, fk.read_series(frame), truth)


def test_a_series_too_short_for_its_delay_says_so(nicholson, culture, counts):
    with pytest.raises(fk.DataError, match=r"too short for a delay of .* Use a longer series"):
        fk.log_likelihood(nicholson, counts.between(0, 10), culture[0].drop("regime"))
