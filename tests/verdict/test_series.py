import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import fitkit as fk
from fitkit.verdict._combine import Support
from fitkit.verdict._decide import decide
from fitkit.verdict._statements import statement_of

quietly = pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")


def as_series(values, spacing=2):
    return fk.read_series(pd.DataFrame({"day": spacing * np.arange(len(values)), "n": values}))


@pytest.mark.thorough
def test_a_persistent_culture(culture, counts):
    found = fk.classify_cycles(counts, "nicholson")
    assert (found.verdict, found.adequate, found.warnings) == ("persistent", True, ())
    assert found.p_persistent + found.p_quasi_cycle + found.p_no_cycle == pytest.approx(1)
    # No draw is stable, and yet the factor is a finite bound.
    assert 100 < found.bayes_factor < 1e5
    assert found.bayes_factor_bound == "lower"
    table = found.posterior.summary()
    for name in ("P", "delta", "N0", "tau"):
        assert abs(table["mean"][name] - culture[0][name]) < 4 * table["sd"][name]


@quietly
def test_a_quasi_cycle(nicholson):
    truth = {"P": 1.4, "delta": 0.2, "N0": 900, "tau": 14, "sigma_p": 0.6, "sigma_d": 0.3}
    assert nicholson.stability(truth).regime == "quasi-cycle"
    path = nicholson.simulate(truth, range(0, 1000, 2), 1800, noise=True, seed=1)["N"]
    found = fk.classify_cycles(
        as_series(np.random.default_rng(1).poisson(path)),
        "nicholson",
        fixed={"sigma_y": 0, "sigma_d": 0.3},
    )
    assert (found.verdict, found.adequate) == ("quasi-cycle", True)
    assert found.bayes_factor < 1 / 19


@quietly
@pytest.mark.thorough
@pytest.mark.slow(brisk=True)
def test_a_population_that_only_drifts_back_is_no_cycle(nicholson):
    truth = {"P": 0.35, "delta": 0.2, "N0": 4000, "tau": 14, "sigma_p": 0.3, "sigma_d": 0.3}
    assert nicholson.stability(truth).regime == "no-cycle"
    path = nicholson.simulate(truth, range(0, 600, 2), 2200, noise=True, seed=1)["N"]
    found = fk.classify_cycles(
        as_series(path.to_numpy()),
        "nicholson",
        priors={"tau": (8, 20)},
        fixed={"sigma_y": 0, "sigma_d": 0.3},
    )
    assert found.verdict == "no-cycle", found.statement


@quietly
def test_autocorrelated_noise_is_not_called_persistent():
    random = np.random.default_rng(1)
    level = lfilter([0.1], [1, -0.7], random.normal(size=180))
    series = as_series(random.poisson(2000 * np.exp(level)))
    found = fk.classify_cycles(
        series, "nicholson", priors={"tau": (8, 20)}, fixed={"sigma_y": 0, "sigma_d": 0}
    )
    assert found.posterior.converged
    assert found.p_persistent < 0.05


def test_a_cycle_that_the_model_cannot_make_is_flagged():
    # Slow rises and sudden crashes, to a clock.
    sawtooth = np.random.default_rng(1).poisson(100 * 1.2 ** (np.arange(160) % 16))
    with pytest.warns(fk.FitkitWarning) as caught:
        found = fk.classify_cycles(
            as_series(sawtooth[:96]), "nicholson", max_steps=100, likelihood="kalman"
        )
    assert not found.adequate
    assert "not adequate" in str(caught[0].message)
    assert caught[0].filename == __file__


@quietly
def test_an_unconverged_sampler_gives_no_verdict(counts):
    found = fk.classify_cycles(counts, "nicholson", max_steps=8)
    assert found.p_persistent > 0.5
    assert found.verdict == "inconclusive"
    assert found.withheld[0] == found.to_dict()["withheld"][0] == "not-converged"
    assert "did not converge" in found.statement


@quietly
def test_priors_that_allow_one_side_only_give_no_verdict(culture, counts):
    fixed = culture[0].drop(["regime", "N0", "sigma_y"])
    found = fk.classify_cycles(counts, "nicholson", fixed=fixed)
    assert found.verdict == "inconclusive"
    assert "would not come from the data" in found.statement
    assert found.to_dict()["p_persistent"] is None


def test_a_hypothesis_with_little_room_is_searched_apart(culture, counts):
    priors = {"P": (1.5, 20), "delta": (0.1, 0.5), "tau": (10, 20)}
    found = fk.classify_cycles(
        counts,
        "nicholson",
        priors=priors,
        fixed=culture[0].filter(like="sigma"),
        likelihood="kalman",
    )
    assert 0 < found.to_dict()["prior_shares"]["no-cycle"] < 0.03
    assert (found.verdict, found.upper_limits) == ("persistent", ("quasi-cycle", "no-cycle"))


@pytest.mark.parametrize(
    ("chances", "verdict", "words"),
    [
        ((0.95, 0.04, 0.01), "persistent", "sustains itself"),
        ((0.94, 0.05, 0.01), "inconclusive", "rule out noise with no cycle"),
        ((0.01, 0.6, 0.39), "inconclusive", "rule out a persistent fluctuation"),
        ((0.3, 0.4, 0.3), "inconclusive", "Nothing is ruled out"),
    ],
)
def test_the_rule(chances, verdict, words):
    support = Support(dict(zip(["persistent", "quasi-cycle", "no-cycle"], chances, strict=True)))
    assert decide(support.probabilities) == verdict
    assert words in statement_of(support, [], "Here")


@pytest.mark.parametrize("likelihood", ["trajectory", "whittle"])
def test_a_one_sided_likelihood_is_refused(counts, likelihood):
    with pytest.raises(fk.SettingError, match="cannot give a verdict"):
        fk.classify_cycles(counts, "nicholson", likelihood=likelihood)


# P tau, delta tau, N0 and tau from a separate filter, with the delay allowed 8 to 20 days.
@quietly
@pytest.mark.counts
@pytest.mark.parametrize(
    ("name", "end", "expected"),
    [
        ("nicholson-1954-adult", 460, (64, 2.9, 710, 16.4)),
        ("nicholson-1957", 400, (48, 2.1, 679, 13.7)),
    ],
)
@pytest.mark.thorough
@pytest.mark.slow
def test_nicholsons_cultures(name, end, expected):
    found = fk.classify_cycles(fk.datasets.load(name).between(0, end), "nicholson")
    assert found.p_persistent > 0.99
    assert found.posterior.converged
    assert found.verdict == "persistent" or not found.adequate
    rows = found.posterior.summary().loc[["P_tau", "delta_tau", "N0", "tau"]]
    assert ((rows["lower"] < list(expected)) & (rows["upper"] > list(expected))).all()


@quietly
@pytest.mark.counts
def test_two_seeds_agree():
    series = fk.datasets.load("nicholson-1954-larval-50g")
    first, second = (
        fk.sample("nicholson", series, seed=seed, likelihood="kalman").summary() for seed in (1, 2)
    )
    gaps = abs(first["mean"] - second["mean"]) / first["sd"]
    assert (gaps.drop("coherence_number") < 0.15).all()  # which is infinite
    assert not first.equals(second)
