"""Sampling the posterior."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import nullcontext
from typing import Any, cast

import pandas as pd

from fitkit._arrays import Array, resolve_seed, whole_number
from fitkit._internals import internals
from fitkit._provenance import repeatable
from fitkit._warnings import warn_of
from fitkit.density._design import Sharing
from fitkit.density._joint import Joint
from fitkit.density._problem import Problem
from fitkit.density._set_up import Data, set_up
from fitkit.diagnostics._adequacy import check_adequacy, compiling_ahead
from fitkit.inference._checked import with_adequacy
from fitkit.inference._posterior import Posterior, checked_posterior
from fitkit.likelihoods._interface import Choice
from fitkit.models._catalogue import Fittable, as_system
from fitkit.optimize._matched import posterior_modes
from fitkit.optimize._search import Mode, joint_modes
from fitkit.runtime._checkpoint import Checkpoint, checkpointed
from fitkit.runtime._progress import Progress
from fitkit.samplers._chains import FEWEST_STEPS
from fitkit.samplers._draws import Draws
from fitkit.samplers._ensembles import run_ensembles
from fitkit.samplers._gibbs import run_gibbs, uses_gibbs
from fitkit.samplers._importance import adapt_importance
from fitkit.samplers._pseudo_marginal import run_pseudo_marginal


@checkpointed
@repeatable("fk.sample")
def sample(
    model: Fittable,
    series: Data,
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    seed: int | None = 1,
    *,
    likelihood: str | None = None,
    score_from: float | None = None,
    history: float | Mapping[str, float] | None = None,
    step: float | None = None,
    hypothesis: str | None = None,
    particles: int | None = None,
    statistics: Any = None,
    simulations: int | None = None,
    shared: Collection[str] | None = None,
    effects: Mapping[str, str | Sequence[str]] | None = None,
    random: Collection[str] | None = None,
    design: pd.DataFrame | None = None,
    max_steps: int | None = None,
    checkpoint: Checkpoint = True,
    progress: bool = True,
) -> Posterior:
    """Sample the posterior with emcee until it has converged, or say that it has not.

    Parameters
    ----------
    model
        A `Model`, a catalogue name, the path of a model file, or a `Simulator`.
    series
        A `Series`, or one culture of `Measurements`. With `shared`, `effects` or `random`, a list
        or mapping of series.
    priors
        By name: `(low, high)`, which is log-uniform if `low` is above zero and uniform if not, or a
        frozen scipy distribution. The rest get wide defaults that follow the series' scales.
        Or lmfit's `Parameters`, with their starts, bounds, `vary` and `expr`.
    fixed
        Values, by name, for parameters that are not to be fitted.
    likelihood
        "skewed", the default for a series; "kalman"; "particle"; "synthetic", the default for a
        `Simulator`; "whittle"; "trajectory"; or "measurements", the default for a culture.
    score_from
        The first time scored. By default it follows from the longest delay that the priors allow.
    history
        The level of every state before the record began, or of some by name. It makes the series
        an experiment, which is scored from its first value. So does a start in the model, or a
        prior or fixed value for `<state>_start` or `<state>_history`.
    step
        The longest time step of the kalman, skewed, particle or synthetic likelihood.
    hypothesis
        For measurements: "persistent" or "quasi-cycle".
    particles, simulations
        How many go into one estimate of the particle or the synthetic likelihood. By default, as
        many as its measured noise calls for.
    statistics
        What the synthetic likelihood scores: "cycle", the default; "wood"; a function of the times
        and the values, which returns one or more numbers; or a list of these.
    shared
        The parameters that several series have in common. The others are named as in `P[name]`,
        and a prior or fixed value may be given under that name for one series alone.
    effects
        By parameter, the column or columns of the design on which it depends, on the log scale if
        it is positive. A column of numbers gives a slope. Such a parameter also varies among
        cultures, unless it is named in `shared`. With `effects` or `random`, any parameter that is
        named in neither is shared.
    random
        The parameters that vary among cultures about their means.
    design
        A row for each culture, with its name as the index or in a column. By default it is the
        `design` of what `read_many` returned.
    max_steps
        The longest run of steps to try before giving up: by default 3,200, or 600 with particles.
    checkpoint
        The same call, made again, resumes where it was stopped, or with a greater `max_steps` goes
        on from where it ended. True keeps a run of over ten seconds in fitkit's cache, unless it
        uses a Python function of yours. A file's name keeps any run there, and refuses another's.
    progress
        Show a progress bar, if standard error is a terminal.

    Notes
    -----
    If one of lmfit's `Parameters` lacks a bound, the default prior supplies it, widened to hold the
    start; with no default, the range runs a hundredfold either side. An `expr` may use arithmetic,
    `a if x > y else b`, and functions such as `exp` and `max`.

    The "wood" statistics are the mean, the spread, the mean less the median, 11 autocorrelations,
    the turning points, and regressions on the ordered changes and on past values. A statistic of
    your own that is whole for the data is taken to be a count, with a standard deviation of 0.4 at
    least.

    An experiment that observes totals begins no later than the start of the first interval. Starts
    are also fitted where a model has hidden states and no positive equilibrium. Under "trajectory",
    naming only the starts of hidden states leaves the opening counts as the history of the others.
    """
    choice = Choice(
        likelihood,
        step,
        particles,
        statistics,
        simulations,
        hypothesis,
        resolve_seed(seed),
        call="sample",
        history=history,
    )
    with Progress(progress) as bar:
        sharing = Sharing(shared, effects, random, design)
        problem = set_up(as_system(model), series, priors, fixed, choice, score_from, sharing)
        checks = problem.effort.checks_fits
        with compiling_ahead(problem) if checks else nullcontext():
            posterior = sample_problem(problem, choice.seed, max_steps, bar)
        if checks:
            bar.begin("Checking the fit", 1)
            posterior = with_adequacy(posterior, check_adequacy(internals(posterior)))
    warn_of(posterior.warnings, except_for=problem.notes)
    return posterior


def sample_problem(
    problem: Problem,
    seed: int,
    max_steps: int | None,
    progress: Progress,
    wanted: Callable[[Array], float] = lambda _: 0.0,
    modes: Sequence[Mode] = (),
) -> Posterior:
    """`wanted` may ask the sampler for a greater effective size, given its draws so far.

    Given `modes`, no search is made. Adequacy is left to the caller, since many have no use for it.
    """
    if max_steps is None:
        max_steps = min(
            problem.effort.max_steps, problem.traits.max_steps or problem.effort.max_steps
        )
    max_steps = whole_number(max_steps, "max_steps", FEWEST_STEPS)
    importance, modes = None, list(modes)
    if problem.noisy:
        importance = adapt_importance(problem, seed, progress)
        problem, chains = (
            importance.problem,
            run_pseudo_marginal(importance, seed, max_steps, progress, wanted),
        )
    elif uses_gibbs(problem):
        modes = modes or joint_modes(cast(Joint, problem), seed, progress)
        chains = run_gibbs(cast(Joint, problem), modes, seed, max_steps, progress)
    else:
        modes = modes or posterior_modes(problem, seed, progress)
        chains = run_ensembles(
            problem.log_posterior, modes, seed, max_steps, problem.effort, progress, wanted
        )
    values = problem.space.values(chains.flat)
    return checked_posterior(Draws(problem, chains, values, modes, importance, seed))
