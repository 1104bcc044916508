"""What a solve starts from: the times, the covariates, and the history as polynomial pieces."""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fitkit._arrays import Array
from fitkit._errors import SettingError

TERMS = 5
MOST_PIECES = 20_000
PROBES = 4096  # of a history function, in a delay
_MOST_SUMS = 250
_NARROW = 16  # in probes: the widest piece that is part of a sharp change

# Both sets of points lie inside a piece, so a jump at either end is never sampled.
_NODES = (1 - np.cos(np.pi * (np.arange(TERMS) + 0.5) / TERMS)) / 2
_CHECKS = np.array([1e-9, 0.35, 0.65, 1 - 1e-9])
_FIT = np.linalg.inv(np.vander(_NODES, increasing=True))


class Course(NamedTuple):
    """The times wanted, from the start onwards, and the covariates: rows of a time and values.

    A run that asks what the model does when it is left alone is not `with_events`.
    """

    times: Array
    covariates: Array = np.zeros((0, 1))
    with_events: bool = True

    @property
    def origin(self) -> float:
        return float(self.times[0])

    def relative(self) -> tuple[Array, Array]:
        """Both arrays, with times counted from the start."""
        covariates = np.array(self.covariates, dtype=float, order="C")
        covariates[:, 0] -= self.origin
        return self.times - self.origin, covariates


@dataclass(frozen=True)
class Past:
    """The states up to the start of a solve.

    Attributes
    ----------
    edges : the ends of the pieces, in time from the start, so the last is zero.
    terms : (one or sets, pieces, states, TERMS), rising powers of the fraction of the piece.
    starts : (sets, states), which need not continue the last piece.
    jumps : the times, among the edges, at which the history is not smooth.
    sharp : the edges of the pieces in which it changes so fast that a step could miss it.
    """

    edges: Array
    terms: Array
    starts: Array
    jumps: tuple[float, ...] = ()
    sharp: tuple[float, ...] = ()

    @functools.cached_property
    def is_level(self) -> bool:
        return len(self.edges) == 2 and not self.terms[..., 1:].any()

    @property
    def earliest(self) -> float:
        """The first time at which the history is known."""
        return -np.inf if self.is_level else float(self.edges[0])

    def take(self, rows: Array | slice) -> "Past":
        """The past of some of the sets."""
        terms = self.terms if len(self.terms) == 1 else self.terms[rows]
        return replace(self, terms=terms, starts=self.starts[rows])

    def at(self, times: Array) -> Array:
        """The history at times (one or sets, times), as an array (one or sets, times, states)."""
        piece = np.clip(np.searchsorted(self.edges, times) - 1, 0, len(self.edges) - 2)
        # Under a delay of next to nothing, a piece's width can round to zero.
        widths = np.maximum(np.diff(self.edges)[piece], 5e-324)
        fraction = np.clip(times - self.edges[piece], 0, widths) / widths
        terms = self.terms[np.arange(len(self.terms))[:, None], piece]
        return (terms * fraction[..., None, None] ** np.arange(TERMS)).sum(axis=-1)


def level_past(levels: Array, starts: Array) -> Past:
    """A constant history, (one or sets, states)."""
    terms = np.zeros((len(levels), 1, levels.shape[1], TERMS))
    terms[:, 0, :, 0] = levels
    return Past(np.array([-1.0, 0.0]), terms, starts)


def piecewise_past(history: Callable[[Array], Array], edges: Array, starts: Array) -> Past:
    """A function, times to (one or sets, times, states), that is polynomial between the edges."""
    times = edges[:-1, None] + np.diff(edges)[:, None] * _NODES
    values = history(times.ravel())
    values = values.reshape(len(values), *times.shape, -1)
    return Past(edges, np.einsum("kj,spjn->spnk", _FIT, values), starts)


def fitted_past(
    history: Callable[[Array], Array],
    length: float,
    starts: Array,
    tolerance: float,
    probes: int = PROBES,
    suspects: Array | None = None,
) -> Past:
    """Pieces that follow a function back to `length` before the start.

    The function takes times to (times, states) or (times, sets, states). A piece that misses by
    more than `tolerance` is halved, which also closes in on jumps. Each must also agree with so
    many even `probes`, so a pulse is found if it is wider than their spacing, or holds one of the
    times in `suspects`.
    """
    edges = np.linspace(-length, 0.0, 17)
    lefts, rights = edges[:-1], edges[1:]
    kept: list[tuple[Array, Array, Array]] = []
    # Off the edges that halving makes, and off the round numbers at which a history jumps.
    probed = length * ((np.arange(probes) + 0.5**0.5) / probes - 1)
    probed = probed if suspects is None else np.append(probed, suspects)
    seen = history(probed).reshape(len(probed), -1)
    scale = np.abs(seen).max(axis=0)
    while len(lefts):
        times = lefts[:, None] + (rights - lefts)[:, None] * np.append(_NODES, _CHECKS)
        values = history(times.ravel()).reshape(*times.shape, -1)
        scale = np.maximum(scale, np.abs(values).max(axis=(0, 1)))
        terms = np.einsum("kj,pjn->pnk", _FIT, values[:, :TERMS])
        fitted = np.einsum("pnk,ck->pcn", terms, np.vander(_CHECKS, TERMS, increasing=True))
        good = (np.abs(fitted - values[:, TERMS:]) <= tolerance * scale).all(axis=(1, 2))
        piece = np.searchsorted(rights, probed).clip(max=len(rights) - 1)
        inside = (lefts[piece] < probed) & (probed < rights[piece]) & good[piece]
        piece = piece[inside]
        fractions = (probed[inside] - lefts[piece]) / (rights - lefts)[piece]
        fitted = np.einsum("pnk,pk->pn", terms[piece], np.vander(fractions, TERMS, increasing=True))
        good[piece[(np.abs(fitted - seen[inside]) > 4 * tolerance * scale).any(axis=1)]] = False
        jump = ~good & (rights - lefts < 1e-11 * length)
        terms[jump] = 0.0
        terms[jump, :, 0] = values[jump, 0]
        kept.append((lefts[good | jump], terms[good | jump], jump[good | jump]))
        lefts, rights = lefts[~good & ~jump], rights[~good & ~jump]
        middles = (lefts + rights) / 2
        lefts, rights = np.sort(np.append(lefts, middles)), np.sort(np.append(middles, rights))
        if len(lefts) + sum(len(part[0]) for part in kept) > MOST_PIECES:
            raise SettingError(
                "The history function is too rough to follow to this rtol. Smooth it, or raise "
                "rtol."
            )
    lefts, terms, jump = map(np.concatenate, zip(*kept, strict=True))
    order = np.argsort(lefts)
    edges = np.append(lefts[order], 0.0)
    widths = np.diff(edges) * probes / length
    # The thinnest pieces only close in on a jump, unless a pulse is known to be as brief.
    thinnest = 0.0 if suspects is not None and len(suspects) else 1 / _NARROW**2
    narrow = (widths < 0.99 * _NARROW) & (widths > thinnest)
    sharp = np.union1d(edges[:-1][narrow], edges[1:][narrow])
    terms = terms[order].reshape(len(order), -1, starts.shape[1], TERMS).swapaxes(0, 1)
    return Past(edges, terms, starts, tuple(lefts[jump]), tuple(sharp))


@functools.cache
def multiples(delays: int, most: int) -> Array:
    """How often each delay is taken in each sum of up to `most`, after which a jump returns."""
    rows: list[Array] = [np.zeros(delays)]
    for order in range(1, most + 1):
        choices = list(itertools.combinations_with_replacement(range(delays), order))
        if order > 1 and len(rows) + len(choices) > _MOST_SUMS:
            break
        rows += [np.bincount(choice, minlength=delays) for choice in choices]
    return np.array(rows, dtype=float)
