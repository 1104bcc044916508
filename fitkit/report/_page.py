"""What a report holds, apart from how it is shown. Every form of output reads it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import singledispatch
from typing import Any, NamedTuple

from fitkit._result import Result
from fitkit._warnings import CodedWarning
from fitkit.report._table import Table


class Picture(NamedTuple):
    """`draw` takes a `Canvas`. It is called only if the picture is shown. `name` is public."""

    name: str
    caption: str
    draw: Callable[[Any], None]


class Listing(NamedTuple):
    """Text whose lines and indents are kept."""

    text: str


class Section(NamedTuple):
    """`of` is the culture, model or run, where a report has such a section for each."""

    title: str
    blocks: Sequence[str | Table | Picture | Listing]
    of: str = ""


@dataclass(frozen=True)
class Page:
    """The head of one result's report, which is all that the terminal shows.

    It gives the answer, any `warnings`, how sure it is in `details` and `tables`, and what would
    change it.
    """

    title: str
    subject: str  # what was read
    answer: str
    details: Sequence[str]
    warnings: Sequence[CodedWarning]
    tables: Sequence[Table]
    result: Result
    changes: Sequence[str] = ()
    of: str = ""


@singledispatch
def page_of(result: Result) -> Page:
    """Each kind of result registers its own."""
    raise NotImplementedError(f"{type(result).__name__} has no page.")


@singledispatch
def sections(result: Result) -> list[Section]:
    """What follows the head in the HTML report. Each kind of result registers its own."""
    raise NotImplementedError(f"{type(result).__name__} has no sections.")


@singledispatch
def methods_of(result: Result) -> list[str]:
    """The sentences of a methods paragraph, for the kinds of result that register one."""
    return []
