"""`fitkit report`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument

import fitkit as fk
from fitkit._files import unused_name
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
    if output == Output(log_scale=output.log_scale, force=output.force) and saved.is_file():
        output = replace(output, report=unused_name(saved.with_suffix(".html")))
    deliver(lambda: fk.load(saved), output, saved, contrasts=contrast)
