import numpy as np
import pandas as pd
import pytest
from exact import PLAIN, autoregression, autoregression_terms
from scipy import stats
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.special import logsumexp

import fitkit as fk
from fitkit._internals import internals
from fitkit.comparison._comparison import conclude
from fitkit.comparison._row_names import telling_names
from fitkit.density._set_up import set_up
from fitkit.likelihoods._baseline import baseline
from fitkit.likelihoods._interface import Choice
from fitkit.likelihoods._kalman import Kalman
from fitkit.likelihoods._trajectory import Trajectory
from fitkit.models._catalogue import system_of

SERIES, PRIORS = autoregression(101), {"a": (0.02, 5), "sigma_x": (0.2, 5)}


@pytest.fixture(scope="module")
def comparison(linear):
    models, fixed = {"free": linear, "too fast": linear}, PLAIN | {"too fast": {"a": 3}}
    return fk.compare(models, SERIES, priors={"free": PRIORS}, fixed=fixed)


def test_every_score_is_that_of_a_quadrature(comparison):
    middles = (np.arange(200) + 0.5) / 200
    grid = np.meshgrid(*(low * (high / low) ** middles for low, high in PRIORS.values()))
    running = autoregression_terms(SERIES, *grid).cumsum(axis=-1).reshape(-1, 100)
    evidence, row = logsumexp(running, axis=0) - np.log(len(running)), comparison.table.loc["free"]
    assert row.log_evidence_se < 0.02
    assert row.log_evidence == pytest.approx(evidence[-1], abs=3 * row.log_evidence_se)
    expected = evidence[-1] - evidence[49]
    assert row.predictive_score == pytest.approx(expected, abs=3 * row.predictive_score_se)
    assert row.aic == pytest.approx(4 - 2 * running[:, -1].max(), abs=0.05)


def test_ranks_the_true_model_first_beside_the_baseline(comparison, tmp_path):
    assert list(comparison.table.index) == ["free", "log-ARMA", "too fast"]
    assert comparison.statement.startswith("The evidence clearly favours free")
    assert comparison.to_dict()["ranking"][0] == "free"
    assert "the same 100 values" in comparison.report(tmp_path / "out.html").read_text("utf-8")


def test_the_baseline_gives_the_density_of_the_counts_themselves(nicholson, culture):
    frame = culture[1].assign(adults=culture[1]["adults"] + 30).drop([50, 51, 90])
    beside = Kalman(system_of(nicholson), fk.read_series(frame))
    logs, slots = np.log(frame["adults"].to_numpy() + 1), frame.index.to_numpy()
    # Partial autocorrelations of 0.8 and -0.5, then 0.3 and 0.2, give these terms.
    impulse = lfilter([1, 0.36, 0.2], [1, -1.2, 0.5], np.eye(1, 600)[0])
    shape = np.correlate(impulse, impulse, "full")[599:779]
    covariance = toeplitz(shape / shape[0] * 4 * logs.var())[np.ix_(slots, slots)]

    def density(count):
        mean = np.full(count, logs.mean() + 0.5 * logs.std())
        normal = stats.multivariate_normal(mean, covariance[:count, :count])
        return normal.logpdf(logs[:count]) - logs[:count].sum()

    found = baseline(beside, beside.channels[0])(np.array([[0.5, 2, 0.8, -0.5, 0.3, 0.2]]), 40)
    assert found[0] == pytest.approx(density(len(logs)) - density(20), abs=1e-6)


@pytest.mark.parametrize(
    ("series", "options", "reason"),
    [
        (SERIES, {"likelihood": "whittle"}, "measure different things"),
        (SERIES, {"score_from": 9}, "one starts at time 1 and the other at 9"),
        (SERIES.between(0, 90), {}, "values of 'x' differ"),
        (autoregression(101, seed=2), {}, "values of 'x' differ"),
    ],
)
def test_unlike_fits_are_refused_with_the_reason(linear, comparison, series, options, reason):
    other = fk.fit(linear, series, fixed=PLAIN | {"sigma_x": 1}, **options)
    with pytest.raises(fk.FitkitError, match=reason):
        fk.compare([comparison.posteriors["free"], other])


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: fk.compare("nicholson", SERIES), "takes a list of models"),
        (lambda: fk.compare(["nicholson"]), "either models and a series"),
        (lambda: fk.compare(["nicholson"], SERIES, fixed={"K": 1}), "which no model has"),
        (
            lambda: fk.compare(["nicholson"], fk.datasets.load("nicholson-1954-measurements")),
            "cannot rank models",
        ),
    ],
)
def test_a_mistake_is_named(call, advice):
    with pytest.raises(fk.FitkitError, match=advice):
        call()


@pytest.mark.parametrize(
    ("column", "values", "words"),
    [
        ("log_evidence", [0, -2, -20], "does not clearly separate it from b"),
        ("log_evidence", [0, -10, 1], "No model clearly beats"),
        ("log_evidence_se", [4, 0, 0], "does not clearly separate it from b"),
        ("aic", [0, -9, 9], "The AIC favours b over a"),
        ("predictive_score", [0, -9, 9], "The predictive score favours log-ARMA over a"),
        ("predictive_score", [0, 5, 9], "The predictive score favours b and log-ARMA over a"),
        ("converged", [True, False, True], "provisional"),
    ],
)
def test_a_doubtful_ranking_says_so(column, values, words):
    clear = {"log_evidence": [0, -10, -20], "log_evidence_se": 0.0, "aic": [0, 20, 40]}
    clear |= {"predictive_score": [0, -5, -10], "converged": True}
    table = pd.DataFrame(clear, ["a", "b", "log-ARMA"])
    assert conclude(table)[1] == []
    assert words in str(conclude(table.assign(**{column: values})))


def test_the_lead_over_the_baseline_does_not_depend_on_the_unit_of_an_index_with_zeros():
    values = np.random.default_rng(1).lognormal(0, 1, 40)
    model = fk.Simulator(lambda params, times, _: params["m"] + 0 * times, {"m": (1e-9, 1e9)})
    leads = []
    for unit in (0.01, 100):
        frame = pd.DataFrame({"time": range(40), "n": unit * values * (values > 0.5)})
        own = Trajectory(internals(model), fk.read_series(frame))
        rival = baseline(own, own.channels[0])(np.array([[0, 1, 0.3, 0, 0, 0]]), 0)
        leads.append(own(np.array([[unit, 1]]), 0) - rival)
    assert leads[0] == pytest.approx(leads[1])


@pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")
def test_rows_of_one_model_are_named_by_how_they_differ(linear):
    fixed = PLAIN | {"custom (2)": {"a": 3}}
    found = fk.compare([linear, linear], SERIES.between(0, 11), fixed=fixed)
    assert set(found.posteriors) == {"custom (a free)", "custom (a = 3)"}


def test_names_tell_of_sharing_and_priors_and_fall_back_on_numbers(nicholson, counts):
    def names(data, *options):
        problems = [
            set_up(system_of(nicholson), data, x, {}, Choice(), None, s) for x, s in options
        ]
        return list(telling_names(dict(zip("12", problems, strict=True))).values())

    assert names({"a": counts, "b": counts}, ({}, ["N0", "tau"]), ({}, ["tau"])) == [
        "nicholson (N0 shared)",
        "nicholson (N0 by culture)",
    ]
    assert names(counts, ({"P": (1, 9)}, None), ({}, None))[0] == "nicholson (P from 1.00 to 9.00)"
    assert names(counts, ({}, None), ({}, None)) == ["1", "2"]
