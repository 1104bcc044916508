"""Fit delay models to population counts, and tell persistent fluctuations from quasi-cycles.

The names in `__all__` are the whole public interface. Each is imported on first use, so that the
command line starts without loading numba or pandas.
"""

import importlib
from typing import TYPE_CHECKING, Any

from fitkit._errors import (
    DataError,
    FitkitError,
    ModelError,
    SettingError,
    SolverError,
)
from fitkit._version import __version__
from fitkit._warnings import FitkitWarning

if TYPE_CHECKING:
    from fitkit import datasets, models
    from fitkit.comparison._compare import compare
    from fitkit.comparison._comparison import Comparison
    from fitkit.comparison._likelihood_ratio import LikelihoodRatio, likelihood_ratio_test
    from fitkit.comparison._nested import NestedComparison, compare_nested
    from fitkit.data._measurements import Culture, Measurements
    from fitkit.data._series import Series
    from fitkit.data.readers._many import read_many
    from fitkit.data.readers._read import read_series
    from fitkit.dynamics._attractor import Attractor
    from fitkit.dynamics._bifurcations import Bifurcations
    from fitkit.dynamics._long_delay import LongDelayMap
    from fitkit.dynamics._parameter_map import ParameterMap
    from fitkit.dynamics._stability import Stability
    from fitkit.dynamics._summary import Summary, summarize
    from fitkit.dynamics._switches import Switches
    from fitkit.estimates._estimate import Estimate
    from fitkit.estimates._maturation import fit_maturation
    from fitkit.estimates._vital_rates import estimate_death_rate, estimate_fecundity
    from fitkit.forecasting._forecast import Forecast, forecast
    from fitkit.inference._fit import Fit, fit
    from fitkit.inference._log_posterior import log_posterior
    from fitkit.inference._posterior import Posterior
    from fitkit.inference._profile import Profile, profile_likelihood
    from fitkit.inference._sample import sample
    from fitkit.likelihoods._evaluate import log_likelihood
    from fitkit.models._analyses import (
        find_attractor,
        find_switches,
        long_delay_map,
        map_parameters,
        trace_bifurcations,
    )
    from fitkit.models._model import Model
    from fitkit.models._simulator import Simulator
    from fitkit.planning._plan import Plan, plan
    from fitkit.planning._replicated import ReplicationPlan
    from fitkit.report._table import Table
    from fitkit.runtime._study import run_study
    from fitkit.saving._save import load
    from fitkit.verdict._batch import Batch, classify_many
    from fitkit.verdict._classify import classify_cycles
    from fitkit.verdict._sensitivity import Sensitivity, check_sensitivity
    from fitkit.verdict._verdict import Verdict, Verdicts

_HOMES = {
    "data.readers._many": ("read_many",),
    "data._measurements": ("Culture", "Measurements"),
    "data.readers._read": ("read_series",),
    "data._series": ("Series",),
    "dynamics._attractor": ("Attractor",),
    "dynamics._bifurcations": ("Bifurcations",),
    "dynamics._long_delay": ("LongDelayMap",),
    "dynamics._parameter_map": ("ParameterMap",),
    "dynamics._stability": ("Stability",),
    "dynamics._summary": ("Summary", "summarize"),
    "dynamics._switches": ("Switches",),
    "verdict._batch": ("Batch", "classify_many"),
    "verdict._classify": ("classify_cycles",),
    "comparison._compare": ("compare",),
    "comparison._comparison": ("Comparison",),
    "forecasting._forecast": ("Forecast", "forecast"),
    "comparison._likelihood_ratio": ("LikelihoodRatio", "likelihood_ratio_test"),
    "comparison._nested": ("NestedComparison", "compare_nested"),
    "planning._plan": ("Plan", "plan"),
    "planning._replicated": ("ReplicationPlan",),
    "verdict._sensitivity": ("Sensitivity", "check_sensitivity"),
    "verdict._verdict": ("Verdict", "Verdicts"),
    "estimates._estimate": ("Estimate",),
    "inference._fit": ("Fit", "fit"),
    "estimates._maturation": ("fit_maturation",),
    "inference._posterior": ("Posterior",),
    "inference._profile": ("Profile", "profile_likelihood"),
    "inference._sample": ("sample",),
    "runtime._study": ("run_study",),
    "estimates._vital_rates": ("estimate_death_rate", "estimate_fecundity"),
    "inference._log_posterior": ("log_posterior",),
    "likelihoods._evaluate": ("log_likelihood",),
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
    "NestedComparison",
    "ParameterMap",
    "Plan",
    "Posterior",
    "Profile",
    "ReplicationPlan",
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
    "compare_nested",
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
    "log_posterior",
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
