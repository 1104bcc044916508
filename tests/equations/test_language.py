import math

import pytest
import sympy

import fitkit as fk
from fitkit.equations._expressions import evaluate
from fitkit.models._catalogue import system_of


def rate(text, **values):
    return float(evaluate(system_of(fk.Model({"N": text})).drift[0], values))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-N^2 + 2**3", -1),
        ("2e-1 * N / 4 / 5", 0.03),
        ("exp(log(N)) + sqrt(N^2) * pi", 3 + 3 * math.pi),
        ("max(1 - N, 0) + min(N, 2) + abs(-N)", 5),
        ("1 if N < 3 else 2", 2),
        ("1 if 2 < N <= 3 else 2", 1),
        ("1 if N > 5 or not N > 4 else 2", 1),
    ],
)
def test_arithmetic(text, expected):
    assert rate(text, N=3.0) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["lambda", "gamma", "beta", "S", "E", "I", "τ", "in", "e1", "re"])
def test_any_name_may_be_a_parameter_or_a_state(name):
    assert rate(f"{name} * N", N=3.0, **{name: 2.0}) == 6
    model = fk.Model({name: f"b * {name}(t - T) - d * {name}"})
    assert model.states == [name]
    assert model.parameters[:3] == ["b", "T", "d"]


def test_flows_do_not_depend_on_how_the_equation_is_typed():
    texts = "r * N * (1 - N(t - tau) / K)", "-(N(t-tau) - K) * N * r / K", "r*N - r*N*N(t-tau)/K"
    first, *others = ([flow.rate for flow in system_of(fk.Model({"N": x})).flows] for x in texts)
    assert first[0] == sympy.Symbol("r") * sympy.Symbol("N")
    assert others == [first, first]


def test_print_shows_the_flows_noise_and_units():
    shown = str(fk.Model({"N": "r * N * (1 - N(t - tau) / K)"}))
    for part in ("inflow of N", "sigma_p", "outflow of N", "sigma_d", "r [1/time]", "K [N]"):
        assert part in shown


def test_a_state_whose_loss_goes_on_at_zero_is_signed():
    assert "Signed states\n  x; additive noise sigma" in str(fk.Model({"x": "-b * x(t - tau)"}))


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("r * N * (1 - N", "brackets do not match"),
        ("r N", "operator between all terms"),
        ("dN = r * N", "right-hand side only"),
        ("r * N *", "not a complete expression"),
        ("r(1 - N)", r"write r \* \(...\)"),
        ("N(1 - N)", r"write N\(t - tau\)"),
        ("N(t + tau)", "reads the future"),
        ("N'(t - 1)", "neutral equation"),
        ("dN(t - 1)", "neutral equation"),
        ("develop(N, N)", "only t, present covariates and parameters"),
        ("develop(N)", "rate of development"),
        ("gamma_delay(N, t, 1, 2)", "only parameters and numbers"),
        ("expo(N)", "Did you mean 'exp'"),
        ("N / 0", "divides by zero"),
        ("9^9^9^9", "exponent may be at most"),
        ("heaviside(t - 3)", "Write a switch as"),
        ("t % 7", "Write a pulse that repeats"),
        ("N.real", "only numbers, names"),
        ("__import__('os')", "not allowed"),
        ("", "not a complete expression"),
    ],
)
def test_a_malformed_equation_says_what_to_do(text, advice):
    with pytest.raises(fk.ModelError, match=advice):
        fk.Model({"N": text})


FLOW = '[flows]\nloss = { from = "N", rate = "d * N" }\n'


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("[flows]\nloss = { from = N }", "not valid TOML"),
        ('name = "empty"', "has no flows"),
        ('[flows]\nloss = { form = "N", rate = "N" }', "Did you mean 'from'"),
        ('[flows]\nloss = { from = "N" }', "has no rate"),
        (FLOW + '[parameters]\nD = { unit = "1/time" }', "Did you mean 'D'"),
        (FLOW + '[observe]\nn = { value = "N", error = "gauss" }', "unknown error 'gauss'"),
        (FLOW + '[observe]\nn = { value = "N(t - N)" }', "after a fixed delay"),
        (FLOW + '[derived]\nlife = { value = "1 / m" }', "'m', which is not a parameter"),
    ],
)
def test_a_malformed_file_says_what_to_do(tmp_path, text, advice):
    (path := tmp_path / "mine.toml").write_text(text)
    with pytest.raises(fk.ModelError, match=f"mine.toml.*{advice}"):
        fk.models.get(path)
