"""Shells that expand nothing, and streams that cannot hold every character."""

import io
import json
import subprocess
import sys
from pathlib import Path

import pytest

import fitkit as fk
from fitkit._encoding import printable
from fitkit.cli import _shell
from fitkit.cli._app import main
from fitkit.cli._options import Source

SAVED = Path(__file__).parents[1] / "saving" / "format-1"
WORDS = ["a b.csv", "tau=8:20", "*", "C:\\my data\\", "a,b", 'say "x"', "-pP=1.5", "", "a&b"]


def redirect(monkeypatch, encoding, name="stdout"):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, name, stream)
    return lambda: stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_result_prints_to_a_narrow_stream_and_leaves_it_as_it_was(encoding, monkeypatch):
    written = redirect(monkeypatch, encoding)
    result = fk.load(SAVED / "verdict.nc")
    print(result, repr(result), result.details(), result.methods(), *result.tables().values())
    print(fk.models.get("suarez-schopf"), fk.models.get("nicholson"))
    assert ("sqrt day" in written(), "-----" in written(), "\\u" in written()) == (
        True,
        True,
        False,
    )
    assert sys.stdout.errors == "strict"


def test_only_what_the_stream_lacks_is_spelled_out(monkeypatch):
    monkeypatch.setattr("locale.getpreferredencoding", lambda _: "utf-8")
    text, found = "λ ± Δτ ≥ Zürich 月", []
    for encoding in ("utf-8", "cp1252", "ascii"):
        redirect(monkeypatch, encoding)
        found.append(printable(text))
    assert found == [
        text,
        r"lambda ± Deltatau >= Zürich \u6708",
        r"lambda +/- Deltatau >= Zurich \u6708",
    ]


def test_the_command_line_spells_out_results_and_errors(monkeypatch):
    out, err = (redirect(monkeypatch, "ascii", name) for name in ("stdout", "stderr"))
    for words in (["models", "nicholson"], ["summarize", "τ.csv"]):
        with pytest.raises(SystemExit):
            main(words)
    assert ("sqrt time" in out(), "?" in out(), "'tau.csv'" in err()) == (True, False, True)


def test_a_pattern_names_files_only_as_data(tmp_path, monkeypatch, capsys, culture):
    monkeypatch.chdir(tmp_path)
    Path("run [2]").mkdir()
    counts = culture[1].astype(object)
    counts.iloc[9, 1] = "*"
    for name in ("cage-2.csv", "cage-1.csv", "run [2]/a.csv"):
        counts.to_csv(name, index=False)
    found = Source(data=["cage-*.csv", "run [2]/*.csv", "lynx", "no*"]).data
    assert [Path(x).name for x in found] == ["cage-1.csv", "cage-2.csv", "a.csv", "lynx", "no*"]
    monkeypatch.setattr(sys, "argv", ["fitkit", "summarize", "c*1.csv", "--missing", "*"])
    with pytest.raises(SystemExit) as stop:
        main()
    assert (stop.value.code, "1 missing" in capsys.readouterr().out) == (0, True)


def test_windows_gets_double_quotes_and_its_home_folder(monkeypatch):
    monkeypatch.setattr(_shell, "WINDOWS", True)
    assert _shell.command_line(WORDS) == (
        r'''"a b.csv" tau=8:20 "*" "C:\my data\\" "a,b" "say ""x""" "-pP=1.5" "" "a&b"'''
    )
    home, code = _shell.with_home(["~/a.csv", "~"])
    assert (Path(home), code) == (Path.home() / "a.csv", "~")


def test_this_systems_shell_reads_the_words_back():
    words = [sys.executable, "-c", "import json, sys; print(json.dumps(sys.argv[1:]))", *WORDS]
    assert json.loads(subprocess.check_output(_shell.command_line(words), shell=True)) == WORDS
