"""The report of a batch of verdicts."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from fitkit._format import listing, probability
from fitkit.dynamics._stability import REGIMES
from fitkit.hypotheses._batch import Batch
from fitkit.hypotheses._verdict import INCONCLUSIVE
from fitkit.report._page import Page, Section, Table, page_of, sections

_FAILED = "failed"


@page_of.register
def _(batch: Batch) -> Page:
    results = batch.results
    tally = Counter(result["verdict"] or _FAILED for result in results.values())
    header = ["series", "verdict", *REGIMES, "adequate", "read"]
    rows = [[name, *_cells(result)] for name, result in results.items()]
    tables = [Table("Verdicts and probabilities", header, rows, REGIMES)]
    # A verdict can be withheld although its probability is high.
    undecided = [
        [name, x["statement"]] for name, x in results.items() if x["verdict"] == INCONCLUSIVE
    ]
    if undecided:
        tables.append(Table("Why inconclusive", ["series", "statement"], undecided))
    if errors := [[name, x["error"]] for name, x in results.items() if x["error"]]:
        tables.append(Table("Errors", ["series", "error"], errors))
    if doubts := [[name, doubt] for name, x in results.items() for doubt in x["warnings"]]:
        tables.append(Table("Warnings", ["series", "warning"], doubts))
    details = []
    if any(x["verdict"] and not x["forcing"] for x in results.values()):
        details.append("Seasonal forcing was not ruled out.")
    if batch._reused:
        details.append(f"{batch._reused} of these were kept from an earlier run.")
    return Page(
        f"Verdicts on {len(results)} series",
        f"Each was fitted alone, with seed {batch.seed}.",
        f"Under the {batch.model} model: {listing(f'{n} {x}' for x, n in tally.most_common())}.",
        details,
        batch.warnings,
        tables,
        batch,
    )


def _cells(result: Mapping[str, Any]) -> list[str]:
    if result["error"]:
        return [_FAILED, "", "", "", "", ""]
    chances = []
    for regime in REGIMES:
        chance = result[f"p_{regime.replace('-', '_')}"]
        untested = chance is None or (result["posteriors"] and regime not in result["posteriors"])
        bound = "at most" if regime in result["upper_limits"] else ""
        chances.append("not tested" if untested else probability(chance, bound))
    data, read = result["posterior"]["data"], "summaries"
    if "rows" in data:
        read = f"{data['rows']} rows of {listing(data['variables'])}, "
        read += f"{data['time_unit'] or 'time'} {data['start']:g} to {data['end']:g}"
    return [result["verdict"], *chances, "yes" if result["adequate"] else "NO", read]


@sections.register
def _(batch: Batch) -> list[Section]:
    text = (
        "A verdict needs a probability of 0.95 and a converged sampler, and holds only if the "
        "model is adequate. Among many series, a few will be wrong by chance. For the figures of "
        f"one series, classify it alone with seed {batch.seed}, which gives the same verdict."
    )
    return [Section("Reading these verdicts", [text])]
