"""The bound on how fast seasons change, against the spectrum of the rate itself."""

import numpy as np
import pytest

import fitkit as fk
from fitkit.equations._expressions import evaluate
from fitkit.equations._frequencies import highest_frequency
from fitkit.models._catalogue import system_of


def bound(rate):
    system = system_of(fk.Model({"N": f"{rate} - d * N"}))
    return system, highest_frequency(system, np.full((1, len(system.parameters)), 2.0))[0]


@pytest.mark.parametrize(
    "rate",
    [
        "N * cos(a * t) * sin(3 * t + 1)",
        "cos(t)^40",
        "exp(50 * cos(t))",
        "N / (1.01 + cos(t))",
        "a^(9 * sin(t))",
        "tanh(30 * sin(t))",
    ],
)
def test_little_of_a_rate_lies_above_the_bound(rate):
    (system, highest), times = bound(rate), np.linspace(0, 2 * np.pi, 4096, endpoint=False)
    values = evaluate(system.drift[0], {"t": times, "N": 1, "a": 2, "d": 0})
    sizes = np.abs(np.fft.rfft(values))
    assert highest < 1000
    assert sizes[int(highest) + 1 :].max() < 0.01 * sizes.max()


@pytest.mark.parametrize("rate", ["exp(-(t - a)^2)", "cos(t^2)", "exp(N * cos(t))", "1 / cos(t)"])
def test_there_is_no_bound_unless_sinusoids_alone_give_one(rate):
    assert bound(rate)[1] == np.inf
