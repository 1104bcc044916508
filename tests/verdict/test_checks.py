"""The likelihood-ratio test, the sensitivity check and seasonal forcing."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import fitkit as fk
from fitkit.verdict._sensitivity import _collect

quietly = pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")


@pytest.fixture(scope="module")
def known(culture):
    """Enough fixed to make each fit quick, with both regimes still possible."""
    return dict(culture[0].filter(regex="sigma|tau"))


@pytest.mark.slow(brisk=True)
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


@pytest.mark.parametrize("period", [365, 1, "year"])
def test_a_period_that_the_series_cannot_show_is_refused(counts, period):
    with pytest.raises(fk.SettingError, match="can show only periods from"):
        fk.classify_cycles(counts, forcing_period=period)
