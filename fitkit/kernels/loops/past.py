"""The solver's memory: a ring of polynomial pieces, one for each step taken."""

from typing import Any

import numpy as np

from fitkit._arrays import Array
from fitkit.kernels._compile import step
from fitkit.kernels._past import TERMS

from .model import KEPT

# The newest piece has no end, so a delay shorter than the step extrapolates it.
PIECE = np.dtype(
    [
        ("start", "f8"),
        ("end", "f8"),
        ("inverse_width", "f8"),
        ("terms", "f8", (max(KEPT, 1), TERMS)),
    ],
    align=True,
)


@step
def polynomial(terms: Array, x: float) -> float:
    return terms[0] + x * (terms[1] + x * (terms[2] + x * (terms[3] + x * terms[4])))


@step
def piece_at(ring: Array, position: int) -> Any:
    """The ring's length is a power of two. An unsigned index needs no test for being negative."""
    return ring[np.uint64(position & (len(ring) - 1))]


@step
def seek(ring: Array, position: int, time: float) -> int:
    """Move forward to the piece that holds `time`."""
    # The first move is too irregular for the branch predictor, so it is made without a branch.
    position += time > piece_at(ring, position).end
    while time > piece_at(ring, position).end:
        position += 1
    return position


@step
def value_in(piece: Any, kept: int, time: float) -> float:
    return polynomial(piece.terms[kept], (time - piece.start) * piece.inverse_width)


@step
def open_piece(ring: Array, position: int, start: float, inverse_width: float) -> Any:
    piece_at(ring, position - 1).end = start
    piece = piece_at(ring, position)
    piece.start, piece.end, piece.inverse_width = start, np.inf, inverse_width
    return piece
