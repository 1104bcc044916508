"""The verdict with no model named, and what the flexible model does to a named one."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from mixed_panel import FAMILIES
from scipy.signal import lfilter

import fitkit as fk
from fitkit.density._problem import problem_of
from fitkit.diagnostics._data_checks import looks_independent
from fitkit.dynamics._stability import REGIMES
from fitkit.likelihoods._interface import Choice
from fitkit.likelihoods._observed import Observed
from fitkit.models._catalogue import system_of
from fitkit.verdict._combine import Support, mix
from fitkit.verdict._decide import decide
from fitkit.verdict._guards import data_guards
from fitkit.verdict._rivals import FLEXIBLE_PRIOR, Rival, rivals_for
from fitkit.verdict._weighing import Standing

pytestmark = pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")


def family(name, place, seed=2):
    case = FAMILIES[name](place + 1, np.random.default_rng(seed))[place]
    return case.truth["regime"], fk.read_series(case.frame)


def standing(name, log_evidence, masses, mechanism=True):
    rival = Rival(name, None, mechanism, 1.0 if mechanism else FLEXIBLE_PRIOR)
    return Standing(rival, log_evidence, dict(zip(REGIMES, masses, strict=True)), None, 1e4, None)


def bursts():
    random = np.random.default_rng(5)
    counts = random.poisson(random.exponential(40, 180)) * (random.random(180) < 0.25)
    return fk.read_series(pd.DataFrame({"day": 2 * np.arange(180), "adults": counts}))


def test_probabilities_are_averaged_by_evidence():
    support, table = mix([standing("a", 0, (1, 0, 0)), standing("b", np.log(3), (0, 1, 0))])
    assert table["weight"].to_dict() == pytest.approx({"b": 0.75, "a": 0.25})
    assert support.probabilities["persistent"] == pytest.approx(0.25, abs=0.002)
    assert support.upper_limits == ("no-cycle",)


@pytest.mark.parametrize(
    ("flexible", "verdict"), [((1, 0, 0), "inconclusive"), ((0.2, 0.8, 0), "quasi-cycle")]
)
def test_a_mechanism_that_narrowly_leads_does_not_decide_alone(flexible, verdict):
    support, _ = mix([standing("linear", 1, (0, 1, 0)), standing("curved", 0, flexible, False)])
    assert decide(support.probabilities) == verdict


@pytest.mark.parametrize(("lead", "verdict"), [(20, "inconclusive"), (-1, "quasi-cycle")])
def test_a_cycle_that_passes_for_a_season_may_still_be_persistent(lead, verdict):
    season = standing("season", lead, (0, 1, 0))
    season = replace(season, rival=season.rival._replace(seasonal=True))
    assert decide(mix([standing("steady", 0, (0, 1, 0)), season])[0].probabilities) == verdict


def test_a_repeated_event_leaves_no_equilibrium_to_judge(counts):
    model = fk.Model.from_toml(
        '[flows]\nin = { to = "N", rate = "b" }\nout = { from = "N", rate = "d * N" }\n'
        '[events]\ncull = { at = 0, every = 7, change = { N = "N / 2" } }'
    )
    with pytest.raises(fk.ModelError, match="cull repeats"):
        fk.classify_cycles(counts, model)


def test_the_table_of_rivals_makes_up_the_verdict_and_is_saved(counts, culture, tmp_path):
    found = fk.classify_cycles(
        counts, priors={"tau": (10, 20)}, fixed=culture[0].filter(like="sigma")
    )
    table = found.rivals
    assert list(table) == ["weight", "log_evidence", "p_persistent", "p_quasi_cycle", "p_no_cycle"]
    assert table["weight"].is_monotonic_decreasing
    assert table["weight"] @ table["p_persistent"] == pytest.approx(found.p_persistent, abs=0.011)
    assert (found.verdict, table.index[0], found.best) == (
        "persistent",
        "nicholson",
        found.posterior,
    )
    loaded = fk.load(found.save(tmp_path / "out.nc"))
    assert loaded.rivals.equals(table)
    assert json.dumps(loaded.to_dict()) == json.dumps(found.to_dict())
    assert "We weighed" in found.methods()
    assert found.plot("rivals").axes


@pytest.mark.slow(brisk=True)
def test_independent_bursts_get_no_cycle_verdict():
    found = fk.classify_cycles(bursts(), "nicholson", priors={"tau": (8, 20)})
    assert found.verdict in ("inconclusive", "no-cycle")
    observed = problem_of(found.posterior).observed
    reasons = data_guards(observed, Support({"persistent": 0.99}), 0.3)
    assert [reason.code for reason in reasons] == ["no-autocorrelation"]


def test_a_real_cycle_does_not_look_independent(nicholson, counts):
    assert not looks_independent(Observed(system_of(nicholson), counts))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"model": []}, "list of models is empty"),
        ({"model": ["nicholson", "nicholson"]}, "the same name"),
        ({"model": ["nicholson", "hutchinson"], "likelihood": "particle"}, "Name one model"),
        ({"steady": True, "forcing_period": 40}, "Drop one"),
        ({"steady": "yes"}, "True or False"),
    ],
)
def test_what_cannot_be_weighed_is_refused(counts, options, words):
    with pytest.raises(fk.SettingError, match=words):
        fk.classify_cycles(counts, **options)


@pytest.mark.slow
def test_priors_reach_the_rivals_with_the_same_parameter_and_all_score_the_same_values():
    _, series = family("ricker", 1)
    said = {"tau": (1, 3)}, {"delta": 0.5, "sigma_y": 0.1}
    rivals = {
        x.name: x.problem for x in rivals_for([], series, *said, Choice("skewed"), None, False)[0]
    }
    assert len({problem.count for problem in rivals.values()}) == 1
    assert rivals["blythe-2"].space.fixed == {"m": 0.5, "sigma_y": 0.1}
    assert rivals["blythe-2"].space.priors["tau"].high == 3
    assert rivals["hutchinson"].space.priors["tau"].default  # its delay is of crowding
    assert rivals["lagged-ricker"].space.fixed == {"sigma_y": 0.1}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "place", "mechanism"),
    [
        ("ricker", 1, "lagged-ricker"),
        ("logistic", 3, "hutchinson"),  # one whose troughs stay above a single individual
        ("predator-prey", 1, "rosenzweig-macarthur"),
    ],
)
def test_a_persistent_cycle_is_found_with_its_own_mechanism(name, place, mechanism, tmp_path):
    regime, series = family(name, place)
    found = fk.classify_cycles(series, steady=True)
    assert (found.verdict, found.best.to_dict()["model"]) == (regime, mechanism)
    assert found.posterior.to_dict()["model"] == "nicholson"
    assert not [name for name in found.rivals.index if "season" in name or "forced" in name]
    assert mechanism in fk.load(found.save(tmp_path / "a.nc")).report(
        tmp_path / "a.html"
    ).read_text("utf-8")


@pytest.mark.slow
def test_linear_ringing_is_never_called_persistent_named_or_not():
    withheld = []
    for place in range(4):
        _, series = family("gompertz", place, seed=place)
        named, weighed = fk.classify_cycles(series, "nicholson"), fk.classify_cycles(series)
        assert "persistent" not in (named.verdict, weighed.verdict)
        withheld += named.withheld
    assert "flexible-disagrees" in withheld


@pytest.mark.slow
def test_the_unit_of_time_does_not_matter():
    _, series = family("ricker", 1)
    frame = series.to_frame().reset_index(drop=True)
    years, days = (
        fk.classify_cycles(fk.read_series(frame.assign(time=step * frame.index)))
        for step in (1, 365)
    )
    assert (days.verdict, days.rivals.index[0]) == (years.verdict, years.rivals.index[0])
    assert days.rivals["log_evidence"].iloc[0] == pytest.approx(
        years.rivals["log_evidence"].iloc[0], abs=0.5
    )


@pytest.mark.slow
def test_signed_data_with_gaps_get_a_verdict():
    random = np.random.default_rng(6)
    values = lfilter([1], [1, -2 * 0.92 * np.cos(0.5), 0.92**2], random.normal(size=500))[100:]
    frame = pd.DataFrame({"month": np.arange(400), "anomaly": values}).sample(
        frac=0.85, random_state=1
    )
    found = fk.classify_cycles(fk.read_series(frame.sort_index()), steady=True)
    assert found.verdict == "quasi-cycle"
    assert found.posterior is found.best


@pytest.mark.slow
def test_a_list_of_models_is_weighed_alone(counts):
    found = fk.classify_cycles(counts, ["hutchinson", "nicholson"], priors={"tau": (5, 20)})
    assert list(found.rivals.index) == ["nicholson", "hutchinson"]
    assert [x.to_dict()["model"] for x in (found.posterior, found.best)] == [
        "hutchinson",
        "nicholson",
    ]
    assert found.verdict == "persistent"


def test_a_mechanism_that_is_not_adequate_cannot_decide_against_the_flexible_model():
    rivals = [standing("wrong", 30, (0, 1, 0)), standing("curved", 0, (1, 0, 0), False)]
    assert decide(mix(rivals)[0].probabilities) == "quasi-cycle"
    assert decide(mix(rivals, adequate=False)[0].probabilities) == "inconclusive"
