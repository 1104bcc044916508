"""What every result can do."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any


class Result(ABC):
    """The base of all results."""

    @abstractmethod
    def _content(self) -> Mapping[str, Any]:
        """What `to_dict` holds, before it is made plain."""

    def _public_fields(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON values. A number that is not finite becomes None."""
        return plain(self._content())

    def report(self, path: str | PathLike[str]) -> Path:
        """Write a self-contained HTML report, and return its path."""
        # The report package imports every result, so this one import has to wait until now.
        from fitkit.report._html import write_report

        return write_report(self, Path(path))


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
