"""The files that a command writes: checked before the run, and not given up after it."""

import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from fitkit._errors import SettingError
from fitkit._files import check_suffix, check_target, check_writable, unused_name
from fitkit._overwriting import SUFFIXES, Kind, is_own, note_input, same_file
from fitkit.cli._options import Output

_OF_A_FIT = ("parameters", "adequacy", "priors", "settings")
# The tables that a command is known to export. The export itself checks whatever else it has.
EXPORTED_TABLES = {
    "cycles": (*_OF_A_FIT, "probabilities", "diagnostics"),
    "batch": ("verdicts", "data"),
    "fit": _OF_A_FIT,
    "sample": (*_OF_A_FIT, "diagnostics"),
    "compare": ("ranking",),
    "compare-nested": ("fits",),
    "likelihood-ratio": ("fits",),
    "profile": ("intervals",),
    "sensitivity": ("probabilities",),
    "forecast": ("forecast",),
    "summarize": ("estimates",),
}
_KINDS: dict[str, Kind] = {".csv": "table", ".tex": "latex", ".txt": "methods"}


class Csv(NamedTuple):
    """A command's own CSV file, and how to get its text from the result."""

    path: Path | None
    kind: Kind
    text: Callable[[Any], str]


def check_output(
    output: Output,
    inputs: Sequence[str | Path | None],
    command: str = "",
    csv: Csv | None = None,
    checkpoint: Path | None = None,
) -> None:
    """Refuse before the run what would fail after it. A checkpoint has a check of its own."""
    for name in filter(None, inputs):
        note_input(sys.stdin if name == "-" else name)
    wanted: list[tuple[Path | None, Kind]] = [(output.report, "report"), (output.save, "result")]
    wanted += [(csv.path, csv.kind)] if csv else []
    targets = [(path, kind) for path, kind in wanted if path is not None]
    for path, kind in targets:
        if kind in SUFFIXES and not _is_named(path, inputs):
            check_suffix(path, SUFFIXES[kind])
        check_target(path, kind, output.force)
    paths = [path for path, _ in targets] + ([checkpoint] if checkpoint else [])
    if output.export is not None:
        paths += [output.export, *_check_export(output.export, command, output.force)]
    for place, path in enumerate(paths):
        if any(same_file(path, other) for other in paths[:place]):
            raise SettingError(f"Two options name the same file, {path}. Give each its own.")


def _is_named(path: Path, inputs: Sequence[str | Path | None]) -> bool:
    return path.exists() and any(same_file(path, Path(name)) for name in inputs if name)


def _check_export(folder: Path, command: str, force: bool) -> list[Path]:
    """The files that are sure to be written there."""
    existing = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    if not existing.is_dir():
        raise SettingError(f"{existing} is a file. Give --export the name of a folder.")
    check_writable(unused_name(existing / "methods.txt"))
    names = [f"{x}.{suffix}" for x in EXPORTED_TABLES.get(command, ()) for suffix in ("csv", "tex")]
    paths = [folder / name for name in (*names, "methods.txt")]
    if existing == folder:
        for path in paths:
            try:
                check_target(path, _KINDS[path.suffix], force)
            except SettingError as error:
                raise SettingError(str(error).replace("another name", "another folder")) from None
        for path in folder.iterdir():  # an earlier export may be open in Excel
            if path.suffix == ".csv" and path.is_file() and is_own(path, "table"):
                check_writable(path)
    return paths


def write_somewhere(what: str, write: Callable[[Path], Any], path: Path, folder: bool) -> None:
    """If the write fails, make it under another name, and give that name in the error."""
    try:
        write(path)
    except SettingError as error:
        name = "fitkit-export" if folder else f"{path.stem}-copy{path.suffix}"
        for place in (path if folder else path.parent, Path(), Path(tempfile.gettempdir())):
            try:
                write(other := unused_name(place / name))
            except (SettingError, OSError):
                continue
            raise SettingError(f"{error} {what} to {other} instead.") from None
        raise
