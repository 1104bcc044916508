"""Warnings as data. docs/warnings.md says what to do about each code."""

import contextlib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from types import FrameType
from typing import Literal, Self

Code = Literal[
    "aliasing",
    "approximation",
    "already-decided",
    "baseline-not-beaten",
    "checkpoint-incomplete",
    "checkpoint-not-resumed",
    "checkpoint-outdated",
    "coarse-step",
    "column-guessed",
    "column-skipped",
    "covariates-at-mean",
    "covariates-as-recorded",
    "cycle-as-noise",
    "estimate-misfit",
    "estimated-likelihood",
    "exact-history",
    "events-left-out",
    "extrapolation",
    "few-cycles",
    "few-replicates",
    "folder-not-empty",
    "forcing-found",
    "forcing-not-excluded",
    "gamma-misfit",
    "inaccurate",
    "large-spells",
    "kernels-not-kept",
    "level-shift",
    "likelihood-edge",
    "likelihood-failed",
    "long-gap",
    "lower-limit",
    "missed-root",
    "negative-flow",
    "negative-values",
    "new-culture",
    "no-checksum",
    "no-clear-cycle",
    "no-process-noise",
    "no-smooth-peak",
    "no-standard-error",
    "noisy-likelihood",
    "not-adequate",
    "wild-fit",
    "not-cached",
    "not-converged",
    "not-identified",
    "often-withheld",
    "often-wrong",
    "particle-collapse",
    "point-estimate",
    "poor-coverage",
    "possible-forcing",
    "prior-edge",
    "real-root",
    "regime-excluded",
    "refitted",
    "rescored",
    "vanishing-parameter",
    "rival-mode",
    "scores-disagree",
    "settings-lost",
    "similar-names",
    "simulations-fail",
    "solve-failed",
    "some-failed",
    "some-warned",
    "stable-only",
    "starts-fitted",
    "states-are-fractions",
    "event-before-start",
    "unscored-change",
    "statistics-misfit",
    "statistics-not-normal",
    "surrogate-profile",
    "time-outlier",
    "time-restarts",
    "time-unit",
    "trend",
    "truth-outside-prior",
    "uneven-times",
    "unknown",
    "unreplicated",
    "pseudoreplication",
    "verdict-shared",
    "unlocated-switch",
    "no-autocorrelation",
    "flexible-disagrees",
    "mechanisms-differ",
    "neutral-model",
    "several-equilibria",
    "cycle-beside-equilibrium",
    "value-outlier",
    "verdicts-differ",
    "zero-troughs",
]


class CodedWarning(str):
    """A warning's text, which may be reworded in any release, with a `code` that is not."""

    code: Code

    def __new__(cls, code: Code, text: str) -> Self:
        warning = super().__new__(cls, text)
        warning.code = code
        return warning

    def __reduce__(self) -> tuple[type, tuple[Code, str]]:
        return type(self), (self.code, str(self))


class FitkitWarning(UserWarning):
    """A result was returned, but there is a reason to doubt it. `code` names the reason."""

    @property
    def code(self) -> str:
        return getattr(self.args[0], "code", "unknown") if self.args else "unknown"


_held: ContextVar[list[CodedWarning] | None] = ContextVar("held", default=None)


def prefixed(prefix: str, found: Iterable[CodedWarning]) -> list[CodedWarning]:
    """The same warnings, each after "prefix: " if there is a prefix."""
    return [CodedWarning(x.code, f"{prefix}: {x}") if prefix else x for x in found]


def with_codes(codes: Iterable[Code], texts: Iterable[str]) -> list[CodedWarning]:
    """From the two lists that JSON holds."""
    return [CodedWarning(*pair) for pair in zip(codes, texts, strict=True)]


def warn(message: CodedWarning) -> None:
    """Issue a `FitkitWarning` that points at the caller's own line, outside fitkit."""
    if (held := _held.get()) is not None:
        held.append(message)
        return
    frame: FrameType | None = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] == "fitkit":
        frame, level = frame.f_back, level + 1
    warnings.warn(FitkitWarning(message), stacklevel=level)


def warn_of(found: Iterable[CodedWarning], except_for: Iterable[CodedWarning] = ()) -> None:
    """Issue each of a result's warnings, except for those that only state a method's limits."""
    limits = set(except_for)
    for warning in found:
        if warning not in limits:
            warn(warning)


@contextlib.contextmanager
def held_warnings() -> Iterator[list[CodedWarning]]:
    """A list that takes this thread's warnings. `warnings.catch_warnings` would take them all."""
    held: list[CodedWarning] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)
