import numpy as np
import pandas as pd
import pytest
from exact import PLAIN, autoregression

import fitkit as fk


def test_estimates_errors_and_aic_are_those_of_the_exact_autoregression(linear):
    series = autoregression(600)
    found, values = fk.fit(linear, series, fixed=PLAIN), series.to_frame()["x"].to_numpy()
    before, after = values[:-1], values[1:]
    slope = before @ after / (before @ before)
    variance = np.mean((after - slope * before) ** 2)
    height = -len(after) / 2 * (np.log(2 * np.pi * variance) + 1)
    assert found.params["a"].value == pytest.approx(-np.log(slope), rel=1e-4)
    assert found.params["a"].stderr == pytest.approx(
        np.sqrt(variance / (before @ before)) / slope, rel=0.01
    )
    assert (found.log_likelihood, found.aic) == pytest.approx((height, 4 - 2 * height), abs=1e-4)
    assert not found.params["b"].vary


@pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")
@pytest.mark.thorough
def test_needs_no_start_values_and_two_seeds_find_one_maximum(nicholson, culture, counts):
    truth = culture[0].drop("regime")
    first, second = (fk.fit(nicholson, counts, seed=seed) for seed in (1, 2))
    assert first.log_likelihood == pytest.approx(second.log_likelihood, abs=0.01)
    assert first.log_likelihood > fk.log_likelihood(
        nicholson, counts, truth, score_from=first.score_from
    )
    again = fk.log_likelihood(nicholson, counts, first.params, score_from=first.score_from)
    assert again == pytest.approx(first.log_likelihood)
    for name in ("P", "delta", "N0", "tau"):
        assert abs(first.params[name] - truth[name]) < 4 * first.params[name].stderr


def test_a_parameter_that_the_data_cannot_identify_has_no_error(linear):
    fixed = {name: value for name, value in PLAIN.items() if name != "d"}
    with pytest.warns(fk.FitkitWarning, match="no standard error"):
        found = fk.fit(linear, autoregression(200), fixed=fixed)
    assert found.params["d"].stderr is None
    assert found.params["a"].stderr > 0


@pytest.mark.filterwarnings("ignore:Check .* at time 0")  # the hosts start far from their level
@pytest.mark.slow(brisk=True)
def test_two_species_from_both_counts(two_species, hosts_and_wasps):
    truth = hosts_and_wasps | {"sigma_h": 0.05, "sigma_w": 0.05}
    path = two_species.simulate(truth, range(100), 200, noise=True, seed=1)
    random = np.random.default_rng(1)
    seen = random.poisson(path * random.gamma(400, 1 / 400, path.shape))
    series = fk.read_series(pd.DataFrame(seen, path.index, ["hosts", "wasps"]))
    free = {"tau": (1, 8), "lambda": (0.5, 4), "d": (0.1, 2), "r": (0.5, 8)}
    fixed = {name: value for name, value in truth.items() if name not in free} | {"sigma_y": 0.05}
    found = fk.fit(two_species, series, free, fixed)
    for name in free:
        assert abs(found.params[name] - truth[name]) < 4 * found.params[name].stderr < truth[name]
