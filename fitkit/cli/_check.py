"""The commands that compare models and test a verdict."""

from typing import Annotated

from typer import Option

import fitkit as fk
from fitkit._errors import SettingError
from fitkit.cli._analyse import run
from fitkit.cli._inputs import fit_arguments, given, load_models
from fitkit.cli._options import (
    Constants,
    Fitting,
    ForcingPeriod,
    Hypothesis,
    MaxSteps,
    MinCoherence,
    ModelChoice,
    Output,
    Particles,
    Scheduler,
    Scoring,
    Simulations,
    Source,
    Statistics,
)


def compare(
    source: Source,
    fitting: Fitting,
    scoring: Scoring,
    output: Output,
    model: Annotated[
        list[str] | None,
        Option(
            metavar="NAME", help="A name from 'fitkit models', or a TOML file. Repeat for each."
        ),
    ] = None,
    constant: Constants = None,
    forcing_period: ForcingPeriod = None,
    max_steps: MaxSteps = None,
) -> None:
    """Rank models by evidence, AIC and prediction, beside a baseline with no mechanism."""
    if not model:
        raise SettingError(
            "Name the models to compare, as in --model nicholson --model hutchinson."
        )
    options = fit_arguments(
        None, fitting, scoring, forcing_period=forcing_period, max_steps=max_steps
    )
    run(fk.compare, source, output, options | {"models": load_models(model, constant)}, *model)


def profile(
    source: Source,
    choice: ModelChoice,
    fitting: Fitting,
    scoring: Scoring,
    output: Output,
    parameter: Annotated[
        list[str] | None, Option(metavar="NAME", help="Profile only this one. Repeat for several.")
    ] = None,
    hypothesis: Hypothesis = None,
) -> None:
    """Find profile likelihood intervals, and the parameters that the data do not identify."""
    options = fit_arguments(
        choice, fitting, scoring, parameters=parameter or None, hypothesis=hypothesis
    )
    run(fk.profile_likelihood, source, output, options, choice.model)


def likelihood_ratio(
    source: Source,
    choice: ModelChoice,
    fitting: Fitting,
    output: Output,
    replicates: Annotated[
        int | None, Option(help="How many series to simulate and refit.  [default: 199]")
    ] = None,
    scheduler: Scheduler = None,
) -> None:
    """Test a stable equilibrium against an unstable one, with a bootstrap p-value."""
    options = fit_arguments(choice, fitting, None, replicates=replicates, executor=scheduler)
    run(fk.likelihood_ratio_test, source, output, options, choice.model)


def sensitivity(
    source: Source,
    choice: ModelChoice,
    fitting: Fitting,
    output: Output,
    likelihood: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Repeat for each.  [default: skewed, particle and synthetic]"),
    ] = None,
    particles: Particles = None,
    statistics: Statistics = None,
    simulations: Simulations = None,
    min_coherence: MinCoherence = None,
    max_steps: MaxSteps = None,
) -> None:
    """Show how the verdict moves with wider and narrower priors, and with the likelihood."""
    noisy = given(particles=particles, statistics=statistics or None, simulations=simulations)
    options = fit_arguments(
        choice,
        fitting,
        None,
        likelihoods=likelihood or None,
        min_coherence=min_coherence,
        max_steps=max_steps,
    )
    run(fk.check_sensitivity, source, output, options | noisy, choice.model)
