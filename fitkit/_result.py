"""What every result can do.

The packages that show and save results import them all, so the imports of those wait for a call.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from fitkit._files import as_path
from fitkit._provenance import Provenance


class Result(ABC):
    """The base of all results."""

    _provenance: Provenance | None = None

    @abstractmethod
    def _content(self) -> Mapping[str, Any]:
        """What `to_dict` holds, before it is made plain."""

    def _public_fields(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def _parts(self) -> Iterator[tuple[str, str, "Result"]]:
        """The results within this one: how Python reaches each, and its key if it has one."""
        for name, value in self._public_fields().items():
            if isinstance(value, Result):
                yield f".{name}", "", value
            elif isinstance(value, dict):
                yield from (
                    (f".{name}[{k!r}]", k, x) for k, x in value.items() if isinstance(x, Result)
                )

    def _note(self, provenance: Provenance) -> None:
        object.__setattr__(self, "_provenance", provenance)

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON values. A number that is not finite becomes None."""
        return plain(self._content())

    def report(self, path: str | PathLike[str]) -> Path:
        """Write a self-contained HTML report, and return its path."""
        from fitkit.report._html import write_report

        return write_report(self, as_path(path))

    def save(self, path: str | PathLike[str]) -> Path:
        """Write one NetCDF file, which `fitkit.load` and ArviZ open, and return its path."""
        from fitkit.saving._save import save

        return save(self, as_path(path))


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
    if isinstance(value, complex):
        return {"real": plain(value.real), "imag": plain(value.imag)}
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
