"""A new likelihood is one class and one line."""

import inspect

import numpy as np
import pytest
from exact import PLAIN, autoregression
from scipy import stats

import fitkit as fk
from fitkit.likelihoods._interface import Traits
from fitkit.likelihoods._observed import Observed
from fitkit.likelihoods._registry import DEFAULTS, LIKELIHOODS


class Decay(Observed):
    """Each value is normal about the last one, decayed at the rate `a`."""

    name, traits = "decay", Traits("a toy", bias="knows of no cycle")

    def one_step(self, sets, score_from):
        (channel,), rate = self.channels, self.system.by_name(sets)["a"][:, None]
        means = np.roll(channel.values, 1) * np.exp(-rate * np.diff(channel.times, prepend=0))
        return [np.stack([means, np.ones_like(means)], axis=-1)]

    def __call__(self, sets, score_from):
        (channel,), (predicted,) = self.channels, self.one_step(sets, score_from)
        terms = stats.norm.logpdf(channel.values, predicted[..., 0])
        return terms[:, self.scored(channel, score_from)].sum(axis=1)


@pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")
def test_a_registered_likelihood_fits_reports_and_saves(linear, tmp_path, monkeypatch):
    monkeypatch.setitem(LIKELIHOODS, Decay.name, Decay)
    frame = autoregression(80).to_frame()
    series, fixed = fk.read_series(frame), PLAIN | {"sigma_x": 1.0}
    found = fk.fit(linear, series, fixed=fixed, likelihood="decay")
    first, x = int(np.searchsorted(frame.index, found.score_from)), frame["x"].to_numpy()
    slope = x[first:] @ x[first - 1 : -1] / (x[first - 1 : -1] ** 2).sum()
    assert np.exp(-found.params["a"].value * np.diff(frame.index)[0]) == pytest.approx(slope, 1e-3)
    assert "came from a toy" in found.methods()
    assert found.plot("fit").axes
    assert fk.load(found.save(tmp_path / "toy.nc")).to_dict() == found.to_dict()
    assert fk.sample(linear, series, fixed=fixed, likelihood="decay").converged
    with pytest.raises(fk.SettingError, match="knows of no cycle"):
        fk.classify_cycles(series, linear, likelihood="decay")


@pytest.mark.parametrize(
    "call", ["fit", "sample", "compare", "log_likelihood", "likelihood_ratio_test"]
)
def test_each_docstring_states_its_own_default(call):
    assert f'"{DEFAULTS[call]}"' in inspect.getdoc(getattr(fk, call))
