"""The report of a batch of verdicts."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from fitkit._format import listing, probability
from fitkit._internals import internals
from fitkit._warnings import CodedWarning, prefixed, with_codes
from fitkit.dynamics._stability import REGIMES
from fitkit.likelihoods._registry import traits_of
from fitkit.report._page import Brief, Page, Section, methods_of, page_of, sections
from fitkit.report._table import Table
from fitkit.report.pages._verdict import bounds_of
from fitkit.report.parts import _prose as prose
from fitkit.report.parts._prose import SAMPLED, forcing_text, rivals_text, rule_text, seed_text
from fitkit.verdict._batch import Batch
from fitkit.verdict._decide import INCONCLUSIVE, NEEDED

_FAILED = "failed"


@page_of.register
def _(batch: Batch) -> Page:
    results = batch.results
    tally = Counter(result["verdict"] or _FAILED for result in results.values())
    header = ["series", "verdict", *REGIMES, "adequate", "converged"]
    rows = [[name, *_cells(result)] for name, result in results.items()]
    tables = [Table("verdicts", "Verdicts and probabilities", header, rows, REGIMES)]
    # A verdict can be withheld although its probability is high.
    undecided = [
        [name, x["statement"]] for name, x in results.items() if x["verdict"] == INCONCLUSIVE
    ]
    if undecided:
        tables.append(Table("inconclusive", "Why inconclusive", ["series", "statement"], undecided))
    if errors := [[name, x["error"]] for name, x in results.items() if x["error"]]:
        tables.append(Table("errors", "Errors", ["series", "error"], errors))
    if cautions := [[name, caution] for name, x in results.items() for caution in x["warnings"]]:
        tables.append(Table("warnings", "Warnings", ["series", "warning"], cautions))
    if read := [[name, _read(x)] for name, x in results.items() if not x["error"]]:
        tables.append(Table("data", "What was read", ["series", "data"], read))
    done = [x for x in results.values() if x["verdict"]]
    weighed = any(len(x["rivals"]) > 1 for x in done)
    subject = "Weighing rival models" if weighed else f"Under the {batch.model} model"
    details = [
        f"A verdict needs a probability of {NEEDED} and a converged sampler, so among many series "
        "a few will be wrong by chance.",
        f"The sampler converged for {sum(x['best']['converged'] for x in done)} of "
        f"{len(done)}, and the model is adequate for {sum(x['adequate'] for x in done)}.",
    ]
    changes = (
        (["Longer records of those that are inconclusive. fitkit plan says how long."])
        if (undecided)
        else []
    )
    changes.append("Another mechanism. Each verdict holds only if the models that were tried do.")
    if not weighed and any(not (x["forcing"] or x["steady"]) for x in done):
        changes.append(
            "Seasonal forcing was not ruled out. Give its period as forcing_period "
            "(--forcing-period)."
        )
    if internals(batch).reused:
        details.append(f"{internals(batch).reused} of these were kept from an earlier run.")
    return Page(
        f"Verdicts on {len(results)} series",
        f"Each was fitted alone, with seed {batch.seed}.",
        f"{subject}: {listing(f'{n} {x}' for x, n in tally.most_common())}.",
        details,
        batch.warnings,
        tables,
        batch,
        changes,
        brief=Brief(
            details[:1] + details[2:],
            [x for x in tables if x.name in ("verdicts", "errors")],
            [warning for name, x in results.items() for warning in prefixed(name, _doubts(x))],
        ),
    )


def _doubts(result: Mapping[str, Any]) -> list[CodedWarning]:
    """Its warnings, and any other reason that its verdict was withheld."""
    unsaid = [x for x in result.get("withheld", ())[:1] if x not in result["warning_codes"]]
    reasons = [CodedWarning(code, result["statement"]) for code in unsaid]
    return [*reasons, *with_codes(result["warning_codes"], result["warnings"])]


def _cells(result: Mapping[str, Any]) -> list[str]:
    if result["error"]:
        return [_FAILED, *[""] * 5]
    chances, bounds = [], bounds_of(result["verdict"], result["upper_limits"])
    for regime in REGIMES:
        chance = result[f"p_{regime.replace('-', '_')}"]
        untested = chance is None or (result["posteriors"] and regime not in result["posteriors"])
        chances.append("not tested" if untested else probability(chance, bounds.get(regime, "")))
    checks = ("yes" if x else "NO" for x in (result["adequate"], result["best"]["converged"]))
    return [result["verdict"], *chances, *checks]


def _read(result: Mapping[str, Any]) -> str:
    if "rows" not in (data := result["posterior"]["data"]):
        return "summaries"
    return (
        f"{data['rows']} rows of {listing(data['variables'])}, {data['time_unit'] or 'time'} "
        f"{data['start']:g} to {data['end']:g}"
    )


@sections.register
def _(batch: Batch) -> list[Section]:
    text = (
        "A batch keeps no draws, and so has no figures. For those of one series, run it alone with "
        f"the same options and seed {batch.seed}, which gives the same verdict."
    )
    return [Section("Figures", [text])]


@methods_of.register
def _(batch: Batch) -> list[str]:
    done = [x for x in batch.results.values() if not x["error"]]
    if not done:
        return []
    kinds = dict.fromkeys(x["posterior"]["likelihood"] for x in done)
    priors = {
        k: x["description"] for k, x in done[0]["posterior"]["priors"].items() if not x["default"]
    }
    given = "".join(f" The prior of {name} was {text}." for name, text in priors.items())
    fixed = prose.fixed_text(done[0]["posterior"]["fixed"])
    equations = "; ".join(
        f"{k} changes at the rate {x}" for k, x in done[0]["posterior"]["equations"].items()
    )
    units = dict.fromkeys(x["posterior"]["data"].get("time_unit") for x in done)
    timed = f", with time in {listing((f'{x}s' for x in units), 'or')}" if None not in units else ""
    forcing = done[0]["forcing"]
    names = list(dict.fromkeys(name for x in done for name in x["rivals"] if len(x["rivals"]) > 1))
    return [
        f"We fitted the {batch.model} model ({equations}) to each of "
        f"{len(done)} series alone{timed}. The likelihood "
        f"came from {listing((traits_of(kind).method for kind in kinds), 'or')}.{given}{fixed} "
        "Each prior not stated here was fitkit's default, which follows the scales of each series.",
        f"{SAMPLED}; {sum(x['posterior']['converged'] for x in done)} runs converged.",
        *([rule_text(done[0]["min_coherence"])] if list(kinds) != ["measurements"] else []),
        f"The model reproduced the summaries of {sum(x['adequate'] for x in done)} of the series.",
        *(rivals_text(names) if len(names) > 1 else []),
        *([forcing_text(forcing)] if forcing or len(names) == 1 else []),
        seed_text(batch.seed),
    ]
