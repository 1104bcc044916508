"""The noisy simulator.

In each step a flow moves, on average, its rate at the step's midpoint times the width.
Environmental noise makes an inflow gamma-distributed, and the share of a population that leaves
beta-distributed; with demographic noise, Poisson and binomial draws then make whole individuals of
those. So no flow runs backwards and no population goes negative, and the variance per unit time is
rate + (sigma * rate) ** 2. Steps end on the job's stops, and an event follows the output at its
time. Where a delay varies, they also end as it reads each of the job's marks. Times here count from
the start.

In discrete time the rates are those at the step's start, arrivals wait for its end, and the noise
of an outflow multiplies its hazard by a gamma variable of mean one, as in Wood (2010).
"""

import math
from typing import Any

import numpy as np

from fitkit._arrays import Array
from fitkit.kernels._compile import allocating_step, step, template_kernel
from fitkit.kernels._outcome import BEFORE_HISTORY, BLEW_UP, RUNNING, SOLVED

from . import model
from .covariates import read_covariates
from .events import after_event
from .model import (
    CHAIN_LENGTH,
    CLOCK,
    EVENTS,
    FLOW_NOISE,
    FLOW_SOURCE,
    FLOW_TARGET,
    FLOWS,
    LAG_STATE,
    LAGS,
    MANY_STATES,
    POINT,
    STATE_NOISE,
    STATES,
    THINS,
    TIME_STEP,
    VARYING,
)
from .states import add_to_tallies, feasible, is_population
from .varying import judge_delay, next_mark, recall

TURNOVER = 0.04  # the most that any state turns over in one step
LONGEST_CHAIN = 12  # so that no stage turns over by more than a half
APPROACH = 0.9  # of the way to a mark that a delay is about to read across, in one step
REACHED = 1e-4  # of the interval on either side of a mark: any nearer to it counts as past it
LARGEST_COUNT = 1e15  # beyond this a float no longer holds whole numbers

WORK = np.dtype(
    [
        ("point", "f8", (POINT,)),
        ("state", "f8", (STATES,)),
        ("expected", "f8", (STATES,)),
        ("arrivals", "f8", (STATES,)),
        ("drift", "f8", (STATES,)),
        ("rates", "f8", (FLOWS,)),
        ("jacobian", "f8", (STATES, STATES + LAGS)),
        ("cursor", "i8", (max(LAGS, 1),)),
        ("read", "f8", (2, max(LAGS, 1))),  # the time that each lag reads: at the start, and latest
        ("cuts", "i8"),  # of steps, on the way to marks
        ("newest", "i8"),
        ("event", "i8"),
        ("stop", "i8"),
        ("outcome", "i8"),  # of the delays that vary
        ("shortest_step", "f8"),
    ]
)


@template_kernel
def simulate(job: Any, random: Any, works: Array, ring: Array, out: Array, status: Array) -> None:
    """Fill `out` (sets, times, states) and `status` for a `kernels._simulate.NoiseJob`.

    A row of `ring` is a time and then the states.
    """
    work = works[0]
    for index in range(len(out)):
        begin(job, work, ring, index)
        time, status[index] = 0.0, SOLVED
        for row in range(len(job.times)):
            while time < job.times[row] and status[index] == SOLVED:
                if EVENTS:
                    carry_out_events(job, work, ring, index, time, random)
                stop = next_stop(job, work, index, time, job.times[row])
                time = take_step(job, work, ring, index, time, stop, random)
                remember(work, ring, time, work.state)
                for i in range(STATES):
                    if not abs(work.state[i]) < 1e150:
                        status[index] = BLEW_UP
                if VARYING and work.outcome != RUNNING:
                    status[index] = work.outcome
            if status[index] == SOLVED:
                for i in range(STATES):
                    out[index, row, i] = work.state[i]


@step
def begin(job: Any, work: Any, ring: Array, index: int) -> None:
    work.newest, work.event, work.stop, work.shortest_step = -1, 0, 0, job.shortest_step
    work.outcome, work.cuts = RUNNING, 0
    history = job.history[index % len(job.history)]
    for row in range(len(history)):
        remember(work, ring, job.history_times[row], history[row])
    for i in range(STATES):
        work.state[i] = job.starts[index, i]
    remember(work, ring, 0.0, work.state)
    for lag in range(LAGS):
        work.cursor[lag] = 0


@step
def next_stop(job: Any, work: Any, index: int, now: float, output: float) -> float:
    """Where the coming steps must end. Between two close stops they may be shorter than usual."""
    while job.stops[index, work.stop] <= now + 8 * job.instant:
        passed = job.stops[index, work.stop]
        work.stop += 1
        gap = job.stops[index, work.stop] - passed
        work.shortest_step = min(job.shortest_step, gap / job.steps_per_stop)
    stop = job.stops[index, work.stop]
    return stop if stop < output - 8 * job.instant else output


@step
def carry_out_events(job: Any, work: Any, ring: Array, index: int, now: float, random: Any) -> None:
    first = work.event
    while job.agenda.times[index, work.event] <= now + 8 * job.instant:
        after_event(job, index, work.event, work.state, job.sets[index], work.point, work.expected)
        if job.demographic:
            make_whole(work.state, work.expected, job.agenda.events[index, work.event], random)
        for i in range(STATES):
            work.state[i] = work.expected[i]
        work.event += 1
    if work.event > first:
        # In continuous time a delay sees both sides of the jump. A step has only the one value.
        work.newest -= 1 if TIME_STEP else 0
        remember(work, ring, now, work.state)


@step
def make_whole(before: Array, after: Array, event: int, random: Any) -> None:
    """Thin binomially, or round at random. One draw rounds all states, so a transfer loses none."""
    carried = random.random()
    for i in range(STATES):
        if is_population(i) and after[i] < LARGEST_COUNT:
            if THINS[event * STATES + i] and after[i] < before[i] < LARGEST_COUNT:
                after[i] = float(random.binomial(int(before[i]), after[i] / before[i]))
            else:
                whole = np.floor(after[i] + carried)
                carried, after[i] = after[i] + carried - whole, whole


@step
def remember(work: Any, ring: Array, time: float, state: Array) -> None:
    work.newest += 1
    row = ring[work.newest & (len(ring) - 1)]
    row[0] = time
    for i in range(STATES):
        row[i + 1] = state[i]


@step
def read_lag(work: Any, ring: Array, lag: int, time: float, now: float, ahead: float) -> float:
    """A state at `time`. After `now` it lies between the present and the point `ahead` of that."""
    i, mask = LAG_STATE[lag], len(ring) - 1
    if time >= now:
        share = (time - now) / ahead if ahead else 0.0
        return work.state[i] + share * (work.point[i] - work.state[i])
    cursor = max(work.cursor[lag], work.newest - mask)
    if VARYING:  # the time that is read may move backwards
        while cursor > max(work.newest - mask, 0) and ring[cursor & mask, 0] > time:
            cursor -= 1
    while ring[(cursor + 1) & mask, 0] <= time:
        cursor += 1
    work.cursor[lag] = cursor
    left, right = ring[cursor & mask], ring[(cursor + 1) & mask]
    return left[i + 1] + (time - left[0]) / (right[0] - left[0]) * (right[i + 1] - left[i + 1])


@step
def evaluate(job: Any, work: Any, ring: Array, index: int, now: float, ahead: float) -> None:
    read_covariates(job.covariates, now + ahead, work.point[STATES + LAGS :])
    work.point[CLOCK] = job.origin + now + ahead
    if VARYING:
        found = recall(job.recall, job.covariates, index, now + ahead, work.point, job.sets[index])
        work.outcome = max(work.outcome, found)
    for lag in range(LAGS):
        if VARYING:
            delay = varying_delay(job, work, index, lag, now + ahead)
            work.read[1, lag] = now + ahead - delay
        else:
            delay = job.delays[index, lag]
        work.point[STATES + lag] = read_lag(work, ring, lag, now + ahead - delay, now, ahead)
    model.rates(work.point, job.sets[index], work.rates)
    model.drift(work.point, job.sets[index], work.drift)


@step
def varying_delay(job: Any, work: Any, index: int, lag: int, time: float) -> float:
    """One that is out of range is noted, and replaced by zero for the rest of the step."""
    delay = model.delay(lag, work.point, job.sets[index])
    outcome = judge_delay(job.recall, delay)
    if time - delay < job.earliest - job.recall.slack:
        outcome = max(outcome, BEFORE_HISTORY)
    work.outcome = max(work.outcome, outcome)
    return max(delay, 0.0) if outcome == RUNNING else 0.0


@step
def fastest_rate(work: Any, params: Array) -> float:
    """The largest loss per head, or sensitivity of a state to itself or round a loop of two.

    The stages of a long distributed delay have no noise and only pass a smooth signal on, so it is
    the turnover of the whole chain that counts.
    """
    model.jacobian(work.point, params, work.jacobian)
    fastest = 0.0
    for i in range(STATES):
        stages = min(CHAIN_LENGTH[i], LONGEST_CHAIN) if MANY_STATES else 1
        fastest = max(fastest, abs(work.jacobian[i, i]) / stages)
        for j in range(i):
            fastest = max(fastest, math.sqrt(abs(work.jacobian[i, j] * work.jacobian[j, i])))
    for flow in range(FLOWS):
        source = FLOW_SOURCE[flow]
        if is_population(source) and work.state[source] > 0:
            fastest = max(fastest, work.rates[flow] / work.state[source])
    return fastest


@step
def move_to_midpoint(
    job: Any, work: Any, ring: Array, index: int, now: float, stop: float
) -> tuple[float, float]:
    """Choose the step and evaluate its midpoint. Return the steps to `stop`, and their width."""
    wish = min(job.longest_steps[index], TURNOVER / fastest_rate(work, job.sets[index]))
    steps_left = np.ceil((stop - now) / max(work.shortest_step, wish))
    width = (stop - now) / steps_left
    for i in range(STATES):
        # Only where the shortest step is too long does the damping differ from one.
        damping = max(1.0, -width * work.jacobian[i, i])
        work.point[i] = feasible(i, work.state[i] + 0.5 * width * work.drift[i] / damping)
    evaluate(job, work, ring, index, now, 0.5 * width)
    return steps_left, width


@step
def share_before_marks(marks: Array, work: Any) -> float:
    """How much of a step may be taken, given what its start and its midpoint read.

    The time that is read need not move evenly, so a mark is approached by degrees.
    """
    share = 1.0
    for lag in range(LAGS):
        start, travel = work.read[0, lag], 2 * (work.read[1, lag] - work.read[0, lag])
        way = 1 if travel > 0 else -1
        place = next_mark(marks, start) - (1 if way < 0 else 0)
        while 0 < place < len(marks) - 1 and abs(marks[place] - start) < abs(travel):
            beside = min(marks[place + 1] - marks[place], marks[place] - marks[place - 1])
            if abs(marks[place] - start) > REACHED * min(beside, abs(travel)):
                share = min(share, APPROACH * abs((marks[place] - start) / travel))
                break
            place += way
    return share


@step
def take_step(
    job: Any, work: Any, ring: Array, index: int, now: float, stop: float, random: Any
) -> float:
    """Move the state on by one step towards `stop`, and return the new time."""
    params = job.sets[index]
    steps_left, width = 1.0, TIME_STEP
    for attempt in range(2):
        for i in range(STATES):
            work.point[i] = work.expected[i] = work.state[i]
        evaluate(job, work, ring, index, now, job.instant)  # just inside the step, past any switch
        if TIME_STEP:
            steps_left = max(np.rint((stop - now) / TIME_STEP), 1.0)
            break
        if VARYING:
            for lag in range(LAGS):
                work.read[0, lag] = work.read[1, lag]
        steps_left, width = move_to_midpoint(job, work, ring, index, now, stop)
        if not VARYING or attempt or work.cuts >= job.most_cuts:
            break
        share = share_before_marks(job.marks[index], work)
        if share == 1 or not now + share * width > now + 8 * job.instant:
            break
        stop, work.cuts = now + share * width, work.cuts + 1
    for from_outside in (True, False):
        for flow in range(FLOWS):
            if (FLOW_SOURCE[flow] < 0) == from_outside:
                sigma = params[FLOW_NOISE[flow]] if FLOW_NOISE[flow] >= 0 else 0.0
                move(work, flow, width, sigma * sigma / width, job.demographic, random)
    for i in range(STATES):
        work.state[i] += work.arrivals[i]
        work.arrivals[i] = 0.0
        if STATE_NOISE[i] >= 0:
            decay = 1.0 if TIME_STEP else max(1 + 0.5 * width * work.jacobian[i, i], 0.0)
            work.state[i] += params[STATE_NOISE[i]] * math.sqrt(width) * decay * random.normal()
    return stop if steps_left == 1 else now + width


@step
def move(work: Any, flow: int, width: float, dispersion: float, whole: bool, random: Any) -> None:
    """Carry out one flow. `dispersion` is the amount's variance over its squared mean."""
    source, target, mean = FLOW_SOURCE[flow], FLOW_TARGET[flow], work.rates[flow] * width
    if mean < 0:
        source, target, mean = target, source, -mean
    if not 0 < mean < math.inf:
        amount = mean
    elif is_population(source):
        mean = min(mean, work.expected[source])
        share = draw_share(mean / work.expected[source] if mean else 0.0, dispersion, random)
        pool = work.state[source]
        counted = whole and pool < LARGEST_COUNT
        amount = float(random.binomial(int(pool), share)) if counted else pool * share
    else:
        amount = mean * random.gamma(1 / dispersion, dispersion) if dispersion else mean
        if whole and is_population(target) and amount < LARGEST_COUNT:
            amount = draw_poisson(amount, random)
    add_to_tallies(work.state, flow, math.copysign(amount, work.rates[flow]))
    if source >= 0:
        work.state[source] -= amount
        work.expected[source] -= mean
    if target >= 0 and TIME_STEP:
        work.arrivals[target] += amount
    elif target >= 0:
        work.state[target] += amount
        work.expected[target] += mean


@step
def draw_share(mean: float, dispersion: float, random: Any) -> float:
    """No share can vary more than all-or-nothing, so the variance is capped just short of that."""
    if dispersion == 0 or not 1e-300 < mean < 1:
        return mean
    if TIME_STEP:
        return -math.expm1(math.log1p(-mean) * random.gamma(1 / dispersion, dispersion))
    concentration = min(max((1 - mean) / (dispersion * mean) - 1, 0.05), 1e15)
    return random.beta(concentration * mean, concentration * (1 - mean))


@allocating_step
def draw_poisson(mean: float, random: Any) -> float:
    return float(random.poisson(mean))
