import codecs
import errno
import os
from pathlib import Path

import pandas as pd
import pytest

import fitkit as fk
from fitkit import _files
from fitkit._overwriting import forget_inputs
from fitkit.cli._app import main
from fitkit.cli._targets import EXPORTED_TABLES
from fitkit.report._table import Table

SAVED = Path(__file__).parents[1] / "saving" / "format-1"
SIMULATE = "simulate -p P=8.8 -p delta=0.27 -p N0=600 -p tau=14.8 --history 500 --times"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, culture):
    monkeypatch.chdir(tmp_path)
    for name in ("a.txt", "data.csv", "estimates.csv", "cage-1.csv"):
        culture[1].to_csv(name, index=False)
    forget_inputs()


@pytest.fixture
def run(capsys):
    def command(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code, *capsys.readouterr()

    return command


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("cycles data.csv a.txt --export . --force", "replace your input"),
        ("summarize estimates.csv --export . --force", "replace your input"),
        ("summarize a.txt --export .", "--force"),
        ("cycles --table cage-1.csv data.csv a.txt", "--force"),
        ("summarize a.txt --report hard --force", "replace your input"),
        ("summarize a.txt --save out --report OUT", "same file"),
        (f"{SIMULATE} 0:9:1 --output data.csv", "--force"),
    ],
)
def test_a_command_refuses_before_it_runs(run, line, cause):
    os.link("a.txt", "hard")
    before = contents()
    status, out, err = run(line)
    assert (status, out, cause in err, contents()) == (2, "", True, before)


def test_an_input_is_not_replaced_under_any_name_even_by_force():
    with Path("a.txt").open("rb") as file:
        result = fk.summarize(fk.read_series(file))
    os.link("a.txt", "hard")
    before, table = contents(), result.tables()["estimates"]
    for name in ("a.txt", "hard", f"../{Path.cwd().name}/a.txt"):
        for write in (result.report, result.save, table.to_csv, table.to_latex):
            with pytest.raises(fk.SettingError, match="replace your input"):
                write(name, force=True)
    assert contents() == before


def test_a_loaded_result_spares_its_data_and_may_be_saved_again(run):
    run("summarize a.txt --save by-command.nc")
    fk.summarize(fk.read_series("a.txt")).save("by-call")
    for name in ("by-command.nc", "by-call"):
        forget_inputs()
        result = fk.load(name)
        with pytest.raises(fk.SettingError, match="replace your input"):
            result.save("a.txt", force=True)
        assert fk.load(result.save(name)).period == result.period
    with pytest.raises(fk.SettingError, match="replace your input"):
        result.report("by-call", force=True)


def test_an_export_is_whole_or_absent_and_replaces_its_own():
    result, before = fk.summarize(fk.read_series("a.txt")), contents()
    with pytest.raises(fk.SettingError, match="force=True"):
        result.export(".", ["tex", "csv"])
    assert contents() == before
    result.export(".", ["tex", "csv"], force=True)
    assert Path("estimates.csv").read_bytes().startswith(codecs.BOM_UTF8)
    assert pd.read_csv("estimates.csv").columns[0] == "summary"
    assert tuple(result.tables()) == EXPORTED_TABLES["summarize"]
    # As an earlier release left it, with no checksum in the cache.
    Path("estimates.csv").write_text("summary,estimate,old\na,1,2\nb,1,2\nc,1,2\n")
    with pytest.warns(fk.FitkitWarning, match="also holds"):
        assert len(result.export(".", ["tex", "csv"])) == 3


@pytest.mark.parametrize(
    ("command", "kind"),
    [("batch", "batch"), ("cycles", "verdict"), ("likelihood-ratio", "ratio")],
)
def test_the_tables_that_are_checked_first_are_ones_that_are_exported(command, kind):
    assert set(EXPORTED_TABLES[command]) <= set(fk.load(SAVED / f"{kind}.nc").tables())


def test_a_simulation_replaces_a_simulation_but_a_table_does_not(run):
    assert [run(f"{SIMULATE} 0:{end}:1 --output made.csv")[0] for end in (9, 19)] == [0, 0]
    with pytest.raises(fk.SettingError, match="force"):
        Table("t", "T", ["time", "N"], [["1", "2"]]).to_csv("made.csv")
    assert len(pd.read_csv("made.csv")) == 20


def test_a_file_that_is_open_in_excel_is_named_before_the_run(run, monkeypatch):
    run("summarize a.txt --save out.nc")
    opened = Path.open

    def locked(path, mode="r", *args, **kwargs):
        if path.name == "out.nc" and "+" in mode:
            raise PermissionError(errno.EACCES, "Permission denied")
        return opened(path, mode, *args, **kwargs)

    monkeypatch.setattr(Path, "open", locked)
    status, out, err = run("summarize a.txt --save out.nc")
    assert (status, out, "close it" in err) == (2, "", True)


def test_a_result_outlives_a_failed_write(run, monkeypatch):
    replacing = _files.replacing

    def failing(path):
        if path.name == "out.nc":
            raise OSError(errno.EIO, "Input/output error")
        return replacing(path)

    monkeypatch.setattr(_files, "replacing", failing)
    status, _, err = run("summarize a.txt --save out.nc")
    assert (status, "Result saved to out-copy.nc instead" in err) == (2, True)
    assert fk.load("out-copy.nc").period == fk.summarize(fk.read_series("a.txt")).period


def test_no_cut_passes_for_a_whole_file():
    whole = (SAVED / "summary.nc").read_bytes()
    for cut in (*range(1, 79), 80):
        Path("cut.nc").write_bytes(whole[:-cut])
        with pytest.raises(fk.DataError, match="damaged"):
            fk.load("cut.nc")
    Path("cut.nc").write_bytes(whole[:-79])
    with pytest.warns(fk.FitkitWarning, match="lost its checksum"):
        fk.load("cut.nc")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("methods.txt", "Flies were reared at 25 C. We used fitkit to fit the model."),
        ("estimates.tex", None),
    ],
)
def test_a_users_own_text_that_resembles_an_export_is_kept(run, name, text):
    lines = ["begin{table}", "centering", "caption{Mine}", "begin{tabular}{l}", "toprule"]
    Path("paper").mkdir()
    Path("paper", name).write_text(text or "".join(f"\\{x}\n" for x in [*lines, "end{table}"]))
    before = contents()
    status, _, err = run("summarize a.txt --export paper")
    assert (status, "--force" in err, contents()) == (2, True, before)
