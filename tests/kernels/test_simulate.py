"""The noisy simulator, against moments that are known in closed form."""

import numpy as np
import pandas as pd
import pytest

SETS = 4000


def final_values(model, params, end, history, **options):
    sets = pd.DataFrame([params] * SETS)
    return model.simulate_many(sets, [0, end], history, noise=True, seed=1, **options)[:, -1]


def assert_moments(values, mean, variance):
    assert values.mean() == pytest.approx(mean, abs=4 * np.sqrt(variance / SETS))
    assert values.var() == pytest.approx(variance, rel=0.1)


def test_deaths_alone_are_binomial(nicholson, flies):
    params = flies | {"P": 0, "sigma_p": 0, "sigma_d": 0}
    survival = np.exp(-0.27 * 4)
    values = final_values(nicholson, params, 4, 200)
    assert (values == values.round()).all()
    assert_moments(values, 200 * survival, 200 * survival * (1 - survival))


@pytest.mark.parametrize(("sigma", "demographic"), [(0, True), (0.8, False), (0.2, True)])
def test_recruitment_has_both_kinds_of_variance(nicholson, flies, sigma, demographic):
    params = flies | {"delta": 0, "sigma_p": sigma, "sigma_d": 0}
    rate = 8.8 * 3 * np.exp(-3 / 600)
    values = final_values(nicholson, params, 10, 3, demographic=demographic)
    assert_moments(values, 3 + 10 * rate, 10 * (rate * demographic + (sigma * rate) ** 2))


def test_environmental_noise_in_deaths_keeps_the_mean_rate(nicholson, flies):
    params = flies | {"P": 0, "sigma_p": 0, "sigma_d": 0.7}
    mean = 100 * np.exp(-0.27 * 4)
    values = final_values(nicholson, params, 4, 100, demographic=False)
    assert values.min() >= 0
    assert_moments(values, mean, mean**2 * np.expm1((0.7 * 0.27) ** 2 * 4))


def test_a_signed_state_with_a_delay_has_its_stationary_variance(linear):
    # For x' = -b x(t - tau) + noise, the variance is (1 + sin(b tau)) / (2 b cos(b tau)).
    params = {"a": 0, "b": 1, "tau": 1, "c": 0, "d": 1, "sigma_x": 1, "sigma_y": 0}
    assert_moments(final_values(linear, params, 15, 0)[:, 0], 0, (1 + np.sin(1)) / (2 * np.cos(1)))


def test_without_any_noise_it_follows_the_solver(two_species, hosts_and_wasps):
    params, times = hosts_and_wasps | {"sigma_h": 0, "sigma_w": 0}, np.arange(40)
    quiet = two_species.simulate(params, times, 500, noise=True, demographic=False)
    assert np.allclose(quiet, two_species.simulate(params, times, 500), rtol=0.01)


def test_the_seed_alone_decides_the_result(nicholson, flies, monkeypatch):
    sets = pd.DataFrame([flies | {"sigma_p": 1, "sigma_d": 0.5}] * 100)

    def run(seed, threads):
        monkeypatch.setenv("FITKIT_THREADS", threads)
        return nicholson.simulate_many(sets, range(50), 1000, noise=True, seed=seed)

    assert (run(1, "1") == run(1, "3")).all()
    assert (run(1, "1") != run(2, "1")).any()
    assert len(np.unique(run(1, "1"), axis=0)) == 100
