"""Results on the terminal, as JSON and as reports. Text is never read as markup."""

import gc
import json
import shlex
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import Any

from fitkit._errors import SettingError
from fitkit._files import check_suffix, check_writable
from fitkit._format import visible
from fitkit._provenance import Provenance, note_provenance, software
from fitkit._result import Result
from fitkit._warnings import CodedWarning, FitkitWarning
from fitkit.cli._options import Output
from fitkit.report.render._terminal import console, print_page

typed: ContextVar[list[str]] = ContextVar("typed")  # the arguments of the running command


def deliver(
    compute: Callable[[], Result],
    output: Output,
    *inputs: str | Path | None,
    contrasts: list[str] | None = None,
) -> None:
    """Compute a result and show it. `inputs` name the other files that the command uses."""
    from fitkit.report._contents import printed_pages
    from fitkit.report.parts._effects import comparing

    check_output(output, inputs)
    with collected_warnings() as cautions:
        result = compute()
    if output.report:
        gc.collect()  # what compiling left, so that the report does not add to it
    with comparing(result, contrasts or ()) as compared, writing(result, output):
        shown = [] if output.as_json else printed_pages(result, output.verbose)
        for page in shown:
            print_page(page, console(), None if output.verbose else "--verbose")
        if output.as_json:
            print_json(result.to_dict() | compared)
        said = {warning.code for page in shown for warning in page.warnings}
        print_warnings([caution for caution in cautions if caution.code not in said])


def check_output(output: Output, inputs: Sequence[str | Path | None], *more: Path | None) -> None:
    """Refuse before the run what would fail after it. `more` are other files to be written."""
    _check_targets([output.report, output.save, *more], inputs)
    _check_folder(output.export)
    for path, suffix in ((output.report, ".html"), (output.save, ".nc")):
        if path is not None:
            check_suffix(path, suffix)


def _check_targets(targets: Sequence[Path | None], others: Sequence[str | Path | None]) -> None:
    """Each file to be written must be writable, and be none of the others."""
    paths = [path for path in targets if path is not None]
    for place, path in enumerate(paths):
        check_writable(path)
        if any(_same(path, Path(name)) for name in others if name):
            raise SettingError(f"Writing {path} would replace your input. Choose another name.")
        if any(_same(path, other) for other in paths[:place]):
            raise SettingError(f"Two options name the same file, {path}. Give each its own.")


def _check_folder(path: Path | None) -> None:
    if path is not None:
        existing = next(place for place in (path, *path.absolute().parents) if place.exists())
        if not existing.is_dir():
            raise SettingError(f"{existing} is a file. Give --export the name of a folder.")
        check_writable(existing / "methods.txt")


def _same(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.samefile(other)
    return one.resolve() == other.resolve()


@contextmanager
def writing(result: Result, output: Output) -> Iterator[None]:
    """Write each file after the block's printing, even if that or another file has failed."""

    def write(what: str, method: Callable[[Path], Any], path: Path | None) -> None:
        if path is not None:
            with collected_warnings() as cautions:
                method(path)
            print_warnings(cautions)
            print(f"{what} to {path}", file=sys.stderr)

    if (words := typed.get())[:1] != ["report"]:  # which shows an earlier command's result
        note_provenance(result, Provenance(software(), command=shlex.join(["fitkit", *words])))
    export, report = (
        partial(method, log_scale=output.log_scale) for method in (result.export, result.report)
    )
    with ExitStack() as stack:
        stack.callback(write, "Figures and tables written", export, output.export)
        stack.callback(write, "Report written", report, output.report)
        stack.callback(write, "Result saved", result.save, output.save)
        yield
        sys.stdout.flush()


@contextmanager
def collected_warnings() -> Iterator[list[CodedWarning]]:
    """A list that holds each warning, once the block has ended."""
    messages: list[CodedWarning] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitkitWarning)
        yield messages
    messages += dict.fromkeys(
        CodedWarning(getattr(item.message, "code", "unknown"), str(item.message)) for item in caught
    )


def print_warnings(messages: Sequence[str]) -> None:
    for message in messages:
        print(f"Warning: {visible(message)}", file=sys.stderr)


def print_json(content: Any) -> None:
    print(json.dumps(content, indent=2, allow_nan=False))
