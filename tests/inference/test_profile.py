import numpy as np
import pytest
from exact import PLAIN, autoregression

import fitkit as fk


def test_the_interval_is_that_of_the_exact_profile(linear):
    series = autoregression(80)
    values, rates = series.to_frame()["x"].to_numpy(), np.geomspace(0.05, 3, 20_000)
    residuals = values[1:] - np.exp(-rates)[:, None] * values[:-1]
    heights = -79 / 2 * np.log((residuals**2).mean(axis=1))
    exact = rates[heights > heights.max() - 1.9207][[0, -1]]
    found = fk.profile_likelihood(linear, series, fixed=PLAIN, parameters=["a"])
    assert found.table.loc["a", ["lower", "upper"]].tolist() == pytest.approx(exact, rel=0.01)
    assert found.table["identified"].to_dict() == {"a": True}


def test_says_plainly_what_the_data_do_not_identify(linear, tmp_path):
    fixed = {name: value for name, value in PLAIN.items() if name not in ("d", "sigma_y_x")}
    with pytest.warns(fk.FitkitWarning) as caught:
        found = fk.profile_likelihood(linear, autoregression(80), fixed=fixed)
    told = " ".join(str(item.message) for item in caught)
    assert "do not identify d: every value tried" in told
    assert "do not identify sigma_y_x: they say only that it is under" in told
    assert found.table.loc["d", ["lower", "upper"]].tolist() == [-np.inf, np.inf]
    assert found.to_dict()["table"]["d"]["identified"] is False
    assert "do not identify d and" in found.report(tmp_path / "out.html").read_text("utf-8")


def test_only_a_free_parameter_can_be_profiled(linear):
    with pytest.raises(fk.SettingError, match="'b' is not a free parameter"):
        fk.profile_likelihood(linear, autoregression(80), fixed=PLAIN, parameters=["b"])
