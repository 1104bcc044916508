"""The parts of a model file that describe an experiment."""

import numpy as np
import pytest

import fitkit as fk
from fitkit._internals import internals
from fitkit.equations._expressions import show
from fitkit.models._priors import Scales
from fitkit.models._space import Space

DEATHS = '[flows]\ndeaths = { from = "N", rate = "d * N" }\n'
OUTBREAK = """
[let]
force = "beta * I / size"
size = "100000"
[states]
S = { start = "size - I" }
I = { start = "I0" }
[flows]
infection = { from = "S", to = "I", rate = "force * S" }
recovery = { from = "I", rate = "gamma * I" }
[observe]
cases = { value = "rho * total(infection)", error = "binomial" }
"""


def system(text):
    return internals(fk.Model.from_toml(text))


def priors(text, **given):
    found = system(text)
    return Space(found, found.parameters, Scales(100, 140, 1000, 1000, 7), given, {}).priors


def units(equations):
    return {x.name: x.unit for x in internals(fk.Model(equations)).parameters}


def test_named_parts_are_the_same_as_writing_them_out():
    named = system(
        '[let]\neggs = "P * N * exp(-N / N0) * (1 + cos(t))"\n'
        '[flows]\nbirths = { to = "N", rate = "eggs(t - tau)" }\n'
        '[derived]\nx = { value = "2 * P" }'
    )
    written = "P * N(t - tau) * exp(-N(t - tau) / N0) * (1 + cos(t - tau))"
    assert named.drift == system(f'[flows]\nbirths = {{ to = "N", rate = "{written}" }}').drift


def test_a_start_may_use_another_start():
    outbreak = system(OUTBREAK)
    assert [show(x.start) for x in outbreak.states] == ["100000 - I0", "I0"]
    assert outbreak.start_parameters == ["I0"]
    assert "I0" not in outbreak.dynamic_parameters
    assert show(outbreak.observations[0].trials) == "total(infection)"


def test_a_population_size_written_as_a_number_leaves_a_rate():
    found = priors(OUTBREAK)
    assert found["beta"] == found["gamma"]
    assert found["rho"].high == 1


def test_an_event_has_priors_that_suit_it():
    found = priors(DEATHS + '[events]\ncull = { at = "when", change = { N = "N * (1 - h) + A" } }')
    assert (found["when"].low, found["when"].high) == (7, 147)
    assert found["A"].low < 1000 < found["A"].high
    assert priors(DEATHS + '[events]\nx = { at = 3, change = { N = "N - h * N" } }')["h"].high == 1


@pytest.mark.parametrize(
    ("change", "thins"),
    [('N = "N * (1 - h)"', True), ('N = "N - 5"', False), ('N = "N / 2", M = "M + N / 2"', False)],
)
def test_only_a_share_that_leaves_is_left_to_chance(change, thins):
    text = DEATHS + 'x = { from = "M", rate = "M" }\n'
    text += f"[events]\ne = {{ at = 1, change = {{ {change} }} }}"
    assert system(text).events[0].thins("N") is thins


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[let]\nd = "2 * e"\ne = "d"', "in terms of itself"),
        ('[let]\nN = "2"', "also a state"),
        ('[let]\nunused = "2 +"', "not a complete expression"),
        ("[events]\nx = { at = 1 }", "needs the new value"),
        ('[events]\nx = { change = { N = "0" } }', "has no time"),
        ('[events]\nx = { at = 1, change = { M = "0" } }', "not a state"),
        ('[events]\nx = { at = "N", change = { N = "0" } }', "cannot depend on N"),
        ('[events]\nx = { at = 1, every = 0, change = { N = "0" } }', "Make it positive"),
        ('[events]\nx = { at = 1, until = 9, change = { N = "0" } }', "does not repeat"),
        ('[events]\nx = { at = 9, every = 1, until = 2, change = { N = "0" } }', "never happen"),
        ('[events]\nx = { at = 1, column = "c", change = { N = "0" } }', "drop at"),
        ('[events]\nx = { at = 1, change = { N = "N(t - 1)" } }', "cannot depend on N"),
        ('[states]\nN = { start = "N + 1" }', "depends on it in turn"),
        ('[states]\nN = { start = "t" }', "cannot depend on t"),
        ('[observe]\ny = { value = "N", error = "binomial" }', "number of trials"),
        ('[observe]\ny = { value = "N", trials = 5 }', 'needs error = "binomial"'),
    ],
)
def test_a_slip_is_named(text, message):
    with pytest.raises(fk.ModelError, match=message):
        fk.Model.from_toml(f"{DEATHS}\n{text}")


def test_from_toml_wants_text_and_takes_constants():
    with pytest.raises(fk.ModelError, match=r"models\.get"):
        fk.Model.from_toml("mine.toml")
    with pytest.raises(fk.ModelError, match="not valid TOML"):
        fk.Model.from_toml("[flows")
    assert "3*N" in str(fk.Model.from_toml("[constants]\nd = 2\n" + DEATHS, d=3))


def test_events_and_starts_are_printed():
    text = DEATHS + "[states]\nN = { start = 5, history = 0 }\n"
    text += '[events]\nfeed = { column = "food", change = { N = "N + food" } }'
    shown = str(fk.Model.from_toml(text))
    assert "feed (wherever food is not zero): N becomes N + food" in shown
    assert "N: start 5; history 0" in shown


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ({"T": "T - T^3 - alpha * T(t - tau)"}, {"alpha": {"time": -1}}),
        (
            {"m": "1 / (1 + (p(t - tau) / p0)^n) - mu * m", "p": "m - mu * p"},
            {"p0": {"p": 1}, "n": {}, "mu": {"time": -1}},
        ),
        (
            {"N": "r * (1 + a * cos(2 * pi * (t - peak) / 12)) * N * (1 - N(t - tau) / K)"},
            {"r": {"time": -1}, "a": {}, "K": {"N": 1}, "peak": {"time": 1}},
        ),
        (
            {"N": "r * (1 + a * cos(2 * pi * t / 12 + phase)) * N * (1 - N(t - tau) / K)"},
            {"r": {"time": -1}, "phase": {}},
        ),
    ],
)
def test_scaled_equations_keep_their_units(equations, expected):
    found = units(equations)
    assert {name: found[name] for name in ("tau", *expected)} == {"tau": {"time": 1}} | expected


def test_one_message_names_every_parameter_that_needs_a_prior():
    with pytest.raises(fk.ModelError, match="a, b and c have no default prior"):
        priors('[flows]\nx = { from = "N", rate = "a * b * c * N" }')


def test_columns_are_renamed():
    series = fk.read_series({"day": np.arange(5), "Hare": [1, 2, 3, 4, 5], "Lynx": [0.5] * 5})
    swapped = series.rename({"Hare": "Lynx", "Lynx": "Hare"})
    assert swapped.to_frame()["Lynx"].tolist() == [1, 2, 3, 4, 5]
    assert internals(swapped).counted == {"Lynx"}
    for names, message in [({"Hare": "Lynx"}, "two columns"), ({"hair": "x"}, "no column")]:
        with pytest.raises(fk.DataError, match=message):
            series.rename(names)
