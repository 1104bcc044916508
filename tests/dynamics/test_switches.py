import numpy as np
import pytest

import fitkit as fk

MOSQUITOES = {"G": 10, "R": 0.1, "gamma": 0.2, "d0": 0.5, "xi": 0.01, "alpha": 0.5, "kappa": 20}


def test_critical_delays_and_unstable_pairs_of_perez():
    params = {"b0": 4, "b1": 0.001, "eta": 1}
    table = fk.find_switches("perez-linear", params, {"tau": (0, 10)}).table
    assert table["value"].tolist() == pytest.approx(2 * np.pi * (np.arange(3) + 1 / 3) / 3**0.5)
    assert table["change"].tolist() == ["loss", "more unstable", "more unstable"]
    assert table["unstable_pairs"].tolist() == [1, 2, 3]
    assert table["period"].tolist() == pytest.approx([2 * np.pi / 3**0.5] * 3)
    found = fk.models.get("perez-linear").stability(params | {"tau": 5})
    assert found.unstable_pairs == 2
    assert found.roots[:2] == pytest.approx([0.098403 + 0.537326j, 0.004429 + 1.678639j], abs=1e-6)


def test_cohens_window_is_lost_and_regained_supercritically():
    table = fk.find_switches("cohen", {"b": 5, "a": 1, "D": 5}, {"T": (0.1, 10)}).table
    assert table["value"].tolist() == pytest.approx([0.543507, 2.246518], abs=1e-6)
    assert table["change"].tolist() == ["loss", "regain"]
    assert table["type"].tolist() == ["supercritical"] * 2


def test_a_gamma_delay_regains_stability_too():
    params = {"P": np.exp(2.7), "delta": 1, "N0": 1, "q": 1}
    table = fk.find_switches("nicholson-gamma", params, {"tau": (1, 100)}, points=30).table
    assert table["value"].tolist() == pytest.approx([5.43197, 38.1203], rel=1e-5)


@pytest.mark.parametrize(
    ("cubic", "kind"), [(-1, "supercritical"), (0.5, "subcritical"), (0, "degenerate")]
)
def test_lyapunov_coefficient_of_the_normal_form(cubic, kind):
    growth = "(m + s * (x^2 + y^2))"
    model = fk.Model({"x": f"{growth} * x - y", "y": f"{growth} * y + x"}, signed=["x", "y"])
    (row,) = fk.find_switches(model, {"s": cubic}, {"m": (-1, 1.1)}, near=0).table.itertuples()
    assert (row.type, row.lyapunov_coefficient) == (kind, pytest.approx(2 * cubic))


def test_the_coefficient_predicts_the_size_of_a_small_cycle(nicholson, flies):
    (row,) = fk.find_switches(nicholson, flies, {"tau": (0, 8)}).table.itertuples()
    beyond = flies | {"tau": 1.004 * row.value}
    root, run = nicholson.stability(beyond).root, fk.find_attractor(nicholson, beyond, cycles=3000)
    radius = np.sqrt(-root.real / (root.imag * row.lyapunov_coefficient))
    assert run.maximum - run.minimum == pytest.approx(4 * radius, rel=0.02)


def test_the_mosquito_threshold_from_both_equilibria():
    along = {"beta": (0.01, 0.5)}
    (ends,) = fk.find_switches("mosquito-predator", MOSQUITOES, along).table.itertuples()
    near = {"x": 0, "z": 0, "p": 20}
    (turns,) = fk.find_switches(
        "mosquito-predator", MOSQUITOES, along, near=near
    ).table.itertuples()
    assert (ends.change, turns.change, turns.type) == ("vanishes", "regain", "real")
    assert (ends.value, turns.value) == pytest.approx((0.225, 0.225), rel=1e-6)


def test_a_centre_is_neutral_and_a_changing_rate_can_be_frozen():
    model, params = (
        fk.models.get("volterra-war"),
        {"a": 1, "b": 0.5, "c": 0.75, "d": 0.25, "eps": 0.2, "kept": 0},
    )
    peace, war = (model.stability(params | {"t": year}) for year in (1910, 1916))
    assert (peace.regime, peace.equilibrium) == ("neutral", pytest.approx({"x": 3.8, "y": 1.6}))
    assert (war.period, war.equilibrium) == (
        pytest.approx(7.255197),
        pytest.approx({"x": 3, "y": 2}),
    )
    found = fk.find_switches(model, params | {"t": 1910}, {"eps": (0, 0.9)})
    assert found.table.empty
    assert "neutral" in found.notes[0]
    with pytest.raises(fk.ModelError, match="Give t among the parameters"):
        model.stability(params)


def test_several_equilibria_are_reported_as_such():
    found = fk.models.get("allee").stability({"P": 20, "delta": 1, "N0": 1, "Na": 0.5, "tau": 0.1})
    assert found.notes == ("There are 2 equilibria with no population at zero.",)
    assert [other.root.real > 0 for other in found.others] == [True, False]


def test_the_base_value_of_a_swept_parameter_does_not_matter(nicholson, flies):
    allee = {"delta": 0.2, "N0": 600, "Na": 300, "tau": 15}
    tables = [fk.find_switches("allee", allee | {"P": x}, {"P": (0.1, 3)}).table for x in (0.1, 8)]
    assert tables[0].equals(tables[1])
    assert tables[0]["change"].tolist() == ["appears", "loss"]
    table = fk.find_switches(nicholson, flies | {"P": 0.1}, {"P": (1, 10)}, near=2000).table
    assert table["type"][0] == "supercritical"


def test_a_model_can_mark_its_own_equilibrium():
    found = fk.models.get("kazmarek-mimicry-1").stability({"alpha": 2, "tau": 1})
    assert (found.equilibrium, found.root) == (
        {"x": 0},
        pytest.approx(0.172816 + 1.673686j, abs=1e-6),
    )
    assert [other.equilibrium["x"] for other in found.others] == pytest.approx([1, -1])


def test_a_passive_state_has_no_say_in_stability(nicholson):
    cohort = {"Q": 1.5 * np.exp(0.014), "h": 900, "mu": 0.001, "m": 0.2, "tau": 14}
    expected = nicholson.stability({"P": 1.5, "delta": 0.2, "N0": 1, "tau": 14}).root
    assert expected.real < -cohort["mu"]
    assert fk.models.get("larval-cohort").stability(cohort).root == pytest.approx(expected)


@pytest.mark.parametrize(
    ("along", "advice"),
    [
        ({"Tau": (0, 1)}, "Did you mean 'tau'"),
        ({"tau": (-1, 1)}, "zero or more"),
        ({}, "varies 1 of"),
    ],
)
def test_a_bad_range_says_what_to_do(nicholson, flies, along, advice):
    with pytest.raises(fk.FitkitError, match=advice):
        fk.find_switches(nicholson, flies, along)
