"""The rivals of a verdict."""

import numpy as np
import pandas as pd

from fitkit.report.render._canvas import Canvas
from fitkit.report.render._style import REGIME_COLOURS, with_unit
from fitkit.verdict._combine import COLUMNS


def rivals_figure(rivals: pd.DataFrame, canvas: Canvas) -> None:
    axes, left = canvas.panel(1.0 + 0.24 * len(rivals)), np.zeros(len(rivals))
    for regime, column in COLUMNS.items():
        widths = (rivals["weight"] * rivals[column]).to_numpy()
        axes.barh(range(len(rivals)), widths, 0.7, left, color=REGIME_COLOURS[regime], label=regime)
        left = left + widths
    axes.set_yticks(range(len(rivals)), [with_unit(str(x), None, 30) for x in rivals.index])
    axes.set(xlabel="weight in the verdict", xlim=(0, 1), ylim=(len(rivals) - 0.5, -0.5))
    canvas.legend()
