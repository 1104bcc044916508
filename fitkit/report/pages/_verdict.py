"""The report of a verdict."""

from collections.abc import Collection
from functools import partial

from fitkit._format import estimate, listing, number, probability
from fitkit._internals import internals
from fitkit.density._problem import problem_of
from fitkit.diagnostics._adequacy import SMALLEST_P, label
from fitkit.report._page import Page, Picture, Section, methods_of, page_of, sections
from fitkit.report._table import Table
from fitkit.report.figures._posterior import adequacy_figure
from fitkit.report.parts import _sections as shared
from fitkit.report.parts._prose import forcing_text, rule_text
from fitkit.report.parts._tables import posterior_table
from fitkit.verdict._decide import INCONCLUSIVE, NEEDED
from fitkit.verdict._statements import WORDS, factor_text
from fitkit.verdict._verdict import Verdict, probabilities_of

_ADEQUATE = "The model is adequate: it reproduces the observed summaries of the cycle."
_ADEQUATE_TO_MEASUREMENTS = (
    "The model can match the published summaries. It was fitted to them, so that is a weak check."
)


@page_of.register
def _(verdict: Verdict) -> Page:
    fits = [
        posterior_table(fit, f"parameters: {name}", f"Fitted as {WORDS[name]}")
        for name, fit in verdict.posteriors.items()
    ]
    converged = all(x.converged for x in (verdict.posterior, *verdict.posteriors.values()))
    failed = ["the sampler did not converge"] if not converged else []
    failed += ["the model is not adequate"] if not verdict.adequate else []
    factor = factor_text(verdict.bayes_factor, verdict.bayes_factor_bound)
    details = [
        f"A verdict needs a probability of {NEEDED}.",
        f"Bayes factor for persistent against quasi-cycle: {factor}.",
        *(["The sampler converged."] if converged else []),
        *(
            [_ADEQUATE_TO_MEASUREMENTS if verdict.posteriors else _ADEQUATE]
            if verdict.adequate
            else []
        ),
    ]
    if verdict.forcing and set(verdict.withheld) - {"forcing-not-excluded"}:
        details.append(verdict.forcing["statement"])
    return Page(
        f"Verdict: {verdict.verdict}" + (f" ({listing(failed)})" if failed else ""),
        problem_of(verdict.posterior).subject(),
        verdict.statement,
        [*details, *shared.failures(problem_of(verdict.posterior))],
        verdict.warnings,
        [probability_table(verdict), *(fits or [posterior_table(verdict.posterior)])],
        verdict,
        _changes(verdict, converged),
    )


def _changes(verdict: Verdict, converged: bool) -> list[str]:
    if verdict.posteriors:
        return [
            "Independent estimates of the rates, or more precise ones: the test rests on them "
            "alone.",
            "Another mechanism. The verdict holds only if this model does.",
            "Seasonal forcing was not ruled out.",
        ]
    found = [shared.MORE_STEPS] if not converged else []
    found += ["Dealing with the warnings above."] if len(verdict.warnings) > len(found) else []
    if verdict.verdict == INCONCLUSIVE:
        found.append("A longer record. fitkit plan says how much longer to count, and how often.")
    found += shared.unmeasured_delay(problem_of(verdict.posterior))
    found.append(
        "Another mechanism. It may make much the same cycles from other parameter values, and even "
        "in another regime. Rank the rivals with fitkit compare."
    )
    if verdict.forcing is None:
        found.append(
            "Seasonal forcing was not ruled out, and it can make a stable population look "
            "persistent. If conditions may have cycled, give their period as forcing_period "
            "(--forcing-period)."
        )
    return [*found, "Other priors, or another likelihood. fitkit sensitivity tries both."]


@sections.register
def _(verdict: Verdict) -> list[Section]:
    posterior, problem = verdict.posterior, problem_of(verdict.posterior)
    fits = verdict.posteriors or {"": posterior}
    source = "the more probable hypothesis" if verdict.posteriors else "simulated replicates"
    caption = (
        f"The observed summaries against those of {source}. The model is adequate if no tail "
        f"probability is under {SMALLEST_P}."
    )
    if verdict.posteriors:
        caption += " A ratio or a coherence number is shown at the geometric middle of its range."
    picture = Picture("adequacy", caption, partial(adequacy_figure, verdict))
    shares = listing(f"{share:.0%} {name}" for name, share in internals(verdict).prior_mass.items())
    weighting = (
        f"The priors are {shares}. The verdict reweights these to be equal; the draws and the "
        "parameter table do not."
    )
    return [
        *shared.data_sections(
            problem, internals(posterior).some_positions(200, "report"), posterior
        ),
        shared.stability_section(list(fits.values()), internals(verdict).min_coherence),
        Section("Does the model reproduce the cycle?", [picture, _adequacy_table(verdict)]),
        *(shared.draws_section(fit, name) for name, fit in fits.items()),
        *(
            shared.settings_section(
                problem_of(fit), fit.seed, ([weighting] if not name else []), fit, name
            )
            for name, fit in fits.items()
        ),
        shared.model_section(problem.system),
    ]


def bounds_of(verdict: str, upper_limits: Collection[str]) -> dict[str, str]:
    """The probabilities that are only bounds. If a rival's is, so is the winner's."""
    winner = {verdict: "at least"} if upper_limits else {}
    return winner | dict.fromkeys(upper_limits, "at most")


def probability_table(verdict: Verdict) -> Table:
    bounds = bounds_of(verdict.verdict, verdict.upper_limits)
    rows = [
        [name, probability(value, bounds.get(name, ""))]
        for name, value in probabilities_of(verdict).items()
    ]
    title = "With equal prior weight" + (", if there is no forcing" if verdict.forcing else "")
    return Table("probabilities", title, ["hypothesis", "probability"], rows, ["probability"])


def _adequacy_table(verdict: Verdict) -> Table:
    rows = [
        [
            label(str(name)),
            number(row["observed"]),
            *estimate(row["median"], row["lower"], row["upper"]),
            probability(row["p"]),
            "yes" if row["p"] >= SMALLEST_P else "NO",
        ]
        for name, row in verdict.adequacy.iterrows()
    ]
    header = ["summary", "observed", "predicted", "95% range", "tail probability", "reproduced"]
    return Table("adequacy", "Observed against predicted", header, rows, header[1:5])


@methods_of.register
def _(verdict: Verdict) -> list[str]:
    *fitted, seed = methods_of(verdict.posterior)
    if verdict.posteriors:
        test = (
            "That was done once for each hypothesis; the figures are those of the more probable. A "
            "persistent fluctuation was fitted to the delay, period and Amax/Amin, and a "
            "quasi-cycle to the delay, period and coherence number. The Bayes factor compares how "
            "well the two predict the independent estimates of the rates, with equal prior weight "
            "on each."
        )
        return [*fitted, test, seed]
    fitted.append(rule_text(internals(verdict).min_coherence))
    if internals(verdict).predicted:
        count = len(next(iter(internals(verdict).predicted.values()))[1])
        fitted.append(
            f"We compared the observed {listing(map(label, internals(verdict).predicted))} with "
            f"those of {count} series simulated from the posterior. The smallest two-sided tail "
            f"probability was {probability(verdict.adequacy['p'].min())}, against a limit of "
            f"{SMALLEST_P}, so the model {'passed' if verdict.adequate else 'failed'} this check."
        )
    outcome = [verdict.forcing["statement"]] if verdict.forcing else []
    return [*fitted, forcing_text(verdict.forcing), *outcome, seed]
