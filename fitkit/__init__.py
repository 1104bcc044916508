"""Fit delay models to population counts, and tell persistent fluctuations from quasi-cycles.

The names in `__all__` are the whole public interface. Each is imported on first use, so that the
command line starts without loading numba or pandas.
"""

import importlib
from typing import TYPE_CHECKING, Any

from fitkit._errors import (
    DataError,
    FitkitError,
    FitkitWarning,
    ModelError,
    SettingError,
    SolverError,
)
from fitkit._version import __version__

if TYPE_CHECKING:
    from fitkit import datasets, models
    from fitkit.data._many import read_many
    from fitkit.data._measurements import Culture, Measurements
    from fitkit.data._read import read_series
    from fitkit.data._series import Series
    from fitkit.dynamics._attractor import Attractor
    from fitkit.dynamics._bifurcations import Bifurcations
    from fitkit.dynamics._long_delay import LongDelayMap
    from fitkit.dynamics._parameter_map import ParameterMap
    from fitkit.dynamics._stability import Stability
    from fitkit.dynamics._summary import Summary, summarize
    from fitkit.dynamics._switches import Switches
    from fitkit.hypotheses._batch import Batch, classify_many
    from fitkit.hypotheses._classify import classify_cycles
    from fitkit.hypotheses._compare import compare
    from fitkit.hypotheses._comparison import Comparison
    from fitkit.hypotheses._forecast import Forecast, forecast
    from fitkit.hypotheses._likelihood_ratio import LikelihoodRatio, likelihood_ratio_test
    from fitkit.hypotheses._plan import Plan, plan
    from fitkit.hypotheses._sensitivity import Sensitivity, check_sensitivity
    from fitkit.hypotheses._verdict import Verdict, Verdicts
    from fitkit.inference._estimate import Estimate
    from fitkit.inference._fit import Fit, fit
    from fitkit.inference._maturation import fit_maturation
    from fitkit.inference._posterior import Posterior
    from fitkit.inference._profile import Profile, profile_likelihood
    from fitkit.inference._sample import sample
    from fitkit.inference._study import run_study
    from fitkit.inference._vital_rates import estimate_death_rate, estimate_fecundity
    from fitkit.likelihoods._choose import log_likelihood
    from fitkit.models._analyses import (
        find_attractor,
        find_switches,
        long_delay_map,
        map_parameters,
        trace_bifurcations,
    )
    from fitkit.models._model import Model
    from fitkit.models._simulator import Simulator
    from fitkit.report._table import Table
    from fitkit.saving._save import load

_HOMES = {
    "data._many": ("read_many",),
    "data._measurements": ("Culture", "Measurements"),
    "data._read": ("read_series",),
    "data._series": ("Series",),
    "dynamics._attractor": ("Attractor",),
    "dynamics._bifurcations": ("Bifurcations",),
    "dynamics._long_delay": ("LongDelayMap",),
    "dynamics._parameter_map": ("ParameterMap",),
    "dynamics._stability": ("Stability",),
    "dynamics._summary": ("Summary", "summarize"),
    "dynamics._switches": ("Switches",),
    "hypotheses._batch": ("Batch", "classify_many"),
    "hypotheses._classify": ("classify_cycles",),
    "hypotheses._compare": ("compare",),
    "hypotheses._comparison": ("Comparison",),
    "hypotheses._forecast": ("Forecast", "forecast"),
    "hypotheses._likelihood_ratio": ("LikelihoodRatio", "likelihood_ratio_test"),
    "hypotheses._plan": ("Plan", "plan"),
    "hypotheses._sensitivity": ("Sensitivity", "check_sensitivity"),
    "hypotheses._verdict": ("Verdict", "Verdicts"),
    "inference._estimate": ("Estimate",),
    "inference._fit": ("Fit", "fit"),
    "inference._maturation": ("fit_maturation",),
    "inference._posterior": ("Posterior",),
    "inference._profile": ("Profile", "profile_likelihood"),
    "inference._sample": ("sample",),
    "inference._study": ("run_study",),
    "inference._vital_rates": ("estimate_death_rate", "estimate_fecundity"),
    "likelihoods._choose": ("log_likelihood",),
    "models._analyses": (
        "find_attractor",
        "find_switches",
        "long_delay_map",
        "map_parameters",
        "trace_bifurcations",
    ),
    "models._model": ("Model",),
    "models._simulator": ("Simulator",),
    "report._table": ("Table",),
    "saving._save": ("load",),
}

__all__ = [
    "Attractor",
    "Batch",
    "Bifurcations",
    "Comparison",
    "Culture",
    "DataError",
    "Estimate",
    "Fit",
    "FitkitError",
    "FitkitWarning",
    "Forecast",
    "LikelihoodRatio",
    "LongDelayMap",
    "Measurements",
    "Model",
    "ModelError",
    "ParameterMap",
    "Plan",
    "Posterior",
    "Profile",
    "Sensitivity",
    "Series",
    "SettingError",
    "Simulator",
    "SolverError",
    "Stability",
    "Summary",
    "Switches",
    "Table",
    "Verdict",
    "Verdicts",
    "__version__",
    "check_sensitivity",
    "classify_cycles",
    "classify_many",
    "compare",
    "datasets",
    "estimate_death_rate",
    "estimate_fecundity",
    "find_attractor",
    "find_switches",
    "fit",
    "fit_maturation",
    "forecast",
    "likelihood_ratio_test",
    "load",
    "log_likelihood",
    "long_delay_map",
    "map_parameters",
    "models",
    "plan",
    "profile_likelihood",
    "read_many",
    "read_series",
    "run_study",
    "sample",
    "summarize",
    "trace_bifurcations",
]


def _load(name: str) -> Any:
    if name in ("datasets", "models"):
        return importlib.import_module(f"fitkit.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return globals().setdefault(
                name, getattr(importlib.import_module(f"fitkit.{home}"), name)
            )
    raise AttributeError(f"module 'fitkit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)


if not TYPE_CHECKING:  # or type checkers would accept any name at all
    __getattr__ = _load
