"""Several models on the same data, as a comparison and a verdict over rivals need them."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from fitkit._errors import DataError, ModelError, SettingError, choices
from fitkit.density._problem import Problem
from fitkit.equations._system import System
from fitkit.likelihoods._synthetic import Synthetic
from fitkit.models._lmfit import Held, ties_in, with_inputs
from fitkit.models._values import as_mapping

NO_MEASUREMENTS = (
    "Published measurements cannot rank models, since each hypothesis scores different ones. "
    "Compare models on a series, or use classify_cycles."
)


def by_model(given: Any, what: str, systems: Mapping[str, System]) -> dict[str, dict[str, Any]]:
    def has(system: System, key: str) -> bool:
        starts = (f"{x}_{part}" for x in system.visible_states for part in ("start", "history"))
        return str(key).partition("[")[0] in (*system.parameter_names, *starts)

    given = as_mapping(given, what)
    own = {
        name: as_mapping(given.pop(name), what)
        for name in systems
        if isinstance(given.get(name), Mapping)
    }
    ties = ties_in(given)

    def taken(system: System) -> set[str]:
        """Its own parameters, any that they are tied to, and any that follow from those alone."""
        found = with_inputs([key for key in given if has(system, key)], ties)
        others = {k for k in given if k not in ties or any(has(x, k) for x in systems.values())}
        return found.union(*(x for k in ties if (x := with_inputs([k], ties)) & others <= found))

    keys = {name: taken(system) for name, system in systems.items()}
    derived = {item.name for system in systems.values() for item in system.derived}
    for key, value in given.items():
        if not any(key in x for x in keys.values()) and not (
            key in derived and isinstance(value, Held)
        ):
            known = dict.fromkeys(x for system in systems.values() for x in system.parameter_names)
            raise ModelError(
                f"{what} names {key!r}, which no model has. {choices(key, [*known, *systems])}"
            )
    return {
        name: {key: value for key, value in given.items() if key in keys[name]} | own.get(name, {})
        for name in systems
    }


def check_alike(problems: Mapping[str, Problem]) -> None:
    (first, one), *rest = problems.items()
    if any(x.traits.scores == "measurements" for x in problems.values()):
        raise DataError(NO_MEASUREMENTS)
    for name, other in rest:
        if one.likelihood.name != other.likelihood.name:
            raise SettingError(
                f"{first} has the {one.likelihood.name} likelihood and {name} the "
                f"{other.likelihood.name} one. Those measure different things, so their values "
                "cannot be ranked. Fit both with the same likelihood."
            )
        if reason := _difference(one, other):
            raise DataError(
                f"{first} and {name} score different observations, so their likelihoods cannot be "
                f"ranked: {reason}."
            )


def _difference(one: Problem, other: Problem) -> str | None:
    if len(one.members) != len(other.members):
        return f"they fit {len(one.members)} and {len(other.members)} series"
    for (_, a, _), (_, b, _) in zip(one.members, other.members, strict=True):
        ours, theirs = ({c.column: c for c in x.observed.channels} for x in (a, b))
        if ours.keys() != theirs.keys():
            return (
                f"one reads {', '.join(ours)} and the other {', '.join(theirs)}. Select the same "
                "columns for both (select, --values)"
            )
        for column, channel in ours.items():
            twin = theirs[column]
            if not np.array_equal([channel.times, channel.values], [twin.times, twin.values]):
                return f"their values of {column!r} differ. Fit both to the same series"
            if channel.whole != twin.whole:
                return f"only one reads {column!r} as counts. Fit both to the same series"
            if (a.observed.censored(channel) != b.observed.censored(twin)).any():
                return (
                    f"only one reads a zero of {column!r} as a value too small to record. Give "
                    "both the same kind of error"
                )
        if a.score_from != b.score_from:
            latest = max(float(x.score_from or 0) for x in (a, b))
            return (
                f"one starts at time {a.score_from:g} and the other at {b.score_from:g}. Fit both "
                f"with score_from={latest:g}"
            )
        if a.count != b.count:
            return "only one reads a column as totals, whose first interval is not scored"
        targets = [
            cast(Synthetic, x.likelihood).target(x.score_from)
            for x in (a, b)
            if x.traits.scores == "statistics"
        ]
        if targets and not (
            targets[0].shape == targets[1].shape and np.allclose(targets[0], targets[1])
        ):
            return "their statistics differ. Fit both with the same statistics"
    return None
