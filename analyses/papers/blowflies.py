"""Blythe's Tables 3.1 to 3.3 from the counts, the delayed logistic, and the 1957 culture."""

import warnings

import numpy as np
import pandas as pd
from study import Study

import fitkit as fk

DELAY, SURVIVAL = 14.8, 0.91  # Nicholson (1954)
# Printed: period, Amax/Amin, R'max tau and m tau as a persistent fluctuation, and measured m tau.
PRINTED = {
    "adult": ["2.6 ± 0.1", "36 ± 17", "55 ± 26", "2.9 ± 0.5", "4.0 ± 0.5"],
    "larval-50g": ["2.3 ± 0.1", "77 ± 26", "63 ± 18", "5.5 ± 1.6", "4.0 ± 0.6"],
    "larval-25g": ["2.37 ± 0.03", "240 ± 160", "140 ± 92", "4.7 ± 0.7", ""],
}
QUASI = {
    "adult": "8.6 ± 1.6; 3.0 ± 0.7",
    "larval-50g": "17 ± 6; 7.5 ± 3.0",
    "larval-25g": "12 ± 2; 4.8 ± 0.8",
}


def cell(row: pd.Series, factor: float = 1) -> str:
    return "{:.3g} ({:.3g} to {:.3g})".format(*factor * row.to_numpy()[:3])


def region(plane: pd.DataFrame, regime: str, summary: pd.DataFrame) -> list[str]:
    """Blythe's method: the box around the points whose summaries lie in the observed intervals."""
    ends = summary[["lower", "upper"]].T
    second = "amplitude_ratio" if regime == "persistent" else "coherence_number"
    inside = plane[
        (plane["regime"] == regime)
        & plane["period"].between(*ends["period"] / DELAY)
        & plane[second].between(*ends[second])
    ]
    return [f"{inside[key].min():.3g} to {inside[key].max():.3g}" for key in ("Rmax", "m")]


warnings.simplefilter("ignore", fk.FitkitWarning)  # each report carries its own
with Study("blowflies") as study:
    ranges = {"m": (1, 20), "Rmax": (4, 400)}
    plane = fk.map_parameters(
        "blythe-1", {"A0": 1, "tau": 1}, ranges, attractor=True, points=200
    ).table.reset_index()
    for name, (period, ratio, fecundity, deaths, measured) in PRINTED.items():
        series = fk.datasets.load(f"nicholson-1954-{name}")
        summary = study.report(f"{name}-summary", fk.summarize(series)).table
        study.show(f"{name}: period in delays", cell(summary.loc["period"], 1 / DELAY), period)
        study.show(f"{name}: coherence number", cell(summary.loc["coherence_number"]), "2 to 5")
        study.show(f"{name}: Amax/Amin", cell(summary.loc["amplitude_ratio"]), ratio)
        study.show(
            f"{name}: R'max tau, m tau as persistent",
            region(plane, "persistent", summary),
            f"{fecundity}; {deaths}",
        )
        study.show(
            f"{name}: R'max tau, m tau as a quasi-cycle",
            region(plane, "quasi-cycle", summary),
            QUASI[name],
        )
        arms = study.report(f"{name}-death-rate", fk.estimate_death_rate(series))
        study.show(
            f"{name}: m tau from the falling arms", cell(arms.table.iloc[0], DELAY), measured
        )

    whole = fk.datasets.load("nicholson-1957")
    eggs = fk.estimate_fecundity(whole.between(0, 400), "total", "eggs", survival=SURVIVAL)
    study.show(
        "R'max tau from the eggs of 1957, days 0-400",
        cell(study.report("fecundity", eggs).table.loc["Rmax"], DELAY),
        "48 ± 11 (1954)",
    )

    adult, prior = fk.datasets.load("nicholson-1954-adult"), {"tau": (4, 24)}
    for model, printed in [("hutchinson", "about 9"), ("nicholson", "14.8 ± 0.4, measured")]:
        posterior = study.report(model, fk.sample(model, adult, prior))
        study.show(f"adult: delay under {model}", cell(posterior.summary().loc["tau"]), printed)
        study.show(f"adult: AIC under {model}", np.round(fk.fit(model, adult, prior).aic, 1))

    for start, end in [(0, 400), (402, 720)]:
        result = study.report(
            f"1957-{start}", fk.classify_cycles(whole.between(start, end), "nicholson")
        )
        study.show(
            f"1957, days {start}-{end}: probability of persistence",
            np.round(result.p_persistent, 3),
        )
        study.show(
            f"1957, days {start}-{end}: P tau", cell(result.posterior.summary().loc["P_tau"])
        )
