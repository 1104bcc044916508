"""`fitkit forecast`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import fitkit as fk
from fitkit._errors import SettingError
from fitkit._files import is_netcdf
from fitkit._warnings import held_warnings
from fitkit.cli._inputs import fit_arguments, load_series, refuse_others
from fitkit.cli._options import Fitting, MaxSteps, ModelChoice, Output, Scoring, Source
from fitkit.cli._output import deliver


def forecast(
    source: Source,
    choice: ModelChoice,
    fitting: Fitting,
    scoring: Scoring,
    output: Output,
    ahead: Annotated[
        float | None, Option(metavar="TIME", help="How far to forecast.  [default: two periods]")
    ] = None,
    hold_out: Annotated[
        float | None,
        Option(metavar="TIME", help="Leave so much of the end out of the fit, and forecast that."),
    ] = None,
    covariates: Annotated[
        Path | None, Option(metavar="FILE", help="The future of each covariate.")
    ] = None,
    max_steps: MaxSteps = None,
) -> None:
    """Forecast a series, with intervals. DATA may also be a saved posterior or verdict."""
    if ahead is not None and hold_out is not None:
        raise SettingError("--hold-out sets how far to forecast. Drop it, or drop --ahead.")

    def compute() -> Any:
        future = fk.read_series(covariates) if covariates else None
        if len(source.data) == 1 and is_netcdf(Path(source.data[0])):
            for group in (source, choice, replace(fitting, seed=1), scoring):
                refuse_others(group, set(), "a saved result")
            if hold_out is not None or max_steps is not None:
                raise SettingError("A saved result is fitted already. Give the counts instead.")
            return fk.forecast(fk.load(source.data[0]), ahead, fitting.seed, covariates=future)
        series = fitted = load_series(source, "A forecast")
        if hold_out is not None:
            start, end = series.times[[0, -1]]
            if not 0 < hold_out < end - start:
                raise SettingError(f"--hold-out must be above 0 and under {end - start:g}.")
            fitted = series.between(start, end - hold_out)
        with held_warnings():  # the forecast repeats them
            posterior = fk.sample(
                series=fitted, **fit_arguments(choice, fitting, scoring, max_steps=max_steps)
            )
        held_out = None if hold_out is None else series
        return fk.forecast(posterior, ahead, fitting.seed, held_out=held_out, covariates=future)

    deliver(compute, output, *source.data, choice.model, covariates, fitting.checkpoint)
