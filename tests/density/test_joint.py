"""Several series in one fit, against the sum of their exact likelihoods."""

import numpy as np
import pytest
from exact import PLAIN, autoregression, autoregression_terms
from scipy.optimize import minimize

import fitkit as fk

PAIR = {"first": autoregression(150, 1, 0.6), "second": autoregression(100, 2, 0.8)}


def test_a_shared_parameter_is_fitted_to_both(linear):
    def cost(x):
        pairs = zip(PAIR.values(), x[1:, None], strict=True)
        return -sum(autoregression_terms(series, x[:1], sigma).sum() for series, sigma in pairs)

    exact = minimize(cost, [0.3, 1, 1], method="Nelder-Mead", tol=1e-8)
    found = fk.fit(linear, PAIR, fixed=PLAIN, shared=["a"])
    assert list(found.summary().index) == ["a", "sigma_x[first]", "sigma_x[second]"]
    assert found.summary()["estimate"].tolist() == pytest.approx(exact.x, rel=1e-3)
    assert found.aic == pytest.approx(6 + 2 * exact.fun, abs=1e-3)


@pytest.mark.slow(brisk=True)
def test_a_value_can_be_fixed_for_one_series_alone(linear, tmp_path):
    fixed = PLAIN | {"sigma_x[first]": 1.2}
    found = fk.sample(linear, PAIR, fixed=fixed, shared=["a"], likelihood="kalman")
    assert (list(found.draws), found.fixed["sigma_x[first]"]) == (["a", "sigma_x[second]"], 1.2)
    assert "Data and fit: second" in found.report(tmp_path / "out.html").read_text("utf-8")


def test_each_culture_gets_its_own_verdict(culture, counts):
    halves = {"early": counts.between(0, 180), "late": counts.between(180, 360)}
    fixed = culture[0].filter(regex="sigma|N0")
    found = fk.classify_cycles(halves, fixed=fixed, shared=["tau", "delta"], likelihood="kalman")
    early, late = (x.posterior.draws for x in found.values())
    assert [x.verdict for x in found.values()] == ["persistent"] * 2
    assert np.array_equal(early["tau"], late["tau"])
    assert not np.array_equal(early["P"], late["P"])
    with pytest.raises(fk.SettingError, match="cannot be ranked alone"):
        fk.compare([found["early"]])


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({}, "Say which parameters the cultures have in common"),
        ({"shared": ["alpha"]}, "not a parameter of every culture"),
        ({"shared": ["a"], "priors": {"a[first]": (1, 2)}}, "a is shared"),
        ({"shared": [], "priors": {"a[third]": (1, 2)}}, "names no culture"),
    ],
)
def test_a_mistake_is_named(linear, options, advice):
    with pytest.raises(fk.FitkitError, match=advice):
        fk.fit(linear, PAIR, fixed=PLAIN, **options)
