"""The reports of comparisons, profiles, the likelihood-ratio test and the sensitivity check."""

from functools import partial

from fitkit._format import estimate, listing, number
from fitkit.hypotheses._comparison import Comparison
from fitkit.hypotheses._likelihood_ratio import LikelihoodRatio
from fitkit.hypotheses._sensitivity import STRETCHES, Sensitivity
from fitkit.inference._profile import Profile
from fitkit.report import _check_figures as figures
from fitkit.report import _tables as tables
from fitkit.report._fit_sections import MORE_STEPS, RANGES_ONLY, model_section, settings_section
from fitkit.report._page import Page, Picture, Section, page_of, sections
from fitkit.report._table import Table
from fitkit.report._verdict_page import probability_table


def _with_error(value: float, error: float) -> str:
    places = 2 if error < 0.2 else 1
    return "–" if value != value else f"{value:.{places}f} ± {max(error, 0.01):.{places}f}"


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
    table = Table("ranking", "Best first", header, rows, header[1:5])
    return Page(
        "Comparison of models" + " (not converged)" * (not found.table["converged"].all()),
        problem.subject(),
        found.statement,
        details,
        found.warnings,
        [table],
        found,
        [
            *[MORE_STEPS] * (not found.table["converged"].all()),
            "Other priors. The evidence falls as a prior widens, so give the models comparable "
            "ones.",
            "A model that was not entered. The best of these may only be the least wrong.",
            "Another culture, whose scores would differ by far more than the Monte Carlo errors.",
        ],
    )


@sections.register
def _(found: Comparison) -> list[Section]:
    caption = (
        "How far each row falls short of the best, in units of log probability. A gap of 3 is "
        "odds of 20 to 1."
    )
    parts = [
        Section("Scores", [Picture("scores", caption, partial(figures.comparison_figure, found))])
    ]
    for name, posterior in found.posteriors.items():
        problem = posterior._problem
        blocks = [
            tables.posterior_table(posterior),
            tables.prior_table(problem),
            tables.settings_table(problem, posterior.seed),
        ]
        parts.append(Section("Model", [*blocks, *model_section(problem.system).blocks], name))
    return parts


@page_of.register
def _(found: Profile) -> Page:
    problem, table = found.fit._problem, found.table
    rows = [
        [
            str(name),
            *estimate(x.estimate, x.lower, x.upper),
            tables.unit_of(problem, str(name)),
            "yes" if x.identified else "NO",
        ]
        for name, x in table.iterrows()
    ]
    header, loose = (
        ["parameter", "estimate", "95% interval", "unit", "identified"],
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
        ["Each interval holds the values at which the others can be refitted nearly as well."],
        found.warnings,
        [Table("intervals", "Intervals", header, rows, header[1:3])],
        found,
        [
            *["Fixing what the data do not identify, from other knowledge."] * bool(len(loose)),
            "Another mechanism. The intervals hold only if this model does.",
        ],
    )


@sections.register
def _(found: Profile) -> list[Section]:
    problem = found.fit._problem
    caption = (
        "The greatest log-likelihood at each value, less the best. The interval lies above the "
        "dashed line."
    )
    return [
        Section("Profiles", [Picture("profiles", caption, partial(figures.profile_figure, found))]),
        settings_section(problem, found.fit.seed, [RANGES_ONLY]),
        model_section(problem.system),
    ]


@page_of.register
def _(found: LikelihoodRatio) -> Page:
    rows = [
        [str(name), *(f"{x:.2f}" if name == "log_likelihood" else number(x) for x in row)]
        for name, row in found.fits.iterrows()
    ]
    header = ["parameter", *found.fits.columns]
    details = [f"The p-value cannot be under one in {len(found.statistics) + 1}."]
    table = Table("fits", "Best fit in each regime", header, rows, header[1:])
    return Page(
        "Likelihood-ratio test of the regimes",
        found._problem.subject(),
        found.statement,
        details,
        found.warnings,
        [table],
        found,
        ["A model that is not adequate, or seasonal forcing. fitkit cycles can check both."],
    )


@sections.register
def _(found: LikelihoodRatio) -> list[Section]:
    caption = f"The statistic in series simulated from the best {found.null} fit, and in the data."
    return [
        Section(
            "Bootstrap", [Picture("bootstrap", caption, partial(figures.bootstrap_figure, found))]
        ),
        settings_section(found._problem, found.seed, [RANGES_ONLY]),
        model_section(found._problem.system),
    ]


@page_of.register
def _(found: Sensitivity) -> Page:
    rows = [
        [
            label,
            x.verdict,
            *(row[1] for row in probability_table(x).rows),
            x._factor_text,
            *("yes" if passed else "NO" for passed in (x.adequate, x.posterior.converged)),
        ]
        for label, x in found.verdicts.items()
    ]
    header = ["run", "verdict", "persistent", "quasi-cycle", "no cycle", "Bayes factor"]
    header += ["adequate", "converged"]
    first = next(iter(found.verdicts))
    details = [f"The wider and narrower priors are run under the {first} likelihood."]
    doubts = [doubt for doubt in found.warnings if doubt != found.statement]
    subject = found.verdicts[first].posterior._problem.subject()
    return Page(
        "Sensitivity of the verdict",
        subject,
        found.statement,
        details,
        doubts,
        [Table("probabilities", "Probabilities", header, rows, header[2:6])],
        found,
        [
            "Another mechanism, since every run shares this one.",
            "Seasonal forcing was not ruled out.",
        ],
    )


@sections.register
def _(found: Sensitivity) -> list[Section]:
    caption = "Each parameter's median and 95% interval in each run."
    parts = [
        Section(
            "Parameters",
            [Picture("parameters", caption, partial(figures.sensitivity_figure, found))],
        )
    ]
    for place, (label, verdict) in enumerate(found.verdicts.items()):
        problem = verdict.posterior._problem
        priors = [tables.prior_table(problem)] * (place == 0 or label in STRETCHES)
        parts.append(
            Section(
                "Run",
                [
                    verdict.statement,
                    *priors,
                    tables.settings_table(problem, verdict.posterior.seed),
                ],
                label,
            )
        )
    return [*parts, model_section(problem.system)]
