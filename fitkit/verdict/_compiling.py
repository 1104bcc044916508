"""A first verdict over rivals, whose kernels are compiled on every core before they are weighed."""

import contextlib
import operator
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from fitkit._arrays import generator
from fitkit.density._problem import Problem
from fitkit.diagnostics._adequacy import checks_to_compile
from fitkit.dynamics._stability import MIN_COHERENCE
from fitkit.kernels._load import is_compiled
from fitkit.likelihoods._flexible import Flexible
from fitkit.runtime._executors import attempt, meanwhile
from fitkit.runtime._progress import Progress
from fitkit.verdict._rivals import Rival


@contextlib.contextmanager
def compiling_rivals(rivals: Sequence[Rival], progress: Progress) -> Iterator[None]:
    """Compile each filter that is missing, and leave the block to weigh the rivals.

    This process makes the filter's template, and goes through the mechanisms from the first. The
    others begin with what needs no such template, and then come from the last. All find on disk
    what any has finished.
    """
    filters = [
        partial(_evaluate_once, x.problem)
        for x in rivals
        if x.mechanism and not is_compiled(x.problem.observed.tallied, "kalman", "run")
    ]
    if len(filters) < 2:
        yield
        return
    flexible = [partial(_evaluate_once, x.problem) for x in rivals if not x.mechanism][:1]
    progress.begin("Compiling the models, which is done only once", len(filters))
    others = [*flexible, *checks_to_compile(rivals[0].problem), *filters[:0:-1]]
    with meanwhile(operator.call, *others):
        for compile_filter in filters:
            attempt(operator.call, compile_filter)  # any failure is for the weighing to meet
            progress.advance()
        yield


def _evaluate_once(problem: Problem) -> None:
    sets = problem.space.sets(np.full((1, len(problem.space.names)), 0.5))
    problem.likelihood(sets, problem.score_from)
    if isinstance(flexible := problem.likelihood, Flexible):
        flexible.regimes(sets, problem.score_from, MIN_COHERENCE, generator(0, "functions"))
