"""The HTML report, one file that loads nothing from outside, and its head for notebooks."""

import base64
import gc
import io
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from fitkit._files import check_suffix, check_target, text_file, write_outputs
from fitkit._internals import internals
from fitkit._result import Result
from fitkit._version import __version__
from fitkit.report._contents import body, overview, pages
from fitkit.report._page import Page, Picture, Section
from fitkit.report._table import Table
from fitkit.report.render._canvas import drawn, pixels
from fitkit.report.render._mathml import equations_of
from fitkit.runtime._forks import map_forked

LARGEST = 2_900_000  # bytes
# Tried in turn until the report fits: the scale of the pictures, and the rows shown of a table.
_ECONOMIES = ((1.0, 2000), (0.7, 1000), (0.5, 300), (0.35, 100), (0.0, 30))
_DPI = 150


class _Shown(NamedTuple):
    picture: Image.Image
    description: str
    inches: float


class _Part(NamedTuple):
    """A page, the blocks that stand beside its answer, and the sections that are left."""

    page: Page
    opening: list[Picture | Table]
    sections: list[Section]


def write_report(result: Result, path: Path, log_scale: bool | None, force: bool) -> Path:
    check_suffix(path, ".html")
    check_target(path, "report", force)
    parts = [_arranged(page) for page in pages(result)]
    groups = [x for part in parts for x in (part.opening, *(s.blocks for s in part.sections))]
    pictures = [block for group in groups for block in group if isinstance(block, Picture)]

    def show(picture: Picture) -> _Shown:
        gc.collect(1)  # a figure refers to itself, and the last would keep its megabytes of pixels
        return _show(drawn(picture, None, log_scale))

    shown = dict(zip(map(id, pictures), map_forked(show, pictures), strict=True))
    for scale, rows in _ECONOMIES:
        html = _template("report.html").render(
            parts=parts,
            overview=overview(result),
            equations_of=equations_of,
            shown=lambda block: shown[id(block)],
            packed=lambda picture, scale=scale: _packed(picture, scale),
            pictures=bool(scale),
            most_rows=rows,
            version=__version__,
        )
        if len(html.encode(errors="replace")) < LARGEST:
            break
    write_outputs([text_file(path, "report", html)], force)
    return path


def notebook_html(result: Result) -> str:
    return str(_template("notebook.html").render(pages=pages(result), most_rows=60))


def _arranged(page: Page) -> _Part:
    """The data and the stability diagram open a report, or failing those its first figure."""
    sections = body(page)
    blocks = [(x, s.of) for s in sections for x in s.blocks if isinstance(x, Picture | Table)]
    chosen = [
        pair
        for names in (("data", "fit", "measurements"), (page.diagram,))
        for pair in [(x, of) for x, of in blocks if x.name in names][:1]
    ] or [pair for pair in blocks if isinstance(pair[0], Picture)][:1]
    opening = [
        x._replace(caption=f"{of}: {x.caption}") if of and isinstance(x, Picture) else x
        for x, of in chosen
    ]
    taken = {id(x) for x in (*page.tables, *(x for x, _ in chosen))}
    left = (s._replace(blocks=[x for x in s.blocks if id(x) not in taken]) for s in sections)
    return _Part(page, opening, [section for section in left if section.blocks])


def _show(figure: Figure) -> _Shown:
    return _Shown(_with_palette(pixels(figure, _DPI)), _describe(figure), figure.get_figwidth())


def _template(name: str) -> Any:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.globals["numeric"] = internals
    return environment.get_template(name)


def _with_palette(picture: Image.Image) -> Image.Image:
    """A chart has few colours, and a palette makes it a third of the size."""
    found = picture.quantize(256, Image.Quantize.FASTOCTREE)
    colours = np.reshape(found.getpalette() or [], (-1, 3))
    colours[colours.min(axis=1) > 250] = 255  # averaging leaves the paper slightly grey
    found.putpalette(colours.ravel().tolist())
    return found


def _packed(picture: Image.Image, scale: float) -> str:
    if scale < 1:
        picture = picture.convert("RGB")
        picture.thumbnail((scale * picture.width, scale * picture.height))
        picture = _with_palette(picture)
    picture.save(packed := io.BytesIO(), "png")
    return base64.b64encode(packed.getvalue()).decode()


def _describe(figure: Figure) -> str:
    """For a reader who cannot see it: what is plotted. The caption says what that means."""
    across, up = (
        list(dict.fromkeys(" ".join(x.split()) for axes in figure.axes if (x := read(axes))))
        for read in (lambda axes: axes.get_xlabel(), lambda axes: axes.get_ylabel())
    )
    keys = [text.get_text() for legend in figure.legends for text in legend.get_texts()]
    told = [
        f"Chart of {'; '.join(up)} against {'; '.join(across)}"
        if up
        else f"Chart of {'; '.join(across)}"
    ]
    return ". It shows: ".join(told + ([", ".join(keys)] if keys else [])) + "."
