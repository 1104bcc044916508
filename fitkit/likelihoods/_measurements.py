"""The likelihood of published summaries, after Gurney, Blythe and Nisbet (1980).

A quasi-cycle is scored on its period and coherence number, which come from the dominant root. A
persistent fluctuation is scored on its period and Amax/Amin, which come from its attractor. Both
are scored on the delay. Independent estimates are never scored here: they are kept for the test.
"""

from collections.abc import Collection, Sequence
from typing import Any, Self

import numpy as np

from fitkit._arrays import Array
from fitkit._errors import ModelError, SettingError, choices
from fitkit._internals import internals
from fitkit._warnings import CodedWarning
from fitkit.data._measurements import Culture
from fitkit.dynamics._equilibria import positive_equilibrium
from fitkit.dynamics._linear import Linear
from fitkit.dynamics._roots import coherence_of, dominant_roots, period_of
from fitkit.dynamics._settle import period_and_ratio
from fitkit.dynamics._stability import (
    PERSISTENT,
    QUASI_CYCLE,
    regimes_of,
    require_constant_conditions,
)
from fitkit.equations._system import System
from fitkit.likelihoods._interface import Choice, LikelihoodDefaults, Traits
from fitkit.models._priors import Scales

SCORED = {
    PERSISTENT: ("delay", "period_in_delays", "amplitude_ratio"),
    QUASI_CYCLE: ("delay", "period_in_delays", "coherence_number"),
}
_CYCLES = 16  # of the culture's own period: so many are discarded, and as many measured


class Summaries(LikelihoodDefaults):
    """With a `hypothesis`, sets of the other regime are impossible; without, each meets its own."""

    name = "measurements"
    traits = Traits(
        "the published summaries and their uncertainties (Gurney et al. 1980)", "measurements"
    )
    notes: Sequence[CodedWarning] = ()

    def __init__(
        self, system: System, culture: Culture, hypothesis: str | None, min_coherence: float
    ) -> None:
        if hypothesis not in (None, *SCORED):
            raise SettingError(f"Unknown hypothesis {hypothesis!r}. {choices(hypothesis, SCORED)}")
        require_constant_conditions(system)
        if not system.lags or system.covariates:
            raise ModelError(
                f"Measurements need a model with a delay and no covariates, unlike {system.name}."
            )
        self.system, self.data, self.hypothesis = system, culture, hypothesis
        self.min_coherence, self.covariates = min_coherence, np.zeros(0)
        period = (
            internals(culture).summaries["delay"].centre
            * internals(culture).summaries["period_in_delays"].centre
        )
        self.scales = Scales(period, np.inf, 1.0, 1.0)
        self.needs = [item for item in system.parameters if item.name in system.dynamic_parameters]

    @classmethod
    def bind(cls, system: System, data: Any, choice: Choice, named: Collection[str]) -> Self:
        return cls(system, data, choice.hypothesis, choice.min_coherence)

    def chosen(self) -> dict[str, Any]:
        return {"hypothesis": self.hypothesis, "min_coherence": self.min_coherence}

    def settings(self) -> dict[str, Any]:
        return {"hypothesis": self.hypothesis}

    def first_scored(self, longest_delay: float, requested: float | None) -> None:
        if requested is not None:
            raise SettingError("Measurements have no times, so score_from does not apply. Drop it.")

    def count(self, score_from: float | None) -> int:
        return len(SCORED[PERSISTENT])

    def __call__(self, sets: Array, score_from: float | None) -> Array:
        regimes, predicted = self.predict(sets)
        total = np.full(len(sets), -np.inf)
        for hypothesis in [self.hypothesis] if self.hypothesis else SCORED:
            rows = regimes == hypothesis
            terms = (
                internals(self.data).summaries[k].log_density(predicted[k][rows])
                for k in SCORED[hypothesis]
            )
            total[rows] = sum(terms)
        return total

    def predict(self, sets: Array) -> tuple[Array, dict[str, Array]]:
        """Each set's regime, and its value of each summary."""
        rest = positive_equilibrium(self.system, sets, self.covariates, self.scales.level)
        roots = dominant_roots(Linear.at(self.system, sets, rest.jacobians))
        regimes = regimes_of(roots, self.min_coherence)
        period, ratio = period_of(roots), np.full(len(sets), np.nan)
        unstable = regimes == PERSISTENT
        if unstable.any() and self.hypothesis != QUASI_CYCLE:
            period[unstable], ratio[unstable] = self._attractor(
                sets[unstable], rest.states[unstable]
            )
        delay = self.system.mean_delay(sets)
        with np.errstate(divide="ignore", invalid="ignore"):
            values = (delay, period / delay, coherence_of(roots), ratio)
        return regimes, dict(
            zip(
                ("delay", "period_in_delays", "coherence_number", "amplitude_ratio"),
                values,
                strict=True,
            )
        )

    def _attractor(self, sets: Array, equilibria: Array) -> tuple[Array, Array]:
        """Period and Amax/Amin of the first state, started well away from the equilibrium."""
        periods = np.full(len(sets), self.scales.period)
        return period_and_ratio(self.system, sets, self.covariates, equilibria, periods, _CYCLES)
