"""Results on the terminal, as JSON and as reports. Text is never read as markup."""

import gc
import json
import shutil
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import rich.box
import rich.console
import rich.table

from fitkit._errors import FitkitWarning, SettingError
from fitkit._files import check_writable
from fitkit._format import visible
from fitkit._result import Result
from fitkit.cli._options import Output
from fitkit.report._page import Page, Table


def deliver(compute: Callable[[], Result], output: Output, *inputs: str | Path | None) -> None:
    """Compute a result and show it. `inputs` name the other files that the command uses."""
    from fitkit.report._outline import pages

    check_targets([output.report, output.save], inputs)
    with collected_warnings() as doubts:
        result = compute()
    if output.report:
        gc.collect()  # what compiling left, so that the report does not add to it
    with writing(result, output):
        shown = [] if output.as_json else pages(result)
        for page in shown:
            print_page(page)
        if output.as_json:
            print_json(result.to_dict())
        said = [warning for page in shown for warning in page.warnings]
        print_warnings([doubt for doubt in doubts if not any(text in doubt for text in said)])


def check_targets(targets: Sequence[Path | None], others: Sequence[str | Path | None]) -> None:
    """Each file to be written must be writable, and be none of the others."""
    paths = [path for path in targets if path is not None]
    for place, path in enumerate(paths):
        check_writable(path)
        if any(_same(path, Path(name)) for name in others if name):
            raise SettingError(f"Writing {path} would replace your input. Choose another name.")
        if any(_same(path, other) for other in paths[:place]):
            raise SettingError(f"Two options name the same file, {path}. Give each its own.")


def _same(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.samefile(other)
    return one.resolve() == other.resolve()


@contextmanager
def writing(result: Result, output: Output) -> Iterator[None]:
    """Write each file after the block's printing, even if that or another file has failed."""

    def write(what: str, method: Callable[[Path], Path], path: Path | None) -> None:
        if path is not None:
            print(f"{what} to {method(path)}", file=sys.stderr)

    with ExitStack() as stack:
        stack.callback(write, "Report written", result.report, output.report)
        stack.callback(write, "Result saved", result.save, output.save)
        yield
        sys.stdout.flush()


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
        print(f"Warning: {visible(message)}", file=sys.stderr)


def print_json(content: Any) -> None:
    print(json.dumps(content, indent=2, allow_nan=False))


def console() -> rich.console.Console:
    """Output to a file or a pipe is never wrapped, so that it can be searched."""
    width = min(shutil.get_terminal_size().columns, 120) if sys.stdout.isatty() else 10_000
    return rich.console.Console(width=width, markup=False, highlight=False, emoji=False)


def print_page(page: Page) -> None:
    lines = [(page.title, "bold"), (page.subject, "dim"), ("", ""), (page.answer, "bold")]
    lines += [(detail, "") for detail in page.details]
    lines += [(f"Warning: {warning}", "yellow") for warning in page.warnings]
    screen = console()
    for text, style in [*lines, ("", "")]:
        screen.print(visible(text), style=style or None)
    for table in page.tables:
        print_table(table)


def print_table(table: Table) -> None:
    grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in table.header:
        numeric = name in table.numeric
        whole = numeric or name == table.header[0]
        grid.add_column(
            visible(name), justify="right" if numeric else "left", no_wrap=whole, overflow="fold"
        )
    for row in table.rows:
        grid.add_row(*map(visible, row))
    screen = console()
    screen.print(visible(table.caption), style="underline")
    screen.print(grid)
    screen.print()
