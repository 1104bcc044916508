"""Reports of the saved examples, which cost no fitting."""

import base64
import csv
import io
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import matplotlib as mpl
import pytest
from matplotlib.figure import Figure
from PIL import Image
from report.layout import faults

import fitkit as fk
from fitkit._format import bounded, estimate, interval, number, probability, with_error
from fitkit.report.render import _html

pytestmark = pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")
SAVED = Path(__file__).parents[1] / "saving" / "format-1"


def saved(name):
    return fk.load(SAVED / f"{name}.nc")


@pytest.fixture(scope="module")
def verdict():
    return saved("verdict")


def pictures(page):
    found = re.findall(r'<img alt="([^"]*)"[^>]* src="data:image/png;base64,([^"]+)"', page)
    return [(alt, Image.open(io.BytesIO(base64.b64decode(text)))) for alt, text in found]


@pytest.mark.parametrize("name", ["verdict", "comparison", "plan", "batch", "forecast", "particle"])
def test_the_answer_comes_first_then_how_sure_then_what_would_change_it(name):
    result = saved(name)
    answer = getattr(result, "statement", "Under the nicholson model")
    for text in (result.details(), result._repr_html_()):
        parts = [answer[:40], "Warning", "How sure", "What would change it"]
        assert sorted(parts, key=text.index) == parts


def test_a_failed_check_stands_in_the_title(verdict):
    title = str(replace(verdict, adequate=False)).splitlines()[0]
    assert title.endswith("(the sampler did not converge and the model is not adequate)")


def test_a_report_is_whole_and_leaves_matplotlib_as_it_was(verdict, tmp_path):
    with mpl.rc_context({"font.size": 30, "text.usetex": True}):
        settings = mpl.rcParams.copy()
        page = verdict.report(tmp_path / "report.html").read_text("utf-8")
        assert dict.__eq__(settings, mpl.rcParams)
    for part in ("Observed against predicted", "lognorm", "R-hat", "<td>seed</td><td>1</td>"):
        assert part in page
    assert [len(image.getcolors()) > 10 for _, image in pictures(page)] == [True] * 11
    assert pictures(page)[0][0].startswith("Chart of adults (individuals) against time (days)")
    assert not re.search(r'(src|href)="(?!data:|#)|<script|url\(', page)
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]


def test_a_large_report_economises_until_it_fits(tmp_path, monkeypatch):
    batch, path = saved("batch"), tmp_path / "report.html"
    many = replace(batch, results={f"cage {i}": batch.results["a"] for i in range(6000)})
    assert many.report(path).stat().st_size < 3e6
    assert "of 6000 rows" in path.read_text("utf-8")
    summary = saved("summary")
    monkeypatch.setattr(_html, "LARGEST", summary.report(path).stat().st_size)
    assert summary.report(path).stat().st_size < _html.LARGEST
    assert len(pictures(path.read_text("utf-8"))) == 1


@pytest.mark.parametrize("path", sorted(SAVED.glob("*.nc")), ids=lambda path: path.stem)
def test_no_text_overlaps_or_is_cut_off(path):
    if path.stem in ("joint", "particle"):  # their figures are those of the verdict
        assert list(fk.load(path).tables())
        return
    assert {
        name: x for name, figure in fk.load(path).figures().items() if (x := faults(figure))
    } == {}


def test_the_check_of_layout_can_fail():
    figure = saved("profile").plot()
    figure.text(0.5, 0.5, "one"), figure.text(0.51, 0.5, "two"), figure.text(0.99, 0.9, "three")
    assert faults(figure) == ["'one' overlaps 'two'", "'three' is cut off"]


def test_the_corner_plot_takes_a_constant_parameter(verdict):
    draws = verdict.posterior.draws.assign(tau=14.0, delta=lambda x: 1 / x["P"])
    figure = replace(verdict.posterior, draws=draws).plot("posterior")
    assert (len(figure.axes[0].patches), faults(figure)) == (3, [])


def test_a_figure_goes_on_the_users_axes(verdict):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert verdict.plot("fit", ax=right) is figure
    assert (len(figure.axes), len(left.lines), right.get_xlabel()) == (2, 0, "time (days)")
    assert len(right.lines[-1].get_xdata()) == 71
    with pytest.raises(fk.SettingError, match="a list of 2 matplotlib Axes"):
        verdict.plot("stability", ax=left)
    with pytest.raises(fk.SettingError, match="Did you mean 'stability'"):
        verdict.plot("stabilty")


def test_exports_keep_a_name_as_typed(culture, tmp_path):
    name = r"=$\frac{$ <b>&_τ"
    summary = fk.summarize(fk.read_series(culture[1].rename(columns={"adults": name})))
    files = {path.name: path.read_bytes() for path in summary.export(tmp_path / "new" / "paper")}
    assert [files[f"data.{kind}"][:4] for kind in ("pdf", "png")] == [b"%PDF", b"\x89PNG"]
    assert r"=$\frac{$ &lt;b&gt;&amp;_τ" in files["data.svg"].decode()
    assert (b"/Type3" in files["data.pdf"], name in files["methods.txt"].decode()) == (False, True)
    assert list(csv.reader(files["estimates.csv"].decode().splitlines()))[1][0] == "period"
    table = fk.Table("t", "50%", ["name", "value"], [[name, "-1.5"]])
    assert list(csv.reader(table.to_csv().splitlines()))[1] == [f"'{name}", "-1.5"]
    typed = r"=\$\textbackslash{}frac\{\$ \textless{}b\textgreater{}\&\_$\tau$ & $-$1.5 \\"
    assert typed in table.to_latex().splitlines()
    assert "<b>&" not in summary._repr_html_()


def test_the_methods_say_what_was_run(verdict):
    text, particle = verdict.methods(), saved("particle").methods()
    for part in ("lognorm(1, scale=5)", "did not converge", "Vehtari, A.", "scoring 61 values"):
        assert part in text
    assert ("Gordon" in text, "Gordon" in particle) == (False, True)
    assert f"{saved('particle').to_dict()['particles']} particles" in particle


def test_the_call_in_the_methods_repeats_the_run(culture, tmp_path):
    culture[1].to_csv(path := tmp_path / "counts.csv", index=False)
    options = {"fixed": culture[0].drop(["regime", "P"]), "likelihood": "kalman", "max_steps": 8}
    series, model = fk.read_series(path).between(0, 100), fk.models.get("nicholson")
    first = fk.classify_cycles(series, model, None, **options).posterior.extend(8)
    again = eval(first.methods().splitlines()[-1], {"fk": fk})
    assert again.draws.equals(first.draws)


@pytest.mark.slow(brisk=True)
def test_importing_and_drawing_change_no_setting_and_print_nothing(tmp_path):
    script = f"""
import matplotlib
before = dict(matplotlib.rcParams.copy().items())
from fitkit import *
load({str(SAVED / "summary.nc")!r}).report({str(tmp_path / "a.html")!r})
assert before == dict(matplotlib.rcParams.copy().items())
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_a_failed_write_leaves_the_old_report(tmp_path, monkeypatch):
    (path := tmp_path / "report.html").write_text("old")

    def full_disk(self, content):
        self.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(type(path), "write_bytes", full_disk)
    with pytest.raises(fk.SettingError, match="No space left"):
        saved("batch").report(path)
    assert [item.read_text() for item in tmp_path.iterdir()] == ["old"]


def test_numbers_are_rounded_to_their_uncertainty():
    assert [number(x) for x in (1234.5, 0.012345, 99.96)] == ["1230", "0.0123", "100"]
    assert estimate(673.2, 601.7, 746.1) == ["670", "600 to 750"]
    assert estimate(14.237, 13.12, 15.04) == ["14.2", "13.1 to 15.0"]
    assert interval(1000.123, 1000.384) == "1000.12 to 1000.38"
    assert with_error(3.98765, 0.2512) == ["3.99", "0.25"]
    assert [probability(x) for x in (0.99996, 0.5432, 1e-9)] == [
        "over 0.999",
        "0.54",
        "under 0.001",
    ]


def test_a_figure_can_be_shown(verdict, monkeypatch):
    from matplotlib import pyplot

    shown = []
    mpl.use("agg")
    monkeypatch.setattr(pyplot, "show", lambda: shown.append(pyplot.gcf()))
    (figure := verdict.plot()).show()
    pyplot.close("all")
    assert shown == [figure]


def test_a_bound_is_rounded_so_that_it_holds():
    assert probability(0.00138, "at most") == "at most 0.002"
    assert probability(0.99753, "at least") == "at least 0.997"
    assert [bounded(118, x) for x in ("at least", "")] == ["at least 110", "120"]
    assert bounded(0.0041, "at most") == "at most 0.0041"


def test_an_interval_is_exported_as_two_numbers(tmp_path):
    rows = [["a to b", "-2 to 3"], ["c", "2.8 or more"], ["d", "–"]]
    fk.Table("t", "", ["name", "range"], rows, ["range"]).to_csv(tmp_path / "t.csv")
    lines = (tmp_path / "t.csv").read_text("utf-8").splitlines()
    assert lines == ['name,"range, lower","range, upper"', "a to b,-2,3", "c,2.8,", "d,,"]


def test_another_results_files_in_the_folder_are_named(verdict, tmp_path):
    verdict.export(tmp_path, "csv")
    with pytest.warns(fk.FitkitWarning, match="also holds adequacy.csv and"):
        saved("summary").export(tmp_path, "csv")


def test_a_name_that_promises_another_format_is_refused(verdict, tmp_path):
    for write, name in [(verdict.report, "out.PDF"), (verdict.save, "counts.csv")]:
        with pytest.raises(fk.SettingError, match="would not be a"):
            write(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_the_models_own_sources_are_among_the_references(verdict):
    for entry in (
        "Gurney, W. S. C., Blythe, S. P. and Nisbet, R. M. (1980)",
        "Blythe, S. P. (1982)",
    ):
        assert f"\n{entry}" in verdict.methods()
