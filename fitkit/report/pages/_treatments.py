"""The report of verdicts by treatment, which come from one posterior."""

from collections import Counter
from typing import cast

import pandas as pd

from fitkit._format import listing
from fitkit._internals import internals
from fitkit._warnings import CodedWarning, prefixed
from fitkit.density._design import Design
from fitkit.density._joint import design_of
from fitkit.density._problem import problem_of
from fitkit.inference._posterior import Posterior
from fitkit.report._page import Brief, Page, Section, methods_of, page_of, sections
from fitkit.report._table import Table
from fitkit.report.pages._cultures import reasons_withheld, tally, verdict_cells
from fitkit.report.pages._verdict import caveats
from fitkit.report.parts._design_prose import POOLED
from fitkit.report.parts._effects import share_of_draws
from fitkit.report.parts._prose import rule_text
from fitkit.report.parts._replicates import replicated_sections
from fitkit.verdict._decide import NEEDED
from fitkit.verdict._verdict import Verdicts, probabilities_of

_MOST_TOLD = 6


@page_of.register
def _(verdicts: Verdicts) -> Page:
    posterior = cast(Posterior, verdicts.posterior)
    fitted, problem = page_of(posterior), problem_of(posterior)
    warnings = _warnings(verdicts)
    one_verdict = any(x.code == "verdict-shared" for x in warnings)
    statements = [f"{name}: {verdict.statement}" for name, verdict in verdicts.items()]
    told = tally(verdicts, "treatments")
    lines = [f"Under the {problem.system.name} model, the verdict is {told}."]
    crossing = [] if one_verdict else list(cast(pd.DataFrame, verdicts.crossing).itertuples())
    if len(verdicts) > 4:
        crossing = [x for x in crossing if x.reference == next(iter(verdicts))]
    if crossing:
        lines.append(_crossing_text(max(crossing, key=lambda x: x.p_crossed), posterior, crossing))
    table, seasons = _verdict_table(verdicts), caveats(next(iter(verdicts.values())))
    checks, tables, _ = cast(Brief, fitted.brief)
    failed = [] if posterior.converged else ["the sampler did not converge"]
    failed += ["the model is not adequate"] if posterior.adequate is False else []
    return Page(
        f"Verdict{'s' * (len(verdicts) > 1)}: {told}" + (f" ({listing(failed)})" if failed else ""),
        fitted.subject,
        "\n".join([*lines, fitted.answer]),
        [
            *statements * (len(statements) <= _MOST_TOLD),
            f"A verdict needs a probability of {NEEDED}, and is on a culture that is typical of "
            f"its treatment. Only the {problem.system.name} model was fitted.",
            *fitted.details,
        ],
        warnings,
        [
            table,
            *([_crossing_table(crossing, posterior)] if crossing else []),
            *(table for table in fitted.tables if table.name != "priors"),
        ],
        verdicts,
        [*fitted.changes, *seasons],
        brief=Brief([*checks, *seasons], [table, tables[-1]], reasons_withheld(verdicts)),
    )


def _warnings(verdicts: Verdicts) -> list[CodedWarning]:
    """Each once, and with the name of its treatment unless it is about them all."""
    counts = Counter(x for verdict in verdicts.values() for x in set(verdict.warnings))
    found = (
        x if counts[x] == len(verdicts) else prefixed(name, [x])[0]
        for name, verdict in verdicts.items()
        for x in verdict.warnings
    )
    return list(dict.fromkeys(found))


def _crossing_text(row: tuple, posterior: Posterior, rows: list) -> str:
    _, level, reference, crossed, destabilised, stabilised = row
    way = "from a stable equilibrium to persistent cycles"
    way = way if destabilised >= stabilised else "from persistent cycles to a stable equilibrium"
    return (
        f"The probability that going from {reference} to {level} moves the population across the "
        f"stability boundary is {share_of_draws(crossed, posterior)}"
        + (f", {way}" if crossed > 0.5 and min(destabilised, stabilised) < 0.05 else "")
        + (", the highest in the table." if len(rows) > 1 else ".")
    )


def _verdict_table(verdicts: Verdicts) -> Table:
    design = cast(Design, design_of(problem_of(cast(Posterior, verdicts.posterior))))
    cultures = design.treatments()
    rows = [[name, str(len(cultures[name])), *verdict_cells(x)] for name, x in verdicts.items()]
    header = ["treatment", "cultures", "verdict", *probabilities_of(next(iter(verdicts.values())))]
    caption = "Verdicts, and probabilities with equal prior weight"
    return Table("verdicts", caption, header, rows, [header[1], *header[3:]])


def _crossing_table(crossing: list, posterior: Posterior) -> Table:
    rows = [
        [reference, level, *(share_of_draws(x, posterior) for x in chances)]
        for _, level, reference, *chances in crossing
    ]
    header = ["from", "to", "crossed", "became persistent", "became stable"]
    caption = "The probability of crossing the stability boundary"
    return Table("crossing", caption, header, rows, header[2:])


@sections.register
def _(verdicts: Verdicts) -> list[Section]:
    threshold = internals(next(iter(verdicts.values()))).min_coherence
    return replicated_sections(cast(Posterior, verdicts.posterior), threshold)


@methods_of.register
def _(verdicts: Verdicts) -> list[str]:
    *fitted, seed = methods_of(cast(Posterior, verdicts.posterior))
    crossing = (
        "The probability of crossing the boundary is the share of draws in which just one of two "
        "treatments was persistent, under the priors as given."
    )
    rule = rule_text(internals(next(iter(verdicts.values()))).min_coherence)
    return [
        *fitted,
        rule,
        POOLED,
        *[crossing] * (len(verdicts) > 1),
        "Seasonal forcing was not tested.",
        seed,
    ]
