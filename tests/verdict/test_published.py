"""The test of Gurney, Blythe and Nisbet (1980), against Table 3.2 of Blythe (1982)."""

import json

import pytest

import fitkit as fk


@pytest.fixture(scope="module")
def verdicts():
    return fk.classify_cycles(fk.datasets.load("nicholson-1954-measurements"))


def test_the_adult_culture_is_persistent(verdicts):
    assert verdicts["adult"].verdict == "persistent"
    assert verdicts["adult"].adequate
    assert 50 < verdicts["adult"].bayes_factor < 500


@pytest.mark.parametrize("culture", ["larval-50g", "larval-25g"])
def test_the_larval_cultures_need_their_fecundity_measured(verdicts, culture):
    assert verdicts[culture].verdict == "inconclusive"
    assert "estimate of the fecundity per delay (P_tau) would settle" in verdicts[culture].statement


def test_with_no_independent_estimate_the_factor_is_exactly_one(verdicts):
    assert verdicts["larval-25g"].bayes_factor == 1


@pytest.mark.parametrize(
    ("culture", "hypothesis", "fecundity", "deaths"),
    [
        ("adult", "persistent", (55, 26), (2.9, 0.5)),
        ("adult", "quasi-cycle", (8.6, 1.6), (3.0, 0.7)),
        ("larval-50g", "persistent", (63, 18), (5.5, 1.6)),
        ("larval-50g", "quasi-cycle", (17, 6), (7.5, 3)),
        ("larval-25g", "persistent", (140, 92), (4.7, 0.7)),
        ("larval-25g", "quasi-cycle", (12, 2), (4.8, 0.8)),
    ],
)
def test_fitted_regions_lie_in_the_published_ones(verdicts, culture, hypothesis, fecundity, deaths):
    medians = verdicts[culture].posteriors[hypothesis].summary()["median"]
    assert medians["Rmax_tau"] == pytest.approx(fecundity[0], abs=fecundity[1])
    assert medians["delta_tau"] == pytest.approx(deaths[0], abs=deaths[1])


@pytest.mark.slow(brisk=True)
def test_json_and_report_hold_each_culture(verdicts, tmp_path):
    results = json.loads(json.dumps(verdicts.to_dict(), allow_nan=False))["results"]
    assert list(results) == ["adult", "larval-50g", "larval-25g"]
    assert {"verdict", "p_persistent", "bayes_factor"} <= set(results["adult"])
    page = verdicts.report(tmp_path / "report.html").read_text("utf-8")
    assert all(f"<h1>{name}: {x['verdict']}</h1>" in page for name, x in results.items())
