"""How often the screen for suspect values fires, on clean cultures and on spoiled copies."""

import numpy as np
import pandas as pd
from cultures import count_cultures, draw_truths

import fitkit as fk
from fitkit.diagnostics._outliers import find_outliers
from fitkit.likelihoods._observed import Observed
from fitkit.models._catalogue import system_of

ROWS = np.arange(180)
FACTORS = {
    "clean": np.ones(180),
    "one count ten times too high": np.where(ROWS == 90, 10, 1),
    "two zeros in a row": ~np.isin(ROWS, [90, 91]),
    "the last 20 counts zero": ROWS < 160,
    "the last 20 falling by 30% each": 0.7 ** (ROWS - 160).clip(0),
}


def is_flagged(frame: pd.DataFrame, factors: np.ndarray) -> bool:
    series = fk.read_series(frame.assign(adults=np.floor(frame["adults"] * factors)))
    return bool(find_outliers(Observed(system_of(fk.models.get("nicholson")), series)))


if __name__ == "__main__":
    random = np.random.default_rng(2026)
    truths = draw_truths(400, random)
    frames = count_cultures(truths, random)
    flags = {name: [is_flagged(frame, x) for frame in frames] for name, x in FACTORS.items()}
    print(pd.DataFrame(flags).groupby(truths["regime"].to_numpy()).sum().T)
