"""`fitkit compare-nested`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import fitkit as fk
from fitkit._errors import SettingError
from fitkit._files import is_netcdf
from fitkit._warnings import held_warnings
from fitkit.cli._inputs import fit_arguments, load, load_model, named_values, refuse_others
from fitkit.cli._options import Fitting, ModelChoice, Output, Scheduler, Scoring, Source
from fitkit.cli._output import deliver


def compare_nested(
    source: Source,
    choice: ModelChoice,
    fitting: Fitting,
    scoring: Scoring,
    output: Output,
    null_fix: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="Test that a parameter has this value. Repeatable."),
    ] = None,
    null_shared: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Test that a parameter is the same in all series. Repeatable."),
    ] = None,
    null_model: Annotated[
        str | None, Option(metavar="NAME", help="Test this simpler model against --model.")
    ] = None,
    replicates: Annotated[
        int | None,
        Option(help="Bootstrap with so many series.  [default: only if no chi-square applies]"),
    ] = None,
    scheduler: Scheduler = None,
) -> None:
    """Test whether a parameter is zero, or the same in several series, by likelihood ratio.

    DATA is two fits from 'fitkit fit --save', the null first. Or it is counts: the usual options
    then describe the full fit, and those that begin with --null say how the null differs.
    """
    described = null_fix or null_shared or null_model

    def compute() -> Any:
        if any(is_netcdf(Path(name)) for name in source.data):
            if len(source.data) != 2 or described:
                raise SettingError(
                    "Name two saved fits, the null first, and no --null option. Or name counts."
                )
            for group in (source, choice, replace(fitting, seed=1), scoring):
                refuse_others(group, set(), "saved fits")
            null, full = (fk.load(name) for name in source.data)
        elif described:
            options = fit_arguments(choice, fitting, scoring)
            null, full = _fit_both(source, options, null_fix, null_shared or [], null_model)
        else:
            raise SettingError(
                "Say what to test, as in --null-fix sigma_d=0 or --null-shared N0. Or name two "
                "saved fits."
            )
        return fk.compare_nested(
            null, full, fitting.seed, replicates=replicates, executor=scheduler
        )

    deliver(compute, output, *source.data, choice.model, null_model)


def _fit_both(
    source: Source,
    options: dict[str, Any],
    fix: list[str] | None,
    shared: list[str],
    model: str | None,
) -> tuple[Any, Any]:
    from fitkit.density._several_models import by_model
    from fitkit.models._catalogue import as_system

    if options.get("checkpoint"):
        raise SettingError("--checkpoint holds one fit, and here there are two. Drop it.")
    if shared and not source.several:
        raise SettingError("--null-shared needs several series. Name several files, or use --by.")
    fixed = named_values(fix, "--null-fix", "sigma_d=0")
    if twice := [x for x in fixed if x in options["fixed"]] + [
        x for x in shared if x in (*options.get("shared", ()), *options["fixed"])
    ]:
        raise SettingError(
            f"The full fit already fixes or shares {twice[0]}, which leaves nothing to test. Name "
            "it only in the --null option."
        )
    full: dict[str, Any] = {"likelihood": "skewed"} | options | {"series": load(source)}
    if source.several:
        full.setdefault("shared", [])
    null = dict(full)
    if model:
        null["model"] = load_model(model, None)
        systems = {"null": as_system(null["model"]), "full": as_system(full["model"])}
        null |= {key: by_model(full[key], key, systems)["null"] for key in ("priors", "fixed")}
    null["fixed"] = null["fixed"] | fixed
    null["priors"] = {
        k: x for k, x in null["priors"].items() if not {k, k.partition("[")[0]} & set(fixed)
    }
    if shared:
        null["shared"] = [*full["shared"], *shared]
    with held_warnings():  # the test repeats them
        full_fit = fk.fit(**full)
        if not source.several:  # which saves fitting a null with a shorter delay twice
            null["score_from"] = full_fit.score_from
        return fk.fit(**null), full_fit
