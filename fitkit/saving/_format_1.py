"""From the parts of an object in format 1 to those of format 2.

Format 1 held warnings as bare text, and points as positions in the unit cube.
"""

import math
from typing import Any

import numpy as np

from fitkit._arrays import Array
from fitkit._old_wording import coded_by_wording, withheld_by_wording
from fitkit.density._problem import problem_of
from fitkit.models._priors import Prior
from fitkit.saving._inputs import require
from fitkit.verdict._combine import COLUMNS, lone_rival


def from_format_1(kind: str, parts: dict[str, Any]) -> dict[str, Any]:
    for key in {"warnings", "doubts"} & parts.keys():
        parts[key] = tuple(coded_by_wording(parts[key]))
    match kind:
        case "problem" if "cultures" not in parts:
            parts["notes"] = coded_by_wording(parts["notes"])
            tuning = {"effort_given": parts.pop("effort_given"), "allocation": parts.pop("shares")}
            parts["tuning"] = tuning if parts["likelihood"] in ("particle", "synthetic") else {}
        case "fit" | "posterior":
            priors = list(parts["problem"].space.priors.values())
            parts["importance"] = parts.pop("cloud")
            parts["modes"] = [
                _natural(priors, x["position"])
                | {"log_density": x["height"], "covariance": x["covariance"]}
                for x in parts["modes"]
            ]
            if kind == "posterior":
                parts["chains"] = dict(parts["chains"])
                parts["draws"] = _natural(priors, parts["chains"].pop("positions"))
        case "verdict":
            name = problem_of(parts["posterior"]).system.name
            chances = {regime: parts[column] for regime, column in COLUMNS.items()}
            parts["rivals"], parts["best"] = lone_rival(name, np.nan, chances), parts["posterior"]
            parts["withheld"], parts["steady"] = withheld_by_wording(parts["statement"]), False
            parts["typical"] = None
        case "stability":
            parts |= {"forcing_period": None, "multipliers": ()}
        case "premises":
            parts["forcing_period"] = None
        case "batch":
            for result in parts["results"].values():
                _add_keys(result)
    return parts


def _natural(priors: list[Prior], positions: Array) -> dict[str, Array]:
    """By the cube of format 1, whatever it is today: even in the logarithm of a positive range."""
    require(
        positions.shape[-1] == len(priors) and (np.abs(positions - 0.5) <= 0.5 + 1e-6).all(),
        "a draw is out of range",
    )
    values, back = np.empty_like(positions), np.empty_like(positions)
    for axis, prior in enumerate(priors):
        low, high, position = prior.low, prior.high, positions[..., axis]
        values[..., axis] = (
            low * np.exp(position * math.log(high / low))
            if low > 0
            else low + position * (high - low)
        )
        back[..., axis] = prior.position(values[..., axis])
    return {"values": values, "rounding": positions - back}


def _add_keys(content: dict[str, Any]) -> None:
    """To the JSON of a verdict, and of the posteriors within it."""
    content["warning_codes"] = [x.code for x in coded_by_wording(content["warnings"])]
    if "statement" in content:
        content["withheld"] = list(withheld_by_wording(content["statement"]))
        row = {"weight": 1.0, "log_evidence": None} | {x: content[x] for x in COLUMNS.values()}
        content |= {
            "rivals": {content["posterior"]["model"]: row},
            "best": content["posterior"],
            "steady": False,
        }
        for inner in (content["posterior"], *content["posteriors"].values()):
            _add_keys(inner)
