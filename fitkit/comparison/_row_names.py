"""Names for the rows of a comparison that have one model's name, saying how they differ."""

import json
from collections import Counter
from collections.abc import Mapping

from fitkit._format import number
from fitkit.density._problem import Problem

_MOST_TOLD = 3


def telling_names(problems: Mapping[str, Problem]) -> dict[str, str]:
    """For fits of models with one name, names such as "nicholson (tau = 14.8)".

    Any that cannot be told apart keep the names that they have.
    """
    traits = {key: _traits(problem) for key, problem in problems.items()}
    names = {}
    for key, problem in problems.items():
        others = [own for other, own in traits.items() if other != key]
        told: list[str] = []
        for level, ours in enumerate(traits[key]):
            alike = [own[level] for own in others if own[:level] == traits[key][:level]]
            for topic in dict.fromkeys(topic for own in (ours, *alike) for topic in own):
                if any(own.get(topic) != ours.get(topic) for own in alike):
                    told.append(ours.get(topic, f"no {topic}"))
        shown = told[:_MOST_TOLD] + [f"and {len(told) - _MOST_TOLD} more"] * (
            len(told) > _MOST_TOLD
        )
        names[key] = f"{problem.system.name} ({', '.join(shown)})" if told else key
    uses = Counter(names.values())
    return {key: name if uses[name] == 1 else key for key, name in names.items()}


def _traits(problem: Problem) -> list[dict[str, str]]:
    """Phrases by topic, in groups. A later group is told only where the earlier ones are alike."""
    space, system = problem.space, problem.system
    constants = json.loads(system.definition or "{}").get("file", {}).get("constants", {})
    settings = {name: f"{name} = {value}" for name, value in constants.items()}
    for name in space.names:
        whole, bracket, _ = name.partition("[")
        kind = "free" if len(problem.members) == 1 else "by culture" if bracket else "shared"
        settings[whole] = f"{whole} {kind}" if whole.isidentifier() else f"with {whole}"
    settings |= {name: f"{name} = {value:g}" for name, value in space.fixed.items()}
    settings |= {name: f"{name} = {tie.expr}" for name, tie in problem.ties.items()}
    ranges = {
        name: f"{name} from {number(x.low)} to {number(x.high)}" for name, x in space.priors.items()
    }
    shapes = {name: f"{name} {x.kind}" for name, x in space.priors.items()}
    equations = {name: f"{name}' = {text}" for name, text in system.equations.items()}
    errors = {f"{x.name} error": f"{x.error} error" for x in system.observations}
    method = {k: f"{k} = {x}" for k, x in problem.likelihood.settings().items()}
    return [settings, equations, errors, ranges, shapes, method]
