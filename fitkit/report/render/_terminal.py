"""The head of a report as text. Nothing in it is read as markup, or obeyed by a terminal."""

import io
import shutil
import sys
from collections.abc import Sequence

import rich.box
import rich.table
from rich.console import Console

from fitkit._format import visible
from fitkit._internals import internals
from fitkit.report._page import Page
from fitkit.report._table import Table

_PLAIN: dict[str, bool] = {"markup": False, "highlight": False, "emoji": False}


def console() -> Console:
    """Output to a file or a pipe is never wrapped, so that it can be searched."""
    width = min(shutil.get_terminal_size().columns, 120) if sys.stdout.isatty() else 10_000
    return Console(width=width, **_PLAIN)  # type: ignore[arg-type]


def as_text(pages: Sequence[Page]) -> str:
    """For `print`. Its lines are left for the reader's window to wrap."""
    text = io.StringIO()
    screen = Console(file=text, width=10_000, color_system=None, force_jupyter=False, **_PLAIN)  # type: ignore[arg-type]
    for page in pages:
        print_page(page, screen)
    return "\n".join(line.rstrip() for line in text.getvalue().strip().split("\n"))


def print_page(page: Page, screen: Console) -> None:
    def say(*lines: str, style: str | None = None) -> None:
        for line in lines:
            screen.print(visible(line), style=style)

    say(page.title, style="bold")
    say(page.subject, "", style="dim")
    say(page.answer, style="bold")
    say(*(f"Warning: {warning}" for warning in page.warnings), style="yellow")
    if page.changes:
        say("", "How sure", style="bold")
    say(*page.details, "")
    for table in page.tables:
        print_table(table, screen)
    if page.changes:
        say("What would change it", style="bold")
        say(*(f"- {change}" for change in page.changes), "")


def print_table(table: Table, screen: Console) -> None:
    grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in table.header:
        numeric = name in internals(table)
        whole = numeric or name == table.header[0]
        side: rich.console.JustifyMethod = "right" if numeric else "left"
        grid.add_column(visible(name), justify=side, no_wrap=whole, overflow="fold")
    for row in table.rows:
        grid.add_row(*map(visible, row))
    screen.print(visible(table.caption), style="underline")
    screen.print(grid)
    screen.print()
