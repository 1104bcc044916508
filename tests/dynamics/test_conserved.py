"""Closed populations: their totals, their equilibria and their roots."""

import numpy as np
import pytest

import fitkit as fk
from fitkit._internals import internals
from fitkit.dynamics._equilibria import positive_equilibrium
from fitkit.dynamics._settle import away_from
from fitkit.equations._conserved import conserved_totals

VALUES = {"beta": 0.5, "gamma": 0.25, "tau": 40.0}
STARTS = '[states]\nS = { start = "9000 - I0" }\nI = { start = "I0" }\nR = { start = 0 }\n'


def sirs(waning="gamma * I(t - tau)", infection="beta * S * I / N", head="[constants]\nN = 5e4"):
    return fk.Model.from_toml(
        f"""{head}
        [flows]
        infection = {{ from = "S", to = "I", rate = "{infection}" }}
        recovery = {{ from = "I", to = "R", rate = "gamma * I" }}
        waning = {{ from = "R", to = "S", rate = "{waning}" }}"""
    )


def totals(model):
    return conserved_totals(internals(model))


def test_totals_are_found_with_what_a_delay_holds():
    assert [str(x) for x in totals(sirs())] == ["I + R + S", "-I*gamma*tau + R"]
    assert [str(x) for x in totals(sirs("R / tau"))] == ["I + R + S"]
    staged = totals(sirs("gamma * gamma_delay(I, 0, tau, 3)"))
    assert [str(x) for x in staged] == ["I + R + S", "-I*gamma*tau + R"]


def test_births_that_balance_deaths_conserve_and_others_do_not():
    def both(births):
        return fk.Model({"S": f"{births} - b*S*I - m*S", "I": "b*S*I - m*I"})

    assert [str(x) for x in totals(both("m * (S + I)"))] == ["I + S"]
    assert not totals(both("a * (S + I)"))
    assert not totals(fk.models.get("larval-cohort"))


@pytest.mark.parametrize(
    ("infection", "head", "size"),
    [
        ("beta / 7 * S * (I + 20) / N", "[constants]\nN = 5e4", "50000"),
        ("0.3 * S * I / N", "[constants]\nN = 5e4", "50000"),
        ("beta * S * I / N", "", "N"),
        ("beta * S * I / 800", "", "800"),
        ("beta * S * I", "", None),
        ("beta * S * I / (S + I + R)", "", None),
    ],
)
def test_the_population_size_is_read_from_mass_action(infection, head, size):
    found = totals(sirs(infection=infection, head=head))[0].size
    assert found is None if size is None else str(found).split(".")[0] == size


def test_a_delayed_sirs_has_the_root_of_its_reduced_equation():
    found, (beta, gamma, tau) = sirs().stability(VALUES), VALUES.values()
    share = (1 - gamma / beta) / (1 + gamma * tau)
    rest = {"S": gamma / beta, "I": share, "R": gamma * tau * share}
    assert found.equilibrium == pytest.approx({k: 5e4 * x for k, x in rest.items()})

    def reduced(s):  # of I' = beta I (1 - I - gamma * the integral of I) - gamma I
        return s + beta * share * (1 + gamma * (1 - np.exp(-s * tau)) / s)

    roots = 0.01 + 1j * np.linspace(0.03, 0.6, 40)
    with np.errstate(all="ignore"):
        for _ in range(100):
            roots = roots - 1e-7 * reduced(roots) / (reduced(roots + 1e-7) - reduced(roots))
        roots = roots[np.abs(reduced(roots)) < 1e-10]
    best = roots[roots.real.argmax()]
    assert found.root == pytest.approx(complex(best.real, abs(best.imag)), rel=1e-8)
    assert np.abs(found.roots).min() > 1e-3
    (free,) = found.others
    assert free.equilibrium == pytest.approx({"S": 5e4, "I": 0, "R": 0})
    assert free.root == pytest.approx(beta - gamma)
    assert "population size" in " ".join(found.notes)


def test_a_sirs_with_no_delay_has_the_roots_of_two_equations():
    found, (beta, gamma, tau) = sirs("R / tau").stability(VALUES), VALUES.values()
    force = beta * (1 - gamma / beta) / (1 + gamma * tau)
    roots = np.linalg.eigvals([[-force - 1 / tau, -gamma - 1 / tau], [force, 0]])
    assert found.roots == pytest.approx([roots[roots.imag.argmax()]])
    assert found.regime == "quasi-cycle"


def test_the_starts_come_before_near_and_near_before_the_size():
    model, near = sirs(head=f"[constants]\nN = 5e4\n{STARTS}"), {"S": 5e4, "I": 1e3, "R": 9e3}
    started = model.stability(VALUES | {"beta": 5, "I0": 10}, near=near)
    _, infected, immune = started.equilibrium.values()
    assert sum(started.equilibrium.values()) == pytest.approx(9000)
    assert immune - 10 * infected == pytest.approx(-100)  # as a level history of I0 leaves it
    assert "starts" in started.notes[0]
    beside = sirs().stability(VALUES, near=near)
    assert sum(beside.equilibrium.values()) == pytest.approx(6e4)
    assert "from near" in beside.notes[0]


def test_a_total_that_nothing_gives_is_asked_for():
    with pytest.raises(fk.ModelError, match=r"conserves I \+ R \+ S.*near"):
        sirs(infection="beta * S * I", head="").stability(VALUES)


def test_a_switch_is_where_the_root_crosses():
    table = fk.find_switches(sirs(), VALUES, {"tau": (5, 60)}, points=20).table
    root = sirs().stability(VALUES | {"tau": table["value"].iloc[0]}).root
    assert abs(root.real) < 1e-6 < 0.05 < root.imag


def test_a_run_to_the_attractor_keeps_the_totals():
    system = internals(sirs())
    sets = np.array([[VALUES.get(name, 0.1) for name in system.parameter_names]])
    rest = positive_equilibrium(system, sets, np.zeros(0), 100.0).states
    start = away_from(system, rest, sets, np.zeros(0)).starts[0]
    assert (start.sum(), start[2], start[1]) == pytest.approx((5e4, 10 * start[1], rest[0, 1] / 2))


@pytest.mark.slow
def test_an_outbreak_has_no_positive_equilibrium():
    system, values = internals(fk.models.get("sir")), VALUES | {"N": 1e5}
    sets = np.array([[values.get(name, 0.1) for name in system.parameter_names]])
    assert np.isnan(positive_equilibrium(system, sets, np.zeros(0), 100.0).states).all()


@pytest.mark.slow
def test_a_protocol_needs_no_value_and_its_event_is_mentioned():
    model = fk.Model.from_toml(
        '[flows]\ngain = { to = "N", rate = "a" }\nloss = { from = "N", rate = "d * N" }\n'
        '[events]\ncull = { column = "taken", change = { N = "N - taken" } }'
    )
    with pytest.warns(fk.FitkitWarning, match="without its events"):
        found = model.stability({"a": 6, "d": 2})
    assert (found.equilibrium["N"], found.root) == pytest.approx((3, -2))
    assert "between events" in found.notes[0]


@pytest.mark.slow
def test_an_inoculum_sets_the_total_and_leads_to_the_endemic_state():
    model = fk.Model({"S": "w * R - b * S * I", "I": "b * S * I - g * I", "R": "g * I - w * R"})
    rates, inoculum = {"b": 1e-3, "g": 0.2, "w": 0.01}, {"S": 990, "I": 10, "R": 0}
    starts = {f"{name}_start": value for name, value in inoculum.items()}
    for found in (model.stability(rates | starts), model.stability(rates, near=inoculum)):
        assert found.equilibrium == pytest.approx({"S": 200, "I": 800 / 21, "R": 16000 / 21})
    assert model.stability(rates, near={"S": 1000, "I": 0, "R": 0}).equilibrium["I"] == 0


def test_a_start_among_the_parameters_overrides_the_models():
    model = sirs(head=f"[constants]\nN = 5e4\n{STARTS}")
    found = model.stability(VALUES | {"I0": 10, "S_start": 59_990, "I_history": 0})
    assert sum(found.equilibrium.values()) == pytest.approx(60_000)
