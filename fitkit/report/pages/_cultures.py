"""The verdicts on several cultures at a glance, with a line for each."""

from fitkit._format import listing, probability
from fitkit._internals import internals
from fitkit._warnings import CodedWarning, prefixed
from fitkit.density._problem import problem_of
from fitkit.report._page import Brief, Page
from fitkit.report._table import Table
from fitkit.report.pages._verdict import bounds_of, caveats
from fitkit.report.parts._tables import main_rows, posterior_table
from fitkit.verdict._decide import INCONCLUSIVE, NEEDED
from fitkit.verdict._verdict import Verdict, Verdicts, probabilities_of

_MOST_NAMED, _MOST_COLUMNS = 3, 4


def overview_page(verdicts: Verdicts) -> Page:
    first = next(iter(verdicts.values()))
    tables = [_verdict_table(verdicts), *_parameter_tables(verdicts)]
    checks = [f"A verdict needs a probability of {NEEDED}.", *caveats(first)]
    return Page(
        f"Verdicts on {len(verdicts)} cultures",
        str(internals(verdicts)),
        f"Under the {problem_of(first.best).system.name} model, the verdict is "
        f"{tally(verdicts, 'cultures')}.",
        checks,
        [x for name, verdict in verdicts.items() for x in prefixed(name, verdict.warnings)],
        tables[:1],
        verdicts,
        brief=Brief(checks, tables, reasons_withheld(verdicts)),
    )


def tally(verdicts: Verdicts, units: str) -> str:
    """As in "persistent for a and b; inconclusive for 5 cultures"."""
    found: dict[str, list[str]] = {}
    for name, verdict in verdicts.items():
        found.setdefault(verdict.verdict, []).append(name)
    return "; ".join(
        f"{verdict} for {listing(names) if len(names) <= _MOST_NAMED else f'{len(names)} {units}'}"
        for verdict, names in found.items()
    )


def reasons_withheld(verdicts: Verdicts) -> list[CodedWarning]:
    """Those that no warning gives already."""
    return [
        CodedWarning(x.withheld[0], f"{name}: {x.statement}")
        for name, x in verdicts.items()
        if x.withheld and x.withheld[0] not in {warning.code for warning in x.warnings}
    ]


def verdict_cells(verdict: Verdict) -> list[str]:
    """The verdict, with any reason that it was withheld, and then each probability."""
    bounds = bounds_of(verdict.verdict, verdict.upper_limits)
    held = f" (withheld: {listing(verdict.withheld)})" if verdict.withheld else ""
    chances = probabilities_of(verdict).items()
    return [verdict.verdict + held, *(probability(x, bounds.get(k, "")) for k, x in chances)]


def _verdict_table(verdicts: Verdicts) -> Table:
    regimes = list(probabilities_of(next(iter(verdicts.values()))))
    rows = [
        [name, *verdict_cells(x), "yes" if x.adequate else "NO"] for name, x in verdicts.items()
    ]
    header = ["culture", "verdict", *regimes, "adequate"]
    return Table("verdicts", "Verdicts and probabilities", header, rows, regimes)


def _parameter_tables(verdicts: Verdicts) -> list[Table]:
    """Measurements are fitted once for each hypothesis, so without a verdict they have two fits."""
    found: dict[str, dict[str, str]] = {}
    for name, verdict in verdicts.items():
        if not (verdict.posteriors and verdict.verdict == INCONCLUSIVE):
            table = main_rows(posterior_table(verdict.best), problem_of(verdict.best))
            found[name] = {
                f"{key} ({unit})" if unit else key: f"{value} ({interval})"
                for key, value, interval, unit, _ in table.rows
            }
    columns = list(dict.fromkeys(key for row in found.values() for key in row))[:_MOST_COLUMNS]
    rows = [[name, *(row.get(key, "–") for key in columns)] for name, row in found.items()]
    caption = "Medians and 95% intervals" + ", where there is a verdict" * (
        len(found) < len(verdicts)
    )
    return [Table("parameters", caption, ["culture", *columns], rows, columns)] if rows else []
