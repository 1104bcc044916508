"""The fitted feedback: each regulated flow against the level that regulates it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import sympy

from fitkit._arrays import Array
from fitkit.density._problem import Problem
from fitkit.equations._expressions import TIME, evaluate, names_in
from fitkit.equations._parts import Flow
from fitkit.equations._system import System
from fitkit.report.render._canvas import Canvas
from fitkit.report.render._style import BAND, OBSERVED, PREDICTED, with_unit

_MOST_PANELS, _POINTS, _TIMES = 4, 80, 24


class Feedback(NamedTuple):
    """`name` is a state or a past value, as the rate reads it. `state` is the one behind it."""

    flow: Flow
    name: str
    state: str


def feedbacks(system: System) -> list[Feedback]:
    """Curved and delayed ones first. A flow in plain proportion to one state has none."""
    system = system.steady
    drivers = {system.state_names[i] for i in system.drivers}
    behind = {name: name for name in system.visible_states if name not in drivers}
    past = {lag.name: lag.state for lag in system.lags if lag.state in behind}
    delayed = {}  # what each distributed delay gives when its input is steady
    for chain in system.chains:
        if len(read := names_in(chain.source) & behind.keys()) == 1:
            last, state = sympy.Symbol(chain.helpers[-1]), read.pop()
            past[last.name], delayed[last] = (
                state,
                chain.source.xreplace({sympy.Symbol(state): last}),
            )
    behind |= past
    found = []
    for flow in (replace(x, rate=x.rate.xreplace(delayed)) for x in system.flows):
        names = [name for name in behind if name in names_in(flow.rate)]
        if not names or not {flow.source, flow.target} & {*system.visible_states}:
            continue
        curved = {x for x in names if x in names_in(flow.rate.diff(sympy.Symbol(x)))}
        shown = [x for x in names if x in curved or x in past]
        if len(names) > 1 and not shown:
            shown = [max(names, key=lambda x: x != flow.source)]
        found += [((x not in curved, x not in past), Feedback(flow, x, behind[x])) for x in shown]
    return [item for _, item in sorted(found, key=lambda pair: pair[0])][:_MOST_PANELS]


def feedback_figure(problem: Problem, sets: Array, best_first: bool, canvas: Canvas) -> None:
    """The line is the median over the sets, unless the first is a best fit."""
    observed, found = problem.observed, feedbacks(problem.system)
    system = observed.system
    panels = canvas.panels(0.5 + 2.5 * -(-len(found) // 2), len(found), 2)
    levels = observed.resting_levels(sets)[:, : len(system.states)]
    for state, seen in observed.direct.items():
        levels[:, state] = seen.values.mean()
    per = "step" if system.time_step else observed.data.time_unit or "unit of time"
    keys: dict[object, object] = {}
    for axes, item in zip(panels, found, strict=True):
        place = system.state_names.index(item.state)
        channel, usual = observed.direct.get(place), np.nanmedian(levels[:, place])
        if channel:
            low, high = channel.values.min(), channel.values.max()
            marks = np.quantile(channel.values, np.linspace(0, 1, min(len(channel.values), 300)))
            rug: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "scaley": False}
            axes.plot(
                marks, 0 * marks + 0.02, "|", color=OBSERVED, label="observed", mew=0.5, **rug
            )
        else:
            high = 3 * (abs(usual) if np.isfinite(usual) and usual else observed.scales.level)
            low = -high
        across = np.linspace(low if system.states[place].signed else 0.0, high, _POINTS)
        curves = rates(problem, item, sets, levels, across)
        middle, low, high = np.quantile(curves, [0.5, 0.025, 0.975], axis=0)
        if len(sets) > 1:
            axes.fill_between(across, low, high, label="95% interval", **BAND)
        axes.plot(across, curves[0] if best_first else middle, color=PREDICTED, label="fitted rate")
        keys |= {x.get_label(): x for x in axes.get_legend_handles_labels()[0]}
        delayed = item.name not in system.visible_states and item.name in system.state_names
        axes.set_xlabel(with_unit(f"{item.state}, delayed" if delayed else item.name, None, 44))
        axes.set_ylabel(with_unit(item.flow.name, f"per {per}", 28))
        axes.locator_params(nbins=5)
    canvas.legend(list(keys.values()))


def rates(problem: Problem, item: Feedback, sets: Array, levels: Array, across: Array) -> Array:
    """(sets, across), with the other states at `levels`, and averaged over any changing inputs."""
    observed = problem.observed
    system = observed.system
    values = {name: x[:, None, None] for name, x in system.by_name(sets).items()}
    values |= dict(zip(system.state_names, levels.T[..., None, None], strict=True))
    values |= {lag.name: values[lag.state] for lag in system.lags}
    # Steps of the golden ratio cannot fall in with a season.
    times = observed.times[0] + np.ptp(observed.times) * (np.arange(_TIMES) * 0.618034 % 1)
    values |= dict(zip(system.covariates, observed.covariates_at(times).T, strict=True))
    values |= {TIME.name: times, item.name: across[:, None]}
    found = evaluate(item.flow.rate, values) + np.zeros((len(sets), len(across), 1))
    return np.where(np.isfinite(found), found, np.nan).mean(axis=2)
