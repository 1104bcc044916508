"""The sections that the reports of fits share."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from fitkit._arrays import Array
from fitkit._format import listing
from fitkit._internals import internals
from fitkit.data._measurements import Culture
from fitkit.density._joint import design_of
from fitkit.density._problem import Problem, problem_of
from fitkit.equations._system import System
from fitkit.inference._posterior import Posterior
from fitkit.models._describe import model_text
from fitkit.report._page import Equations, Listing, Picture, Section
from fitkit.report._table import Table
from fitkit.report.figures._draws import corner_figure, prior_figure, trace_figure
from fitkit.report.figures._stability import stability_figure
from fitkit.report.parts import _tables as tables
from fitkit.report.parts._tables import unit_of

REGIONS = (
    "The equilibrium loses its stability at the black line. Where the diagram is white, there is "
    "no positive equilibrium."
)
RANGES_ONLY = "Only the ranges of the priors matter here."
MORE_STEPS = "A longer run of the sampler. Run again with a greater max_steps (--max-steps)."
_MOST_NAMED, _MOST_IN_CORNER = 6, 12

OTHER_MODEL = (
    "Another mechanism. These values, and their uncertainty, hold only if this model does. Rank "
    "the rivals with fitkit compare."
)


def unscored(problem: Problem) -> list[str]:
    if problem.traits.scores == "measurements":
        return []
    count, total = problem.unscored, problem.unscored + problem.count
    if not count:
        return [f"All {total} values were scored."]
    verb = "was" if count == 1 else "were"
    return [f"Of the {total} values, {count} at the opening {verb} not scored."]


def failures(problem: Problem) -> list[str]:
    told = (
        f"{problem.failures} of the {problem.evaluations} parameter sets tried could not be "
        "solved, and were taken as impossible."
    )
    return [told] if problem.failures else []


def unmeasured_delay(problem: Problem) -> list[str]:
    common = tables.common_names(problem)
    if not (names := [x for x in problem.unmeasured_delays if x in common]):
        return []
    return [
        f"A measurement of the delay, which here had only its wide default prior. Give "
        f"{listing(names)} a narrow one with priors (--prior)."
    ]


def stability_section(
    posteriors: Sequence[Posterior], min_coherence: float, culture: str = ""
) -> Section:
    sets = np.vstack([internals(posterior).some_sets(1500, "report") for posterior in posteriors])
    held = ", with any seasons held at their mean" * problem_of(posteriors[0]).system.uses_time
    caption = f"Posterior draws, each coloured by the regime of its equilibrium{held}. {REGIONS}"
    return diagram_section(problem_of(posteriors[0]), sets, min_coherence, caption, culture)


def diagram_section(
    problem: Problem,
    sets: Array,
    min_coherence: float,
    caption: str,
    culture: str,
    labels: Sequence[str] = (),
) -> Section:
    """`labels` name equal runs of the sets."""
    data = problem.likelihood.data
    estimates = internals(data).estimates if isinstance(data, Culture) else {}
    roots_of = partial(problem.roots, most_points=24)
    draw = partial(
        stability_figure,
        problem.system.steady,
        sets,
        roots_of,
        min_coherence,
        data.time_unit,
        estimates,
        labels=labels,
    )
    return Section("Stability", [Picture("stability", caption, draw)], culture)


def draws_section(posterior: Posterior, of: str = "") -> Section:
    caption = "Each parameter, and each pair with its 50% and 95% regions."
    names = list(posterior.draws)
    if design_of(problem := problem_of(posterior)):
        names = tables.common_names(problem)
        modelled = [x for x in names if x not in getattr(problem, "shared", ())]
        names = names if len(names) <= _MOST_IN_CORNER else modelled[:_MOST_IN_CORNER]
        caption += " The cultures' own values are left out" + (
            "." if names == tables.common_names(problem) else ", with some other parameters."
        )
    priors = (
        "Each prior, and the posterior that the data made of it, drawn to the same height. Where "
        "the two are alike, the data say little. A prior that depends on another is not drawn."
    )
    traces = (
        "Some walkers' paths after the warm-up, with a colour for each independent group. In a "
        "sampler that has converged the colours overlap, and none drifts."
    )
    pictures = [
        Picture(name, told, partial(draw, posterior, names))
        for name, told, draw in (
            ("posterior", caption, corner_figure),
            ("priors-and-posteriors", priors, prior_figure),
            ("traces", traces, trace_figure),
        )
    ]
    return Section("Posterior", pictures, of)


def settings_section(
    problem: Problem,
    seed: int,
    remarks: list[str],
    posterior: Posterior | None = None,
    of: str = "",
) -> Section:
    blocks: list[str | Table] = [tables.prior_table(problem), *remarks]
    if posterior:
        chains = internals(posterior).chains
        rule = (
            f"Converged means every R-hat under {chains.rule.r_hat} and every effective sample "
            f"size over {chains.rule.effective_size}. The sampler accepted {chains.acceptance:.0%} "
            "of moves."
        )
        blocks += [tables.diagnostics_table(posterior), rule]
    return Section("Priors and diagnostics", [*blocks, tables.settings_table(problem, seed)], of)


def model_section(system: System) -> Section:
    return Section("Model", [Equations(system), Listing(model_text(system))])


def estimates_in_words(problem: Problem, table: Table, spread: str) -> str:
    """The rates, sizes and delays, without the noises if there is anything else."""
    parameters = problem.space.parameters
    rows: Mapping[str, tuple[str, str]] = {row[0]: (row[1], row[2]) for row in table.rows}
    names = [
        x for x in problem.space.names if parameters[x].role == "dynamics"
    ] or problem.space.names
    told = []
    for name in names[:_MOST_NAMED]:
        (value, error), unit = rows[name], unit_of(problem, name, words=True)
        what = f"{name}, the {about}," if (about := parameters[name].about) else name
        told.append(
            f"{what} is {value} {unit}".rstrip() + (f" ({spread}{error})" if error != "–" else "")
        )
    more = ["the table has the rest"] if len(names) > _MOST_NAMED else []
    return f"Under the {problem.system.name} model, {'; '.join(told + more)}."
