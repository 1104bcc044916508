import pytest

import fitkit as fk


def test_an_unknown_model_lists_the_catalogue():
    with pytest.raises(fk.ModelError, match=r"Did you mean 'nicholson'.*hutchinson"):
        fk.models.get("nicolson")


@pytest.mark.parametrize(
    ("change", "advice"),
    [
        ({"Tau": 3}, "no parameter 'Tau'. Did you mean 'tau'"),
        ({"tau": -1}, "delay tau comes to -1"),
        ({"P": float("nan")}, "P must be a finite number"),
        ({"sigma_p": -1}, "noise must be zero or more"),
    ],
)
def test_a_bad_parameter_is_named(nicholson, flies, change, advice):
    with pytest.raises(fk.ModelError, match=advice):
        nicholson.simulate(flies | change, [0, 1], 1000)


@pytest.mark.parametrize(
    ("change", "advice"),
    [
        ({"noise": True}, "needs a value for sigma_p, sigma_d"),
        ({"times": [2, 1]}, "rising order"),
        ({"history": {"M": 1}}, "'M', which is not a state"),
        ({"rtol": 0.0}, "rtol must be"),
    ],
)
def test_a_bad_argument_is_named(nicholson, flies, change, advice):
    with pytest.raises(fk.FitkitError, match=advice):
        nicholson.simulate(flies, **{"times": [0, 1], "history": 1000} | change)


def test_every_public_name_imports():
    assert all(getattr(fk, name) is not None for name in fk.__all__)
    with pytest.raises(AttributeError, match="no attribute 'missing'"):
        _ = fk.missing
