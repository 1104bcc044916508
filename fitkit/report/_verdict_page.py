"""The report of a verdict."""

from collections.abc import Collection
from functools import partial

from fitkit._format import estimate, listing, number, probability
from fitkit.hypotheses._adequacy import SMALLEST_P, label
from fitkit.hypotheses._verdict import INCONCLUSIVE, NEEDED, WORDS, Verdict
from fitkit.report import _fit_sections as shared
from fitkit.report._page import Page, Picture, Section, page_of, sections
from fitkit.report._posterior_figures import adequacy_figure
from fitkit.report._table import Table
from fitkit.report._tables import posterior_table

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
    failed = ["the sampler did not converge"] * (not converged)
    failed += ["the model is not adequate"] * (not verdict.adequate)
    details = [
        f"A verdict needs a probability of {NEEDED}.",
        f"Bayes factor for persistent against quasi-cycle: {verdict._factor_text}.",
        *["The sampler converged."] * converged,
        *[_ADEQUATE_TO_MEASUREMENTS if verdict.posteriors else _ADEQUATE] * verdict.adequate,
    ]
    if verdict.forcing and verdict.forcing["statement"] not in verdict.statement:
        details.append(verdict.forcing["statement"])
    return Page(
        f"Verdict: {verdict.verdict}" + (f" ({listing(failed)})" if failed else ""),
        verdict.posterior._problem.subject(),
        verdict.statement,
        [*details, *shared.failures(verdict.posterior._problem)],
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
    found = [shared.MORE_STEPS] * (not converged)
    found += ["Dealing with the warnings above."] * (len(verdict.warnings) > len(found))
    if verdict.verdict == INCONCLUSIVE:
        found.append("A longer record. fitkit plan says how much longer to count, and how often.")
    found += shared.unmeasured_delay(verdict.posterior._problem)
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
    posterior, problem = verdict.posterior, verdict.posterior._problem
    fits = verdict.posteriors or {"": posterior}
    source = "the more probable hypothesis" if verdict.posteriors else "simulated replicates"
    caption = (
        f"The observed summaries against those of {source}. The model is adequate if no tail "
        f"probability is under {SMALLEST_P}."
    )
    if verdict.posteriors:
        caption += " A ratio or a coherence number is shown at the geometric middle of its range."
    picture = Picture("adequacy", caption, partial(adequacy_figure, verdict))
    shares = listing(f"{share:.0%} {name}" for name, share in verdict._prior_shares.items())
    weighting = (
        f"The priors are {shares}. The verdict reweights these to be equal; the draws and the "
        "parameter table do not."
    )
    return [
        *shared.data_sections(problem, posterior._some_positions(200, "report"), posterior),
        shared.stability_section(list(fits.values()), verdict._min_coherence),
        Section("Does the model reproduce the cycle?", [picture, _adequacy_table(verdict)]),
        *(shared.draws_section(fit, name) for name, fit in fits.items()),
        *(
            shared.settings_section(fit._problem, fit.seed, [weighting] * (not name), fit, name)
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
        for name, value in verdict._probabilities.items()
    ]
    title = "With equal prior weight" + ", if there is no forcing" * bool(verdict.forcing)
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
