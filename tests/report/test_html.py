import base64
import io
import re
from dataclasses import replace

import matplotlib as mpl
import matplotlib.image
import pytest

import fitkit as fk
from fitkit._format import interval, number, probability
from fitkit.report._posterior_figures import corner_figure


@pytest.fixture(scope="module")
def verdict(culture):
    return fk.classify_cycles(fk.read_series(culture[1].rename(columns={"adults": "<b>$x_$"})))


def pictures(page):
    found = re.findall(r'src="data:image/png;base64,([^"]+)"', page)
    return [matplotlib.image.imread(io.BytesIO(base64.b64decode(text))) for text in found]


def test_a_verdicts_report_is_whole_and_self_contained(verdict, tmp_path):
    settings = dict(mpl.rcParams.copy().find_all("font|axes|text"))
    page = verdict.report(tmp_path / "report.html").read_text("utf-8")
    assert verdict.statement in page
    for part in ("Observed against predicted", "log-uniform", "R-hat", "<td>seed</td><td>1</td>"):
        assert part in page
    assert [image.std() > 0.05 for image in pictures(page)] == [True] * 5
    assert not re.search(r'(src|href)="(?!data:|#)|<script|url\(', page)
    assert "<b>$x_$" not in page
    assert "&lt;b&gt;$x_$" in page
    assert dict(mpl.rcParams.find_all("font|axes|text")) == settings
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]


def test_the_corner_plot_takes_a_constant_column(verdict):
    draws = verdict.posterior.draws[["P", "tau"]].assign(tau=14.0)
    assert len(corner_figure(replace(verdict.posterior, draws=draws)).axes) == 4


def test_reports_of_a_summary_and_of_two_species(counts, two_species, hosts_and_wasps, tmp_path):
    for result, count in [(fk.summarize(counts), 1), (two_species.stability(hosts_and_wasps), 2)]:
        assert len(pictures(result.report(tmp_path / "report.html").read_text("utf-8"))) == count


def test_a_failed_write_leaves_the_old_report(counts, tmp_path, monkeypatch):
    (path := tmp_path / "report.html").write_text("old")

    def full_disk(self, content):
        self.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(type(path), "write_bytes", full_disk)
    with pytest.raises(fk.SettingError, match="No space left"):
        fk.summarize(counts).report(path)
    assert [item.read_text() for item in tmp_path.iterdir()] == ["old"]


def test_numbers_keep_the_digits_that_matter():
    assert [number(x) for x in (1234.5, 0.012345, 99.96)] == ["1230", "0.0123", "100"]
    assert interval(1000.12, 1000.38) == "1000.1 to 1000.4"
    assert [probability(x) for x in (0.99996, 1e-9)] == ["over 0.999", "under 0.001"]
