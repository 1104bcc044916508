import numpy as np
import pandas as pd
import pytest
from exact import PARAMS, PLAIN, autocovariance, autoregression
from scipy import stats

import fitkit as fk


def test_scores_the_periodogram_against_the_folded_spectrum(linear):
    """The spectrum here is the transform of the autocovariance at the sampled lags."""
    covariances = autocovariance(**PARAMS)[::2]
    values = np.random.default_rng(1).normal(0, 2, 140)
    series = fk.read_series(pd.DataFrame({"time": np.arange(140) / 2, "x": values}))
    angles = 2 * np.pi * np.fft.fftfreq(128)
    spectrum = 2 * np.cos(angles[:, None] * np.arange(512)) @ covariances - covariances[0]
    terms = np.log(2 * np.pi * spectrum) + abs(np.fft.fft(values[12:])) ** 2 / 128 / spectrum
    found = fk.log_likelihood(linear, series, PARAMS, "whittle", score_from=6)
    assert found == pytest.approx(-terms.sum() / 2, rel=1e-3)


@pytest.mark.parametrize("missing", [0, 0.2])
def test_its_fit_is_near_the_exact_one(linear, missing):
    frame = autoregression(300).to_frame()
    series = fk.read_series(frame[stats.uniform.rvs(size=300, random_state=1) >= missing])
    exact, found = (
        fk.fit(linear, series, fixed=PLAIN, likelihood=x) for x in ("kalman", "whittle")
    )
    table = exact.summary()
    assert (abs(found.summary()["estimate"] - table["estimate"]) < 1.5 * table["stderr"]).all()
    assert "says nothing for or against a persistent cycle" in found.warnings[-1]


def test_an_unstable_equilibrium_has_no_likelihood(linear):
    with pytest.warns(fk.FitkitWarning, match="no stable equilibrium"):
        found = fk.log_likelihood(linear, autoregression(50), PARAMS | {"b": 3}, "whittle")
    assert found == -np.inf


def test_uneven_times_are_refused(linear):
    series = fk.read_series(pd.DataFrame({"time": np.arange(50) ** 1.3, "x": np.sin(range(50))}))
    with pytest.raises(fk.DataError, match="evenly spaced"):
        fk.log_likelihood(linear, series, PARAMS, "whittle")


def test_calendar_months_pass_as_even(linear):
    values, months = (
        autoregression(60).to_frame()["x"],
        pd.date_range("2001-01", periods=60, freq="MS"),
    )
    days = (months - months[0]).days.to_numpy()
    dated, even = (
        fk.log_likelihood(
            linear,
            fk.read_series(pd.DataFrame({"day": x, "x": values.to_numpy()})),
            PARAMS,
            "whittle",
        )
        for x in (days, np.linspace(0, days[-1], 60))
    )
    assert dated == pytest.approx(even)
