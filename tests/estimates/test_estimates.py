import numpy as np
import pandas as pd
import pytest

import fitkit as fk


def test_death_rate_from_the_falling_arms(nicholson, flies):
    params = flies | {"sigma_p": 0.3, "sigma_d": 0.2}
    found = fk.estimate_death_rate(
        fk.read_series(nicholson.simulate(params, range(0, 800, 2), 1000, noise=True, seed=1))
    )
    estimate, lower, upper = found.table.loc["death_rate"]
    assert 0.88 * 0.27 < estimate < 0.27  # recruitment never quite stops
    assert 0.8 * 0.27 < lower < estimate < upper < 1.2 * 0.27
    assert not found.warnings


def test_small_cycles_give_only_a_lower_limit(nicholson, flies):
    path = nicholson.simulate(flies | {"P": 2.5}, range(0, 800, 2), 1000)
    found = fk.estimate_death_rate(fk.read_series(path))
    assert found.table["upper"]["death_rate"] < 0.27
    assert "only a lower limit" in found.warnings[0]


def test_fecundity_intervals_cover_the_truth():
    random, covered = np.random.default_rng(1), 0
    truth = pd.Series({"Q": 9, "N0": 600, "P": 8.1, "Rmax": 8.1 / np.e})
    for _ in range(40):
        adults = random.integers(50, 3000, 150)
        eggs = random.poisson(2 * 9 * adults * np.exp(-adults / 600) * random.gamma(4, 0.25, 150))
        series = fk.read_series(pd.DataFrame({"day": range(0, 300, 2), "a": adults, "e": eggs}))
        table = fk.estimate_fecundity(series, "a", "e", survival=0.9).table
        covered += (table["lower"] < truth) & (truth < table["upper"])
        assert (table["upper"] < 3 * table["lower"]).all()
    assert (covered >= 34).all()


@pytest.mark.parametrize(
    ("shift", "stages", "advice"), [(14, 3, "will do"), (2, 2, "will not do"), (8, 1.5, "Fit both")]
)
def test_a_shifted_gamma_from_daily_inspections(shift, stages, advice):
    times = np.round(shift + np.random.default_rng(1).gamma(stages, 3 / stages, 2000))
    found = fk.fit_maturation(times)
    truth = [shift + 3, shift, stages, shift / 3, 3 / stages**0.5 / (shift + 3)]
    assert found.table["estimate"].tolist() == pytest.approx(truth, rel=0.15)
    assert advice in found.statement
    assert fk.fit_maturation(*np.unique(times, return_counts=True)).table.equals(found.table)


def test_a_long_tail_counts_in_the_spread_though_the_gamma_misses_it():
    found = fk.fit_maturation([10, 11, 12, 13, 25, 30, 35], [400, 300, 150, 100, 20, 20, 10])
    assert found.table["estimate"]["spread"] == pytest.approx(0.349, abs=0.002)
    assert "will not do" in found.statement
    assert "fits these times badly" in found.warnings[0]


@pytest.mark.parametrize(
    ("times", "advice"), [([1, 2, np.nan], "above zero"), ([14] * 50, "Inspect more")]
)
def test_unusable_maturation_times(times, advice):
    with pytest.raises(fk.DataError, match=advice):
        fk.fit_maturation(times)
