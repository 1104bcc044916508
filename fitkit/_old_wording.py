"""Codes for what files of format 1, and JSON of that time, hold only as text.

This is the one place where fitkit reads a warning's wording. The wording is that of those files,
so nothing here changes when a warning is added or reworded.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from fitkit._warnings import Code, CodedWarning, with_codes

_WARNINGS: dict[Code, str] = {
    "time-outlier": "out of step with the other times",
    "value-outlier": "far from both neighbours",
    "level-shift": "lies outside its earlier",
    "trend": "drifts, from about",
    "time-unit": "The longest delay allowed is",
    "no-clear-cycle": "No clear cycle stands out",
    "few-cycles": "The record holds only",
    "aliasing": "may be an alias",
    "negative-values": "so there is no Amax/Amin",
    "zero-troughs": "Most troughs reach zero",
    "solve-failed": "the values from then on are NaN",
    "inaccurate": "could not be brought within rtol",
    "column-guessed": "is taken to be the",
    "uneven-times": "are uneven",
    "no-process-noise": "allows no process noise",
    "exact-history": "are taken as an exact history",
    "stable-only": "assumes small departures",
    "covariates-at-mean": "held at (?:its|their) mean",
    "particle-collapse": "particle filter collapses",
    "noisy-likelihood": "estimates have a standard deviation",
    "simulations-fail": "of simulations die out|of the paths blow up",
    "statistics-not-normal": "statistics are not normal",
    "statistics-misfit": "statistics together",
    "rival-mode": "A rival mode|spans separate peaks",
    "coarse-step": "Halving the filter",
    "not-converged": "The sampler did not converge (?:in|for)",
    "prior-edge": "piles up at the|at the end of the range allowed",
    "likelihood-edge": "lies at the edge of what",
    "no-standard-error": "There is no standard error",
    "no-smooth-peak": "has no one smooth peak",
    "estimated-likelihood": "The log-likelihood is an estimate",
    "not-identified": "do not identify|too symmetric|N0 is unknown",
    "surrogate-profile": "profiles of a smooth surface",
    "not-adequate": "The model is not adequate",
    "estimate-misfit": "predicts the estimate of",
    "possible-forcing": "keeps time with a clock",
    "forcing-found": "adding it raises the evidence",
    "real-root": "have a real dominant root",
    "regime-excluded": "leave no room for noise",
    "some-failed": "could not be classified|could not be run|could not be fitted",
    "some-warned": "came with warnings",
    "baseline-not-beaten": "No model clearly beats",
    "scores-disagree": "hardly depends on the widths",
    "verdicts-differ": "verdicts conflict|not all are decisive",
    "poor-coverage": "of the values held out lie",
    "few-replicates": "chances are very rough",
    "often-withheld": "count as undecided",
    "often-wrong": "verdicts were wrong",
    "point-estimate": "central values as exact",
    "settings-lost": "equations differ from|is not saved. Give",
    "truth-outside-prior": "fixed value rules out",
    "already-decided": "already has a verdict",
    "new-culture": "The plan is for a new culture",
    "lower-limit": "recruitment hardly stops",
    "gamma-misfit": "shifted gamma fits these",
    "extrapolation": "is an extrapolation",
}
_WITHHELD: dict[Code, str] = {
    "not-converged": "because the sampler did not converge",
    "regime-excluded": "leaves next to no room",
    "negative-flow": "is often negative",
    "time-unit": "is over twice the period",
    "trend": "followed a drift",
    "cycle-as-noise": "which the fit treats as noise",
    "value-outlier": "because it would be",
    "forcing-not-excluded": "once seasons are allowed for",
}


def coded_by_wording(texts: Iterable[str]) -> list[CodedWarning]:
    return [CodedWarning((*_matching(_WARNINGS, text), "unknown")[0], text) for text in texts]


def withheld_by_wording(statement: str) -> tuple[Code, ...]:
    return _matching(_WITHHELD, statement) if statement.startswith("There is no verdict") else ()


def _matching(wordings: dict[Code, str], text: str) -> tuple[Code, ...]:
    return tuple(code for code, wording in wordings.items() if re.search(wording, text))


def warnings_in(content: Mapping[str, Any]) -> list[CodedWarning]:
    """Those of a result's JSON, from any release."""
    texts = list(map(str, content["warnings"]))
    codes = content.get("warning_codes")
    return coded_by_wording(texts) if codes is None else with_codes(codes, texts)


def flat_by_wording(prior: str) -> bool:
    return prior.startswith(("uniform,", "log-uniform,"))
