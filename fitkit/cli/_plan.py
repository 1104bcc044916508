"""`fitkit plan`."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import fitkit as fk
from fitkit._errors import SettingError, TooShort
from fitkit._files import is_netcdf
from fitkit._format import visible
from fitkit.cli._inputs import (
    given,
    load,
    load_model,
    load_series,
    named_ranges,
    named_values,
    refuse_others,
)
from fitkit.cli._options import (
    Constants,
    Fixes,
    MinCoherence,
    Output,
    Params,
    Priors,
    Reading,
    Replicating,
    Seed,
    Source,
    Working,
)
from fitkit.cli._output import deliver
from fitkit.cli._replicates import design_argument, effect_arguments


@dataclass(frozen=True)
class Designs:
    """What to try."""

    length: Annotated[
        list[float] | None,
        Option(metavar="TIME", help="A length of the whole record. Repeat for each."),
    ] = None
    interval: Annotated[
        list[float] | None, Option(metavar="TIME", help="A time between counts. Repeat for each.")
    ] = None
    cultures: Annotated[
        list[int] | None,
        Option(metavar="COUNT", help="With replicates: cultures to a treatment. Repeat for each."),
    ] = None
    replicates: Annotated[
        int | None, Option(help="How many cultures to simulate for each pair.  [default: 20]")
    ] = None
    target: Annotated[
        float | None, Option(help="The chance of a right verdict that is enough.  [default: 0.8]")
    ] = None
    new_culture: Annotated[
        bool, Option("--new-culture", help="Start afresh, instead of carrying on the counts.")
    ] = False


def plan(
    reading: Reading,
    designs: Designs,
    replicating: Replicating,
    working: Working,
    output: Output,
    data: Annotated[
        str | None,
        Argument(
            metavar="DATA | RESULT",
            help="Counts so far, to be fitted first; or a result of fit, sample or cycles, from "
            "--save or --json. Without either, give every parameter with --param.",
        ),
    ] = None,
    model: Annotated[
        str | None,
        Option(metavar="NAME", help="A name or a TOML file.  [default: the fit's, or nicholson]"),
    ] = None,
    constant: Constants = None,
    param: Params = None,
    prior: Priors = None,
    fix: Fixes = None,
    min_coherence: MinCoherence = None,
    seed: Seed = 1,
) -> None:
    """Find how long and how often to count, for a good chance of a decisive right verdict.

    For a replicated experiment, find whether more cultures or a longer run would help more.
    """
    if (data is None) == (not param):
        raise SettingError(
            "Give one of: a file of counts, a saved fit, or a value for every "
            "parameter, as in -p tau=14.8."
        )
    whole = data is not None and is_netcdf(Path(data))
    saved = whole or str(data).lower().endswith(".json")
    if saved and constant and not model:
        raise SettingError("--constant changes a model. Name it with --model.")
    chosen: Any = load_model(model or "nicholson", constant) if model or not saved else None
    fitting = given(
        priors=named_ranges(prior, "--prior"), fixed=named_values(fix, "--fix", "tau=14.8")
    )
    options = working.arguments() | given(
        seed=seed,
        min_coherence=min_coherence,
        lengths=designs.length or None,
        intervals=designs.interval or None,
        cultures=designs.cultures or None,
        replicates=designs.replicates,
        target=designs.target,
        new_culture=designs.new_culture,
    )

    def compute() -> Any:
        if param or saved:
            refuse_others(reading, {"index", "values"}, "parameter values or a saved fit")
            refuse_others(replicating, set(), "parameter values or a saved fit")
            source: Any = data or named_values(param, "--param", "tau=14.8")
            source = fk.load(source) if whole else source
            recorded = given(counts=False if reading.index else None, values=reading.values or None)
            return fk.plan(source, chosen, **recorded, **fitting, **options)
        if effects := effect_arguments(replicating):
            refuse_others(designs, {"length", "cultures", "target"}, "a replicated experiment")
            cultures = load(Source(data=[str(data)], **vars(reading)))
            effects |= design_argument(replicating, cultures, reading.decimal)
            return fk.plan(fk.sample(chosen, cultures, seed=seed, **fitting, **effects), **options)
        series = load_series(Source(data=[str(data)], **vars(reading)), "A plan")
        print(f"Read {visible(repr(series))}", file=sys.stderr)
        try:
            found: Any = fk.classify_cycles(
                series, chosen, seed, **fitting, **given(min_coherence=min_coherence)
            )
        except TooShort:  # it may still have a posterior
            found = fk.sample(chosen, series, seed=seed, **fitting)
        return fk.plan(found, **options)

    deliver(compute, output, data, model, replicating.design)
