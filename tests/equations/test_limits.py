"""Models that are past a limit, or that are within them all and could still run for hours."""

import json
import subprocess
import sys

import pytest

import fitkit as fk
from fitkit.equations._expressions import evaluate
from fitkit.models._catalogue import system_of

SCRIPT = """
import json, sys, time
import fitkit as fk
from fitkit.kernels._generate import model_source

str(fk.Model({"N": "a * exp(-N)"}))
if sys.platform == "linux":  # the others lack these caps, or refuse them
    import resource

    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
    resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
for kind, text in json.load(sys.stdin):
    start = time.process_time()
    try:
        if kind == "file":
            with open("model.toml", "w", encoding="utf-8") as file:
                file.write(text)
        model = fk.models.get("model.toml") if kind == "file" else fk.Model({"N": text})
        str(model), compile(model_source(model._internals), "model.py", "exec")
        said = "accepted"
    except fk.ModelError as error:
        said = str(error)
    print(json.dumps([said, time.process_time() - start]), flush=True)
"""


def nest(form, times):
    text = "N"
    for _ in range(times):
        text = form.format(text)
    return text


def each(form, count, between="\n"):
    return between.join(form.format(i) for i in range(count))


FLOW = '[flows]\nloss = { from = "N", rate = "d * N" }\n'
EQUATIONS = {
    "long": ("N + " * 1250 + "N", "at most 5000 characters"),
    "deep": (nest("1 + a * ({})", 40), "more than 60 deep"),
    "chained": (f"N if {each('a{}', 400, '<')} else 0", "more than 60 deep"),
    "functions": (nest("exp(-{})", 9), "more than 8 deep"),
    "factors": (each("a{}", 101, "*"), "at most 100 factors"),
    "terms": ("(a + b + N)^50", "over 1000 terms"),
    "tower": ("((9^99)^99)^99", "infinite"),
    "small tower": ("(((1/9)^99)^99)^99", "too many digits"),
    "tower of names": (nest("({})^99", 5), "over 10,000"),
    "hidden power": ("exp(999999999 * log(9))", "infinite"),
    "joined roots": ("12^(1/997) * 12^(1/991) * 12^(1/983)", "too many digits"),
    "root of a power": ("sqrt(sin((a + b + c + N)^99)^2)", "too intricate"),
    "abs": (nest("abs({})", 30), "over 50,000 parts"),
    "max": (nest("max({}, a) + 1", 25), "over 50,000 parts"),
    "derivatives": (f"exp({each('(N + N(t - 1) + {})', 100, '*')})", "over 50,000 parts"),
    "parameters": (each("a{0}*b{0}", 501, "+"), "1002 parameters; the limit is 1000"),
    "past values": (each("N(t - 1 - {})", 101, "+"), "101 past values; the limit is 100"),
    "delays": (each("N(t - a{})", 13, "+"), "13 parameters in its delays; the limit is 12"),
    "stages": (each("gamma_delay(N, 1, a{}, 50)", 2, "+"), "101 states; the limit is 64"),
    "long root": ("12^(999999936/999999937)", "accepted"),
    "tower at zero": ("-9^(9^(9^(N + 9))) - exp(exp(exp(exp(N + 9))))", "accepted"),
    "powers that join": ("9^(N + 99999999) * 9^(-N)", "accepted"),
    "polynomial delay": ("N(t - ((a + 1)^99)^99 + a)", "accepted"),
    "tanh": (nest("tanh(1 + {})^2", 6), "accepted"),
    "continued fraction": (nest("1 / (a + N * {})", 14), "accepted"),
}
FILES = {
    "large": (FLOW + "#" * 100_000, "may have 100,000"),
    "lists": ("a = " + "[" * 40_000 + "]" * 40_000, "nested over 10 deep"),
    "tables": ("name" + ".a" * 20 + " = 1", "nested over 10 deep"),
    "dotted key": ("a" + ".a" * 49_000 + " = 1", "line 1: tables and lists are nested"),
    "digits": ("time_step = " + "9" * 5000, "thousands of digits"),
    "hexadecimal": ("time_step = 0x" + "f" * 5000, "over 1e308"),
    "name": (f"{'a' * 201} = 1", "at most 200 characters"),
    "states": (FLOW + each('f{0} = {{ to = "N{0}", rate = 1 }}', 64), "65 states"),
    "flows": (FLOW + each('f{} = {{ to = "N", rate = 1 }}', 500), "501 flows"),
    "observed": (FLOW + "[observe]\n" + each('n{}.value = "N"', 101), "101 observations"),
    "derived": (FLOW + "[derived]\n" + each('n{}.value = "d"', 101), "101 derived"),
    "covariates": (f"covariates = [{each('{!r}', 101, ',')}]\n{FLOW}", "101 covariates"),
}
CASES = EQUATIONS | FILES


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    cases = [("file" if name in FILES else "equation", text) for name, (text, _) in CASES.items()]
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT],
        input=json.dumps(cases),
        cwd=tmp_path_factory.mktemp("limits"),
        stdout=subprocess.PIPE,
        text=True,
    )
    return dict(zip(CASES, map(json.loads, done.stdout.splitlines()), strict=False))


@pytest.mark.slow(brisk=True)
@pytest.mark.parametrize("name", CASES)
def test_it_ends_quickly_under_caps_on_memory_and_time(outcomes, name):
    said, seconds = outcomes[name]
    assert CASES[name][1] in said
    assert seconds < 5


def test_a_long_flat_sum_is_not_deep():
    drift = system_of(fk.Model({"N": "N" + "+N-1" * 1200})).drift[0]
    assert evaluate(drift, {"N": 2.0}) == 1202
