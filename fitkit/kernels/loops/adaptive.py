"""The solver for any delays, with a step that adapts.

Each lane carries one parameter set with its own time and step size, so a set's solution does not
depend on its neighbours, and a lane that finishes takes the next set. The arithmetic runs across
lanes; only the look-ups in the past and the book-keeping go lane by lane.

A jump in the history returns, one derivative smoother, after every delay. Steps end exactly on
those breakpoints, which is what keeps the order. Each event is at a breakpoint too, and is
carried out once the outputs at its time are written. Times here count from the start of the solve.

Where delays vary, each stage finds its own. Their breakpoints are not known beforehand, and the
error control closes in on them. It would miss a pulse that returns between two stages, so no step
reads across more than one of the job's marks.
"""

import math
from typing import Any

import numpy as np

from fitkit._arrays import Array
from fitkit.kernels._compile import kernel, step
from fitkit.kernels._outcome import (
    BEFORE_HISTORY,
    BLEW_UP,
    MEMORY_FULL,
    RUNNING,
    SOLVED,
    TOO_MANY_STEPS,
)
from fitkit.kernels._past import TERMS
from fitkit.kernels._runge_kutta import ERROR_WEIGHTS, NODES, STAGES
from fitkit.kernels._vector_math import rough_inverse_fifth_root

from . import model
from .covariates import read_covariates
from .events import after_event
from .model import (
    CLOCK,
    COVARIATES,
    EVENTS,
    KEPT_AS,
    LAG_STATE,
    LAGS,
    PARAMETERS,
    SIGNED,
    STATE_DELAYS,
    STATES,
    VARYING,
)
from .past import open_piece, piece_at, polynomial, seek, value_in
from .runge_kutta import LANE_FIELDS, LANES, fit_polynomial, place_stage
from .varying import judge_delay, next_mark, recall

# A step that grows faster can leap a pulse of recruitment that its error estimate misses by chance.
GROWTH = 1.3
# A step that reads across more pieces of the past than this could leap a pulse in them.
MOST_PIECES = 6

WORK = np.dtype(
    [
        *LANE_FIELDS,
        ("delay", "f8", (max(LAGS, 1), LANES)),
        ("inputs", "f8", (STAGES, LAGS + COVARIATES + 1, LANES)),
        ("peak", "f8", (STATES, LANES)),
        *((name, "f8", (LANES,)) for name in ("time", "inverse_width", "wish", "stop", "error")),
        *((name, "i8", (max(LAGS, 1), LANES)) for name in ("cursor", "probe")),
        *((name, "i8", (LANES,)) for name in ("set", "newest", "breakpoint", "steps", "restart")),
        ("event", "i8", (LANES,)),
        ("stage_delays", "f8", (STAGES if VARYING else 1, max(LAGS, 1), LANES)),
        ("outcome", "i8", (LANES,)),  # of the delays in the step that is being tried
    ]
)


@kernel
def solve(job: Any, works: Array, rings: Array, out: Array, status: Array) -> None:
    """Fill `out` (sets, times, states) and `status` for a `kernels._adaptive.AdaptiveJob`."""
    work, lanes = works[0], len(rings)
    waiting = finished = 0
    for lane in range(lanes):
        work.set[lane] = -1
    while finished < len(out):
        for lane in range(lanes):
            if work.set[lane] < 0 and waiting < len(out):
                begin(job, work, rings[lane], lane, waiting)
                if EVENTS:
                    open_with_events(job, work, lane, out[waiting])
                waiting += 1
        choose_widths(job, work, lanes)
        first_stage = 1
        for lane in range(lanes):
            if work.set[lane] >= 0:
                if VARYING:
                    work.outcome[lane] = RUNNING
                else:
                    gather_inputs(job, work, rings[lane], lane)
                first_stage &= 1 - work.restart[lane]
        for stage in range(first_stage, STAGES):
            if VARYING:
                evaluate_varying_stage(job, work, rings, stage)
            else:
                evaluate_stage(job, work, lanes, stage)
        judge_steps(job, work, lanes)
        for lane in range(lanes):
            index = work.set[lane]
            if index >= 0:
                outcome = conclude_step(job, work, rings[lane], lane, out[index])
                if outcome != RUNNING:
                    status[index] = outcome
                    work.set[lane] = -1
                    finished += 1


@step
def begin(job: Any, work: Any, ring: Array, lane: int, index: int) -> None:
    """Put a parameter set into a lane, and its history into the lane's ring."""
    for i in range(PARAMETERS):
        work.params[i, lane] = job.sets[index, i]
    history = job.history[index % len(job.history)]
    for position in range(len(history)):
        start, end = job.edges[position], job.edges[position + 1]
        piece = open_piece(ring, position, start, 1 / (end - start))
        for i in range(STATES):
            if KEPT_AS[i] >= 0:
                for term in range(TERMS):
                    piece.terms[KEPT_AS[i], term] = history[position, i, term]
    for lag in range(LAGS):
        work.delay[lag, lane] = job.delays[index, lag]
        work.cursor[lag, lane] = 0
    for i in range(STATES):
        work.state[i, lane] = job.starts[index, i]
        work.peak[i, lane] = abs(job.starts[index, i])
    work.set[lane], work.newest[lane] = index, len(history) - 1
    work.time[lane], work.wish[lane], work.width[lane] = 0.0, job.first_step, 0.0
    work.output[lane] = work.breakpoint[lane] = work.steps[lane] = 0
    pass_breakpoint(job, work, lane)


@step
def open_with_events(job: Any, work: Any, lane: int, out: Array) -> None:
    """The first output is the start itself, before any event at that time."""
    for i in range(STATES):
        out[0, i] = work.state[i, lane]
    work.output[lane], work.event[lane] = 1, 0
    carry_out_events(job, work, lane)


@step
def carry_out_events(job: Any, work: Any, lane: int) -> None:
    index, state, after = work.set[lane], work.state[:, lane], work.slope[:, lane]
    while job.agenda.times[index, work.event[lane]] <= work.time[lane] + 8 * job.instant:
        params, point = work.params[:, lane], work.point[:, lane]
        after_event(job, index, work.event[lane], state, params, point, after)
        for i in range(STATES):
            state[i], work.peak[i, lane] = after[i], max(work.peak[i, lane], abs(after[i]))
        work.event[lane] += 1


@step
def pass_breakpoint(job: Any, work: Any, lane: int) -> None:
    """Aim for the next breakpoint. The slope may have jumped, so it must be computed afresh."""
    breakpoints = job.breakpoints[work.set[lane]]
    while breakpoints[work.breakpoint[lane]] <= work.time[lane] + 8 * job.instant:
        work.breakpoint[lane] += 1
    work.stop[lane] = min(breakpoints[work.breakpoint[lane]], job.times[-1])
    work.restart[lane] = 1


@step
def choose_widths(job: Any, work: Any, lanes: int) -> None:
    for lane in range(lanes):
        wish, left = min(work.wish[lane], job.longest_step), work.stop[lane] - work.time[lane]
        # A piece cannot be extrapolated far beyond its own width, as a short delay would ask.
        for lag in range(LAGS):
            reach = max(work.delay[lag, lane], 2 * work.width[lane])
            wish = min(wish, reach) if work.delay[lag, lane] > 0 else wish
        work.width[lane] = left if left < 1.01 * wish else wish
        work.inverse_width[lane] = 1 / work.width[lane]


@step
def stage_time(job: Any, work: Any, lane: int, stage: int) -> float:
    """An instant inside the step at both ends, so that a jump there is met from the right side."""
    inwards = job.instant if stage == 0 else -job.instant if NODES[stage] == 1 else 0.0
    return work.time[lane] + NODES[stage] * work.width[lane] + inwards


@step
def gather_inputs(job: Any, work: Any, ring: Array, lane: int) -> None:
    """Read the lagged values and covariates for all stages. The last two share a time."""
    for lag in range(LAGS):
        position = work.cursor[lag, lane]
        if work.restart[lane]:
            position = read_lag(job, work, ring, lane, lag, 0, position)
        for stage in range(1, STAGES - 1):
            position = read_lag(job, work, ring, lane, lag, stage, position)
        work.probe[lag, lane] = position
    if COVARIATES:
        for stage in range(STAGES - 1):
            time = stage_time(job, work, lane, stage)
            read_covariates(job.covariates, time, work.inputs[stage, LAGS:, lane])


@step
def read_lag(
    job: Any, work: Any, ring: Array, lane: int, lag: int, stage: int, position: int
) -> int:
    time = stage_time(job, work, lane, stage) - work.delay[lag, lane]
    position = seek(ring, position, time)
    kept = KEPT_AS[LAG_STATE[lag]]
    work.inputs[stage, lag, lane] = value_in(piece_at(ring, position), kept, time)
    return position


@step
def evaluate_stage(job: Any, work: Any, lanes: int, stage: int) -> None:
    place_stage(work, lanes, stage)
    inputs = work.inputs[min(stage, STAGES - 2)]
    for lag in range(LAGS):
        for lane in range(lanes):
            present, past = work.point[LAG_STATE[lag], lane], inputs[lag, lane]
            work.point[STATES + lag, lane] = present if work.delay[lag, lane] == 0 else past
    for i in range(LAGS, LAGS + COVARIATES):
        for lane in range(lanes):
            work.point[STATES + i, lane] = inputs[i, lane]
    for lane in range(lanes):
        work.point[CLOCK, lane] = job.origin + stage_time(job, work, lane, stage)
        model.drift(work.point[:, lane], work.params[:, lane], work.slope[:, lane])
    for i in range(STATES):
        for lane in range(lanes):
            # Unless a lane restarts, its first slope is the last one of the step before.
            new, old = work.slope[i, lane], work.slopes[stage, i, lane]
            work.slopes[stage, i, lane] = new if (stage > 0) | (work.restart[lane] > 0) else old


@step
def evaluate_varying_stage(job: Any, work: Any, rings: Array, stage: int) -> None:
    place_stage(work, len(rings), stage)
    for lane in range(len(rings)):
        if work.set[lane] >= 0 and (stage > 0 or work.restart[lane]):
            point, params = work.point[:, lane], work.params[:, lane]
            time = stage_time(job, work, lane, stage)
            read_covariates(job.covariates, time, point[STATES + LAGS :])
            point[CLOCK] = job.origin + time
            outcome = recall(job.recall, job.covariates, work.set[lane], time, point, params)
            for lag in range(LAGS):
                found = read_varying_lag(job, work, rings[lane], lane, lag, stage)
                # Between the ends of a step, the states are too rough to judge a delay by.
                if stage == 0 or stage == STAGES - 1 or not STATE_DELAYS:
                    outcome = max(outcome, found)
            work.outcome[lane] = max(work.outcome[lane], outcome)
            model.drift(point, params, work.slopes[stage, :, lane])


@step
def read_varying_lag(job: Any, work: Any, ring: Array, lane: int, lag: int, stage: int) -> int:
    """Put a lagged value into the point, and judge its delay. The time read may move backwards."""
    point, state = work.point[:, lane], LAG_STATE[lag]
    delay = model.delay(lag, point, work.params[:, lane])
    time, position = stage_time(job, work, lane, stage) - delay, work.cursor[lag, lane]
    oldest = max(work.newest[lane] - len(ring) + 1, 0)
    while position > oldest and time < piece_at(ring, position).start:
        position -= 1
    position = seek(ring, position, time)
    past = value_in(piece_at(ring, position), KEPT_AS[state], max(time, job.earliest))
    # The history says nothing of the first step.
    known = delay > 0 and (time <= 0 or work.time[lane] > 0)
    point[STATES + lag] = work.inputs[stage, lag, lane] = past if known else point[state]
    work.stage_delays[stage, lag, lane] = work.delay[lag, lane] = delay
    work.probe[lag, lane] = position
    if stage == 0:
        work.cursor[lag, lane] = position
    outcome = judge_delay(job.recall, delay)
    return max(outcome, BEFORE_HISTORY) if time < job.earliest - job.recall.slack else outcome


@step
def weigh_varying_lag(job: Any, work: Any, lane: int, lag: int) -> None:
    """As `weigh_extrapolation`, at every stage, since a delay may vanish at any of them."""
    i, error = LAG_STATE[lag], 0.0
    scale = job.tolerance * max(work.peak[i, lane], abs(work.point[i, lane])) + 1e-290
    for stage in range(1, STAGES):
        delay = work.stage_delays[stage, lag, lane]
        reach = NODES[stage] - delay * work.inverse_width[lane]
        if reach > 0 and delay > 0:
            miss = abs(polynomial(work.terms[i, :, lane], reach) - work.inputs[stage, lag, lane])
            error = max(error, reach * miss / scale)
    leaps = abs(work.probe[lag, lane] - work.cursor[lag, lane]) > MOST_PIECES
    if work.set[lane] >= 0:
        leaps |= reads_across_marks(job, work, lane, lag)
    work.error[lane] = max(work.error[lane], min(error, 1e30), 4.0 if leaps else 0.0)


@step
def reads_across_marks(job: Any, work: Any, lane: int, lag: int) -> bool:
    earliest, latest = math.inf, -math.inf
    for stage in range(STAGES):
        time = stage_time(job, work, lane, stage) - work.stage_delays[stage, lag, lane]
        earliest, latest = min(earliest, time), max(latest, time)
    marks = job.marks[work.set[lane]]
    return marks[next_mark(marks, earliest) + 1] < latest


@step
def judge_steps(job: Any, work: Any, lanes: int) -> None:
    """Each step's error in units of the tolerance, its polynomial, and the next step's size."""
    for lane in range(lanes):
        work.error[lane] = 0.0
    for i in range(STATES):
        for lane in range(lanes):
            weigh_error(job, work, lane, i)
        for lane in range(lanes):
            fit_polynomial(work, lane, i)
    for lag in range(LAGS):
        for lane in range(lanes):
            if VARYING:
                weigh_varying_lag(job, work, lane, lag)
            else:
                weigh_extrapolation(job, work, lane, lag)
    for lane in range(lanes):
        if VARYING:  # close in on the time at which a delay leaves its range
            work.error[lane] = work.error[lane] if work.outcome[lane] == RUNNING else 1e30
        factor = min(max(0.8 * rough_inverse_fifth_root(work.error[lane]), 0.2), GROWTH)
        # A step that was cut short to meet a breakpoint is no reason to shorten the next.
        cut_short = (factor == GROWTH) & (work.wish[lane] > factor * work.width[lane])
        wish = work.wish[lane] if cut_short else factor * work.width[lane]
        work.wish[lane] = max(wish, 4 * job.instant)


@step
def weigh_error(job: Any, work: Any, lane: int, i: int) -> None:
    """A population regrows from its trough, so its error counts against its present size."""
    slope = 0.0
    for stage in range(STAGES):
        slope += ERROR_WEIGHTS[stage] * work.slopes[stage, i, lane]
    size = max(abs(work.state[i, lane]), abs(work.point[i, lane]))
    peak = max(size, work.peak[i, lane])
    scale = peak if SIGNED[i] else size
    error = abs(work.width[lane] * slope) / (job.tolerance * scale + 1e-290)
    error = error if (error < 1e30) & (size < 1e150) else 1e30  # NaN fails both tests
    work.error[lane] = max(work.error[lane], error)


@step
def weigh_extrapolation(job: Any, work: Any, lane: int, lag: int) -> None:
    """A step longer than a delay guessed its own path, an error that the stages cannot see."""
    i, delay = LAG_STATE[lag], work.delay[lag, lane]
    reach = 1 - delay * work.inverse_width[lane]
    miss = abs(polynomial(work.terms[i, :, lane], reach) - work.inputs[STAGES - 2, lag, lane])
    scale = max(work.peak[i, lane], abs(work.point[i, lane]))
    error = reach * miss / (job.tolerance * scale + 1e-290) if (reach > 0) & (delay > 0) else 0.0
    work.error[lane] = max(work.error[lane], min(error, 1e30))


@step
def conclude_step(job: Any, work: Any, ring: Array, lane: int, out: Array) -> int:
    """Accept the step or leave it to be tried again, and say how the solve stands."""
    work.steps[lane] += 1
    if work.steps[lane] > job.most_steps:
        return TOO_MANY_STEPS
    if work.error[lane] > 1:
        if work.width[lane] > 8 * job.instant:
            return RUNNING
        if VARYING and work.outcome[lane] != RUNNING:
            return work.outcome[lane]
        if not is_bounded(work, lane):
            return BLEW_UP
    last = work.width[lane] == work.stop[lane] - work.time[lane]
    end = work.stop[lane] if last else work.time[lane] + work.width[lane]
    done = end + 8 * job.instant >= job.times[-1]
    # An echo may end the step an instant before the event that shares an output's time.
    reach = end + 8 * job.instant if EVENTS and last else end
    write_outputs(job, work, lane, math.inf if done else reach, out)
    if done:
        return SOLVED
    if VARYING:
        # The oldest piece may go only once no delay can reach it again.
        full, oldest = work.newest[lane] + 1 >= len(ring), piece_at(ring, work.newest[lane] + 1)
        if LAGS and full and oldest.end >= work.time[lane] - job.recall.limit:
            return MEMORY_FULL
        for lag in range(LAGS):
            work.stage_delays[0, lag, lane] = work.stage_delays[STAGES - 1, lag, lane]
    if not remember_step(work, ring, lane):
        return MEMORY_FULL
    for i in range(STATES):
        work.state[i, lane] = work.point[i, lane]
        work.peak[i, lane] = max(work.peak[i, lane], abs(work.point[i, lane]))
        work.slopes[0, i, lane] = work.slopes[STAGES - 1, i, lane]
    work.time[lane], work.restart[lane] = end, 0
    if last:
        pass_breakpoint(job, work, lane)
        if EVENTS:
            carry_out_events(job, work, lane)
    return RUNNING


@step
def is_bounded(work: Any, lane: int) -> bool:
    """Whether a shortest step may pass despite its error, as where a term switches on.

    A solution on its way to infinity passes too, but reaches it within a few more steps.
    """
    bounded = True
    for i in range(STATES):
        bounded &= abs(work.point[i, lane]) + abs(work.slopes[STAGES - 1, i, lane]) < 1e150
    return bounded


@step
def write_outputs(job: Any, work: Any, lane: int, end: float, out: Array) -> None:
    row = work.output[lane]
    while row < len(out) and job.times[row] <= end:
        fraction = (job.times[row] - work.time[lane]) * work.inverse_width[lane]
        for i in range(STATES):
            out[row, i] = polynomial(work.terms[i, :, lane], fraction)
        row += 1
    work.output[lane] = row


@step
def remember_step(work: Any, ring: Array, lane: int) -> bool:
    """Add the step to the ring, unless that would overwrite a piece that is still needed."""
    position = work.newest[lane] = work.newest[lane] + 1
    for lag in range(LAGS):
        work.cursor[lag, lane] = work.probe[lag, lane]
        if position - work.cursor[lag, lane] >= len(ring):
            return False
    piece = open_piece(ring, position, work.time[lane], work.inverse_width[lane])
    for i in range(STATES):
        if KEPT_AS[i] >= 0:
            for term in range(TERMS):
                piece.terms[KEPT_AS[i], term] = work.terms[i, term, lane]
    return True
