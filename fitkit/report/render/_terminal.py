"""The head of a report as text. Nothing in it is read as markup, or obeyed by a terminal."""

import io
import re
import shutil
import sys
from collections.abc import Sequence

import rich.box
import rich.table
from rich.console import Console

from fitkit._encoding import printable
from fitkit._format import listing, visible
from fitkit._internals import internals
from fitkit._warnings import CodedWarning
from fitkit.report._page import Brief, Page
from fitkit.report._table import Table

_PLAIN: dict[str, bool] = {"markup": False, "highlight": False, "emoji": False}
_MOST_NAMED = 6


def console() -> Console:
    """Output to a file or a pipe is never wrapped, so that it can be searched."""
    width = min(shutil.get_terminal_size().columns, 120) if sys.stdout.isatty() else 10_000
    return Console(width=width, **_PLAIN)  # type: ignore[arg-type]


def as_text(pages: Sequence[Page], verbose: bool) -> str:
    """For `print`. Its lines are left for the reader's window to wrap."""
    text = io.StringIO()
    screen = Console(file=text, width=10_000, color_system=None, force_jupyter=False, **_PLAIN)  # type: ignore[arg-type]
    for page in pages:
        print_page(page, screen, None if verbose else "print(result.details())")
    return printable("\n".join(line.rstrip() for line in text.getvalue().strip().split("\n")))


def print_page(page: Page, screen: Console, more: str | None) -> None:
    """In brief if there is `more`, which says how to ask for the whole."""

    def say(*lines: str, style: str | None = None) -> None:
        for line in lines:
            screen.print(visible(line), style=style)

    say(page.title, style="bold")
    say(page.subject, "", style="dim")
    say(page.answer, style="bold")
    if more and (page.brief or page.changes):
        checks, tables, others = page.brief or Brief(page.details, page.tables)
        say(*(f"Warning: {x}" for x in said_once([*page.warnings, *others])), style="yellow")
        say(*[" ".join(checks)] * bool(checks), "")
        for table in tables:
            print_table(table, screen)
        say(f"{more} gives the rest: how sure this is, and what would change it.", style="dim")
        return
    say(*(f"Warning: {warning}" for warning in dict.fromkeys(page.warnings)), style="yellow")
    if page.changes:
        say("", "How sure", style="bold")
    say(*page.details, "")
    for table in page.tables:
        print_table(table, screen)
    if page.changes:
        say("What would change it", style="bold")
        say(*(f"- {change}" for change in page.changes), "")


def said_once(warnings: Sequence[CodedWarning]) -> list[str]:
    """Those that differ only in their culture and their numbers are given for the first alone."""
    alike: dict[tuple[str, str], dict[str, str]] = {}
    for warning in warnings:
        culture, _, text = warning.partition(": ")
        form = re.sub(r"\d[\d.,]*", "", text or warning)
        alike.setdefault((warning.code, form), {}).setdefault(warning, culture)
    told = []
    for (first, own), *rest in (group.items() for group in alike.values()):
        others = list(dict.fromkeys(culture for _, culture in rest if culture != own))
        if len(others) > _MOST_NAMED:
            others[_MOST_NAMED - 1 :] = [f"{len(others) - _MOST_NAMED + 1} more"]
        told.append(f"{first} Likewise for {listing(others)}." if others else first)
        told += [warning for warning, culture in rest if culture == own]
    return told


def print_table(table: Table, screen: Console) -> None:
    grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in table.header:
        numeric = name in internals(table)
        whole = numeric or name == table.header[0]
        side: rich.console.JustifyMethod = "right" if numeric else "left"
        grid.add_column(printable(visible(name)), justify=side, no_wrap=whole, overflow="fold")
    for row in table.rows:
        grid.add_row(*(printable(visible(cell)) for cell in row))  # before columns are measured
    screen.print(visible(table.caption), style="underline")
    screen.print(grid)
    screen.print()
