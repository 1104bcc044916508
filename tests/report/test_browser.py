"""A report in a real browser, at a phone's width and on paper."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import fitkit as fk

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not BROWSER, reason="needs Chromium: apt-get install chromium")

# The report forbids scripts, so a page around it does the measuring.
FRAME = """<iframe src="report.html" style="width: 360px; height: 640px"></iframe><script>
onload = () => {
  const window = frames[0], page = window.document, images = [...page.images];
  const sizes = [...page.querySelectorAll("p, td, li, figcaption, pre")]
    .map(x => parseFloat(window.getComputedStyle(x).fontSize));
  document.body.textContent = JSON.stringify({
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    drawn: images.map(x => x.naturalWidth > 0 && x.width > 300 && x.alt.length > 10),
    fetched: window.performance.getEntriesByType("resource").map(x => x.name),
    smallest: Math.min(...sizes),
    answer: page.querySelector(".answer").getBoundingClientRect().bottom,
  });
};
</script>"""


def test_on_a_phone_and_in_print(tmp_path):
    def browse(page, *options):
        quiet = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
        quiet += ["--disable-background-networking", "--disable-component-update"]
        quiet += [
            "--host-resolver-rules=MAP * ~NOTFOUND",
            f"--user-data-dir={tmp_path / 'profile'}",
        ]
        quiet += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
        line = [BROWSER, "--headless", *quiet, *options, (tmp_path / page).as_uri()]
        return subprocess.run(line, capture_output=True, text=True, check=True, timeout=90).stdout

    saved = Path(__file__).parents[1] / "saving" / "format-1" / "forecast.nc"
    fk.load(saved).report(tmp_path / "report.html")
    (tmp_path / "frame.html").write_text(FRAME)
    shown = browse("frame.html", "--allow-file-access-from-files", "--dump-dom")
    found = json.loads(html.unescape(re.search(r"<body>(.*)</body>", shown, re.S)[1]))
    assert (found["overflow"], found["fetched"], found["drawn"]) == (0, [], [True])
    assert found["smallest"] >= 13
    assert found["answer"] < 640
    browse("report.html", f"--print-to-pdf={tmp_path / 'report.pdf'}")
    printed = (tmp_path / "report.pdf").read_bytes()
    assert 1 <= len(re.findall(rb"/Type /Page\b", printed)) <= 3
    assert b"/Subtype /Image" in printed
