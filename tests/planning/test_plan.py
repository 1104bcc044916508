import json
from dataclasses import replace

import numpy as np
import pytest

import fitkit as fk
from fitkit._warnings import CodedWarning
from fitkit.planning._designs import designs_for
from fitkit.planning._plan import _collect, _Trial
from fitkit.planning._scenario import Given, scenario_of
from fitkit.runtime._executors import Outcome

pytestmark = pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")

NOISE = {"sigma_p": 0.5, "sigma_d": 0.3, "sigma_y": 0.05}
RINGING = {"P": 1.4, "delta": 0.2, "N0": 900, "tau": 14, **NOISE}
PERSISTENT = RINGING | {"P": 8}


def scenario(source, model=None, count=4, **given):
    return scenario_of(source, Given(model, **given), count, 1)


@pytest.fixture(scope="module")
def undecided():
    """A quasi-cycle that has been counted for too short a time."""
    start = scenario(RINGING)
    series = start.recording.simulate(start.truths[0], 120, 2, np.random.default_rng(1))
    found = fk.classify_cycles(series, "nicholson", priors={"tau": (10, 18)}, fixed=NOISE)
    assert found.verdict == "inconclusive"
    return series, found


def test_a_long_record_succeeds_where_a_short_one_cannot(tmp_path):
    options = {"lengths": [240, 30], "intervals": 2, "replicates": 2, "keep": tmp_path}
    found = fk.plan(PERSISTENT, fixed=NOISE | {"N0": 900}, **options)
    assert found.table[["length", "visits", "right", "undecided"]].values.tolist() == [
        [30, 16, 0, 1],
        [240, 121, 1, 0],
    ]
    assert (found.length, found.interval, found.regimes["persistent"]) == (240, 2, 1)
    assert "under 20 replicates" in found.warnings[0]
    assert "2 of 4 simulated cultures count as undecided" in found.warnings[1]
    assert "too short" in found.warnings[1]
    assert len(list(tmp_path.iterdir())) == 2
    assert json.loads(json.dumps(found.to_dict()))["table"][1]["right"] == 1
    assert "between 34% and 100%" in found.report(tmp_path / "plan.html").read_text("utf-8")


def test_a_new_culture_has_the_level_and_the_counting_error_of_the_model():
    start = scenario(RINGING | {"sigma_p": 0, "sigma_d": 0, "N0": 90_000})
    series = start.recording.simulate(start.truths[0], 1500, 3, np.random.default_rng(1))
    counts = series.to_frame()["adults"]
    assert counts.index.tolist() == list(range(0, 1501, 3))
    assert counts.mean() == pytest.approx(90_000 * np.log(7), rel=0.01)
    assert counts.std() / counts.mean() == pytest.approx(0.05, rel=0.1)


def test_an_index_has_no_demographic_noise():
    start = scenario(RINGING | dict.fromkeys(NOISE, 0) | {"N0": 2}, counts=False)
    series = start.recording.simulate(start.truths[0], 60, 2, np.random.default_rng(1))
    assert np.allclose(series.to_frame(), 2 * np.log(7), rtol=1e-3)


def test_a_verdict_is_carried_on_from_its_counts_with_its_own_doubt(undecided):
    series, verdict = undecided
    start = scenario(verdict, count=50)
    share = np.mean([truth.regime == "quasi-cycle" for truth in start.truths])
    assert share == pytest.approx(verdict.p_quasi_cycle, abs=0.021)
    assert (list(start.priors), start.fixed) == (["tau"], NOISE)
    longer = start.recording.simulate(start.truths[0], 200, 4, np.random.default_rng(1)).to_frame()
    assert longer.loc[:120].equals(series.to_frame())
    assert longer.index[len(series) :].tolist() == list(range(124, 201, 4))
    assert longer["adults"].iloc[len(series) :].nunique() > 10
    assert {length for length, _ in designs_for(start, None, None)} == {180, 240, 480}
    with pytest.raises(fk.SettingError, match="120 long already"):
        fk.plan(verdict, lengths=100)
    with pytest.raises(fk.SettingError, match="fit again"):
        fk.plan(verdict, priors={"tau": (13, 14)})
    assert (
        "a drift"
        in scenario(replace(verdict, warnings=(CodedWarning("trend", "a drift"),))).warnings[0]
    )


def test_only_what_is_recorded_needs_its_parameters():
    start = scenario(RINGING, "nicholson-eggs", values=["adults"])
    assert list(start.recording.columns) == ["adults"]
    with pytest.raises(fk.ModelError, match="needs a value for"):
        scenario(RINGING, "nicholson-eggs")


def test_a_truth_that_the_priors_rule_out_is_named():
    found = scenario(RINGING, priors={"tau": (5, 9), "P": (1, 2)}, fixed=NOISE | {"N0": 800})
    assert [doubt.split()[2] for doubt in found.warnings] == ["N0", "tau"]


def test_a_saved_fit_gives_its_central_values_and_says_so(undecided, tmp_path):
    verdict = undecided[1]
    (path := tmp_path / "fit.json").write_text(json.dumps(verdict.to_dict()))
    start = scenario(path)
    medians = verdict.posterior.draws.median().to_dict()
    assert start.truths[0].params == pytest.approx(medians | NOISE)
    assert (start.priors, start.span, start.spacing) == ({"tau": (10, 18)}, 120, 2)
    assert start.recording.so_far is None
    assert "central values as exact" in start.warnings[0]
    assert not any("equations differ" in doubt for doubt in start.warnings)
    changed = verdict.to_dict() | {"min_coherence": 0.8}
    changed["posterior"]["equations"]["N"] += " + 1"
    assert scenario(changed).min_coherence == 0.8
    assert "equations differ" in scenario(changed).warnings[-1]
    with pytest.raises(fk.ModelError, match="not of hutchinson"):
        scenario(path, "hutchinson")


@pytest.mark.parametrize(
    ("chance", "design", "words"),
    [
        (0.75, (200, 4), "Count at intervals of 4 time units for 200 time units"),
        (1, (None, None), "No design that was tried reaches a chance of 100%"),
    ],
)
def test_the_shortest_and_sparsest_design_that_is_enough(chance, design, words):
    names = {"q": "quasi-cycle", "p": "persistent", "i": "inconclusive"}
    letters = {(100, 2): "qqii", (100, 4): "qipp", (200, 2): "qqqi", (200, 4): "qqqi"}
    outcomes = {
        _Trial(*key, replicate): Outcome(
            {"verdict": names[letter], "statement": "", "withheld": ()}
        )
        for key, word in letters.items()
        for replicate, letter in enumerate(word)
    }
    found = _collect(scenario(RINGING), outcomes, chance, 1)
    assert (found.length, found.interval) == design
    assert found.statement.startswith(words)
    assert found.table.loc[1, ["right", "wrong", "undecided"]].tolist() == [0.25, 0.5, 0.25]
    assert "Up to 50% of a design's verdicts were wrong" in found.warnings[-1]


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        ({"P": 3}, {}, "needs a value for"),
        (RINGING | {"P": 0.1}, {}, "no positive equilibrium"),
        (RINGING, {"lengths": [100, -1]}, "above zero"),
        (RINGING, {"lengths": "100"}, "above zero"),
        (RINGING, {"lengths": 1e9}, "new intervals"),
        (RINGING, {"target": 80}, "such as 0.8"),
        (RINGING, {"replicates": 0}, "whole number"),
        (RINGING, {"model": "nicholson-daily", "intervals": 1.5}, "whole steps"),
        (RINGING, {"priors": {"tua": (1, 2)}}, "Did you mean 'tau'"),
        (RINGING, {"values": "eggs"}, "does not observe 'eggs'"),
        (RINGING, {"intervals": True}, "above zero"),
        (RINGING, {"lengths": 20, "replicates": 1}, "No simulated culture could be classified"),
        ({"verdict": "persistent"}, {}, "not a saved fit"),
        (__file__, {}, "not a saved fit"),
        ("missing.json", {}, "Cannot read"),
        ([1, 2], {}, "got list"),
    ],
)
def test_mistakes(source, options, words):
    with pytest.raises(fk.FitkitError, match=words):
        fk.plan(source, keep=False, **options)
