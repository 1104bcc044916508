"""The tables of each result, with numbers rounded to their uncertainty."""

import math
from collections.abc import Mapping

import pandas as pd

from fitkit._format import digits_for, interval, number, probability
from fitkit.data._measurements import Culture
from fitkit.dynamics._stability import Stability
from fitkit.equations._units import show_unit
from fitkit.hypotheses._adequacy import LABELS, SMALLEST_P, label
from fitkit.hypotheses._verdict import Verdict
from fitkit.inference._fit import Fit
from fitkit.inference._posterior import Posterior
from fitkit.inference._problem import Problem
from fitkit.report._page import Table


def _estimate(value: float, low: float, high: float) -> list[str]:
    return [number(value, digits_for(low, high)), interval(low, high)]


def _unit(problem: Problem, name: str) -> str:
    parameter = problem.space.parameters.get(name)
    if parameter is None or parameter.unit is None:
        return ""
    return show_unit(parameter.unit, problem.likelihood.data.time_unit or "time")


def _meaning(problem: Problem, name: str) -> str:
    known = {item.name: item.about for item in problem.system.derived}
    parameters = problem.space.parameters
    return parameters[name].about if name in parameters else known[name.partition("[")[0]]


def posterior_table(posterior: Posterior, caption: str = "Parameters") -> Table:
    problem = posterior._problem
    rows = [
        [
            str(name),
            *_estimate(row["median"], row["lower"], row["upper"]),
            _unit(problem, str(name)),
            _meaning(problem, str(name)),
        ]
        for name, row in posterior.summary().iterrows()
    ]
    header = ["parameter", "median", "95% interval", "unit", "meaning"]
    return Table(caption, header, rows, header[1:3])


def fit_table(fit: Fit) -> Table:
    rows = []
    for name, (value, error) in zip(fit.summary().index, fit.summary().to_numpy(), strict=True):
        estimate = number(value, digits_for(value - 2 * error, value + 2 * error))
        about = _unit(fit._problem, name), _meaning(fit._problem, name)
        rows.append([name, estimate, number(error, 2), *about])
    header = ["parameter", "estimate", "standard error", "unit", "meaning"]
    return Table("Parameters", header, rows, header[1:3])


def probability_table(verdict: Verdict) -> Table:
    bounds = {verdict.verdict: "at least"} if verdict.upper_limits else {}
    bounds |= dict.fromkeys(verdict.upper_limits, "at most")
    rows = [
        [name, probability(value, bounds.get(name, ""))]
        for name, value in verdict._probabilities.items()
    ]
    title = "With equal prior weight" + ", if there is no forcing" * bool(verdict.forcing)
    return Table(title, ["hypothesis", "probability"], rows, ["probability"])


def adequacy_table(verdict: Verdict) -> Table:
    rows = [
        [
            label(str(name)),
            number(row["observed"]),
            *_estimate(row["median"], row["lower"], row["upper"]),
            probability(row["p"]),
            "yes" if row["p"] >= SMALLEST_P else "NO",
        ]
        for name, row in verdict.adequacy.iterrows()
    ]
    header = ["summary", "observed", "predicted", "95% range", "tail probability", "reproduced"]
    return Table("Observed against predicted", header, rows, header[1:5])


def prior_table(problem: Problem, caption: str = "Priors") -> Table:
    rows = [
        [name, str(prior), "default" if prior.default else "given"]
        for name, prior in problem.space.priors.items()
    ]
    rows += [[name, f"fixed at {value:g}", ""] for name, value in problem.space.fixed.items()]
    return Table(caption, ["parameter", "prior", "source"], rows)


def diagnostics_table(posterior: Posterior) -> Table:
    caption = "Converged" if posterior.converged else "NOT converged"
    rows = [
        [str(name), f"{row['r_hat']:.3f}", f"{row['effective_size']:.0f}"]
        for name, row in posterior.summary().iterrows()
    ]
    header = ["parameter", "R-hat", "effective sample size"]
    return Table(caption, header, rows, header[1:])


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
    return Table("Settings", ["setting", "value"], rows)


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
    return Table("Published measurements", header, rows, header[1:2])


def estimate_table(caption: str, heading: str, table: pd.DataFrame) -> Table:
    rows = [[LABELS.get(str(name), str(name)), *_estimate(*row)] for name, row in table.iterrows()]
    header = [heading, "estimate", "95% interval"]
    return Table(caption, header, rows, header[1:])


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
    return Table("Equilibria", header, rows, [header[1], *header[3:]])
