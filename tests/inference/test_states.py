"""The states given all the data, against Gaussian conditioning done on the whole record at once."""

import numpy as np
import pytest
from exact import PARAMS, series_and_exact

import fitkit as fk
from fitkit.likelihoods._interface import Choice
from fitkit.likelihoods._registry import bind
from fitkit.models._catalogue import as_system


def exact_states(series, a, b, tau, c, d, sigma_x, sigma_y, sigma_y_x):
    """Means and standard deviations (times, states) of the `linear` model, from its spectra."""
    fine, frame = 2**-10, series.to_frame()
    omega = 2 * np.pi * np.fft.rfftfreq(2**19, fine)
    response = 1 / (1j * omega + a + b * np.exp(-1j * omega * tau))
    of_y = sigma_y**2 / (omega**2 + d**2)
    of_x = (sigma_x**2 + c**2 * of_y) * np.abs(response) ** 2
    times = series.times
    lags = np.rint((times[:, None] - times) / fine).astype(int)
    xx, yx = (np.fft.irfft(x)[lags] / fine for x in (of_x, c * of_y * response.conj()))
    inverse = np.linalg.inv(xx + sigma_y_x**2 * np.eye(len(times)))
    means = [x @ inverse @ frame["x"].to_numpy() for x in (xx, yx)]
    priors = xx[0, 0], sigma_y**2 / (2 * d)
    variances = [v - np.diag(x @ inverse @ x.T) for v, x in zip(priors, (xx, yx), strict=True)]
    return times, np.transpose(means), np.sqrt(variances).T


@pytest.mark.parametrize("likelihood", ["kalman", "skewed"])
def test_the_smoother_is_exact_for_a_linear_model(linear, likelihood):
    series = series_and_exact(PARAMS)[0]
    bound = bind(Choice(likelihood, step=1 / 8), as_system(linear), series)
    truths = [PARAMS | {"tau": tau} for tau in (1.3, 0.05, 0.9)]
    sets = np.array([[x.get(name, 1.0) for name in bound.system.parameter_names] for x in truths])
    means, variances = bound.smoothed(sets, 10.0, bound.times)
    for truth, mean, variance in zip(truths, means, variances, strict=True):
        times, exact, spread = exact_states(series, **truth)
        late = times > 15  # the filter does not take the start to be stationary
        assert np.abs((mean - exact) / spread)[late].max() < 0.03
        assert np.sqrt(variance[late]) == pytest.approx(spread[late], rel=0.01)


@pytest.mark.parametrize("call", [fk.fit, fk.sample])
def test_the_bands_allow_for_the_parameters(linear, call):
    series = series_and_exact(PARAMS)[0]
    fixed = {name: value for name, value in PARAMS.items() if name != "sigma_y_x"}
    given = linear, series, {"sigma_y_x": (0.01, 2)}, fixed
    result = call(*given, likelihood="kalman")
    table = result.states()
    assert list(table) == ["time", "state", "median", "lower", "upper"]
    error = fk.sample(*given, likelihood="kalman").draws["sigma_y_x"].median()
    times, exact, spread = exact_states(series, **fixed, sigma_y_x=error)
    for i, (_, rows) in enumerate(table.groupby("state")):
        assert rows["time"].tolist() == times.tolist()
        assert np.abs((rows["median"] - exact[:, i]) / spread[:, i])[times > 15].max() < 0.3
        widths = (rows["upper"] - rows["lower"]) / (2 * 1.96 * spread[:, i])
        assert 0.98 < widths[times > 15].mean() < (1.3, 1.03)[i]
        assert i or widths[times > 15].mean() > 1.005
    hidden = result.plot("states").axes[1].lines[0].get_ydata()
    assert hidden == pytest.approx(table["median"][table["state"] == "y"].to_numpy())
    assert result.states([20.1, 1e6])["time"].tolist() == [20.1, 20.1]
    with pytest.raises(fk.SettingError, match="use forecast"):
        result.states([1e6])
