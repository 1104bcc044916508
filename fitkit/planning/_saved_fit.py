"""What the JSON of a fit, a posterior or a verdict says of the fit."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from fitkit._errors import DataError
from fitkit._files import is_netcdf
from fitkit._old_wording import flat_by_wording, warnings_in
from fitkit._overwriting import note_input
from fitkit._warnings import CodedWarning
from fitkit.models._forcing import PERIOD
from fitkit.models._lmfit import Tie, helpers_in

_WAY_OUT = "Make one with: fitkit cycles DATA --json"


class SavedFit(NamedTuple):
    """It has neither the draws nor the counts."""

    model: str
    equations: Any  # None in the oldest files
    likelihood: str
    params: dict[str, Any]  # the central values, and the fixed ones
    fixed: dict[str, Any]
    ranges: dict[str, Any]  # the flat priors and the ties that the user gave
    shaped: list[str]  # the parameters that were given a distribution
    min_coherence: Any
    warnings: list[CodedWarning]
    data: str
    variables: list[str]
    counted: frozenset[str]
    time_unit: str | None
    span: float
    spacing: float
    forcing_period: float | None


def read_json(path: Path) -> Mapping[str, Any]:
    if is_netcdf(path):
        raise DataError(f"{path} holds a whole result. Open it first, with fitkit.load.")
    note_input(path)
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict):
        raise DataError(f"{path} is not a saved fit. {_WAY_OUT}")
    return content


def saved_fit(content: Mapping[str, Any]) -> SavedFit:
    try:
        saved = content.get("posterior", content)
        if "effects" in saved:
            raise DataError(
                "JSON does not hold the draws of a replicated experiment. Plan from the result "
                "itself, as --save keeps it."
            )
        data, fixed = saved["data"], dict(saved["fixed"])
        rows = {name: saved["parameters"][name] for name in saved["priors"]}
        ties = {name: _tie(**x) for name, x in saved.get("tied", {}).items()}
        read = helpers_in(ties)
        given = {
            name: prior
            for name, prior in saved["priors"].items()
            if not prior["default"] or name in read
        }
        ranges = {
            name: (prior["low"], prior["high"])
            for name, prior in given.items()
            if prior.get("flat", flat_by_wording(prior["description"]))
        }
        values = {
            name: row.get("median", row.get("estimate")) for name, row in rows.items()
        } | fixed
        for name, tie in ties.items():
            values[name] = float(tie.value(values))
        period = (content.get("forcing") or {}).get("period", fixed.get(PERIOD))
        span = float(data["end"] - data["start"])
        return SavedFit(
            str(saved["model"]),
            saved.get("equations"),
            str(saved["likelihood"]),
            values,
            fixed,
            ranges | ties,
            [name for name in given if name not in ranges],
            content.get("min_coherence"),
            warnings_in(content),
            str(data["name"]),
            list(map(str, data["variables"])),
            frozenset(data["counts"]),
            data["time_unit"] and str(data["time_unit"]),
            span,
            float(data.get("spacing") or span / (data["rows"] - 1)),
            period and float(period),
        )
    except DataError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, ZeroDivisionError):
        raise DataError(f"This is not a saved fit of one series. {_WAY_OUT}") from None


def _tie(expr: str, low: float | None, high: float | None) -> Tie:
    return Tie(expr, -math.inf if low is None else low, math.inf if high is None else high)
