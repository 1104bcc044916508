"""The `fitkit` command. Heavy imports wait inside the commands, so that `--help` is quick."""

import gc
import io
import sys
from typing import Annotated

import typer

from fitkit._encoding import SPELL_OUT
from fitkit._errors import FitkitError
from fitkit._format import visible
from fitkit._overwriting import forget_inputs
from fitkit._version import __version__
from fitkit.cli import (
    _analyse,
    _browse,
    _check,
    _forecast,
    _nested,
    _plan,
    _report,
    _simulate,
    _stability,
)
from fitkit.cli._options import spread_groups
from fitkit.cli._output import typed
from fitkit.cli._shell import with_home

_INTERRUPTED = 130  # the status with which typer leaves after Ctrl-C

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

for command in (
    _analyse.cycles,
    _analyse.fit,
    _analyse.sample,
    _check.compare,
    _nested.compare_nested,
    _check.profile,
    _check.likelihood_ratio,
    _check.sensitivity,
    _plan.plan,
    _forecast.forecast,
    _report.report,
    _analyse.summarize,
    _simulate.simulate,
    _stability.stability,
    _browse.datasets,
    _browse.models,
):
    app.command()(spread_groups(command))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"fitkit {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Fit delay models to population counts, and tell persistent fluctuations from quasi-cycles.

    Try: fitkit cycles nicholson-1954-measurements --report report.html
    """


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit: with status 2, and a message alone, for a user's mistake."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)
    # Importing and compiling make millions of lasting objects, not worth scanning for cycles often.
    gc.set_threshold(100_000)
    forget_inputs()
    # Left to fetch the words itself, typer on Windows would take each one for a pattern of files.
    typed.set(words := with_home(sys.argv[1:] if arguments is None else arguments))
    try:
        app(words, prog_name="fitkit")
    except SystemExit as stop:
        if stop.code == _INTERRUPTED:
            print("Stopped. The same command resumes a fit from its checkpoint.", file=sys.stderr)
        raise
    except FitkitError as error:
        print(f"Error: {visible(str(error))}", file=sys.stderr)
        sys.exit(2)
