"""Likelihoods by name."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fitkit._arrays import resolve_seed
from fitkit._errors import DataError, SettingError, choices, warn
from fitkit._format import listing
from fitkit.data._measurements import Culture, Measurements
from fitkit.data._series import Series, as_series
from fitkit.dynamics._stability import MIN_COHERENCE
from fitkit.equations._system import System
from fitkit.likelihoods._interface import Likelihood
from fitkit.likelihoods._kalman import Kalman, Skewed
from fitkit.likelihoods._measurements import Summaries
from fitkit.likelihoods._noisy import Noisy
from fitkit.likelihoods._particle import Particle
from fitkit.likelihoods._synthetic import Synthetic
from fitkit.likelihoods._trajectory import Trajectory
from fitkit.likelihoods._whittle import Whittle
from fitkit.models._catalogue import Fittable, as_system
from fitkit.models._simulator import OwnSystem
from fitkit.models._values import as_mapping, one_set

_KINDS = Kalman, Skewed, Particle, Synthetic, Whittle, Trajectory, Summaries
NAMES = tuple(kind.name for kind in _KINDS)
STEPPED = Kalman.name, Skewed.name, Particle.name, Synthetic.name  # these follow the model's noise
_OWNERS = {
    "step": STEPPED,
    "particles": (Particle.name,),
    "statistics": (Synthetic.name,),
    "simulations": (Synthetic.name,),
}


@dataclass(frozen=True)
class Choice:
    """A likelihood and its settings, as the user gave them. None is the default."""

    name: str | None = None
    step: float | None = None
    particles: int | None = None
    statistics: Any = None
    simulations: int | None = None
    hypothesis: str | None = None
    seed: int = 1
    min_coherence: float = MIN_COHERENCE
    usual: str = Kalman.name  # for a series and a model's equations, if no name is given

    def calibrated(self) -> "Choice":
        """The same, by default with the filter whose intervals and probabilities hold up."""
        return replace(self, usual=Skewed.name)

    def only(self, name: str) -> "Choice":
        """Another likelihood, with those of the settings that apply to it."""
        kept = {key: getattr(self, key) for key, owners in _OWNERS.items() if name in owners}
        return Choice(name, min_coherence=self.min_coherence, seed=self.seed, **kept)


def bind(
    choice: Choice, system: System, data: Series | Culture, named: Collection[str] = ()
) -> Likelihood:
    """The likelihood chosen, by default the usual one for the kind of data and of model."""
    if isinstance(data, Measurements):
        raise DataError(
            f"{data.name} holds several cultures. Choose one, as in data[{next(iter(data))!r}] "
            "or with --culture."
        )
    summaries, own = isinstance(data, Culture), isinstance(system, OwnSystem)
    name = choice.name or (Summaries.name if summaries else Synthetic.name if own else choice.usual)
    if name not in NAMES:
        raise SettingError(f"Unknown likelihood {name!r}. {choices(name, NAMES)}")
    if summaries != (name == Summaries.name):
        wanted = "published measurements" if name == Summaries.name else "a series"
        raise SettingError(
            f"The {name} likelihood needs {wanted}. Leave likelihood out, to get the usual one."
        )
    if own and (name not in (Synthetic.name, Trajectory.name) or choice.step is not None):
        raise SettingError(
            f"{system.name} is a Python function, and {'step' if choice.step else name} needs a "
            "model's equations. Write it as a Model, or use the synthetic or trajectory likelihood."
        )
    for setting, owners in _OWNERS.items():
        if getattr(choice, setting) is not None and name not in owners:
            raise SettingError(
                f"{setting} applies only to the {listing(owners, 'or')} likelihood. Drop it."
            )
    if isinstance(data, Culture):
        return Summaries(system, data, choice.hypothesis, choice.min_coherence)
    if choice.hypothesis is not None:
        raise SettingError("hypothesis applies only to published measurements. Drop it.")
    series = as_series(data)
    match name:
        case Trajectory.name:
            return Trajectory(system, series, named)
        case Whittle.name:
            return Whittle(system, series)
        case Skewed.name:
            return Skewed(system, series, choice.step)
        case Particle.name:
            return Particle(system, series, choice.step, choice.particles, choice.seed)
        case Synthetic.name:
            settings = choice.step, choice.statistics, choice.simulations, choice.seed
            return Synthetic(system, series, *settings)
    return Kalman(system, series, choice.step)


def log_likelihood(
    model: Fittable,
    series: Series | Culture,
    params: Mapping[str, float],
    likelihood: str | None = None,
    score_from: float | None = None,
    *,
    step: float | None = None,
    particles: int | None = None,
    statistics: Any = None,
    simulations: int | None = None,
    seed: int | None = 1,
) -> float:
    """The log-likelihood of one parameter set.

    Parameters
    ----------
    likelihood, step, statistics
        As for `sample`.
    score_from
        The first time scored. By default it follows from this set's delay, so give it whenever you
        compare sets whose delays differ.
    particles, simulations
        For the particle likelihood, by default 10,000; for the synthetic one, 1,000.
    seed
        For those two, whose value is an estimate. Try several to see its noise.

    Returns
    -------
    float
        Minus infinity, with a `FitkitWarning`, if the computation fails at these values.
    """
    system = as_system(model)
    choice = Choice(likelihood, step, particles, statistics, simulations, seed=resolve_seed(seed))
    bound = bind(choice, system, series, named=as_mapping(params, "params"))
    needed = [item.name for item in bound.needs]
    sets = one_set(
        system, params, needed, [name for name in needed if name not in system.parameter_names]
    )
    first = bound.first_scored(float(system.delays(sets).max(initial=0.0)), score_from)
    if isinstance(bound, Noisy):
        value, doubts = bound.checked_estimate(sets[0], first)
    else:
        value, doubts = float(bound(sets, first)[0]), []
    if value == -np.inf and isinstance(bound, Whittle):
        doubts = ["These values have no stable equilibrium, so no spectrum and no likelihood."]
    if np.isnan(value):
        failure = "fails at these values, as when a solution blows up. Check them."
        value, doubts = -np.inf, [f"The {bound.name} likelihood {failure}"]
    for doubt in doubts:
        warn(doubt)
    return value
