"""The commands that read data."""

from collections.abc import Callable
from typing import Any

import fitkit as fk
from fitkit._errors import DataError
from fitkit.cli._inputs import fit_arguments, load
from fitkit.cli._options import Fitting, Hypothesis, MaxSteps, MinCoherence, Output, Source
from fitkit.cli._output import deliver


def cycles(
    source: Source,
    fitting: Fitting,
    output: Output,
    min_coherence: MinCoherence = None,
    max_steps: MaxSteps = None,
) -> None:
    """Decide whether a cycle is a persistent fluctuation or a quasi-cycle."""
    options = fit_arguments(fitting, min_coherence=min_coherence, max_steps=max_steps)
    _run(fk.classify_cycles, source, output, options, fitting.model)


def fit(source: Source, fitting: Fitting, output: Output, hypothesis: Hypothesis = None) -> None:
    """Find a model's best fit, with standard errors and AIC."""
    _run(fk.fit, source, output, fit_arguments(fitting, hypothesis=hypothesis), fitting.model)


def sample(
    source: Source,
    fitting: Fitting,
    output: Output,
    hypothesis: Hypothesis = None,
    max_steps: MaxSteps = None,
) -> None:
    """Sample the posterior of a model's parameters."""
    options = fit_arguments(fitting, hypothesis=hypothesis, max_steps=max_steps)
    _run(fk.sample, source, output, options, fitting.model)


def summarize(source: Source, output: Output) -> None:
    """Measure a series' period, coherence number and Amax/Amin, with no model."""
    if source.data in fk.datasets.names() and fk.datasets.describe(source.data)["kind"] != "series":
        raise DataError(
            f"{source.data} is not a series. See it with: fitkit datasets {source.data}"
        )
    _run(fk.summarize, source, output, {})


def _run(
    call: Callable[..., Any], source: Source, output: Output, options: dict[str, Any], *inputs: str
) -> None:
    deliver(lambda: call(series=load(source), **options), output, source.data, *inputs)
