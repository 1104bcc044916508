"""Whether the fitted model can reproduce what was seen.

A wrong model can still fit one step ahead, by drifting to stable dynamics with inflated noise
(Fasiolo, Pya and Wood 2016). Left to run on its own, it then makes cycles unlike the observed ones.
Or it makes the right cycles and predicts badly, which `_residual_checks` looks for.
"""

import operator
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fitkit._arrays import Array, generator
from fitkit._errors import FitkitError
from fitkit._format import interval, listing, number
from fitkit._internals import internals
from fitkit._threads import map_threads
from fitkit._warnings import CodedWarning, prefixed
from fitkit.data._measurements import Culture
from fitkit.density._problem import Problem
from fitkit.diagnostics._residual_checks import (
    FEWEST_RESIDUALS,
    Check,
    baseline_check,
    residual_checks,
)
from fitkit.diagnostics._residual_checks import LABELS as ONE_STEP
from fitkit.diagnostics._residuals import DRAWS, find_residuals
from fitkit.diagnostics._wild_fit import FEWEST_FOR_WILD, WILD, wild_fit
from fitkit.dynamics._estimators import cycle_summaries
from fitkit.dynamics._summary import FEWEST_VALUES, SUMMARIES
from fitkit.kernels._load import is_compiled
from fitkit.likelihoods._baseline import best_baseline
from fitkit.likelihoods._channels import Channel
from fitkit.likelihoods._kalman import Kalman, skewed_form
from fitkit.likelihoods._measurements import SCORED, Summaries
from fitkit.likelihoods._observed import Observed
from fitkit.optimize._search import maximise_locally
from fitkit.runtime._executors import meanwhile
from fitkit.samplers._draws import Draws

SMALLEST_P = 0.01
_FEWEST_SURVIVING = 0.02  # as a share of the replicates
LABELS = {
    "period": "period",
    "coherence_number": "coherence number",
    "amplitude_ratio": "Amax/Amin",
    "period_in_delays": "period in delays",
    "delay": "delay",
}
COLUMNS = ["observed", "median", "lower", "upper", "p"]
CYCLE_AS_NOISE = "the series has a clear cycle, which the fit treats as noise"
_ADVICE = "The result assumes the model, so do not rely on it; try another mechanism."
_FAULTS = {  # of a statistic that is too low, and too high
    "residual_spread": ("are too small", "are too large"),
    "residual_skewness": ("are skewed to the left", "are skewed to the right"),
    "residual_kurtosis": ("have light tails", "have heavy tails"),
    "residual_autocorrelation": ("", "are autocorrelated"),
}

Predicted = dict[str, tuple[float, Array]]  # each summary, observed and in the replicates


class Adequacy(NamedTuple):
    """`adequate` and `table` are None where nothing could be checked."""

    adequate: bool | None = None
    table: pd.DataFrame | None = None
    warnings: tuple[CodedWarning, ...] = ()
    predicted: Predicted = {}  # noqa: RUF012


def compiling_ahead(problem: Problem) -> AbstractContextManager[None]:
    """On a new model, have the simulator compiled while the block fits it."""
    return meanwhile(operator.call, *checks_to_compile(problem))


def checks_to_compile(problem: Problem) -> list[Callable[[], object]]:
    """Calls that compile what the checks of this problem need, if that is still to be done."""
    problem = problem.members[0].problem
    if not (_has_replicates(problem) and problem.system.states):
        return []
    observed = Observed(problem.system, problem.observed.data)
    if is_compiled(observed.tallied, "noise", "simulate"):
        return []
    sets = problem.space.sets(np.full((1, len(problem.space.names)), 0.5))
    return [
        partial(observed.replicates, sets, problem.score_from, generator(0, "noise")),
        *(partial(best_baseline, x, np.ones(len(x.values), bool)) for x in observed.channels[:1]),
    ]


def check_adequacy(draws: Draws, faults: Sequence[str] = ()) -> Adequacy:
    """Every check of a posterior. `faults` are further reasons to fail, like `CYCLE_AS_NOISE`."""
    positions = draws.some_positions(len(draws.values), "replicates")
    return check_positions(draws.problem, positions, draws.seed, faults)


def check_positions(
    problem: Problem, positions: Array, seed: int, faults: Sequence[str] = ()
) -> Adequacy:
    """Every check of a best fit, or of draws in random order.

    Each variable of each culture is another chance to fail, so the tail probabilities are
    multiplied by their number (Bonferroni's correction).
    """
    if problem.traits.scores in ("measurements", "nothing"):
        return Adequacy()
    series = sum(len(member.problem.observed.channels) for member in problem.members)
    stepper, stepping = _for_skewed_filter(problem, positions[:DRAWS])
    positions = stepping if len(positions) == 1 else positions
    rows: dict[str, Any] = {}
    predicted: Predicted = {}
    wild: list[CodedWarning] = []
    for (name, part, own), filtered in zip(problem.members, stepper.members, strict=True):
        prefix = "" if part is problem else f"{name}: "
        summaries = predicted_summaries(part, own(positions), seed, series)
        predicted |= {prefix + key: value for key, value in summaries.items()}
        one_step, off = _one_step_checks(filtered.problem, own(stepping), seed)
        wild += prefixed(prefix.removesuffix(": "), off)
        checks = series_checks(summaries) | one_step
        rows |= {prefix + key: check for key, check in checks.items()}
    faults = [WILD, *faults] if wild else faults
    if not rows and not faults:
        return Adequacy()
    table = pd.DataFrame(list(rows.values()), list(rows), COLUMNS, float)
    table["p"] = (series * table["p"]).clip(upper=1.0)
    misfit = adequacy_warnings(table, faults)
    return Adequacy(not misfit, table, (*wild, *misfit), predicted)


def _for_skewed_filter(problem: Problem, positions: Array) -> tuple[Problem, Array]:
    """Skewed noise biases the Gaussian filter's estimates and lowers its likelihood, enough to
    fail the right model. So its fits are tested at the skewed filter's nearest maximum.
    """
    if problem.noisy or problem.traits.approximation != Kalman.name:
        return problem, positions
    skewed = problem.changed(lambda old, _: skewed_form(old))
    start = positions[skewed.log_likelihood(positions).argmax()]
    peak, log_density = maximise_locally(skewed.log_likelihood, start)
    return (skewed, peak[None]) if np.isfinite(log_density) else (problem, positions)


def _one_step_checks(
    problem: Problem, positions: Array, seed: int
) -> tuple[dict[str, Check], list[CodedWarning]]:
    """The checks, and the warning of a wild fit, which a shorter series is enough to show.

    A likelihood that fits something else may predict one step badly under the right model.
    """
    if not problem.traits.sequential:
        return {}, []
    try:
        channels = find_residuals(problem, positions, seed)
    except FitkitError:  # a particle fit can go where the filter cannot
        return {}, []
    if not (short := [found for found in channels if len(found.times) >= FEWEST_FOR_WILD]):
        return {}, []
    lead = baseline_check(short)
    wild = wild_fit(problem.observed, short, lead.observed)
    channels = [found for found in channels if len(found.times) >= FEWEST_RESIDUALS]
    rows = {
        _prefix(problem.observed, found.channel) + name: check
        for found in channels
        for name, check in residual_checks(found.values).items()
    }
    if channels:
        rows["baseline_lead"] = lead if len(channels) == len(short) else baseline_check(channels)
    return rows, wild


def _has_replicates(problem: Problem) -> bool:
    """A noiseless path has no cycles but its own, and its residuals have tested those."""
    return problem.traits.scores in ("values", "statistics", "spectrum") and (
        bool(problem.system.states) or problem.traits.scores == "statistics"
    )


def _prefix(observed: Observed, channel: Channel) -> str:
    return f"{channel.column}: " if len(observed.channels) > 1 else ""


def predicted_summaries(problem: Problem, positions: Array, seed: int, series: int) -> Predicted:
    """Each summary of each channel: its observed value, and its values in the replicates.

    Near the threshold, more replicates are run, so that the seed seldom decides the matter, and so
    that the smallest tail that they can show still fails as one of so many `series`.
    """
    if not _has_replicates(problem):
        return {}
    count = problem.effort.replicates
    most = max(4, series) * count
    while True:
        found = _summarise_replicates(problem, positions, seed, count)
        near = max(3 * SMALLEST_P / series, 6 / count)  # the second is two replicates in the tail
        if count == most or not any(check.p < near for check in series_checks(found).values()):
            return found
        count = min(4 * count, most)


def _summarise_replicates(problem: Problem, positions: Array, seed: int, count: int) -> Predicted:
    observed, sets = problem.observed, problem.space.sets(positions[:count])
    sets = sets[np.arange(count) % len(sets)]  # a best fit or a noisy likelihood leaves few
    found, simulated = {}, observed.replicates(sets, problem.score_from, generator(seed, "noise"))
    for channel, values in zip(observed.channels, simulated, strict=True):
        if len(channel.values) < FEWEST_VALUES:
            continue
        signed = bool((channel.values < 0).any())
        rows = np.vstack([channel.values, values])
        blocks = np.array_split(rows, 1 + rows.size // 50_000)
        table = np.vstack(
            map_threads(partial(cycle_summaries, channel.times, signed=signed), blocks)
        )
        table[np.isnan(rows).any(axis=1)] = np.nan
        for name, column in zip(SUMMARIES, table.T, strict=True):
            if not np.isnan(column[0]):
                found[_prefix(observed, channel) + name] = (float(column[0]), column[1:])
    return found


def series_checks(predicted: Predicted) -> dict[str, Check]:
    """A replicate that blew up counts against the model, since it lies in neither tail."""
    rows = {}
    for name, (value, replicates) in predicted.items():
        tail = min((replicates <= value).sum(), (replicates >= value).sum())
        median, lower, upper = _quantiles(replicates)
        p = min(1.0, 2 * (tail + 1) / (len(replicates) + 1))
        rows[name] = Check(value, median, lower, upper, p)
    return rows


def predicted_measurements(draws: Draws, summaries: Summaries) -> dict[str, tuple[float, Array]]:
    """Each summary that the hypothesis scores: its published value, and its values in the draws."""
    _, predicted = summaries.predict(draws.some_sets(draws.problem.effort.replicates, "replicates"))
    return {
        name: (internals(summaries.data).summaries[name].centre, predicted[name])
        for name in SCORED[str(summaries.hypothesis)]
    }


def measurement_adequacy(
    predicted: dict[str, tuple[float, Array]], culture: Culture
) -> pd.DataFrame:
    """The tail probability allows for the error of the measurement."""
    rows = {
        name: (value, *_quantiles(draws), internals(culture).summaries[name].tail(draws))
        for name, (value, draws) in predicted.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index", columns=COLUMNS)


def kind_of(name: str) -> str:
    """A row's name without its culture or variable."""
    return name.rpartition(": ")[2]


def label(name: str) -> str:
    channel, colon, kind = name.rpartition(": ")
    return channel + colon + (LABELS | ONE_STEP)[kind]


def failed_rows(adequacy: pd.DataFrame) -> pd.DataFrame:
    return adequacy[~(adequacy["p"] >= SMALLEST_P)]


def adequacy_warnings(
    adequacy: pd.DataFrame, faults: Sequence[str] = (), advice: str = _ADVICE
) -> list[CodedWarning]:
    """The warning for a model that fails, if it does, which says what failed."""
    failed, told = failed_rows(adequacy), list(faults)
    one_step = np.array([kind_of(name) in ONE_STEP for name in failed.index], bool)
    if (summaries := failed[~one_step])["median"].notna().any():
        missed = (
            f"{label(str(name))} ({number(row.observed)} observed, "
            f"{interval(row.lower, row.upper)} predicted)"
            for name, row in summaries.iterrows()
        )
        told.append(f"it does not reproduce the {listing(missed)}")
    elif len(summaries):
        told.append(
            "simulations from the fit die out or blow up (if the counts are only a sample of the "
            "population, read them as an index)"
        )
    told += [_one_step_fault(str(name), row) for name, row in failed[one_step].iterrows()]
    text = f"The model is not adequate: {'; '.join(told)}. {advice}"
    return [CodedWarning("not-adequate", text)] if told else []


def _one_step_fault(name: str, row: pd.Series) -> str:
    where, _, kind = name.rpartition(": ")
    of = f" for {where}" if where else ""
    if kind == "baseline_lead":
        return (
            f"a log-ARMA series, which has no mechanism, fits better{of} by "
            f"{number(row.observed)} log units"
        )
    low, high = _FAULTS[kind]
    return (
        f"its residuals{of} {high if row.observed > row['median'] else low} "
        f"({ONE_STEP[kind].removeprefix('residual ')} {number(row.observed, 2)}, where "
        f"{number(row.lower, 2)} to {number(row.upper, 2)} is expected)"
    )


def _quantiles(values: Array) -> Array:
    """A range from the few replicates that survive would say nothing of the model."""
    finite = values[np.isfinite(values)]
    enough = len(finite) > _FEWEST_SURVIVING * len(values)
    return np.quantile(finite, [0.5, 0.025, 0.975]) if enough else np.full(3, np.nan)
