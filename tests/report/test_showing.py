"""What a report shows first, and the figures and equations that follow."""

import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import signal

import fitkit as fk
from fitkit._internals import internals
from fitkit._warnings import CodedWarning
from fitkit.cli._app import main
from fitkit.report._contents import pages
from fitkit.report.figures._cycle import periodograms
from fitkit.report.figures._feedback import feedbacks
from fitkit.report.render._html import _arranged
from fitkit.report.render._mathml import equations_of
from fitkit.report.render._style import scale_values
from fitkit.report.render._terminal import said_once

pytestmark = pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")
SAVED = Path(__file__).parents[1] / "saving" / "format-1"


@pytest.fixture(scope="module")
def verdict():
    return fk.load(SAVED / "verdict.nc")


def test_the_terminal_is_brief_unless_asked(verdict, capsys):
    with pytest.raises(SystemExit):
        main(["report", str(SAVED / "verdict.nc"), "--verbose"])
    whole, brief = "".join(capsys.readouterr()), str(verdict)
    assert len(brief.splitlines()) <= 20 < len(whole.splitlines())
    for warning in verdict.warnings:
        assert (brief.count(warning), whole.count(warning)) == (1, 1)
    assert ("Bayes factor" in brief, "Bayes factor" in whole) == (False, True)
    assert "forcing was not ruled out" in brief


def test_the_cycles_quantities_have_units_and_no_raw_infinity(verdict):
    rows = {row[0]: row[1:4] for row in verdict.tables()["parameters"].rows}
    assert (rows["period"][2], rows["damping_rate"][2]) == ("days", "1/day")
    assert not re.search(r"\binf\b", verdict.details())


def test_each_culture_has_one_line_and_each_warning_is_said_once(verdict):
    text = str(fk.Verdicts("cages", dict.fromkeys("abc", verdict)))
    assert len(re.findall(r"^[abc] +inconclusive", text, re.M)) == 3
    assert text.count("The record holds only") == 1
    assert "apparent cycles. Likewise for b and c." in text


def test_warnings_that_differ_in_more_than_numbers_are_all_said():
    texts = ["a: P piles up at 3.", "b: P piles up at 4.5.", "b: tau piles up at 3."]
    found = said_once([CodedWarning("prior-edge", x) for x in texts])
    assert found == [f"{texts[0]} Likewise for b.", texts[2]]


def test_a_report_opens_with_one_sentence_the_data_and_the_diagram(verdict):
    (page,) = pages(replace(verdict, statement="It is 0.5, e.g. Here. More.\nYet more."))
    assert page.sentences == ("It is 0.5, e.g. Here.", ["More.", "Yet more."])
    assert [x.name for x in _arranged(page).opening] == ["fit", "stability"]
    assert max(map(len, verdict.methods().split("\n\n"))) <= 700


@pytest.mark.parametrize(("weight", "diagram"), [(0.9, "stability"), (0.1, "rivals")])
def test_a_mechanism_with_little_weight_does_not_open_the_report(verdict, weight, diagram):
    rivals = pd.concat([verdict.rivals] * 2).set_axis(["nicholson", "flexible"])
    (page,) = pages(replace(verdict, rivals=rivals.assign(weight=[weight, 1 - weight])))
    fit, beside = _arranged(page).opening
    assert (beside.name, f"has {weight:.0%} of the weight" in fit.caption) == (diagram, True)


def as_text(system):
    """The equations' characters, which also shows that the markup is well formed."""
    rows = (ElementTree.fromstring(f"<math>{''.join(x)}</math>") for x in equations_of(system))
    return ["".join(row.itertext()) for row in rows]


@pytest.mark.parametrize(
    ("rate", "shown"),
    [
        ("P * N(t - tau) * exp(-N(t - tau) / N0) - delta * N", "PN(t−τ)exp(−N(t−τ)N0)−δN"),
        ("min(a, b * N) - exp(N * (c + d))", "min(a,bN)−exp((c+d)N)"),
        ("a - b * (N - c)^2", "a−b(N−c)2"),
        ("a * N(t - (u + v)) - N^2 / 2", "aN(t−(u+v))−N22"),
    ],
)
def test_an_equation_is_typeset_as_it_reads(rate, shown):
    assert as_text(internals(fk.Model({"N": rate}))) == [f"dNdt={shown}"]


def test_the_feedback_curve_is_the_fitted_recruitment(verdict, two_species):
    across, up = verdict.plot("feedback").axes[0].lines[-1].get_data()
    fecundity, peak = verdict.posterior.draws["P"].median(), verdict.posterior.fixed["N0"]
    assert up == pytest.approx(fecundity * across * np.exp(-across / peak), rel=0.02)
    found = [(x.flow.name, x.state) for x in feedbacks(internals(two_species))]
    assert found == [("births", "H"), ("wasps", "H"), ("wasps", "W"), ("attacks", "W")]


def test_feedback_through_a_distributed_delay_is_found():
    (found,) = feedbacks(internals(fk.models.get("nicholson-gamma")))
    assert (found.state, "exp" in str(found.flow.rate)) == ("N", True)


def test_the_periodogram_is_scipys():
    values = np.random.default_rng(1).normal(size=101)
    frequencies, power = periodograms(2.0 * np.arange(101), values[None])
    expected = signal.periodogram(values, fs=0.5)
    assert np.vstack([frequencies, power]) == pytest.approx(np.array(expected)[:, 1:])


@pytest.mark.parametrize(
    ("least", "asked", "scale"),
    [
        (1, None, "log"),
        (1, False, "linear"),
        (500, None, "linear"),
        (500, True, "log"),
        (0, None, "symlog"),
        (-5, None, "linear"),
        (-5, True, "symlog"),
    ],
)
def test_an_axis_suits_the_data_and_hides_none(least, asked, scale):
    values, axes = np.append(least, np.geomspace(max(least, 1), 5000, 99)), Figure().subplots()
    axes.plot(values)
    scale_values(axes, values, asked)
    assert axes.get_yscale() == scale
    assert axes.get_ylim()[0] < least < 5000 < axes.get_ylim()[1]


def test_the_scale_can_be_overruled_and_history_is_marked(verdict, tmp_path, capsys):
    figure = verdict.plot("replicates", log_scale=True)
    assert {axes.get_yscale() for axes in figure.axes} == {"log"}
    ends = [x.get_x() + x.get_width() for axes in figure.axes for x in axes.patches]
    assert ends == [verdict.posterior.score_from - 1] * 4
    for flag in ("--log-scale", "--linear-scale"):
        with pytest.raises(SystemExit):
            main(["report", str(SAVED / "summary.nc"), flag, f"--report={tmp_path}/{flag}.html"])
    assert len({path.read_bytes() for path in tmp_path.iterdir()}) == 2
    with pytest.raises(fk.SettingError, match="log_scale must be"):
        verdict.plot(log_scale="no")


def test_years_get_whole_ticks():
    frame = pd.DataFrame({"year": 1900 + np.arange(21), "hares": 50 + 30 * np.sin(np.arange(21))})
    ticks = fk.summarize(fk.read_series(frame)).plot().axes[0].get_xticks()
    assert (ticks == ticks.round()).all()
