"""The density for the user's own sampler."""

import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from exact import PLAIN, autoregression, autoregression_terms
from scipy import stats

import fitkit as fk

SERIES = autoregression(80)
PRIORS = {"a": (0.05, 3), "sigma_x": stats.gamma(4, scale=0.3)}
pytestmark = pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")


@pytest.fixture(scope="module")
def density(linear):
    return fk.log_posterior(linear, SERIES, PRIORS, PLAIN, likelihood="kalman")


def test_it_is_the_exact_density_in_natural_units(density):
    a, sigma = np.array([[0.2, 0.4, 0.5], [1.0, 1.3, 0.9]])
    prior = stats.loguniform(0.05, 3).logpdf(a) + PRIORS["sigma_x"].logpdf(sigma)
    exact, points = autoregression_terms(SERIES, a, sigma).sum(axis=1), np.c_[a, sigma]
    assert density.names == ["a", "sigma_x"]
    assert density.log_prior(points) == pytest.approx(prior, abs=1e-4)
    assert density.log_likelihood(points) == pytest.approx(exact, abs=0.2)
    assert density(points) == pytest.approx(density.log_likelihood(points) + prior, abs=1e-4)
    one = pickle.loads(pickle.dumps(density))(points[1])
    assert isinstance(one, float)
    assert one == pytest.approx(density(points)[1]) == density({"sigma_x": 1.3, "a": 0.4})


def test_outside_the_prior_and_of_the_wrong_shape(density):
    assert (density([[4, 1], [-1, 1], [np.nan, 1], [0.3, np.inf]]) == -np.inf).all()
    assert np.isfinite(density([[0.05, 1], [3, 1]])).all()
    with pytest.raises(fk.SettingError, match=r"each of a, sigma_x.*shape \(3,\)"):
        density([1, 2, 3])


def test_draws_follow_the_prior(density):
    draws = density.draw_prior(1000, seed=2)
    assert np.array_equal(draws, density.draw_prior(1000, seed=2))
    for column, prior in zip(draws.T, (stats.loguniform(0.05, 3), PRIORS["sigma_x"]), strict=True):
        assert stats.kstest(column, prior.cdf).pvalue > 0.001
    middle = [np.sqrt(0.15), PRIORS["sigma_x"].median()]
    assert density.prior_transform([0.5, 0.5]) == pytest.approx(middle)


def test_cultures_vary_about_their_mean(linear):
    cultures = {str(seed): autoregression(40, seed) for seed in range(3)}
    fixed = PLAIN | {"sigma_x": 1, "sd(a)": 0.2}
    density = fk.log_posterior(linear, cultures, {"a": (0.01, 100)}, fixed, random=["a"])
    assert density.names == ["a", "a[0]", "a[1]", "a[2]"]
    own = stats.lognorm(0.2, scale=0.5).logpdf([0.4, 0.5, 0.7]).sum()
    prior = stats.loguniform(0.01, 100).logpdf(0.5) + own
    assert density.log_prior([0.5, 0.4, 0.5, 0.7]) == pytest.approx(prior)
    logs = np.log(density.draw_prior(1000))
    assert np.std(logs[:, 1] - logs[:, 0]) == pytest.approx(0.2, rel=0.1)


@pytest.mark.slow
def test_the_script_in_the_manual_agrees_with_sample(culture, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    culture[1][:100].to_csv("counts.csv", index=False)
    page = (Path(__file__).parents[2] / "docs" / "scripts.md").read_text("utf-8")
    names = {"fk": fk, "series": fk.read_series("counts.csv")}
    np.random.seed(1)  # noqa: NPY002, which is where emcee takes its own from
    exec(next(x for x in re.findall(r"```python\n(.*?)```", page, re.S) if "emcee" in x), names)
    ours = fk.sample("nicholson", names["series"], names["priors"], names["fixed"]).draws
    assert (np.abs(names["draws"].mean(axis=0) - ours.mean()) < 0.25 * ours.std()).all()
    assert names["draws"].std(axis=0) == pytest.approx(ours.std().to_numpy(), rel=0.15)
