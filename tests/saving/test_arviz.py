"""ArviZ's checks run on a saved file."""

import warnings

import matplotlib
import numpy as np
import pytest
from exact import PLAIN, autoregression, autoregression_terms
from matplotlib import pyplot

import fitkit as fk

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)
    import arviz as az

SERIES = autoregression(80)
pytestmark = pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")


def opened_and_plotted(result, path):
    matplotlib.use("agg")
    data = az.from_netcdf(result.save(path))
    az.plot_ppc(data, num_pp_samples=3, mean=False)
    pyplot.close("all")
    return data


@pytest.mark.slow(brisk=True)
def test_the_terms_are_exact_and_belong_to_their_draws(linear, tmp_path):
    posterior = fk.sample(linear, SERIES, fixed=PLAIN, likelihood="kalman")
    data = opened_and_plotted(posterior, tmp_path / "out.nc")
    draws = data.posterior.sel(draw=data.log_likelihood.draw)
    a, sigma = draws["a"].to_numpy(), draws["sigma_x"].to_numpy()
    exact = autoregression_terms(SERIES, a, sigma)
    assert np.abs(data.log_likelihood["x"].to_numpy() - exact).max() < 0.05
    density = fk.log_posterior(linear, SERIES, fixed=PLAIN, likelihood="kalman")
    assert data.sample_stats["lp"].to_numpy()[2] == pytest.approx(density(np.c_[a[2], sigma[2]]))
    assert az.loo(data).p_loo == pytest.approx(2, abs=0.7)
    # One step on from the first value, which every replicate shares.
    copies = data.posterior_predictive["x"].to_numpy()
    spread = sigma * np.sqrt(-np.expm1(-2 * a) / (2 * a))
    scores = (copies[..., 1] - np.exp(-a) * copies[..., 0]) / spread
    assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.12)
    assert (tmp_path / "out.nc").stat().st_size < 2e6


@pytest.mark.slow(brisk=True)
def test_several_cultures_are_checked_together(linear, tmp_path):
    cultures = {"a/1": SERIES, "b": autoregression(50, seed=2)}
    settings = {"fixed": PLAIN, "shared": ["a", "sigma_x"], "likelihood": "kalman"}
    data = opened_and_plotted(fk.sample(linear, cultures, **settings), tmp_path / "out.nc")
    assert az.loo(data).n_data_points == 79 + 49
    assert list(data.log_likelihood["culture"]).count("b") == 49
    assert data.posterior_predictive["x[b]"].shape[-1] == data.observed_data["x[b]"].size == 50
