"""What every result can do.

The packages that show and save results import them all, so the imports of those wait for a call.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fitkit._encoding import Printable
from fitkit._files import as_path
from fitkit._provenance import Traced
from fitkit._warnings import CodedWarning

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fitkit.report._table import Table


class Result(Traced, ABC):
    """The base of all results."""

    @abstractmethod
    def _content(self) -> Mapping[str, Any]:
        """What `to_dict` holds, before it is made plain."""

    def _public_fields(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def _parts(self) -> Iterator[tuple[str, str, Any]]:
        for name, value in self._public_fields().items():
            if isinstance(value, Result):
                yield f".{name}", "", value
            elif isinstance(value, dict):
                yield from (
                    (f".{name}[{k!r}]", k, x) for k, x in value.items() if isinstance(x, Result)
                )

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON values. A number that is not finite becomes None."""
        content = dict(self._content())
        if "warnings" in content:
            content["warning_codes"] = [warning.code for warning in content["warnings"]]
        return plain(content)

    def report(
        self, path: str | PathLike[str], *, log_scale: bool | None = None, force: bool = False
    ) -> Path:
        """Write a self-contained HTML report, and return its path. See `plot` for `log_scale`.

        A file that fitkit did not write is replaced only with `force`, and an input never.
        """
        from fitkit.report.render._html import write_report

        return write_report(self, as_path(path), log_scale, force)

    def plot(
        self, name: str | None = None, *, ax: Any = None, log_scale: bool | None = None
    ) -> "Figure":
        """One of the report's figures, by default the first. `figures` has their names.

        It is drawn on `ax` if that is given: one matplotlib Axes, or a list with one for each
        panel. The data get a logarithmic axis if they span two decades, unless `log_scale` is True
        or False.
        """
        from fitkit.report._contents import plot

        return plot(self, name, ax, log_scale)

    def figures(self, *, log_scale: bool | None = None) -> dict[str, "Figure"]:
        """Each of the report's figures, by name.

        A fit has "fit", "replicates" (series that it made up), "autocorrelation", "phase",
        "feedback", "residuals" and "stability", and "states" if any was hidden. A posterior adds
        "posterior", "priors-and-posteriors" and "traces", and a verdict adds "adequacy" and
        "rivals". A culture's or a model's name may follow, as in "stability: adult". pyplot does
        not know of the figures, so call their own `savefig` or `show`.
        """
        from fitkit.report._contents import figures

        return figures(self, log_scale)

    def tables(self) -> dict[str, "Table"]:
        """Each of the report's tables, by name."""
        from fitkit.report._contents import tables

        return tables(self)

    def methods(self) -> str:
        """Paragraphs on what was run, their references, and the call or command to repeat it."""
        from fitkit.report._contents import methods

        return Printable(methods(self))

    def export(
        self,
        folder: str | PathLike[str],
        formats: Collection[str] | None = None,
        *,
        log_scale: bool | None = None,
        force: bool = False,
    ) -> list[Path]:
        """Write each figure and table, and the methods, in a folder, and return their paths.

        `formats` chooses among "pdf", "svg" and "png" for figures, and "csv" and "tex" for tables.
        See `report` for `force`. If any file is refused, none is written.
        """
        from fitkit.report._contents import export

        return export(self, as_path(folder), formats, log_scale, force)

    def save(self, path: str | PathLike[str], *, force: bool = False) -> Path:
        """Write one NetCDF file, which `fitkit.load` and ArviZ open, and return its path.

        See `report` for `force`. A loaded result may be saved again under the same name.
        """
        from fitkit.saving._save import save

        return save(self, as_path(path), force)

    def details(self) -> str:
        """All that `print` leaves out too: how sure the answer is, and what would change it."""
        return self._as_text(verbose=True)

    def _as_text(self, verbose: bool) -> str:
        from fitkit.report._contents import printed_pages
        from fitkit.report.render._terminal import as_text

        return as_text(printed_pages(self, verbose), verbose)

    def __str__(self) -> str:
        return self._as_text(verbose=False)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        from fitkit.report.render._html import notebook_html

        return notebook_html(self)


def plain(value: Any) -> Any:
    """`value` as dictionaries, lists, strings, finite numbers and None."""
    if isinstance(value, Result):
        return value.to_dict()
    if hasattr(value, "columns"):
        return plain(value.to_dict(orient="index"))
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, CodedWarning):
        return str(value)
    if isinstance(value, complex):
        return {"real": plain(value.real), "imag": plain(value.imag)}
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
