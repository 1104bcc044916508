"""How a null hypothesis lies within a fuller fit, and the proof that it does.

The null sets each free parameter of the full fit to a number, or to one of its own free parameters.
That map is read from the names, and then checked: both must give the same log-likelihood.
"""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from fitkit._arrays import Array
from fitkit._errors import SettingError
from fitkit._format import listing, number
from fitkit.comparison._nested_designs import has_design
from fitkit.density._problem import Member, Problem
from fitkit.models._lmfit import helpers_in
from fitkit.models._space import Space

Source = str | float  # the name of a free parameter, or a fixed value

_SAME = 0.01  # in log-likelihood
_NO_EFFECT = 1e-4
_AT_END = 1e-9  # of the cube
_MOST_EXTRA = 6


@dataclass(frozen=True)
class Nesting:
    """`sources` gives what the null makes of each free parameter of the full fit."""

    null: Problem
    full: Problem
    sources: Mapping[str, Source]

    @property
    def fixed(self) -> dict[str, float]:
        return {name: x for name, x in self.sources.items() if not isinstance(x, str)}

    @property
    def groups(self) -> dict[str, list[str]]:
        """For each free parameter of the null, those of the full fit that it stands for."""
        return {x: [k for k in self.sources if self.sources[k] == x] for x in self.null.space.names}

    @property
    def on_boundary(self) -> list[str]:
        """The parameters that the null holds at an end of their range, or at zero beyond it."""
        return [name for name, x in self.fixed.items() if abs(self.place(name, x)) > 0.5 - _AT_END]

    def place(self, name: str, value: float) -> float:
        """From -0.5 to 0.5 across the full fit's range."""
        prior = self.full.space.priors[name]
        if prior.logarithmic and value <= 0:
            return -np.inf
        return float(prior.position(np.array(value))) - 0.5

    def values(self, position: Array) -> dict[str, float]:
        """The full fit's parameters at a position of the null."""
        own = values_at(self.null, position)
        return {name: own[x] if isinstance(x, str) else x for name, x in self.sources.items()}

    def embedded(self, position: Array) -> Array:
        """The position of the full fit that is nearest to one of the null."""
        return position_of(self.full, self.values(position))

    def projected(self, position: Array) -> list[Array]:
        """Positions of the null near one of the full fit: what is shared at its mean and ends."""
        own, groups = values_at(self.full, position), {k: x for k, x in self.groups.items() if x}
        middle = values_at(self.null, np.full(len(self.null.space.names), 0.5))  # for a helper
        ways = (np.mean, np.min, np.max) if any(len(x) > 1 for x in groups.values()) else (np.mean,)
        return [
            position_of(
                self.null, middle | {k: float(way([own[x] for x in groups[k]])) for k in groups}
            )
            for way in ways
        ]

    def vanishing(self, position: Array) -> list[str]:
        """The parameters that lose their effect under the null, as a delay with no feedback.

        One that has no effect away from the null either does no harm.
        """
        at_null, priors = self.values(position), self.full.space.priors
        away = at_null | {x: float(priors[x].value(np.array(0.61))) for x in self.fixed}
        return [x for x in priors if self._is_moot(x, at_null) and not self._is_moot(x, away)]

    def _is_moot(self, name: str, values: dict[str, float]) -> bool:
        base = log_likelihood_at(self.full, values)
        return all(
            abs(log_likelihood_at(self.full, values | {name: x}) - base) < _NO_EFFECT
            for x in self.full.space.priors[name].value(np.array([0.97, 0.4, 0.03]))
        )

    def misfit(self, position: Array) -> float:
        """How far the two log-likelihoods differ at a position of the null."""
        own = log_likelihood_at(self.null, values_at(self.null, position))
        return abs(log_likelihood_at(self.full, self.values(position)) - own)


def values_at(problem: Problem, position: Array) -> dict[str, float]:
    found = dict(zip(problem.space.names, problem.space.values(position[None])[0], strict=True))
    for name, part, own in problem.members:
        found |= {f"{k}[{name}]": x[0] for k, x in part.space.tied(own(position[None])).items()}
    return found


def position_of(problem: Problem, values: Mapping[str, float]) -> Array:
    """The nearest position within the ranges."""
    inside = [np.clip(values[name], x.low, x.high) for name, x in problem.space.priors.items()]
    return problem.space.positions(np.array(inside)).clip(0, 1)


def sets_at(problem: Problem, values: Mapping[str, float]) -> list[Array]:
    """A whole parameter set for each culture. The values may lie outside their ranges."""
    sets = []
    for member in problem.members:
        space, sources = member.problem.space, _sources(problem, member)
        sets.append(space.sets_of(np.array([[values[str(sources[x])] for x in space.names]]))[0])
    return sets


def log_likelihood_at(problem: Problem, values: Mapping[str, float]) -> float:
    if has_design(problem):
        return float(problem.log_likelihood(position_of(problem, values)[None])[0])
    pairs = zip(problem.members, sets_at(problem, values), strict=True)
    with np.errstate(all="ignore"):
        return float(
            sum(x.problem.likelihood(own[None], x.problem.score_from)[0] for x, own in pairs)
        )


def _sources(problem: Problem, member: Member) -> dict[str, Source]:
    space = member.problem.space
    own = {name: f"{name}[{member.name}]" for name in space.names}
    return space.fixed | {k: x if x in problem.space.priors else k for k, x in own.items()}


def _refuse(reason: str) -> NoReturn:
    raise SettingError(
        f"The fits are not nested: {reason}. compare ranks fits that are not nested."
    )


def find_nesting(null: Problem, full: Problem, null_best: Array, full_best: Array) -> Nesting:
    """Raises SettingError, with the reason, unless the null is a special case of the full fit."""
    sizes = len(null.space.names), len(full.space.names)
    if sizes[0] > sizes[1]:
        raise SettingError(
            f"The null has {sizes[0]} free parameters and the full fit only {sizes[1]}. Give the "
            "simpler fit first."
        )
    if sizes[0] == sizes[1]:
        _refuse(f"both have {sizes[0]} free parameters, and the null must fix or share some")
    if has_design(null, full):
        return _between_designs(null, full, null_best)
    # At one point two models may agree by chance, as where a noise is too small to matter.
    nearby = 0.98 * null_best + 0.01
    points = [null_best, *[nearby] * bool(np.isfinite(null.log_likelihood(nearby[None])[0]))]
    known = _named_sources(null, full)
    extra = [name for name in full.space.names if name not in known]
    for guess in _special_values(full, extra, full_best):
        nesting = Nesting(null, full, known | guess)
        if all(nesting.misfit(x) < _SAME for x in points):
            _check_ranges(nesting, null_best, full_best)
            return nesting
    tried = f" with {listing(extra)} at 0, 1 or an end of the range" if extra else ""
    _refuse(
        f"at the null's best values the full model{tried} does not give the null's likelihood. Fit "
        "the null as the full model with some values fixed, and with the same settings"
    )


def _between_designs(null: Problem, full: Problem, null_best: Array) -> Nesting:
    """An effect or a spread that the null lacks is zero there."""
    if extra := [name for name in null.space.names if name not in full.space.priors]:
        _refuse(f"{extra[0]} is free in the null, and is no parameter of the full fit")
    given = null.space.fixed | {name: name for name in null.space.names}
    nesting = Nesting(null, full, {name: given.get(name, 0.0) for name in full.space.names})
    for name in [*null.space.fixed, *full.space.fixed]:
        if name not in nesting.sources and given.get(name, 0) != full.space.fixed.get(name, 0):
            _refuse(f"the two fits do not fix {name} alike")
    for ours, theirs in zip(null.members, full.members, strict=True):
        sets = ours.problem.space.sets(ours.own(null_best[None]))
        parts = ours.problem, theirs.problem
        if list(parts[0].space.parameters) != list(parts[1].space.parameters) or not (
            np.ptp([x.likelihood(sets, x.score_from) for x in parts]) < _SAME
        ):
            _refuse("with effects or random, both must be of one model, with the same settings")
    return nesting


def _named_sources(null: Problem, full: Problem) -> dict[str, Source]:
    found: dict[str, Source] = {}
    for ours, theirs in zip(null.members, full.members, strict=True):
        given, wanted = _sources(null, ours), _sources(full, theirs)
        ties, kept = ours.problem.space.ties, theirs.problem.space.ties
        dropped = {k: x for k, x in ties.items() if kept.get(k) != x}
        helpers = helpers_in(dropped) - {*theirs.problem.space.parameters}
        given |= {name: f"{name}[{ours.name}]" for name in dropped}
        for name, source in given.items():
            target = wanted.get(counterpart(name, ours.problem.space, theirs.problem.space))
            if name in helpers:
                continue
            if isinstance(target, str):
                if found.setdefault(target, source) != source:
                    _refuse(f"the full fit shares {name} among cultures, and the null does not")
            elif isinstance(source, str):
                _refuse(
                    f"{name} is free in the null, and "
                    + ("fixed in the full fit" if target is not None else "not in the full model")
                )
            elif target is not None and target != source:
                _refuse(f"the null fixes {name} at {source:g}, and the full fit at {target:g}")
    return found


def counterpart(name: str, one: Space, other: Space) -> str:
    """A noise that the two models name differently is known by what it acts on."""
    ours = one.parameters.get(name)
    if ours is None or ours.role == "dynamics":
        return name
    alike = [k for k, x in other.parameters.items() if (x.role, x.about) == (ours.role, ours.about)]
    return alike[0] if len(alike) == 1 else name


def _special_values(full: Problem, names: list[str], best: Array) -> Iterator[dict[str, float]]:
    """Values at which parameters that the null's model lacks might drop out, the likeliest first.

    Those of one name take one value in every culture. A parameter that another's zero makes moot,
    such as a delay, may not be able to be zero itself, so its fitted value is tried too.
    """
    fitted, options = values_at(full, best), {}
    for name in names:
        prior, own = full.space.priors[name], full.space.parameters[name].name
        inside = [x for x in (1.0, prior.low, prior.high) if prior.low <= x <= prior.high]
        options[own] = list(dict.fromkeys([0.0, *inside, fitted[name]]))
    if len(options) > _MOST_EXTRA:
        return
    for values in itertools.product(*options.values()):
        chosen = dict(zip(options, values, strict=True))
        yield {name: chosen[full.space.parameters[name].name] for name in names}


def _check_ranges(nesting: Nesting, null_best: Array, full_best: Array) -> None:
    """Zero may lie below a positive range, since no default range reaches it."""
    null, full = nesting.null, nesting.full
    for name, value in nesting.values(null_best).items():
        prior = full.space.priors[name]
        if abs(nesting.place(name, value)) > 0.5 + 1e-6 and not (value == 0 < prior.low):
            free = isinstance(nesting.sources[name], str)
            # A null that is at the end of its own range loses nothing at the end of another.
            if not (free and _costs_nothing(nesting, null_best, name)):
                _refuse(
                    f"the null has {name} at {number(value)}, outside the full fit's range of "
                    f"{number(prior.low)} to {number(prior.high)}. Widen that with priors (--prior)"
                )
    fitted = values_at(full, full_best)
    for own, (name, *others) in ((k, x) for k, x in nesting.groups.items() if x):
        prior, value = null.space.priors[own], fitted[name]
        slack = 1e-6 * (prior.high - prior.low)
        if not others and not prior.low - slack <= value <= prior.high + slack:
            raise SettingError(
                f"The full fit has {name} at {number(value)}, outside the null's range of "
                f"{number(prior.low)} to {number(prior.high)}, so the test would be of that range "
                "too. Give both fits the same priors."
            )


def _costs_nothing(nesting: Nesting, position: Array, name: str) -> bool:
    """Whether the likelihood stays the same when this parameter is brought within its range."""
    values, prior = nesting.values(position), nesting.full.space.priors[name]
    moved = values | {name: float(np.clip(values[name], prior.low, prior.high))}
    before, after = (log_likelihood_at(nesting.full, x) for x in (values, moved))
    return abs(after - before) < _SAME
