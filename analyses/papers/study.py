"""What the studies share: a table of printed, reference and computed values, and a place for it.

The reference values were computed apart from fitkit, by RK4 with 200 to 800 steps in a delay and by
Lambert's W. A study exits with an error if any computed value misses its reference.
"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

OUTPUT = Path(__file__).parents[1] / "output"


class Study:
    """Use as a context manager."""

    def __init__(self, name: str) -> None:
        self.folder = OUTPUT / name
        self.rows: list[list[Any]] = []
        self.folder.mkdir(parents=True, exist_ok=True)

    def __enter__(self) -> "Study":
        return self

    def check(
        self,
        quantity: str,
        computed: Any,
        reference: Any,
        printed: str = "",
        rtol: float = 1e-5,
        atol: float = 0,
    ) -> None:
        if np.asarray(reference).dtype.kind in "Ub":
            agrees = np.array_equal(computed, reference)
        else:
            agrees = np.size(computed) == np.size(reference) and np.allclose(
                computed, reference, rtol, atol
            )
        self.rows.append([quantity, printed, _text(reference), _text(computed), bool(agrees)])

    def show(self, quantity: str, computed: Any, printed: str = "") -> None:
        """A value that has no reference."""
        self.rows.append([quantity, printed, "", _text(computed), None])

    def report(self, name: str, result: Any) -> Any:
        result.report(self.folder / f"{name}.html")
        return result

    def __exit__(self, kind: type | None, *_: object) -> None:
        table = pd.DataFrame(
            self.rows, columns=["quantity", "printed", "reference", "computed", "agrees"]
        )
        table.to_csv(self.folder / "values.csv", index=False)
        print(table.to_string(index=False))
        if kind is None and (missed := table["agrees"].eq(False).sum()):
            sys.exit(f"{self.folder.name}: {missed} values miss their reference.")


def _text(values: Any) -> str:
    return ", ".join(
        str(x) if isinstance(x, str | bool) else f"{x:.7g}" for x in np.ravel(values).tolist()
    )


def threshold(holds: Callable[[float], bool], low: float, high: float, width: float) -> float:
    """Where something that is false at `low` and true at `high` changes; NaN if it is not so."""
    if holds(low) or not holds(high):
        return np.nan
    while high - low > width:
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return (low + high) / 2


def scaled(fecundity: float, deaths: float) -> dict[str, float]:
    """Blythe's (R'max tau, m tau), as parameters of the nicholson models."""
    return {"P": np.e * fecundity, "delta": deaths, "N0": 1, "tau": 1}
