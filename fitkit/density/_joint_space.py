"""The parameters of several cultures, and the prior that ties them together.

The first axes are `common`: the shared parameters, and the mean, the coefficients and the spread of
each one that the design models. The rest are each one culture's own, named as in `P[culture]`. An
axis is even in the logarithm of a positive parameter, so effects that are linear in the cube are
linear on that scale.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from fitkit._arrays import Array
from fitkit._errors import SettingError
from fitkit._format import listing, number
from fitkit.density._design import Design, spread_name
from fitkit.equations._parts import Parameter
from fitkit.models._priors import Axes, Prior, read_prior
from fitkit.models._space import Space

# The prior of a spread is log-uniform above the middle value, which gives a contrast the interval
# of a t test. Below it the prior is flat, so that it does not presume that cultures are all alike.
_LEAST_SPREAD, _SMALL_SPREAD, _GREATEST_SPREAD = 0.001, 0.05, 2.0
_SPREADS_A_RANGE = 10  # for a parameter that is not positive, those are in tenths of its range


def own_name(name: str, culture: str, shared: Collection[str] = ()) -> str:
    return name if name in shared else f"{name}[{culture}]"


def by_own_names(each: Mapping[str, Mapping[str, Array]]) -> dict[str, Array]:
    """Quantities by culture, in one table. One that is the same in all keeps its plain name."""
    first = next(iter(each.values()))
    common = [
        k
        for k, own in first.items()
        if all(k in x and np.array_equal(own, x[k], equal_nan=True) for x in each.values())
    ]
    return {own_name(k, name, common): x[k] for k in first for name, x in each.items() if k in x}


@dataclass(frozen=True)
class Affine:
    """A map from the common axes, or from all of them."""

    matrix: Array
    offset: Array

    def __call__(self, positions: Array) -> Array:
        return positions[..., : len(self.matrix)] @ self.matrix + self.offset


class Varying(NamedTuple):
    """A parameter that is normal among cultures, about the means that the design gives them."""

    axes: Array  # those of the cultures' own values
    means: Affine
    spread: int | float  # its axis, or its fixed value
    width: float


class JointSpace(Axes):
    def __init__(
        self, spaces: Mapping[str, Space], shared: Collection[str], design: Design | None
    ) -> None:
        self.spaces, self.design = dict(spaces), design
        random, modelled = (design.random, design.modelled) if design else ([], [])
        priors: dict[str, Prior] = {}
        own: dict[str, Prior] = {}
        parameters: dict[str, Parameter] = {}
        fixed = dict(design.fixed) if design else {}
        common = {*shared, *modelled}
        for culture, space in spaces.items():
            for name, prior in space.priors.items():
                priors |= {name: prior} if name in common else {}
                if name in random:
                    own[own_name(name, culture)] = Prior(prior.low, prior.high)
                elif name not in common:
                    own[own_name(name, culture)] = prior
            for name, item in space.parameters.items():
                parameters |= {name: item, own_name(name, culture): item}
            for name, value in space.fixed.items():
                same = all(x.fixed.get(name) == value for x in spaces.values())
                fixed[name if same else own_name(name, culture)] = value
        for name in modelled:
            for item, prior in self._hyperparameters(parameters[name], priors[name]):
                parameters[item.name] = item
                priors |= {} if item.name in fixed else {item.name: prior}
        self.common = len(priors)
        super().__init__(priors | own, parameters, fixed)
        self._places = {name: axis for axis, name in enumerate(self.names)}
        self.varying = {name: self._varying(name) for name in random}
        self.maps = {culture: self._map(culture) for culture in spaces}
        # For each culture, the axes that are its own here, and which of its parameters those are.
        self.own_axes = {
            culture: np.nonzero(x.matrix[self.common :]) + np.array([[self.common], [0]])
            for culture, x in self.maps.items()
        }

    def _hyperparameters(self, item: Parameter, prior: Prior) -> list[tuple[Parameter, Prior]]:
        """An effect may be as large as the parameter's own range allows."""
        assert self.design
        found, name, design = [], item.name, self.design
        scale, unit = (f"log {name}", {}) if prior.logarithmic else (name, item.unit)
        free = [culture for culture, space in self.spaces.items() if name in space.priors]
        terms, columns = design.terms(name), design.predictors(name, design.table.loc[free])
        sizes = np.ptp(columns, axis=0)
        centred = (columns - columns.mean(axis=0)) / np.where(sizes > 0, sizes, 1)
        if terms and np.linalg.matrix_rank(centred) < len(terms):
            raise SettingError(
                f"The effects of {listing(design.effects[name])} on {name} cannot be told apart "
                "among the cultures in which it is fitted. Drop a factor or a fixed value. The "
                f"cultures themselves are no factor: use random=[{name!r}] (--random) for those."
            )
        for term, reach in zip(terms, prior.width / sizes, strict=True):
            about = (
                f"change in {scale} for each unit of {term.factor}"
                if term.level is None
                else f"{scale} under {term.level}, less that under {design.levels[term.factor][0]}"
            )
            own = None if term.level is None and not prior.logarithmic else unit
            found.append((Parameter(term.name, unit=own, about=about), Prior(-reach, reach)))
        if name in design.random:
            size = 1.0 if prior.logarithmic else prior.width / _SPREADS_A_RANGE
            low, small, high = size * np.array([_LEAST_SPREAD, _SMALL_SPREAD, _GREATEST_SPREAD])
            shape = stats.loguniform(small, small + high, loc=-small)
            about = f"standard deviation of {scale} among cultures"
            item = Parameter(spread_name(name), "relative error", unit, about)
            found.append((item, Prior(float(low), float(high), shape)))
        return [(x, self._given(x) or replace(prior, default=True)) for x, prior in found]

    def _given(self, item: Parameter) -> Prior | None:
        """The user's own. A coefficient's axis is always even, and a spread's logarithmic."""
        assert self.design
        if (given := self.design.priors.get(item.name)) is None:
            return None
        prior = read_prior(given, item, next(iter(self.spaces.values())).system)
        if prior.logarithmic == (item.role != "dynamics"):
            return prior
        shape = prior.distribution or stats.uniform(prior.low, prior.high - prior.low)
        return Prior(0.0 if prior.logarithmic else 1e-4 * prior.high, prior.high, shape)

    def mean_map(self, name: str, rows: pd.DataFrame | None) -> Affine:
        """To a parameter's position in a typical culture, under each of these conditions."""
        count = 1 if rows is None else len(rows)
        matrix, offset = np.zeros((self.common, count)), np.zeros(count)
        matrix[self._places[name]] = 1
        if self.design and rows is not None:
            columns = self.design.predictors(name, rows).T / self.priors[name].width
            for term, column in zip(self.design.terms(name), columns, strict=True):
                if prior := self.priors.get(term.name):
                    matrix[self._places[term.name]] = prior.width * column
                offset += (prior.low if prior else self.fixed[term.name]) * column
        return Affine(matrix, offset)

    def typical(self, culture: str, conditions: pd.DataFrame) -> Affine:
        """To the cube of this culture, as it would be if it were typical of one row of a design."""
        maps = [self.mean_map(name, conditions) for name in self.spaces[culture].names]
        return Affine(np.hstack([x.matrix for x in maps]), np.hstack([x.offset for x in maps]))

    def _map(self, culture: str) -> Affine:
        names = self.spaces[culture].names
        matrix, offset = np.zeros((len(self.names), len(names))), np.zeros(len(names))
        for column, name in enumerate(names):
            if (axis := self._places.get(own_name(name, culture))) is not None:
                matrix[axis, column] = 1
            else:
                mean = self.mean_map(name, self.design and self.design.table.loc[[culture]])
                matrix[: self.common, column], offset[column] = mean.matrix[:, 0], mean.offset[0]
        return Affine(matrix, offset)

    def _varying(self, name: str) -> Varying:
        assert self.design
        free = [culture for culture, space in self.spaces.items() if name in space.priors]
        spread = spread_name(name)
        return Varying(
            np.array([self._places[own_name(name, culture)] for culture in free]),
            self.mean_map(name, self.design.table.loc[free]),
            self._places[spread] if spread in self.priors else float(self.fixed[spread]),
            self.priors[name].width,
        )

    def spread(self, item: Varying, positions: Array) -> Array:
        """Its standard deviation in the cube."""
        if isinstance(item.spread, float):
            return np.full(len(positions), item.spread / item.width)
        return self.priors[self.names[item.spread]].value(positions[:, item.spread]) / item.width

    def expected(self, positions: Array) -> tuple[Array, Array]:
        """The prior mean and standard deviation on every axis, given the common ones.

        An axis that depends on no other is taken to be flat.
        """
        shape = len(positions), len(self.names)
        means, spreads = np.full(shape, 0.5), np.full(shape, 12**-0.5)
        for item in self.varying.values():
            means[:, item.axes] = item.means(positions)
            spreads[:, item.axes] = self.spread(item, positions)[:, None]
        return means, spreads

    def log_densities(self, positions: Array) -> Array:
        """That of each axis, given the common ones. A mean cannot lie outside its range."""
        found = np.zeros(positions.shape)
        for axis, prior in enumerate(self.priors.values()):
            if prior.distribution is not None:
                found[:, axis] = prior.log_density(positions[:, axis])
        for item in self.varying.values():
            means, spread = item.means(positions), self.spread(item, positions)[:, None]
            scores = (positions[:, item.axes] - means) / spread
            normal = -0.5 * scores**2 - np.log(spread * math.sqrt(2 * math.pi))
            found[:, item.axes] = np.where(np.abs(means - 0.5) <= 0.5, normal, -np.inf)
        return found

    def log_density(self, positions: Array) -> Array:
        return self.log_densities(positions).sum(axis=1)

    def draw(self, count: int, random: np.random.Generator) -> Array:
        """A culture's value may lie outside the cube, where the prior is cut off."""
        positions = super().draw(count, random)
        means, spreads = self.expected(positions)
        for axes in (item.axes for item in self.varying.values()):
            positions[:, axes] = random.normal(means[:, axes], spreads[:, axes])
        return positions

    def describe(self) -> Mapping[str, str]:
        told = dict(super().describe())
        for name, item in self.varying.items():
            shape = "log-normal" if self.priors[name].logarithmic else "normal"
            told |= {
                self.names[x]: f"{shape} about its mean, by {spread_name(name)}" for x in item.axes
            }
            if (prior := self.priors.get(spread_name(name))) and prior.default:
                small = number(prior.high * _SMALL_SPREAD / _GREATEST_SPREAD)
                told[spread_name(name)] = (
                    f"flat to {small}, then log-uniform to {number(prior.high)}"
                )
        return told
