"""Verdicts as users get them: the default likelihood, priors and effort, on foreign cultures."""

import numpy as np
import pytest
from cultures import count_cultures, draw_truths

import fitkit as fk

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")]


def test_seasons_of_another_period_are_ruled_out(counts):
    found = fk.classify_cycles(counts, "nicholson", forcing_period=60)
    assert (found.verdict, found.forcing["ruled_out"]) == ("persistent", True)
    assert found.to_dict()["posterior"]["likelihood"] == "skewed"


def test_two_cultures_with_one_delay_each_get_their_verdict(culture):
    random, truths = np.random.default_rng(3), culture[0].to_frame().T.iloc[[0, 0]].infer_objects()
    cages = dict(zip("ab", map(fk.read_series, count_cultures(truths, random)), strict=True))
    found = fk.classify_cycles(cages, "nicholson", shared=["tau"])
    assert [x.verdict for x in found.values()] == ["persistent"] * 2
    assert found["a"].posterior.draws["tau"].equals(found["b"].posterior.draws["tau"])
    assert found["a"].posterior.draws["tau"].median() == pytest.approx(culture[0]["tau"], rel=0.05)


def test_a_mistyped_count_is_named_and_the_verdict_is_that_without_it(culture):
    frame = culture[1].copy()
    frame.loc[frame["adults"].idxmax(), "adults"] *= 40
    found = fk.classify_cycles(fk.read_series(frame), "nicholson")
    assert "value-outlier" in [warning.code for warning in found.warnings]
    assert found.verdict == "persistent" or found.withheld


def test_quasi_cycles_of_180_counts_are_found_and_never_called_persistent():
    random = np.random.default_rng(11)
    truths = draw_truths(16, random).query("regime == 'quasi-cycle'")
    verdicts = [
        fk.classify_cycles(fk.read_series(x), "nicholson").verdict
        for x in count_cultures(truths, random)
    ]
    assert "quasi-cycle" in verdicts
    assert set(verdicts) <= {"quasi-cycle", "inconclusive"}
