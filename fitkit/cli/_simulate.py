"""`fitkit simulate`."""

import math
import sys
from pathlib import Path
from typing import Annotated

from typer import Option

import fitkit as fk
from fitkit._errors import SettingError
from fitkit.cli._inputs import levels, load_model, named_values, numbers
from fitkit.cli._options import LEVEL, Constants, ModelName, Output, Params, Seed, Start
from fitkit.cli._output import (
    collected_warnings,
    print_json,
    print_warnings,
    writing,
)
from fitkit.cli._targets import Csv, check_output

_MOST_TIMES = 10_000_000


def simulate(
    times: Annotated[
        str, Option(metavar="START:END:STEP", help="The times wanted, ends included.")
    ],
    output: Output,
    model: ModelName = "nicholson",
    constant: Constants = None,
    param: Params = None,
    history: Annotated[
        list[str] | None,
        Option(
            metavar=LEVEL,
            help="The level before the start, unless the model gives it. Repeat for each state.",
        ),
    ] = None,
    start: Start = None,
    noise: Annotated[
        bool, Option("--noise", help="Add process noise; its sigmas are then needed.")
    ] = False,
    index: Annotated[
        bool, Option("--index", help="The states are densities: add no demographic noise.")
    ] = False,
    seed: Seed = 1,
    rtol: Annotated[float, Option(help="The error allowed, relative to the largest value.")] = 1e-6,
    covariates: Annotated[
        Path | None, Option(metavar="FILE", help="A series with a column for each covariate.")
    ] = None,
    csv: Annotated[
        Path | None, Option("--output", metavar="FILE", help="Write the CSV here instead.")
    ] = None,
) -> None:
    """Solve a model, with or without noise, and print the path as CSV."""
    from fitkit.models._simulation import Simulation, events_in

    file = Csv(csv, "simulation", lambda _: text)
    check_output(output, [model, covariates], csv=file)
    chosen, params = load_model(model, constant), named_values(param, "--param", "tau=14.8")
    with collected_warnings() as cautions:
        series = None if covariates is None else fk.read_series(covariates)
        frame = chosen.simulate(
            params,
            _times(times),
            levels(history, "--history"),
            start=levels(start, "--start"),
            noise=noise,
            demographic=not index,
            seed=seed,
            rtol=rtol,
            covariates=series,
        )
    events = events_in(chosen, params, frame, series)
    result = Simulation(chosen, params, seed if noise else None, frame, tuple(cautions), events)
    text = frame.to_csv(float_format="%.15g", lineterminator="\n")
    print_warnings(cautions)
    with writing(result, output, file):
        if output.as_json:
            print_json(result.to_dict())
        elif not csv:
            sys.stdout.write(text)


def _times(text: str) -> list[float]:
    first, last, step = numbers(text, "--times", "0:360:2", count=3)
    if not (step > 0 and 0 <= (last - first) / step < _MOST_TIMES):
        raise SettingError(
            f"--times {text} must rise, by a step above zero, through at most {_MOST_TIMES} times."
        )
    return [first + step * i for i in range(math.floor((last - first) / step + 1e-9) + 1)]
