"""Expected values are from RK4 with 200 or more steps in a delay, after 500 delays."""

import numpy as np
import pytest

import fitkit as fk


def scaled(fecundity, deaths):
    return {"P": np.e * fecundity, "delta": deaths, "N0": 1, "tau": 1}


@pytest.mark.parametrize(
    ("point", "expected"),
    [
        ((47.8, 4), [2.391378, 2.391378, 0.215145, 9.369191, 2]),
        ((63, 5.5), [2.272135, 9.088539, 0.050267, 11.06234, 2.5]),
    ],
)
def test_a_cycle(nicholson, point, expected):
    run = fk.find_attractor(nicholson, scaled(*point), 0, start=1)
    found = [run.period, run.repeat_period, run.minimum, run.maximum, run.peaks_per_cycle]
    assert (run.kind, found) == ("periodic", pytest.approx(expected, rel=2e-5))
    assert abs(run.lyapunov_exponent) < 2e-3


def test_chaos(nicholson):
    run = fk.find_attractor(nicholson, scaled(51.5, 6), 0, start=1)
    assert (run.kind, run.to_dict()["repeat_period"]) == ("chaotic", None)
    assert [run.period, run.maximum, run.peaks_per_cycle] == pytest.approx(
        [2.2486, 8.4218, 2.83], rel=0.01
    )
    assert run.lyapunov_exponent == pytest.approx(0.15, abs=0.025)


def test_at_rest_the_exponent_is_the_dominant_root(nicholson):
    run, stability = fk.find_attractor(nicholson, scaled(8, 3)), nicholson.stability(scaled(8, 3))
    assert (run.kind, run.maximum) == ("equilibrium", pytest.approx(stability.equilibrium["N"]))
    assert run.lyapunov_exponent == pytest.approx(stability.root.real, rel=0.01)


def test_extinction_and_a_blow_up(nicholson):
    assert fk.find_attractor(nicholson, scaled(0.2, 3), 1).kind == "equilibrium"
    assert fk.find_attractor(nicholson, scaled(8, 3) | {"N0": -1}, 1).kind == "unbounded"


def test_a_bifurcation_diagram_passes_through_the_known_cycles(nicholson):
    found = fk.trace_bifurcations(
        nicholson, scaled(63, 5.5), {"P": (7 * np.e, 63 * np.e)}, points=9
    )
    assert found.table["cycles_per_repeat"].iloc[[0, 2, -1]].tolist() == [0, 1, 4]
    last = found.peaks[found.peaks["value"] == found.peaks["value"].max()]["peak"]
    assert (len(last), last.max()) == (10, pytest.approx(11.06234, rel=1e-3))


def test_bounds_and_doublings_of_the_long_delay_map(nicholson):
    found = fk.long_delay_map(nicholson, scaled(11.95, 1), {"P": (0.5, 20)})
    assert (found.upper, found.lower) == pytest.approx((11.95, 11.95**2 * np.exp(-10.95)))
    steps = (found.thresholds["value"] / np.e).tolist()
    assert steps[:6] == pytest.approx([1 / np.e, 1, np.e, 4.601893, 5.240167, 5.390420], rel=1e-6)
    assert (found.thresholds["behaviour"].iloc[-1], steps[-1]) == (
        "chaos",
        pytest.approx(5.432334, rel=1e-5),
    )


def test_a_model_with_no_long_delay_map_says_why(two_species, hosts_and_wasps):
    with pytest.raises(fk.ModelError, match="one state and one fixed delay"):
        fk.long_delay_map(two_species, hosts_and_wasps)
    with pytest.raises(fk.ModelError, match="losses that rise"):
        fk.long_delay_map("hutchinson", {"r": 1, "K": 1, "tau": 1})


def test_a_map_has_the_exact_boundary_and_the_attractors_figures(nicholson):
    along = {"delta": (1, 4), "P": (0.9, 47.8 * np.e)}
    found = fk.map_parameters(nicholson, {"N0": 1, "tau": 1}, along, attractor=True, points=12)
    corner = found.table.iloc[-1]
    assert (corner["period"], corner["amplitude_ratio"]) == pytest.approx(
        (2.391378, 43.5483), rel=0.01
    )
    assert set(found.table["regime"]) == {"no-equilibrium", "no-cycle", "quasi-cycle", "persistent"}
    deaths, births = found.boundary[["delta", "P"]].to_numpy().T
    feedback = deaths * (1 - np.log(births / deaths))
    assert len(deaths) >= 12
    assert np.arccos(deaths / feedback) == pytest.approx(np.sqrt(feedback**2 - deaths**2))


def test_a_slow_cycle_with_deep_troughs():
    # The period is from a separate integration of log N, whose troughs are near 1e-60.
    params = {"r": 5, "K": 100, "tau": 1}
    run = fk.find_attractor("hutchinson", params)
    assert (run.kind, run.period) == ("periodic", pytest.approx(29.885, rel=1e-4))
    assert not abs(run.lyapunov_exponent) > 0.01
    along = {"r": (4, 5), "K": (1, 2)}
    table = fk.map_parameters("hutchinson", params, along, attractor=True, points=2).table
    assert table["period"].iloc[-1] == pytest.approx(29.885, rel=0.01)


def test_rest_is_recognised_at_any_scale(nicholson):
    assert fk.find_attractor("hutchinson", {"r": 0.3, "K": 100, "tau": 1}).kind == "equilibrium"
    tiny = fk.trace_bifurcations(nicholson, scaled(8, 3) | {"N0": 1e-14}, {"P": (15, 60)}, points=2)
    assert tiny.table["cycles_per_repeat"].tolist() == [0, 1]


def test_doublings_do_not_depend_on_the_range(nicholson):
    for ends in [(10, 30), (0.1, 5000)]:
        table = fk.long_delay_map(nicholson, scaled(5, 1), {"P": ends}).thresholds
        assert table.set_index("behaviour")["value"]["4-cycle"] == pytest.approx(4.601893 * np.e)


def test_a_bifurcation_diagram_survives_a_cycle_too_slow_to_measure():
    found = fk.trace_bifurcations("hutchinson", {"K": 100, "tau": 1}, {"r": (2, 6.2)}, points=2)
    assert found.table["period"].isna().tolist() == [False, True]
    assert (found.table["maximum"] > 100).all()
