import pytest

import fitkit as fk
from fitkit.likelihoods._observed import Observed
from fitkit.models._catalogue import system_of
from fitkit.models._priors import Scales, default_prior


@pytest.mark.parametrize("name", fk.models.names())
def test_each_model_has_its_source_units_and_default_priors(name):
    system = system_of(fk.models.get(name))
    assert (system.name, "(19" in system.source or "(20" in system.source) == (name, True)
    for parameter in system.parameters:
        prior = default_prior(parameter, system, Scales(38, 360, 2000, 1000))
        assert parameter.about
        assert prior.low < prior.high
        assert prior.low > 0 or parameter.prior  # only a stated range may reach zero


def test_a_constant_can_be_replaced():
    assert "(q + 1), 5)" in str(fk.models.get("nicholson-gamma", stages=5))
    with pytest.raises(fk.ModelError, match=r"no constant 'stage'\. Did you mean 'stages'"):
        fk.models.get("nicholson-gamma", stage=5)


def test_a_lone_column_is_the_default_observation(counts):
    renamed = fk.read_series(counts.to_frame().set_axis(["flies"], axis=1))
    (channel,) = Observed(system_of(fk.models.get("larval-cohort")), renamed).channels
    assert channel.observation.name == "adults"


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        (
            '[states]\nN = { passive = true }\nM = {}\n[flows]\ngain = { to = "M", rate = "N" }',
            "not passive",
        ),
        (
            '[states]\nN = { near = 1 }\n[flows]\ngain = { to = "M", rate = "N" }',
            "every state, or for none",
        ),
        ("time_step = 0\n[flows]", "Make it positive"),
        (
            'time_step = 1\n[flows]\ngain = { to = "N", rate = "gamma_delay(N, 1, 1, 2)" }',
            "continuous time",
        ),
        ('[constants]\nd = "two"\n[flows]', "must be a finite number"),
    ],
)
def test_a_wrong_setting_says_what_to_do(tmp_path, text, advice):
    (path := tmp_path / "mine.toml").write_text(text + '\nloss = { from = "N", rate = "d * N" }')
    with pytest.raises(fk.ModelError, match=advice):
        fk.models.get(path)


@pytest.mark.parametrize("delta", [1, 3, 10])
def test_generation_cycles_set_in_with_a_period_of_one_to_two_delays(delta):
    model, values = fk.models.get("generation-cycles"), {"delta": delta, "N0": 1, "tau": 1}
    switches = fk.find_switches(model, values, {"P": (1.05 * delta, 300 * delta)}, points=40)
    onset = switches.table.iloc[0]
    assert onset["change"] == "loss"
    for factor, regime in (0.9, "quasi-cycle"), (1.1, "persistent"):
        found = model.stability(values | {"P": factor * onset["value"]})
        assert found.regime == regime
        assert 1 < found.period < 2
