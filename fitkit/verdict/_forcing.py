"""What a verdict says of seasons whose period is known.

The seasons *drive* the cycle if the population would not cycle with them held at their mean, and
its seasonal orbit holds a quarter of the series' variance or more. Weaker forcing is no
explanation, and no data could rule it out.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp
from scipy.stats import circmean

from fitkit._errors import SettingError
from fitkit._format import number, probability
from fitkit.density._seasons import Seasons
from fitkit.dynamics._stability import PERSISTENT
from fitkit.likelihoods._observed import Observed
from fitkit.verdict._decide import NEEDED
from fitkit.verdict._weighing import Standing

LEAST_SHARE = 0.25


class Forcing(NamedTuple):
    """The fields of a verdict's `forcing`."""

    period: float
    probability: float
    ruled_out: bool
    bayes_factor: float
    statement: str
    share: float
    amplitude_ratio: float
    peak_time: float
    p_self_sustained: float


def check_period(period: Any, observed: Observed) -> float:
    """It must come round twice, and not be the same at every observation."""
    least, most = 2 * float(np.median(np.diff(observed.times))), observed.scales.span / 2
    if (
        isinstance(period, bool)
        or not isinstance(period, int | float | np.number)
        or not least <= float(period) <= most
    ):
        raise SettingError(
            f"forcing_period is {period!r}, and {observed.data.name} can show only periods from "
            f"{number(least)} to {number(most)}, which is half its span. Check the unit of time."
        )
    return float(period)


def forcing_of(period: float, standings: Sequence[Standing], table: pd.DataFrame) -> Forcing:
    """Over the rivals in `table`. The swing is that of the heaviest one that has seasons."""
    ranked = sorted(standings, key=lambda x: -table["weight"][x.rival.name])
    weights = table["weight"][[x.rival.name for x in ranked]].to_numpy()
    found = [x.seasons for x in ranked if x.seasons]
    chance = float(weights @ [np.mean((x.share >= LEAST_SHARE) & ~x.self_sustained) for x in found])
    sustained = float(weights @ [np.mean(x.self_sustained) for x in found])
    forced = [x for x in ranked if x.rival.problem.system.unforced]
    steady = [x for x in ranked if not x.rival.problem.system.unforced]
    gain = _log_evidence(forced) - _log_evidence(steady) if forced and steady else np.nan
    share, ratio, peak = _swing((forced or steady)[0].seasons, period)
    told = probability(min(max(chance, 0.005), 0.995), _bound(chance))
    swing = f"They account for {share:.0%} of the variance, "
    swing += f"with a peak at time {number(peak)} of each period"
    swing += f" that is {number(ratio, 2)} times the trough." if ratio > 1 else "."
    if chance >= NEEDED:
        statement = f"The seasons, of period {period:g}, drive this cycle (probability {told})."
    else:
        verb = "is ruled out" if chance <= 1 - NEEDED else "is not ruled out"
        statement = (
            f"Seasonal forcing with a period of {period:g} {verb} as the cause of the cycle "
            f"(probability {told})."
        )
        swing = swing.replace(
            "They", "The seasons still" if chance <= 1 - NEEDED else "The seasons"
        )
    shown = np.isfinite(share) and ranked[0] is (forced or steady)[0]
    return Forcing(
        period,
        chance,
        chance <= 1 - NEEDED,
        float(np.exp(min(gain, 600))),
        f"{statement} {swing}" if shown else statement,
        share,
        ratio,
        peak,
        sustained,
    )


def persistence_in_words(seasons: Seasons) -> str:
    """Which of the two kinds of persistence the persistent draws have."""
    own = seasons.self_sustained.sum() / max((seasons.names == PERSISTENT).sum(), 1)
    if own >= NEEDED:
        return "it would cycle with conditions held at their mean, even if they now set its timing"
    if own <= 1 - NEEDED:
        return "it would settle under mean conditions, but the path that follows them is unstable"
    return "either it would cycle under mean conditions, or the path that follows them is unstable"


def _bound(chance: float) -> str:
    return "at most" if chance < 0.005 else "at least" if chance > 0.995 else ""


def _log_evidence(standings: Sequence[Standing]) -> float:
    weights = np.array([x.rival.prior_weight for x in standings])
    return float(logsumexp([x.log_evidence for x in standings], b=weights / weights.sum()))


def _swing(seasons: Seasons | None, period: float) -> tuple[float, float, float]:
    if seasons is None or not (found := np.isfinite(seasons.peak)).any():
        return np.nan, np.nan, np.nan
    share, ratio = (float(np.median(x[found])) for x in (seasons.share, seasons.ratio))
    return share, ratio, float(circmean(seasons.peak[found], period))
