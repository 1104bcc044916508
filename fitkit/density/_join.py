"""From the arguments of `fit` or `sample` to a problem of several cultures."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

from fitkit._errors import DataError, FitkitError, ModelError, SettingError, choices
from fitkit._format import listing
from fitkit.data._series import Series
from fitkit.density._design import Design, Sharing, read_design, spread_name
from fitkit.density._joint import Joint
from fitkit.density._problem import Problem
from fitkit.models._lmfit import ties_in
from fitkit.models._values import as_number


def join(
    alone: Callable[[Series, Any, Any], Problem],
    data: Any,
    cultures: dict[str, Series],
    priors: dict[str, Any],
    fixed: dict[str, Any],
    sharing: Sharing,
) -> Joint:
    """`alone` sets up one culture, from its series, priors and fixed values."""
    if not (sharing.hierarchical or isinstance(sharing.shared, Collection)):
        raise SettingError(
            'Say which parameters the cultures have in common, as in shared=["tau"] or --shared '
            'tau; or which differ, as in effects={"N0": "treatment"} (--effect) or random=["N0"] '
            "(--random). In Python, shared=[] makes none common, and classify_many takes them one "
            "by one."
        )
    if sharing.design is not None and not sharing.hierarchical:
        raise SettingError("design is used only by effects. Name those, or drop it.")
    if len(units := {series.time_unit for series in cultures.values()} - {None}) > 1:
        raise DataError(
            f"The series are in {listing(sorted(map(str, units)))}s. Give them one unit."
        )
    named = sharing.shared or ()
    shared = list(dict.fromkeys([named] if isinstance(named, str) else named))
    design = None
    if sharing.hierarchical:
        design = _with_settings(read_design(sharing, data, list(cultures)), priors, fixed)
    given = [_by_culture(settings, cultures) for settings in (priors, fixed)]
    for culture in cultures:
        own = given[0][culture]
        if names := [x for x in own if (design or x in shared) and x not in ties_in(own)]:
            raise SettingError(
                f"{names[0]} is shared, or varies about a shared mean, so {names[0]}[{culture}] "
                f"cannot have a prior of its own. Write it as {names[0]}."
            )

    def part(name: str, common: Mapping[str, Any]) -> Problem:
        # What is said of one culture overrides what is said of all.
        own_priors, own_fixed = (settings[name] for settings in given)
        all_priors, all_fixed = (
            {k: v for k, v in settings.items() if k not in {*own_priors, *own_fixed}}
            for settings in ({**given[0][None], **common}, given[1][None])
        )
        try:
            return alone(cultures[name], all_priors | own_priors, all_fixed | own_fixed)
        except FitkitError as error:
            raise type(error)(f"For {name}: {error}") from None

    first = [part(name, {}) for name in cultures]
    spaces = [x.space for x in first]
    free = list(dict.fromkeys(name for space in spaces for name in space.names))
    lists = {"shared": shared} | (
        {"effects": list(design.effects), "random": design.random} if design else {}
    )
    for argument, names in lists.items():
        for name in names:
            if not all(name in (*space.priors, *space.fixed, *space.ties) for space in spaces):
                raise ModelError(
                    f"{argument} names {name!r}, which is not a parameter of every culture's fit. "
                    + choices(name, free)
                )
            if argument != "shared" and name not in free:
                held = "tied to others" if name in spaces[0].ties else "fixed"
                raise SettingError(f"{argument} names {name}, which is {held}. Drop one of them.")
    if design:
        if first[0].noisy or first[0].traits.scores == "measurements":
            raise SettingError(
                f"effects and random cannot be used with the {first[0].likelihood.name} "
                "likelihood, whose noise would stop the sampler. Leave likelihood out."
            )
        shared = [name for name in free if name not in design.modelled]
    common = {}
    for name in free if design else shared:
        if found := [space.priors[name] for space in spaces if name in space.priors]:
            low, high = min(prior.low for prior in found), max(prior.high for prior in found)
            common[name] = replace(found[0], low=low, high=high)
    parts = {
        name: part(name, {k: x for k, x in common.items() if k in space.priors})
        for name, space in zip(cultures, spaces, strict=True)
    }
    return Joint(parts, shared, design)


def _with_settings(design: Design, priors: dict[str, Any], fixed: dict[str, Any]) -> Design:
    """What was said of the coefficients and spreads is taken out of `priors` and `fixed`."""
    spreads = {spread_name(name): name for name in design.random}
    known = [*(term.name for name in design.effects for term in design.terms(name)), *spreads]
    for key in map(str, (*priors, *fixed)):
        if key not in known and "[" not in key and (":" in key or "(" in key):
            raise SettingError(f"{key} is no effect or spread of this fit. {choices(key, known)}")
        if key in known and key in priors and key in fixed:
            raise SettingError(f"{key} has both a prior and a fixed value. Drop one.")
    values = {x: as_number(fixed.pop(x), f"The fixed value of {x}") for x in known if x in fixed}
    if negative := [x for x in spreads if values.get(x, 0) < 0]:
        raise SettingError(f"{negative[0]} is a standard deviation, and cannot be negative.")
    alike = [name for key, name in spreads.items() if values.get(key) == 0]
    return replace(
        design,
        random=[name for name in design.random if name not in alike],
        priors={x: priors.pop(x) for x in known if x in priors},
        fixed=values,
    )


def _by_culture(
    settings: dict[str, Any], cultures: Collection[str]
) -> dict[str | None, dict[str, Any]]:
    """Those named as in `P[culture]` under their culture, and the rest under None."""
    found: dict[str | None, dict[str, Any]] = {name: {} for name in (None, *cultures)}
    for key, value in settings.items():
        name, bracket, culture = str(key).partition("[")
        culture = culture.removesuffix("]")
        if bracket and culture not in cultures:
            raise SettingError(f"{key} names no culture. {choices(culture, cultures)}")
        found[culture if bracket else None][name] = value
    return found
