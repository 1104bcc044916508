"""From the options of a replicated experiment to the arguments of the Python interface."""

from collections.abc import Mapping
from typing import Any

import fitkit as fk
from fitkit._errors import SettingError, choices
from fitkit.cli._inputs import given, refuse_others
from fitkit.cli._options import Replicating


def effect_arguments(replicating: Replicating) -> dict[str, Any]:
    """`effects` and `random`, which need no data."""
    if not replicating.given:
        refuse_others(replicating, set(), "a fit without --effect or --random")
    effects: dict[str, list[str]] = {}
    for item in replicating.effect or ():
        name, _, column = (part.strip() for part in item.partition("="))
        if not (name and column):
            raise SettingError(
                f"--effect cannot take {item!r}. Name a parameter and a column, as in --effect "
                "N0=treatment."
            )
        if column in effects.setdefault(name, []):
            raise SettingError(f"--effect gives {item} twice. Drop one.")
        effects[name].append(column)
    return given(effects=effects or None, random=replicating.random or None)


def check_contrasts(names: list[str] | None, replicating: Replicating, model: Any) -> None:
    """Before the run, so that a slip of the pen does not cost one."""
    from fitkit.density._cycle_quantities import CYCLE_QUANTITIES
    from fitkit.models._catalogue import as_system

    if names and not replicating.effect:
        raise SettingError("--contrast needs an effect, as in --effect tau=treatment. Add one.")
    if names and not isinstance(model, list):
        system, affected = as_system(model), effect_arguments(replicating)["effects"]
        known = [*affected, *(item.name for item in system.derived), *CYCLE_QUANTITIES]
        if unknown := [name for name in names if name not in known]:
            raise SettingError(
                f"--contrast cannot take {unknown[0]!r}, which has no effect and is no derived "
                f"quantity. {choices(unknown[0], known)}"
            )


def design_argument(replicating: Replicating, data: Any, decimal: str | None) -> dict[str, Any]:
    """`design`, if the options add to what the data say of themselves."""
    from fitkit.data.readers._design import read_design

    if replicating.given and (not isinstance(data, Mapping) or isinstance(data, fk.Measurements)):
        raise SettingError(
            "--effect and --random are for several series. Name several files, or split a table "
            "with --by or --wide."
        )
    if not (replicating.design or replicating.factor):
        return {}
    design = data.design.copy()
    if replicating.design:
        design = design.assign(**dict(read_design(replicating.design, design, decimal).items()))
    for column in replicating.factor or ():
        if column not in design:
            raise SettingError(f"The design has no column {column!r}. {choices(column, design)}")
        design[column] = design[column].map(
            lambda x: x if isinstance(x, str) else f"{x:.15g}", na_action="ignore"
        )
    return {"design": design}
