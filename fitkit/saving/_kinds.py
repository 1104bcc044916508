"""Every kind of object that a record may hold.

The names here, and those of the fields, are the saved format. If one of these classes changes, its
builder must still take the old parts: tests/saving opens a file of each kind from each format.
"""

import inspect
from typing import Any

from fitkit._provenance import Provenance
from fitkit.dynamics._attractor import Attractor
from fitkit.dynamics._bifurcations import Bifurcations
from fitkit.dynamics._long_delay import LongDelayMap
from fitkit.dynamics._parameter_map import ParameterMap
from fitkit.dynamics._point import Sweep
from fitkit.dynamics._stability import Stability
from fitkit.dynamics._summary import Summary
from fitkit.dynamics._switches import Switches
from fitkit.hypotheses._batch import Batch
from fitkit.hypotheses._comparison import Comparison
from fitkit.hypotheses._forecast import Forecast
from fitkit.hypotheses._likelihood_ratio import LikelihoodRatio
from fitkit.hypotheses._plan import Plan
from fitkit.hypotheses._premises import Premises
from fitkit.hypotheses._recording import Recording, Truth
from fitkit.hypotheses._sensitivity import Sensitivity
from fitkit.hypotheses._verdict import Verdict, Verdicts
from fitkit.inference._estimate import Estimate, Evidence
from fitkit.inference._mixture import Mixture
from fitkit.inference._profile import Profile
from fitkit.inference._search import Mode
from fitkit.inference._simulation import Simulation
from fitkit.saving._fits import FITS
from fitkit.saving._inputs import INPUTS, named
from fitkit.saving._record import FRAME, Kind, instance_of

_FIELD_BY_FIELD = {
    "attractor": Attractor,
    "batch": Batch,
    "bifurcations": Bifurcations,
    "comparison": Comparison,
    "estimate": Estimate,
    "evidence": Evidence,
    "forecast": Forecast,
    "likelihood ratio": LikelihoodRatio,
    "long-delay map": LongDelayMap,
    "mixture": Mixture,
    "mode": Mode,
    "parameter map": ParameterMap,
    "plan": Plan,
    "premises": Premises,
    "profile": Profile,
    "provenance": Provenance,
    "recording": Recording,
    "sensitivity": Sensitivity,
    "simulation": Simulation,
    "stability": Stability,
    "summary": Summary,
    "sweep": Sweep,
    "switches": Switches,
    "truth": Truth,
    "verdict": Verdict,
}


def _field_by_field(name: str, kind: type) -> Kind:
    fields = {field.lstrip("_"): field for field in inspect.signature(kind).parameters}

    def build(**parts: Any) -> Any:
        return kind(**{fields[key]: part for key, part in parts.items()})

    return Kind(name, instance_of(kind), named(*fields.values()), build)


KINDS = [
    FRAME,
    Kind(
        "set",
        instance_of(frozenset),
        lambda x: {"items": sorted(x)},
        lambda items: frozenset(items),
    ),
    Kind("verdicts", instance_of(Verdicts), named("_name", "_verdicts"), Verdicts),
    *(_field_by_field(*item) for item in _FIELD_BY_FIELD.items()),
    *FITS,
    *INPUTS,
]
