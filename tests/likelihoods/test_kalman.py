"""The filter, against the exact Gaussian likelihood from a linear model's spectrum."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fitkit as fk

PARAMS = {"a": 0.4, "b": 0.9, "tau": 1.3, "c": 0.5, "d": 0.7}
PARAMS |= {"sigma_x": 1.0, "sigma_y": 0.8, "sigma_y_x": 0.3}
SCORE_FROM = 40  # late enough for the filter to have forgotten its vague start


def autocovariance(a, b, tau, c, d, sigma_x, sigma_y, sigma_y_x):
    """At lags 0, 1/4, 1/2 and so on. The slow tail of the spectrum is done in closed form."""
    fine = 2**-10
    omega = 2 * np.pi * np.fft.rfftfreq(2**19, fine)
    forcing = sigma_x**2 + (c * sigma_y) ** 2 / (omega**2 + d**2)
    spectrum = forcing / np.abs(1j * omega + a + b * np.exp(-1j * omega * tau)) ** 2
    rest = np.fft.irfft(spectrum - sigma_x**2 / (omega**2 + 1))[: 2**18 : 2**8] / fine
    lags = np.arange(len(rest)) / 4
    return rest + sigma_x**2 / 2 * np.exp(-lags) + sigma_y_x**2 * (lags == 0)


def series_and_exact(params):
    random = np.random.default_rng(1)
    quarters = np.cumsum(random.integers(1, 5, 150))
    matrix = autocovariance(**params)[np.abs(quarters[:, None] - quarters)]
    values = np.linalg.cholesky(matrix) @ random.normal(size=len(quarters))
    early = int((quarters / 4 < SCORE_FROM).sum())
    whole = stats.multivariate_normal(cov=matrix).logpdf(values)
    opening = stats.multivariate_normal(cov=matrix[:early, :early]).logpdf(values[:early])
    return fk.read_series(pd.DataFrame({"time": quarters / 4, "x": values})), whole - opening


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
