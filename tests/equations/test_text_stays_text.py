"""Nothing that a user writes is run, or reaches the source that is."""

import pytest

import fitkit as fk
from fitkit.equations._schema import read_system
from fitkit.kernels._generate import model_source


@pytest.mark.parametrize(
    "text",
    [
        "open({path!r}, 'w')",
        "__import__('pathlib').Path({path!r}).touch()",
        "eval(chr(49))",
        "N.__class__",
        "exp.__globals__",
        "(lambda: N)()",
        "(N for N in N)",
        "(N := 1)",
        "exp(*N)",
        "exp(x=N)",
        "N\nimport os",
    ],
)
@pytest.mark.parametrize("place", ["rate", "observe", "derived", "unit"])
def test_python_is_refused_wherever_an_expression_stands(tmp_path, text, place):
    text = text.format(path=str(tmp_path / "ran"))
    document = {"flows": {"loss": {"from": "N", "rate": text if place == "rate" else "d * N"}}}
    if place == "unit":
        document["parameters"] = {"d": {"unit": text}}
    elif place != "rate":
        document[place] = {"x": {"value": text}}
    with pytest.raises(fk.ModelError):
        read_system(document)
    assert not (tmp_path / "ran").exists()


def test_the_generated_source_is_the_same_whatever_the_names_and_titles():
    def source(state, rate, rain, noise, title):
        document = dict.fromkeys(["name", "about", "source"], title) | {
            "covariates": [rain],
            "flows": {
                title: {"from": state, "rate": f"{rate} * {state}", "noise": noise},
                "gain": {"to": state, "rate": f"{state}(t - 2.5) * {rain}"},
            },
            "observe": {title: {"value": state}},
            "parameters": {rate: {"about": title}},
            "derived": {title: {"value": rate, "about": title}},
        }
        return model_source(read_system(document))

    # Both sets of names sort alike, since that decides the order of the terms.
    hostile = source("__import__", "exec", "point", "out", '"""\nraise SystemExit  # {0}')
    assert hostile == source("N", "d", "rain", "sigma", "plain")
