"""Results on the terminal, as JSON and as reports. Text is never read as markup."""

import gc
import json
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import Any

from fitkit._errors import SettingError
from fitkit._files import text_file, write_outputs
from fitkit._format import visible
from fitkit._provenance import Provenance, note_provenance, software
from fitkit._result import Result
from fitkit._warnings import CodedWarning, FitkitWarning
from fitkit.cli._options import Output
from fitkit.cli._shell import command_line
from fitkit.cli._targets import Csv, check_output, write_somewhere

typed: ContextVar[list[str]] = ContextVar("typed")  # the arguments of the running command
_URGENT = ("time-outlier", "long-gap")


def deliver(
    compute: Callable[[], Result],
    output: Output,
    *inputs: str | Path | None,
    contrasts: list[str] | None = None,
    csv: Csv | None = None,
    command: str | None = None,
) -> None:
    """Compute a result and show it. `inputs` name the other files that the command uses."""
    from fitkit.report._contents import printed_pages
    from fitkit.report.parts._effects import comparing
    from fitkit.report.render._terminal import console, print_page

    check_output(output, inputs, command or typed.get()[0], csv)
    with collected_warnings() as cautions:
        result = compute()
    if output.report:
        gc.collect()  # what compiling left, so that the report does not add to it
    with comparing(result, contrasts or ()) as compared, writing(result, output, csv):
        shown = [] if output.as_json else printed_pages(result, output.verbose)
        for page in shown:
            print_page(page, console(), None if output.verbose else "--verbose")
        if output.as_json:
            print_json(result.to_dict() | compared)
        said = {warning.code for page in shown for warning in page.warnings}
        print_warnings([caution for caution in cautions if caution.code not in said])


@contextmanager
def writing(result: Result, output: Output, csv: Csv | None = None) -> Iterator[None]:
    """Write each file after the block's printing, even if that or another file has failed."""
    failures: list[str] = []

    def write(what: str, method: Callable[..., Any], path: Path | None, **options: Any) -> None:
        if path is None:
            return
        try:
            with collected_warnings() as cautions:
                method = partial(method, force=output.force, **options)
                if words[:1] == ["report"]:  # whose result is on the disk already
                    method(path)
                else:
                    write_somewhere(what, method, path, folder=path is output.export)
        except SettingError as error:
            failures.append(str(error))
        else:
            print_warnings(cautions)
            print(f"{what} to {path}", file=sys.stderr)

    def write_csv(path: Path, force: bool) -> None:
        assert csv
        write_outputs([text_file(path, csv.kind, csv.text(result))], force)

    if (words := typed.get())[:1] != ["report"]:  # which shows an earlier command's result
        note_provenance(result, Provenance(software(), command=command_line(["fitkit", *words])))
    scale = {"log_scale": output.log_scale}
    with ExitStack() as stack:
        stack.callback(write, "Figures and tables written", result.export, output.export, **scale)
        stack.callback(write, "Report written", result.report, output.report, **scale)
        stack.callback(write, "Result saved", result.save, output.save)
        stack.callback(write, "Table written", write_csv, csv.path if csv else None)
        yield
        sys.stdout.flush()
    if failures:
        raise SettingError(" ".join(failures))


@contextmanager
def collected_warnings() -> Iterator[list[CodedWarning]]:
    """A list of the block's warnings. One worth stopping a run for is printed at once instead."""
    messages: list[CodedWarning] = []
    seen: set[str] = set()

    def collect(message: Warning | str, *_: Any, **__: Any) -> None:
        caution = CodedWarning(getattr(message, "code", "unknown"), str(message))
        if caution in seen:
            return
        seen.add(caution)
        if caution.code in _URGENT:
            print_warnings([caution])
        else:
            messages.append(caution)

    with warnings.catch_warnings():
        warnings.simplefilter("always", FitkitWarning)
        warnings.showwarning = collect
        yield messages


def print_warnings(messages: Sequence[str]) -> None:
    for message in messages:
        print(f"Warning: {visible(message)}", file=sys.stderr)


def print_json(content: Any) -> None:
    print(json.dumps(content, indent=2, allow_nan=False))
