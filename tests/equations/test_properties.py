"""The parser on generated input. The examples are the same in every run."""

import json
import math
import operator

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import fitkit as fk
from fitkit.equations._expressions import evaluate
from fitkit.equations._parse import parse
from fitkit.equations._schema import read_system
from fitkit.equations._scope import Scope
from fitkit.equations._short_form import read_equations
from fitkit.kernels._generate import model_source
from fitkit.models._catalogue import system_of
from fitkit.models._model import model_of

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
)

VALUES = {"N": 1.7, "lambda": 0.31, "τ": -2.3, "t": 4.1}
SUM, PRODUCT, SIGN, POWER, ATOM = range(5)
# The text, how tightly it binds, how tightly each operand must, and its meaning in plain Python.
FORMS = [
    ("{} + {}", SUM, (SUM, PRODUCT), operator.add),
    ("{} - {}", SUM, (SUM, PRODUCT), operator.sub),
    ("{}*{}", PRODUCT, (PRODUCT, SIGN), operator.mul),
    ("{} / (1 + {}^2)", PRODUCT, (PRODUCT, ATOM), lambda a, b: a / (1 + b * b)),
    ("{}/4 * {}", PRODUCT, (PRODUCT, SIGN), lambda a, b: a / 4 * b),
    ("-{}", SIGN, (SIGN,), operator.neg),
    ("{}**3", POWER, (ATOM,), lambda a: a * a * a),
    ("2^-cos({})^2", POWER, (SUM,), lambda a: 2 ** -(math.cos(a) ** 2)),
    ("exp(sin({}))", ATOM, (SUM,), lambda a: math.exp(math.sin(a))),
    ("log(1 + abs({}))", ATOM, (SUM,), lambda a: math.log1p(abs(a))),
    ("sqrt(2 + tanh({}))", ATOM, (SUM,), lambda a: math.sqrt(2 + math.tanh(a))),
    ("min({}, {})", ATOM, (SUM, SUM), min),
    ("max({}, {})", ATOM, (SUM, SUM), max),
    ("({} if {} <= 0.123 else 7)", ATOM, (SUM, SUM), lambda a, b: a if b <= 0.123 else 7),
    (
        "(1 if -1.23 < {} < 1.23 and not {} >= 0.77 or N > 9 else t)",
        ATOM,
        (SUM, SUM),
        lambda a, b: 1 if -1.23 < a < 1.23 and b < 0.77 else VALUES["t"],
    ),
]
LEAVES = [*VALUES.items(), ("pi", math.pi), ("0", 0), ("3", 3), (".5", 0.5), ("25e-1", 2.5)]


@st.composite
def expressions(draw, depth=3):
    """Text with no more brackets than it needs, its value, and how tightly it binds."""
    if not depth or draw(st.integers(0, 5)) == 5:
        return (*draw(st.sampled_from(LEAVES)), ATOM)
    form, binding, needs, meaning = draw(st.sampled_from(FORMS))
    parts = [draw(expressions(depth - 1)) for _ in needs]
    texts = [x[0] if x[2] >= need else f"({x[0]})" for x, need in zip(parts, needs, strict=True)]
    return form.format(*texts), meaning(*(x[1] for x in parts)), binding


@seeded
@given(expressions())
def test_an_expression_has_the_value_that_plain_python_gives(case):
    text, value, _ = case
    assert evaluate(parse(text, Scope(("N",)), "It"), VALUES) == pytest.approx(value, 1e-9, 1e-9)


def assert_usable_or_refused(read, *given):
    try:
        system = read(*given)
    except fk.ModelError as error:
        message = str(error)
    else:
        compile(model_source(system), "model.py", "exec")
        assert json.loads(system.definition)
        message = str(model_of(system))
    assert message.encode()


WORDS = [*"Nat()+-*/^,.<=_ 09²٣", "N(t - ", "exp(", "max(", " if ", " else ", "1e308", "total("]


@seeded
@given(st.lists(st.sampled_from(WORDS), max_size=9).map("".join) | st.binary().map(repr))
def test_any_text_is_a_model_or_a_model_error(text):
    assert_usable_or_refused(read_equations, {"N": text}, "any", None, ())


ODD = [None, True, 0, -1.5, 10**400, math.nan, "", "N", "t", "a * N", "\ud800", [], {}]
ODD += [[1, 2], [[]], ["N"], [10**400, 1], {"N": {}}, {"": None}]
FILE = {
    **dict.fromkeys(["name", "about", "source"], "text"),
    "time_step": 1,
    "covariates": ["rain"],
    "constants": {"k": 2},
    "states": {"N": {"signed": True, "noise": "s", "passive": False, "near": 1}},
    "flows": {"loss": {"from": "N", "rate": "a * N", "noise": "u"}, "gain": {"to": "N", "rate": 1}},
    "observe": {"n": {"value": "N", "error": "normal", "noise": "v", "default": True}},
    "parameters": {"a": {"unit": "1", "about": "", "prior": [1, 2], "fixed": 1}},
    "derived": {"b": {"value": "1 / a", "about": ""}},
}


def variants(value):
    """With each odd value in each place in turn."""
    yield from ODD
    if isinstance(value, dict):
        yield from (value | {key: x} for key, item in value.items() for x in variants(item))
    elif isinstance(value, list):
        for i, item in enumerate(value):
            yield from ([*value[:i], x, *value[i + 1 :]] for x in variants(item))


def test_any_json_in_any_place_is_a_model_or_a_model_error():
    assert read_system(FILE).state_names == ["N"]
    for document in variants(FILE):
        assert_usable_or_refused(read_system, document)
    typed = {"equations": {"N": "a - N"}, "name": "m", "signed": ["N"], "covariates": ["a"]}
    for arguments in list(variants(typed))[len(ODD) :]:
        assert_usable_or_refused(read_equations, *arguments.values())


@pytest.mark.parametrize(
    "text", ["0", "(-2)^N", "0^N", "N(t - a^1e-320)", "1e308 * N^9", "1if N<1else 2", "max(pi, 3)"]
)
@pytest.mark.filterwarnings("error")
def test_odd_equations_give_source_that_runs(text):
    source = model_source(system_of(fk.Model({"N": text})))
    exec(source.replace("@step", ""), module := {})
    for name in ("rates", "drift", "jacobian"):
        assert set(module[name].__code__.co_names) <= {*module, "nan"}
