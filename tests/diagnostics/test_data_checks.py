"""Data that would get a confident wrong verdict if the model alone were asked."""

import numpy as np
import pandas as pd
import pytest

import fitkit as fk
from fitkit.density._problem import problem_of
from fitkit.diagnostics._data_checks import backward_flows, trend, unit_warnings
from fitkit.diagnostics._outliers import find_outliers
from fitkit.likelihoods._observed import Observed
from fitkit.models._catalogue import system_of
from fitkit.verdict._combine import Support
from fitkit.verdict._guards import data_guards, outlier_guard
from fitkit.verdict._statements import withheld_statement

pytestmark = pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")

DAYS = np.arange(0, 360, 2)
RINGING = {"P": 1.0, "delta": 0.2, "N0": 600, "tau": 14, "sigma_p": 0.6, "sigma_d": 0.3}


def as_series(values):
    return fk.read_series(pd.DataFrame({"day": DAYS, "n": np.round(values)}))


@pytest.fixture
def quasi_cycle(nicholson):
    return nicholson.simulate(RINGING, DAYS, 1000, noise=True, seed=1)["N"].to_numpy()


@pytest.fixture(scope="module")
def rough(culture):
    """A verdict from a run too short to mean anything, for the parts that hang on one."""
    series = as_series(culture[1]["adults"] * np.exp(-DAYS / 100))
    return fk.classify_cycles(
        series, "nicholson", fixed=culture[0].filter(regex="sigma|tau"), max_steps=8
    )


@pytest.mark.slow(brisk=True)
def test_a_decline_or_a_clear_cycle_withholds_no_cycle(rough):
    assert "trend" in [warning.code for warning in rough.warnings]
    observed = problem_of(rough.posterior).observed
    for chance, codes in [(0.99, ["trend", "cycle-as-noise"]), (0.01, [])]:
        reasons = data_guards(observed, Support({"no-cycle": chance}), 0.3)
        assert [reason.code for reason in reasons] == codes


@pytest.mark.parametrize(("without", "withheld"), [("quasi-cycle", True), ("persistent", False)])
def test_a_verdict_that_rests_on_one_mistyped_count_is_withheld(
    nicholson, quasi_cycle, without, withheld
):
    observed = Observed(system_of(nicholson), as_series(np.where(DAYS == 200, 10, 1) * quasi_cycle))
    reasons = outlier_guard("persistent", without, find_outliers(observed))
    assert bool(reasons) == withheld
    assert all("at time 200, and quasi-cycle without" in withheld_statement(x) for x in reasons)


@pytest.mark.parametrize(("day", "factor"), [(200, 10), (200, 0.1), (2, 10), (358, 10), (0, 1)])
def test_only_the_mistyped_count_is_named(nicholson, quasi_cycle, day, factor):
    observed = Observed(
        system_of(nicholson), as_series(np.where(day == DAYS, factor, 1) * quasi_cycle)
    )
    assert [DAYS[x.rows].tolist() for x in find_outliers(observed)] == [[day]] * (factor != 1)


@pytest.mark.parametrize(
    ("factors", "first", "last", "ending"),
    [
        (~np.isin(DAYS, [200, 202]), 200, 202, False),
        (DAYS >= 20, 0, 18, False),
        (DAYS < 320, 320, 358, True),
        (0.5 ** (DAYS / 2 - 158).clip(0), 320, 358, True),
    ],
)
def test_a_run_of_zeros_or_a_collapse_is_found(
    nicholson, quasi_cycle, factors, first, last, ending
):
    (found,) = find_outliers(Observed(system_of(nicholson), as_series(factors * quasi_cycle)))
    assert DAYS[found.rows][[0, -1]] == pytest.approx([first, last], abs=2 * ending)
    assert found.ending == ending


def test_a_fit_and_a_posterior_warn_of_a_collapse_too(quasi_cycle):
    series, fixed = as_series((DAYS < 320) * quasi_cycle), dict(list(RINGING.items())[1:])
    for found in (
        fk.fit("nicholson", series, fixed=fixed),
        fk.sample("nicholson", series, fixed=fixed, likelihood="kalman", max_steps=8),
    ):
        assert "lies outside its earlier range" in found.warnings[0]


@pytest.mark.slow(brisk=True)
def test_a_delay_of_several_periods_withholds_the_verdict(culture):
    in_weeks = fk.read_series(culture[1].assign(day=culture[1]["day"] / 7))
    fixed = culture[0].filter(regex="sigma|tau")
    found = fk.classify_cycles(in_weeks, "nicholson", fixed=fixed, max_steps=8)
    assert "time-unit" in found.withheld


def test_a_steady_series_has_no_trend(nicholson, quasi_cycle):
    assert not trend(Observed(system_of(nicholson), as_series(quasi_cycle)))
    assert trend(
        Observed(system_of(nicholson), as_series(quasi_cycle * np.where(DAYS > 180, 4, 1)))
    )


def test_a_flow_that_changes_sign_is_found(quasi_cycle):
    for text, flows in [("r * N * log(K / N)", ["inflow of N"]), ("r * N * (1 - N / K)", [])]:
        observed = Observed(system_of(fk.Model({"N": text})), as_series(quasi_cycle))
        assert (
            backward_flows(observed, np.array([0.1, 1000, 0.1, 0.1, 0.1])[: 5 - len(flows)])
            == flows
        )


@pytest.mark.parametrize(("delay", "questioned"), [(20, False), (20 / 24, True), (20 * 24, True)])
def test_a_delay_in_the_wrong_unit_is_questioned(nicholson, counts, delay, questioned):
    doubts = unit_warnings(Observed(system_of(nicholson), counts), delay)
    assert any("same unit of time" in doubt for doubt in doubts) == questioned
