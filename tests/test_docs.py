"""Every example in the manual runs, and its links and lists are true."""

import glob
import re
import shlex
from pathlib import Path
from typing import get_args

import matplotlib
import pandas as pd
import pytest
from PIL import Image

import fitkit as fk
from fitkit._warnings import Code
from fitkit.cli._app import app, main
from fitkit.comparison import _bootstrap
from fitkit.planning import _plan
from fitkit.planning._designs import designs_for
from fitkit.report import _contents
from fitkit.report.parts import _sections
from fitkit.report.render import _html
from fitkit.runtime._effort import Effort, current_effort
from fitkit.verdict import _regime_evidence

ROOT = Path(__file__).parents[1]
PAGES = {path.stem: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
STUDIES = "accuracy", "comparison-studies", "speed"  # their commands label measurements
COSTLY = "likelihoods", "experiments", "seasons", "varying-delays", "replicates", "scripts"
LEAST = Effort(
    population=32,
    population_rounds=1,
    all_rivals=False,
    bands=1,
    prior_draws=256,
    generations=2,
    warm_up=(),
    first_round=8,
    max_steps=8,
    importance_rounds=1,
    pilot_sets=2,
    evidence_batches=1,
    profile_points=2,
    regime_draws=128,
    replicates=20,
    checks_fits=False,
)
pytestmark = pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")


def examples(page):
    """Blocks, and commands in the text that have no placeholder and name something to work on."""
    found = re.findall(r"```(\w*)\n(.*?)```|`(fitkit [^`]+)`", PAGES[page].read_text("utf-8"), re.S)
    blocks = [(kind, text) if not line else ("sh", line) for kind, text, line in found]
    return [
        (kind, text)
        for kind, text in blocks
        if kind == "python"
        or (kind == "toml" and "[flows]" in text)
        or (kind == "sh" and len(text.split()) > 2 and not re.search(r" [A-Z]{4,}\b", text))
    ]


def run(line):
    words = [x for word in shlex.split(line) for x in (sorted(glob.glob(word)) or [word])]
    assert words[0] == "fitkit"
    with pytest.raises(SystemExit) as stop:
        main(words[1:])
    assert stop.value.code == 0, line


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")


@pytest.fixture(scope="module")
def saved():
    """The bytes of flies.nc, once a page has needed it."""
    return []


def write_inputs(page, counts, saved):
    """Shorter forms of the files that the tutorial and the page on replicates leave."""
    cages = [counts[:50], counts[:100:2]]
    for name, frame in {"flies": cages[0], "cage-1": cages[0], "cage-2": cages[1]}.items():
        frame.to_csv(f"{name}.csv", index=False)
    table = pd.concat(cages, keys=["a", "b"], names=["cage"]).droplevel(1)
    table.rename(columns={"adults": "N"}).to_csv("cages.csv")
    if "flies.nc" in str(examples(page)):
        if not saved:
            result = fk.classify_cycles(fk.read_series("flies.csv"), steady=True)
            saved.append(Path(result.save("flies.nc")).read_bytes())
        Path("flies.nc").write_bytes(saved[0])


@pytest.fixture
def least_effort(monkeypatch):
    current_effort.set(LEAST)
    for module, name, value in [
        (_regime_evidence, "upper_bound", lambda *_: float("inf")),
        # The tests of reports render every figure.
        (_contents, "image", lambda *_: b""),
        (_html, "pixels", lambda *_: Image.new("RGB", (1, 1))),
        *(
            (_sections, f"{name}_figure", lambda *given: given[-1].panel(1))
            for name in ("corner", "prior", "trace")
        ),
        (_plan, "whole_number", lambda *_: 1),
        (_plan, "designs_for", lambda *given: designs_for(*given)[:1]),
        (_bootstrap, "whole_number", lambda *_: 1),
    ]:
        monkeypatch.setattr(module, name, value)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.slow] * (page in COSTLY))
        for page in PAGES
        if examples(page) and page not in STUDIES
    ],
)
def test_every_example_runs(page, culture, saved, folder, least_effort):
    names = {}
    if page != "tutorial":
        write_inputs(page, culture[1], saved)
    for kind, text in examples(page):
        if kind == "python":
            exec(compile(text, page, "exec"), names)
        elif kind == "toml":
            Path("mine.toml").write_text(text)
            assert fk.models.get("mine.toml").states
        else:
            for line in text.strip().splitlines():
                run(line)


@pytest.mark.slow
def test_the_tutorial_gives_the_verdict_that_it_shows(folder, capsys):
    commands = [text for kind, text in examples("tutorial") if re.match("fitkit (sim|cyc)", text)]
    run(commands[0])
    run(re.sub(r"--report.*", "--no-checkpoint", commands[1]))
    (shown,) = re.findall(r"```text\n(.*?)```", PAGES["tutorial"].read_text("utf-8"), re.S)
    assert capsys.readouterr().out.startswith(shown)


@pytest.mark.slow
def test_the_readme_shows_what_its_command_prints(folder, capsys):
    text = PAGES["README"].read_text("utf-8")
    run(re.search(r"fitkit cycles \S+", text)[0])
    (shown,) = re.findall(r"```text\n(.*?)```", text, re.S)
    printed = {x[0]: x for x in map(str.split, capsys.readouterr().out.splitlines()[::-1]) if x}
    for culture, verdict, persistent, *_ in map(str.split, shown.splitlines()[2:]):
        assert printed[culture][1] == verdict
        assert float(printed[culture][2]) == pytest.approx(float(persistent), abs=0.03)


def test_the_reference_names_every_command():
    text = PAGES["reference"].read_text("utf-8")
    commands = [command.callback.__name__.replace("_", "-") for command in app.registered_commands]
    assert [name for name in commands if f"`{name}`" not in text] == []


def test_the_readme_leads_to_every_page():
    linked = re.findall(r"\(docs/([\w-]+)\.md", PAGES["README"].read_text("utf-8"))
    assert {*linked, "README"} == {*PAGES}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", PAGES[page].read_text("utf-8")):
        content = (PAGES[page].parent / target if target else PAGES[page]).read_bytes()
        headings = re.findall(r"^#+ (.*)", content.decode(errors="ignore"), re.M)
        assert not anchor or anchor in [
            re.sub(r"[^\w -]", "", x.lower()).replace(" ", "-") for x in headings
        ]


def test_the_table_of_warnings_has_every_code_once():
    listed = re.findall(r"^\| `([a-z-]+)` \|", PAGES["warnings"].read_text("utf-8"), re.M)
    assert sorted(listed) == sorted(get_args(Code))


def test_the_architecture_names_files_that_exist():
    named = re.findall(r"`([\w/]+\.py)`", PAGES["architecture"].read_text("utf-8"))
    folders = ("fitkit", "tests", "analyses")
    paths = [x.as_posix() for folder in folders for x in (ROOT / folder).rglob("*.py")]
    assert [name for name in named if not any(x.endswith(f"/{name}") for x in paths)] == [
        "model.py"
    ]  # generated


def test_the_readmes_figures_are_those_of_their_pages():
    """Each figure, with the word or sign after it, is on the page that its paragraph links to."""
    section = PAGES["README"].read_text("utf-8").split("## Figures")[1].split("\n## ")[0]
    for paragraph in section.strip().split("\n\n"):
        (page,) = re.findall(r"\(docs/(\w+)\.md", paragraph)
        owner, said = (" ".join(x.split()) for x in (PAGES[page].read_text("utf-8"), paragraph))
        figures = re.findall(r"\d[\d.,]*(?: of \d+|%| \w+)", said)
        assert figures
        assert [
            x for x in figures if not re.search(rf"(?<![\d.]){re.escape(x)}(?!\w)", owner)
        ] == []
