"""A derived quantity as one more axis, so that it can be profiled as a parameter is.

A penalty holds the quantity near its place on that axis. Whatever maximises the penalised
likelihood also maximises the likelihood among sets with the same value of the quantity. So each
point that is found lies on the profile exactly, at its own value.
"""

import numpy as np

from fitkit._arrays import Array, generator
from fitkit._errors import SettingError
from fitkit.density._cycle_quantities import cycle_by_name, is_cycle_quantity
from fitkit.density._problem import Problem
from fitkit.inference._quantities import values_and_slopes
from fitkit.models._priors import Prior
from fitkit.optimize._curvature import Density
from fitkit.optimize._search import Mode

_SLACK = 0.1  # of a standard error
_MOST_SLACK = 1e-3  # of the axis
_FOLD, _ERRORS = 1e4, 50  # how far the axis runs each way: as a factor, or in standard errors


class QuantityAxis:
    """`scale` maps the axis to the quantity, in the logarithm if that is never negative."""

    def __init__(self, problem: Problem, name: str, density: Density, best: Mode) -> None:
        self._problem, self._name, self._density = problem, name, density
        value, slopes = values_and_slopes(problem, best.position).get(name, (np.nan, np.zeros(1)))
        if not (np.isfinite(slopes).all() and slopes.any()):
            raise SettingError(
                f"{name} cannot be profiled, since at the best fit it is not finite or no free "
                "parameter moves it. Profile another, such as damping_rate."
            )
        error = np.sqrt(slopes @ best.covariance @ slopes)
        others = self._values(problem.space.draw(64, generator(0, "probe")))
        if value > 0 and name.partition("[")[0] != "damping_rate" and not (others < 0).any():
            self.scale = Prior(value / _FOLD, value * _FOLD)
        else:
            self.scale = Prior(value - _ERRORS * error, value + _ERRORS * error)
        stretch = float(self.scale.slope(np.array(value)))
        self._slopes, self._slack = slopes / stretch, min(_SLACK * error / stretch, _MOST_SLACK)

    def places(self, positions: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.scale.position(self._values(positions))

    def penalised(self, points: Array) -> Array:
        """The last column is the place on this axis."""
        found = self._density(points[:, :-1])
        if (rows := np.isfinite(found)).any():
            gaps = (self.places(points[rows, :-1]) - points[rows, -1]) / self._slack
            found[rows] -= np.where(np.isnan(gaps), np.inf, gaps**2 / 2)
        return found

    def extended(self, modes: list[Mode]) -> list[Mode]:
        """Those that lie on the axis, with their places."""
        mapping = np.vstack([np.eye(len(self._slopes)), self._slopes])
        places = self.places(np.array([mode.position for mode in modes]))
        return [
            Mode(np.append(x.position, place), x.log_density, mapping @ x.covariance @ mapping.T)
            for x, place in zip(modes, places, strict=True)
            if 0 <= place <= 1
        ]

    def _values(self, positions: Array) -> Array:
        """A quantity that is the same in every culture goes by its plain name."""
        problem, name = self._problem, self._name
        cycle = is_cycle_quantity(problem, name)
        found = cycle_by_name(problem, positions) if cycle else problem.derived(positions)
        plain = name.partition("[")[0]
        return found.get(name, found.get(plain, np.full(len(positions), np.nan)))
