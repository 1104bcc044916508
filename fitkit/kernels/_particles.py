"""The particle filter's inputs and working space."""

from typing import NamedTuple

import numpy as np

from fitkit._arrays import Array
from fitkit._errors import SettingError
from fitkit._memory import check_memory
from fitkit.equations._system import System
from fitkit.kernels._draws import seed_stream
from fitkit.kernels._lanes import PARTICLE_WIDTH, lane_record
from fitkit.kernels._load import load
from fitkit.kernels._schedule import Counts, Grid
from fitkit.kernels._varying import step_inputs

_MOST_BYTES = 2**31


class Opening(NamedTuple):
    """Where the particles of one parameter set start."""

    node: int
    history: Array  # (nodes up to that one, states)
    spreads: Array  # by state: of its level if it is signed, and else of its logarithm
    known: Array | None = None  # of an experiment: one set's `history` in the filter's `Beginning`


class Trial(NamedTuple):
    params: Array
    start: int
    history: Array
    spreads: Array
    positions: Array  # (steps, lags): the place, in nodes, at which each step reads the past
    depth: int
    sizes: Array  # by row of the counts: how many particles go to meet it
    known: Array
    is_experiment: bool  # so the start is no observation, and one at its time is scored
    recalled: Array | None  # (steps, recalled), where delays vary


class ParticleSpace(NamedTuple):
    works: Array
    swarms: Array
    parents: Array
    logs: Array  # of the weights
    shares: Array
    sums: Array
    tilts: Array


class ParticleRun(NamedTuple):
    """By row of the counts. Rows that share a time share the entry of the first of them."""

    terms: Array  # of the log-likelihood; NaN where every particle failed
    effective: Array  # the effective number of particles, or NaN where there is no entry
    paths: Array  # (particles, rows): what each would show without observation error


def run_particles(
    system: System,
    grid: Grid,
    counts: Counts,
    params: Array,
    opening: Opening,
    sizes: Array,
    random: np.random.Generator,
    weigh: bool,
) -> ParticleRun:
    """Filter, or without `weigh` simulate freely. Each of `sizes` is rounded up to whole lanes."""
    if lags := system.lags_in(system.observations[i] for i in set(counts.variables)):
        raise SettingError(f"Particles cannot observe {lags[0].name}, a past value. Use kalman.")
    loop, times, rows = load(system, "particles"), grid.times, len(counts.nodes)
    delays, recalled = system.fixed_delays(params[None]), None
    failed = np.isnan(delays).any()
    if system.has_varying_delays:
        inputs = step_inputs(system, params[None], times)[0]
        delays, recalled = inputs[:, : len(system.lags)], inputs[:, len(system.lags) :].copy()
        failed = np.isnan(inputs).any()
    is_experiment = opening.known is not None
    if failed or not (counts.nodes > opening.node - is_experiment).any():
        # The loop has no place in the past to read, or no first observation to go to.
        paths = np.full((0 if weigh else int(sizes.max(initial=0)), rows), np.nan)
        terms = np.full(rows, np.nan if failed else 0.0)
        return ParticleRun(terms, np.full(rows, np.nan), paths)
    reads = times[:-1] if system.time_step else (times[:-1] + times[1:]) / 2
    nodes = np.arange(len(times))
    positions = np.interp(reads[:, None] - delays, times, nodes)
    depth = 2 + int((nodes[:-1, None] - positions.astype(int)).max(initial=0))
    sizes = -(-sizes.astype(np.int64) // PARTICLE_WIDTH) * PARTICLE_WIDTH
    most = max(int(sizes.max()), loop.LATER_PILOT)
    shape = (2, most, len(system.states) + len(system.lagged_states) * depth)
    if 8 * np.prod(shape, dtype=float) > _MOST_BYTES:
        raise SettingError(
            f"{most} particles, each with {depth} steps of its past, need over 2 GB. Use fewer "
            "particles, or a longer step."
        )
    numbers = 2 * shape[2] + 2 * loop.TILTS + 3 + (0 if weigh else rows)
    check_memory(most * numbers, f"{most:,} particles", "Use fewer, or a longer step.")
    space = ParticleSpace(
        lane_record(loop.WORK),
        np.empty(shape),
        np.empty(most, np.int64),
        np.empty(most),
        np.empty(most),
        np.empty((most, 2, loop.TILTS)),
        np.empty(loop.TILTS),
    )
    seed_stream(space.works["stream"], random)
    outcome = ParticleRun(
        np.zeros(rows), np.full(rows, np.nan), np.full((0 if weigh else most, rows), np.nan)
    )
    known = np.zeros((0, 0, 2)) if opening.known is None else np.array(opening.known, order="C")
    trial = Trial(
        np.array(params), *opening[:3], positions, depth, sizes, known, is_experiment, recalled
    )
    loop.run(grid, counts, trial, space, outcome)
    return outcome
