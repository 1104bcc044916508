"""Mechanisms and likelihoods side by side on the four blowfly series, as Markdown tables.

Name the parts to run only those: `mechanisms`, `likelihoods` or `together`.
"""

import sys
import time
import warnings
from collections.abc import Iterable

from classic_series import CASES

import fitkit as fk

# Blythe's (1982) Models I and II, his gamma delay, contest competition and the delayed logistic.
MODELS = ["nicholson", "blythe-2", "nicholson-gamma", "contest", "hutchinson"]
SHOWN = ["P_tau", "delta_tau", "N0", "tau"]
SERIES = {name: fk.datasets.load(name).between(start, end) for name, start, end in CASES[:4]}


def show(cells: Iterable[object]) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def begin(*header: str) -> None:
    print()
    show(header)
    show(["---"] * len(header))


def estimate(posterior: fk.Posterior, name: str) -> str:
    return "{median:.3g} ({lower:.3g}–{upper:.3g})".format(**posterior.summary().loc[name])


def mechanisms() -> None:
    begin("series", "model", "log evidence", "AIC", "predictive score", "converged")
    for name, series in SERIES.items():
        for model, row in fk.compare(MODELS, series).table.iterrows():
            evidence = f"{row.log_evidence:.2f} ± {row.log_evidence_se:.2f}"
            scores = f"{row.aic:.1f}", f"{row.predictive_score:.1f}"
            show([name, model, evidence, *scores, row.converged])


def likelihoods() -> None:
    begin("series", "likelihood", "verdict", "persistent", *SHOWN, "adequate", "converged", "time")
    for likelihood in ("kalman", "skewed", "particle", "synthetic"):
        for name, series in SERIES.items():
            start = time.perf_counter()
            result = fk.classify_cycles(series, "nicholson", likelihood=likelihood)
            took, posterior = f"{time.perf_counter() - start:.0f} s", result.posterior
            cells = [name, likelihood, result.verdict, f"{result.p_persistent:.3f}"]
            cells += [estimate(posterior, key) for key in SHOWN]
            show([*cells, result.adequate, posterior.converged, took])


def together() -> None:
    """The larval cultures with a common delay and death rate, and all three records of 1957."""
    larval = {size: SERIES[f"nicholson-1954-larval-{size}"] for size in ("50g", "25g")}
    begin("parameters shared", "log evidence")
    for shared in ([], ["tau", "delta"]):
        found = fk.compare(["nicholson"], larval, shared=shared)
        show([", ".join(shared) or "none", f"{found.table.log_evidence['nicholson']:.2f}"])
    flows = fk.classify_cycles(SERIES["nicholson-1957"], "nicholson-eggs")
    for posterior in (found.posteriors["nicholson"], flows.posterior):
        begin("parameter", "estimate")
        for name in posterior.summary().index:
            show([name, estimate(posterior, name)])
    print(f"\n{flows}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", fk.FitkitWarning)
    parts = {part.__name__: part for part in (mechanisms, likelihoods, together)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
