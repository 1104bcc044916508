"""The commands that fit or measure data."""

from collections.abc import Callable
from typing import Any

import fitkit as fk
from fitkit._errors import DataError
from fitkit.cli._batch import run_batch
from fitkit.cli._inputs import fit_arguments, load, load_model, load_models, refuse_others
from fitkit.cli._options import (
    Batching,
    Fitting,
    ForcingPeriod,
    Hypothesis,
    MaxSteps,
    MinCoherence,
    ModelChoice,
    Output,
    RivalChoice,
    Scoring,
    Source,
    Steady,
)
from fitkit.cli._output import check_output, deliver


def cycles(
    source: Source,
    choice: RivalChoice,
    fitting: Fitting,
    scoring: Scoring,
    output: Output,
    batching: Batching,
    forcing_period: ForcingPeriod = None,
    steady: Steady = False,
    min_coherence: MinCoherence = None,
    max_steps: MaxSteps = None,
) -> None:
    """Decide whether a cycle is a persistent fluctuation or a quasi-cycle.

    With no --model, rival structures are weighed by their evidence.
    Several files, a long table with --by or a wide one with --wide give one table of verdicts.
    """
    names = choice.model or (["nicholson"] if choice.constant else [])
    models = (
        load_models(names, choice.constant)
        if len(names) != 1
        else load_model(names[0], choice.constant)
    )
    options = fit_arguments(
        None,
        fitting,
        scoring,
        model=models or None,
        steady=steady or None,
        forcing_period=forcing_period,
        min_coherence=min_coherence,
        max_steps=max_steps,
    )
    if "shared" in options:
        refuse_others(batching, set(), "series that are fitted together")
    elif source.several or batching != Batching():
        run_batch(source, batching, output, options, *names)
        return
    run(fk.classify_cycles, source, output, options, *names)


def fit(
    source: Source,
    choice: ModelChoice,
    fitting: Fitting,
    scoring: Scoring,
    output: Output,
    hypothesis: Hypothesis = None,
) -> None:
    """Find a model's best fit, with standard errors and AIC."""
    options = fit_arguments(choice, fitting, scoring, hypothesis=hypothesis)
    run(fk.fit, source, output, options, choice.model)


def sample(
    source: Source,
    choice: ModelChoice,
    fitting: Fitting,
    scoring: Scoring,
    output: Output,
    hypothesis: Hypothesis = None,
    max_steps: MaxSteps = None,
) -> None:
    """Sample the posterior of a model's parameters."""
    options = fit_arguments(choice, fitting, scoring, hypothesis=hypothesis, max_steps=max_steps)
    run(fk.sample, source, output, options, choice.model)


def summarize(source: Source, output: Output) -> None:
    """Measure a series' period, coherence number and Amax/Amin, with no model."""
    run(fk.summarize, source, output, {})


def run(
    call: Callable[..., Any], source: Source, output: Output, options: dict[str, Any], *inputs: str
) -> None:
    if (source.several) and "shared" not in options:
        raise DataError(
            "Several series are named, and only cycles takes them one by one. Name one file, and "
            "one column with --values. Or give fit, sample, profile or compare the parameters that "
            "they have in common, as in --shared tau."
        )
    if checkpoint := options.get("checkpoint"):
        check_output(output, (), checkpoint)
    deliver(lambda: call(series=load(source), **options), output, *source.data, *inputs)
