import io
import json
import re
import warnings
from pathlib import Path

import h5netcdf
import numpy as np
import pytest
from exact import PLAIN, autoregression

import fitkit as fk
from fitkit._provenance import parts_of
from fitkit._result import Result
from fitkit.cli._app import main
from fitkit.models._space import Space
from fitkit.saving import _arviz
from fitkit.saving._netcdf import read_file, write_file

pytestmark = pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")

FIRST = Path(__file__).with_name("format-1")
CONTENTS = json.loads((FIRST / "contents.json").read_text("utf-8"))


def assert_holds(found, saved):
    """A later release may add keys, and another processor may round otherwise."""
    if isinstance(saved, dict):
        for key, value in saved.items():
            assert_holds(found[key], value)
    elif isinstance(saved, list):
        for pair in zip(found, saved, strict=True):
            assert_holds(*pair)
    else:
        assert found == (pytest.approx(saved, rel=1e-6) if isinstance(saved, float) else saved)


@pytest.mark.parametrize("name", CONTENTS)
def test_format_1_opens_whole_and_can_be_saved_again(name, tmp_path, monkeypatch):
    monkeypatch.setattr(_arviz, "_for_checks", lambda _: {})  # which would compile each model
    found = fk.load(FIRST / f"{name}.nc")
    assert_holds(found.to_dict(), CONTENTS[name])
    again = fk.load(found.save(tmp_path / "again.nc"))
    assert (again.to_dict(), repr(again)) == (found.to_dict(), repr(found))


def test_format_1_has_an_example_of_every_kind_of_result():
    public = [getattr(fk, name) for name in fk.__all__]
    kinds = {x for x in public if isinstance(x, type) and issubclass(x, Result)}
    loaded = [fk.load(path) for path in FIRST.glob("*.nc")]
    loaded += [part for result in loaded for *_, part in parts_of(result)]
    later = {fk.NestedComparison, fk.ReplicationPlan}  # which came with format 2
    assert kinds - later <= set(map(type, loaded))


@pytest.fixture(scope="module")
def posterior(linear):
    series = fk.read_series(autoregression(80).to_frame())
    return fk.sample(linear, series, fixed=PLAIN, likelihood="kalman", seed=3)


@pytest.mark.slow(brisk=True)
def test_a_loaded_posterior_gives_the_same_report_and_goes_on_the_same_way(posterior, tmp_path):
    loaded = fk.load(posterior.save(tmp_path / "out.nc"))
    assert loaded.draws.equals(posterior.draws)
    first, second = (x.report(tmp_path / "out.html").read_bytes() for x in (posterior, loaded))
    assert first == second
    assert loaded.extend(16).draws.equals(posterior.extend(16).draws)


def test_arviz_opens_it_and_agrees(posterior, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz

    opened = arviz.from_netcdf(posterior.save(tmp_path / "out.nc"))
    draws, ours = opened.posterior["a"], posterior.summary().loc["a"]
    assert (draws.dims, draws.shape[0]) == (("chain", "draw"), 4)
    assert float(draws.mean()) == pytest.approx(ours["mean"])
    assert float(arviz.rhat(opened)["a"]) < 1.01
    assert float(arviz.ess(opened)["a"]) == pytest.approx(ours["effective_size"], rel=0.5)
    assert np.array_equal(opened.observed_data["x"], autoregression(80).to_frame()["x"])
    assert (opened.posterior.attrs["seed"], opened.attrs["fitkit_format"]) == (3, 2)
    assert opened.attrs["numpy_version"] == np.__version__
    assert "b*x(t - tau)" in opened.posterior.attrs["model"]


def test_any_column_name_is_kept(culture, tmp_path):
    name = "<b>flies/cage τ</b>"
    series = fk.read_series(culture[1].rename(columns={"adults": name}))
    found = fk.load(fk.summarize(series).save(tmp_path / "out.nc"))
    assert found.to_dict()["data"]["variables"] == [name]


def test_a_python_function_is_not_saved_but_its_numbers_are(tmp_path):
    found = fk.load(FIRST / "function.nc")
    assert "a saved file cannot hold" in found.report(tmp_path / "out.html").read_text("utf-8")
    with pytest.raises(fk.ModelError, match="Fit again, with the function"):
        found.extend(8)


def test_damage_anywhere_is_named(tmp_path):
    whole, path = (FIRST / "verdict.nc").read_bytes(), tmp_path / "out.nc"
    for place in np.random.default_rng(1).integers(8, len(whole) - 80, 40):
        for content in (
            whole[:place],
            whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :],
        ):
            path.write_bytes(content)
            with pytest.raises(fk.DataError, match=r"out\.nc is damaged"):
                fk.load(path)


def test_a_newer_or_foreign_file_is_named(tmp_path):
    path = tmp_path / "out.nc"
    for attributes, advice in [
        ({"fitkit_format": 99, "fitkit_version": "9.0"}, "fitkit 9.0 in format 99.*Upgrade"),
        ({}, "not a result that fitkit saved"),
    ]:
        with h5netcdf.File(memory := io.BytesIO(), "w") as file:
            file.attrs.update(attributes)
        path.write_bytes(memory.getvalue())
        with pytest.raises(fk.DataError, match=advice):
            fk.load(path)
    path.write_text("day,n\n")
    with pytest.raises(fk.DataError, match="not a result that fitkit saved"):
        fk.load(path)
    with pytest.raises(fk.DataError, match="No such file"):
        fk.load(tmp_path / "absent.nc")


@pytest.mark.parametrize(
    ("old", "new", "sign"),
    [
        (r"delta \* N", "__import__('os').mkdir('ran')", "is not allowed"),
        ('"scipy": "lognorm"', '"scipy": "test"', "no distribution 'test'"),
        ('{"mode":', '{"os.mkdir":', "makes no sense"),
        (r'("times": {"array": \[\d+, \[)\d+', r"\g<1>5", "do not match its times"),
        (r'("positions": {"array": \[)\d+', r"\g<1>1", "out of range"),
    ],
)
def test_a_forged_record_runs_nothing_and_reaches_no_kernel(old, new, sign, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    record, numbers, _ = read_file(FIRST / "verdict.nc")
    write_file(
        Path("out.nc"),
        json.loads(re.sub(old, new, json.dumps(record))),
        numbers,
        {"fitkit_format": 1},
        {},
    )
    with pytest.raises(fk.DataError, match=sign):
        fk.load("out.nc")
    assert [path.name for path in tmp_path.iterdir()] == ["out.nc"]


def test_a_write_that_runs_out_of_room_leaves_the_old_file(posterior, tmp_path, disk_with_room):
    (path := tmp_path / "out.nc").write_text("old")
    with disk_with_room(20_000), pytest.raises(fk.SettingError, match="Could not write"):
        posterior.save(path)
    assert [item.read_text() for item in tmp_path.iterdir()] == ["old"]


def test_the_report_command_rebuilds_what_was_shown(tmp_path, monkeypatch, capsys):
    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code, capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    first = run("summarize lynx --save lynx.nc --report lynx.html")
    assert run("report lynx.nc") == first
    assert Path("lynx-2.html").read_bytes() == Path("lynx.html").read_bytes()
    assert run("report lynx.nc --json") == run("summarize lynx --json")
    assert run("report lynx.nc --report lynx.nc")[0] == run("report lynx.html")[0] == 2


def test_the_warnings_of_format_1_gain_their_codes():
    found = fk.load(FIRST / "verdict.nc")
    assert found.withheld[0] == "not-converged"
    assert "not-converged" in found.to_dict()["posterior"]["warning_codes"]
    for name in CONTENTS:
        assert '"unknown"' not in json.dumps(fk.load(FIRST / f"{name}.nc").to_dict())


def test_saved_draws_do_not_depend_on_the_cube(posterior, tmp_path, monkeypatch):
    path, inverse = posterior.save(tmp_path / "out.nc"), Space.positions
    monkeypatch.setattr(Space, "positions", lambda self, values: 1 - inverse(self, values))
    assert fk.load(path).draws.equals(posterior.draws)
