"""The times that a solver, a simulator or a filter must land on.

Each function takes the covariates as a `table`, with rows of a time and then their values. Its
answer has a row for each parameter set, in rising order, padded with infinity.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import sympy

from fitkit._arrays import Array
from fitkit.equations._development import Entries, development_table, rate_at
from fitkit.equations._expressions import (
    TIME,
    Duration,
    Earlier,
    Entry,
    Recalled,
    evaluate,
    names_in,
)
from fitkit.equations._intervals import Bounds, bounds
from fitkit.equations._parts import Flow
from fitkit.equations._system import System

_MOST_INTERVALS = 200_000  # that are still in doubt, for one parameter set
_MOST_CHANGE = 0.25  # of a smooth input's whole range, in one step
_MOST_HALVINGS = 30
_MOST_MISCOUNTED, _MOST_BUNCHED = 0.05, 4  # in a step, of those who enter a stage in a usual one
_STEADY_RATE = 3  # a rate of development whose extremes are within this ratio bunches few
_THRIFT = 2  # by which a filter loosens all three
_MOST_REMEMBERED, _CUTS = 900, 4  # values in a filter's past, and its steps beside each added time
_PARTS, _MOST_EARLIER = 200, 2000  # of a table of development: within the run, and before it
_BLOCK = 64  # sets whose tables of development are held at once


class SwitchTimes(NamedTuple):
    times: Array
    certain: bool  # that there are no others


def switch_times(
    system: System, sets: Array, table: Array, first: float, last: float
) -> SwitchTimes:
    """Where a piecewise term that reads only the time and the covariates changes branch.

    Intervals are halved until bounds on the term's condition show that it keeps its sign in each,
    so no pulse is too brief to be found. Rounding leaves the branch in doubt at the switch itself:
    evaluate the rates a little inside a step that ends there.
    """
    found, certain = [np.empty((len(sets), 0))], not system.has_unlocated_switches
    for test in system.time_tests:
        slope = test.diff(TIME)
        curves = {*system.covariates, *(x for f in test.atoms(sympy.Function) for x in names_in(f))}
        if not names_in(test) & curves - {*system.parameter_names} and not slope.has(TIME):
            found.append(system.tabulate([-test.subs(TIME, 0) / slope], sets))
            continue
        blocks = []
        for term in _terms(system, test, sets, table, first, last):
            rows, times, complete = term.sign_changes(first, last)
            blocks.append(term.by_set(rows, times))
            certain &= complete
        found.append(_stacked(blocks))
    return SwitchTimes(_ordered(np.hstack(found), first, last), certain)


def knot_times(system: System, table: Array, first: float, last: float) -> Array:
    """Where a covariate of the rates changes slope. They are the same for every set: one row."""
    columns = [1 + system.covariates.index(name) for name in system.rate_covariates]
    if not columns or system.time_step:
        return np.empty(0)
    slopes = np.diff(table[:, columns], axis=0) / np.diff(table[:, :1], axis=0)
    bent = np.abs(np.diff(slopes, axis=0)) > 1e-9 * np.abs(slopes).max(axis=0, initial=0.0)
    times = table[1:-1, 0][bent.any(axis=1)]
    return times[(times > first) & (times < last)]


def lagged_knot_times(
    system: System, sets: Array, table: Array, first: float, last: float
) -> Array:
    """Where a covariate that is read after a fixed delay changes slope."""
    found = [np.empty((len(sets), 0))]
    for item in [] if system.time_step else _after_fixed_delays(system, system.recalled):
        column = table[:, 1 + system.covariates.index(item.args[0].name)]
        slopes = np.append(0.0, np.diff(column) / np.diff(table[:, 0]))  # level before its record
        bent = np.abs(np.diff(slopes)) > 1e-9 * np.abs(slopes).max()
        found.append(table[:-1, 0][bent] + system.tabulate([item.args[1]], sets))
    return _ordered(np.hstack(found), first, last)


def resolving_times(
    system: System, sets: Array, table: Array, nodes: Array, *, thrifty: bool = True
) -> Array:
    """The times to add to `nodes`, so that no smooth input rises or falls sharply within a step.

    A narrow bell curve has no switch, and yet it is stepped over as easily as a square pulse. A
    filter pays dearly for each node within a delay, so it is `thrifty` with those of development.
    """
    found = [np.empty((len(sets), 0))]
    for expression in system.smooth_inputs:
        if isinstance(expression, Entry):
            found.append(_bunching_times(system, expression.args[0], sets, table, nodes, thrifty))
            continue
        terms = _terms(system, expression, sets, table, nodes[0], nodes[-1])
        found.append(_stacked([term.by_set(*term.sharp_changes(nodes)) for term in terms]))
    return _ordered(np.hstack(found), nodes[0], nodes[-1])


def development_nodes(
    system: System, sets: Array, table: Array, first: float, last: float, cuts: int
) -> Array:
    """(sets, times), from before the first entrants to the end, with each knot and switch."""
    span, rates = (last - first) or 1.0, system.development_rates
    reach, spacing = system.delay_limit, span / _PARTS
    if reach == np.inf:
        slowest = np.array([rate_at(system, x, sets, table, np.array([[first]])) for x in rates])
        reach = max(span, 8 / slowest[slowest > 0].min(initial=np.inf))
    reach *= sum(isinstance(x, Duration) for x in system.recalled) + 1
    earlier = np.linspace(-reach, 0, int(min(np.ceil(reach / spacing), _MOST_EARLIER)) + 1)
    edges = first + np.append(earlier, np.linspace(0, span, _PARTS + 1)[1:])
    knots = table[(table[:, 0] > edges[0]) & (table[:, 0] < edges[-1]), 0]
    edges = np.union1d(edges, knots)
    nodes = np.interp(np.arange(cuts * (len(edges) - 1) + 1) / cuts, np.arange(len(edges)), edges)
    flows = tuple(Flow(str(i), rate) for i, rate in enumerate(rates))
    alone = System("", (), flows, (), system.parameters, covariates=system.covariates)
    switches = switch_times(alone, sets, table, edges[0], edges[-1]).times
    switches[switches == np.inf] = edges[0]
    return np.sort(np.hstack([np.tile(nodes, (len(sets), 1)), switches]), axis=1)


def _bunching_times(
    system: System, duration: Duration, sets: Array, table: Array, nodes: Array, thrifty: bool
) -> Array:
    """The eggs of a whole cold spell can mature within hours, and need steps to match."""
    (rate, delay), (first, last) = duration.args, nodes[[0, -1]]
    knots = table[table[:, 0] < last, 0]
    earlier = np.linspace(2 * first - last, first, _PARTS)
    rates = rate_at(system, rate, sets, table, np.concatenate([earlier, nodes, knots])[None])
    slack, kept = (_THRIFT, len(system.lagged_states)) if thrifty else (1, 0)
    uneven = rates.max(axis=1) > slack * _STEADY_RATE * rates.min(axis=1)
    if not uneven.any():
        return np.empty((len(sets), 0))
    terms = _terms(system, TIME - delay - duration, sets[uneven], table, first, last)
    times = _stacked([term.by_set(*term.uneven_advances(nodes, slack, kept)) for term in terms])
    found = np.full((len(sets), times.shape[1]), np.inf)
    found[uneven] = times
    return found


@np.errstate(invalid="ignore")
def _after_fixed_delays(system: System, recalled: list[Recalled]) -> list[Recalled]:
    fixed = {*system.parameter_names}
    return [x for x in recalled if isinstance(x, Earlier) and names_in(x.args[1]) <= fixed]


def _ordered(times: Array, first: float, last: float) -> Array:
    """Those between the ends, once each."""
    times = np.sort(np.where((times > first) & (times < last), times, np.inf), axis=1)
    times[:, 1:][times[:, 1:] == times[:, :-1]] = np.inf
    return np.sort(times, axis=1)[:, : np.isfinite(times).sum(axis=1).max(initial=0)]


def _stacked(blocks: list[Array]) -> Array:
    if len(blocks) == 1:
        return blocks[0]
    width = max(x.shape[1] for x in blocks)
    return np.vstack(
        [np.pad(x, ((0, 0), (0, width - x.shape[1])), constant_values=np.inf) for x in blocks]
    )


def _terms(
    system: System, expression: sympy.Expr, sets: Array, table: Array, first: float, last: float
) -> Iterator["_Term"]:
    """The expression for successive blocks of the sets."""
    count = 1 + len(sets) // (_BLOCK + 1) if expression.has(Duration) else 1
    for block in np.array_split(sets, count):
        yield _Term(system, expression, block, table, first, last)


class _Term:
    """An expression of the time, for each distinct value of the parameters that it reads."""

    def __init__(
        self,
        system: System,
        expression: sympy.Expr,
        sets: Array,
        table: Array,
        first: float,
        last: float,
    ) -> None:
        used = names_in(expression)
        self.names = [name for name in system.parameter_names if name in used]
        columns = [system.parameter_names.index(name) for name in self.names]
        self.values, places, self.kinds = np.unique(
            sets[:, columns], axis=0, return_index=True, return_inverse=True
        )
        self.curves = {x: table[:, 1 + i] for i, x in enumerate(system.covariates) if x in used}
        self.knots = table[:, 0] if self.curves else np.empty(0)
        recalled = sorted(expression.atoms(Recalled), key=lambda x: len(x.atoms(Recalled)))
        symbols = {x: sympy.Symbol(f"recalled[{i}]") for i, x in enumerate(recalled)}
        self.expression = expression.xreplace(symbols)
        # The name that stands for each, what it recalls, and its delay.
        self.recalled = [(symbols[x].name, x, x.args[1].xreplace(symbols)) for x in recalled]
        fixed = _after_fixed_delays(system, recalled)
        self.shifts = system.tabulate([x.args[1] for x in fixed], sets[places])
        self.entries: dict[sympy.Expr, Entries] = {}
        if rates := {x.args[0] for x in recalled if isinstance(x, Duration)}:
            nodes = development_nodes(system, sets[places], table, first, last, 1)
            for rate in rates:
                found = development_table(system, rate, sets[places], table, first, nodes)
                self.entries[rate] = Entries(found, first)

    def inputs(self, rows: Array, times: Array) -> dict[str, Array]:
        curves = {name: np.interp(times, self.knots, x) for name, x in self.curves.items()}
        return dict(zip(self.names, self.values[rows].T, strict=True)) | curves | {TIME.name: times}

    def at(self, rows: Array, times: Array) -> Array:
        values = self.inputs(rows, times)
        for name, item, delay in self.recalled:
            then = times - evaluate(delay, values)
            if isinstance(item, Duration):
                values[name] = then - self.entries[item.args[0]](rows, then)
            else:
                values[name] = np.interp(then, self.knots, self.curves[item.args[0].name])
        return evaluate(self.expression, values)

    def over(self, rows: Array, lefts: Array, rights: Array) -> Bounds:
        """Each interval lies between knots, so a present covariate's extremes are at its ends."""
        left, right = self.inputs(rows, lefts), self.inputs(rows, rights)
        ends = {k: (np.minimum(x, right[k]), np.maximum(x, right[k])) for k, x in left.items()}
        for name, item, delay in self.recalled:
            shortest, longest = bounds(delay, ends)
            early, late = lefts - longest, rights - shortest
            if isinstance(item, Duration):
                entered = self.entries[item.args[0]]
                ends[name] = early - entered(rows, late), late - entered(rows, early)
            else:
                ends[name] = _range(self.knots, self.curves[item.args[0].name], early, late)
        return bounds(self.expression, ends)

    def sign_changes(self, first: float, last: float) -> tuple[Array, Array, bool]:
        rows, lefts, rights = self.intervals(np.array([first, last]))
        finest, complete = 4 * np.spacing(max(abs(first), abs(last))), True

        def changes(rows: Array, lefts: Array, rights: Array) -> Array:
            return (self.at(rows, lefts) > 0) != (self.at(rows, rights) > 0)

        def in_doubt(rows: Array, lefts: Array, rights: Array) -> Array:
            low, high = self.over(rows, lefts, rights)
            return (low <= 0) & (high > 0) | changes(rows, lefts, rights)

        keep: Callable[[Array, Array, Array], Array] = in_doubt
        while len(rows) and (rights - lefts).max() > finest:
            if complete and np.bincount(rows).max() > _MOST_INTERVALS:
                keep, complete = changes, False
            rows, lefts, rights = _halves(keep(rows, lefts, rights), rows, lefts, rights)
        found = changes(rows, lefts, rights)
        return rows[found], rights[found], complete

    @np.errstate(all="ignore")
    def sharp_changes(self, nodes: Array) -> tuple[Array, Array]:
        rows, lefts, rights = self.intervals(nodes)
        least, most = (np.full(len(self.values), sign * np.inf) for sign in (1, -1))
        low, high = self.over(rows, lefts, rights)
        np.fmin.at(least, rows, np.where(np.isfinite(low), low, np.nan))
        np.fmax.at(most, rows, np.where(np.isfinite(high), high, np.nan))
        allowed, found = _MOST_CHANGE * (most - least), [(rows[:0], lefts[:0])]
        if self.curves and not self.expression.has(TIME):
            # Steps end on a covariate's knots anyway. That will do, unless a peak lies between two.
            own, *edges = self.intervals(nodes[[0, -1]])
            ends, within = np.sort([self.at(own, x) for x in edges], axis=0), self.over(own, *edges)
            hidden = np.maximum(within[1] - ends[1], ends[0] - within[0]) > allowed[own]
            allowed[np.bincount(own[hidden], minlength=len(allowed)) == 0] = np.inf
        for _ in range(_MOST_HALVINGS):
            sharp = high - low > allowed[rows] + 1e-9 * np.abs(high)
            if not sharp.any() or np.bincount(rows[sharp]).max() > _MOST_INTERVALS:
                break
            found.append((rows[sharp], (lefts + rights)[sharp] / 2))
            rows, lefts, rights = _halves(sharp, rows, lefts, rights)
            low, high = self.over(rows, lefts, rights)
        rows, times = map(np.concatenate, zip(*found, strict=True))
        return rows, times

    @np.errstate(all="ignore")
    def uneven_advances(self, nodes: Array, slack: float, kept: int) -> tuple[Array, Array]:
        """For a time of entry: halve until its slope in mid-step gives its advance in the step.

        Where the past of `kept` states would not fit in a filter, the least needed are dropped.
        """
        rows, lefts, rights = self.intervals(nodes)
        usual, found = np.median(np.diff(np.union1d(lefts, rights))), [(rows[:0], *[lefts[:0]] * 2)]
        longest = np.zeros(len(self.values))
        # The ends and the middle, and then a close pair in the middle of each half.
        shares = np.array([0, 0.5, 1, 0.249, 0.749, 0.251, 0.751])[:, None]
        for _ in range(_MOST_HALVINGS):
            times = lefts + shares * (rights - lefts)
            values = self.at(np.tile(rows, len(shares)), times.ravel()).reshape(times.shape)
            advances, guesses = np.diff(values[:3], axis=0), 250 * (values[5:] - values[3:5])
            missed = (
                np.abs(advances - guesses).sum(axis=0) + np.abs(np.diff(advances, axis=0)[0]) / 4
            )
            own = (
                np.maximum(missed / _MOST_MISCOUNTED, advances.sum(axis=0) / _MOST_BUNCHED) / usual
            )
            np.fmax.at(longest, rows, lefts - values[0])
            rough = (own > slack) & (own < np.inf)
            if not rough.any() or np.bincount(rows[rough]).max() > _MOST_INTERVALS:
                break
            found.append((rows[rough], (lefts + rights)[rough] / 2, own[rough]))
            rows, lefts, rights = _halves(rough, rows, lefts, rights)
        rows, times, needs = map(np.concatenate, zip(*found, strict=True))
        wanted = np.ones(len(rows), bool)
        for row in np.unique(rows) if kept else ():
            mine, least = rows == row, slack
            while (
                wanted[mine].any()
                and kept * _depth(nodes, times[mine & wanted], longest[row]) > _MOST_REMEMBERED
            ):
                least *= 1.5
                wanted[mine] = needs[mine] > least
        return rows[wanted], times[wanted]

    def intervals(self, edges: Array) -> tuple[Array, Array, Array]:
        """Between these edges and the knots, for each distinct set."""
        count, first, last = len(self.values), edges[0], edges[-1]
        edges = np.union1d(edges, self.knots[(self.knots > first) & (self.knots < last)])
        edges = np.tile(edges, (count, 1))
        if self.shifts.size:
            lagged = np.nan_to_num(self.shifts[..., None] + self.knots).clip(first, last)
            edges = np.sort(np.hstack([edges, lagged.reshape(count, -1)]), axis=1)
        wide = edges[:, 1:] > edges[:, :-1]
        return np.nonzero(wide)[0], edges[:, :-1][wide], edges[:, 1:][wide]

    def by_set(self, rows: Array, times: Array) -> Array:
        order, counts = np.argsort(rows), np.bincount(rows, minlength=len(self.values))
        padded = np.full((len(counts), counts.max(initial=0)), np.inf)
        padded[np.arange(padded.shape[1]) < counts[:, None]] = times[order]
        return padded[self.kinds.ravel()]


def _depth(nodes: Array, added: Array, delay: Array | float) -> int:
    """The most steps of a filter within this delay, once it has these added times."""
    edges = np.union1d(nodes, added)
    new = np.isin(edges, added)
    steps = np.append(0, np.where(new[1:] | new[:-1], _CUTS, 1).cumsum())
    return int((steps - steps[(np.searchsorted(edges, edges - delay) - 1).clip(0)]).max())


def _range(knots: Array, curve: Array, lefts: Array, rights: Array) -> Bounds:
    """The extremes of a covariate in intervals that may hold any number of its knots."""
    low, high = np.sort([np.interp(x, knots, curve) for x in (lefts, rights)], axis=0)
    firsts = np.searchsorted(knots, lefts, side="right")
    counts = np.searchsorted(knots, rights) - firsts
    least, most, run = curve, curve, 1  # the extremes of every `run` knots in a row
    while (counts >= run).any():
        chosen = np.flatnonzero((counts >= run) & (counts < 2 * run))
        for places in (firsts[chosen], (firsts + counts - run)[chosen]):
            low[chosen] = np.minimum(low[chosen], least[places])
            high[chosen] = np.maximum(high[chosen], most[places])
        least, most = np.minimum(least[:-run], least[run:]), np.maximum(most[:-run], most[run:])
        run *= 2
    return low, high


def _halves(chosen: Array, rows: Array, lefts: Array, rights: Array) -> tuple[Array, Array, Array]:
    rows, lefts, rights = rows[chosen], lefts[chosen], rights[chosen]
    middles = (lefts + rights) / 2
    return np.tile(rows, 2), np.append(lefts, middles), np.append(middles, rights)
