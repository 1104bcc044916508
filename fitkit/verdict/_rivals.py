"""The structures that a verdict weighs, each set up to score the same values."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fitkit._errors import DataError, SettingError
from fitkit.data._series import Series, observed_values, only_variable, revised
from fitkit.density._problem import Problem
from fitkit.density._set_up import set_up
from fitkit.density._several_models import by_model, check_alike
from fitkit.equations._memory import LARGEST_SPELLS
from fitkit.equations._parts import Parameter
from fitkit.equations._system import System
from fitkit.likelihoods._flexible import Flexible, Form
from fitkit.likelihoods._interface import Choice
from fitkit.likelihoods._observed import Observed
from fitkit.models._catalogue import system_of
from fitkit.models._forcing import COSINE, PERIOD, SINE, forced
from fitkit.models._lmfit import Tie, with_inputs
from fitkit.models._priors import Prior
from fitkit.models._space import Space
from fitkit.models._values import as_mapping
from fitkit.optimize._search import Mode

FEWEST_SCORED = 20
FIRST = "nicholson"  # the mechanism that the user's priors are written for
FLEXIBLE, SEASONAL, NOISE = "flexible", "flexible, seasonal", "red noise"

_OWN = Path(__file__).parent / "models"
_CONTINUOUS = "blythe-2", "hutchinson", "rosenzweig-macarthur"
# With larger spells, the filter's own error could win this rival the weight.
_SPELLS = {
    "spell_size": Prior(0.01, LARGEST_SPELLS, default=True),
    "sigma_spells": Tie("spell_size * sqrt(2 * memory)"),
}
_GENERATIONS, _CENSUSES = "generation-cycles", ("lagged-ricker", "delayed-gompertz")
_MOST_CENSUSES_A_CYCLE = 14
_SEASONS = 0.6, 1.6  # the range of a hidden season's period, in periods of the series
_STRONGEST_SEASON = 0.8  # in each of two phases: a factor of five from the worst time to the best
_SEASONAL_PRIOR = 0.5  # a structure's weight with a hidden season, against that without


# The rivals with no mechanism are told the series' level, spread and period, which a mechanism's
# wide priors must find. That is worth about 6 in log evidence, which this weight takes back.
FLEXIBLE_PRIOR = 0.002
_NOISE_PRIOR = 0.2  # about the share of the flexible model's prior that is a quasi-cycle


class Rival(NamedTuple):
    name: str
    problem: Problem
    mechanism: bool = True
    prior_weight: float = 1.0
    run_on: bool = True  # it may have a cycle beside a stable equilibrium
    modes: Sequence[Mode] = ()  # where they are known already
    seasonal: bool = False  # it has a season whose period is not known
    known_seasons: bool = False  # it is judged along its seasonal orbit, or its covariates


def rivals_for(
    systems: Sequence[System],
    series: Series,
    priors: Any,
    fixed: Any,
    choice: Choice,
    score_from: float | None,
    steady: bool,
) -> tuple[list[Rival], Problem]:
    """These models, or with none the default set; and the first one's problem if it were alone."""
    if systems:
        rivals = _listed(systems, series, priors, fixed, choice, score_from)
        return _aligned(rivals), rivals[0].problem
    (system, defaults), fixed = _first_mechanism(series), as_mapping(fixed, "fixed")
    priors = {k: x for k, x in defaults.items() if k not in fixed} | as_mapping(priors, "priors")
    first = set_up(system, series, priors, fixed, choice, score_from)
    rivals = [Rival(system.name, first)]
    if system.name == FIRST and first.count >= FEWEST_SCORED and first.effort.all_rivals:
        rivals = _aligned([*rivals, *_continuous(series, first, choice, steady)])
        rivals += _censuses(first.observed.data, rivals[0].problem, choice)
        # Each has one equilibrium, and running it on would take another compilation.
        rivals = [rival._replace(run_on=False) for rival in rivals]
    return [*rivals, *without_mechanism(rivals[0].problem, steady)], first


def _first_mechanism(series: Series) -> tuple[System, dict[str, Prior]]:
    """With any default priors of its own. Signed data are no population."""
    _, values = observed_values(series, only_variable(series))
    if values.min() >= 0:
        return system_of(FIRST), {}
    system, spread = system_of(_OWN / "oscillator.toml"), float(values.std())
    period = Observed(system, series).scales.period
    ranges = {
        "a": (-8 / period, 30 / period),
        "b": (0.5 / period, 60 / period),
        "c": (0.003 / period / spread**2, 30 / period / spread**2),
        "centre": (float(values.min()), float(values.max())),
        "sigma": (0.03 * spread / period**0.5, 10 * spread / period**0.5),
    }
    return system, {name: Prior(*ends, default=True) for name, ends in ranges.items()}


def _aligned(rivals: list[Rival]) -> list[Rival]:
    """Evidence can be compared only on the same values, so all start where the last can."""
    start = max(float(x.problem.score_from or 0) for x in rivals)
    return [x._replace(problem=x.problem.scored_from([start])) for x in rivals]


def has_flexible_rival(problem: Problem) -> bool:
    """The flexible model is of one variable, under steady conditions or a season."""
    return len(problem.observed.channels) == 1


def without_mechanism(beside: Problem, steady: bool, known: float | None = None) -> list[Rival]:
    """Each scores the same values as this problem. `known` is the period of the seasons."""
    observed = beside.observed
    series, period = observed.data.select(observed.channels[0].column), observed.scales.period
    channel = observed.channels[0]
    start = float(channel.times[observed.scored(channel, beside.score_from)][0])
    forms = {FLEXIBLE: Form(), NOISE: Form(feedback=False)}
    forms |= {} if steady else {SEASONAL: Form(seasonal=True)}
    rivals = []
    for name, form in forms.items():
        bound = Flexible(name, series, form, period, _seasons(period))
        fixed = {PERIOD: known} if known and form.seasonal else {}
        space = Space(bound.system, bound.needs, bound.scales, {}, fixed)
        problem = Problem(bound, space, start, beside.effort)
        weight = _SEASONAL_PRIOR if form.seasonal else 1.0 if form.feedback else _NOISE_PRIOR
        rivals.append(
            Rival(
                name, problem, False, FLEXIBLE_PRIOR * weight, seasonal=form.seasonal and not known
            )
        )
    return rivals


def _seasons(period: float) -> tuple[float, float]:
    return _SEASONS[0] * period, _SEASONS[1] * period


def _continuous(series: Series, first: Problem, choice: Choice, steady: bool) -> list[Rival]:
    scales = first.likelihood.scales
    wanted: list[tuple[System, Mapping[str, Any], float]] = [
        *((system_of(model), {}, 1.0) for model in _CONTINUOUS),
        (system_of(_OWN / "coloured.toml"), _SPELLS, 1.0),
    ]
    if 4 * scales.period < scales.span:  # or the longer delay would take too much as history
        wanted.append((system_of(_GENERATIONS), {}, 1.0))
    if not steady:
        seasonal = forced(first.system, scales.period, scales.spread, float(series.times.mean()))
        ranges = dict.fromkeys((COSINE, SINE), (-_STRONGEST_SEASON, _STRONGEST_SEASON))
        ranges[PERIOD] = _seasons(scales.period)
        own = {name: Prior(*ends, default=True) for name, ends in ranges.items()}
        wanted.append((seasonal, own, _SEASONAL_PRIOR))
    rivals = []
    for system, defaults, weight in wanted:
        with contextlib.suppress(DataError):  # too short a series for this one
            problem = _set_up(system, series, first, defaults, choice)
            if problem.count >= FEWEST_SCORED and problem.needs_equilibrium:
                rivals.append(
                    Rival(system.name, problem, True, weight, seasonal=PERIOD in defaults)
                )
    return rivals


def _censuses(series: Series, beside: Problem, choice: Choice) -> list[Rival]:
    """Where each value could be a generation of its own. Their time is counted in censuses."""
    times = series.times
    spacing = float(np.quantile(np.diff(times), 0.5, method="lower"))
    steps = np.append(0, np.cumsum((np.diff(times) / spacing).round()))
    even = np.abs(np.diff(times) / spacing - np.diff(steps)).max() < 0.1 and np.diff(steps).all()
    if not even or beside.likelihood.scales.period > _MOST_CENSUSES_A_CYCLE * spacing:
        return []
    if not np.allclose(times - times[0], steps):
        series = replace(revised(series, times=steps, origin=None, places={}), time_unit="step")
    start = float(series.times[np.searchsorted(times, float(beside.score_from or 0))])
    choice = replace(choice, step=None)
    problems = (_set_up(system_of(model), series, beside, {}, choice) for model in _CENSUSES)
    return [Rival(x.system.name, x.scored_from([start])) for x in problems]


def _set_up(
    system: System,
    series: Series,
    first: Problem,
    defaults: Mapping[str, Any],
    choice: Choice,
) -> Problem:
    """What the user said of the first mechanism holds for each parameter with the same meaning."""

    def meaning(item: Parameter) -> str:
        return item.role if item.role == "relative error" else item.about

    space = first.space
    said = {k: x for k, x in space.priors.items() if not x.default} | space.fixed
    said = {meaning(space.parameters[name]): value for name, value in said.items()}
    needs = Observed(system, series).needs
    own = {
        item.name: said[meaning(item)]
        for item in needs
        if meaning(item) in said and (item.role == "relative error" or not system.time_step)
    }
    fixed = {name: x for name, x in own.items() if not isinstance(x, Prior)}
    priors: dict[str, Any] = {**defaults, **own}
    alike = {x.name for x in needs if x.name in space.parameters and not system.time_step}
    alike &= {x.name for x in needs if meaning(x) == meaning(space.parameters.get(x.name, x))}
    for name in (x for x in space.ties if x in alike):
        involved = with_inputs([name], space.ties)
        if involved & {*first.system.parameter_names} <= alike:
            priors |= {k: x for k, x in space.given.items() if k in involved}
            fixed |= {k: x for k, x in space.fixed.items() if k in involved}
    return set_up(
        system, series, {k: x for k, x in priors.items() if k not in fixed}, fixed, choice, None
    )


def _listed(
    systems: Sequence[System],
    series: Series,
    priors: Any,
    fixed: Any,
    choice: Choice,
    score_from: float | None,
) -> list[Rival]:
    """The user's own. Priors and fixed values go by name, as in `compare`."""
    named = {system.name: system for system in systems}
    if len(named) < len(systems):
        raise SettingError("Two of these models have the same name. Drop or rename one.")
    priors, fixed = by_model(priors, "priors", named), by_model(fixed, "fixed", named)
    rivals = [
        Rival(name, set_up(x, series, priors[name], fixed[name], choice, score_from))
        for name, x in named.items()
    ]
    check_alike({rival.name: rival.problem for rival in _aligned(rivals)})
    return rivals
