"""Effects and random parameters, against answers got from the exact likelihood.

Each culture is an autoregression with a noise of its own. That likelihood is known in closed form,
so the integrals over the cultures can be done on a grid.
"""

import numpy as np
import pandas as pd
import pytest
from cultures import count_cultures, root_per_delay
from exact import PLAIN, autoregression, autoregression_terms
from replicates import experiment
from scipy import optimize, special, stats

import fitkit as fk
from fitkit.density._design import Sharing, read_design

FIXED = PLAIN | {"a": -np.log(0.7)}
NAMES = list("abcdef")
DESIGN = pd.DataFrame(
    {"food": ["low"] * 3 + ["high"] * 3, "heat": [10, 20, 30] * 2, "jar": [1, 2, 3] * 2}, NAMES
)
EFFECT, SPREAD = "sigma_x:food(high)", "sd(sigma_x)"
QUICK = {"design": DESIGN, "likelihood": "kalman"}
LOGS = np.linspace(-3, 4, 701)


def cultures_of(sizes, count=50):
    frames = (autoregression(count, seed).to_frame() for seed in range(len(sizes)))
    scaled = (x.assign(x=x["x"] * size) for x, size in zip(frames, sizes, strict=True))
    return {name: fk.read_series(x) for name, x in zip(NAMES, scaled, strict=False)}


CULTURES = cultures_of([0.7, 1.0, 1.3, 1.5, 2.6, 1.9])


def on_grid(cultures):
    """The log-likelihood of each culture, at each of `LOGS` of its noise."""
    a = np.array(FIXED["a"])
    return np.array([autoregression_terms(x, a, np.exp(LOGS)).sum(1) for x in cultures.values()])


def marginal(own, means, spread):
    """The same, (cultures, means), with each culture's noise integrated out."""
    weights = special.softmax(-0.5 * ((LOGS - means[:, None]) / spread) ** 2, axis=1)
    return np.log(np.exp(own - own.max(1)[:, None]) @ weights.T + 1e-300) + own.max(1)[:, None]


def exact_posterior(cultures):
    """The distribution functions of the log ratio and of the spread."""
    means, spreads = np.linspace(-2.5, 3.5, 301), np.geomspace(0.001, 2, 60)
    own, ratios, mass = on_grid(cultures), 0, []
    for spread in spreads:
        each = np.exp(marginal(own - own.max(1)[:, None], means, spread))
        weight = np.correlate(each[3:].prod(0), each[:3].prod(0), "full") * spread / (spread + 0.05)
        ratios, mass = ratios + weight, [*mass, weight.sum()]
    pairs = (0.02 * np.arange(-300, 301), ratios), (spreads, np.array(mass))
    return [(values, (np.cumsum(x) - x / 2) / x.sum()) for values, x in pairs]


@pytest.fixture(scope="module")
def posterior(linear):
    return fk.sample(linear, CULTURES, fixed=FIXED, effects={"sigma_x": "food"}, **QUICK)


def assert_exact(posterior, cultures):
    assert posterior.converged
    for name, (values, below) in zip((EFFECT, SPREAD), exact_posterior(cultures), strict=True):
        shares = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
        found = np.interp(posterior.draws[name].quantile(shares), values, below)
        assert (np.abs(found - shares) < 3.5 * np.sqrt(shares * (1 - shares) / 1000)).all()


def test_the_posterior_is_that_of_a_quadrature(posterior):
    assert_exact(posterior, CULTURES)


@pytest.mark.slow(brisk=True)
def test_also_where_the_cultures_hardly_differ(linear):
    cultures = cultures_of([1, 1, 1, 2, 2, 2])
    found = fk.sample(linear, cultures, fixed=FIXED, effects={"sigma_x": "food"}, **QUICK)
    assert_exact(found, cultures)


def test_a_contrast_has_about_the_interval_of_a_t_test_on_the_cultures(posterior):
    own = np.log([posterior.draws[f"sigma_x[{name}]"].median() for name in NAMES])
    expected = np.exp(stats.ttest_ind(own[3:], own[:3]).confidence_interval())
    table = posterior.contrast("sigma_x", "food")
    assert list(table) == ["level", "reference", "ratio", "lower", "upper", "p_greater"]
    assert table.iloc[0, :2].tolist() == ["high", "low"]
    assert table.iloc[0, 3:5].tolist() == pytest.approx(expected, rel=0.12)


def test_it_is_saved_and_goes_on(posterior, tmp_path):
    again = fk.load(posterior.save(tmp_path / "cages.nc"))
    pd.testing.assert_frame_equal(again.contrast("sigma_x"), posterior.contrast("sigma_x"))
    assert again.to_dict() == posterior.to_dict()
    assert again.to_dict()["design"]["d"] == {"food": "high"}
    assert len(again.extend(16).draws) > len(posterior.draws)


def test_a_fit_integrates_the_cultures_out(linear, tmp_path):
    own = on_grid(CULTURES)

    def cost(x):
        each = marginal(own, np.array([x[0] - x[1] / 2, x[0] + x[1] / 2]), np.exp(x[2]))
        return -each[:3, 0].sum() - each[3:, 1].sum()

    exact = optimize.minimize(cost, [0.3, 0.7, -1.5], method="Nelder-Mead", tol=1e-4)
    found = fk.fit(linear, CULTURES, fixed=FIXED, effects={"sigma_x": "food"}, **QUICK)
    expected = {"sigma_x": np.exp(exact.x[0]), EFFECT: exact.x[1], SPREAD: np.exp(exact.x[2])}
    assert found.summary()["estimate"].to_dict() == pytest.approx(expected, rel=0.01)
    assert found.log_likelihood == pytest.approx(-exact.fun, abs=0.02)
    again = fk.load(found.save(tmp_path / "fit.nc"))
    pd.testing.assert_frame_equal(again.residuals(), found.residuals())


@pytest.mark.slow(brisk=True)
def test_a_nested_test_counts_cultures_as_the_replicates(linear):
    """With long records each culture's noise is known, and the test is a t test on those."""
    cultures = cultures_of([0.7, 1.0, 1.3, 1.5, 2.6, 1.9], 250)
    null, full = (
        fk.fit(linear, cultures, fixed=FIXED, **QUICK, **options)
        for options in ({"random": ["sigma_x"]}, {"effects": {"sigma_x": "food"}})
    )
    own = LOGS[on_grid(cultures).argmax(axis=1)]
    found = fk.compare_nested(null, full)
    assert (found.df, found.hypothesis) == (1, f"{EFFECT} = 0")
    assert found.p_value == pytest.approx(stats.ttest_ind(own[3:], own[:3]).pvalue, rel=0.1)
    alike = fk.fit(linear, cultures, fixed=FIXED, shared=["sigma_x"], likelihood="kalman")
    spread = fk.compare_nested(alike, null)
    assert (spread.method, spread.df, spread.p_value < 1e-6) == ("chi-bar-square", 1, True)


def test_a_number_gives_a_slope_and_one_culture_can_be_fixed(linear):
    cultures = cultures_of([*np.exp(0.05 * DESIGN["heat"][:5]), 9.0], 200)
    settings = {"effects": {"sigma_x": "heat"}, "shared": ["sigma_x"], **QUICK}
    with pytest.warns(fk.FitkitWarning, match="too sure"):
        found = fk.fit(linear, cultures, fixed=PLAIN | {"sigma_x[f]": 10.7}, **settings)
    slope = found.params["sigma_x:heat"]
    assert abs(slope.value - 0.05) < 3 * slope.stderr < 0.012
    assert found.params["sigma_x[f]"].value == 10.7


def test_one_culture_to_a_treatment_is_said_to_be_unreplicated():
    design = read_design(Sharing(None, {"N0": "food"}, None, DESIGN), None, ["a", "d"])
    assert ([x.code for x in design.notes], design.random) == (["unreplicated"], [])


@pytest.mark.parametrize(
    "given",
    [
        DESIGN[::-1],
        DESIGN.rename_axis("name").reset_index()[::-1],
        DESIGN.rename_axis("name").reset_index().set_index("food"),
    ],
)
def test_a_design_is_matched_by_name_and_never_by_order(given):
    design = read_design(Sharing(None, {"N0": "food"}, None, given), None, NAMES)
    assert design.table["food"].tolist() == DESIGN["food"].tolist()


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"effects": {"sigma_x": "fod"}}, "Did you mean 'food'"),
        ({"effects": {"sigma": "food"}}, "not a parameter"),
        ({"effects": {"a": "food"}}, "which is fixed"),
        ({"effects": ["sigma_x"]}, "maps a parameter"),
        ({"effects": {"sigma_x": ["heat", "jar"]}}, "cannot be told apart"),
        ({"random": ["sigma_x"], "shared": ["sigma_x"]}, "both shared and random"),
        ({"random": ["sigma_x"], "priors": {"sigma_x[a]": (1, 2)}}, "prior of its own"),
        ({"random": ["sigma_x"], "priors": {"sd(a)": (1, 2)}}, "no effect or spread"),
        ({"random": ["sigma_x"], "design": DESIGN.reset_index(drop=True)}, "one row for each"),
    ],
)
def test_a_mistake_is_named(linear, options, advice):
    with pytest.raises(fk.FitkitError, match=advice):
        fk.sample(linear, CULTURES, fixed=FIXED, **QUICK | options)


def test_a_contrast_that_the_fit_assumed_away_is_refused(posterior):
    with pytest.raises(fk.SettingError, match="taken to be the same"):
        posterior.contrast("a", "food")
    with pytest.raises(fk.SettingError, match="No parameter has an effect of 'heat'"):
        posterior.contrast("sigma_x", "heat")


@pytest.mark.slow(brisk=True)
@pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")
def test_each_treatment_gets_a_verdict_and_the_crossing_a_probability(tmp_path):
    truths = experiment("no effect", np.random.default_rng(3)).truths
    truths = truths.assign(tau=15, delta=0.2, P=np.repeat([1.4, 8.0], 3))
    frames = count_cultures(truths, np.random.default_rng(4))
    cages = {name: fk.read_series(x[:90]) for name, x in zip(NAMES, frames, strict=True)}
    fixed = truths.filter(regex="sigma").iloc[0]
    found = fk.classify_cycles(
        cages, effects={"P": "food"}, random=["N0"], design=DESIGN, fixed=fixed
    )
    found = fk.load(found.save(tmp_path / "verdicts.nc"))
    assert found["high"].verdict == "persistent"
    assert found["low"].p_quasi_cycle > 0.8  # three short records do not quite prove it
    assert found.crossing["p_destabilised"][0] == pytest.approx(
        found["low"].p_quasi_cycle, abs=0.05
    )
    ratio = root_per_delay(21, 3).imag / root_per_delay(120, 3).imag
    period = found.contrast("period").iloc[0]
    assert period["lower"] < ratio < period["upper"] < 1
