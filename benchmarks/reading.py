"""How the reader's time and memory grow with the rows: python benchmarks/reading.py"""

import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import rdata
from measure import duration, figure, in_turn, seconds

import fitkit as fk

ROWS = (5_000, 50_000)


def readers(rows: int, folder: Path) -> dict[str, Callable[[], object]]:
    counts = np.random.default_rng(1).poisson(500, rows)
    days = pd.DataFrame({"day": np.arange(rows), "adults": counts})
    hours = pd.date_range("2020-01-01", periods=rows, freq="h").strftime("%d/%m/%Y %H:%M")
    folder.mkdir()
    days.to_csv(folder / "days.csv", index=False)
    pd.DataFrame({"date": hours, "adults": counts}).to_csv(folder / "dates.csv", index=False)
    days.assign(cage=days["day"] // 100).to_csv(folder / "long.csv", index=False)
    days.to_excel(folder / "days.xlsx", index=False)
    rdata.write_rds(folder / "days.rds", days.astype(float))
    return {
        "CSV, days": partial(fk.read_series, folder / "days.csv"),
        "CSV, dates": partial(fk.read_series, folder / "dates.csv"),
        "CSV, 100 rows a series": lambda: dict(fk.read_many(folder / "long.csv", "cage")),
        ".xlsx": partial(fk.read_series, folder / "days.xlsx"),
        ".rds": partial(fk.read_series, folder / "days.rds"),
        "DataFrame": partial(fk.read_series, days),
    }


def megabytes(work: Callable[[], object]) -> float:
    """The peak in this process. A workbook's own process is left out."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def main() -> None:
    print(f"| source | {ROWS[0]:,} rows | {ROWS[1]:,} rows | time ratio | memory ratio |")
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        small, large = (readers(rows, Path(folder) / str(rows)) for rows in ROWS)
        for name in small:
            pair = {"small": small[name], "large": large[name]}
            short, long = in_turn({k: partial(seconds, x) for k, x in pair.items()}, 3).values()
            less, more = map(megabytes, pair.values())
            print(
                f"| {name} | {duration(short)}, {figure(less)} MB "
                f"| {duration(long)}, {figure(more)} MB | {long / short:.1f} | {more / less:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
