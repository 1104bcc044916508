"""What a user typed is shown as typed, and never obeyed."""

import csv

import pytest

from fitkit.cli._app import main

NAMES = ["<script>alert(1)</script>", "[bold]x[/red] :smile:", r"$\frac{$ a_b$", "=1+1"]


def run(capsys, *words):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, words)))
    return stop.value.code, "".join(capsys.readouterr())


@pytest.mark.parametrize("name", NAMES)
def test_a_column_name(name, culture, tmp_path, capsys):
    culture[1].rename(columns={"adults": name}).to_csv(data := tmp_path / "a.csv", index=False)
    status, shown = run(capsys, "summarize", data, "--report", tmp_path / "a.html")
    assert (status, name in shown) == (0, True)
    assert "<script" not in (tmp_path / "a.html").read_text("utf-8")


def test_a_title_cannot_drive_the_terminal(tmp_path, capsys):
    (model := tmp_path / "m.toml").write_text(
        'name = "\\u001b[2J"\n[flows]\nloss = { from = "N", rate = "d * N" }'
    )
    for words in (["models", model], ["stability", "--model", model]):
        shown = run(capsys, *words)[1]
        assert ("\x1b" in shown, r"\x1b[2J" in shown) == (False, True)


def test_a_series_name_is_no_formula_in_a_table(culture, tmp_path, capsys):
    counts, table = culture[1][:50].rename(columns={"adults": "=1+1"}), tmp_path / "table.csv"
    counts.to_csv(data := tmp_path / "a.csv", index=False)
    fixes = [f"--fix={name}={x}" for name, x in culture[0].drop(["regime", "P"]).items()]
    options = ["--wide", "--likelihood=kalman", "--max-steps=8", "--no-keep", *fixes]
    assert "=1+1" in run(capsys, "cycles", data, *options, "--table", table)[1]
    assert list(csv.reader(table.read_text("utf-8").splitlines()))[1][0] == "'=1+1"
