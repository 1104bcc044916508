"""The result of comparing models."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fitkit._format import listing
from fitkit._internals import internals
from fitkit._result import Result
from fitkit._warnings import CodedWarning
from fitkit.inference._posterior import Posterior
from fitkit.likelihoods._baseline import BASELINE

CLEAR_LEAD = 3.0  # in log evidence: a Bayes factor of 20


class ComparisonInternals(NamedTuple):
    held_out: int  # how many values the predictive score covers


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """Models ranked on the same observations, beside a log-ARMA baseline with no mechanism.

    Attributes
    ----------
    table : DataFrame
        A row for each model and for "log-ARMA", by falling `log_evidence`. That is the log of the
        likelihood's mean over the prior, with its Monte Carlo error in `log_evidence_se`.
        `log_likelihood` is the greatest, and gives the `aic` with the number of free `parameters`.
        `predictive_score` is the log probability of the later half of the values, each given only
        those before it, parameters included; it hardly depends on the priors, and has its error in
        `predictive_score_se`. `converged` covers every run behind the row.
    statement : str
        The ranking in plain words.
    posteriors : dict
        By model, without the baseline.
    warnings : tuple of str
    seed : int
    """

    table: pd.DataFrame
    statement: str
    posteriors: dict[str, Posterior]
    warnings: tuple[CodedWarning, ...]
    seed: int
    _internals: ComparisonInternals

    def _content(self) -> Mapping[str, Any]:
        facts = internals(next(iter(self.posteriors.values()))).problem.describe()
        shared = {key: facts[key] for key in ("data", "likelihood", "score_from", "observations")}
        ranking = {"ranking": list(self.table.index), "held_out": self._internals.held_out}
        return self._public_fields() | ranking | shared


def conclude(table: pd.DataFrame) -> tuple[str, list[CodedWarning]]:
    """The statement for a ranked table, and the reasons to doubt it."""
    models = table.drop(BASELINE)
    best, evidence, error = models.index[0], table["log_evidence"], table["log_evidence_se"]
    lead = evidence[best] - evidence
    margin = CLEAR_LEAD + 2 * np.hypot(error[best], error)
    close = [name for name in models.index[1:] if not lead[name] > margin[name]]
    if close:
        statement = (
            f"The evidence favours {best}, but does not clearly separate it from {listing(close)}."
        )
    elif len(models) > 1:
        second = models.index[1]
        statement = (
            f"The evidence clearly favours {best}: its log evidence is {lead[second]:.1f} above "
            f"that of {second}."
        )
    else:
        statement = f"The only model is {best}."
    side = "above" if lead[BASELINE] > 0 else "below"
    statement += (
        f" It is {abs(lead[BASELINE]):.1f} {side} the {BASELINE} baseline, which has no mechanism."
    )
    cautions = []
    if not table["converged"].all():
        failed = listing(table.index[~table["converged"]])
        statement = f"This ranking is provisional, since not every run converged. {statement}"
        cautions.append(
            CodedWarning(
                "not-converged",
                f"The sampler did not converge for {failed}, whose errors may be far larger than "
                "stated. Raise max_steps (--max-steps).",
            )
        )
    if not lead[BASELINE] > margin[BASELINE]:
        cautions.append(
            CodedWarning(
                "baseline-not-beaten",
                f"No model clearly beats the {BASELINE} baseline, so the ranking is no support for "
                "any of these mechanisms. The best of them may only be the least wrong.",
            )
        )
    for name, scores in (
        ("AIC", -table["aic"] / 2),
        ("predictive score", table["predictive_score"]),
    ):
        ahead = table.index[(scores > scores[best] + 1) & (lead >= 0)]
        if len(ahead):
            cautions.append(
                CodedWarning(
                    "scores-disagree",
                    f"The {name} favours {listing(ahead)} over {best}. Unlike the evidence, it "
                    "hardly depends on the widths of the priors.",
                )
            )
    return statement, cautions
