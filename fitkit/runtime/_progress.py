"""A progress bar, shown only on a terminal."""

import sys
from types import TracebackType
from typing import Self

import rich.console
import rich.progress


class Progress:
    """Use as a context manager. It draws on standard error, and leaves nothing behind."""

    def __init__(self, wanted: bool) -> None:
        self._bar = rich.progress.Progress(
            rich.progress.TextColumn("{task.description}", markup=False),
            rich.progress.BarColumn(),
            rich.progress.TaskProgressColumn(),
            rich.progress.TimeRemainingColumn(),
            console=rich.console.Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )
        self.label = ""  # which of several runs this is
        self._shown = wanted and sys.stderr is not None and sys.stderr.isatty()
        self._task = self._bar.add_task("Preparing the model", total=None)

    def __enter__(self) -> Self:
        if self._shown:
            self._bar.start()
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._shown:
            self._bar.stop()

    def begin(self, description: str, total: int) -> None:
        text = f"{self.label}: {description}" if self.label else description
        self._bar.reset(self._task, total=total, description=text)

    def advance(self, amount: int = 1) -> None:
        self._bar.advance(self._task, amount)
