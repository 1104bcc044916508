"""The verdict, as users get it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd
from numpy.typing import ArrayLike

from fitkit._arrays import Array
from fitkit._result import Result
from fitkit._warnings import Code, CodedWarning
from fitkit.dynamics._stability import NO_CYCLE, PERSISTENT, QUASI_CYCLE
from fitkit.inference._posterior import Posterior
from fitkit.verdict._combine import Support
from fitkit.verdict._decide import Reason, decide


class VerdictInternals(NamedTuple):
    min_coherence: float
    prior_mass: Mapping[str, float]
    predicted: Mapping[str, tuple[float, Array]]  # each summary, observed and predicted
    steady: bool = False
    typical: Posterior | None = None  # for a treatment, the share of a culture typical of it


@dataclass(frozen=True, eq=False, repr=False)
class Verdict(Result):
    """Whether a cycle is a persistent fluctuation or a quasi-cycle.

    Attributes
    ----------
    verdict : str
        "persistent", "quasi-cycle", "no-cycle" or "inconclusive".
    statement : str
        The verdict in plain words, with what is ruled out or would settle it.
    p_persistent, p_quasi_cycle, p_no_cycle : float
        With equal prior weight on each hypothesis. Measurements do not test the third: it is 0.
        All are NaN where the priors leave too little room for a hypothesis to test it.
    upper_limits : tuple of str
        The hypotheses with so few draws that their probability is only an upper limit.
    bayes_factor : float
        For persistent against quasi-cycle. NaN if the sampler visited neither.
    bayes_factor_bound : str or None
        "lower" or "upper" where one side had too few draws, so that the factor is only a bound.
    adequate : bool
        Whether the fitted model reproduces the cycle, and predicts each value well enough.
    adequacy : DataFrame
        For each check: the `observed` value; the `median`, `lower` and `upper` of what the model
        predicts; and the tail probability `p`.
    warnings : tuple of str
    posterior : Posterior
        That of the model named, or of the first listed, or else of "nicholson"; for signed data or
        with a `forcing_period`, `best`. It is under the priors as given, before the hypotheses
        are weighted equally. For measurements, it is that of the more probable hypothesis.
    posteriors : dict
        For measurements, the posterior under each hypothesis. Empty for a series.
    forcing : dict or None
        None unless a `forcing_period` was given: seasonal forcing is then not ruled out. Otherwise
        its `period`; its `probability` as the cause of the cycle; whether it is `ruled_out`; the
        `bayes_factor` for the model with seasons against that without; the seasonal orbit's `share`
        of the variance, `amplitude_ratio` and `peak_time`; `p_self_sustained`, that it would cycle
        with the seasons held at their mean; and a `statement`.
    withheld : tuple of str
        The codes of whatever stopped a verdict, and empty if nothing did.
    rivals : DataFrame
        By name, the heaviest first: each structure's `weight` in the verdict, its `log_evidence`,
        and its own `p_persistent`, `p_quasi_cycle` and `p_no_cycle`. A named model has the only
        row, whose evidence is NaN where it cannot be set beside another's.
    best : Posterior
        That of the best-supported mechanism. `adequate`, `residuals` and the report are of this.
    """

    verdict: str
    statement: str
    p_persistent: float
    p_quasi_cycle: float
    p_no_cycle: float
    upper_limits: tuple[str, ...]
    bayes_factor: float
    bayes_factor_bound: str | None
    adequate: bool
    adequacy: pd.DataFrame
    warnings: tuple[CodedWarning, ...]
    posterior: Posterior
    posteriors: dict[str, Posterior]
    _internals: VerdictInternals
    forcing: dict[str, Any] | None = None
    withheld: tuple[Code, ...] = ()
    rivals: pd.DataFrame = field(kw_only=True)
    best: Posterior = field(kw_only=True)

    def residuals(self) -> pd.DataFrame:
        """Those of `best`: see `Posterior.residuals`."""
        return self.best.residuals()

    def states(self, times: ArrayLike | None = None) -> pd.DataFrame:
        """Those of `best`: see `Posterior.states`."""
        return self.best.states(times)

    def _content(self) -> Mapping[str, Any]:
        return self._public_fields() | {
            "min_coherence": self._internals.min_coherence,
            "steady": self._internals.steady,
            "prior_shares": self._internals.prior_mass,
        }


class Verdicts(Result, Mapping[str, Verdict]):
    """A verdict for each culture by name, or for each treatment under `effects` or `random`.

    Attributes
    ----------
    posterior : Posterior or None
        For treatments, that of the whole experiment, which is also each verdict's.
    crossing : DataFrame or None
        For each pair of treatments, `level` and `reference`: `p_crossed`, the probability that
        they lie on opposite sides of the stability boundary. That is `p_destabilised`, that only
        the level's cycle is persistent, plus `p_stabilised`, that only the reference's is.
    """

    def __init__(
        self,
        name: str,
        verdicts: Mapping[str, Verdict],
        posterior: Posterior | None = None,
        crossing: pd.DataFrame | None = None,
    ) -> None:
        self._internals, self._verdicts = name, dict(verdicts)  # the data's name
        self.posterior, self.crossing = posterior, crossing

    def contrast(self, name: str, factor: str | None = None) -> pd.DataFrame:
        """That of `posterior`: see `Posterior.contrast`."""
        return next(iter(self.values())).posterior.contrast(name, factor)

    def __getitem__(self, name: str) -> Verdict:
        return self._verdicts[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._verdicts)

    def __len__(self) -> int:
        return len(self._verdicts)

    def _parts(self) -> Iterator[tuple[str, str, Result]]:
        return ((f"[{name!r}]", name, verdict) for name, verdict in self.items())

    def _content(self) -> Mapping[str, Any]:
        if self.posterior is None or self.crossing is None:
            return {"results": self._verdicts}
        crossing = self.crossing.to_dict("records")
        return {"results": self._verdicts, "posterior": self.posterior, "crossing": crossing}


def verdict_of(support: Support, reasons: Sequence[Reason], statement: str, **rest: Any) -> Verdict:
    chances = support.probabilities
    return Verdict(
        decide(chances, reasons),
        statement,
        chances[PERSISTENT],
        chances[QUASI_CYCLE],
        chances.get(NO_CYCLE, 0.0),
        support.upper_limits,
        support.bayes_factor,
        support.bayes_factor_bound,
        withheld=tuple(reason.code for reason in reasons),
        **rest,
    )


def probabilities_of(verdict: Verdict) -> dict[str, float]:
    """Of the regimes that it tested."""
    tested = {PERSISTENT: verdict.p_persistent, QUASI_CYCLE: verdict.p_quasi_cycle}
    return tested if verdict.posteriors else tested | {NO_CYCLE: verdict.p_no_cycle}
