"""What happens near an equilibrium."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from fitkit._arrays import Array
from fitkit._errors import ModelError, SettingError
from fitkit._format import listing
from fitkit._result import Result
from fitkit._warnings import CodedWarning, warn
from fitkit.dynamics._collocation import points_needed
from fitkit.dynamics._equilibria import positive_equilibrium
from fitkit.dynamics._linear import Linear
from fitkit.dynamics._point import Point
from fitkit.dynamics._roots import (
    coherence_of,
    dominant_roots,
    growing,
    neutral,
    period_of,
    roots_through_stable,
)
from fitkit.equations._expressions import show
from fitkit.equations._system import System

PERSISTENT, QUASI_CYCLE, NO_CYCLE = REGIMES = ("persistent", "quasi-cycle", "no-cycle")
NO_EQUILIBRIUM, NEUTRAL = "no-equilibrium", "neutral"
MIN_COHERENCE = 0.3
_MOST_POINTS = 256


class StabilityInternals(NamedTuple):
    point: Point
    min_coherence: float


@dataclass(frozen=True, repr=False)
class Stability(Result):
    """An equilibrium, and how small departures from it behave.

    Attributes
    ----------
    equilibrium : dict
        The value of each state.
    root : complex
        The dominant characteristic root, per unit time, with imaginary part not below zero.
    roots : tuple of complex
        The leading roots, one of each pair: all that grow, and a few more.
    unstable_pairs : int
        How many of those grow and oscillate.
    regime : str
        "persistent" where the root's real part is positive; "quasi-cycle" where it is negative and
        the coherence number is above the threshold; "neutral" where it is zero; else "no-cycle".
    period : float
        2 pi over the root's imaginary part, or NaN for a real root. A large persistent cycle has a
        period of its own, usually longer.
    coherence_number : float
        The cycles over which a departure falls by a factor e; infinite if it does not fall.
    others : tuple of Stability
        The other equilibria, largest first.
    notes : tuple of str
        Anything unusual about this one.
    forcing_period : float or None
        If one was given, all this is of the seasonal orbit. `equilibrium` is then its mean, and
        the roots are Floquet exponents.
    multipliers : tuple of complex
        The Floquet multiplier of each root: its departure's growth over one `forcing_period`.
    """

    equilibrium: dict[str, float]
    root: complex
    roots: tuple[complex, ...]
    unstable_pairs: int
    regime: str
    period: float
    coherence_number: float
    others: tuple["Stability", ...]
    notes: tuple[str, ...]
    _internals: StabilityInternals
    forcing_period: float | None = None
    multipliers: tuple[complex, ...] = ()

    def __repr__(self) -> str:
        return f"<Stability: {self.regime} at {self.equilibrium}, dominant root {self.root:.4g}>"

    def _content(self) -> Mapping[str, Any]:
        return self._internals.point.describe() | self._public_fields()


def check_min_coherence(value: float) -> float:
    if not isinstance(value, Real) or not 0 <= value < np.inf:
        raise SettingError(f"min_coherence must be a number, zero or more; got {value!r}.")
    return float(value)


def regimes_of(roots: Array, min_coherence: float) -> Array:
    """The name of each root's regime, or NO_EQUILIBRIUM for NaN."""
    cases = [
        np.isnan(roots),
        roots.real > 0,
        (roots.imag > 0) & (coherence_of(roots) > min_coherence),
    ]
    return np.select(cases, [NO_EQUILIBRIUM, PERSISTENT, QUASI_CYCLE], default=NO_CYCLE)


def roots_at_positive_equilibrium(
    system: System, sets: Array, covariates: Array, scale: float, most_points: int = 48
) -> Array:
    """The dominant root at each set's largest positive equilibrium, or NaN where it has none."""
    found = positive_equilibrium(system, sets, covariates, scale)
    return dominant_roots(Linear.at(system, sets, found.jacobians), most_points)


def require_constant_conditions(system: System) -> None:
    if system.uses_time:
        raise ModelError(
            f"The rates of {system.name} depend on t, so it has no equilibrium to be stable or "
            "unstable. If they repeat, give their period to classify_cycles or stability as "
            "forcing_period (--forcing-period). Otherwise replace the terms in t by parameters."
        )


def analyse(point: Point, min_coherence: float) -> Stability:
    """The stability of every equilibrium, with the one of interest first."""
    system, (states, jacobians) = point.system, point.equilibria
    states = states[:, : len(system.visible_states)]
    linear = Linear.at(system, np.tile(point.params, (len(states), 1)), jacobians)
    roots, chosen = roots_through_stable(linear, _MOST_POINTS), point.chosen
    if np.isnan(roots[chosen, 0]):
        raise ModelError(
            f"The rates of {system.name} have no finite derivative at the equilibrium "
            f"{states[chosen].tolist()}, so it has no characteristic roots. Choose another."
        )
    collocated = system.active_lags and not (linear.is_scalar or system.time_step)
    if collocated and points_needed(linear.take(np.array([chosen])))[0] > _MOST_POINTS:
        warn(
            CodedWarning(
                "missed-root",
                "The rates are so fast beside the delay that a root of high frequency may be "
                "missed.",
            )
        )

    def describe(row: int, others: tuple[Stability, ...], notes: list[str]) -> Stability:
        found, regime = roots[row][np.isfinite(roots[row])], NEUTRAL
        if neutral(found[0], np.abs(np.diagonal(jacobians[row])).max()):
            found[0] = 1j * found[0].imag
            notes.append("Departures neither grow nor decay to first order.")
        else:
            regime = str(regimes_of(found, min_coherence)[0])
        if regime == PERSISTENT and found[0].imag == 0:
            notes.append("The dominant root is real: departures grow without oscillating.")
        return Stability(
            dict(zip(system.visible_states, states[row].tolist(), strict=True)),
            complex(found[0]),
            tuple(found[: growing(found).sum() + 4].tolist()),
            int((growing(found) & (found.imag > 0)).sum()),
            regime,
            float(period_of(found)[0]),
            float(coherence_of(found)[0]),
            others,
            tuple(notes),
            StabilityInternals(point, min_coherence),
        )

    rest = [row for row in range(len(states)) if row != chosen and not np.isnan(roots[row, 0])]
    positive = int(point.positive.sum())
    notes = [] if positive else ["There is no positive equilibrium with these values."]
    if positive > 1:
        notes.append(f"There are {positive} equilibria with no population at zero.")
    if drivers := [x.name for i in system.drivers if not (x := system.states[i]).helper]:
        notes.append(f"The decay of {listing(drivers)} does not count: it only drives the rest.")
    for pin in point.pins(point.params[None]):
        notes.append(
            f"{show(pin.expression)} is conserved, and is taken to be {pin.values[0]:.7g}, "
            f"{pin.source}. Its root at zero is left out."
        )
    if system.events:
        notes.append(
            f"This describes the time between events: {listing(x.name for x in system.events)} "
            "may keep the population away from this equilibrium."
        )
    return describe(chosen, tuple(describe(row, (), []) for row in rest), notes)
