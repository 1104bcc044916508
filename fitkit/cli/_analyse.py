"""The commands that fit or measure data."""

from collections.abc import Callable
from typing import Any

import fitkit as fk
from fitkit._errors import DataError
from fitkit.cli._batch import run_batch
from fitkit.cli._inputs import fit_arguments, load, load_model, load_models, refuse_others
from fitkit.cli._options import (
    Batching,
    Contrasts,
    Fitting,
    ForcingPeriod,
    Hypothesis,
    MaxSteps,
    MinCoherence,
    ModelChoice,
    Output,
    Replicating,
    RivalChoice,
    Scoring,
    Source,
    Steady,
)
from fitkit.cli._output import deliver
from fitkit.cli._replicates import check_contrasts, design_argument, effect_arguments
from fitkit.cli._targets import check_output


def cycles(
    source: Source,
    choice: RivalChoice,
    fitting: Fitting,
    scoring: Scoring,
    replicating: Replicating,
    output: Output,
    batching: Batching,
    contrast: Contrasts = None,
    forcing_period: ForcingPeriod = None,
    steady: Steady = False,
    min_coherence: MinCoherence = None,
    max_steps: MaxSteps = None,
) -> None:
    """Decide whether a cycle is a persistent fluctuation or a quasi-cycle.

    With no --model, rival structures are weighed by their evidence.
    Several files, a long table with --by or a wide one with --wide give one table of verdicts.
    With --effect or --random they are fitted together, and each treatment gets a verdict.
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
    check_contrasts(contrast, replicating, options.get("model", "nicholson"))
    if "shared" in options or effect_arguments(replicating):
        refuse_others(batching, set(), "series that are fitted together")
    elif source.several or batching != Batching():
        run_batch(source, batching, output, options, *names)
        return
    run(
        fk.classify_cycles,
        source,
        output,
        options,
        *names,
        replicating=replicating,
        contrasts=contrast,
    )


def fit(
    source: Source,
    choice: ModelChoice,
    fitting: Fitting,
    scoring: Scoring,
    replicating: Replicating,
    output: Output,
    hypothesis: Hypothesis = None,
) -> None:
    """Find a model's best fit, with standard errors and AIC."""
    options = fit_arguments(choice, fitting, scoring, hypothesis=hypothesis)
    run(fk.fit, source, output, options, choice.model, replicating=replicating)


def sample(
    source: Source,
    choice: ModelChoice,
    fitting: Fitting,
    scoring: Scoring,
    replicating: Replicating,
    output: Output,
    contrast: Contrasts = None,
    hypothesis: Hypothesis = None,
    max_steps: MaxSteps = None,
) -> None:
    """Sample the posterior of a model's parameters."""
    options = fit_arguments(choice, fitting, scoring, hypothesis=hypothesis, max_steps=max_steps)
    check_contrasts(contrast, replicating, options["model"])
    run(
        fk.sample,
        source,
        output,
        options,
        choice.model,
        replicating=replicating,
        contrasts=contrast,
    )


def summarize(source: Source, output: Output) -> None:
    """Measure a series' period, coherence number and Amax/Amin, with no model."""
    run(fk.summarize, source, output, {})


def run(
    call: Callable[..., Any],
    source: Source,
    output: Output,
    options: dict[str, Any],
    *inputs: str,
    replicating: Replicating | None = None,
    contrasts: list[str] | None = None,
) -> None:
    replicating = replicating or Replicating()
    options = options | effect_arguments(replicating)
    if source.several and not options.keys() & {"shared", "effects", "random"}:
        raise DataError(
            "Several series are named, and only cycles takes them one by one. Name one file, and "
            "one column with --values. Or give fit, sample, profile or compare the parameters that "
            "they have in common, as in --shared tau; or give fit or sample those that differ, as "
            "in --effect N0=treatment or --random N0."
        )
    if checkpoint := options.get("checkpoint"):
        check_output(output, source.data, checkpoint=checkpoint)

    def compute() -> Any:
        data = load(source)
        return call(series=data, **options, **design_argument(replicating, data, source.decimal))

    deliver(compute, output, *source.data, *inputs, replicating.design, contrasts=contrasts)
