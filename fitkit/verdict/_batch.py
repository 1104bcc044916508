"""A verdict on each of many series."""

import functools
import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any, NamedTuple

import pandas as pd

from fitkit._arrays import resolve_seed
from fitkit._errors import DataError, SettingError, choices
from fitkit._format import listing
from fitkit._provenance import repeatable
from fitkit._result import Result
from fitkit._warnings import Code, CodedWarning, warn_of, with_codes
from fitkit.data._measurements import Culture, Measurements
from fitkit.data._series import Series
from fitkit.data.readers._many import names_for
from fitkit.data.readers._read import read_series
from fitkit.models._model import model_of
from fitkit.runtime._executors import Outcome, Workers, attempt
from fitkit.runtime._progress import Progress
from fitkit.runtime._result_cache import Keep, run_cached
from fitkit.verdict._classify import Models, classify_cycles, refuse_one_sided, systems_of
from fitkit.verdict._rivals import FIRST

_NUMBERS = ("p_persistent", "p_quasi_cycle", "p_no_cycle", "bayes_factor")
_COLUMNS = ("verdict", *_NUMBERS, "bayes_factor_bound", "upper_limits", "adequate", "converged")
_NAMED = 5


class BatchInternals(NamedTuple):
    reused: int


@dataclass(frozen=True, eq=False, repr=False)
class Batch(Result):
    """The verdicts on many series, each fitted alone.

    Attributes
    ----------
    results : dict
        By name: the verdict's `to_dict()`, with an `error` that is None unless the series failed.
    warnings : tuple of str
        Which series failed, and which have warnings of their own.
    model : str
        The one whose parameters are in the table.
    seed : int
    """

    results: dict[str, dict[str, Any]]
    warnings: tuple[CodedWarning, ...]
    model: str
    seed: int
    _internals: BatchInternals

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each series: its verdict, parameters, `statement`, `warnings` and `error`.

        A parameter has three columns, as in `tau_median`, `tau_lower` and `tau_upper`. They are
        those of the verdict's `posterior`, whichever mechanism is named as `best`.
        """
        rows = [_row(result) for result in self.results.values()]
        table = pd.DataFrame(rows, index=pd.Index(list(self.results), name="series"))
        last = ("best", "statement", "warnings", "error")
        estimates = [name for name in table.columns if name not in (*_COLUMNS, *last)]
        kinds = dict.fromkeys(_NUMBERS, "float") | {"adequate": "boolean", "converged": "boolean"}
        return table.reindex(columns=[*_COLUMNS, *estimates, *last]).astype(kinds)

    def _content(self) -> Mapping[str, Any]:
        return {name: getattr(self, name) for name in ("results", "warnings", "model", "seed")}


@repeatable("fk.classify_many")
def classify_many(
    series: Mapping[Any, Any] | Sequence[Any],
    model: Models = None,
    seed: int | None = 1,
    *,
    executor: Workers = None,
    keep: Keep = True,
    progress: bool = True,
    **options: Any,
) -> Batch:
    """Classify each series as `classify_cycles` would. One that fails is a row with its error.

    Parameters
    ----------
    series
        A list, or a mapping by name such as `read_many` gives. Each item is a `Series`, a path or
        a DataFrame.
    executor
        By default, a local process for each core. Otherwise any `concurrent.futures` executor, a
        Dask client, or the address of a Dask scheduler. The results are the same on all.
    keep
        Keep finished series, so that a rerun does only the rest: in fitkit's cache, or in this
        folder. A series is done again if its data, the model, an option or fitkit has changed.
    options
        Those of `classify_cycles`, apart from `shared` and `checkpoint`.
    """
    known = list(inspect.signature(classify_cycles).parameters)[3:]
    known = [name for name in known if name not in ("shared", "checkpoint")]
    for name in options:
        if name not in known:
            raise SettingError(f"classify_many has no option {name!r}. {choices(name, known)}")
    refuse_one_sided(options.get("likelihood"))
    systems, seed, items = systems_of(model), resolve_seed(seed), _by_name(series)
    read = {str(key): attempt(functools.partial(_read, items), key) for key in items}
    if len(read) < len(items):
        raise DataError("Two series have names that read the same. Rename one.")
    cases = {name: outcome.value for name, outcome in read.items() if outcome.error is None}
    task = functools.partial(
        _classify,
        model=[model_of(x) for x in systems] or None,
        seed=seed,
        checkpoint=keep is not False,
        **options,
    )
    identity = [systems, seed, sorted(options.items())]
    with Progress(progress) as bar:
        outcomes, reused = run_cached(task, identity, cases, executor, keep, bar)
    results = {name: _result(outcome) for name, outcome in (read | outcomes).items()}
    batch = Batch(
        results,
        _warnings(results),
        systems[0].name if systems else FIRST,
        seed,
        BatchInternals(reused),
    )
    warn_of(batch.warnings)
    return batch


def _by_name(series: Any) -> Mapping[Any, Any]:
    if not isinstance(series, Mapping | list | tuple) or not series:
        raise DataError(
            "classify_many needs a list or mapping of one or more series. Split a long table with "
            "fitkit.read_many, and give a lone series to classify_cycles."
        )
    if isinstance(series, Mapping):
        return series
    labels = [x.name if isinstance(x, Series | Culture) else x for x in series]
    if all(isinstance(label, str | PathLike) for label in labels):
        names = names_for([str(label) for label in labels])
        if len(set(names)) == len(names):
            return dict(zip(names, series, strict=True))
    return dict(enumerate(series))


def _read(items: Mapping[Any, Any], key: Any) -> Series | Culture:
    item = items[key]
    if isinstance(item, Measurements):
        raise DataError(f"{item.name} holds several cultures. Classify it alone.")
    return item if isinstance(item, Series | Culture) else read_series(item)


def _classify(series: Series | Culture, **options: Any) -> dict[str, Any]:
    return classify_cycles(series, progress=False, **options).to_dict()


def _result(outcome: Outcome) -> dict[str, Any]:
    found, warnings = dict.fromkeys(("verdict", *_NUMBERS)), []
    if outcome.error is None:
        found = outcome.value
        own = with_codes(found["warning_codes"], found["warnings"])
        warnings = list(dict.fromkeys([*own, *outcome.warnings]))
    return found | {
        "warnings": warnings,
        "warning_codes": [x.code for x in warnings],
        "error": outcome.error,
    }


def _row(result: Mapping[str, Any]) -> dict[str, Any]:
    row = {name: result.get(name) for name in (*_COLUMNS, "statement", "error")}
    row["upper_limits"] = " ".join(result.get("upper_limits", ()))
    row["warnings"] = " ".join(result["warnings"])
    if posterior := result.get("posterior"):
        row["best"] = result["best"]["model"]
        row["converged"] = posterior["converged"]
        for name, summary in posterior["parameters"].items():
            row |= {f"{name}_{key}": summary[key] for key in ("median", "lower", "upper")}
    return row


def _warnings(results: Mapping[str, Mapping[str, Any]]) -> tuple[CodedWarning, ...]:
    def summary(code: Code, key: str, what: str) -> list[CodedWarning]:
        if not (names := [name for name, result in results.items() if result[key]]):
            return []
        shown = [*names[:_NAMED], f"{len(names) - _NAMED} more"] if len(names) > _NAMED else names
        text = f"{len(names)} of {len(results)} series {what}: {listing(shown)}."
        return [CodedWarning(code, f"{text} Read the {key} of each.")]

    return (
        *summary("some-failed", "error", "could not be classified"),
        *summary("some-warned", "warnings", "came with warnings"),
    )
