"""The README's figure: two simulated cultures that both cycle, for different reasons."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from cultures import count_cultures

import fitkit as fk

SHARED = {"delta": 0.2, "N0": 700, "tau": 14, "sigma_p": 0.6, "sigma_d": 0.3, "sigma_y": 0.05}

if __name__ == "__main__":
    truths = pd.DataFrame([SHARED | {"P": 4.0}, SHARED | {"P": 1.3}])
    plt.rcParams.update({"font.size": 9, "axes.spines.top": False, "axes.spines.right": False})
    figure, rows = plt.subplots(2, 2, figsize=(9, 5), width_ratios=[2, 1], layout="constrained")
    frames = count_cultures(truths, np.random.default_rng(1))
    for frame, (left, right) in zip(frames, rows, strict=True):
        result = fk.classify_cycles(fk.read_series(frame), "nicholson", priors={"tau": (13, 15)})
        result.plot("fit", ax=left)
        result.plot("stability", ax=[right, plt.figure().subplots()])
        left.set_title(f"Verdict: {result.verdict}", loc="left", weight="bold")
        right.set_title("Posterior draws", loc="left")
        right.set_title("")
    keys = [axes.get_legend() for axes in rows[0]]
    handles = [handle for key in keys for handle in key.legend_handles]
    labels = [text.get_text() for key in keys for text in key.get_texts()]
    for axes in rows.flat:
        axes.get_legend().remove()
    figure.legend(handles, labels, loc="outside lower center", ncols=7, frameon=False, fontsize=8)
    figure.savefig(Path(__file__).parents[1] / "docs" / "two-cultures.png", dpi=110)
