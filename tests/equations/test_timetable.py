"""The times to land on, against times that are known exactly."""

import numpy as np
import pytest

import fitkit as fk
from fitkit._internals import internals
from fitkit.equations._event_times import event_times
from fitkit.equations._expressions import evaluate
from fitkit.equations._intervals import bounds
from fitkit.equations._parse import parse
from fitkit.equations._scope import Scope
from fitkit.equations._timetable import knot_times, lagged_knot_times, resolving_times, switch_times
from fitkit.models._values import covariate_table, many_sets

NONE = np.zeros((0, 1))


def build(rate, rest="", top="", **params):
    system = internals(
        fk.Model.from_toml(f'{top}\n[flows]\nx = {{ to = "N", rate = "{rate}" }}\n{rest}')
    )
    return system, many_sets(system, params or {"sigma_y": [0.0]}, ())


@pytest.mark.parametrize(
    "text",
    ["cos(t) * sin(2 * t)", "t^2 - t^3", "1 / t", "exp(-t^2) + tanh(t)", "abs(t - 1) * max(t, 0)"],
)
def test_bounds_hold_every_value(text):
    expression, random = parse(text, Scope(()), "x"), np.random.default_rng(1)
    lefts, widths = random.uniform(-8, 8, 300), random.exponential(1, 300)
    low, high = bounds(expression, {"t": (lefts, lefts + widths)})
    values = evaluate(expression, {"t": lefts + widths * np.linspace(0, 1, 50)[:, None]})
    assert ((values >= low - 1e-9) & (values <= high + 1e-9)).all()


@pytest.mark.parametrize("width", [1.0, 1e-3])
def test_every_yearly_pulse_is_found(width):
    rate = "1 if cos(2 * pi * (t - a) / 365) > cos(pi * w / 365) else 0"
    system, sets = build(rate, a=[100.0, 50.0, 100.0], w=[width] * 3)
    found = switch_times(system, sets, NONE, 0, 3650)
    edges = (365 * np.arange(10)[:, None] + [-width / 2, width / 2]).ravel()
    assert found.certain
    assert found.times == pytest.approx(np.array([[100], [50], [100]]) + edges, abs=1e-6)


@pytest.mark.parametrize(
    "rate",
    [
        "1 if abs(t - 5) < 0.01 else 0",
        "1 if (t - 5)^2 < 0.0001 else 0",
        "1 if 4.99 < t < 5.01 else 0",
    ],
)
def test_spellings_of_one_pulse(rate):
    times = switch_times(*build(rate), NONE, 0, 1000).times[0]
    assert times[[0, -1]] == pytest.approx([4.99, 5.01])


def test_a_covariate_has_knots_and_crossings():
    system, sets = build("u if u > 1 else 0", top='covariates = ["u"]')
    table = np.column_stack([np.arange(8.0), [0, 0, 0, 4, 0, 0, 0, 0]])
    assert knot_times(system, table, 0, 7).tolist() == [2, 3, 4]
    assert switch_times(system, sets, table, 0, 7).times[0] == pytest.approx([2.25, 3.75])


@pytest.mark.parametrize(
    ("rate", "certain"),
    [("1 if abs(t - 5) < N else 0", False), ("max(t - N, 0)", True), ("1 if N < 3 else 0", True)],
)
def test_it_knows_when_it_cannot_be_sure(rate, certain):
    assert switch_times(*build(rate), NONE, 0, 10).certain is certain


@pytest.mark.parametrize(
    "rate", ["N * exp(-((t - 101.3) / 0.01)^2)", "9 * cos(t / 60) + exp(-abs(t - 101.3) / 0.01)"]
)
def test_a_narrow_bell_is_resolved_and_a_slow_season_is_left_alone(rate):
    nodes = np.arange(0.0, 366, 5)
    added = resolving_times(*build(rate), NONE, nodes)[0]
    assert (np.abs(added - 101.3) < 0.02).sum() > 5
    assert not resolving_times(*build("N * (2 + cos(2 * pi * t / 365))"), NONE, nodes).size


def test_events_fall_from_the_first_time_to_just_before_the_last():
    events = """[events]
    a = { at = "first", every = 0.1, until = 0.5, change = { N = "0" } }
    b = { at = [-1, 0.3, 1], change = { N = "1" } }"""
    system, sets = build("1", events, first=[-0.2, 0.45])
    found = event_times(system, sets, NONE, np.array([0, 0.3, 1]))
    assert found.times[0] == pytest.approx([0, 0.1, 0.2, 0.3, 0.3, 0.4, 0.5])
    assert found.times[0, 3] == 0.3
    assert found.events.tolist() == [[0, 0, 0, 0, 1, 0, 0], [1, 0, -1, -1, -1, -1, -1]]


def test_in_discrete_time_an_event_waits_for_the_next_step():
    system, sets = build(
        "1", '[events]\na = { at = [2, 4.2], change = { N = "0" } }', "time_step = 1"
    )
    assert event_times(system, sets, NONE, np.array([0.0, 10])).times.tolist() == [[2, 5]]


def test_a_protocol_is_the_rows_of_its_column_that_hold_something():
    system, sets = build("1", '[events]\na = { column = "dose", change = { N = "N + dose" } }')
    series = fk.read_series({"day": [2, 3, 4, 5, 6], "dose": [7, np.nan, 0, 9, np.nan]})
    table = covariate_table(system, series, 0, 20)
    assert event_times(system, sets, table, np.array([0.0, 20])).times.tolist() == [[2, 5]]


def test_events_that_differ_only_by_rounding_happen_in_the_order_written():
    events = """[events]
    a = { at = 0, every = 0.1, change = { N = "N + 10" } }
    b = { at = 0.3, change = { N = "N / 2" } }"""
    found = event_times(*build("1", events), NONE, np.array([0, 0.45]))
    assert found.events.tolist() == [[0, 0, 0, 0, 1, 0]]
    assert found.times[0, 3] == found.times[0, 4]


def test_events_that_wait_for_the_same_step_keep_the_order_of_their_times():
    events = """[events]
    a = { at = 2.7, change = { N = "N + 10" } }
    b = { at = 2.3, change = { N = "N / 2" } }"""
    found = event_times(*build("1", events, "time_step = 1"), NONE, np.array([0.0, 5]))
    assert (found.times.tolist(), found.events.tolist()) == ([[3, 3]], [[1, 0]])


def test_a_lagged_covariate_has_its_knots_and_crossings_later():
    system, sets = build("1 if u(t - d) > 1 else 0", top='covariates = ["u"]', d=[0.5, 2.0])
    table = np.column_stack([np.arange(8.0), [0, 0, 0, 4, 0, 0, 0, 0]])
    assert lagged_knot_times(system, sets, table, 0, 7).tolist() == [[2.5, 3.5, 4.5], [4, 5, 6]]
    found = switch_times(system, sets, table, 0, 7)
    assert found.certain
    assert found.times == pytest.approx(np.array([[2.75, 4.25], [4.25, 5.75]]))


def test_a_switch_is_found_after_a_time_of_development():
    """At the rate exp(t / 10) / 10, those who enter at s leave at 10 log(1 + exp(s / 10))."""
    system, sets = build("develop(1 if 3 < t < 3.001 else 0, exp(t / 10) / 10)")
    leaving = 10 * np.log1p(np.exp(np.array([0.3, 0.3001])))
    assert switch_times(system, sets, NONE, 0, 20).times[0] == pytest.approx(leaving, abs=1e-6)
