"""Expected roots come from the characteristic equations, worked by hand."""

import numpy as np
import pytest
from scipy.special import lambertw

import fitkit as fk
from fitkit.dynamics._collocation import by_collocation
from fitkit.dynamics._linear import Linear
from fitkit.dynamics._plane import choose_plane
from fitkit.dynamics._roots import dominant_roots
from fitkit.dynamics._stability import roots_at_positive_equilibrium
from fitkit.models._catalogue import system_of
from fitkit.models._values import one_set


@pytest.mark.parametrize(
    ("fecundity", "deaths", "period", "coherence"),
    [(8.6, 3.0, 2.583364, 2.317552), (17, 7.5, 2.263009, 1.867317), (12, 4.8, 2.394240, 2.224575)],
)
def test_blythes_quasi_cycles(nicholson, fecundity, deaths, period, coherence):
    found = nicholson.stability({"P": np.e * fecundity, "delta": deaths, "N0": 600, "tau": 1})
    assert found.regime == "quasi-cycle"
    assert (found.period, found.coherence_number) == pytest.approx((period, coherence), rel=1e-6)
    assert found.equilibrium["N"] == pytest.approx(600 * np.log(np.e * fecundity / deaths))
    assert [(x.equilibrium, x.regime) for x in found.others] == [({"N": 0}, "persistent")]


@pytest.mark.parametrize(
    ("growth", "regime"),
    [
        (0.3, "no-cycle"),
        (0.5, "no-cycle"),
        (1.56, "quasi-cycle"),
        (np.pi / 2, "neutral"),
        (1.58, "persistent"),
    ],
)
def test_the_delayed_logistic_turns_unstable_at_half_pi(growth, regime):
    found = fk.models.get("hutchinson").stability({"r": growth / 9, "K": 3e7, "tau": 9})
    assert found.regime == regime
    assert found.root == pytest.approx(lambertw(-growth) / 9)


def test_near_chooses_another_equilibrium(nicholson, flies):
    assert nicholson.stability(flies, near=0).equilibrium == {"N": 0}


def test_says_when_no_equilibrium_is_positive(nicholson, flies):
    assert "no positive equilibrium" in nicholson.stability(flies | {"P": 0.1}).notes[0]


def test_zero_delay_has_the_root_of_the_ordinary_equation(nicholson, flies):
    assert nicholson.stability(flies | {"tau": 0}).root == pytest.approx(-0.27 * np.log(8.8 / 0.27))


@pytest.mark.parametrize("size", [1, 0.1])
def test_collocation_agrees_with_lambert(size):
    a, b = size * np.random.default_rng(1).uniform(-8, 2, (2, 200))
    linear = Linear(a[:, None, None], b[:, None, None], np.ones((200, 1)), np.array([0]))
    exact, found = dominant_roots(linear), by_collocation(linear, 24, 1)[:, 0]
    assert found.real + 1j * abs(found.imag) == pytest.approx(exact, abs=1e-7)


def test_two_species_root_is_how_a_small_departure_behaves(two_species, hosts_and_wasps):
    found = two_species.stability(hosts_and_wasps)
    hosts, wasps = 0.5 / 0.0004, (2 * np.exp(-1250 / 2000) - 0.2) / 0.0004
    assert found.equilibrium == pytest.approx({"H": hosts, "W": wasps})
    times, nudged = np.arange(60, 120.0), {"H": hosts + 0.01, "W": wasps}
    path = two_species.simulate(hosts_and_wasps, np.append(0, times), nudged, rtol=1e-11)
    gap = path["H"].to_numpy()[1:] - hosts
    # One damped wave obeys a two-term recurrence, whose roots are exp(root) and its conjugate.
    terms = np.linalg.lstsq(np.column_stack([gap[1:-1], gap[:-2]]), gap[2:])[0]
    assert np.log(np.roots([1, *-terms]).max()) == pytest.approx(found.root, abs=1e-3)


def test_the_diagram_of_nicholson_is_the_exact_one_per_delay(nicholson, flies):
    system = system_of(nicholson)
    plane = choose_plane(
        system,
        one_set(system, flies, []),
        lambda sets: roots_at_positive_equilibrium(system, sets, np.zeros(0), 1000.0),
    )
    assert [system.parameter_names[axis] for axis in plane.axes] == ["delta", "P"]
    assert plane.exact
    assert plane.centre[list(plane.axes)] == pytest.approx([0.27 * 14.8, 8.8 * 14.8])
