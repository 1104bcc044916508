"""`fitkit report`."""

import itertools
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument

import fitkit as fk
from fitkit.cli._options import Contrasts, Output
from fitkit.cli._output import deliver


def report(
    saved: Annotated[Path, Argument(metavar="FILE", help="A result from --save, or from save.")],
    output: Output,
    contrast: Contrasts = None,
) -> None:
    """Show a saved result, and write its report, figures or tables again.

    With no other option, the report goes beside the file, under a name that is not in use.
    """
    if output == Output(log_scale=output.log_scale) and saved.is_file():
        endings = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
        names = (saved.with_name(f"{saved.stem}{ending}.html") for ending in endings)
        output = replace(output, report=next(name for name in names if not name.exists()))
    deliver(lambda: fk.load(saved), output, saved, contrasts=contrast)
