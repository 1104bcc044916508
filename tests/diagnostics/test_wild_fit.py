"""Fits that are nowhere near the data, and drifts that a model holds."""

import warnings

import numpy as np
import pandas as pd
import pytest

import fitkit as fk
from fitkit._internals import internals
from fitkit._warnings import CodedWarning
from fitkit.diagnostics._data_checks import trend
from fitkit.diagnostics._wild_fit import wild_first
from fitkit.likelihoods._observed import Observed

TIMES = np.arange(80.0)
FLOWS = '[flows]\ngain = { to = "N", rate = "a" }\nloss = { from = "N", rate = "d * N" }\n'


def model(value="N", more="", head=""):
    seen = f'y = {{ value = "{value}", error = "negative-binomial", noise = "sigma_y" }}'
    return fk.Model.from_toml(f"{head}\n{FLOWS}{more}\n[observe]\n{seen}")


def fading(rate=0.02, **columns):
    values = np.random.default_rng(1).poisson(1000 * np.exp(-rate * TIMES))
    frame = pd.DataFrame({"time": TIMES, "y": values, **columns})
    return fk.read_series(frame, values=["y", *columns])


@pytest.mark.parametrize(
    ("parts", "warns"),
    [
        ({}, True),
        ({"value": "N * (1 + e * cos(t))"}, True),
        ({"value": "N * exp(-b * t)"}, False),
        ({"value": "N * B", "more": 'bleaching = { from = "B", rate = "b * B" }'}, False),
        ({"head": "[states]\nN = { start = 1000 }"}, False),
        ({"more": '[events]\ncull = { at = 3, every = 9, change = { N = "N / 2" } }'}, False),
    ],
)
def test_a_drift_is_named_unless_the_model_can_hold_it(parts, warns):
    assert bool(trend(Observed(internals(model(**parts)), fading()))) is warns


def test_only_a_covariate_that_drifts_excuses_a_drift():
    system = internals(model("N * light", head='covariates = ["light"]'))
    assert not trend(Observed(system, fading(light=2 - TIMES / 80)))
    assert trend(Observed(system, fading(light=2 + np.cos(TIMES))))


@pytest.mark.slow
@pytest.mark.parametrize(("bleaching", "warns"), [(0.02, False), (0.002, True)])
def test_the_fitted_model_must_drift_as_the_data_do(bleaching, warns):
    system = internals(model("N * exp(-b * t)"))
    values = {"a": 1000, "d": 1, "b": bleaching, "sigma_y": 0.02}
    sets = np.array([[values[name] for name in system.parameter_names]], float)
    assert bool(trend(Observed(system, fading()), sets, 1.0)) is warns


def test_a_wild_fit_comes_first_and_silences_the_prior():
    def codes(*given):
        return [x.code for x in wild_first(CodedWarning(code, "") for code in given)]

    assert codes("prior-edge", "not-adequate") == ["prior-edge", "not-adequate"]
    assert codes("prior-edge", "trend", "not-adequate", "wild-fit") == [
        "wild-fit",
        "not-adequate",
        "trend",
    ]


@pytest.mark.slow
@pytest.mark.parametrize("count", [12, 80])
@pytest.mark.parametrize("fixed", [{}, {"sigma_y": 0.05}])
def test_a_fit_in_the_wrong_units_is_called_wild(count, fixed):
    series = fading(0.0).between(0, count - 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fk.FitkitWarning)
        wrong = fk.fit(model(), series, {"a": (1, 50)}, fixed | {"d": 1})
        right = fk.fit(model(), series, {"a": (1, 5000)}, fixed | {"d": 1})
    assert (wrong.warnings[0].code, wrong.adequate) == ("wild-fit", False)
    assert "prior" not in " ".join(wrong.warnings[1:])
    assert "wild-fit" not in [x.code for x in right.warnings]
