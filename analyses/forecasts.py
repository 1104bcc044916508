"""Do forecast intervals hold the counts that were held out?

python forecasts.py    # about 10 minutes on two cores
"""

import warnings

import numpy as np
import pandas as pd
from cultures import RANGES, count_cultures, draw_truths

import fitkit as fk

SEED, HELD_OUT = 81200, 60  # days
LEADS = {"2 days": (0, 2), "4-14": (2, 14), "16-30": (14, 30), "32-60": (30, 60)}
PANELS = {
    "standard": (RANGES, 100),
    "counting error of 30-50%": ({**RANGES, "sigma_y": (0.3, 0.5)}, 40),
}
BLOWFLIES = {
    "nicholson-1954-adult": np.inf,
    "nicholson-1954-larval-50g": np.inf,
    "nicholson-1954-larval-25g": np.inf,
    "nicholson-1957": 400,
}


def hits(series: fk.Series) -> dict[str, float]:
    """The share of the last counts that lie in their intervals, when the rest are fitted."""
    end = series.times[-1] - HELD_OUT
    posterior = fk.sample("nicholson", series.between(0, end), checkpoint=False, progress=False)
    table = fk.forecast(posterior, held_out=series).table
    inside = table["observed"].between(table["lower"], table["upper"])
    lead = table.index - end
    found = {name: inside[(lead > a) & (lead <= b)].mean() for name, (a, b) in LEADS.items()}
    half = table["observed"].between(table["lower_50"], table["upper_50"])
    return found | {"all": inside.mean(), "all, 50% intervals": half.mean()}


def show(name: str, cases: list[fk.Series]) -> None:
    """Counts of one culture miss together, so the error is taken across cultures."""
    table = 100 * fk.run_study(hits, cases, keep=True).drop(columns=["warnings", "error"]).dropna()
    cells = (f"{x}: {table[x].mean():.1f} ± {table[x].sem():.1f}" for x in table)
    print(f"{name}, {len(table)} of {len(cases)} series.", "; ".join(cells), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", fk.FitkitWarning)
    for name, (ranges, count) in PANELS.items():
        random = np.random.default_rng(SEED)
        frames: list[pd.DataFrame] = count_cultures(draw_truths(count, random, ranges), random)
        show(name, [fk.read_series(frame) for frame in frames])
    flies = [fk.datasets.load(name).between(0, last) for name, last in BLOWFLIES.items()]
    show(
        "blowflies",
        [x.between(0, last) for x in flies for last in x.times[-1] - np.array([0, 60, 120])],
    )
