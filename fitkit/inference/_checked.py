"""A fit or a posterior, joined to the outcome of its check of adequacy."""

from dataclasses import replace
from typing import Any, TypeVar, cast

from fitkit.diagnostics._adequacy import Adequacy
from fitkit.diagnostics._wild_fit import wild_first

Fitted = TypeVar("Fitted")


def with_adequacy(result: Fitted, found: Adequacy) -> Fitted:
    """A copy of a `Fit` or a `Posterior` that was not yet checked."""
    old = cast(Any, result)
    warnings = wild_first((*old.warnings, *found.warnings))
    return cast(
        Fitted, replace(old, adequate=found.adequate, adequacy=found.table, warnings=warnings)
    )
