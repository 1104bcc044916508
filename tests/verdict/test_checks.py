"""The likelihood-ratio test, the sensitivity check and seasonal forcing."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fitkit as fk
from fitkit.verdict._combine import Support
from fitkit.verdict._decide import decide
from fitkit.verdict._forcing import Forcing
from fitkit.verdict._guards import forcing_guard
from fitkit.verdict._sensitivity import _collect

quietly = pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")


@pytest.fixture(scope="module")
def known(culture):
    """Enough fixed to make each fit quick, with both regimes still possible."""
    return dict(culture[0].filter(regex="sigma|tau"))


def test_the_bootstrap_rejects_stability_for_a_persistent_culture(counts, known, tmp_path):
    found = fk.likelihood_ratio_test(counts, fixed=known, replicates=19)
    assert (found.favoured, found.p_value, found.warnings) == ("persistent", 0.05, ())
    best = fk.fit("nicholson", counts, fixed=known).log_likelihood
    assert found.fits.loc["log_likelihood", "persistent"] == pytest.approx(best, abs=0.01)
    # The best stable fit lies on the boundary, so its replicates fall on both sides.
    null = dict(found.fits["stable"].drop("log_likelihood")) | known
    assert -1e-4 < fk.models.get("nicholson").stability(null).root.real < 0
    assert -15 < found.statistics.min() < 0 < found.statistics.max() < 15
    assert "is rejected" in found.report(tmp_path / "out.html").read_text("utf-8")
    with ThreadPoolExecutor(2) as pool:
        again = fk.likelihood_ratio_test(counts, fixed=known, replicates=19, executor=pool)
    assert again.to_dict() == found.to_dict()


@pytest.mark.parametrize("likelihood", ["particle", "whittle"])
def test_the_bootstrap_refuses_a_likelihood_that_cannot_serve(counts, likelihood):
    with pytest.raises(fk.SettingError, match="Leave likelihood out"):
        fk.likelihood_ratio_test(counts, likelihood=likelihood)


@pytest.fixture(scope="module")
def sensitivity(culture, counts, known):
    fixed = known | {"N0": culture[0]["N0"]}
    return fk.check_sensitivity(counts.between(0, 200), fixed=fixed, likelihoods=["kalman"])


def test_the_verdict_is_rerun_on_the_same_values_with_other_priors(sensitivity, tmp_path):
    assert sensitivity.agree
    assert list(sensitivity.table.index) == ["kalman", "wider priors", "narrower priors"]
    facts = [x.posterior.to_dict() for x in sensitivity.verdicts.values()]
    widths = np.array([np.log(x["priors"]["P"]["high"] / x["priors"]["P"]["low"]) for x in facts])
    assert widths / widths[0] == pytest.approx([1, 1.5, 1 / 1.5])
    assert len({x["observations"] for x in facts}) == 1
    assert "the same throughout" in sensitivity.report(tmp_path / "out.html").read_text("utf-8")


@pytest.mark.parametrize(("other", "conflict"), [("quasi-cycle", True), ("inconclusive", False)])
def test_disagreement_is_reported(sensitivity, other, conflict):
    first = sensitivity.verdicts["kalman"]
    found = _collect({"kalman": first, "particle": replace(first, verdict=other)}, [])
    assert (found.agree, found.conflict) == (False, conflict)
    assert f"persistent under kalman; {other} under particle" in found.warnings[0]


def test_without_a_period_the_report_says_that_forcing_stands(sensitivity):
    verdict = sensitivity.verdicts["kalman"]
    assert verdict.forcing is None
    assert "forcing was not ruled out" in str(verdict)


def test_seasons_of_another_period_are_ruled_out(counts, known):
    found = fk.classify_cycles(
        counts.between(0, 240), fixed=known, forcing_period=60, likelihood="kalman"
    )
    assert (found.verdict, found.forcing["ruled_out"]) == ("persistent", True)


@quietly
def test_seasons_that_drive_a_stable_population_are_found():
    random, step, adults = np.random.default_rng(1), 0.1, np.full(3741, 1500)
    for now in range(140, len(adults) - 1):
        season, parents = np.exp(np.cos(2 * np.pi * now * step / 40)), adults[now - 140]
        exposure = season * random.gamma(step / 0.09, 0.09)
        recruits = random.poisson(0.7 * parents * np.exp(-parents / 1000) * exposure)
        adults[now + 1] = random.binomial(adults[now], 1 - 0.2 * step) + recruits
    frame = pd.DataFrame({"day": range(0, 361, 2), "n": random.poisson(adults[140::20])})
    fixed = {"tau": 14, "sigma_d": 0, "sigma_y": 0}
    found = fk.classify_cycles(
        fk.read_series(frame), fixed=fixed, forcing_period=40, likelihood="kalman"
    )
    assert (found.verdict, found.forcing["ruled_out"]) == ("inconclusive", False)
    assert "explains the cycle better" in found.statement


@pytest.mark.parametrize(("factor", "verdict"), [(0.01, "persistent"), (1e9, "inconclusive")])
def test_a_verdict_must_survive_forcing_that_is_real_but_not_the_cause(factor, verdict):
    forcing, shares = Forcing(180, 0.001, True, factor, ""), {"persistent": 0.3}
    support = Support({"persistent": 0.99})
    assert decide(support.probabilities, forcing_guard(support, forcing, shares)) == verdict


@pytest.mark.parametrize("period", [365, 1, "year"])
def test_a_period_that_the_series_cannot_show_is_refused(counts, period):
    with pytest.raises(fk.SettingError, match="can show only periods from"):
        fk.classify_cycles(counts, forcing_period=period)
