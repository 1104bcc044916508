"""From the arguments of `fit` or `sample` to a problem."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, cast

import numpy as np

from fitkit._errors import DataError, SettingError
from fitkit._format import listing
from fitkit._internals import internals
from fitkit._warnings import CodedWarning, warn_of
from fitkit.data._measurements import Culture, Measurements
from fitkit.data._series import Series, as_series
from fitkit.density._design import Sharing
from fitkit.density._join import join
from fitkit.density._problem import Problem, ever_has_equilibrium
from fitkit.equations._system import System
from fitkit.likelihoods._interface import Choice, Likelihood
from fitkit.likelihoods._observed import Observed
from fitkit.likelihoods._registry import bind
from fitkit.likelihoods._stepped import Stepped
from fitkit.models._space import Space
from fitkit.models._starts import Started, history_values, needing_starts
from fitkit.models._values import priors_and_fixed

Several = Mapping[str, Series] | Sequence[Series]
Data = Series | Culture | Several


def set_up(
    system: System,
    data: Data,
    priors: Any,
    fixed: Any,
    choice: Choice,
    score_from: float | None,
    shared: Collection[str] | Sharing | None = None,
) -> Problem:
    priors, fixed = priors_and_fixed(priors, fixed, system)
    sharing = shared if isinstance(shared, Sharing) else Sharing(shared)
    if (cultures := several(data)) is not None:

        def alone(series: Series, priors: Any, fixed: Any) -> Problem:
            return set_up(system, series, priors, fixed, choice, score_from)

        return join(alone, data, cultures, priors, fixed, sharing)
    if said := [name for name, value in sharing._asdict().items() if value is not None]:
        raise SettingError(
            f"{said[0]} applies only to several series. Give them in a list, or drop it."
        )
    fixed |= {
        name: level
        for name, level in history_values(system, choice.history).items()
        if name not in (*priors, *fixed)
    }
    named = [*priors, *fixed]
    bound = bind(choice, system, data, named)  # type: ignore[arg-type]
    if bound.traits.scores == "measurements":
        if choice.hypothesis is None:
            raise SettingError(
                "The two hypotheses score different measurements, so each is fitted apart. Pass "
                'hypothesis="persistent" or "quasi-cycle" (--hypothesis), or use classify_cycles.'
            )
        # No summary depends on the population's scale, so a parameter that only sets it is moot.
        sizes = [item.name for item in bound.needs if set(item.unit or ()) - {"time"}]
        if len(sizes) == 1 and sizes[0] not in priors:
            fixed.setdefault(sizes[0], 1.0)
    space = Space(bound.system, bound.needs, bound.scales, priors, fixed)
    if hidden := _without_a_level(bound, space):
        bound = bind(choice, system, bound.data, [*named, *hidden])
        space = Space(bound.system, bound.needs, bound.scales, priors, fixed)
    if isinstance(bound, Observed):
        typical = space.sets(np.full((1, len(space.names)), 0.5))
        found = [*_fitted_starts(bound, named, bool(hidden)), *bound.timetable_warnings(typical)]
        bound.notes = [*bound.notes, *found]
        warn_of(x for x in internals(bound.data).warnings if x.code == "long-gap")  # before any fit
    return Problem(bound, space, score_from)


def _without_a_level(bound: Likelihood, space: Space) -> list[str]:
    """The starts of a running culture's hidden states, if there is no equilibrium to give them."""
    system = bound.system
    if not isinstance(bound, Stepped) or bound.is_experiment or system.steady.uses_time:
        return []
    hidden = [x for x in needing_starts(system) if system.state_names.index(x) not in bound.direct]
    if not hidden or ever_has_equilibrium(cast(Likelihood, bound), space):
        return []
    return [f"{name}_start" for name in hidden]


def _fitted_starts(bound: Observed, named: Collection[str], forced: bool) -> list[CodedWarning]:
    system = bound.system
    added = [x for x in system.added if x not in named] if isinstance(system, Started) else []
    if not added:
        return []
    reason = (
        f"{system.name} has no positive equilibrium at which to start its hidden states"
        if forced
        else "Not every state was given a start"
    )
    return [
        CodedWarning(
            "starts-fitted",
            f"{reason}, so the fit includes {listing(added)}, at time {bound.origin:g}. Fix any "
            "start that you know (--fix), since the data may not tell it from the rates.",
        )
    ]


def several(data: Any) -> dict[str, Series] | None:
    """A list or mapping of series by name, or None for anything else."""
    if isinstance(data, Measurements) or not isinstance(data, Mapping | list | tuple):
        return None
    items = [as_series(x) for x in (data.values() if isinstance(data, Mapping) else data)]
    names = [str(name) for name in data] if isinstance(data, Mapping) else [x.name for x in items]
    if not items or len(set(names)) < len(names):
        raise DataError(
            f"Each series needs a name of its own; got {', '.join(names) or 'none'}. Give them as "
            'a mapping, such as {"a": first, "b": second}.'
        )
    return dict(zip(names, items, strict=True))
