"""Each estimator, on simulations whose answer is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import fitkit as fk

PERIOD, STEP = 37.0, 0.25


def ringing(coherence, length, random):
    """Noise whose autocorrelation is exactly a damped cosine, every STEP."""
    factor = np.exp(STEP / PERIOD * (-1 / coherence + 2j * np.pi))
    kicks = random.normal(size=(round(length / STEP) + 4000, 2)) @ [1, 1j]
    return lfilter([np.sqrt(1 - abs(factor) ** 2)], [1, -factor], kicks).real[4000:]


def observe(values, design, random):
    rows = np.arange(0, len(values), 8)
    if design == "uneven":
        rows = np.sort(random.choice(len(values), len(rows), replace=False))
    seen = values[rows].astype(float)
    if design == "gaps":
        seen[random.random(len(seen)) < 0.2] = np.nan
        seen[40:65] = np.nan
    return fk.read_series(pd.DataFrame({"day": STEP * rows, "n": seen}))


@pytest.mark.parametrize("design", ["even", "gaps", "uneven", "zeros"])
@pytest.mark.parametrize("coherence", [1, 3])
def test_period_and_coherence_of_a_quasi_cycle(design, coherence):
    random, tables = np.random.default_rng(1), []
    for _ in range(30):
        wave = ringing(coherence, 1500, random)
        values = random.poisson((2.2 + wave).clip(0) ** 2 * (0.5 if design == "zeros" else 100))
        tables.append(fk.summarize(observe(values, design, random)).table)
    for name, truth, slack in [("period", PERIOD, 0.02), ("coherence_number", coherence, 0.2)]:
        estimates, lower, upper = np.array([table.loc[name] for table in tables]).T
        assert np.median(estimates) == pytest.approx(truth, rel=slack)
        assert ((lower < truth) & (truth < upper)).sum() >= 25  # 0.3% likely to fail at 95%
        assert np.median(upper / lower) < {"period": 1.25, "coherence_number": 10}[name]


@pytest.mark.parametrize("design", ["even", "gaps", "uneven"])
def test_amplitude_ratio_of_a_steady_cycle(design):
    random = np.random.default_rng(1)
    wave = 30 ** (np.sin(2 * np.pi * np.arange(0, 500, STEP) / PERIOD) / 2)
    found = fk.summarize(observe(100 * wave, design, random))
    # Samples can only miss the extremes, and random times miss them by more.
    assert 30 * (0.97 if design == "even" else 0.88) < found.amplitude_ratio <= 30
    assert found.period == pytest.approx(PERIOD, rel=0.005)
    assert found.coherence_number > 20


def test_troughs_of_zero_give_a_finite_ratio_and_a_warning():
    wave = (100 * np.sin(2 * np.pi * np.arange(0, 500, STEP) / PERIOD)).clip(0).round()
    found = fk.summarize(observe(wave, "even", None))
    assert 10 < found.amplitude_ratio < found.table["upper"]["amplitude_ratio"] == np.inf
    assert any("troughs reach zero" in doubt for doubt in found.warnings)


def test_noise_is_not_presented_as_a_cycle():
    random = np.random.default_rng(1)
    found = fk.summarize(observe(random.poisson(100, 1500), "even", random))
    assert any("No clear cycle" in doubt for doubt in found.warnings)


def test_lynx_has_its_ten_year_cycle():
    assert 9.4 < fk.summarize(fk.datasets.load("lynx")).period < 9.9


@pytest.mark.parametrize(
    ("values", "advice"), [([5] * 40, "constant at 5"), ([1, 2, 3], "too few")]
)
def test_a_series_that_cannot_cycle_is_refused(values, advice):
    with pytest.raises(fk.DataError, match=advice):
        fk.summarize(fk.read_series(pd.DataFrame({"day": range(len(values)), "n": values})))
