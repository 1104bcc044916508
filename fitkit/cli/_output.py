"""Results on the terminal, as JSON and as reports. Text is never read as markup."""

import gc
import json
import shutil
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import rich.box
import rich.console
import rich.table

from fitkit._errors import FitkitWarning, SettingError
from fitkit._files import check_writable
from fitkit._result import Result
from fitkit.cli._options import Output
from fitkit.report._page import Page, Table


def deliver(compute: Callable[[], Result], output: Output, *inputs: str) -> None:
    """Compute a result and show it. `inputs` name the files that a report must not replace."""
    from fitkit.report._outline import pages

    check_target(output.report, *inputs)
    with collected_warnings() as doubts:
        result = compute()
    if output.report:
        gc.collect()  # what compiling left, so that the report does not add to it
    shown = [] if output.as_json else pages(result)
    with reporting(result, output.report):
        for page in shown:
            print_page(page)
        if output.as_json:
            print_json(result.to_dict())
        said = [warning for page in shown for warning in page.warnings]
        print_warnings([doubt for doubt in doubts if not any(text in doubt for text in said)])


def check_target(path: Path | None, *inputs: str) -> None:
    if path is not None:
        check_writable(path)
        if path.exists() and any(Path(name).exists() and path.samefile(name) for name in inputs):
            raise SettingError(f"Writing {path} would replace your input. Choose another name.")


@contextmanager
def reporting(result: Result, path: Path | None) -> Iterator[None]:
    """Write the report after the block's printing, even if a closed pipe cuts that short."""
    try:
        yield
        sys.stdout.flush()
    finally:
        if path is not None:
            print(f"Report written to {result.report(path)}", file=sys.stderr)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """A list that holds the text of each warning, once the block has ended."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitkitWarning)
        yield messages
    messages += dict.fromkeys(str(item.message) for item in caught)


def print_warnings(messages: list[str]) -> None:
    for message in messages:
        print(f"Warning: {message}", file=sys.stderr)


def print_json(content: Any) -> None:
    print(json.dumps(content, indent=2, allow_nan=False))


def console() -> rich.console.Console:
    """Output to a file or a pipe is never wrapped, so that it can be searched."""
    width = min(shutil.get_terminal_size().columns, 120) if sys.stdout.isatty() else 10_000
    return rich.console.Console(width=width, markup=False, highlight=False, emoji=False)


def print_page(page: Page) -> None:
    screen = console()
    screen.print(page.title, style="bold")
    screen.print(page.subject, style="dim")
    screen.print()
    screen.print(page.answer, style="bold")
    for detail in page.details:
        screen.print(detail)
    for warning in page.warnings:
        screen.print(f"Warning: {warning}", style="yellow")
    screen.print()
    for table in page.tables:
        print_table(table)


def print_table(table: Table) -> None:
    grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in table.header:
        numeric = name in table.numeric
        whole = numeric or name == table.header[0]
        grid.add_column(
            name, justify="right" if numeric else "left", no_wrap=whole, overflow="fold"
        )
    for row in table.rows:
        grid.add_row(*row)
    screen = console()
    screen.print(table.caption, style="underline")
    screen.print(grid)
    screen.print()
