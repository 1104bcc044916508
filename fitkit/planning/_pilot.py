"""What a replicated posterior says of the precision of another experiment like it."""

from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from fitkit._arrays import Array, generator
from fitkit._errors import SettingError
from fitkit._internals import internals
from fitkit.density._design import Design, spread_name
from fitkit.density._joint import Joint
from fitkit.density._problem import problem_of
from fitkit.density._regimes import regimes_by_roots
from fitkit.dynamics._plane import damping
from fitkit.dynamics._stability import NO_CYCLE, PERSISTENT, QUASI_CYCLE
from fitkit.inference._posterior import Posterior
from fitkit.planning._mixed_model import (
    MixedModel,
    chance_beyond,
    curvature,
    expected_width,
    standard_errors,
    without_negatives,
)
from fitkit.verdict._decide import NEEDED
from fitkit.verdict._regime_evidence import prior_masses

_DRAWS = 300
_MOST_SURVEYED = 12  # treatments whose stability is followed; a gradient may have one a culture


class Effect(NamedTuple):
    """A contrast is `weights` times the common axes, on the log scale if it is a `ratio`."""

    label: str
    parameter: int
    weights: Array
    estimate: float
    ratio: bool


class _Stability(NamedTuple):
    """Of a treatment's typical culture: each draw's `damping`, and its slope on the common axes."""

    damping: Array
    weights: Array


class Pilot:
    """It has `cultures` to a treatment, each run for `length`, of which `unscored` was history."""

    def __init__(self, posterior: Posterior, min_coherence: float) -> None:
        self.problem = cast(Joint, problem_of(posterior))
        self._design, self._layout = cast(Design, self.problem.design), self.problem.layout
        self._check()
        self._draws, self._min_coherence = internals(posterior), min_coherence
        self._positions = self._draws.some_positions(_DRAWS, "plan")
        self._treatments, parts = self._design.treatments(), self.problem.parts
        self._names = list(dict.fromkeys(x for part in parts.values() for x in part.space.names))
        times = {name: part.observed.data.times[[0, -1]] for name, part in parts.items()}
        self._scored = {
            k: times[k][1] - max(x.score_from or 0, times[k][0]) for k, x in parts.items()
        }
        self.treatments = len(self._treatments)
        self.cultures = round(len(parts) / self.treatments)
        self.length = float(np.median([end - start for start, end in times.values()]))
        self.unscored = float(np.median([np.ptp(times[k]) - x for k, x in self._scored.items()]))
        self.time_unit = self.problem.likelihood.data.time_unit
        self._model = self._mixed_model()
        self.effects = self._effects()
        self._stabilities = self._find_stabilities()
        typical = max(parts.values(), key=lambda part: len(part.space.names))
        self._prior = (
            prior_masses(typical, posterior.seed, min_coherence) if self._stabilities else {}
        )

    def contrasts(self, cultures: int, length: float) -> list[dict[str, Any]]:
        found = []
        for label, parameter, weights, estimate, ratio in self.effects:
            errors, freedom = self._doubt(weights, cultures, length, parameter)
            sizes = np.array([estimate, expected_width(errors, freedom)])
            with np.errstate(over="ignore"):
                size, width = np.exp(sizes) if ratio else sizes
            power = chance_beyond(abs(estimate) / errors, 0.975, freedom).mean()
            found.append({"contrast": label, "estimate": size, "width": width, "power": power})
        return found

    def verdicts(self, cultures: int, length: float) -> dict[str, float]:
        """Each draw is the truth in turn, and a verdict must clear both edges of its regime."""
        ringing = -1 / np.hypot(1, 2 * np.pi * self._min_coherence)
        edges = [(PERSISTENT, QUASI_CYCLE, 0.0), (QUASI_CYCLE, NO_CYCLE, ringing)]
        found = {}
        for name, (truths, weights) in self._stabilities.items():
            errors, freedom = self._doubt(weights, cultures, length)
            regimes = np.select([truths > 0, truths > ringing], [PERSISTENT, QUASI_CYCLE], NO_CYCLE)
            missed = np.zeros(len(truths))
            for above, below, edge in edges:
                for own, other in ((above, below), (below, above)):
                    if self._prior[other] and (rows := regimes == own).any():
                        # The verdict gives the regimes equal weight, whatever the priors did.
                        odds = NEEDED / (1 - NEEDED) * self._prior[own] / self._prior[other]
                        distances = np.abs(truths[rows] - edge) / errors[rows]
                        missed[rows] += 1 - chance_beyond(distances, odds / (1 + odds), freedom)
            found[name] = float((1 - missed).clip(0).mean())
        return found

    def uncertainty(self, aim: str, cultures: int, length: float) -> float:
        """The geometric mean width of the intervals that bear on "power", or on a "verdict"."""
        doubts = (
            [self._doubt(x.weights, cultures, length, x.parameter) for x in self.effects]
            if aim == "power"
            else [self._doubt(x.weights, cultures, length) for x in self._stabilities.values()]
        )
        return float(np.exp(np.mean([np.log(expected_width(*x)) for x in doubts])))

    def _doubt(
        self, weights: Array, cultures: int, length: float, parameter: int | None = None
    ) -> tuple[Array, float]:
        """Errors, with Satterthwaite's degrees of freedom for the share that the spreads make."""
        alike = self._model._replace(spreads=0 * self._model.spreads[:1])
        errors, least = (
            standard_errors(x.covariances(cultures, length - self.unscored), weights).clip(1e-12)
            for x in (self._model, alike)
        )
        share = max(1 - (least[0] / np.median(errors)) ** 2, 1e-3)
        varying = range(len(self._names)) if parameter is None else [parameter]
        freedom = min(self._model.freedom(cultures, x) for x in varying)
        return errors, freedom / share**2

    def _check(self) -> None:
        design = self._design
        if self.problem.traits.scores == "nothing":
            raise SettingError("A saved file cannot hold this fit's Python function. Fit it again.")
        for name in design.effects:
            known = spread_name(name) in design.fixed
            if len(design.terms(name)) + 1 >= len(design.table) and not known:
                raise SettingError(
                    f"With no replicates, nothing shows how much {name} varies among cultures, and "
                    f"the plan depends on that. Fit again with a guess, as in random=[{name!r}], "
                    f"fixed={{'{spread_name(name)}': 0.3}} (--random, --fix)."
                )

    def _mixed_model(self) -> MixedModel:
        layout, own = self._layout, self._information()
        overall = _mean_where_known(list(own.values()))
        information = []
        for cultures in self._treatments.values():
            mean = _mean_where_known([own[x] for x in cultures])
            information.append(
                without_negatives(np.nan_to_num(overall if np.isnan(mean).any() else mean))
            )
        rows = self._design.table.loc[[cultures[0] for cultures in self._treatments.values()]]
        means = np.stack([layout.mean_map(name, rows).matrix.T for name in self._names], axis=1)
        spreads = np.zeros((len(self._positions), len(self._names)))
        for name, item in layout.varying.items():
            spreads[:, self._names.index(name)] = layout.spread(item, self._positions)
        prior = layout.draw(2048, generator(self._draws.seed, "prior"))[:, : layout.common]
        return MixedModel(np.array(information), means, spreads, 1 / prior.var(axis=0))

    def _information(self) -> dict[str, Array]:
        """Each culture's, for a unit of time. It is NaN for a parameter that was fixed there."""
        found = {}
        for name, part, own in self.problem.members:
            points = own(self._positions)
            values = part.log_likelihood(points)
            places = [self._names.index(x) for x in part.space.names]
            found[name] = np.full((len(self._names), len(self._names)), np.nan)
            sound = np.isfinite(values)
            bend = curvature(points[sound], values[sound])
            found[name][np.ix_(places, places)] = bend / self._scored[name]
        return found

    def _effects(self) -> list[Effect]:
        """Each level against the first, and each slope."""
        found, flat = [], self._draws.chains.flat[:, : self._layout.common]
        for name in self._design.effects:
            prior = self._layout.priors[name]
            for term in (x for x in self._design.terms(name) if x.name not in self._design.fixed):
                levels = self._design.levels.get(term.factor)
                pair: list[Any] = [term.level, levels[0]] if levels else [1.0, 0.0]
                ends = self._layout.mean_map(name, pd.DataFrame({term.factor: pair}))
                weights = prior.width * ends.matrix @ [1, -1]
                estimate = float(np.median(prior.width * ends(flat) @ [1, -1]))
                told = f"{pair[0]} against {pair[1]}" if levels else f"per unit of {term.factor}"
                place = self._names.index(name)
                found.append(Effect(f"{name}, {told}", place, weights, estimate, prior.logarithmic))
        return found

    def _find_stabilities(self) -> dict[str, _Stability]:
        """Empty unless the dominant root tells the regime, which seasons or bistability prevent."""
        found: dict[str, _Stability] = {}
        if not self.problem.needs_equilibrium or len(self._treatments) > _MOST_SURVEYED:
            return found
        common = self._positions[:, : self._layout.common]
        terms = np.column_stack([common - common.mean(axis=0), np.ones(len(common))])
        for name, cultures in self._treatments.items():
            culture = max(cultures, key=lambda x: len(self.problem.parts[x].space.names))
            part = self.problem.parts[culture]
            typical = self._layout.typical(culture, self._design.table.loc[[culture]])
            sets = part.space.sets(typical(common).clip(0, 1))
            regimes, roots, _ = part.judge(sets, self._min_coherence, 24)
            agree = regimes == regimes_by_roots(roots, self._min_coherence)
            if (sound := np.isfinite(roots)).mean() < NEEDED or agree.mean() < NEEDED:
                return {}
            values = np.nan_to_num(damping(roots))
            slopes = np.linalg.lstsq(terms[sound], values[sound], rcond=None)[0][:-1]
            found[name] = _Stability(values, slopes)
        return found


def _mean_where_known(matrices: list[Array]) -> Array:
    with np.errstate(invalid="ignore"):
        return np.nansum(matrices, axis=0) / np.isfinite(matrices).sum(axis=0)
