"""The path that repeats with the seasons, whether it is stable or not.

It is a polynomial on each piece of one period, which meets the equations at Radau points (after
Engelborghs, Luzyanina, in 't Hout and Roose 2001). Populations are solved for in logarithms, since
seasons can swing them over many decades. In discrete time each piece is one step.
"""

import functools
from collections.abc import Iterator

import numpy as np
import sympy
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.special import roots_jacobi

from fitkit._arrays import Array
from fitkit.dynamics._mean_rates import looking_back
from fitkit.equations._conserved import conserved_totals
from fitkit.equations._expressions import TIME, evaluate, names_in
from fitkit.equations._system import System

_NEWTON_STEPS, _TOLERANCE = 10, 1e-9
_LEAST_ADVANCE = 1 / 100  # in the strength of the seasons, on the way from none to all


class Mesh:
    """One period, cut at `edges`. Node k of the next period is numbered k + `size`."""

    def __init__(self, edges: Array, degree: int, discrete: bool) -> None:
        self.edges, self.degree, self.size = edges, degree, degree * (len(edges) - 1)
        self.period = float(edges[-1] - edges[0])
        inner = (1 + roots_jacobi(degree - 1, 1, 0)[0]) / 2 if degree > 1 else []
        nodes, widths = np.concatenate([[0.0], inner, [1.0]]), np.diff(edges)[:, None]
        self._basis = np.linalg.inv(np.vander(nodes, increasing=True))
        # Just inside the piece, so that a rate which switches at its end is read on this side.
        points = np.zeros(1) if discrete else np.minimum(nodes[1:], 1 - 1e-10)
        self.times = (edges[:-1, None] + widths * points).ravel()
        self.node_times = (edges[:-1, None] + widths * nodes[:-1]).ravel()
        powers = np.arange(degree + 1)
        slopes = powers * points[:, None] ** (powers - 1).clip(0) @ self._basis
        self.slopes = (slopes / widths[..., None]).reshape(self.size, -1)
        shares = 1 / (powers[1:]) @ np.linalg.inv(np.vander(nodes[1:], increasing=True))
        self.shares = (widths * shares).ravel() / self.period  # for a mean over the period
        self.nudge = 1e-9 * float(widths.min()) * discrete

    def reading(self, times: Array) -> tuple[Array, Array]:
        """The nodes (..., degree + 1) and the weights that give the path at these times."""
        turns, within = np.divmod(times - self.edges[0] + self.nudge, self.period)
        edges = self.edges - self.edges[0]
        piece = (np.searchsorted(edges, within, "right") - 1).clip(0, len(edges) - 2)
        fraction = (within - self.nudge - edges[piece]) / np.diff(edges)[piece]
        first, powers = (
            turns.astype(int) * self.size + piece * self.degree,
            np.arange(self.degree + 1),
        )
        return first[..., None] + powers, fraction[..., None] ** powers @ self._basis


class Collocation:
    """The equations of some parameter sets on a mesh. A path is an array (sets, nodes, states).

    `table` has rows of a time and the covariates. `rest` is a level for each state.
    """

    def __init__(self, system: System, sets: Array, table: Array, mesh: Mesh, rest: Array) -> None:
        self.system, self.mesh, times = system, mesh, mesh.times
        self.solved = [i for i, state in enumerate(system.states) if not state.passive]
        plain = np.array([x.signed or x.helper or bool(system.time_step) for x in system.states])
        self.logged = ~plain & (rest > 0).all(axis=0)
        level = np.where(self.logged, np.log(np.where(self.logged, rest, 1.0)), rest)
        self.level = np.repeat(level[:, None], mesh.size, axis=1)
        self._params = {name: column[:, None] for name, column in system.by_name(sets).items()}
        delays, recalled = looking_back(system, sets, times, table)
        self._params |= recalled
        self.level[np.isnan(delays).any(axis=(1, 2))] = np.nan
        self._inputs = {TIME.name: times} | {
            name: np.interp(times, table[:, 0], column)
            for name, column in zip(system.covariates, table.T[1:], strict=True)
        }
        now = np.tile(times, (len(sets), 1))
        present = mesh.reading(now)
        self._readings = {name: (i, *present) for i, name in enumerate(system.state_names)}
        for i, lag in enumerate(system.lags):
            then = now - np.nan_to_num(delays[..., i])
            self._readings[lag.name] = system.state_names.index(lag.state), *mesh.reading(then)
        self._totals = conserved_totals(system)
        at_rest = self.values(self.level, np.arange(len(sets)))
        self._held = [self._mean(total.at_rest, at_rest) for total in self._totals]

    def values(self, path: Array, rows: Array) -> dict[str, Array]:
        """Every name's value at the mesh's times, for these sets, whose paths are given."""
        values = {name: column[rows] for name, column in self._params.items()} | self._inputs
        for name, (state, nodes, weights) in self._readings.items():
            found = self._read(path[..., state], nodes[rows], weights[rows])
            values[name] = np.exp(found) if self.logged[state] else found
        return values

    def linearised(
        self, values: dict[str, Array], rows: Array, states: list[int]
    ) -> Iterator[tuple[int, int, Array, Array]]:
        """How each state's misfit depends on each state: the nodes, and the slope at each.

        Both states are given by their place in `states`, and arrays are (sets, times, degree + 1).
        """
        for place, i in enumerate(states):
            name, drift = self.system.state_names[i], self.system.drift[i]
            own, (_, nodes, weights) = values[name] if self.logged[i] else 1.0, self._readings[name]
            yield place, place, nodes[rows], np.broadcast_to(self.mesh.slopes, nodes[rows].shape)
            if self.logged[i]:
                per_head = evaluate(drift, values) / own
                yield place, place, nodes[rows], per_head[..., None] * weights[rows]
            for other, slope, *reading in self._slopes(drift, values, rows, states):
                yield place, other, reading[0], -(slope / own)[..., None] * reading[1]

    @np.errstate(all="ignore")
    def orbit(self) -> Array:
        """NaN where none was found. The seasons are brought in by degrees where that is needed."""
        path, count = self.level.copy(), len(self.level)
        at_rest = self._misfit(path, self.values(path, np.arange(count)), np.arange(count))
        reached, advance = np.zeros(count), np.ones(count)
        while len(rows := np.flatnonzero((reached < 1) & (advance >= _LEAST_ADVANCE))):
            aim = np.minimum(reached[rows] + advance[rows], 1.0)
            found, done = self._newton(path[rows], rows, (1 - aim[:, None]) * at_rest[rows])
            path[rows[done]], reached[rows[done]] = found[done], aim[done]
            advance[rows] *= np.where(done, 1.5, 0.3)
        path[reached < 1] = np.nan
        return path

    @np.errstate(all="ignore")
    def orbit_near(self, guess: Array) -> Array:
        """From the states (sets, nodes, states) at the mesh's nodes. NaN where none is near."""
        rows = np.arange(len(guess))
        start = np.where(self.logged, np.log(guess), guess)
        path, done = self._newton(start, rows, np.zeros((len(rows), 1)))
        path[~done] = np.nan
        return path

    def _newton(self, path: Array, rows: Array, allowed: Array) -> tuple[Array, Array]:
        done, live = np.zeros(len(rows), bool), np.arange(len(rows))
        unknowns = self.mesh.size * len(self.solved)
        for _ in range(_NEWTON_STEPS):
            values = self.values(path[live], rows[live])
            misfit = self._misfit(path[live], values, rows[live]) - allowed[live]
            moves = solve_blocks(self._jacobian(values, rows[live]), misfit[..., None])
            move = np.zeros_like(path[live])
            move[..., self.solved] = moves[:, :unknowns].reshape(len(live), self.mesh.size, -1)
            path[live] -= move / np.abs(move * self.logged).max((1, 2), keepdims=True).clip(1)
            sizes = np.where(self.logged, 1.0, np.abs(path[live]).max((1, 2), keepdims=True))
            done[live] = (np.abs(move) <= _TOLERANCE * sizes + 1e-300).all(axis=(1, 2))
            if not len(live := live[~done[live] & np.isfinite(move).all(axis=(1, 2))]):
                break
        return path, done

    def _misfit(self, path: Array, values: dict[str, Array], rows: Array) -> Array:
        """(sets, equations): each state at each time, and then each conserved total."""
        found = np.empty((*path.shape[:2], len(self.solved)))
        for place, i in enumerate(self.solved):
            name = self.system.state_names[i]
            change = evaluate(self.system.drift[i], values) / (
                values[name] if self.logged[i] else 1
            )
            slope = self._read(path[..., i], self._readings[name][1][rows], self.mesh.slopes)
            found[..., place] = slope - change
        pairs = zip(self._totals, self._held, strict=True)
        totals = [self._mean(total.at_rest, values) - held[rows] for total, held in pairs]
        return np.column_stack([found.reshape(len(path), -1), *totals])

    def _jacobian(self, values: dict[str, Array], rows: Array) -> list[tuple[Array, Array, Array]]:
        """Each total adds an equation, and an unknown leak from one state, which comes to zero."""
        size, count = self.mesh.size, len(self.solved)
        first = count * np.arange(size)[:, None]
        entries = [
            (first + i, nodes % size * count + j, slopes)
            for i, j, nodes, slopes in self.linearised(values, rows, self.solved)
        ]
        for last, total in enumerate(self._totals, size * count):
            own = np.array(last)
            if total.pivot in self.solved:
                entries.append((first + self.solved.index(total.pivot), own, np.ones(first.shape)))
            else:
                entries.append((own, own, np.ones((1, 1))))
            for j, slope, nodes, weights in self._slopes(total.at_rest, values, rows, self.solved):
                slopes = (slope * self.mesh.shares)[..., None] * weights
                entries.append((own, nodes % size * count + j, slopes))
        return entries

    def _slopes(
        self, expression: sympy.Expr, values: dict[str, Array], rows: Array, states: list[int]
    ) -> Iterator[tuple[int, Array, Array, Array]]:
        for name in sorted(names_in(expression) & self._readings.keys()):
            state, nodes, weights = self._readings[name]
            if state in states:
                slope = evaluate(_derivative(expression, name), values) + 0 * values[name]
                slope = slope * values[name] if self.logged[state] else slope
                yield states.index(state), slope, nodes[rows], weights[rows]

    def _read(self, path: Array, nodes: Array, weights: Array) -> Array:
        return (path[np.arange(len(path))[:, None, None], nodes % self.mesh.size] * weights).sum(-1)

    def _mean(self, expression: sympy.Expr, values: dict[str, Array]) -> Array:
        return evaluate(expression, values) @ self.mesh.shares


@functools.lru_cache(maxsize=1024)
def _derivative(expression: sympy.Expr, name: str) -> sympy.Expr:
    return expression.diff(sympy.Symbol(name))


def solve_blocks(entries: list[tuple[Array, Array, Array]], right: Array) -> Array:
    """Solve a sparse system for each set, or give NaN. `right` is (sets, equations, sides).

    The entries are rows, columns and values, which broadcast to (sets, ...). Repeats are added.
    """
    count, size = right.shape[:2]
    parts = [np.broadcast_arrays(*entry, np.empty((count, 1, 1)))[:3] for entry in entries]
    rows, columns, values = (
        np.hstack([x.reshape(count, -1) for x in part]) for part in zip(*parts, strict=True)
    )
    found = np.full(right.shape, np.nan)
    waiting = [np.flatnonzero(np.isfinite(values).all(1) & np.isfinite(right).all((1, 2)))]
    while waiting:
        if not len(sets := waiting.pop()):
            continue
        shifts = size * np.arange(len(sets))[:, None]
        places = (rows[sets] + shifts).ravel(), (columns[sets] + shifts).ravel()
        matrix = sparse.csc_array((values[sets].ravel(), places), (size * len(sets),) * 2)
        try:
            solved = splu(matrix).solve(right[sets].reshape(size * len(sets), -1))
            found[sets] = solved.reshape(len(sets), size, -1)
        except RuntimeError:  # one of them is singular
            waiting += np.array_split(sets, 2) if len(sets) > 1 else []
    return found
