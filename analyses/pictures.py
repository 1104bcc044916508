"""The manual's pictures: python analyses/pictures.py [PAGE ...]

A picture that follows a block of Python is the figure that the block's last line draws. The
tutorial's commands first make the files that the examples read.
"""

import ast
import io
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from cultures import count_cultures
from matplotlib.figure import Figure
from PIL import Image

import fitkit as fk

DOCS = Path(__file__).resolve().parents[1] / "docs"
WORK = Path(__file__).resolve().parent / "output" / "pictures"
EXAMPLE = re.compile(r"```python\n([^`]*)```(?:\s*!\[[^]]*\]\((pictures/[\w-]+\.png)\))?")
SHARED = {"delta": 0.2, "N0": 700, "tau": 14, "sigma_p": 0.6, "sigma_d": 0.3, "sigma_y": 0.05}


def save(figure: Figure, name: str) -> None:
    """With a palette, which makes the file a third of the size."""
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png", dpi=100, bbox_inches="tight")
    picture = Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    picture.save(DOCS / name, optimize=True)


def draw_examples(page: str) -> None:
    examples = EXAMPLE.findall((DOCS / f"{page}.md").read_text("utf-8"))
    while examples and not examples[-1][1]:
        examples.pop()
    names: dict[str, Any] = {}
    for code, picture in examples:
        *lines, last = map(ast.unparse, ast.parse(code).body)
        exec("\n".join(lines), names)
        drawn = eval(last, names)
        if picture:
            save(drawn.figure, picture)


def two_cultures() -> Figure:
    """For the README: two simulated cultures that both cycle, for different reasons."""
    truths = pd.DataFrame([SHARED | {"P": 4.0}, SHARED | {"P": 1.3}])
    figure, rows = plt.subplots(2, 2, figsize=(9, 4.4), width_ratios=[2, 1], layout="constrained")
    frames = count_cultures(truths, np.random.default_rng(1))
    for frame, (left, right) in zip(frames, rows, strict=True):
        result = fk.classify_cycles(fk.read_series(frame), "nicholson", priors={"tau": (13, 15)})
        result.plot("fit", ax=left)
        result.plot("stability", ax=[right, plt.figure().subplots()])
        left.set_title(f"Verdict: {result.verdict}", loc="left", weight="bold")
        right.set_title("Posterior draws", loc="left")
        right.set(title="", xlabel="death rate per delay", ylabel="fecundity per delay")
    keys = [axes.get_legend() for axes in rows[0]]
    handles = [handle for key in keys for handle in key.legend_handles]
    labels = [text.get_text() for key in keys for text in key.get_texts()]
    for axes in rows.flat:
        axes.get_legend().remove()
    figure.legend(handles, labels, loc="outside lower center", ncols=7, frameon=False, fontsize=8)
    return figure


if __name__ == "__main__":
    WORK.mkdir(parents=True, exist_ok=True)
    os.chdir(WORK)
    if not Path("flies.nc").exists():
        tutorial = (DOCS / "tutorial.md").read_text("utf-8")
        for command in re.findall(r"^fitkit (?:simulate|cycles) .*", tutorial, re.M):
            subprocess.run([sys.executable, "-m", *shlex.split(command)], check=True)
    plt.switch_backend("agg")
    plt.rcParams.update({"font.size": 9, "axes.spines.top": False, "axes.spines.right": False})
    for page in sys.argv[1:] or ["README", *sorted(path.stem for path in DOCS.glob("*.md"))]:
        if page == "README":
            save(two_cultures(), "pictures/two-cultures.png")
        else:
            draw_examples(page)
