"""What a report holds, apart from how it is shown. Every form of output reads it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import singledispatch
from typing import Any, NamedTuple

from fitkit._result import Result
from fitkit._warnings import CodedWarning
from fitkit.equations._system import System
from fitkit.report._table import Table


class Picture(NamedTuple):
    """`draw` takes a `Canvas`. It is called only if the picture is shown. `name` is public."""

    name: str
    caption: str
    draw: Callable[[Any], None]


class Listing(NamedTuple):
    """Text whose lines and indents are kept."""

    text: str


class Equations(NamedTuple):
    """A model's noiseless equations, to be typeset."""

    system: System


class NewParagraph(str):
    """A sentence of the methods that turns to another subject."""


class Section(NamedTuple):
    """`of` is the culture, model or run, where a report has such a section for each."""

    title: str
    blocks: Sequence[str | Table | Picture | Listing | Equations]
    of: str = ""


class Brief(NamedTuple):
    """What follows the answer and its warnings where space is short, as in a terminal."""

    checks: Sequence[str]
    tables: Sequence[Table]
    warnings: Sequence[CodedWarning] = ()  # any that the whole page has only in a table


@dataclass(frozen=True)
class Page:
    """The head of one result's report, which is the most that the terminal shows.

    It gives the answer, any `warnings`, how sure it is in `details` and `tables`, and what would
    change it. A page whose details and tables are long has a `brief` to stand in for them.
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
    brief: Brief | None = None
    diagram: str = "stability"  # the figure that stands beside the answer and the data

    @property
    def sentences(self) -> tuple[str, list[str]]:
        """The answer's first sentence, and the paragraphs that are left."""
        first, *rest = re.split(r"(?<=\.)(?<!\b\w\.) (?=[A-Z])|\n", self.answer, maxsplit=1)
        return first, [line for text in rest for line in text.split("\n")]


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
