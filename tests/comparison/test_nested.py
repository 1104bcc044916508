"""Likelihood-ratio tests of nested fits."""

import json
from dataclasses import replace

import numpy as np
import pytest
from exact import PLAIN, autoregression
from scipy import stats

import fitkit as fk
from fitkit._internals import internals
from fitkit.cli._app import main
from fitkit.comparison._nested import chi_square_tail

pytestmark = pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")


@pytest.fixture(scope="module")
def short(counts):
    return counts.between(0, 160)


@pytest.fixture(scope="module")
def fit(culture, short):
    """A fit with only the named parameters free, and the rest at their true or given values."""
    truth, made = culture[0].drop("regime").to_dict(), {}

    def run(*free, data=short, values=None, **options):
        fixed = {k: x for k, x in truth.items() if k not in free} | (values or {})
        key = repr((data, fixed, options))
        if key not in made:
            made[key] = fk.fit("nicholson", data, fixed=fixed, checkpoint=False, **options)
        return made[key]

    return run


def codes(found):
    return [x.code for x in found.warnings]


def test_a_fixed_value_is_tested_as_its_standard_error_would(fit, tmp_path):
    full = fit("P", "N0")
    best = full.params["N0"]
    null = fit("P", values={"N0": best.value + best.stderr})
    found = fk.compare_nested(null, full, replicates=0)
    assert (found.df, found.method) == (1, "chi-square")
    assert found.statistic == pytest.approx(2 * (full.log_likelihood - null.log_likelihood))
    assert found.p_value == pytest.approx(2 * stats.norm.sf(1), abs=0.03)
    assert "do not reject" in str(found)
    assert "approximation" in codes(found)
    again = fk.load(found.save(tmp_path / "test.nc"))
    assert again.to_dict() == found.to_dict()
    assert "1 degree of freedom" in again.report(tmp_path / "test.html").read_text("utf-8")


def test_a_noise_of_zero_is_on_a_boundary(fit):
    found = fk.compare_nested(fit("P", values={"sigma_d": 0}), fit("P", "sigma_d"), replicates=0)
    assert (found.method, found.hypothesis) == ("chi-bar-square", "sigma_d = 0")
    assert found.p_value == pytest.approx(stats.norm.sf(np.sqrt(found.statistic)))


def test_the_mixture_is_the_distribution_of_a_projection_on_a_half_plane():
    x, y = np.random.default_rng(1).normal(size=(2, 200_000))
    assert chi_square_tail(4, 2, True) == pytest.approx(np.mean(x**2 + y.clip(0) ** 2 > 4), 0.03)
    assert chi_square_tail(0, 1, True) == 1


def test_a_shared_parameter_is_rejected_where_it_differs(fit, culture, short, monkeypatch):
    monkeypatch.setattr("fitkit.comparison._bootstrap.REPLICATES", 19)
    doubled = fk.read_series(culture[1][100:].assign(adults=lambda x: 2 * x["adults"]))
    both = {"a": short, "b": doubled}
    null, full = (fit("N0", data=both, shared=x) for x in (["N0"], []))
    found = fk.compare_nested(null, full)  # counts under kalman get a bootstrap unasked
    assert (found.df, found.p_value, found.method) == (1, 0.05, "bootstrap")
    assert found.hypothesis == "N0 is the same in both cultures"
    assert 0.3 < found.statistics.mean() < 3 < 50 < found.statistic


def test_a_null_with_a_shorter_delay_is_fitted_again_to_the_same_values(fit):
    null, full = fit("P"), fit("P", "tau", priors={"tau": (8, 25)})
    found = fk.compare_nested(null, full, replicates=0)
    assert null.score_from < found.null.score_from == full.score_from
    direct = fit("P", score_from=full.score_from)
    assert found.null.log_likelihood == pytest.approx(direct.log_likelihood, abs=1e-3)
    assert "rescored" in codes(found)


@pytest.mark.parametrize("role", ["null", "full"])
def test_a_fit_that_stopped_short_is_fitted_again(fit, role):
    fits = {"null": fit("P"), "full": fit("P", "N0")}
    right = fk.compare_nested(*fits.values(), replicates=0).statistic
    own = internals(fits[role])
    position = own.modes[0].position + 0.02
    height = own.problem.log_likelihood(position[None])[0]
    modes = [replace(own.modes[0], position=position, log_density=height)]
    fits[role] = replace(fits[role], log_likelihood=height, _internals=own._replace(modes=modes))
    found = fk.compare_nested(*fits.values(), replicates=0)
    assert found.statistic == pytest.approx(right, abs=0.01)
    assert "refitted" in codes(found)


def test_fits_that_are_not_nested_are_refused_with_the_reason(fit, counts):
    full = fit("P", "N0")
    for null, reason in [
        (fit("P", "N0"), "both have 2 free"),
        (fit("delta"), "delta is free in the null"),
        (fit("P", values={"sigma_d": 0}), "fixes sigma_d at 0"),
        (fit("P", step=2), "same settings"),
        (fit("P", score_from=40), "score different observations"),
        (fit("P", data=counts.between(0, 100)), "score different observations"),
        (fit("P", priors={"P": (0.5, 0.6)}), "same priors"),
        ("nicholson", "two results of fit"),
    ]:
        with pytest.raises(fk.FitkitError, match=reason):
            fk.compare_nested(null, full)
    with pytest.raises(fk.SettingError, match="simpler fit first"):
        fk.compare_nested(full, fit("P"))
    with pytest.raises(fk.SettingError, match="outside the full fit's range"):
        fk.compare_nested(fit("P"), fit("P", "N0", priors={"N0": (10, 20)}))


def test_the_command_tests_counts_and_saved_fits_alike(fit, culture, tmp_path, capsys):
    def run(*words):
        with pytest.raises(SystemExit, match="0"):
            main(["compare-nested", *map(str, words), "--json", "--replicates=0"])
        return json.loads(capsys.readouterr().out)

    truth = culture[0].drop(["regime", "P"])
    culture[1][:81].to_csv(tmp_path / "counts.csv", index=False)
    flags = [f"--{'null-' * (k == 'N0')}fix={k}={x}" for k, x in truth.items()]
    direct = run(tmp_path / "counts.csv", *flags, "--likelihood=kalman")
    saved = run(fit("P").save(tmp_path / "a.nc"), fit("P", "N0").save(tmp_path / "b.nc"))
    assert 0 < direct["p_value"] == pytest.approx(saved["p_value"], abs=0.005)


@pytest.fixture(scope="module")
def feedback(linear):
    """An autoregression fitted with a delayed feedback that it does not have."""
    fixed = {k: x for k, x in PLAIN.items() if k not in ("b", "tau")}
    priors = {"b": (-1, 1), "tau": (1, 8)}
    return fk.fit(linear, autoregression(80), priors, fixed), fixed


def test_no_chi_square_is_given_for_a_delay_whose_feedback_is_zero(linear, feedback):
    full, fixed = feedback
    null = fk.fit(linear, autoregression(80), {"tau": (1, 8)}, fixed | {"b": 0})
    found = fk.compare_nested(null, full, replicates=0)
    assert (found.method, found.to_dict()["p_value"]) == ("none", None)
    assert "does not depend on tau, so" in found.warnings[0]


@pytest.mark.slow(brisk=True)
def test_a_simpler_model_is_found_within_a_fuller_one_and_bootstrapped(feedback):
    simpler = fk.Model({"x": "-a * x"}, signed=["x"])
    null = fk.fit(simpler, autoregression(80), fixed={"sigma_y": 1e-6})
    found = fk.compare_nested(null, feedback[0], replicates=19)
    assert (found.hypothesis, found.df, found.method) == ("b = 0", 2, "bootstrap")
    # The best of many delays beats any one of them, for which the mean would be 1.
    assert found.statistics.mean() > 2
