"""A result's whole report: its pages, and its figures and tables by name."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar, cast

from fitkit._errors import SettingError, choices
from fitkit._files import OutputFile, text_file, write_outputs
from fitkit._format import listing
from fitkit._provenance import provenance_of, software
from fitkit._result import Result
from fitkit._warnings import CodedWarning, warn
from fitkit.report._page import (
    Listing,
    NewParagraph,
    Page,
    Picture,
    Section,
    methods_of,
    page_of,
    sections,
)
from fitkit.report._table import Table
from fitkit.report.pages import (  # noqa: F401 (they register themselves)
    _analyses,
    _batch,
    _comparison,
    _estimate,
    _fit,
    _forecast,
    _likelihood_ratio,
    _nested,
    _plan,
    _posterior,
    _profile,
    _replication_plan,
    _sensitivity,
    _simulation,
    _summary,
    _treatments,
    _verdict,
)
from fitkit.report.pages._cultures import overview_page
from fitkit.report.parts._references import cited_in
from fitkit.report.render._canvas import drawn, image
from fitkit.runtime._forks import map_forked
from fitkit.verdict._verdict import Verdicts

Block = TypeVar("Block", Picture, Table)

FIGURE_FORMATS, TABLE_FORMATS = ("pdf", "svg", "png"), ("csv", "tex")
_PRINT_DPI = 300
_LONGEST_PARAGRAPH = 700  # characters


def pages(result: Result) -> list[Page]:
    """One page, or one for each culture."""
    if not isinstance(result, Verdicts) or result.posterior:
        return [page_of(result)]
    found = {name: page_of(verdict) for name, verdict in result.items()}
    return [
        replace(page, title=page.title.replace("Verdict", name, 1), of=name)
        for name, page in found.items()
    ]


def overview(result: Result) -> Page | None:
    """What stands for several pages."""
    several = isinstance(result, Verdicts) and not result.posterior and len(result) > 1
    return overview_page(cast(Verdicts, result)) if several else None


def printed_pages(result: Result, verbose: bool) -> list[Page]:
    short = None if verbose else overview(result)
    return [short] if short else pages(result)


def body(page: Page) -> list[Section]:
    return [*sections(page.result), *methods_section(page.result)]


def by_name(result: Result, kind: type[Block]) -> dict[str, Block]:
    found: dict[str, Block] = {}
    for name, block in (pair for page in pages(result) for pair in _named(page)):
        if isinstance(block, kind):
            found.setdefault(name, block)
    return found


def _named(page: Page) -> Iterator[tuple[str, Picture | Table]]:
    for section in [Section("", page.tables), *sections(page.result)]:
        for block in section.blocks:
            if isinstance(block, Picture | Table):
                yield ": ".join(filter(None, [block.name, section.of, page.of])), block


def figures(result: Result, log_scale: bool | None) -> dict[str, Any]:
    return {
        name: drawn(picture, None, log_scale) for name, picture in by_name(result, Picture).items()
    }


def tables(result: Result) -> dict[str, Table]:
    return by_name(result, Table)


def plot(result: Result, name: str | None, ax: Any, log_scale: bool | None) -> Any:
    if not (found := by_name(result, Picture)):
        raise SettingError("This result has no figures. See its tables instead.")
    if (name := next(iter(found)) if name is None else name) not in found:
        raise SettingError(f"This result has no figure named {name!r}. {choices(name, found)}")
    return drawn(found[name], ax, log_scale)


def methods(result: Result) -> str:
    blocks = (
        x for page in pages(result) for part in methods_section(page.result) for x in part.blocks
    )
    return "\n\n".join(x.text if isinstance(x, Listing) else str(x) for x in blocks)


def export(
    result: Result,
    folder: Path,
    formats: Collection[str] | None,
    log_scale: bool | None,
    force: bool,
) -> list[Path]:
    known = (*FIGURE_FORMATS, *TABLE_FORMATS)
    wanted = [formats] if isinstance(formats, str) else list(formats or known)
    if unknown := [kind for kind in wanted if kind not in known]:
        raise SettingError(f"Unknown format {unknown[0]!r}. {choices(unknown[0], known)}")
    files = _exported(result, folder, wanted, log_scale)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SettingError(f"Cannot make the folder {folder}: {error.strerror}.") from None
    exported_before = (folder / "methods.txt").exists()
    try:
        write_outputs(files, force)
    except SettingError as error:
        raise SettingError(str(error).replace("another name", "another folder")) from None
    written = [file.path for file in files]
    left = sorted(x.name for x in folder.iterdir() if x.suffix[1:] in wanted and x not in written)
    if exported_before and left:
        more = f" and {len(left) - 1} more" if len(left) > 1 else ""
        warn(
            CodedWarning(
                "folder-not-empty",
                f"{folder} also holds {left[0]}{more}, which "
                "this result did not make. Give each result a folder of its own.",
            )
        )
    return written


def _exported(
    result: Result, folder: Path, wanted: list[str], log_scale: bool | None
) -> list[OutputFile]:
    files: list[OutputFile] = []

    def place(name: str, suffix: str) -> Path:
        stem = re.sub(r"\W+", "-", name)[:80].strip("-")
        while any(x.path.name.casefold() == f"{stem}.{suffix}".casefold() for x in files):
            stem += "_"
        return folder / f"{stem}.{suffix}"

    if kinds := [kind for kind in wanted if kind in FIGURE_FORMATS]:

        def images(picture: Picture) -> dict[str, bytes]:
            figure = drawn(picture, None, log_scale)
            return {kind: image(figure, kind, _PRINT_DPI) for kind in kinds}

        pictures = by_name(result, Picture)
        for name, made in zip(pictures, map_forked(images, [*pictures.values()]), strict=True):
            files += [OutputFile(place(name, kind), "figure", x) for kind, x in made.items()]
    for name, table in tables(result).items():
        for kind in wanted:
            if kind == "csv":
                files.append(text_file(place(name, kind), "table", table.to_csv(), marked=True))
            elif kind == "tex":
                files.append(text_file(place(name, kind), "latex", table.to_latex()))
    if text := methods(result):
        files.append(text_file(place("methods", "txt"), "methods", text + "\n"))
    return files


def _paragraphs(sentences: list[str]) -> list[str]:
    found: list[str] = []
    for text in sentences:
        if (
            found
            and not isinstance(text, NewParagraph)
            and len(found[-1] + text) < _LONGEST_PARAGRAPH
        ):
            found[-1] += f" {text}"
        else:
            found.append(str(text))
    return found


def methods_section(result: Result) -> list[Section]:
    """The paragraphs, their references, and what repeats the run, as far as a result has these."""
    made, blocks = provenance_of(result), list[str | Listing]()
    if sentences := methods_of(result):
        versions = dict(made.versions if made else software())
        own = versions.pop("fitkit")
        used = f"We used fitkit {own}, with {listing(' '.join(x) for x in versions.items())}."
        cited = cited_in(" ".join(sentences := [*sentences, used]))
        blocks += [*_paragraphs(sentences), *(["References:", *cited] if cited else [])]
    if made and (made.command or made.python):
        how = (
            "This command repeats it:"
            if made.command
            else "After import fitkit as fk, this repeats it:"
        )
        blocks += [how, Listing(str(made.command or made.python))]
    return [Section("Methods", blocks)] if blocks else []
