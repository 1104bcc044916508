import numpy as np
import pandas as pd
import pytest
from exact import PLAIN, autoregression
from scipy import stats

import fitkit as fk


def test_the_interval_is_that_of_the_exact_profile(linear):
    series = autoregression(80)
    values, rates = series.to_frame()["x"].to_numpy(), np.geomspace(0.05, 3, 20_000)
    residuals = values[1:] - np.exp(-rates)[:, None] * values[:-1]
    heights = -79 / 2 * np.log((residuals**2).mean(axis=1))
    exact = rates[heights > heights.max() - 1.9207][[0, -1]]
    found = fk.profile_likelihood(
        linear, series, fixed=PLAIN, parameters=["a"], likelihood="kalman"
    )
    assert found.table.loc["a", ["lower", "upper"]].tolist() == pytest.approx(exact, rel=0.01)
    assert found.table["identified"].to_dict() == {"a": True}


def test_says_plainly_what_the_data_do_not_identify(linear, tmp_path):
    fixed = {name: value for name, value in PLAIN.items() if name not in ("d", "sigma_y_x")}
    with pytest.warns(fk.FitkitWarning) as caught:
        found = fk.profile_likelihood(linear, autoregression(80), fixed=fixed, likelihood="kalman")
    told = " ".join(str(item.message) for item in caught)
    assert "do not identify d: every value tried" in told
    assert "do not identify sigma_y_x: they say only that it is under" in told
    assert found.table.loc["d", ["lower", "upper"]].tolist() == [-np.inf, np.inf]
    assert found.to_dict()["table"]["d"]["identified"] is False
    assert "do not identify d and" in found.report(tmp_path / "out.html").read_text("utf-8")


def test_only_a_free_parameter_can_be_profiled(linear):
    with pytest.raises(fk.SettingError, match="'b' is not a free parameter"):
        fk.profile_likelihood(linear, autoregression(80), fixed=PLAIN, parameters=["b"])


def product(params, times, _):
    return params["a"] * params["b"] * times


COUNTED = np.random.default_rng(1).poisson(5 * np.arange(1, 31))
LINE = fk.read_series(pd.DataFrame({"time": range(1, 31), "n": COUNTED}))


def test_an_interval_that_another_prior_closes_is_not_called_identified():
    model = fk.Simulator(product, {"a": (0.01, 100), "b": (0.5, 2)}, error="poisson")
    with pytest.warns(fk.FitkitWarning) as caught:
        found = fk.profile_likelihood(model, LINE, parameters=["a"], likelihood="trajectory")
    assert not found.table.loc["a", "identified"]
    assert "ends where b can go no further" in str(caught[0].message)


def test_a_best_fit_against_a_slanting_wall_is_found_and_named():
    def walled(params, times, _):
        line = params["a"] * times + params["b"]
        return line if 20 * params["a"] + params["b"] < 95 else np.nan * line

    model = fk.Simulator(walled, {"a": (1, 9), "b": (-1, 30)}, error="poisson")
    with pytest.warns(fk.FitkitWarning) as caught:
        found = fk.fit(model, LINE, likelihood="trajectory")
    slopes = np.linspace(3.3, 4.8, 3000)[:, None]
    along = stats.poisson.logpmf(COUNTED, slopes * np.arange(-19, 11) + 95).sum(axis=1)
    assert found.log_likelihood == pytest.approx(along.max(), abs=0.01)
    assert any("edge of what this likelihood can score" in str(x.message) for x in caught)
