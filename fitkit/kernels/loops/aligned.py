"""The solver with fixed steps, on a grid that repeats with the longest delay.

The grid has even steps, and further nodes wherever the solution is not smooth, so the method keeps
its order. All lanes then take the same number of steps in a period and read nearly the same pieces
of the past, which leaves nothing to do lane by lane but the output. Times count from the start.

Each set climbs a ladder of step counts until two solutions agree. It climbs by its own error alone,
so its neighbours never affect its result.
"""

import math
from typing import Any

from numpy import uint64

from fitkit._arrays import Array
from fitkit.kernels._compile import kernel, step
from fitkit.kernels._lanes import WIDTH, rows_in_lanes
from fitkit.kernels._past import TERMS

from .model import DELAYS, KEPT_AS, PARAMETERS, STATES
from .period import (
    BEGUN,
    DELAY,
    INVERSE_WIDTH,
    PERIOD,
    POLYNOMIALS,
    START,
    STATE,
    WIDTH_OF,
    cross_period,
    piece_row,
)

_THINNEST = 1e-12  # of the period: nodes that would coincide are set this far apart


@kernel
def solve(job: Any, space: Array, out: Array, solved: Array) -> None:
    """Fill `out` (sets, times, shown states) and `solved` for a `kernels._aligned.AlignedJob`."""
    for rung in range(len(job.ladder)):
        count = 0
        for place in range(len(job.rows)):
            if job.wanted[place] == rung:
                # Where lanes are to spare, a set takes its first two rungs side by side.
                twice = job.done[place] < 0 and 2 * len(job.rows) <= WIDTH
                for own in range(rung, min(rung + 1 + 2 * twice, len(job.ladder)), 2):
                    job.group[count], job.rungs[count] = place, own
                    count += 1
            if count == WIDTH or (count and place == len(job.rows) - 1):
                sweep(job, count, space, out)
                for lane in range(count):
                    judge(job, lane, solved)
                count = 0


@step
def judge(job: Any, lane: int, solved: Array) -> None:
    place, rung = job.group[lane], job.rungs[lane]
    before, job.done[place], job.wanted[place] = job.done[place], rung, -1
    if before < 0:
        job.wanted[place] = rung + 2
        return
    error = 0.0
    for i in range(job.changes.shape[1]):
        change = job.changes[lane, i] / (job.peaks[lane, i] + 1e-300)
        error = max(error, change if change < math.inf else math.inf)
    # Richardson's estimate, for an order of two and a half where the method has five: the coarser
    # solution can be better than its step suggests, when its errors happen to cancel.
    # A history's own pieces are not refined evenly, so there the whole change must be small.
    breaks = job.breaks.shape[1]
    ratio = (job.ladder[rung] + breaks) / (job.ladder[before] + breaks)
    gain = ratio * ratio * math.sqrt(ratio) - 1
    excess = error / ((gain if len(job.edges) == 2 else min(gain, 1.0)) * job.rtol)
    solved[place] = excess <= 1
    if not excess <= 1:
        job.wanted[place] = rung + math.ceil(0.4 * math.log2(min(excess, 1e6)))


@step
def sweep(job: Any, lanes: int, space: Array, out: Array) -> None:
    """Solve a set in each of so many lanes. All take the steps of the highest rung among them."""
    even = 0
    for lane in range(lanes):
        even = max(even, job.ladder[job.rungs[lane]])
    steps = even + job.breaks.shape[1]
    for lane in range(lanes):
        place = job.group[lane]
        lay_grid(space[:, lane], job, place, even, job.ladder[job.rungs[lane]])
        lay_history(space[:, lane], job, job.rows[place], steps)
        job.written[lane] = 0
        for i in range(out.shape[2]):
            job.changes[lane, i] = job.peaks[lane, i] = 0.0
    for row in range(piece_row(steps) if lanes < WIDTH else 0):
        for lane in range(WIDTH):
            space[uint64(row), lane] = space[uint64(row), min(lane, lanes - 1)]
    rows = rows_in_lanes(space)
    for count in range(steps):
        rows[piece_row(count) + INVERSE_WIDTH] = 1 / rows[piece_row(count) + WIDTH_OF]
    running, periods = True, 0
    while running:
        rows[BEGUN] = job.origin + float(periods) * rows[PERIOD]
        cross_period(space, steps, out.shape[2], job.cursors)
        running = False
        for lane in range(lanes):
            path = out[job.rows[job.group[lane]]]
            write_outputs(space, job, lane, periods, even, path)
            running |= job.written[lane] < len(job.times)
        periods += 1


@step
def lay_grid(column: Array, job: Any, place: int, even: int, own: int) -> None:
    """Fill a lane's head, and merge its breaks with its `own` even nodes, repeated up to `even`."""
    row, period, breaks = job.rows[place], 0.0, job.breaks[place]
    for i in range(PARAMETERS):
        column[i] = job.sets[row, i]
    for i in range(STATES):
        column[STATE + i] = job.starts[row, i]
    for delay in range(DELAYS):
        column[DELAY + delay], period = job.delays[row, delay], max(period, job.delays[row, delay])
    column[PERIOD], start, passed, share = period, 0.0, 0, 1 / own
    for count in range(even + len(breaks)):
        end = (count + 1 - passed) * own // even * share
        if passed < len(breaks) and breaks[passed] < end:
            end, passed = breaks[passed], passed + 1
        end, piece = max(end, start + _THINNEST), piece_row(count)
        column[uint64(piece + START)] = start * period
        column[uint64(piece + WIDTH_OF)], start = (end - start) * period, end


@step
def lay_history(column: Array, job: Any, row: int, steps: int) -> None:
    """Each edge of the history is a node, so a piece is part of one of its polynomials."""
    history, edges, part = job.history[row % len(job.history)], job.edges, 0
    for count in range(steps):
        piece = piece_row(count)
        start, width = column[uint64(piece + START)] - column[PERIOD], column[piece + WIDTH_OF]
        while part + 1 < len(history) and edges[part + 1] < start + 0.5 * width:
            part += 1
        for i in range(STATES):
            if KEPT_AS[i] >= 0:
                terms = column[piece + POLYNOMIALS + i * TERMS :]
                for term in range(TERMS):
                    terms[term] = history[part, i, term]
                if len(history) > 1:
                    scale = 1 / (edges[part + 1] - edges[part])
                    narrow(terms, (start - edges[part]) * scale, width * scale)


@step
def narrow(terms: Array, shift: float, scale: float) -> None:
    """From a polynomial p(x) to p(shift + scale x), by repeated synthetic division."""
    power = 1.0
    for lowest in range(TERMS):
        for term in range(TERMS - 2, lowest - 1, -1):
            terms[term] += shift * terms[term + 1]
        terms[lowest], power = terms[lowest] * power, power * scale


@step
def write_outputs(space: Array, job: Any, lane: int, periods: int, even: int, out: Array) -> None:
    """Replace the outputs that fall in the latest period, noting by how much they change."""
    period, last = cell(space, PERIOD, lane), even + job.breaks.shape[1] - 1
    first, begun, pace, times = job.written[lane], periods * period, even / period, job.times
    for i in range(min(STATES, out.shape[1])):
        row, change, peak = first, job.changes[lane, i], job.peaks[lane, i]
        while row < len(times):
            time = times[uint64(row)] - begun
            if time > period:
                break
            count = min(int(time * pace), last)
            while count < last and cell(space, piece_row(count + 1) + START, lane) < time:
                count += 1
            piece = piece_row(count)
            x = (time - cell(space, piece + START, lane)) * cell(space, piece + INVERSE_WIDTH, lane)
            value = cell(space, piece + POLYNOMIALS + (i + 1) * TERMS - 1, lane)
            for term in range(TERMS - 2, -1, -1):
                value = cell(space, piece + POLYNOMIALS + i * TERMS + term, lane) + x * value
            gap, out[uint64(row), i] = abs(value - out[uint64(row), i]), value
            change, peak = max(change, gap if gap < math.inf else math.inf), max(peak, abs(value))
            row += 1
        job.written[lane], job.changes[lane, i], job.peaks[lane, i] = row, change, peak


@step
def cell(space: Any, row: int, lane: int) -> float:
    """With the width as a constant, which saves a multiplication at each reading."""
    return space.flat[row * WIDTH + lane]
