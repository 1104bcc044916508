"""The HTML report, one file that loads nothing from outside, and its head for notebooks."""

import base64
import gc
import io
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from matplotlib.figure import Figure
from PIL import Image

from fitkit._files import check_suffix, check_writable, write_whole
from fitkit._internals import internals
from fitkit._result import Result
from fitkit._version import __version__
from fitkit.report._contents import body, pages
from fitkit.report._page import Picture
from fitkit.report.render._canvas import drawn, image

LARGEST = 2_900_000  # bytes
# Tried in turn until the report fits: the scale of the pictures, and the rows shown of a table.
_ECONOMIES = ((1.0, 2000), (0.7, 1000), (0.5, 300), (0.35, 100), (0.0, 30))
_DPI = 150


class _Shown(NamedTuple):
    png: bytes
    description: str
    inches: float


def write_report(result: Result, path: Path) -> Path:
    check_suffix(path, ".html")
    check_writable(path)
    parts = [(page, body(page)) for page in pages(result)]
    shown: dict[int, _Shown] = {}
    for block in (x for _, sections in parts for section in sections for x in section.blocks):
        if isinstance(block, Picture):
            shown[id(block)] = _show(drawn(block))
            gc.collect(1)  # a figure refers to itself, and would keep its megabytes of pixels
    for scale, rows in _ECONOMIES:
        html = _template("report.html").render(
            parts=parts,
            shown=lambda block: shown[id(block)],
            packed=lambda png, scale=scale: _packed(png, scale),
            pictures=bool(scale),
            most_rows=rows,
            version=__version__,
        )
        if len(html.encode(errors="replace")) < LARGEST:
            break
    write_whole(path, html)
    return path


def notebook_html(result: Result) -> str:
    return str(_template("notebook.html").render(pages=pages(result), most_rows=60))


def _show(figure: Figure) -> _Shown:
    return _Shown(image(figure, "png", _DPI), _describe(figure), figure.get_figwidth())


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


def _packed(png: bytes, scale: float) -> str:
    """A chart has few colours, and a palette makes it a third of the size."""
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.thumbnail((scale * picture.width, scale * picture.height))
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(packed := io.BytesIO(), "png")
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
