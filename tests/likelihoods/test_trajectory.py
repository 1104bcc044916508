import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fitkit as fk
from fitkit.likelihoods._error_models import draw, log_density

SIGMA = 0.3
SPREAD = np.sqrt(np.log1p(SIGMA**2))
ERRORS = [
    ("normal", False, 4.0, stats.norm(4, SIGMA)),
    ("poisson", True, 4.0, stats.poisson(4)),
    ("negative-binomial", True, 40.0, stats.nbinom(SIGMA**-2, 1 / (1 + 40 * SIGMA**2))),
    ("negative-binomial", False, 4.0, stats.gamma(SIGMA**-2, scale=4 * SIGMA**2)),
    ("lognormal", False, 4.0, stats.lognorm(SPREAD, scale=4 * np.exp(-(SPREAD**2) / 2))),
    ("proportion", False, 0.4, stats.beta(0.4 / SIGMA**2, 0.6 / SIGMA**2)),
]


@pytest.mark.parametrize(("error", "whole", "mean", "reference"), ERRORS)
def test_errors_have_scipys_density_and_moments(error, whole, mean, reference):
    means, sigma = np.full((1, 20_000), mean), np.array([[SIGMA]])
    values = draw(error, whole, means, sigma, np.random.default_rng(1))[0]
    expected = reference.logpmf(values) if whole else reference.logpdf(values)
    assert np.allclose(log_density(error, whole, 1e-9, values, means, sigma)[0], expected)
    assert (values.mean(), values.var()) == pytest.approx(reference.stats(), rel=0.04)


def test_scores_the_noiseless_path(nicholson, flies):
    times = np.arange(0, 101, 2)
    path = nicholson.simulate(flies, times, 1000, rtol=1e-9)["N"].to_numpy()
    seen = np.random.default_rng(1).poisson(path)
    series = fk.read_series(pd.DataFrame({"day": times, "adults": seen}))
    params = flies | {"sigma_y": 0.1, "N_start": 1000}
    expected = stats.nbinom(100, 1 / (1 + path / 100)).logpmf(seen)[times >= 20].sum()
    found = fk.log_likelihood(nicholson, series, params, "trajectory", score_from=20)
    assert found == pytest.approx(expected, abs=1e-4)


def test_a_fit_from_the_opening_counts_recovers_the_truth(nicholson, flies):
    path = nicholson.simulate(flies, np.arange(0, 201.0), 1000)["N"].loc[60:]
    noisy = path * np.random.default_rng(1).gamma(1e4, 1e-4, len(path))
    priors = {"tau": (10, 20), "P": (2, 30), "delta": (0.05, 1)}
    found = fk.fit(nicholson, fk.read_series(noisy), priors, likelihood="trajectory")
    assert {name: found.params[name].value for name in flies} == pytest.approx(flies, rel=0.02)
    assert "favours persistent cycles" in " ".join(found.warnings)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"likelihood": "kalmann"}, "Did you mean 'kalman'"),
        ({"likelihood": "measurements"}, "needs published measurements"),
        ({"likelihood": "trajectory", "step": 1}, "only to the kalman"),
        ({"score_from": 4}, "must come after the first"),
    ],
)
def test_settings_that_do_not_fit_are_refused(nicholson, culture, counts, options, advice):
    with pytest.raises(fk.SettingError, match=advice):
        fk.log_likelihood(nicholson, counts, culture[0].drop("regime"), **options)
