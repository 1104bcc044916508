"""Which existing files an output may replace.

An input never is. fitkit's own earlier output of the same kind always may be. Any other file is
the user's, and is replaced only by force.
"""

import contextlib
import csv
import hashlib
import os
import re
from pathlib import Path
from typing import IO, Any, Literal

from fitkit._cache import cache_folder
from fitkit._errors import SettingError

Kind = Literal["report", "result", "figure", "latex", "methods", "table", "simulation"]

# What every release has put in a file of each kind.
_SIGNS: dict[Kind, bytes] = {
    "report": rb"<footer>Made by fitkit ",
    "result": rb"(?s)\A\x89HDF.*fitkit_format",
    "figure": rb"(?s)\A(%PDF|\x89PNG|<\?xml).*Matplotlib",
    "latex": rb"(?s)\A\\begin\{table\}\s+\\centering\s+\\caption\{[^\n]*\n\\begin\{tabular\}"
    rb"\{[^\n]+\s+\\toprule.*\\end\{table\}\s*\Z",
    "methods": rb"We used fitkit \d\S*, with |as fk, this repeats it:|This command repeats it:",
    "table": rb"\A(\xef\xbb\xbf)?series,verdict,[^\n]*,statement,warnings,error\r?\n",
}
SUFFIXES: dict[Kind, str] = {"report": ".html", "result": ".nc"}
_LARGEST = 2**31  # bytes

_paths: set[Path] = set()
_identities: set[tuple[int, ...]] = set()  # which follow a file that is renamed, or has no name


def _identity(facts: os.stat_result) -> tuple[int, ...]:
    """With the size and the time, since a deleted file's number is given to another."""
    return facts.st_dev, facts.st_ino, facts.st_size, facts.st_mtime_ns


def note_input(source: str | os.PathLike[str] | IO[Any]) -> None:
    """Keep this path or open file from being replaced, for as long as the program runs."""
    with contextlib.suppress(OSError, ValueError, AttributeError, TypeError):
        if isinstance(source, str | os.PathLike):
            facts, name = Path(source).stat(), source
        else:
            facts, name = os.fstat(source.fileno()), getattr(source, "name", "")
        _identities.add(_identity(facts))
        if os.path.samestat(facts, Path(name).stat()):
            _paths.add(Path(name).resolve())


def forget_inputs() -> None:
    _paths.clear()
    _identities.clear()


def same_file(one: Path, other: Path) -> bool:
    """Names that differ only in case would be one file on Windows and macOS, once written."""
    try:
        return one.samefile(other)
    except OSError:
        return str(one.resolve()).casefold() == str(other.resolve()).casefold()


def is_input(path: Path) -> bool:
    return _identity(path.stat()) in _identities or any(
        known.exists() and same_file(path, known) for known in list(_paths)
    )


def check_replaceable(path: Path, kind: Kind, force: bool, content: bytes | None = None) -> None:
    """Refuse to replace an input, or a file of the user's. `content` is what would be written."""
    if not path.is_file():
        return
    if is_input(path):
        # A saved result holds all that was read from it, so it may be saved again where it was.
        if kind == "result" and content is not None and is_own(path, kind):
            return
        raise SettingError(f"Writing {path} would replace your input. Choose another name.")
    if not force and not is_own(path, kind, content):
        raise SettingError(
            f"Could not write {path}: it exists, and is not a {kind} file that fitkit wrote. "
            "Choose another name, or replace it with force=True (--force)."
        )


def is_own(path: Path, kind: Kind, content: bytes | None = None) -> bool:
    """Whether fitkit wrote it as this kind of file, or replacing it would lose nothing."""
    if (old := _read(path)) is None:
        return False
    # Other programs lay out LaTeX just as fitkit does, but put no CSV beside it.
    signed = kind in _SIGNS and (kind != "latex" or path.with_suffix(".csv").exists())
    if old in (b"", content) or (signed and re.search(_SIGNS[kind], old)):
        return True
    if path.suffix == SUFFIXES.get(kind) and re.fullmatch(rb"[A-Za-z ]{,40}\s*", old):
        return True  # a word or two that hold its place
    with contextlib.suppress(OSError):
        if _receipt(kind, old).exists():
            return True
    return kind == "table" and _is_table(path, old, content)


def note_output(path: Path, kind: Kind, content: bytes) -> None:
    """A table has no room for a sign of who wrote it, so its checksum is kept in the cache."""
    _paths.discard(path.resolve())  # the input of that name is gone
    if kind in ("table", "simulation", "latex"):
        with contextlib.suppress(OSError):
            (receipt := _receipt(kind, content)).parent.mkdir(parents=True, exist_ok=True)
            receipt.touch()


def _receipt(kind: Kind, content: bytes) -> Path:
    return cache_folder("written") / f"{kind}-{hashlib.sha256(content).hexdigest()[:32]}"


def _read(path: Path) -> bytes | None:
    try:
        return path.read_bytes() if path.stat().st_size <= _LARGEST else None
    except OSError:
        return None


def _rows(content: bytes) -> list[list[str]]:
    try:
        return [x for x in csv.reader(content.decode("utf-8-sig").splitlines(True)) if x]
    except (UnicodeError, csv.Error):
        return []


def _is_table(path: Path, old: bytes, content: bytes | None) -> bool:
    """A table from another machine or release: it is laid out as the new one is, or as the LaTeX
    that was exported beside it.
    """
    if not (rows := _rows(old)):
        return False
    new = _rows(content or b"")
    if new[:1] == rows[:1] and (len(new[0]) > 2 or [x[0] for x in new] == [x[0] for x in rows]):
        return True
    twin = _read(path.with_suffix(".tex")) or b""
    lines = [x for x in twin.decode(errors="replace").splitlines() if x.endswith(r" \\")]
    return (
        bool(re.search(_SIGNS["latex"], twin))
        and len(lines) == len(rows)
        and _letters(lines[0].split("&")[:2]) == _letters(rows[0][:2])
    )


def _letters(cells: list[str]) -> str:
    return re.sub(r"\\[a-z]+|, lower$|[^a-z]", "", " ".join(cells))
