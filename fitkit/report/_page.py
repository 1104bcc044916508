"""What a report holds, apart from how it is shown. The terminal and the page both read it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import singledispatch
from typing import Any, NamedTuple

from fitkit._result import Result


class Table(NamedTuple):
    """Cells are text. The columns named in `numeric` line up on the right."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Sequence[str] = ()


class Picture(NamedTuple):
    """`draw` returns a matplotlib figure. It is called only if the picture is shown."""

    caption: str
    draw: Callable[[], Any]


class Listing(NamedTuple):
    """Text whose lines and indents are kept."""

    text: str


class Section(NamedTuple):
    title: str
    blocks: Sequence[str | Table | Picture | Listing]


@dataclass(frozen=True)
class Page:
    """The head of one result's report, which is all that the terminal shows."""

    title: str
    subject: str  # what was read
    answer: str
    details: Sequence[str]
    warnings: Sequence[str]
    tables: Sequence[Table]
    result: Result


@singledispatch
def page_of(result: Result) -> Page:
    """Each kind of result registers its own."""
    raise NotImplementedError(f"{type(result).__name__} has no page.")


@singledispatch
def sections(result: Result) -> list[Section]:
    """What follows the head in the HTML report. Each kind of result registers its own."""
    raise NotImplementedError(f"{type(result).__name__} has no sections.")
