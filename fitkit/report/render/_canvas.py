"""Where a picture is drawn: on a figure of its own, or on axes that the user gives."""

import io
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from fitkit._errors import SettingError
from fitkit.report._page import Picture

WIDTH = 7.2  # inches: the width of a journal's page
_AS_TYPED: dict[Any, Any] = {"text.parse_math": False, "text.usetex": False}
_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titley": 1.0,  # or else each title measures its whole panel to find a place
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.fonttype": "none",
    "svg.hashsalt": "fitkit",
    **_AS_TYPED,
}


class OwnFigure(Figure):
    """pyplot knows nothing of it, so it never lingers, or opens a window unasked."""

    def _repr_png_(self) -> bytes:
        return image(self, "png", 110)

    def show(self, warn: bool = True) -> None:
        """Hand it to pyplot, and show it."""
        from matplotlib import pyplot

        manager: Any = pyplot.figure(figsize=tuple(self.get_size_inches())).canvas.manager
        self.set_canvas(manager.canvas)
        manager.canvas.figure = self
        pyplot.show()


class Canvas:
    def __init__(self, given: Any = None, log_scale: bool | None = None) -> None:
        if not (log_scale is None or isinstance(log_scale, bool | np.bool_)):
            raise SettingError(f"log_scale must be True, False or None; got {log_scale!r}.")
        self.log_scale = None if log_scale is None else bool(log_scale)  # None: as the data suit
        self._given = None if given is None else list(np.ravel(np.array(given, dtype=object)))
        self.figure: Any = None
        self._first: Any = None

    def panels(self, height: float, count: int = 1, columns: int = 1, **sharing: Any) -> list[Axes]:
        """So many axes, row by row. `height` is that of a figure of its own, in inches."""
        if self._given is None:
            self.figure = OwnFigure((WIDTH, height), layout="constrained")
            columns = min(columns, count)
            grid = self.figure.subplots(-(-count // columns), columns, squeeze=False, **sharing)
            found = list(grid.ravel())
            for spare in found[count:]:
                spare.remove()
        elif len(found := self._given) == count and all(isinstance(x, Axes) for x in found):
            self.figure = found[0].figure
        else:
            wanted = "one matplotlib Axes" if count == 1 else f"a list of {count} matplotlib Axes"
            raise SettingError(
                f"This figure has {count} panel(s). Give ax {wanted}, or leave it out."
            )
        self._first = found[0]
        return found[:count]

    def panel(self, height: float) -> Axes:
        return self.panels(height)[0]

    def whole(self, side: float) -> Figure:
        """A square figure, for a picture that lays out its own panels."""
        if self._given is not None:
            raise SettingError("This figure lays out its own panels. Leave ax out.")
        self.figure = OwnFigure((side, side))
        return self.figure

    def legend(self, handles: list[Any] | None = None, columns: int = 4, **style: Any) -> None:
        """Above the panels, where it hides nothing. By default, that of the first panel."""
        handles = handles or self._first.get_legend_handles_labels()[0]
        if self._given is None:
            self.figure.legend(handles=handles, loc="outside upper center", ncols=columns, **style)
        else:
            place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "frameon": False}
            place |= {"borderaxespad": 2 if self._first.get_title() else 0.2}
            self._first.legend(handles=handles, ncols=2, **place | {"fontsize": "small"} | style)


def drawn(picture: Picture, ax: Any = None, log_scale: bool | None = None) -> Figure:
    """In fitkit's style, or on the user's axes in theirs. Their settings are put back after."""
    canvas = Canvas(ax, log_scale)
    with matplotlib.style.context(["default", _SETTINGS] if ax is None else _AS_TYPED):
        picture.draw(canvas)
    return canvas.figure


def pixels(figure: Figure, dpi: float) -> Image.Image:
    """Quicker than `image`, which draws the figure twice and compresses it."""
    figure.set_dpi(dpi)
    with matplotlib.style.context(["default", _SETTINGS]):
        (canvas := FigureCanvasAgg(figure)).draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def image(figure: Figure, kind: str, dpi: float) -> bytes:
    """With no date in it, so that the same result gives the same bytes."""
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
    with matplotlib.style.context(["default", _SETTINGS]):
        figure.savefig(content := io.BytesIO(), format=kind, dpi=dpi, metadata=undated)
    return content.getvalue()
