"""The HTML report: one file that loads nothing from outside."""

import base64
import io
from pathlib import Path

import jinja2
import matplotlib.style

from fitkit._files import check_writable, write_whole
from fitkit._result import Result
from fitkit._version import __version__
from fitkit.report import _sections  # noqa: F401 (it registers its sections)
from fitkit.report._outline import pages
from fitkit.report._page import Picture, sections
from fitkit.report._style import SETTINGS


def write_report(result: Result, path: Path) -> Path:
    check_writable(path)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"png": _png, "kind": lambda block: type(block).__name__}
    template = environment.get_template("report.html")
    write_whole(path, template.render(pages=pages(result), sections=sections, version=__version__))
    return path


def _png(picture: Picture) -> str:
    """In matplotlib's own style, whatever the user has set, which is put back afterwards."""
    image = io.BytesIO()
    with matplotlib.style.context(["default", SETTINGS]):
        picture.draw().savefig(image, format="png", dpi=120)
    return base64.b64encode(image.getvalue()).decode()
