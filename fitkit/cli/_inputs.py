"""From the text of options to the arguments of the Python interface."""

import io
import math
import sys
from dataclasses import MISSING, fields
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import fitkit as fk
from fitkit._errors import DataError, SettingError, choices
from fitkit.cli._options import Fitting, ModelChoice, Scoring, Source

_FLAGS = {
    "a file": {"time", "values", "by", "between", "index", "decimal", "day_first"}
    | {"wide", "sheet", "missing", "observe", "time_unit"},
    "a dataset": {"values", "between", "index", "all_rows", "observe"},
    "measurements": {"culture"},
}


def load(source: Source) -> Any:
    """The series, measurements or culture that the options describe, or several series by name."""
    from fitkit.data.readers._many import OnDemand, names_for

    if source.wide and source.by:
        raise SettingError("--by is for a long table, and --wide for a wide one. Drop one.")
    if len(source.data) == 1:
        return _load_one(source, source.data[0])
    if source.by:
        raise SettingError("--by splits one long table. Name one file, or drop it.")
    if source.wide:
        raise SettingError("--wide splits one wide table. Name one file, or drop it.")
    names = names_for(source.data)
    if len(set(names)) < len(names):
        raise DataError("The same data are named twice. Drop one.")
    pairs = zip(names, source.data, strict=True)
    return OnDemand({label: partial(_load_one, source, name) for label, name in pairs})


def load_series(source: Source, purpose: str) -> Any:
    from fitkit.data._series import as_series

    if source.several:
        raise SettingError(f"{purpose} is for one series. Name one, without --by or --wide.")
    return as_series(load(source))


def _load_file(source: Source, name: str) -> Any:
    from fitkit.data.readers._many import OnDemand

    options: dict[str, Any] = {"time": source.time, "values": source.values or None}
    options |= {"decimal": source.decimal, "day_first": source.day_first}
    options |= {"counts": False if source.index else None}
    options |= {"sheet": source.sheet, "missing": source.missing or None}
    options |= {"time_unit": source.time_unit}
    file = _standard_input() if name == "-" else name
    if not source.by and not source.wide:
        return _as_asked(source, fk.read_series(file, **options))
    parts = fk.read_many(file, source.by or None, **options)
    readers = {key: partial(lambda key: _as_asked(source, parts[key]), key) for key in parts}
    return OnDemand(readers, lambda: parts.design)


def _standard_input() -> io.BytesIO:
    if sys.stdin is None or sys.stdin.isatty():
        raise DataError("- reads standard input, and nothing is piped in. Name a file instead.")
    file = io.BytesIO(_drain(sys.stdin))
    file.name = "standard input"
    return file


@lru_cache(maxsize=1)
def _drain(stream: Any) -> bytes:
    """Kept, because a pipe can be read only once."""
    from fitkit.data.readers.formats._bytes import read_stream

    return read_stream(getattr(stream, "buffer", stream), "standard input")


def _load_one(source: Source, name: str) -> Any:
    from fitkit.data._series import revised

    known = fk.datasets.names()
    if name in known and Path(name).is_file():
        raise DataError(
            f"{name} is both a dataset and a file here. Write ./{name} for the file, or run from "
            "another folder for the dataset."
        )
    if name not in known:
        if name != "-" and not Path(name).exists():
            raise DataError(f"There is no file or dataset named {name!r}. {choices(name, known)}")
        refuse_others(source, _FLAGS["a file"], "a file")
        return _load_file(source, name)
    kind = fk.datasets.describe(name)["kind"]
    if kind == "table":
        raise DataError(f"{name} is a table, not a series. See it with: fitkit datasets {name}")
    what = "a dataset" if kind == "series" else kind
    refuse_others(source, _FLAGS[what], what)
    data = fk.datasets.load(name, all_rows=source.all_rows)
    if kind == "measurements":
        return data if source.culture is None else data[source.culture]
    data = data.select(*source.values) if source.values else data
    data = revised(data, counted=frozenset()) if source.index else data
    return _as_asked(source, data)


def _as_asked(source: Source, series: Any) -> Any:
    """Within --between, and with the names that --observe gives."""
    names = {}
    for item in source.observe or ():
        name, _, column = (part.strip() for part in item.partition("="))
        if not (name and column) or column in names:
            raise SettingError(
                "--observe takes a name and a column, as in prey=Hare, once for each; got "
                f"{item!r}."
            )
        names[column] = name
    series = series.rename(names) if names else series
    return series.between(*map(_number_or_date, source.between)) if source.between else series


def _number_or_date(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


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


def load_models(names: list[str], constants: list[str] | None) -> list[Any]:
    """A constant goes to each model that has it."""
    from fitkit.models._catalogue import constants_of

    values = named_values(constants, "--constant", "stages=3")
    known = [constants_of(name) for name in names]
    if stray := [key for key in values if not any(key in own for own in known)]:
        raise SettingError(f"None of these models has a constant {stray[0]!r}. Drop it.")
    pairs = zip(names, known, strict=True)
    return [
        fk.models.get(name, **{k: v for k, v in values.items() if k in own}) for name, own in pairs
    ]


def named_ranges(items: list[str] | None, flag: str) -> dict[str, tuple[float, ...]]:
    texts = _assignments(items, flag, "tau=8:20")
    for name, text in texts.items():
        if flag == "--prior" and ":" not in text:
            raise SettingError(
                f"--prior cannot take {text!r}. Write a range, as in --prior {name}=8:20, or for "
                "a known value use --fix."
            )
    return {name: numbers(text, flag, "tau=8:20", count=2) for name, text in texts.items()}


def fit_arguments(
    choice: ModelChoice | None, fitting: Fitting, scoring: Scoring | None, **more: Any
) -> dict[str, Any]:
    """The keywords that the calls which fit have in common, with any of `more` given."""
    more |= {"model": load_model(choice.model, choice.constant)} if choice else {}
    more |= {name: None if x == [] else x for name, x in vars(scoring).items()} if scoring else {}
    if fitting.checkpoint and fitting.no_checkpoint:
        raise SettingError("--checkpoint and --no-checkpoint contradict each other. Drop one.")
    more["checkpoint"] = False if fitting.no_checkpoint else fitting.checkpoint
    return {
        "priors": named_ranges(fitting.prior, "--prior"),
        "fixed": named_values(fitting.fix, "--fix", "tau=14.8"),
        "score_from": fitting.score_from,
        **given(history=levels(fitting.history, "--history")),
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
