import numpy as np
import pandas as pd
import pytest
from cultures import count_cultures

import fitkit as fk
from fitkit.diagnostics._periodicity import periodic_misfit

TIMES = 2.0 * np.arange(150)


def test_noise_raises_the_alarm_about_as_often_as_stated():
    random = np.random.default_rng(1)
    slopes = np.vstack([np.sin(TIMES / 6), random.normal(size=(3, 150)), np.zeros(150)])
    found = [periodic_misfit(TIMES, random.gamma(4, size=150), slopes, 37)[1] for _ in range(400)]
    assert 0.06 < np.mean(np.array(found) < 0.1) < 0.14


def test_a_sinusoid_is_found_unless_the_parameters_could_explain_it():
    wave, noise = np.cos(2 * np.pi * TIMES / 40), np.random.default_rng(1).normal(size=150)
    period, p_value = periodic_misfit(TIMES, wave + noise, TIMES[None], 38)
    assert (period, p_value) == (pytest.approx(40, abs=1), pytest.approx(0, abs=1e-6))
    assert periodic_misfit(TIMES, wave + noise, wave[None], 38)[1] > 0.05


def test_a_driven_culture_is_warned_of_without_its_period():
    known = {"tau": 16, "sigma_p": 0.3, "sigma_d": 0.2, "sigma_y": 0.03}
    truth = {"P": 1.3, "delta": 0.2, "N0": 900, **known, "season": 38, "swing": 0.6}
    (frame,) = count_cultures(pd.DataFrame([truth]), np.random.default_rng(1))
    with pytest.warns(fk.FitkitWarning) as caught:
        fk.classify_cycles(fk.read_series(frame), "nicholson", fixed=known)
    assert any("a clock of period 3" in str(item.message) for item in caught)
