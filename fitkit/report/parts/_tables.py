"""The tables of each result, with numbers rounded to their uncertainty."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import cast

import pandas as pd

from fitkit._format import estimate, interval, number, probability, with_error
from fitkit.data._measurements import Culture
from fitkit.density._cycle_quantities import CYCLE_MEANINGS
from fitkit.density._joint import Joint, design_of
from fitkit.density._problem import Problem, problem_of
from fitkit.diagnostics._adequacy import LABELS, SMALLEST_P, label
from fitkit.dynamics._stability import Stability
from fitkit.equations._units import show_unit
from fitkit.inference._fit import Fit
from fitkit.inference._posterior import Posterior
from fitkit.report._table import Table

_MOST_MAIN = 8


def unit_of(problem: Problem, name: str, words: bool = False) -> str:
    """As in "1/day", or in `words` "per day". A state's unit is its name, unless it is counted."""
    parameter, likelihood = problem.space.parameters.get(name), problem.likelihood
    if parameter is None or not parameter.unit:
        return ""
    time, unit = likelihood.data.time_unit or "time unit", parameter.unit
    if getattr(likelihood, "demographic", False) and len(set(unit) - {"time"}) == 1:
        unit = {base if base == "time" else "individual": power for base, power in unit.items()}
    text = show_unit(unit, time)
    if text in (time, "individual"):
        return f"{text}s"
    return text.replace("1/", "per ", 1).replace("/", " per ") if words else text


def common_names(problem: Problem) -> list[str]:
    """The free parameters, but for the cultures' own values in a replicated experiment."""
    replicated = isinstance(problem, Joint) and problem.design
    return problem.space.names[: cast(Joint, problem).layout.common if replicated else None]


def _shown_summary(posterior: Posterior) -> pd.DataFrame:
    table = posterior.summary()
    replicated = design_of(problem_of(posterior))
    return table[~table.index.str.fullmatch(r"\w+\[.*\]")] if replicated else table


def prior_words(problem: Problem) -> Mapping[str, str]:
    """Of the common parameters."""
    told = (problem.layout if isinstance(problem, Joint) else problem.space).describe()
    return {name: told[name] for name in common_names(problem)}


def _unit(problem: Problem, name: str) -> str:
    """Of a parameter, or of one of the cycle's quantities."""
    own = {*problem.space.parameters, *(item.name for item in problem.system.derived)}
    if (stem := name.partition("[")[0]) in own or name in own:
        return unit_of(problem, name)
    time = problem.likelihood.data.time_unit or "time unit"
    return {"period": f"{time}s", "damping_rate": f"1/{time}"}.get(stem, "")


def _estimate(median: float, lower: float, upper: float) -> list[str]:
    """A departure that never dies away has no finite coherence number."""
    if math.isinf(median):
        return ["infinite", "–" if math.isinf(lower) else f"{number(lower, 2)} or more"]
    return estimate(median, lower, upper)


def _meaning(problem: Problem, name: str) -> str:
    known = CYCLE_MEANINGS | {item.name: item.about for item in problem.system.derived}
    parameters = problem.space.parameters
    if (design := design_of(problem)) and name in design.modelled:
        return f"{parameters[name].about or name}, in an average culture"
    return parameters[name].about if name in parameters else known[name.partition("[")[0]]


def posterior_table(
    posterior: Posterior, title: str = "parameters", caption: str = "Parameters"
) -> Table:
    problem = problem_of(posterior)
    rows = [
        [
            str(name),
            *_estimate(row["median"], row["lower"], row["upper"]),
            _unit(problem, str(name)),
            _meaning(problem, str(name)),
        ]
        for name, row in _shown_summary(posterior).iterrows()
    ]
    header = ["parameter", "median", "95% interval", "unit", "meaning"]
    return Table(title, caption, header, rows, header[1:3])


def main_rows(table: Table, problem: Problem) -> Table:
    """Of a table of parameters: the rates, sizes and delays, and the period that they give."""
    parameters, common = problem.space.parameters, common_names(problem)
    names = [x for x in common if parameters[x].role == "dynamics"]
    if design := design_of(problem):  # effects and spreads have tables of their own
        names = [x for x in names if x in design.modelled or x in problem.system.parameter_names]
    names = names or common
    kept = {*names[:_MOST_MAIN], "period"}
    caption = table.caption + f" ({_MOST_MAIN} of {len(names)})" * (len(names) > _MOST_MAIN)
    return replace(table, caption=caption, rows=[row for row in table.rows if row[0] in kept])


def adequacy_table(adequacy: pd.DataFrame) -> Table:
    rows = [
        [
            label(str(name)),
            number(row["observed"]),
            *estimate(row["median"], row["lower"], row["upper"]),
            probability(max(row["p"], math.ulp(0))),  # a tail that underflows is not impossible
            "yes" if row["p"] >= SMALLEST_P else "NO",
        ]
        for name, row in adequacy.iterrows()
    ]
    header = ["summary", "observed", "predicted", "95% range", "tail probability", "reproduced"]
    return Table("adequacy", "Observed against predicted", header, rows, header[1:5])


def fit_table(fit: Fit) -> Table:
    rows = []
    for name, (value, error) in zip(fit.summary().index, fit.summary().to_numpy(), strict=True):
        about = _unit(problem_of(fit), name), _meaning(problem_of(fit), name)
        cells = ["infinite", "–"] if math.isinf(value) else with_error(value, error)
        rows.append([name, *cells, *about])
    header = ["parameter", "estimate", "standard error", "unit", "meaning"]
    return Table("parameters", "Parameters", header, rows, header[1:3])


def prior_table(problem: Problem) -> Table:
    priors = problem.space.priors
    rows = [
        [name, told, unit_of(problem, name), "default" if priors[name].default else "given"]
        for name, told in prior_words(problem).items()
    ]
    rows += [
        [name, f"fixed at {value:g}", unit_of(problem, name), ""]
        for name, value in problem.space.fixed.items()
    ]
    rows += [[k, f"set to {x.expr}", unit_of(problem, k), ""] for k, x in problem.ties.items()]
    return Table("priors", "Priors", ["parameter", "prior", "unit", "source"], rows)


def diagnostics_table(posterior: Posterior) -> Table:
    caption = "Convergence" + (" (NOT reached)" if not posterior.converged else "")
    table = _shown_summary(posterior)[["r_hat", "effective_size"]].copy()
    if len(own := posterior.summary().drop(table.index)):
        table.loc["the worst of the cultures' own"] = (
            own["r_hat"].max(),
            own["effective_size"].min(),
        )
    rows = [[str(name), f"{r_hat:.3f}", f"{size:.0f}"] for name, r_hat, size in table.itertuples()]
    header = ["parameter", "R-hat", "effective sample size"]
    return Table("diagnostics", caption, header, rows, header[1:])


def settings_table(problem: Problem, seed: int) -> Table:
    facts = problem.describe()
    shown = {
        "likelihood": facts["likelihood"],
        "hypothesis": facts["hypothesis"],
        "values scored": facts["observations"],
        "first time scored": None if facts["score_from"] is None else f"{facts['score_from']:g}",
        "longest time step": facts["step"] and number(facts["step"]),
        "particles": facts.get("particles"),
        "simulations": facts.get("simulations"),
        "statistics": ", ".join(facts.get("statistics", ())) or None,
        "shared": ", ".join(facts.get("shared", ())) or None,
        "failed evaluations": f"{problem.failures} of {problem.evaluations}",
        "seed": seed,
        "fitkit version": facts["version"],
    }
    rows = [[name, str(value)] for name, value in shown.items() if value is not None]
    return Table("settings", "Settings", ["setting", "value"], rows)


def measurement_table(culture: Culture) -> Table:
    rows = [
        [
            LABELS.get(str(name), str(name)),
            interval(row["low"], row["high"]),
            "the test" if row["independent"] else "the fit",
        ]
        for name, row in culture.to_frame().iterrows()
    ]
    header = ["measurement", "one standard deviation each way", "used for"]
    return Table("measurements", "Published measurements", header, rows, header[1:2])


def estimate_table(caption: str, heading: str, table: pd.DataFrame) -> Table:
    rows = [[LABELS.get(str(name), str(name)), *estimate(*row)] for name, row in table.iterrows()]
    header = [heading, "estimate", "95% interval"]
    return Table("estimates", caption, header, rows, header[1:])


def state_text(states: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in states.items())


def equilibrium_table(stability: Stability) -> Table:
    rows = [
        [
            state_text(item.equilibrium),
            f"{item.root.real:.5g}" + (f" ± {item.root.imag:.5g}i" if item.root.imag else ""),
            "unstable" if item.root.real > 0 and not item.root.imag else item.regime,
            str(item.unstable_pairs),
            number(item.period, 4),
            number(item.coherence_number) if math.isfinite(item.coherence_number) else "–",
        ]
        for item in (stability, *stability.others)
    ]
    header = [
        "equilibrium",
        "dominant root",
        "regime",
        "unstable pairs",
        "period",
        "coherence number",
    ]
    return Table("equilibria", "Equilibria", header, rows, [header[1], *header[3:]])
