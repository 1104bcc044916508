"""The axes of one model, and the whole parameter sets that positions on them stand for."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np
from scipy.stats import qmc

from fitkit._arrays import Array
from fitkit._errors import ModelError, SettingError
from fitkit._format import listing
from fitkit.equations._parts import Parameter
from fitkit.equations._system import System
from fitkit.models._lmfit import Bounds, Tie, helpers_in, ties_in, with_inputs
from fitkit.models._priors import (
    Axes,
    Prior,
    Scales,
    check_have_defaults,
    default_prior,
    read_prior,
)
from fitkit.models._values import as_number, check_known, check_signs, priors_and_fixed


class Space(Axes):
    """`parameters` are the model's, then any that the likelihood adds, then any that only `ties`
    name. Those last are helpers, and have no column in a set.
    """

    def __init__(
        self, system: System, needs: Sequence[Parameter], scales: Scales, priors: Any, fixed: Any
    ) -> None:
        priors, fixed = priors_and_fixed(priors, fixed, system)
        parameters = {item.name: item for item in (*system.parameters, *needs)}
        self.system, self._width, self.ties = system, len(parameters), _in_order(ties_in(priors))
        used, helpers = with_inputs([x.name for x in needs], self.ties), helpers_in(priors)
        read = with_inputs(parameters, self.ties)
        parameters |= {
            name: Parameter(name, about=_about(name, self.ties))
            for name in (*priors, *fixed)
            if name in helpers - {*parameters} and name in {*read, *self.ties, *fixed}
        }
        check_known([*priors, *fixed], parameters, system)
        if both := [name for name in priors if name in fixed]:
            raise SettingError(f"{both[0]} has both a prior and a fixed value. Drop one.")
        fixed = {k: v for k, v in system.fixed_values.items() if k not in priors} | fixed
        fixed = {k: as_number(v, f"The fixed value of {k}") for k, v in fixed.items()}
        needs = list({x.name: x for x in (*needs, *parameters.values()) if x.name in used}.values())
        check_have_defaults(x for x in needs if x.name not in (*priors, *fixed))
        free = {
            item.name: _prior(priors.get(item.name), item, system, scales)
            if item.name in priors
            else default_prior(item, system, scales)
            for item in needs
            if item.name not in (*fixed, *self.ties)
        }
        super().__init__(free, parameters, fixed)
        self.delay_parameters = with_inputs(system.delay_parameters, self.ties)
        self._columns = [list(self.parameters).index(name) for name in self.names]
        held = system.placeholders | self.fixed
        self._template = np.array([held.get(name, 0.0) for name in self.parameters])
        self._limits = self._tied_limits() if self.ties else {}
        check_signs(system, self.sets(self._corners()))

    def sets(self, positions: Array) -> Array:
        """Whole parameter sets: the model's own parameters, then any that the likelihood adds."""
        return self.sets_of(self.values(positions))

    def sets_of(self, values: Array) -> Array:
        """From the values of the free parameters. A set that is not `admitted` is still safe."""
        table = self._table(values)
        for column, (low, high, usual) in self._limits.items():
            tied = table[:, column]
            table[:, column] = np.where(np.isfinite(tied), tied, usual).clip(low, high)
        return np.ascontiguousarray(table[:, : self._width])

    def tied(self, positions: Array) -> dict[str, Array]:
        """The value of each parameter that follows from others."""
        table = self._table(self.values(positions)) if self.ties else np.zeros((0, 0))
        return {name: table[:, list(self.parameters).index(name)] for name in self.ties}

    def admitted(self, positions: Array) -> Array:
        """Where every tied parameter has a value that it can take."""
        table, found = self._table(self.values(positions)), np.ones(len(positions), bool)
        for column, (low, high, _) in self._limits.items():
            tied = table[:, column]
            found &= np.isfinite(tied) & (tied >= low) & (tied <= high)
        return found

    @property
    def given(self) -> dict[str, Prior | Tie]:
        """The priors that set this space up again on other data, whose defaults will differ."""
        helpers = list(self.parameters)[self._width :]
        return {k: x for k, x in self.priors.items() if not x.default or k in helpers} | self.ties

    def longest_delay(self) -> float:
        return self.system.reach(self.sets(self._corners()))

    def _table(self, values: Array) -> Array:
        table = self._template[None].repeat(len(values), axis=0)
        table[:, self._columns] = values
        columns = dict(zip(self.parameters, table.T, strict=True)) if self.ties else {}
        for name, tie in self.ties.items():
            columns[name][:] = tie.value(columns)
        return table

    def _tied_limits(self) -> dict[int, tuple[float, float, float]]:
        """By column, the least and the greatest value allowed, and a usual one."""
        table, found = self._table(self.values(self._corners())), {}
        for column, (name, item) in enumerate(list(self.parameters.items())[: self._width]):
            if name in self.ties:
                delay = name in self.system.delay_parameters
                low = 0.0 if delay or item.role not in ("dynamics", "start") else -math.inf
                low = 1e-300 if item.role == "memory" else low
                values = table[np.isfinite(table[:, column]) & (table[:, column] >= low), column]
                if not len(values):
                    raise ModelError(
                        f"The expr of {name}, {self.ties[name].expr}, never gives a value that "
                        f"{name} can take. Check it, and the bounds of what it reads."
                    )
                found[column] = low, values.max() if delay else math.inf, float(np.median(values))
        return found

    def _corners(self) -> Array:
        """Positions with the parameters of the delays at every combination of their ends.

        A tie may be at its greatest anywhere, so then there are positions all over the cube too.
        """
        delays, memories = self.delay_parameters, self.system.memory_parameters
        ends = [(0.0, 1.0) if x in delays else (0.0 if x in memories else 0.5,) for x in self.names]
        corners = np.array(list(itertools.product(*ends)))
        if not self.ties:
            return corners
        return np.vstack([corners, qmc.Sobol(len(self.names), rng=0).random(256)])


def _about(helper: str, ties: Mapping[str, Tie]) -> str:
    if helper in ties:
        return f"value of {ties[helper].expr}"
    return f"parameter that sets {listing([k for k, x in ties.items() if helper in x.reads])}"


def _in_order(ties: Mapping[str, Tie]) -> dict[str, Tie]:
    """Each after those that it reads."""
    try:
        order = list(TopologicalSorter({k: x.reads for k, x in ties.items()}).static_order())
    except CycleError as error:
        circle = listing(sorted(set(error.args[1])))
        raise ModelError(f"The expr of {circle} goes round in a circle. Free one.") from None
    return {name: ties[name] for name in order if name in ties}


def _prior(given: Any, item: Parameter, system: System, scales: Scales) -> Prior:
    """The default prior fills in the bounds that an lmfit parameter lacks, and holds its start."""
    if not isinstance(given, Bounds):
        return read_prior(given, item, system)
    start = given.start if given.start and given.low < given.start < given.high else None
    closed = math.isfinite(given.high - given.low)
    try:
        usual = default_prior(item, system, scales)
    except ModelError:
        if closed:
            return read_prior(given, item, system)
        if start is None:
            raise ModelError(
                f"{item.name} has no default prior. Give it a min and a max."
            ) from None
        usual = Prior(start / 100 if start > 0 else 100 * start, 100 * abs(start), default=True)
    low, high = given.low, given.high
    if not closed:
        ends = [usual.low, usual.high]
        if start is not None and not usual.low <= start <= usual.high:
            ends += [start / 2, start * 2]
        # A lone min of zero says only that the parameter is positive.
        low = min(ends) if low == -math.inf or (low == 0 and usual.logarithmic) else low
        high = max(ends) if high == math.inf else high
        if low >= high and given.high == math.inf:
            high = low * usual.high / usual.low if usual.logarithmic else low + usual.width
        elif low >= high:
            positive = usual.logarithmic and high > 0
            low = high * usual.low / usual.high if positive else high - (usual.high - usual.low)
    if (low, high) == (usual.low, usual.high):
        return replace(usual, start=given.start)
    return read_prior(Bounds(low, high, given.start), item, system)
