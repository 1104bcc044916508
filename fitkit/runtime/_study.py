"""A user's own function over many cases, as a simulation study needs."""

import functools
import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pandas as pd

from fitkit._errors import SettingError
from fitkit._result import plain
from fitkit._warnings import CodedWarning, warn
from fitkit.runtime._executors import Workers
from fitkit.runtime._progress import Progress
from fitkit.runtime._result_cache import Keep, run_cached

_OWN_COLUMNS = ("warnings", "error")


def run_study(
    function: Callable[[Any], Mapping[str, Any]],
    cases: Iterable[Any] | Mapping[Any, Any],
    *,
    executor: Workers = None,
    keep: Keep = False,
    progress: bool = True,
) -> pd.DataFrame:
    """A row for each case: what `function` returns for it, its `warnings`, and any `error`.

    Parameters
    ----------
    function
        Takes one case, and returns a mapping of numbers and text. Anything random in it should
        draw on a seed in the case. A number that is not finite comes back as missing.
    cases
        The keys of a mapping become the index. A DataFrame gives a case for each row.
    executor
        As for `classify_many`.
    keep
        True or a folder, to keep finished cases so that a rerun does only the rest. They are
        done again if the case or fitkit has changed, or `function` or what it uses from its own
        module, but not if something that it imports or opens has.
    """
    if not callable(function) or not isinstance(cases, Iterable):
        raise SettingError("run_study takes a function, and then a list or mapping of its cases.")
    if isinstance(cases, pd.DataFrame):
        keys, items = list(cases.index), [row for _, row in cases.astype(object).iterrows()]
    else:
        pairs = list(cases.items() if isinstance(cases, Mapping | pd.Series) else enumerate(cases))
        keys, items = [key for key, _ in pairs], [case for _, case in pairs]
    task = functools.partial(_row, function)
    with Progress(progress) as bar:
        outcomes, _ = run_cached(task, function, dict(enumerate(items)), executor, keep, bar)
    found = list(outcomes.values())
    if errors := [x.error for x in found if x.error is not None]:
        warn(
            CodedWarning(
                "some-failed",
                f"{len(errors)} of {len(found)} cases failed; see `error`. The first: {errors[0]}",
            )
        )
    table = pd.DataFrame([x.value or {} for x in found], index=pd.Index(keys))
    return table.assign(
        warnings=[" ".join(dict.fromkeys(x.warnings)) for x in found],
        error=[x.error for x in found],
    )


def _row(function: Callable[[Any], Any], case: Any) -> Any:
    """By way of JSON, so that a row is the same whether it is new or was kept."""
    row = function(case)
    if not isinstance(row, Mapping) or any(name in row for name in _OWN_COLUMNS):
        raise SettingError(
            "The function must return a mapping from names to values, with none named warnings "
            "or error."
        )
    return json.loads(json.dumps(plain(row)))
