"""The sections of a replicated experiment's report, which stays short with many cultures."""

from functools import partial
from typing import cast

import numpy as np

from fitkit._arrays import Array
from fitkit._format import estimate, listing, number
from fitkit._internals import internals
from fitkit.density._design import Design
from fitkit.density._joint import Joint
from fitkit.density._problem import problem_of
from fitkit.diagnostics._residuals import residual_positions
from fitkit.inference._contrast import typical_member
from fitkit.inference._fit import Fit
from fitkit.inference._posterior import Posterior
from fitkit.report._page import Picture, Section
from fitkit.report._table import Table
from fitkit.report.figures._replicates import cultures_figure, overview_figure
from fitkit.report.parts import _sections as shared
from fitkit.report.parts._adequacy import adequacy_sections, residual_sections
from fitkit.report.parts._data import data_sections

_MOST_IN_FULL, _WORST_IN_FULL = 6, 3  # cultures with figures of their own
_MOST_CHECKS = 16
_MOST_NAMED = 5


def replicated_sections(result: Fit | Posterior, min_coherence: float) -> list[Section]:
    problem = cast(Joint, problem_of(result))
    design = cast(Design, problem.design)
    posterior = result if isinstance(result, Posterior) else None
    positions = (
        internals(result).modes[0].position[None]
        if isinstance(result, Fit)
        else internals(result).some_positions(2000, "report")
    )
    caption = (
        "Each parameter that differs among cultures: every culture's own value"
        + (", with its 95% interval," if posterior else "")
        + " and that of a culture that is typical of its treatment. A culture's own value is drawn "
        "a little towards the typical one."
    )
    across = Picture("cultures", caption, partial(cultures_figure, problem, design, positions))
    overview = Picture(
        "data",
        "A line for each culture.",
        partial(overview_figure, problem, design),
    )
    chosen = _in_full(result)
    told = (
        f"Figures follow for {listing(chosen)}"
        + (
            ", whose checks had the smallest tail probabilities"
            if result.adequacy is not None
            else ""
        )
        + ". residuals() has the predictions for every culture."
    )
    errors = residual_positions(internals(posterior)) if posterior else positions
    checks = result.adequacy
    many = checks is not None and len(checks) > _MOST_CHECKS
    return [
        Section("Cultures and treatments", [across]),
        *_stability(problem, design, positions, min_coherence),
        Section("Data", [overview, *[told] * (len(chosen) < len(problem.parts))]),
        *data_sections(result, chosen),
        *residual_sections(problem, errors, result.seed, chosen),
        *(
            adequacy_sections(
                checks.nsmallest(_MOST_CHECKS, "p"),
                f"These are the {_MOST_CHECKS} of {len(checks)} checks with the smallest tail "
                "probabilities. The result's adequacy has them all.",
            )
            if many and checks is not None
            else adequacy_sections(checks)
        ),
        *([shared.draws_section(posterior)] if posterior else []),
        Section("Each culture", [_culture_table(problem, design, positions)]),
        shared.settings_section(
            problem, result.seed, [] if posterior else [shared.RANGES_ONLY], posterior
        ),
        shared.model_section(problem.system),
    ]


def _in_full(result: Fit | Posterior) -> list[str]:
    names = [member.name for member in problem_of(result).members]
    if len(names) <= _MOST_IN_FULL:
        return names
    if (checks := result.adequacy) is not None:
        least = {x: checks["p"][checks.index.str.startswith(f"{x}: ")].min() for x in names}
        names.sort(key=lambda name: np.nan_to_num(least[name], nan=1.0))
    return names[:_WORST_IN_FULL]


def _stability(
    problem: Joint, design: Design, positions: Array, min_coherence: float
) -> list[Section]:
    """One diagram, on which the treatments can be compared."""
    if not problem.needs_equilibrium:
        return []
    treatments = design.treatments()
    members = [typical_member(problem, design.table.loc[x[:1]]) for x in treatments.values()]
    some = positions[: max(1500 // len(members), 1)]
    sets = np.vstack([x.problem.space.sets(x.own(some).clip(0, 1)) for x in members])
    caption = (
        f"{'Posterior draws' if len(positions) > 1 else 'The best fit'} for a typical culture of "
        f"each treatment, coloured by the regime of its equilibrium. {shared.REGIONS}"
    )
    labels = list(treatments) if 1 < len(treatments) <= _MOST_NAMED else []
    return [shared.diagram_section(members[0].problem, sets, min_coherence, caption, "", labels)]


def _culture_table(problem: Joint, design: Design, positions: Array) -> Table:
    sampled, rows = len(positions) > 1, []
    for name, part, own in problem.members:
        values = dict(zip(part.space.names, part.space.values(own(positions)).T, strict=True))
        row = [name, *(x if isinstance(x, str) else f"{x:g}" for x in design.table.loc[name])]
        row.append(str(part.count))
        for key in design.modelled:
            if key not in values:
                row += [f"{part.space.fixed[key]:g}", *["fixed"] * sampled]
            elif sampled:
                row += estimate(*np.quantile(values[key], [0.5, 0.025, 0.975]))
            else:
                row.append(number(values[key][0]))
        rows.append(row)
    numeric = ["values scored"]
    numeric += [x for key in design.modelled for x in (key, *[f"95% interval of {key}"] * sampled)]
    header = ["culture", *design.table.columns, *numeric]
    return Table("cultures", "The design, and each culture's own parameters", header, rows, numeric)
