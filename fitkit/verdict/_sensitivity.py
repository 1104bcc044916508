"""How far the verdict moves with the priors and with the likelihood."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from fitkit._arrays import resolve_seed
from fitkit._errors import FitkitError, SettingError
from fitkit._format import listing
from fitkit._provenance import repeatable
from fitkit._result import Result
from fitkit._warnings import CodedWarning, held_warnings, warn_of
from fitkit.data._series import Series, as_series
from fitkit.density._set_up import set_up
from fitkit.dynamics._stability import MIN_COHERENCE
from fitkit.likelihoods._interface import Choice
from fitkit.likelihoods._registry import narrowed
from fitkit.models._catalogue import ModelLike, as_model, system_of
from fitkit.models._stretch import stretched_priors
from fitkit.models._values import priors_and_fixed
from fitkit.runtime._checkpoint import Checkpoint, checkpointed
from fitkit.verdict._classify import classify_cycles, refuse_one_sided
from fitkit.verdict._decide import INCONCLUSIVE
from fitkit.verdict._verdict import Verdict

STRETCHES = {"wider priors": 1.5, "narrower priors": 1 / 1.5}
_COLUMNS = [
    "verdict",
    "p_persistent",
    "p_quasi_cycle",
    "p_no_cycle",
    "bayes_factor",
    "bayes_factor_bound",
    "adequate",
]


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Result):
    """The verdict under other priors and likelihoods, side by side and never averaged.

    Attributes
    ----------
    table : DataFrame
        A row for each likelihood, and for "wider priors" and "narrower priors" under the first:
        the verdict, its probabilities, and whether it is `adequate` and `converged`.
    agree : bool
        Whether every run converged, and to the same verdict.
    conflict : bool
        Whether two rows reach opposite verdicts, as against one being inconclusive.
    statement : str
    verdicts : dict
        The whole `Verdict` of each row.
    warnings : tuple of str
    """

    table: pd.DataFrame
    agree: bool
    conflict: bool
    statement: str
    verdicts: dict[str, Verdict]
    warnings: tuple[CodedWarning, ...]

    def _content(self) -> Mapping[str, Any]:
        return self._public_fields()


@checkpointed
@repeatable("fk.check_sensitivity")
def check_sensitivity(
    series: Series,
    model: ModelLike = "nicholson",
    seed: int | None = 1,
    *,
    likelihoods: Sequence[str] = ("skewed", "particle", "synthetic"),
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    history: float | Mapping[str, float] | None = None,
    score_from: float | None = None,
    step: float | None = None,
    particles: int | None = None,
    statistics: Any = None,
    simulations: int | None = None,
    min_coherence: float = MIN_COHERENCE,
    max_steps: int | None = None,
    checkpoint: Checkpoint = True,
    progress: bool = True,
) -> Sensitivity:
    """Reach the verdict under each of `likelihoods`, and under wider and narrower priors.

    Each prior is stretched or squeezed about its middle by a factor of 1.5, on the log scale if it
    is positive. No delay may grow beyond the opening, so every row scores the same values. The
    particle and synthetic likelihoods take minutes each. The other arguments are those of
    `classify_cycles`.
    """
    names = list(dict.fromkeys([likelihoods] if isinstance(likelihoods, str) else likelihoods))
    if not names:
        raise SettingError('likelihoods is empty. Give at least one, such as ["skewed"].')
    chosen, series = as_model(model), as_series(series)
    priors, fixed = priors_and_fixed(priors, fixed, system_of(chosen))
    given = Choice(
        None, step, particles, statistics, simulations, seed=resolve_seed(seed), history=history
    )
    for name in names:
        refuse_one_sided(name)
    # Every row is set up before any is run, so that a mistake costs no time.
    problem, *_ = [
        set_up(system_of(chosen), series, priors, fixed, narrowed(given, x), score_from)
        for x in names
    ]
    for setting in ("particles", "statistics", "simulations"):
        if getattr(given, setting) is not None and all(
            getattr(narrowed(given, x), setting) is None for x in names
        ):
            raise SettingError(f"{setting} applies to none of these likelihoods. Drop it.")
    rows = [(names[0], names[0], priors)]
    rows += [(x, names[0], stretched_priors(problem.space, by)) for x, by in STRETCHES.items()]
    rows += [(name, name, priors) for name in names[1:]]
    verdicts, cautions = {}, []
    for label, name, own_priors in rows:
        choice = narrowed(given, name)
        settings = {
            key: getattr(choice, key) for key in ("step", "particles", "statistics", "simulations")
        }
        try:
            with held_warnings():
                verdicts[label] = classify_cycles(
                    series,
                    chosen,
                    given.seed,
                    priors=own_priors,
                    fixed=fixed,
                    history=history,
                    likelihood=name,
                    score_from=problem.score_from,
                    min_coherence=min_coherence,
                    max_steps=max_steps,
                    checkpoint=False,
                    progress=progress,
                    **settings,
                )
        except FitkitError as error:
            if not verdicts:
                raise
            cautions.append(
                CodedWarning("some-failed", f"{label} could not be run, and has no row: {error}")
            )
    found = _collect(verdicts, cautions)
    warn_of(found.warnings)
    return found


def _collect(verdicts: dict[str, Verdict], failures: list[CodedWarning]) -> Sensitivity:
    rows = {
        label: {key: getattr(x, key) for key in _COLUMNS} | {"converged": x.posterior.converged}
        for label, x in verdicts.items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index")
    groups = {
        name: listing(table.index[table["verdict"] == name]) for name in table["verdict"].unique()
    }
    agree, conflict = len(groups) == 1, len(set(groups) - {INCONCLUSIVE}) > 1
    told = "; ".join(f"{name} under {labels}" for name, labels in groups.items())
    stalled = table.index[~table["converged"]]
    if agree and INCONCLUSIVE in groups:
        statement = f"No run reaches a verdict: {told}."
    elif agree:
        statement = (
            f"The verdict is the same {'in the rest' if failures else 'throughout'}: {told}."
        )
    elif conflict:
        statement = f"The verdicts conflict, so rely on none of them: {told}."
    else:
        statement = f"No two verdicts are opposed, but not all are decisive: {told}."
    statement = ("Not every run could be made. " if failures else "") + statement
    statement += f" The sampler did not converge under {listing(stalled)}." if len(stalled) else ""
    raised: dict[CodedWarning, list[str]] = {}
    for label, verdict in verdicts.items():
        for caution in verdict.warnings:
            raised.setdefault(caution, []).append(label)
    cautions = [*([] if agree else [CodedWarning("verdicts-differ", statement)]), *failures]
    cautions += [
        CodedWarning(x.code, f"Under {listing(labels)}: {x}") for x, labels in raised.items()
    ]
    whole = not (failures or len(stalled))
    return Sensitivity(table, agree and whole, conflict, statement, verdicts, tuple(cautions))
