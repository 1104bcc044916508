import io
import json
import subprocess
import sys

import pandas as pd
import pytest

import fitkit as fk
from fitkit.cli._app import main

FLIES = "-p P=8.8 -p delta=0.27 -p N0=600 -p tau=14.8"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch, culture):
    """Run a command in a folder that holds counts.csv, and return its status and both outputs."""
    monkeypatch.chdir(tmp_path)
    culture[1].to_csv("counts.csv", index=False)
    culture[1][:22].to_csv("short.csv", index=False)
    culture[1].assign(adults=7).to_csv("constant.csv", index=False)
    (tmp_path / "bad.toml").write_text('[flows]\nloss = { from = "N", rate = "d * (N" }')

    def command(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code, *capsys.readouterr()

    return command


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def test_cycles_shows_the_verdict_what_it_read_and_the_parameters(run):
    status, out, err = run("cycles counts.csv --prior tau=10:22 --fix sigma_d=0.28")
    assert (status, err) == (0, "")
    for part in ("Verdict: persistent", "180 rows of 'adults'", "95% interval", "--verbose"):
        assert part in out
    assert (len(out.splitlines()) <= 20, "sigma_y" in out) == (True, False)


def test_cycles_json_is_alone_on_standard_output(run):
    status, out, err = run(
        "cycles counts.csv --json --between 0 160 --max-steps 8 --seed 5 --prior tau=8:20"
    )
    found = strict(out)
    assert (status, found["verdict"], found["posterior"]["seed"]) == (0, "inconclusive", 5)
    assert found["posterior"]["priors"]["tau"]["high"] == 20
    assert "Warning: The sampler did not converge" in err


def test_lynx_is_an_index_and_the_delayed_logistic_can_be_fitted_to_it(run):
    found = strict(run("fit lynx --model hutchinson --json")[1])
    assert found["data"]["counts"] == []
    # Its cycles last a little over four delays, and the lynx's just under ten years.
    assert 1.5 < found["parameters"]["tau"]["estimate"] < 9.7 / 4


@pytest.mark.parametrize(("command", "column"), [("fit", "estimate"), ("sample", "median")])
def test_fit_and_sample(run, culture, tmp_path, command, column):
    fixes = " ".join(f"--fix {k}={v}" for k, v in culture[0].drop(["regime", "tau", "N0"]).items())
    status, out, _ = run(f"{command} counts.csv {fixes} --between 0 300 --json --report out.html")
    found = strict(out)
    assert (status, found["data"]["end"]) == (0, 300)
    assert found["parameters"]["tau"][column] == pytest.approx(culture[0]["tau"], rel=0.05)
    assert "data:image/png" in (tmp_path / "out.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        pytest.param(
            "compare counts.csv --model nicholson --max-steps 200",
            "above the log-ARMA baseline",
            marks=pytest.mark.slow(brisk=True),
        ),
        ("profile counts.csv --parameter delta", "The data bound every parameter"),
        ("likelihood-ratio counts.csv --replicates 19", "from 19 replicates"),
        ("sensitivity counts.csv --likelihood kalman --max-steps 8", "narrower priors"),
        ("fit counts.csv copy.csv --shared delta", "P[copy]"),
    ],
)
def test_the_comparisons_and_checks(run, culture, line, words):
    culture[1].to_csv("copy.csv", index=False)
    fixes = " ".join(f"--fix {k}={v}" for k, v in culture[0].filter(regex="sigma|tau|N0").items())
    status, out, _ = run(f"{line} {fixes} --between 0 120")
    assert status == 0
    assert words in " ".join(out.split())


@pytest.mark.slow(brisk=True)
def test_plan_from_counts_and_from_a_saved_fit(run, culture, tmp_path):
    fixes = " ".join(f"--fix {k}={v}" for k, v in culture[0].drop(["regime", "P"]).items())
    design = "--length 200 --interval 4 --replicates 1 --no-keep"
    status, out, err = run(f"plan counts.csv {fixes} --between 0 40 {design} --json")
    assert "21 rows of 'adults' (counts); time from 'day', 0 to 40, in days" in err
    assert (status, strict(out)["elapsed"], strict(out)["table"][0]["visits"]) == (0, 40, 40)
    (tmp_path / "fit.json").write_text(run(f"fit counts.csv {fixes} --json")[1])
    assert "Count at intervals of 4 days for 200 days" in run(f"plan fit.json {design}")[1]
    run(f"sample counts.csv {fixes} --between 0 100 --max-steps 8 --save fit.nc")
    assert strict(run(f"plan fit.nc {design} --json")[1])["elapsed"] == 100
    assert "Give one of" in run("plan fit.json -p tau=3")[2]


def test_cycles_makes_one_table_of_many_files_or_of_a_long_one(run, culture):
    fixes = " ".join(f"--fix {k}={v}" for k, v in culture[0].filter(regex="sigma|tau|N0").items())
    options = f"{fixes} --between 0 120 --max-steps 200 --keep kept --table out.csv"
    status, out, err = run(f"cycles counts.csv absent.csv {options} --json")
    found = strict(out)["results"]
    assert (status, found["absent"]["verdict"], found["counts"]["error"]) == (0, None, None)
    assert "1 of 2 series could not be classified: absent" in err
    frame = culture[1]
    pd.concat([frame.assign(cage="a"), frame.assign(cage="b", adults=7)]).to_csv("long.csv")
    assert "constant at 7" in run(f"cycles long.csv --by cage {options}")[1]
    table = pd.read_csv("out.csv", index_col="series")
    assert table.loc["a", "P_median"] == pytest.approx(
        found["counts"]["posterior"]["parameters"]["P"]["median"], rel=1e-12
    )
    assert table["verdict"].isna().to_dict() == {"a": False, "b": True}


def test_summarize_agrees_with_the_library(run, counts):
    assert strict(run("summarize counts.csv --json")[1])["period"] == fk.summarize(counts).period


def test_simulate_prints_csv_or_json(run, nicholson, flies, tmp_path):
    line = f"simulate {FLIES} --times 0:60:0.1 --history 0 --start N=1000"
    frame = pd.read_csv(io.StringIO(run(line)[1]), index_col="time")
    expected = nicholson.simulate(flies, frame.index, 0, start=1000)["N"].tolist()
    assert (len(frame), frame["N"].tolist()) == (601, pytest.approx(expected))
    out = run(f"{line} --json --output path.csv --report path.html")[1]
    assert strict(out)["states"]["N"] == pytest.approx(expected)
    assert pd.read_csv("path.csv", index_col="time").equals(frame)
    assert "601 times" in (tmp_path / "path.html").read_text("utf-8")


def test_stability(run):
    assert "is unstable: departures grow as they oscillate" in run(f"stability {FLIES}")[1]
    found = strict(run(f"stability {FLIES} --json --report out.html")[1])
    assert (found["regime"], found["coherence_number"]) == ("persistent", None)


@pytest.mark.parametrize(
    ("options", "words", "key"),
    [
        (f"{FLIES} --along tau=0:20", "Stability is lost at tau = 3.2", "switches"),
        (f"{FLIES} --attractor --history 0 --start 1000", "It repeats every 35.4", "repeat_period"),
        (f"{FLIES} --attractor --along P=1:9 --points 8", "repeats every 1 cycle", "peaks"),
        (
            f"{FLIES} --attractor --along delta=0.1:0.5 --along P=0.2:9 --points 9",
            "Of 81",
            "boundary",
        ),
        (f"{FLIES} --long-delay --along P=0.5:5", "16-cycle", "upper"),
        ("--death-rate counts.csv --between 0 300", "falling arms", "table"),
        ("--fecundity eggs.csv --values adults --values eggs --survival 0.9", "lays 1.00", "table"),
        ("--maturation times.csv", "A fixed delay will do", "table"),
    ],
)
def test_each_analysis_has_its_words_json_and_figure(run, culture, tmp_path, options, words, key):
    adults = culture[1]["adults"]
    culture[1].assign(eggs=2 * adults * 2 ** (-adults / 900)).to_csv("eggs.csv", index=False)
    (tmp_path / "times.csv").write_text("day,emerged\n14,9\n15,40\n16,31\n17,12\n18,5\n19,1\n")
    assert words in run(f"stability {options} --report out.html")[1]
    assert "data:image/png" in (tmp_path / "out.html").read_text("utf-8")
    assert strict(run(f"stability {options} --json")[1])[key]


def test_the_catalogues(run):
    out = run("datasets")[1]
    for facts in strict(run("datasets --json")[1])["datasets"].values():
        assert all(text in out for text in [facts["source"], facts["units"], *facts["quirks"]])
    assert "Lucilia cuprina" in run("datasets insect-maturation")[1]
    assert "Hutchinson (1948)" in run("models")[1]
    assert "noise sigma_p" in run("models nicholson")[1]
    assert strict(run("models nicholson --json")[1])["states"] == ["N"]


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("cycles linx", "Did you mean 'lynx'"),
        ("cycles lynx --model nicolson", "Did you mean 'nicholson'"),
        ("cycles lynx --model bad.toml", "brackets do not match"),
        ("cycles short.csv --fix tau=50", "too short for a delay of 50"),
        ("cycles short.csv", "too short"),
        ("cycles dancona-fiume", "too short"),
        ("cycles constant.csv", "constant at 7"),
        ("cycles insect-maturation", "a table, not a series"),
        ("cycles counts.csv --prior tau=8", "as in --prior tau=8:20"),
        ("cycles counts.csv --fix tau=8 --fix tau=9", "gives tau twice"),
        ("cycles counts.csv --seed -1", "seed must be"),
        ("cycles counts.csv --report counts.csv", "would replace your input"),
        ("cycles counts.csv --report nowhere/out.html", "no folder nowhere"),
        ("cycles counts.csv --culture adult", "--culture does not apply to a file"),
        ("fit nicholson-1954-measurements", "--culture"),
        ("fit nicholson-1954-measurements --culture adult", "--hypothesis"),
        ("cycles counts.csv short.csv --table short.csv", "would replace your input"),
        ("cycles counts.csv short.csv --shared tau --no-keep", "--no-keep does not apply"),
        ("cycles counts.csv --by cage", "has no column 'cage'"),
        ("cycles constant.csv absent.csv", "No series could be classified"),
        ("compare counts.csv", "Name the models"),
        ("fit counts.csv short.csv", "--shared tau"),
        ("cycles counts.csv --forcing-period 365", "can show only periods"),
        ("sample counts.csv --particles 100", "applies only to the particle"),
        ("summarize nicholson-1954-measurements", "not a series"),
        (f"stability {FLIES} --history 3", "--history does not apply to equilibria"),
        ("stability --death-rate lynx -p P=1", "--param does not apply to an estimate"),
        ("stability --fecundity counts.csv", "needs two columns"),
        ("stability --constant stages=3", "no constant 'stages'"),
        ("stability -p P=1", "needs a value for delta, N0, tau"),
        (f"simulate {FLIES} --times 9:0:1 --history 1", "must rise"),
        (f"simulate {FLIES.replace('600', '-600')} --times 0:99:1 --history 1000", "blew up"),
    ],
)
def test_a_mistake_is_one_line_and_status_two(run, line, advice):
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert advice in err


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "fitkit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "cycles" in done.stdout
    assert not [name for name in ("numba", "pandas", "numpy") if name in done.stderr]
