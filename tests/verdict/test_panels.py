"""The regime that a panel states comes from a root. Here it is checked by a run without noise."""

import held_out_panel
import mechanisms
import numpy as np
import pandas as pd
import pytest
from held_out_panel import HELD_OUT
from mixed_panel import FAMILIES, GAINS, NEAR_BOUNDARY
from panels import white_noise

MAKERS = FAMILIES | HELD_OUT
RUNS = {
    "gompertz": mechanisms.run_gompertz,
    "ricker": mechanisms.run_ricker,
    "predator-prey": mechanisms.run_predator_prey,
    "logistic": mechanisms.run_logistic,
    "gene": mechanisms.run_gene,
    "held-out-a": held_out_panel.run_membrane,
    "held-out-b": held_out_panel.run_epidemic,
    "held-out-c": held_out_panel.run_beetles,
}
# From the far end of each regime to close by the boundary, where a wrong root would show.
WIDE = {"quasi-cycle": (-1.3, -0.2), "persistent": (0.2, 2.0)}


def truths_of(name, count, gains):
    cases = MAKERS[name](count, np.random.default_rng(1), gains=gains)
    assert all(x.frame.shape[1] == 2 and np.isfinite(x.frame).all(axis=None) for x in cases)
    truths = pd.DataFrame([case.truth for case in cases])
    regimes = ["quasi-cycle", "quasi-cycle" if name == "gompertz" else "persistent"]
    assert truths["regime"].tolist() == regimes * (count // 2)
    assert all(gains[x.regime][0] < x.g < gains[x.regime][1] for x in truths.itertuples())
    return truths


def noiseless_flies(truths, swing, history, step=0.1, days=2000):
    """The logarithm of the adults over the last 200 days."""
    P, delta, tau = mechanisms.columns(truths, "P delta tau")
    back, each = np.round(tau / step - 0.5).astype(int), np.arange(len(truths))
    adults = np.tile(history * np.log(P / delta), (round(days / step), 1))
    frequency, survival = 2 * np.pi / np.asarray(truths.get("season", 1)), np.exp(-delta * step)
    for now in range(back.max(), len(adults) - 1):
        parents = adults[now - back, each]
        births = P * parents * np.exp(-parents) * (1 + swing * np.cos(frequency * now * step))
        adults[now + 1] = survival * adults[now] + (1 - survival) * births / delta
    return np.log(adults[-round(200 / step) :])


@pytest.mark.slow
@pytest.mark.parametrize("name", RUNS)
def test_without_noise_only_a_persistent_cycle_goes_on(name):
    truths = truths_of(name, 20, WIDE)
    swing = np.ptp(RUNS[name](truths.assign(noise=0.0), np.random.default_rng(1))[-24:], axis=0)
    persistent = truths["regime"] == "persistent"
    assert (swing[persistent] > 0.1).all()
    assert (swing[~persistent] < 0.01).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["spells", "seasons"])
def test_with_steady_recruitment_only_persistent_flies_cycle(name):
    truths = truths_of(name, 20, WIDE)
    swing = np.ptp(noiseless_flies(truths, 0, 1.1), axis=0)
    persistent = truths["regime"] == "persistent"
    assert (swing[persistent] > 0.1).all()
    assert (swing[~persistent] < 0.01).all()


@pytest.mark.slow
def test_a_quasi_cycle_under_seasons_forgets_its_start():
    """An unstable seasonal orbit would make it persistent."""
    truths = truths_of("seasons", 40, GAINS)[::2]
    one, other = (noiseless_flies(truths, truths["swing"].to_numpy(), x) for x in (0.3, 1.5))
    assert abs(one - other).max() < 0.01


def test_gains_can_be_drawn_near_the_boundary():
    gains = truths_of("ricker", 200, NEAR_BOUNDARY)["g"]
    assert np.histogram(gains, 4, (-0.4, 0.4))[0] == pytest.approx([50] * 4, abs=15)


def test_the_gompertz_family_has_its_stated_spread():
    cases = FAMILIES["gompertz"](200, np.random.default_rng(1))
    ratios = [np.log(x.frame["count"]).var() / x.truth["spread"] ** 2 for x in cases]
    assert np.mean(ratios) == pytest.approx(1, abs=0.1)


def test_white_noise_has_no_memory():
    cases = white_noise(20, np.random.default_rng(1))
    assert abs(np.mean([case.frame["adults"].autocorr() for case in cases])) < 0.06
