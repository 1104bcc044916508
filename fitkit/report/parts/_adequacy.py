"""What the reports of fits, posteriors and verdicts say of residuals and adequacy."""

from collections.abc import Collection
from functools import partial

import pandas as pd

from fitkit._arrays import Array
from fitkit._format import listing, probability
from fitkit.density._problem import Problem
from fitkit.diagnostics._adequacy import SMALLEST_P, failed_rows, kind_of, label
from fitkit.diagnostics._residual_checks import LABELS as ONE_STEP
from fitkit.report._page import NewParagraph, Picture, Section
from fitkit.report._table import Table
from fitkit.report.figures._residuals import residual_figure
from fitkit.report.parts._tables import adequacy_table

PASSING = f"A check fails if its tail probability is under {SMALLEST_P}."


def residual_sections(
    problem: Problem, positions: Array, seed: int, only: Collection[str] | None = None
) -> list[Section]:
    """For each culture, unless the fit has no one-step predictions."""
    scores = problem.traits.scores
    if scores in ("measurements", "nothing") or not (problem.system.states or scores == "path"):
        return []
    caption = (
        "The normal quantile of each value's place in its one-step prediction. Under the right "
        "model these are independent and standard normal, and about 19 in 20 lie in each band."
    )
    if not problem.traits.sequential:
        caption += " This likelihood does not fit those predictions, so they are not tested."
    found = []
    for name, part, own in (x for x in problem.members if only is None or x.name in only):
        draw = partial(residual_figure, part, own(positions), seed)
        found.append(Section("Residuals", [Picture("residuals", caption, draw)], name))
    return found


def adequacy_sections(adequacy: pd.DataFrame | None, *remarks: str) -> list[Section]:
    if adequacy is None:
        return []
    blocks: list[str | Table] = [adequacy_table(adequacy), PASSING, *remarks]
    return [Section("Is the model adequate?", blocks)]


def adequacy_details(adequate: bool | None, adequacy: pd.DataFrame | None) -> list[str]:
    """For the head of a page. A failure is among its warnings."""
    if adequacy is None:
        return ["Whether the model reproduces the data has NOT been checked."]
    kinds = set(map(kind_of, adequacy.index))
    passed = ["it reproduces the observed summaries of the cycle"] if kinds - set(ONE_STEP) else []
    if kinds & set(ONE_STEP):
        passed += ["its residuals pass their tests", "the log-ARMA baseline is not clearly better"]
    return [f"The model is adequate: {listing(passed)}."] if adequate else []


def adequacy_in_brief(adequate: bool | None) -> list[str]:
    if adequate is None:
        return adequacy_details(None, None)
    return ["The model is adequate."] if adequate else []


def adequacy_methods(adequate: bool | None, adequacy: pd.DataFrame | None) -> list[str]:
    if adequacy is None or adequacy.empty:
        return []
    kinds = dict.fromkeys(map(kind_of, adequacy.index))
    told = []
    if summaries := [label(kind) for kind in kinds if kind not in ONE_STEP]:
        told.append(
            f"We compared the observed {listing(summaries)} with those of series simulated from "
            "the fitted model."
        )
    if kinds.keys() & set(ONE_STEP):
        told.append(
            "We tested the spread, shape and autocorrelation of the one-step quantile residuals "
            "(Dunn and Smyth 1996), and compared the log-likelihood with that of an ARMA(2, 2) "
            "series in the logarithms."
        )
    failed = [label(str(name)) for name in failed_rows(adequacy).index]
    failed = [*failed[:6], f"{len(failed) - 6} other checks"] if len(failed) > 8 else failed
    outcome = "the model passed these checks"
    if not adequate:
        outcome = "the model was not adequate" + (f", in the {listing(failed)}" if failed else "")
    return [
        *map(NewParagraph, told[:1]),
        *told[1:],
        f"The smallest tail probability was {probability(adequacy['p'].min())}, against a limit of "
        f"{SMALLEST_P}; {outcome}.",
    ]
