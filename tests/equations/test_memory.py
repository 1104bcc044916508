"""Noise with a memory, written the short way and by hand."""

import numpy as np
import pytest

import fitkit as fk
from fitkit._errors import ModelError
from fitkit._internals import internals
from fitkit.density._set_up import set_up
from fitkit.diagnostics._fit_checks import large_spells
from fitkit.likelihoods._interface import Choice

RECRUITMENT = "P * N(t - tau) * exp(-N(t - tau) / N0)"
RINGING = {"P": 2.0, "N0": 600, "delta": 0.2, "tau": 10.0}


def written(folder, extra='noise = "sigma_p", memory = "memory"', rate=RECRUITMENT, head=""):
    path = folder / "spells.toml"
    path.write_text(
        f'{head}\n[flows]\nrecruitment = {{ to = "N", rate = "{rate}", {extra} }}\n'
        'deaths = { from = "N", rate = "delta * N" }\n'
    )
    return fk.models.get(path)


@pytest.fixture(scope="module")
def spells(tmp_path_factory):
    return written(tmp_path_factory.mktemp("model"))


def test_a_memory_is_described_as_it_was_written(spells):
    assert spells.states == ["N"]
    assert "noise sigma_p; memory memory" in str(spells)
    assert "memory [time] how long the noise in recruitment lasts" in str(spells)
    assert "P [1/time]" in str(spells)
    assert "noise[" not in str(spells)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("memory = 3", "it has none"),
        ('noise = "s", memory = 0', "Make it positive"),
        ('noise = "s", memory = true', "finite number"),
        ('noise = "s", memory = "2 * m"', "cannot be a name"),
        ('noise = "s", memory = "s"', "two kinds of noise"),
        ('noise = "s", memory = "N"', "Rename one"),
    ],
)
def test_a_faulty_memory_is_refused(tmp_path, extra, message):
    with pytest.raises(ModelError, match=message):
        written(tmp_path, extra)


def test_a_memory_must_be_positive(spells):
    with pytest.raises(ModelError, match="memory is 0"):
        spells.stability(RINGING | {"memory": 0})


def test_the_root_of_a_memory_does_not_count(spells, nicholson):
    plain = nicholson.stability(RINGING)
    assert plain.regime == "quasi-cycle"
    for noise in ({}, {"sigma_p": 2.0, "memory": 300.0}):
        found = spells.stability(RINGING | noise)
        assert found.roots == pytest.approx(plain.roots)
        assert found.equilibrium == pytest.approx(plain.equilibrium)


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["z", "z(t - tau)"])
def test_nor_does_that_of_noise_written_by_hand(nicholson, noise):
    equations = {"N": f"{RECRUITMENT} * exp({noise}) - delta * N", "z": "-k * z"}
    model = fk.Model(equations, signed=["z"])
    assert model.stability(RINGING | {"k": 1 / 300}).roots == pytest.approx(
        nicholson.stability(RINGING).roots
    )
    assert model.stability(RINGING | {"k": -0.01}).root == pytest.approx(0.01)


@pytest.mark.slow
@pytest.mark.parametrize("head", ["", "time_step = 1"])
def test_the_factor_has_mean_one_and_the_stated_memory(tmp_path, head):
    """A state that turns over quickly shows the factor itself."""
    model, delta = written(tmp_path, rate="P", head=head), 1.0 if head else 2.0
    params = {"P": delta, "delta": delta, "sigma_p": 2.0, "memory": 10.0}
    path = model.simulate(params, range(20_000), history=1, noise=True, demographic=False, seed=1)
    factor = path["N"].to_numpy()
    assert factor.min() > 0
    assert factor.mean() == pytest.approx(1, abs=0.05)
    assert factor.var() == pytest.approx(2.0**2 / (2 * 10), rel=0.2)
    assert np.corrcoef(factor[10:], factor[:-10])[0, 1] == pytest.approx(np.exp(-1), abs=0.08)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")
def test_a_memory_is_recovered_judged_and_saved(spells, tmp_path):
    truth, times = RINGING | {"sigma_p": 1.0, "memory": 8.0}, np.arange(0, 800, 2)
    path = spells.simulate(truth, times, history=1400, noise=True, seed=1)["N"].to_numpy()
    counts = np.random.default_rng(1).poisson(path)
    series, fixed = fk.read_series({"day": times, "N": counts}), {"sigma_y": 0.005}
    verdict = fk.classify_cycles(series, spells, priors={"tau": (5, 15)}, fixed=fixed, seed=1)
    assert verdict.verdict == "quasi-cycle"
    for name in ("memory", "sigma_p"):
        low, high = np.quantile(verdict.posterior.draws[name], [0.005, 0.995])
        assert truth[name] / 3 < low < truth[name] < high < 3 * truth[name]
    verdict.save(tmp_path / "verdict.nc")
    assert fk.load(tmp_path / "verdict.nc").to_dict() == verdict.to_dict()
    filters = [
        fk.log_likelihood(spells, series, truth | fixed, likelihood=name)
        for name in ("skewed", "particle")
    ]
    assert filters[0] == pytest.approx(filters[1], abs=0.03 * len(times))


@pytest.mark.parametrize(("size", "codes"), [(0.7, []), (0.8, ["large-spells"])])
def test_spells_too_large_for_the_filter_are_warned_of(spells, counts, size, codes):
    fixed = {"sigma_p": size * 4, "memory": 8.0}
    problem = set_up(internals(spells), counts, None, fixed, Choice("skewed"), None)
    middle = np.full((1, len(problem.space.names)), 0.5)
    assert [x.code for x in large_spells(problem, middle)] == codes
