"""The reports of comparisons, profiles, the likelihood-ratio test and the sensitivity check."""

from functools import partial

from fitkit._format import digits_for, interval, listing, number
from fitkit.hypotheses._comparison import Comparison
from fitkit.hypotheses._likelihood_ratio import LikelihoodRatio
from fitkit.hypotheses._sensitivity import STRETCHES, Sensitivity
from fitkit.inference._profile import Profile
from fitkit.report import _check_figures as figures
from fitkit.report import _tables as tables
from fitkit.report._fit_sections import method_section, model_section
from fitkit.report._page import Page, Picture, Section, Table, page_of, sections


def _with_error(value: float, error: float) -> str:
    return "–" if value != value else f"{value:.2f} ± {max(error, 0.01):.2f}"


@page_of.register
def _(found: Comparison) -> Page:
    problem = next(iter(found.posteriors.values()))._problem
    rows = [
        [
            str(name),
            _with_error(row["log_evidence"], row["log_evidence_se"]),
            f"{row['aic']:.1f}",
            _with_error(row["predictive_score"], row["predictive_score_se"]),
            str(row["parameters"]),
            "yes" if row["converged"] else "NO",
        ]
        for name, row in found.table.iterrows()
    ]
    header = ["model", "log evidence", "AIC", "predictive score", "parameters", "converged"]
    details = [
        f"Every row scores the same {problem.count} values, by the {problem.likelihood.name} "
        "likelihood."
    ]
    if found._held_out:
        details.append(
            f"The predictive score is of the last {found._held_out}, each given only those before "
            "it."
        )
    details.append(
        "A higher evidence or score is better, and a lower AIC. Each ± is a Monte Carlo standard "
        "error."
    )
    table = Table("Best first", header, rows, header[1:5])
    return Page(
        "Comparison of models",
        problem.subject(),
        found.statement,
        details,
        found.warnings,
        [table],
        found,
    )


@sections.register
def _(found: Comparison) -> list[Section]:
    caption = (
        "How far each row falls short of the best, in units of log probability. A gap of 3 is "
        "odds of 20 to 1."
    )
    parts = [Section("Scores", [Picture(caption, partial(figures.comparison_figure, found))])]
    for name, posterior in found.posteriors.items():
        problem = posterior._problem
        blocks = [
            tables.posterior_table(posterior),
            tables.prior_table(problem),
            tables.settings_table(problem, posterior.seed),
        ]
        parts.append(Section(name, [*blocks, *model_section(problem.system).blocks]))
    return parts


@page_of.register
def _(found: Profile) -> Page:
    problem, table = found.fit._problem, found.table
    rows = [
        [
            str(name),
            number(x.estimate, digits_for(x.lower, x.upper)),
            interval(x.lower, x.upper),
            "yes" if x.identified else "NO",
        ]
        for name, x in table.iterrows()
    ]
    header, loose = (
        ["parameter", "estimate", "95% interval", "identified"],
        table.index[~table["identified"]],
    )
    answer = (
        f"The data do not identify {listing(loose)}."
        if len(loose)
        else "The data bound every parameter profiled, on both sides."
    )
    title = f"Profile likelihood of the {problem.system.name} model"
    return Page(
        title,
        problem.subject(),
        answer,
        [],
        found.warnings,
        [Table("Intervals", header, rows, header[1:3])],
        found,
    )


@sections.register
def _(found: Profile) -> list[Section]:
    problem = found.fit._problem
    caption = (
        "The greatest log-likelihood at each value, less the best. The interval lies above the "
        "dashed line."
    )
    return [
        Section("Profiles", [Picture(caption, partial(figures.profile_figure, found))]),
        method_section(
            problem, found.fit.seed, "", ["Only the ranges of the priors matter here."], None
        ),
        model_section(problem.system),
    ]


@page_of.register
def _(found: LikelihoodRatio) -> Page:
    rows = [
        [str(name), *(f"{x:.2f}" if name == "log_likelihood" else number(x) for x in row)]
        for name, row in found.fits.iterrows()
    ]
    header = ["parameter", *found.fits.columns]
    details = ["The cycles command, or classify_cycles, can check both assumptions."]
    table = Table("Best fit in each regime", header, rows, header[1:])
    return Page(
        "Likelihood-ratio test of the regimes",
        found._problem.subject(),
        found.statement,
        details,
        found.warnings,
        [table],
        found,
    )


@sections.register
def _(found: LikelihoodRatio) -> list[Section]:
    caption = f"The statistic in series simulated from the best {found.null} fit, and in the data."
    return [
        Section("Bootstrap", [Picture(caption, partial(figures.bootstrap_figure, found))]),
        method_section(
            found._problem, found.seed, "", ["Only the ranges of the priors matter here."], None
        ),
        model_section(found._problem.system),
    ]


@page_of.register
def _(found: Sensitivity) -> Page:
    rows = [
        [
            label,
            x.verdict,
            *(row[1] for row in tables.probability_table(x).rows),
            x._factor_text,
            *("yes" if passed else "NO" for passed in (x.adequate, x.posterior.converged)),
        ]
        for label, x in found.verdicts.items()
    ]
    header = ["run", "verdict", "persistent", "quasi-cycle", "no cycle", "Bayes factor"]
    header += ["adequate", "converged"]
    first = next(iter(found.verdicts))
    details = [
        f"The wider and narrower priors are run under the {first} likelihood. Seasonal forcing "
        "was not ruled out."
    ]
    doubts = [doubt for doubt in found.warnings if doubt != found.statement]
    subject = found.verdicts[first].posterior._problem.subject()
    return Page(
        "Sensitivity of the verdict",
        subject,
        found.statement,
        details,
        doubts,
        [Table("Probabilities", header, rows, header[2:6])],
        found,
    )


@sections.register
def _(found: Sensitivity) -> list[Section]:
    caption = "Each parameter's median and 95% interval in each run."
    parts = [Section("Parameters", [Picture(caption, partial(figures.sensitivity_figure, found))])]
    for place, (label, verdict) in enumerate(found.verdicts.items()):
        problem = verdict.posterior._problem
        priors = [tables.prior_table(problem)] * (place == 0 or label in STRETCHES)
        parts.append(
            Section(
                label,
                [
                    verdict.statement,
                    *priors,
                    tables.settings_table(problem, verdict.posterior.seed),
                ],
            )
        )
    return [*parts, model_section(problem.system)]
