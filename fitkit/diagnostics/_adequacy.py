"""Whether the fitted model can reproduce what was seen.

A wrong model can still fit one step ahead, by drifting to stable dynamics with inflated noise
(Fasiolo, Pya and Wood 2016). Left to run on its own, it then makes cycles unlike the observed ones.
"""

from contextlib import AbstractContextManager, nullcontext
from functools import partial

import numpy as np
import pandas as pd

from fitkit._arrays import Array, generator
from fitkit._format import interval, listing, number
from fitkit._internals import internals
from fitkit._threads import map_threads
from fitkit._warnings import CodedWarning
from fitkit.data._measurements import Culture
from fitkit.density._problem import Problem
from fitkit.dynamics._estimators import cycle_summaries
from fitkit.dynamics._summary import SUMMARIES
from fitkit.kernels._load import is_compiled
from fitkit.likelihoods._measurements import SCORED, Summaries
from fitkit.likelihoods._observed import Observed
from fitkit.runtime._executors import meanwhile
from fitkit.samplers._draws import Draws

SMALLEST_P = 0.01
LABELS = {
    "period": "period",
    "coherence_number": "coherence number",
    "amplitude_ratio": "Amax/Amin",
    "period_in_delays": "period in delays",
    "delay": "delay",
}
COLUMNS = ["observed", "median", "lower", "upper", "p"]


def compiling_ahead(problem: Problem) -> AbstractContextManager[None]:
    """On a new model, have the simulator compiled while the block samples the posterior."""
    observed = Observed(problem.system, problem.observed.data)
    if is_compiled(observed.tallied, "noise", "simulate"):
        return nullcontext()
    sets = problem.space.sets(np.full((1, len(problem.space.names)), 0.5))
    return meanwhile(partial(observed.replicates, sets, problem.score_from), generator(0, "noise"))


def predicted_summaries(draws: Draws, observed: Observed) -> dict[str, tuple[float, Array]]:
    """Each summary of each channel: its observed value, and its values in the replicates.

    Near the threshold, more replicates are run, so that the seed seldom decides the matter.
    """
    found = _summarise_replicates(draws, observed, draws.problem.effort.replicates)
    if series_adequacy(found)["p"].min() < 3 * SMALLEST_P:
        return _summarise_replicates(draws, observed, 4 * draws.problem.effort.replicates)
    return found


def _summarise_replicates(
    draws: Draws, observed: Observed, count: int
) -> dict[str, tuple[float, Array]]:
    sets, random = draws.some_sets(count, "replicates"), generator(draws.seed, "noise")
    sets = sets[np.arange(count) % len(sets)]  # a noisy likelihood leaves few draws
    found, simulated = {}, observed.replicates(sets, draws.problem.score_from, random)
    for channel, values in zip(observed.channels, simulated, strict=True):
        signed = bool((channel.values < 0).any())
        rows = np.vstack([channel.values, values])
        blocks = np.array_split(rows, 1 + rows.size // 50_000)
        table = np.vstack(
            map_threads(partial(cycle_summaries, channel.times, signed=signed), blocks)
        )
        table[np.isnan(rows).any(axis=1)] = np.nan
        prefix = f"{channel.column}: " if len(observed.channels) > 1 else ""
        for name, column in zip(SUMMARIES, table.T, strict=True):
            if not np.isnan(column[0]):
                found[prefix + name] = (float(column[0]), column[1:])
    return found


def series_adequacy(predicted: dict[str, tuple[float, Array]]) -> pd.DataFrame:
    """A replicate that blew up counts against the model, since it lies in neither tail."""
    rows = {}
    for name, (value, replicates) in predicted.items():
        tail = min((replicates <= value).sum(), (replicates >= value).sum())
        rows[name] = (
            value,
            *_quantiles(replicates),
            min(1.0, 2 * (tail + 1) / (len(replicates) + 1)),
        )
    return pd.DataFrame.from_dict(rows, orient="index", columns=COLUMNS)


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


def label(name: str) -> str:
    channel, colon, summary = name.rpartition(": ")
    return channel + colon + LABELS[summary]


def adequacy_warnings(adequacy: pd.DataFrame) -> list[CodedWarning]:
    """The warning for a model that fails the check, if it does."""
    missed = [
        f"{label(str(name))} ({number(row.observed)} observed, {interval(row.lower, row.upper)} "
        "predicted)"
        for name, row in adequacy[~(adequacy["p"] >= SMALLEST_P)].iterrows()
    ]
    if adequacy["median"].isna().all() and missed:
        return [
            CodedWarning(
                "not-adequate",
                "The model is not adequate: simulations from the fit die out or blow up. The "
                "verdict assumes the model, so do not rely on it.",
            )
        ]
    if not missed:
        return []
    return [
        CodedWarning(
            "not-adequate",
            f"The model is not adequate: it does not reproduce the {listing(missed)}. The verdict "
            "assumes the model, so do not rely on it; try another mechanism.",
        )
    ]


def _quantiles(values: Array) -> Array:
    finite = values[np.isfinite(values)]
    return np.quantile(finite, [0.5, 0.025, 0.975]) if len(finite) else np.full(3, np.nan)
