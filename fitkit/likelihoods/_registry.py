"""The likelihoods by name, and which is the default. A new one is a line in `LIKELIHOODS`."""

from collections.abc import Collection
from typing import Any

from fitkit._errors import DataError, ModelError, SettingError, choices
from fitkit._format import listing
from fitkit.data._measurements import Culture, Measurements
from fitkit.data._series import Series, as_series
from fitkit.equations._system import System
from fitkit.likelihoods._channels import match_channels
from fitkit.likelihoods._interface import Choice, Likelihood, Traits
from fitkit.likelihoods._kalman import Kalman, Skewed
from fitkit.likelihoods._measurements import Summaries
from fitkit.likelihoods._particle import Particle
from fitkit.likelihoods._synthetic import Synthetic
from fitkit.likelihoods._trajectory import Trajectory
from fitkit.likelihoods._whittle import Whittle
from fitkit.models._simulator import OwnSystem
from fitkit.models._starts import named_starts, with_starts

LIKELIHOODS: dict[str, type[Likelihood]] = {
    kind.name: kind
    for kind in (
        Kalman,
        Skewed,
        Particle,
        Synthetic,
        Whittle,
        Trajectory,
        Summaries,
    )
}
# The data or the model decide if they can, and otherwise the call. Whatever states an interval or
# a probability gets the skewed filter, since the Gaussian one's are too narrow.
DEFAULTS = {
    "a Culture": "measurements",
    "a Simulator": "synthetic",
    "sample": "skewed",
    "profile_likelihood": "skewed",
    "classify_cycles": "skewed",
    "fit": "kalman",
    "compare": "kalman",
    "log_likelihood": "kalman",
    "likelihood_ratio_test": "kalman",
}
SETTINGS = "step", "particles", "statistics", "simulations"


def traits_of(name: Any) -> Traits:
    if not isinstance(name, str) or name not in LIKELIHOODS:
        raise SettingError(f"Unknown likelihood {name!r}. {choices(name, LIKELIHOODS)}")
    return LIKELIHOODS[name].traits


def narrowed(choice: Choice, name: str) -> Choice:
    """Another likelihood, with those of the settings that apply to it."""
    kept = {key: getattr(choice, key) for key in traits_of(name).settings}
    return Choice(
        name, min_coherence=choice.min_coherence, seed=choice.seed, history=choice.history, **kept
    )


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
    name = (
        choice.name or DEFAULTS["a Culture" if summaries else "a Simulator" if own else choice.call]
    )
    traits = traits_of(name)
    if summaries != (traits.scores == "measurements"):
        wanted = "a series" if summaries else "published measurements"
        raise SettingError(
            f"The {name} likelihood needs {wanted}. Leave likelihood out, to get the usual one."
        )
    if own and (not traits.takes_functions or choice.step is not None):
        able = [key for key, kind in LIKELIHOODS.items() if kind.traits.takes_functions]
        raise SettingError(
            f"{system.name} is a Python function, and {'step' if choice.step else name} needs a "
            f"model's equations. Write it as a Model, or use the {listing(able, 'or')} likelihood."
        )
    for setting in SETTINGS:
        if getattr(choice, setting) is not None and setting not in traits.settings:
            owners = [key for key, kind in LIKELIHOODS.items() if setting in kind.traits.settings]
            raise SettingError(
                f"{setting} applies only to the {listing(owners, 'or')} likelihood. Drop it."
            )
    if choice.hypothesis is not None and not summaries:
        raise SettingError("hypothesis applies only to published measurements. Drop it.")
    data = data if summaries else as_series(data)
    return LIKELIHOODS[name].bind(_started(name, system, data, named), data, choice, named)


def _started(name: str, system: System, data: Any, named: Collection[str]) -> System:
    """The system as an experiment, if anything is said of how it starts."""
    scores, given = traits_of(name).scores, named_starts(system, named)
    if scores in ("spectrum", "measurements"):
        if system.events or given:
            what = f"the event {system.events[0].name}" if system.events else given[0]
            raise ModelError(
                f"The {name} likelihood describes a culture that is steady and left alone, so it "
                f"has no place for {what}. Fit a series with the usual likelihood."
            )
        return system
    said = any(x.start is not None or x.history is not None for x in system.states)
    if scores == "path" and system.states and not said:
        # One path needs every start. The opening values give those of the states that are counted.
        states = {c.state for c in match_channels(system, data)}
        counted = {x for i, x in enumerate(system.visible_states) if i in states}
        hidden = {f"{x}_start" for x in system.visible_states if x not in counted}
        if counted and set(given) <= hidden:
            return system
        given, said = [*given, *(f"{x}_start" for x in system.visible_states)], True
        given = [x for x in given if x in named or x.replace("_start", "_history") not in named]
    return with_starts(system, given) if said or given else system
