"""What happens near an equilibrium."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from fitkit._arrays import Array
from fitkit._errors import ModelError, SettingError, warn
from fitkit._result import Result
from fitkit.dynamics._equilibria import all_equilibria, positive_equilibrium
from fitkit.dynamics._roots import Linear, coherence_of, dominant_roots, period_of, points_needed
from fitkit.equations._system import System

PERSISTENT, QUASI_CYCLE, NO_CYCLE = REGIMES = ("persistent", "quasi-cycle", "no-cycle")
MIN_COHERENCE = 0.3
_MOST_POINTS = 256


@dataclass(frozen=True, repr=False)
class Stability(Result):
    """An equilibrium, and how small departures from it behave.

    Attributes
    ----------
    equilibrium : dict
        The value of each state.
    root : complex
        The dominant characteristic root, per unit time, with imaginary part not below zero.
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
    """

    equilibrium: dict[str, float]
    root: complex
    regime: str
    period: float
    coherence_number: float
    others: tuple["Stability", ...]
    notes: tuple[str, ...]
    _system: System
    _params: Mapping[str, float]
    _min_coherence: float

    def __repr__(self) -> str:
        return f"<Stability: {self.regime} at {self.equilibrium}, dominant root {self.root:.4g}>"

    def _content(self) -> Mapping[str, Any]:
        fields = ("equilibrium", "root", "regime", "period", "coherence_number", "others", "notes")
        return {"model": self._system.name, "params": self._params} | {
            name: getattr(self, name) for name in fields
        }


def check_min_coherence(value: float) -> float:
    if not isinstance(value, Real) or not 0 <= value < np.inf:
        raise SettingError(f"min_coherence must be a number, zero or more; got {value!r}.")
    return float(value)


def regimes_of(roots: Array, min_coherence: float) -> Array:
    """Each root's position in REGIMES, or -1 for NaN."""
    cases = [
        np.isnan(roots),
        roots.real > 0,
        (roots.imag > 0) & (coherence_of(roots) > min_coherence),
    ]
    return np.select(cases, [-1, 0, 1], default=2)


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
            "unstable. Replace the terms in t by parameters."
        )


def analyse(
    system: System, params: Array, covariates: Array, near: Array | None, min_coherence: float
) -> Stability:
    """The stability of the largest positive equilibrium, or of the one nearest to `near`."""
    require_constant_conditions(system)
    states, jacobians = all_equilibria(system, params, covariates)
    if not len(states):
        raise ModelError(
            f"With these values, {system.name} has no isolated equilibrium that could be found. "
            "Check that its losses can balance its gains, and that no total is conserved."
        )
    states = states[:, : len(system.visible_states)]
    linear = Linear.at(system, np.tile(params, (len(states), 1)), jacobians)
    roots = dominant_roots(linear, _MOST_POINTS)
    signed = [state.signed for state in system.states[: states.shape[1]]]
    positive = ((states > 0) | signed).all(axis=1)
    chosen = int(
        positive.argmax() if near is None else np.nansum((states - near) ** 2, axis=1).argmin()
    )
    if np.isnan(roots[chosen]):
        raise ModelError(
            f"The rates of {system.name} have no finite derivative at the equilibrium "
            f"{states[chosen].tolist()}, so it has no characteristic roots. Choose another."
        )
    if (
        linear.lagged[0].size > 1
        and points_needed(linear.take(np.array([chosen])))[0] > _MOST_POINTS
    ):
        warn("The rates are so fast beside the delay that a root of high frequency may be missed.")
    named = zip(system.parameter_names, params.tolist(), strict=True)
    values = {name: value for name, value in named if name in system.dynamic_parameters}
    values |= dict(zip(system.covariates, covariates.tolist(), strict=True))

    def describe(row: int, others: tuple[Stability, ...], notes: list[str]) -> Stability:
        root, regime = roots[row : row + 1], "neutral"
        if abs(root[0].real) <= 1e-10 * np.abs(jacobians[row]).max():
            root = 1j * root.imag
            notes.append("Departures neither grow nor decay to first order.")
        else:
            regime = REGIMES[regimes_of(root, min_coherence)[0]]
        if regime == PERSISTENT and root[0].imag == 0:
            notes.append("The dominant root is real: departures grow without oscillating.")
        equilibrium = dict(zip(system.visible_states, states[row].tolist(), strict=True))
        summaries = float(period_of(root)[0]), float(coherence_of(root)[0])
        return Stability(
            equilibrium,
            complex(root[0]),
            regime,
            *summaries,
            others,
            (*notes,),
            system,
            values,
            min_coherence,
        )

    rest = [row for row in range(len(states)) if row != chosen and not np.isnan(roots[row])]
    notes = [] if positive.any() else ["There is no positive equilibrium with these values."]
    if positive.sum() > 1:
        notes.append(f"There are {positive.sum()} equilibria with no population at zero.")
    return describe(chosen, tuple(describe(row, (), []) for row in rest), notes)
