"""What follows from the parameters, against the same worked out from the draws or by a refit."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest
from exact import PLAIN, autoregression
from scipy import stats

import fitkit as fk
from fitkit._internals import internals
from fitkit.density._set_up import set_up
from fitkit.diagnostics._fit_checks import posterior_warnings
from fitkit.likelihoods._interface import Choice
from fitkit.models._catalogue import system_of
from fitkit.runtime._digest import digest

PRIORS = {"P": (1.234567, 50), "delta": stats.lognorm(1, scale=0.2)}


@pytest.fixture(scope="module")
def known(culture):
    return {x: culture[0][x] for x in ("tau", "N0", "sigma_p", "sigma_d", "sigma_y")}


@pytest.fixture(scope="module")
def posterior(counts, known):
    return fk.sample("nicholson", counts, PRIORS, known, likelihood="kalman")


def test_a_summary_has_the_cycle_of_each_draw(nicholson, posterior, known):
    table, draws = posterior.summary(), posterior.draws
    levels = known["N0"] * np.log(draws["P"] / draws["delta"])
    exact = levels.quantile([0.5, 0.025, 0.975]).tolist()
    assert table.loc["equilibrium"].iloc[:3].tolist() == pytest.approx(exact, rel=1e-3)
    at_median = nicholson.stability({**table["median"], **known})  # the other rows are passed over
    assert table["median"]["period"] == pytest.approx(at_median.period, rel=1e-3)
    assert table["upper"]["damping_rate"] < 0
    assert table["lower"]["coherence_number"] == np.inf
    assert (table["r_hat"] < 1.02).all()
    told = posterior.to_dict()
    assert told["cycle"]["coherence_number"]["median"] is None
    assert None not in [x for row in told["parameters"].values() for x in row.values()]
    assert set(table.index) == {row[0] for row in posterior.tables()["parameters"].rows}


def test_a_departure_that_does_not_ring_has_an_infinite_period(linear):
    table = fk.sample(linear, autoregression(200), fixed=PLAIN, likelihood="kalman").summary()
    assert table["median"]["damping_rate"] == pytest.approx(table["median"]["a"], rel=0.01)
    assert table["lower"]["period"] == np.inf


def test_a_derived_quantity_has_the_error_and_the_profile_of_a_parameter(counts, known):
    """With the delay known, P_tau is P in other units. The equilibrium depends on two."""
    names = ["P", "P_tau", "equilibrium"]
    found = fk.profile_likelihood(
        "nicholson", counts, fixed=known, parameters=names, likelihood="kalman"
    )
    errors, ends = found.fit.summary(), found.table[["estimate", "lower", "upper"]]
    for table in errors, ends:
        expected = known["tau"] * table.loc["P"].to_numpy()
        assert table.loc["P_tau"].to_numpy() == pytest.approx(expected, rel=1e-3)
    assert found.table["identified"].all()
    rates = np.linspace(0.7, 1.3, 121) * errors["estimate"]["delta"]
    for level in ends.loc["equilibrium"].iloc[1:]:
        values = np.column_stack([rates * np.exp(level / known["N0"]), rates])
        problem = internals(found.fit).problem
        best = problem.log_likelihood(problem.space.positions(values)).max()
        assert found.fit.log_likelihood - best == pytest.approx(1.92, abs=0.03)
    width = np.ptp(ends.loc["equilibrium"]) / (2 * 1.96)
    assert errors["stderr"]["equilibrium"] == pytest.approx(width, rel=0.1)


def test_priors_come_back_exact_and_can_be_given_again(posterior, counts, known):
    priors = pickle.loads(pickle.dumps(copy.deepcopy(posterior.priors)))
    assert priors["P"] == "log-uniform, 1.23 to 50.0"
    assert (priors["P"].low, priors["P"].high, priors["P"].distribution) == (1.234567, 50, None)
    assert priors["delta"].distribution.median() == pytest.approx(0.2)
    again = fk.fit("nicholson", counts, priors, known)
    assert again.to_dict()["priors"] == posterior.to_dict()["priors"]
    assert "'P': (1.234567, 50.0), 'delta': scipy.stats.lognorm(1, scale=0.2)" in again.methods()
    before, priors["P"].low = digest(priors), 1.2345
    assert digest(priors) != before


def test_a_short_run_says_how_many_steps_it_needs(posterior):
    draws = internals(posterior)
    short = replace(draws.chains, steps=100, r_hat=np.ones(2), effective_size=np.array([250, 900]))
    (told,) = (x for x in posterior_warnings(replace(draws, chains=short)) if "converge" in x)
    assert "needs about 600 steps" in told


def test_an_undefined_rate_is_a_failure_and_a_dying_population_is_not(counts, known):
    system = system_of(fk.models.get("nicholson"))
    problem = set_up(system, counts, {"P": (0.01, 50)}, known | {"delta": 0.2}, Choice(), None)
    assert problem.log_likelihood(np.array([[0.1], [2.0]])).tolist() == [-np.inf] * 2
    assert problem.failures == 0


@pytest.mark.slow(brisk=True)
@pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")
def test_sets_with_an_undefined_rate_are_counted(counts):
    model = fk.Model({"N": "sqrt(c - 1) * N(t - 15) * exp(-N(t - 15) / 600) - 0.2 * N"})
    told = fk.fit(model, counts, {"c": (0.001, 1000)}).to_dict()
    assert told["failed_evaluations"] > 100


@pytest.mark.slow(brisk=True)
def test_a_blow_up_names_its_state():
    model = fk.Model({"x": "-x", "y": "a * y^2 - b", "z": "c * sqrt(y)"}, signed=["y"])
    start = {"x": 1e6, "y": 1, "z": 0}
    with pytest.raises(fk.SolverError, match="y was changing fastest"):
        model.simulate({"a": 1, "b": 0, "c": 1}, [0, 5], start)
    with pytest.raises(fk.SolverError, match="The rate of change of z is undefined"):
        model.simulate({"a": 0, "b": 1, "c": 1}, [0, 5], start)
