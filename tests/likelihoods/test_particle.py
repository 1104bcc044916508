import numpy as np
import pandas as pd
import pytest
from exact import PARAMS, PLAIN, SCORE_FROM, autoregression, series_and_exact
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.special import logsumexp

import fitkit as fk
from fitkit.density._problem import problem_of


def pooled(model, series, params, runs, **options):
    """The log of the mean of independent estimates, and its standard error."""
    logs = np.array(
        [
            fk.log_likelihood(model, series, params, "particle", seed=seed, **options)
            for seed in range(runs)
        ]
    )
    mean = logsumexp(logs) - np.log(runs)
    return mean, np.exp(logs - mean).std(ddof=1) / np.sqrt(runs)


@pytest.mark.slow(brisk=True)
@pytest.mark.parametrize("change", [{}, {"tau": 0.05}, {"b": 0}])
def test_equals_the_exact_likelihood_of_a_linear_gaussian_model(linear, change):
    series, exact = series_and_exact(PARAMS | change)
    options = {"score_from": SCORE_FROM, "step": 1 / 16, "particles": 3000}
    found, error = pooled(linear, series, PARAMS | change, 8, **options)
    assert error < 0.15
    assert found == pytest.approx(exact, abs=0.35)


@pytest.mark.counts
@pytest.mark.filterwarnings("ignore:The particle filter collapses")
@pytest.mark.slow
def test_matches_pomp():
    params = {"P": 3.2838, "delta": 0.16073, "N0": 679.94, "tau": 14}
    params |= {"sigma_p": 1.3512, "sigma_d": 0.74677, "sigma_y": 0.026649}
    series = fk.datasets.load("nicholson-1957").between(0, 398)
    found, error = pooled("nicholson-daily", series, params, 6)
    assert error < 0.3
    assert found == pytest.approx(-1465.74, abs=3 * np.hypot(error, 0.14))


@pytest.mark.slow(brisk=True)
def test_is_unbiased_where_particles_must_be_led_to_a_leap():
    """One day from 20 adults to 400, which takes recruitment of about eight times its mean."""
    params = {"P": 3, "delta": 0.2, "N0": 100, "tau": 0, "sigma_p": 1, "sigma_d": 0, "sigma_y": 0}
    series = fk.read_series(pd.DataFrame({"day": [0, 1], "adults": [20, 400]}))
    recruits = stats.nbinom.pmf(np.arange(900), 1, 1 / (1 + 60 * np.exp(-0.2)))
    adults = np.convolve(recruits, stats.binom.pmf(np.arange(21), 20, np.exp(-0.2)))
    exact = np.log(adults @ stats.poisson.pmf(400, np.arange(len(adults))))
    found, error = pooled("nicholson-daily", series, params, 20, particles=2000)
    assert error < 0.03
    assert found == pytest.approx(exact, abs=3 * error)


@pytest.mark.filterwarnings("ignore:The particle filter collapses")
@pytest.mark.slow(brisk=True)
def test_the_chances_of_the_next_count_have_the_moments_of_the_equations(nicholson):
    """With the parents all in the history, recruitment is steady and the moments are linear."""
    params = {"P": 1, "delta": 0.3, "N0": 200, "tau": 4, "sigma_p": 0.5, "sigma_d": 0.6}
    nexts, frame = np.arange(5, 1200, 12), pd.DataFrame({"day": [0, 2, 4, 6]})
    logs = [
        fk.log_likelihood(
            nicholson,
            fk.read_series(frame.assign(adults=[200, 200, 300, count])),
            params | {"sigma_y": 0},
            "particle",
            step=0.5,
            particles=3000,
        )
        for count in nexts
    ]

    def change(_, moments):
        mean, variance, births = *moments, 200 / np.e
        noise = births + 0.3 * mean + (0.5 * births) ** 2 + 0.18**2 * (mean**2 + variance)
        return births - 0.3 * mean, noise - 0.6 * variance

    mean, variance = solve_ivp(change, (0, 2), [300, 0], rtol=1e-8).y[:, -1]
    chances = 12 * np.exp(logs)
    assert chances.sum() == pytest.approx(1, abs=0.02)
    assert np.average(nexts, weights=chances) == pytest.approx(mean, rel=0.005)
    found = np.average((nexts - mean) ** 2, weights=chances)
    assert found == pytest.approx(variance + mean, rel=0.05)


@pytest.mark.slow(brisk=True)
def test_names_the_observation_at_which_it_collapses(linear):
    frame = autoregression(60).to_frame()
    frame.loc[30, "x"] = 40
    params = PLAIN | {"a": 0.4, "sigma_x": 1.2, "sigma_y_x": 0.5}
    with pytest.warns(fk.FitkitWarning, match="collapses at x = 40 at time 30"):
        fk.log_likelihood(linear, fk.read_series(frame), params, "particle", particles=500)


@pytest.mark.slow(brisk=True)
def test_particles_that_are_all_equally_hopeless_count_as_a_collapse():
    params = {"P": 3, "delta": 0.2, "N0": 100, "tau": 2, "sigma_p": 1, "sigma_d": 0, "sigma_y": 0}
    series = fk.read_series(pd.DataFrame({"day": range(5), "adults": [0, 0, 0, 400, 350]}))
    with pytest.warns(fk.FitkitWarning, match="collapses at adults = 400 at time 3"):
        fk.log_likelihood("nicholson-daily", series, params, "particle", particles=200)


@pytest.mark.slow(brisk=True)
def test_a_noisy_sampler_and_fit_find_what_the_exact_filter_does(linear, tmp_path):
    series, fixed = autoregression(60), PLAIN | {"sigma_y_x": 0.5}
    options = {"priors": {"a": (0.05, 3), "sigma_x": (0.3, 3)}, "fixed": fixed}
    options |= {"score_from": 10, "step": 1}
    exact, noisy = (
        fk.sample(linear, series, likelihood=name, **options) for name in ("kalman", "particle")
    )
    ours, theirs = np.log(noisy.draws), np.log(exact.draws)
    assert noisy.converged
    assert (abs(ours.mean() - theirs.mean()) < 0.25 * theirs.std()).all()
    assert np.allclose(ours.std(), theirs.std(), rtol=0.2)
    sampler = noisy.to_dict()["sampler"]
    assert (sampler["largest_r_hat"], sampler["smallest_effective_size"]) == (1.05, 200)
    # This model is so easy that tuning stops at the fewest particles, short of the noise it wants.
    assert 0 < sampler["likelihood_noise"] < 1
    assert problem_of(noisy).likelihood.settings()["particles"] == 100
    assert "every R-hat under 1.05" in noisy.report(tmp_path / "out.html").read_text("utf-8")
    best, found = (fk.fit(linear, series, likelihood=x, **options) for x in ("kalman", "particle"))
    assert found.log_likelihood == pytest.approx(best.log_likelihood, abs=0.6)
    assert np.allclose(found.summary(), best.summary(), rtol=0.3)


@pytest.mark.slow(brisk=True)
def test_the_seed_alone_decides_the_estimate(linear, monkeypatch):
    def estimate(seed, threads):
        monkeypatch.setenv("FITKIT_THREADS", threads)
        series = series_and_exact(PARAMS)[0]
        return fk.log_likelihood(linear, series, PARAMS, "particle", particles=2000, seed=seed)

    assert estimate(1, "1") == estimate(1, "3") != estimate(2, "1")


@pytest.mark.slow(brisk=True)
@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"likelihood": "particle", "particles": 2.5}, "particles must be a whole number"),
        ({"particles": 100}, "particles applies only to the particle likelihood"),
        ({"likelihood": "particles"}, "Did you mean 'particle'"),
    ],
)
def test_a_bad_setting_is_named(linear, options, advice):
    with pytest.raises(fk.SettingError, match=advice):
        fk.log_likelihood(linear, autoregression(30), PARAMS, **options)
