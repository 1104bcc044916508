"""From the text of options to the arguments of the Python interface."""

import math
from dataclasses import MISSING, fields, replace
from pathlib import Path
from typing import Any

import fitkit as fk
from fitkit._errors import DataError, SettingError, choices
from fitkit.cli._options import Fitting, Source

_FLAGS = {
    "a file": {"time", "values", "between", "index", "decimal", "day_first"},
    "a dataset": {"values", "between", "index", "all_rows"},
    "measurements": {"culture"},
}


def load(source: Source) -> Any:
    """The series, measurements or culture that the options describe."""
    name, known = source.data, fk.datasets.names()
    if name in known and Path(name).is_file():
        raise DataError(
            f"{name} is both a dataset and a file here. Write ./{name} for the file, or run from "
            "another folder for the dataset."
        )
    if name not in known:
        if not Path(name).exists():
            raise DataError(f"There is no file or dataset named {name!r}. {choices(name, known)}")
        refuse_others(source, _FLAGS["a file"], "a file")
        options: dict[str, Any] = {"decimal": source.decimal, "day_first": source.day_first}
        counts = False if source.index else None
        series = fk.read_series(name, source.time, source.values or None, counts=counts, **options)
        return series.between(*source.between) if source.between else series
    kind = fk.datasets.describe(name)["kind"]
    if kind == "table":
        raise DataError(f"{name} is a table, not a series. Read it with fitkit.datasets.load.")
    what = "a dataset" if kind == "series" else kind
    refuse_others(source, _FLAGS[what], what)
    data = fk.datasets.load(name, all_rows=source.all_rows)
    if kind == "measurements":
        return data if source.culture is None else data[source.culture]
    data = data.select(*source.values) if source.values else data
    data = replace(data, _counted=frozenset()) if source.index else data
    return data.between(*source.between) if source.between else data


def refuse_others(options: Any, allowed: set[str], what: str) -> None:
    """An option that would have no effect is refused, so that nobody believes it had one."""
    for item in fields(options):
        unset = item.default is MISSING or getattr(options, item.name) in (item.default, [])
        if not (unset or item.name in allowed):
            raise SettingError(
                f"--{item.name.replace('_', '-')} does not apply to {what}. Drop it."
            )


def load_model(name: str, constants: list[str] | None) -> Any:
    return fk.models.get(name, **named_values(constants, "--constant", "stages=3"))


def named_ranges(items: list[str] | None, flag: str) -> dict[str, tuple[float, ...]]:
    texts = _assignments(items, flag, "tau=8:20")
    return {name: numbers(text, flag, "tau=8:20", count=2) for name, text in texts.items()}


def fit_arguments(fitting: Fitting, **more: Any) -> dict[str, Any]:
    """The keywords that `fit`, `sample` and `classify_cycles` share, with any of `more` given."""
    return {
        "model": load_model(fitting.model, fitting.constant),
        "priors": named_ranges(fitting.prior, "--prior"),
        "fixed": named_values(fitting.fix, "--fix", "tau=14.8"),
        "likelihood": fitting.likelihood,
        "score_from": fitting.score_from,
        "step": fitting.step,
        "seed": fitting.seed,
    } | given(**more)


def given(**options: Any) -> dict[str, Any]:
    """Only the options that were given, so that the rest keep the library's own defaults."""
    return {name: value for name, value in options.items() if value is not None}


def named_values(items: list[str] | None, flag: str, example: str) -> dict[str, float]:
    texts = _assignments(items, flag, example)
    return {name: numbers(text, flag, example)[0] for name, text in texts.items()}


def levels(items: list[str] | None, flag: str) -> Any:
    """One number for every state, a number for each by name, or None."""
    if items and len(items) == 1 and "=" not in items[0]:
        return numbers(items[0], flag, "1000")[0]
    return named_values(items, flag, "N=1000") or None


def numbers(text: str, flag: str, example: str, count: int = 1) -> tuple[float, ...]:
    """So many finite numbers, with colons between them."""
    try:
        values = tuple(float(part) for part in text.split(":"))
    except ValueError:
        values = ()
    if len(values) != count or not all(map(math.isfinite, values)):
        raise SettingError(f"{flag} cannot take {text!r}. Write it as in {flag} {example}.")
    return values


def _assignments(items: list[str] | None, flag: str, example: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for item in items or ():
        name, equals, text = (part.strip() for part in item.partition("="))
        if not (name and equals) or "=" in text:
            raise SettingError(
                f"{flag} cannot take {item!r}. Write it as in {flag} {example}, once for each name."
            )
        if name in found:
            raise SettingError(f"{flag} gives {name} twice. Drop one.")
        found[name] = text
    return found
