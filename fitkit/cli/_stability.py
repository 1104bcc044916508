"""`fitkit stability`: the analyses of a model, and the direct estimates of its rates."""

from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

import fitkit as fk
from fitkit._errors import SettingError
from fitkit._result import Result
from fitkit.cli._inputs import (
    given,
    levels,
    load,
    load_model,
    named_ranges,
    named_values,
    refuse_others,
)
from fitkit.cli._options import (
    LEVEL,
    Between,
    Constants,
    MinCoherence,
    ModelName,
    Output,
    Params,
    Source,
    Start,
)
from fitkit.cli._output import deliver


@dataclass(frozen=True)
class Analysis:
    """Which analysis of the model to make."""

    model: ModelName = "nicholson"
    constant: Constants = None
    param: Params = None
    along: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=LOW:HIGH", help="Vary a parameter: once for switches, twice for a map."
        ),
    ] = None
    attractor: Annotated[
        bool,
        Option(
            "--attractor",
            help="Run the model: with one --along, a bifurcation diagram; with two, Amax/Amin.",
        ),
    ] = False
    long_delay: Annotated[
        bool,
        Option(
            "--long-delay",
            help="Give the bounds of the long-delay map and, with --along, its doublings.",
        ),
    ] = False
    near: Annotated[
        list[str] | None,
        Option(metavar=LEVEL, help="Describe the equilibrium nearest this, not the largest."),
    ] = None
    history: Annotated[
        list[str] | None,
        Option(metavar=LEVEL, help="With --attractor: the level before the start."),
    ] = None
    start: Start = None
    points: Annotated[int | None, Option(help="How many values of each varied parameter.")] = None
    cycles: Annotated[int | None, Option(help="With --attractor: how many cycles to discard.")] = (
        None
    )
    min_coherence: MinCoherence = None
    forcing_period: Annotated[
        float | None,
        Option(
            metavar="TIME", help="For rates that repeat: the orbit and its Floquet multipliers."
        ),
    ] = None


@dataclass(frozen=True)
class Measuring:
    """Which rate to estimate from data instead."""

    death_rate: Annotated[
        str | None,
        Option(metavar="DATA", help="Estimate the death rate from a series' falling arms."),
    ] = None
    fecundity: Annotated[
        str | None,
        Option(metavar="DATA", help="Estimate fecundity: give --values for adults, then eggs."),
    ] = None
    maturation: Annotated[
        str | None,
        Option(
            metavar="FILE", help="Fit a shifted gamma to a table of times and numbers maturing."
        ),
    ] = None
    values: Annotated[list[str] | None, Option(metavar="COLUMN", help="A column of that data.")] = (
        None
    )
    between: Between = None
    survival: Annotated[
        float | None, Option(help="With --fecundity: the share of eggs that mature.")
    ] = None


def stability(analysis: Analysis, measuring: Measuring, output: Output) -> None:
    """Analyse a model: equilibria, roots, switches, maps and attractors.

    With no other option, it gives every equilibrium and its leading roots.
    """
    sources = given(
        death_rate=measuring.death_rate,
        fecundity=measuring.fecundity,
        maturation=measuring.maturation,
    )
    if sources:
        kind, data = next(iter(sources.items()))
        refuse_others(analysis, set(), "an estimate")
        refuse_others(
            measuring,
            {kind, "values", "between", *(["survival"] if kind == "fecundity" else [])},
            "this estimate",
        )
        deliver(lambda: _estimate(kind, data, measuring), output, data)
    else:
        refuse_others(measuring, set(), "the analysis of a model")
        deliver(lambda: _analyse(analysis), output, analysis.model)


def _analyse(chosen: Analysis) -> Result:
    along = named_ranges(chosen.along, "--along")
    if len(along) > 2:
        raise SettingError("--along can vary two parameters at most. Drop one.")
    runs = {"attractor", "history", "start", "cycles"}
    call: Any
    call, what, allowed = {
        (False, 0): (fk.Model.stability, "equilibria", {"near", "min_coherence", "forcing_period"}),
        (False, 1): (fk.find_switches, "switches", {"near", "points"}),
        (True, 0): (fk.find_attractor, "an attractor", runs),
        (True, 1): (fk.trace_bifurcations, "a bifurcation diagram", {*runs, "points"}),
    }.get(
        (chosen.attractor, len(along)),
        (fk.map_parameters, "a map", {"attractor", "near", "points", "min_coherence"}),
    )
    if chosen.long_delay:
        call, what, allowed = fk.long_delay_map, "the long-delay map", {"long_delay"}
    refuse_others(chosen, {"model", "constant", "param", "along", *allowed}, what)
    options = given(
        along=along or None,
        attractor=True if chosen.attractor and len(along) == 2 else None,
        near=levels(chosen.near, "--near"),
        history=levels(chosen.history, "--history"),
        start=levels(chosen.start, "--start"),
        points=chosen.points,
        cycles=chosen.cycles,
        min_coherence=chosen.min_coherence,
        forcing_period=chosen.forcing_period,
    )
    params = named_values(chosen.param, "--param", "tau=14.8")
    return call(load_model(chosen.model, chosen.constant), params, **options)


def _estimate(kind: str, data: str, chosen: Measuring) -> Result:
    series = load(Source(data=[data], values=chosen.values, between=chosen.between))
    if not isinstance(series, fk.Series):
        raise SettingError(f"{data} is not a series. Choose another from 'fitkit datasets'.")
    if kind == "death_rate":
        return fk.estimate_death_rate(series)
    if kind == "maturation":
        from fitkit.data._series import observed_values, only_variable

        return fk.fit_maturation(*observed_values(series, only_variable(series)))
    if not chosen.values or len(series.variables) != 2:
        raise SettingError("--fecundity needs two columns, as in --values adults --values eggs.")
    adults, eggs = series.variables
    return fk.estimate_fecundity(series, adults, eggs, **given(survival=chosen.survival))
