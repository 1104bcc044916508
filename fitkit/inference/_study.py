"""A user's own function over many cases, as a simulation study needs."""

import functools
import inspect
import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pandas as pd

from fitkit._errors import SettingError, warn
from fitkit._result import plain
from fitkit.inference._executors import Workers
from fitkit.inference._kept import Keep, run_unless_kept
from fitkit.inference._progress import Progress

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
        draw on a seed in the case.
    cases
        The keys of a mapping become the index. A DataFrame gives a case for each row.
    executor
        As for `classify_many`.
    keep
        True or a folder, to keep finished cases so that a rerun does only the rest. They are
        done again if the case, fitkit or the file that defines `function` has changed, but not if
        something else that it reads or imports has.
    """
    if not callable(function) or not isinstance(cases, Iterable):
        raise SettingError("run_study takes a function, and then a list or mapping of its cases.")
    if isinstance(cases, pd.DataFrame):
        keys, items = list(cases.index), [row for _, row in cases.astype(object).iterrows()]
    else:
        named = dict(cases) if isinstance(cases, Mapping) else dict(enumerate(cases))
        keys, items = list(named), list(named.values())
    task, identity = functools.partial(_row, function), _identity(function) if keep else None
    with Progress(progress) as bar:
        outcomes, _ = run_unless_kept(task, identity, dict(enumerate(items)), executor, keep, bar)
    found = list(outcomes.values())
    if errors := [x.error for x in found if x.error is not None]:
        warn(f"{len(errors)} of {len(found)} cases failed; see `error`. The first: {errors[0]}")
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


def _identity(function: Any) -> Any:
    """The text of its file, and the values that it was given, closes over or reads as globals."""
    if isinstance(function, functools.partial):
        return [_identity(function.func), function.args, function.keywords]
    if not inspect.isfunction(function):
        return function
    try:
        lines, first = inspect.findsource(function)
    except OSError:
        return function
    around = inspect.getclosurevars(function)
    data = {
        name: value
        for name, value in sorted(around.globals.items())
        if not (callable(value) or inspect.ismodule(value))
    }
    code, defaults = function.__code__.co_code.hex(), function.__defaults__
    return ["".join(lines), first, code, defaults, function.__kwdefaults__, around.nonlocals, data]
