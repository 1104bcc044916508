"""A user's own Python function, standing in for a model."""

import copy
import re
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import sympy

from fitkit._arrays import Array
from fitkit._errors import ModelError, choices
from fitkit._provenance import Traced, repeatable
from fitkit.equations._entries import check_name, read_range
from fitkit.equations._observations import own_noise
from fitkit.equations._parts import ERRORS, Observation, Parameter, Role
from fitkit.equations._system import System

_LOCK = threading.RLock()  # a user's function need not be safe on threads
_LARGE_BATCH = 64
# What `math` and NumPy's random draws say of a population that has died out or exploded.
_OUT_OF_RANGE = re.compile(r"domain error|expected a \w+ input|too large|<=? 0|NaN")


@dataclass(frozen=True, eq=False, kw_only=True)
class OwnSystem(System):
    """A system with no states or flows: only parameters, and a function that gives its paths."""

    function: Callable[..., Any]
    batched: bool
    adds_error: bool

    def run(
        self, sets: Array, times: Array, names: Sequence[str], random: np.random.Generator
    ) -> list[Array]:
        """For each of these observations, an array (sets, times)."""
        own = {
            x.name: sets[:, i].copy() for i, x in enumerate(self.parameters) if x.role == "dynamics"
        }
        with _LOCK, np.errstate(all="ignore"):
            whole = self._call(own, times, names, random, (len(sets),)) if self.batched else None
            if whole is not None:
                return whole
            paths = np.full((len(names), len(sets), len(times)), np.nan)
            for i in range(len(sets)):
                row = {k: x[i : i + 1] if self.batched else float(x[i]) for k, x in own.items()}
                if found := self._call(row, times, names, random, (1,) * self.batched):
                    paths[:, i] = np.reshape(found, (len(names), -1))
        return list(paths)

    def run_without_noise(self, sets: Array, times: Array, names: Sequence[str]) -> list[Array]:
        random = np.random.default_rng(0)
        before = random.bit_generator.state
        paths = self.run(sets, times, names, random)
        # Chance may also come from elsewhere, which is looked for where that adds little work.
        if random.bit_generator.state != before or len(sets) >= _LARGE_BATCH:
            first, second = (self.run(sets[:1], times, names, random) for _ in range(2))
            if not np.array_equal(first, second, equal_nan=True):
                raise ModelError(
                    f"{self.name} is random, and the trajectory likelihood needs one path for each "
                    "set of parameters. Turn its noise off, or use the synthetic likelihood."
                )
        return paths

    def _call(
        self, params: Any, times: Array, names: Sequence[str], random: Any, batch: tuple[int, ...]
    ) -> list[Array] | None:
        """None if it blows up. Any other error is the function's own fault, and is not hidden."""
        try:
            paths = self.function(copy.deepcopy(params), times.copy(), random)
        except ArithmeticError:
            return None
        except ValueError as error:
            if _OUT_OF_RANGE.search(str(error)):
                return None
            raise
        return [self._read(paths, name, (*batch, len(times))) for name in names]

    def _read(self, paths: Any, name: str, shape: tuple[int, ...]) -> Array:
        alone = len(self.observations) == 1
        if isinstance(paths, Mapping | pd.DataFrame):
            keys = list(paths)
            paths = (
                paths[name]
                if name in keys
                else paths[keys[0]]
                if alone and len(keys) == 1
                else None
            )
        elif not alone:
            paths = None
        try:
            values = np.array(paths, dtype=float)
        except (TypeError, ValueError):
            values = np.array(np.nan)
        if values.shape != shape:
            wanted = "an array" if alone else f"a mapping in which {name!r} is an array"
            raise ModelError(
                f"{self.name} must return {wanted} of shape {shape}, with a value for each time; "
                f"got {f'shape {values.shape}' if values.ndim else 'none'}."
            )
        return values


class Simulator(Traced):
    """Your own Python function as a model, for the synthetic and trajectory likelihoods.

    Parameters
    ----------
    function
        Called as ``function(params, times, random)``, with a dictionary of values, the times of the
        data's rows, blank ones included, and a NumPy `Generator`, which must be its only source of
        chance. It returns the true value at each time, or NaN where it fails.
    parameters
        The default prior of each, as ``{"r": (low, high)}``.
    observes
        For several variables, their names. The function then returns a mapping of those names.
    error
        The observation error that fitkit adds, of size `sigma_y`: any that a model file can name
        but the binomial.
        None if the function adds its own, which only the synthetic likelihood allows.
    batched
        Each parameter is an array, one entry a simulation, and the function returns an array
        (simulations, times). A synthetic likelihood needs millions, so this is far faster.
    name
        What reports call it.
    """

    @repeatable("fk.Simulator")
    def __init__(
        self,
        function: Callable[..., Any],
        parameters: Mapping[str, tuple[float, float]],
        *,
        observes: Sequence[str] = ("value",),
        error: str | None = "negative-binomial",
        batched: bool = False,
        name: str | None = None,
    ) -> None:
        if not callable(function) or not isinstance(parameters, Mapping) or not parameters:
            raise ModelError(
                "Simulator takes a function and the range of each of its parameters, as in "
                'Simulator(ricker, {"r": (1, 50)}).'
            )
        known = [kind for kind in ERRORS if kind != "binomial"]
        if error is not None and error not in known:
            raise ModelError(f"Unknown error {error!r}. {choices(error, known)}")
        names = [observes] if isinstance(observes, str) else list(observes)
        if not names or not all(isinstance(x, str) for x in names) or len(set(names)) < len(names):
            raise ModelError(f"observes must name each variable once; got {observes!r}.")
        noises = [
            None if error in (None, "poisson") else own_noise("sigma_y", x, names) for x in names
        ]
        if taken := [noise for noise in noises if noise in parameters]:
            raise ModelError(
                f"{taken[0]} is the size of the error that fitkit adds. Leave it out of the "
                "parameters, or pass error=None if the function adds its own."
            )
        role: Role = "absolute error" if error == "normal" else "relative error"
        own = [
            Parameter(check_name(key, "Simulator"), prior=read_range(ends, f"The range of {key}"))
            for key, ends in parameters.items()
        ]
        own += [Parameter(x, role, {}, f"{role} in observing") for x in noises if x]
        self._internals = OwnSystem(
            str(name or getattr(function, "__name__", "simulator")),
            (),
            (),
            tuple(
                Observation(x, sympy.Symbol(x), error or "normal", noise)
                for x, noise in zip(names, noises, strict=True)
            ),
            tuple(own),
            about="A Python function, which fitkit does not look into.",
            function=function,
            batched=bool(batched),
            adds_error=error is None,
        )

    @property
    def name(self) -> str:
        """What reports call the model."""
        return self._internals.name

    @property
    def parameters(self) -> list[str]:
        """The names of the parameters, that of the error included."""
        return list(self._internals.parameter_names)

    def __repr__(self) -> str:
        return f"<Simulator {self.name}: parameters {', '.join(self.parameters)}>"
