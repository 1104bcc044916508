"""lmfit's Parameters as priors."""

import pickle

import lmfit
import numpy as np
import pytest
from exact import PLAIN, autoregression, autoregression_terms
from scipy import optimize

import fitkit as fk
from fitkit.density._problem import problem_of
from fitkit.density._several_models import by_model
from fitkit.models._catalogue import as_system
from fitkit.models._stretch import stretched_priors
from fitkit.optimize._search import find_modes
from fitkit.runtime._progress import Progress

SERIES = autoregression(80)
pytestmark = pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")


def parameters(**given):
    held = {name: {"value": value, "vary": False} for name, value in PLAIN.items()}
    return lmfit.create_params(**held | given)


def tied():
    return parameters(
        life={"value": 2, "min": 0.1, "max": 50},
        k={"value": 3, "vary": False},
        a={"expr": "1 / life"},
        sigma_x={"expr": "k * a"},
    )


@pytest.fixture(scope="module")
def tied_fit(linear):
    return fk.fit(linear, SERIES, tied())


def test_a_tied_fit_is_the_exact_constrained_maximum(tied_fit):
    def cost(a):
        return -autoregression_terms(SERIES, np.array(a), np.array(3 * a)).sum()

    a = optimize.minimize_scalar(cost, bounds=(0.02, 10)).x
    error = 1e-3 / np.sqrt(cost(a + 1e-3) - 2 * cost(a) + cost(a - 1e-3))
    assert tied_fit.params["life"].value == pytest.approx(1 / a, rel=0.01)
    assert tied_fit.params["sigma_x"].value == pytest.approx(3 * a, rel=0.01)
    assert tied_fit.params["sigma_x"].stderr == pytest.approx(3 * error, rel=0.03)
    assert tied_fit.aic == pytest.approx(2 - 2 * tied_fit.log_likelihood)


def test_lmfit_reports_it(tied_fit):
    rows = {x.split(":")[0].strip(): x for x in lmfit.fit_report(tied_fit.params).splitlines()}
    assert "+/-" in rows["life"]
    assert rows["life"].endswith("(init = 2)")
    assert "+/-" in rows["a"]
    assert rows["a"].endswith("== '1 / life'")
    assert rows["k"].endswith("3 (fixed)")


def test_it_survives_saving_pickling_and_going_back_in(tied_fit, linear, tmp_path):
    best = pytest.approx(tied_fit.log_likelihood)
    for copy in (fk.load(tied_fit.save(tmp_path / "fit.nc")), pickle.loads(pickle.dumps(tied_fit))):
        assert copy.to_dict() == tied_fit.to_dict()
        assert lmfit.fit_report(copy.params) == lmfit.fit_report(tied_fit.params)
    assert fk.fit(linear, SERIES, copy.params).log_likelihood == best
    assert fk.log_likelihood(linear, SERIES, copy.params) == best
    call = tied_fit.methods().split("priors=")[-1].strip().removesuffix(")")
    assert fk.fit(linear, SERIES, eval(call)).log_likelihood == best


def test_a_checkpoint_knows_its_parameters(linear, tmp_path):
    given, path = tied(), tmp_path / "run"
    first, second = (fk.fit(linear, SERIES, x, checkpoint=path) for x in (given, tied()))
    assert first.to_dict() == second.to_dict()
    given["sigma_x"].expr = "2 * k * a"
    with pytest.raises(fk.FitkitError, match="other priors"):
        fk.fit(linear, SERIES, given, checkpoint=path)


def test_the_default_prior_fills_in_the_bounds(linear):
    def bounds(**a):
        return fk.log_posterior(linear, SERIES, parameters(a=a)).bounds[0]

    low, high = fk.log_posterior(linear, SERIES, fixed=PLAIN).bounds[0]
    assert bounds(value=0.3) == bounds(value=0.3, min=0) == (low, high)
    assert bounds(value=0.3, min=0.2) == (0.2, high)
    assert bounds(value=0.3, max=2) == (low, 2)
    assert bounds(value=0.3, min=-1, max=2) == (-1, 2)
    assert bounds(value=3 * high) == (low, 6 * high)


def test_the_search_tries_the_start(linear):
    given = parameters(a={"value": 0.123, "min": 0.01, "max": 9}, sigma_x={"value": 2.34})
    problem = problem_of(fk.fit(linear, SERIES, given))
    needle = problem.space.positions(np.array([0.123, 2.34]))

    def density(positions):
        return np.maximum(
            -100 * ((positions - 0.9) ** 2).sum(1), 9 - 1e9 * ((positions - needle) ** 2).sum(1)
        )

    assert find_modes(problem, density, 1, Progress(False))[0].log_density == pytest.approx(9)


def test_a_tie_that_gives_an_impossible_value_is_outside_the_prior(linear):
    given = parameters(a={"value": 0.5, "min": 0.1, "max": 2}, sigma_x={"expr": "1 - a"})
    density = fk.log_posterior(linear, SERIES, given)
    assert np.isfinite(density([[0.5], [1.5]])).tolist() == [True, False]
    assert density.draw_prior(50).max() <= 1


def test_a_tied_delay_sets_what_is_scored(linear):
    given = parameters(half={"value": 1, "min": 0.5, "max": 2}, tau={"expr": "2 * half"})
    plain = {name: value for name, value in PLAIN.items() if name != "tau"}
    usual = fk.log_posterior(linear, SERIES, {"tau": (1, 4)}, plain)
    assert fk.log_posterior(linear, SERIES, given).score_from == usual.score_from >= 4


def test_ties_reach_other_priors_and_other_models(tied_fit, linear, nicholson):
    assert stretched_priors(problem_of(tied_fit).space, 1.5).keys() == {"life", "a", "sigma_x"}
    systems = {"linear": as_system(linear), "flies": as_system(nicholson)}
    found = by_model(tied(), "priors", systems)
    assert {"life", "k", "a"} <= found["linear"].keys()
    assert found["flies"].keys() == {"tau", "sigma_y"}


def test_each_culture_keeps_its_tie(linear):
    cultures = {"one": SERIES, "two": autoregression(80, seed=2, slope=0.4)}
    fit = fk.fit(linear, cultures, tied(), shared=[])
    assert fit.params["a[two]"].value == pytest.approx(1 / fit.params["life[two]"].value)
    again = fk.log_posterior(linear, cultures, fit.params, shared=[], likelihood="kalman")
    assert again.names == ["life[one]", "life[two]"]
    assert again.log_likelihood(fit.params) == pytest.approx(fit.log_likelihood)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"sigma_z": {"value": 1}}, "no parameter 'sigma_z'"),
        ({"a": {"value": 1}, "sigma_x": {"expr": "-a"}}, "never gives a value"),
        ({"a": {"value": 1}, "sigma_x": {"expr": "float(a)"}}, r"cannot hold 'float\(a\)'"),
        ({"h": {"value": 0}, "a": {"expr": "h + 1"}}, "h has no default prior"),
    ],
)
def test_mistakes_are_named(linear, given, message):
    with pytest.raises(fk.ModelError, match=message):
        fk.log_posterior(linear, SERIES, parameters(**given))
