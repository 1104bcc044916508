"""The report of a verdict."""

from collections.abc import Collection
from functools import partial

import numpy as np

from fitkit._format import listing, probability
from fitkit._internals import internals
from fitkit.density._problem import problem_of
from fitkit.diagnostics._residuals import residual_positions
from fitkit.report._page import Brief, Page, Picture, Section, methods_of, page_of, sections
from fitkit.report._table import Table
from fitkit.report.figures._adequacy import adequacy_figure
from fitkit.report.figures._rivals import rivals_figure
from fitkit.report.parts import _sections as shared
from fitkit.report.parts._adequacy import (
    PASSING,
    adequacy_details,
    adequacy_in_brief,
    adequacy_methods,
    residual_sections,
)
from fitkit.report.parts._data import data_sections
from fitkit.report.parts._design_prose import POOLED, subject_of
from fitkit.report.parts._prose import forcing_text, rivals_text, rule_text
from fitkit.report.parts._replicates import replicated_sections
from fitkit.report.parts._tables import adequacy_table, main_rows, posterior_table
from fitkit.verdict._combine import COLUMNS
from fitkit.verdict._decide import INCONCLUSIVE, NEEDED
from fitkit.verdict._rivals import FLEXIBLE, NOISE, SEASONAL
from fitkit.verdict._statements import WORDS, factor_text
from fitkit.verdict._verdict import Verdict, probabilities_of

_ADEQUATE_TO_MEASUREMENTS = (
    "The model can match the published summaries. It was fitted to them, so that is a weak check."
)


@page_of.register
def _(verdict: Verdict) -> Page:
    fits = [
        posterior_table(fit, f"parameters: {name}", f"Fitted as {WORDS[name]}")
        for name, fit in verdict.posteriors.items()
    ]
    converged = all(x.converged for x in (verdict.best, *verdict.posteriors.values()))
    failed = ["the sampler did not converge"] if not converged else []
    failed += (
        []
        if verdict.adequate
        else [f"{'the best mechanism' if _weighed(verdict) else 'the model'} is not adequate"]
    )
    factor = factor_text(verdict.bayes_factor, verdict.bayes_factor_bound)
    details = [
        f"A verdict needs a probability of {NEEDED}.",
        f"Bayes factor for persistent against quasi-cycle: {factor}.",
        *(["The sampler converged."] if converged else []),
        *(
            [_ADEQUATE_TO_MEASUREMENTS]
            if verdict.posteriors and verdict.adequate
            else adequacy_details(verdict.adequate, verdict.adequacy)
        ),
    ]
    if verdict.forcing and verdict.forcing["statement"] not in verdict.statement:
        details.append(verdict.forcing["statement"])
    caption = "Parameters"
    if _weighed(verdict):
        caption += f" of {problem_of(verdict.best).system.name}, the best mechanism"
        caption += f", with {_best_weight(verdict):.0%} of the weight"
    parameters = fits or [posterior_table(verdict.best, caption=caption)]
    return Page(
        (
            f"The seasons drive this cycle. Beyond them: {verdict.verdict}"
            if _driven(verdict)
            else f"Verdict: {verdict.verdict}"
        )
        + (f" ({listing(failed)})" if failed else ""),
        subject_of(problem_of(verdict.posterior)),
        verdict.statement,
        [
            *details,
            *shared.unscored(problem_of(verdict.best)),
            *shared.failures(problem_of(verdict.best)),
        ],
        verdict.warnings,
        [
            probability_table(verdict),
            *_rival_tables(verdict),
            *parameters,
        ],
        verdict,
        _changes(verdict, converged),
        brief=_brief(verdict, converged, parameters),
        # A mechanism with little weight may lie in another regime than the verdict.
        diagram="rivals" if _weighed(verdict) and _best_weight(verdict) < 0.5 else "stability",
    )


def _brief(verdict: Verdict, converged: bool, parameters: list[Table]) -> Brief:
    bounds = bounds_of(verdict.verdict, verdict.upper_limits)
    chances = [
        f"{name} {probability(value, bounds.get(name, ''))}"
        for name, value in probabilities_of(verdict).items()
    ]
    checks = [
        *[f"Probabilities: {', '.join(chances)}."] * (not verdict.withheld),
        *["The sampler converged."] * converged,
        *([] if verdict.posteriors else adequacy_in_brief(verdict.adequate)),
        *caveats(verdict),
    ]
    if verdict.verdict in verdict.posteriors:
        parameters = [parameters[list(verdict.posteriors).index(verdict.verdict)]]
    return Brief(checks, [main_rows(x, problem_of(verdict.best)) for x in parameters])


def caveats(verdict: Verdict) -> list[str]:
    """What even the shortest account of a verdict says about the seasons."""
    if verdict.forcing:
        told = verdict.forcing["statement"]
        return [] if told in verdict.statement else [told]
    considered = internals(verdict).steady or _weighed(verdict)
    return [] if considered else ["Seasonal forcing was not ruled out."]


def _changes(verdict: Verdict, converged: bool) -> list[str]:
    if internals(verdict).typical:
        return list(page_of(verdict.best).changes)
    if verdict.posteriors:
        return [
            "Independent estimates of the rates, or more precise ones: the test rests on them "
            "alone.",
            "Another mechanism. The verdict holds only if this model does.",
            "Seasonal forcing was not ruled out.",
        ]
    found = [shared.MORE_STEPS] if not converged else []
    found += ["Dealing with the warnings above."] if len(verdict.warnings) > len(found) else []
    if verdict.verdict == INCONCLUSIVE and not (verdict.forcing and verdict.withheld):
        found.append(
            "That the seasons drive the cycle is settled. Only what is left over needs more counts."
            if _driven(verdict)
            else "A longer record. fitkit plan says how much longer to count, and how often."
        )
    found += shared.unmeasured_delay(problem_of(verdict.best))
    if _weighed(verdict) and not verdict.forcing:
        seasons = (
            "Knowing that conditions were constant. Say so with steady=True (--steady), "
            "and no hidden season is weighed."
        )
        found += (
            [seasons] if verdict.verdict == INCONCLUSIVE and not internals(verdict).steady else []
        )
        return [
            *found,
            "A mechanism that is not among the rivals. Name your own with model (--model).",
        ]
    found.append(
        "Another mechanism. It may make much the same cycles from other parameter values, and even "
        "in another regime. Name no model"
        + (" and no forcing_period" if verdict.forcing else "")
        + ", to weigh the usual rivals."
    )
    if verdict.forcing is None and not internals(verdict).steady:
        found.append(
            "Seasonal forcing was not ruled out, and it can make a stable population look "
            "persistent. If conditions may have cycled, give their period as forcing_period "
            "(--forcing-period)."
        )
    return [*found, "Other priors, or another likelihood. fitkit sensitivity tries both."]


@sections.register
def _(verdict: Verdict) -> list[Section]:
    posterior, problem = verdict.best, problem_of(verdict.best)
    if internals(verdict).typical:
        return replicated_sections(posterior, internals(verdict).min_coherence)
    fits = verdict.posteriors or {"": posterior}
    source = "the more probable hypothesis" if verdict.posteriors else "simulated replicates"
    caption = f"The observed summaries against those of {source}. {PASSING}"
    if verdict.posteriors:
        caption += " A ratio or a coherence number is shown at the geometric middle of its range."
    picture = Picture("adequacy", caption, partial(adequacy_figure, verdict))
    caption = (
        "Each rival's weight in the verdict, divided by its own probabilities of the regimes. The "
        "other figures are of the best mechanism alone."
    )
    rivals = Picture("rivals", caption, partial(rivals_figure, verdict.rivals))
    shares = listing(f"{share:.0%} {name}" for name, share in internals(verdict).prior_mass.items())
    stability = shared.stability_section(list(fits.values()), internals(verdict).min_coherence)
    weighting = (
        f"The priors are {shares}. The verdict reweights these to be equal; the draws and the "
        "parameter table do not."
    )
    return [
        *(_of_best(verdict, section) for section in data_sections(posterior)),
        *([Section("Rivals", [rivals])] if _weighed(verdict) else []),
        *residual_sections(problem, residual_positions(internals(posterior)), posterior.seed),
        _of_best(verdict, stability),
        Section("Is the model adequate?", [picture, adequacy_table(verdict.adequacy)]),
        *(shared.draws_section(fit, name) for name, fit in fits.items()),
        *(
            shared.settings_section(
                problem_of(fit), fit.seed, ([weighting] if not name else []), fit, name
            )
            for name, fit in fits.items()
        ),
        shared.model_section(problem.system),
    ]


def _driven(verdict: Verdict) -> bool:
    forcing = verdict.forcing or {}
    return "share" in forcing and forcing["probability"] >= NEEDED


def _weighed(verdict: Verdict) -> bool:
    return len(verdict.rivals) > 1


def _best_weight(verdict: Verdict) -> float:
    return float(verdict.rivals["weight"].drop([FLEXIBLE, SEASONAL, NOISE], errors="ignore").max())


def _of_best(verdict: Verdict, section: Section) -> Section:
    """With captions that name the mechanism, where the verdict weighed several."""
    if not _weighed(verdict):
        return section
    told = (
        f"This is under {problem_of(verdict.best).system.name} alone, which has "
        f"{_best_weight(verdict):.0%} of the weight."
    )
    blocks = [
        x._replace(caption=f"{x.caption} {told}")
        if isinstance(x, Picture) and x.name in ("fit", "stability")
        else x
        for x in section.blocks
    ]
    return section._replace(blocks=blocks)


def _rival_tables(verdict: Verdict) -> list[Table]:
    table = verdict.rivals
    rows = [
        [
            str(name),
            f"{row['weight']:.2f}",
            f"{row['log_evidence'] - table['log_evidence'].max():.1f}",
            *(f"{min(row[x], 0.99):.2f}" for x in COLUMNS.values()),
        ]
        for name, row in table.iterrows()
    ]
    header = ["rival", "weight", "log evidence, less the best", *COLUMNS]
    return (
        [Table("rivals", "The rivals, and their own probabilities", header, rows, header[1:])]
        if _weighed(verdict)
        else []
    )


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
    title = "Over all the rivals" if _weighed(verdict) else "With equal prior weight"
    if verdict.forcing:  # a file of format 1 knows nothing of the orbit
        title += (
            ", for a cycle of its own" if "share" in verdict.forcing else ", if there is no forcing"
        )
    return Table("probabilities", title, ["hypothesis", "probability"], rows, ["probability"])


@methods_of.register
def _(verdict: Verdict) -> list[str]:
    *fitted, seed = methods_of(verdict.best)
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
    fitted += [POOLED] if internals(verdict).typical else []
    if verdict.best.adequacy is None:  # as in a file of format 1
        fitted += adequacy_methods(verdict.adequate, verdict.adequacy)
    outcome = [
        forcing_text(verdict.forcing),
        *([verdict.forcing["statement"]] if verdict.forcing else []),
    ]
    if _weighed(verdict):
        return [
            *rivals_text(list(verdict.rivals.index), problem_of(verdict.best).system.name),
            *fitted,
            *(outcome if verdict.forcing else []),
            seed,
        ]
    if not np.isnan(verdict.rivals["log_evidence"].iloc[0]):
        fitted.append(
            "A verdict was to be withheld if a nonlinear autoregression with no mechanism fitted "
            "decisively better and did not bear it out."
        )
    return [*fitted, *outcome, seed]
