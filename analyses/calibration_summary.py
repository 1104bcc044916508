"""The rates of the calibration study as Markdown, and its figure, from the tables written."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from calibration import OUTPUT
from cultures import PARAMETERS
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from panels import PANELS, draw_from_prior
from scipy import stats

RATES = PARAMETERS[:4]
REGIMES = {"persistent": "#d55e00", "quasi-cycle": "#0072b2", "no-cycle": "#666666"}
RANK_BINS, PROBABILITY_EDGES = 10, [0, 0.05, 0.35, 0.65, 0.95, 1]


def share(hits: pd.Series) -> str:
    """A percentage, with Wilson's 95% interval."""
    low, high = stats.binomtest(int(hits.sum()), len(hits)).proportion_ci(method="wilson")
    return f"{100 * hits.mean():.1f} ({100 * low:.0f}–{100 * high:.0f})"


def outcomes(table: pd.DataFrame) -> pd.DataFrame:
    right = table["verdict"] == table["regime"]
    decided = table["verdict"].isin(list(REGIMES))
    return pd.DataFrame({"right": right, "wrong": decided & ~right, "undecided": ~decided})


def verdict_row(table: pd.DataFrame) -> dict[str, object]:
    found, flagged = outcomes(table), table["adequate"].eq(False)
    warnings = table["warnings"].fillna("").astype(str)
    by_regime = found["right"].groupby(table["regime"]).agg(lambda x: f"{x.sum()}/{len(x)}")
    return {
        "series": len(table),
        "right, %": share(found["right"]),
        "wrong, %": share(found["wrong"]),
        **{f"right if {name}": by_regime.get(name, "") for name in REGIMES},
        "wrong": found["wrong"].sum(),
        "wrong and not adequate": (found["wrong"] & flagged).sum(),
        "wrong and warned": (found["wrong"] & warnings.ne("")).sum(),
        "not adequate": flagged.sum(),
        "clock warning": warnings.str.contains("with a clock").sum(),
        "not converged": table["converged"].eq(False).sum(),
        "refused": table["error"].notna().sum(),
    }


def coverage_row(table: pd.DataFrame) -> dict[str, object]:
    fitted = table[table["error"].isna()]
    return {x: share(fitted[f"rank_{x}"].between(0.025, 0.975)) for x in RATES}


def print_table(rows: dict[str, dict[str, object]]) -> None:
    frame = pd.DataFrame.from_dict(rows, orient="index").rename_axis("").reset_index()
    print("\n|", " | ".join(frame.columns), "|\n" + "|---" * frame.shape[1] + "|")
    for cells in frame.itertuples(index=False):
        print("|", " | ".join(map(str, cells)), "|")


def draw_ranks(axes: Axes, name: str, ranks: pd.Series) -> None:
    counts = axes.hist(ranks, RANK_BINS, range=(0, 1), color="#0072b2", rwidth=0.9)[0]
    axes.axhspan(*stats.binom.interval(0.95, len(ranks), 1 / RANK_BINS), color="0.88", zorder=0)
    title = f"{name}\nmean {ranks.mean():.2f}, p = {stats.chisquare(counts).pvalue:.2f}"
    axes.set_title(title, size=10)
    axes.set_xlabel("rank of the truth")
    axes.set(ylim=(0, 2 * len(ranks) / RANK_BINS), ylabel="cultures")


def draw_reliability(axes: Axes, table: pd.DataFrame) -> None:
    """Stated probabilities weigh the regimes equally, so the cultures are weighted to do so too."""
    prior = draw_from_prior(20_000, np.random.default_rng(0))["regime"].value_counts()
    weights = 1 / table["regime"].map(prior)
    axes.plot([0, 1], [0, 1], color="0.7", lw=1)
    for (regime, colour), marker in zip(REGIMES.items(), "os^", strict=True):
        stated, points = table[f"p_{regime.replace('-', '_')}"], []
        bands = pd.cut(stated, PROBABILITY_EDGES, include_lowest=True)
        for _, own in weights.groupby(bands, observed=True):
            size = own.sum() ** 2 / (own**2).sum()
            seen = np.average(table["regime"][own.index] == regime, weights=own)
            low, high = stats.beta.interval(0.95, seen * size + 0.5, (1 - seen) * size + 0.5)
            mean = np.average(stated[own.index], weights=own)
            points.append((mean, seen, max(seen - low, 0), max(high - seen, 0)))
            print(
                f"{regime}: stated {mean:.3f}, seen {seen:.3f} ({low:.2f}–{high:.2f}), {len(own)}"
            )
        x, y, *errors = np.transpose(points)
        axes.errorbar(x, y, errors, fmt=marker, color=colour, lw=1, label=regime)
    axes.set(xlabel="stated probability", ylabel="observed frequency")
    axes.legend(loc="upper left", frameon=False)


def draw(table: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(11, 6), layout="constrained")
    left, right = figure.subfigures(1, 2, width_ratios=(3, 2))
    panels = left.subplots(3, 3).ravel()
    for name, axes in zip(PARAMETERS, panels, strict=False):
        draw_ranks(axes, name, table[f"rank_{name}"])
    for axes in panels[len(PARAMETERS) :]:
        axes.remove()
    draw_reliability(right.subplots(), table)
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--likelihood", default="skewed")
    folder = OUTPUT / parser.parse_args().likelihood
    paths = {name: folder / f"{name}.csv" for name in PANELS}
    tables = {name: pd.read_csv(path) for name, path in paths.items() if path.exists()}
    if not tables:
        parser.error(f"{folder} holds no tables. Run calibration.py first.")
    print_table({name: verdict_row(table) for name, table in tables.items()})
    print_table({name: coverage_row(x) for name, x in tables.items() if "rank_P" in x})
    if "prior" in tables:
        draw(tables["prior"], folder / "calibration.png")
