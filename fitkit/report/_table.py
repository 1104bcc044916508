"""A table of a report, and its forms for other programs, in which text stays text."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

from fitkit._encoding import printable
from fitkit._files import as_path, text_file, write_outputs
from fitkit._overwriting import Kind
from fitkit.report._latex import column_kinds, latex

_NUMBER = re.compile(r"[-+][\d.]+(e[-+]?\d+)?")
_INTERVAL = re.compile(
    r"(?P<lower>\S+) to (?P<upper>\S+)|(?P<only_lower>\S+) or more|(?P<only_upper>\S+) or less"
)


@dataclass(frozen=True)
class Table:
    """A table as a report shows it, with numbers rounded to their uncertainty.

    Attributes
    ----------
    name, caption : str
    header : sequence of str
    rows : sequence of sequences of str
    """

    name: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    _internals: Sequence[str] = ()  # the numeric columns, which line up on the right

    def _repr_html_(self) -> str:
        import pandas as pd  # which would slow the command line's start

        shown = pd.DataFrame(self.rows, columns=self.header)
        return str(shown.to_html(index=False, max_rows=60))

    def to_csv(self, path: str | PathLike[str] | None = None, *, force: bool = False) -> str:
        """The text, which is also written to any `path`. See `Result.report` for `force`.

        An interval has a column for each end. Text that starts like a formula gains an apostrophe,
        so that no spreadsheet runs it.
        """
        columns = [
            part
            for name, *cells in zip(self.header, *self.rows, strict=True)
            for part in (_ends(name, cells) if name in self._internals else [[name, *cells]])
        ]
        lines = ([_inert(cell) for cell in row] for row in zip(*columns, strict=True))
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows(lines)
        return _written(text.getvalue(), "table", path, force)

    def to_latex(self, path: str | PathLike[str] | None = None, *, force: bool = False) -> str:
        """A `table` environment, which needs the booktabs package. It is written to any `path`."""
        widths = [max(map(len, column)) for column in zip(self.header, *self.rows, strict=True)]
        kinds = column_kinds(widths, [name in self._internals for name in self.header])
        head, *body = (" & ".join(map(latex, row)) + r" \\" for row in (self.header, *self.rows))
        lines = [r"\begin{table}", r"\centering", f"\\caption{{{latex(self.caption)}}}"]
        lines += [f"\\begin{{tabular}}{{{kinds}}}", r"\toprule", head, r"\midrule", *body]
        lines += [r"\bottomrule", r"\end{tabular}", r"\end{table}", ""]
        return _written("\n".join(lines), "latex", path, force)

    def __str__(self) -> str:
        lines = [list(map(printable, row)) for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        pads = [str.rjust if name in self._internals else str.ljust for name in self.header]
        padded = (
            "  ".join(pad(x, width) for pad, x, width in zip(pads, row, widths, strict=True))
            for row in lines
        )
        return "\n".join([printable(self.caption), *(line.rstrip() for line in padded)])


def _ends(name: str, cells: list[str]) -> list[list[str]]:
    """A column of intervals as two columns, in which an end that is not known is empty."""
    if not any(map(_INTERVAL.fullmatch, cells)):
        return [[name, *cells]]
    found = [_INTERVAL.fullmatch(cell) for cell in cells]
    return [
        [f"{name}, {end}", *((x and (x[end] or x[f"only_{end}"])) or "" for x in found)]
        for end in ("lower", "upper")
    ]


def _written(text: str, kind: Kind, path: str | PathLike[str] | None, force: bool) -> str:
    if path is not None:
        write_outputs([text_file(as_path(path), kind, text)], force)
    return text


def _inert(cell: Any) -> Any:
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky and not _NUMBER.fullmatch(cell) else cell


def frame_csv(frame: Any) -> str:
    """A DataFrame with all its digits, and with the same guard as `Table.to_csv`."""
    text = frame.select_dtypes(exclude=["number", "bool"]).astype(object).map(_inert)
    safe = frame.assign(**dict(text.items())).rename(index=_inert, columns=_inert)
    return str(safe.to_csv(lineterminator="\n"))
