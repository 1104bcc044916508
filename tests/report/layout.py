"""Faults in a figure that a reader would see."""

import itertools

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text


def faults(figure):
    """Text that overlaps or is cut off, and axes with no label."""
    renderer, drawn = FigureCanvasAgg(figure).get_renderer(), {}
    draw = Text.draw

    def note(text, renderer):
        if text.get_visible() and text.get_text().strip():
            drawn[text] = text.get_window_extent(renderer).padded(-1)
        draw(text, renderer)

    figure.draw(renderer)
    Text.draw = note
    try:
        figure.draw(renderer)
    finally:
        Text.draw = draw
    found = [
        f"{a.get_text()!r} overlaps {b.get_text()!r}"
        for a, b in itertools.combinations(drawn, 2)
        if drawn[a].overlaps(drawn[b])
    ]
    found += [
        f"{text.get_text()!r} is cut off"
        for text, box in drawn.items()
        if not all(figure.bbox.contains(*corner) for corner in box.corners())
    ]
    return found + ["no label"] * (not any(axes.get_xlabel() for axes in figure.axes))
