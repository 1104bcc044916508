"""More cultures, or a longer run?

The posterior of a replicated experiment gives the spread among cultures, and the curvature of each
culture's likelihood gives its own error. `_mixed_model.py` turns these into the precision of an
experiment of another size, so nothing is simulated.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fitkit._arrays import whole_number
from fitkit._errors import SettingError
from fitkit._format import amount
from fitkit._result import Result
from fitkit._version import __version__
from fitkit._warnings import CodedWarning, warn_of
from fitkit.density._joint import design_of
from fitkit.density._problem import problem_of
from fitkit.inference._fit import Fit
from fitkit.inference._posterior import Posterior
from fitkit.planning._designs import times_of
from fitkit.planning._pilot import Pilot
from fitkit.verdict._verdict import Verdict, Verdicts

_MORE_CULTURES, _LONGER = (1, 2, 4), (1, 2, 4)


class ReplicationPlanInternals(NamedTuple):
    origin: str
    time_unit: str | None
    ratios: list[str]  # the contrasts that are on a log scale
    so_far: tuple[int, float]  # cultures to a treatment, and their length


@dataclass(frozen=True, eq=False, repr=False)
class ReplicationPlan(Result):
    """What experiments of other sizes would show, if the model and the estimates are right.

    Attributes
    ----------
    table : DataFrame
        A row for each number of `cultures` to a treatment and each `length` of run. `power` is the
        least over the contrasts, and `verdict` the least over the treatments; NaN if there is none.
    contrasts : DataFrame
        For each of those designs and each `contrast`: its present `estimate`; the expected `width`
        of its 95% interval; and the `power`, the chance that the interval shows an effect of the
        estimated size. For a ratio, the width is the upper end over the lower.
    verdicts : DataFrame
        For each design and each `treatment`, the `chance` of a right pooled verdict.
    cultures, length : int or None, float or None
        The design with the least counting that reached the `target`, if any. That is a `power`, or
        a chance of a `verdict` where the plan is from verdicts or has no contrast.
    target : float
    statement : str
    warnings : tuple of str
    model : str
    """

    table: pd.DataFrame
    contrasts: pd.DataFrame
    verdicts: pd.DataFrame
    cultures: int | None
    length: float | None
    target: float
    statement: str
    warnings: tuple[CodedWarning, ...]
    model: str
    _internals: ReplicationPlanInternals

    def _content(self) -> Mapping[str, Any]:
        tables = ("table", "contrasts", "verdicts")
        rows = {name: getattr(self, name).to_dict(orient="records") for name in tables}
        return self._public_fields() | rows | {"version": __version__}


def replicated_posterior(source: Any) -> Posterior | None:
    """None unless the source is a result that had effects or random parameters."""
    found = source.posterior if isinstance(source, Verdict | Verdicts) else source
    if not (isinstance(found, Fit | Posterior) and design_of(problem_of(found))):
        return None
    if isinstance(found, Fit):
        raise SettingError(
            "A best fit underestimates the spread among cultures, on which a plan depends. Plan "
            "from a result of sample or classify_cycles."
        )
    return found


def plan_replication(
    posterior: Posterior,
    cultures: Any,
    lengths: Any,
    target: float,
    min_coherence: float,
    for_verdicts: bool,
) -> ReplicationPlan:
    pilot = Pilot(posterior, min_coherence)
    if cultures is None:
        cultures = [x * max(pilot.cultures, 1) for x in _MORE_CULTURES]
    counts = list(cultures) if np.iterable(cultures) else [cultures]
    counts = sorted({whole_number(x, "cultures", 1, 10**5) for x in counts or [counts]})
    lengths = times_of(
        [x * pilot.length for x in _LONGER] if lengths is None else lengths, "lengths"
    )
    if lengths[0] <= pilot.unscored:
        raise SettingError(
            f"A length of {lengths[0]:g} leaves nothing to score, since the first "
            f"{pilot.unscored:g} serve as history. Give longer ones."
        )
    rows, contrasts, verdicts = [], [], []
    for count, length in itertools.product(counts, lengths):
        design = {"cultures": count, "length": length}
        effects, chances = pilot.contrasts(count, length), pilot.verdicts(count, length)
        contrasts += [design | x for x in effects]
        verdicts += [design | {"treatment": k, "chance": x} for k, x in chances.items()]
        power = min((x["power"] for x in effects), default=np.nan)
        rows.append(design | {"power": power, "verdict": min(chances.values(), default=np.nan)})
    if not (contrasts or verdicts):
        raise SettingError(
            "This fit has no effect to detect and no verdict to reach. Fit it with effects= "
            "(--effect), and plan from that."
        )
    table = pd.DataFrame(rows)
    aim = "verdict" if verdicts and (for_verdicts or not contrasts) else "power"
    counting = table.assign(effort=table["cultures"] * table["length"])
    enough = counting[table[aim] >= target].sort_values(["effort", aim], ascending=[True, False])
    best = (enough if len(enough) else table.nlargest(1, aim)).iloc[0]
    found = ReplicationPlan(
        table,
        pd.DataFrame(
            contrasts, columns=["cultures", "length", "contrast", "estimate", "width", "power"]
        ),
        pd.DataFrame(verdicts, columns=["cultures", "length", "treatment", "chance"]),
        int(best["cultures"]) if len(enough) else None,
        float(best["length"]) if len(enough) else None,
        target,
        _statement(pilot, aim, best, target),
        posterior.warnings,
        pilot.problem.system.name,
        ReplicationPlanInternals(
            f"{len(pilot.problem.parts)} cultures in {amount(pilot.treatments, 'treatment')}",
            pilot.time_unit,
            [x.label for x in pilot.effects if x.ratio],
            (pilot.cultures, pilot.length),
        ),
    )
    warn_of(found.warnings)
    return found


def _statement(pilot: Pilot, aim: str, best: pd.Series, target: float) -> str:
    """Twice the cultures and twice the length are the same amount of counting."""
    count, length = max(pilot.cultures, 2), pilot.length
    now, more, longer = (
        pilot.uncertainty(aim, *x)
        for x in ((count, length), (2 * count, length), (count, 2 * length))
    )
    by_cultures, by_length = 1 - more / now, 1 - longer / now
    answer = "More cultures" if by_cultures > by_length else "A longer run"
    answer = "Either will do" if abs(by_cultures - by_length) < 0.05 else answer
    what, goal = (
        ("the contrasts' intervals", "detecting each estimated effect")
        if aim == "power"
        else ("the interval of the damping", "a right verdict for each treatment")
    )
    design = f"{best['cultures']:.0f} per treatment for {amount(best['length'], pilot.time_unit)}"
    chance = f"{min(best[aim], 0.99):.0%}"
    outcome = (
        f"the smallest design tried that is enough is {design}, with a chance of {chance} of {goal}"
        if best[aim] >= target
        else f"no design tried has a chance of {target:.0%} of {goal} (at best {chance}, with "
        f"{design})"
    )
    return (
        f"{answer}: twice the cultures would narrow {what} by {by_cultures:.0%} and twice the "
        f"length by {by_length:.0%}, and {outcome}."
    )
