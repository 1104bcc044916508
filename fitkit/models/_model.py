"""The model that users hold."""

import tomllib
import warnings
from collections.abc import Collection, Mapping
from copy import deepcopy
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fitkit._arrays import Array, generator, resolve_seed
from fitkit._encoding import printable
from fitkit._errors import ModelError, SettingError, SolverError
from fitkit._memory import check_paths
from fitkit._provenance import Traced, repeatable
from fitkit._warnings import CodedWarning, warn
from fitkit.data._series import Series
from fitkit.dynamics._seasonal import analyse_seasons
from fitkit.dynamics._stability import MIN_COHERENCE, Stability, analyse, check_min_coherence
from fitkit.equations._entries import read_number
from fitkit.equations._expressions import TIME
from fitkit.equations._short_form import read_equations
from fitkit.equations._system import System
from fitkit.equations._toml import read_toml
from fitkit.kernels._adaptive import errors_grow
from fitkit.kernels._outcome import (
    BEFORE_HISTORY,
    BLEW_UP,
    INACCURATE,
    Paths,
)
from fitkit.kernels._past import Course, Past
from fitkit.kernels._simulate import simulate
from fitkit.kernels._solve import solve
from fitkit.kernels._varying import lookback
from fitkit.models._describe import model_text
from fitkit.models._experiment import split_starts, without_events
from fitkit.models._failures import (
    FAILURES,
    check_switches,
    failing_state,
    warn_inaccurate,
    which_solutions,
)
from fitkit.models._history import History, Levels, build_past, check_populations, past_parameters
from fitkit.models._points import as_point
from fitkit.models._values import as_times, check_on_steps, covariate_table, many_sets, one_set

_BLOCK = 16  # sets whose histories share their pieces, where each has a curve of its own
_MOST_EXTENSIONS = 25  # of a history function, each by a half


class Model(Traced):
    """A population model with delays.

    Parameters
    ----------
    equations
        The rate of change of each state, such as ``{"N": "r * N * (1 - N(t - tau) / K)"}``. Any
        other name is a parameter. `print` shows the flows and noise parameters that follow. For
        control over those, write a model file, and open it with `fitkit.models.get` or
        `from_toml`.
    name
        What reports call it.
    signed
        The states that may be negative. By default, those whose losses go on at zero.
    covariates
        Names that stand for columns of the data.

    Notes
    -----
    Any name will do for a parameter, `lambda`, `E` and `τ` included. With several states, each
    noise gets a suffix, as in `sigma_p_N`. For the value at a given time, type `t` even where it
    cancels, as in `y(t - (t - log(y)))`, or the brackets are taken for a missing `*`.
    """

    @repeatable("fk.Model")
    def __init__(
        self,
        equations: Mapping[str, str],
        *,
        name: str = "custom",
        signed: Collection[str] | None = None,
        covariates: Collection[str] = (),
    ) -> None:
        self._internals = read_equations(equations, name, signed, covariates)

    @staticmethod
    @repeatable("fk.Model.from_toml")
    def from_toml(text: str, **constants: float) -> "Model":
        """The model that this text describes, as if it were read from a model file.

        Keywords replace its `[constants]`.
        """
        if not isinstance(text, str) or ("=" not in text and text.endswith(".toml")):
            raise ModelError(
                f"from_toml takes the text of a model file; got {text!r:.60}. To open a file, use "
                "fitkit.models.get."
            )
        numbers = tuple((key, read_number(value, key)) for key, value in constants.items())
        try:
            return model_of(read_toml(text.removeprefix("\ufeff"), "custom", numbers))
        except tomllib.TOMLDecodeError as error:
            raise ModelError(
                f"The text is not valid TOML: {error}. Is every expression in quotes?"
            ) from None

    @property
    def name(self) -> str:
        """What reports call the model."""
        return self._internals.name

    @property
    def states(self) -> list[str]:
        """The names of the states."""
        return list(self._internals.visible_states)

    @property
    def parameters(self) -> list[str]:
        """The names of the parameters, those of the noise included."""
        return list(self._internals.parameter_names)

    def __repr__(self) -> str:
        return f"<Model {self.name}: states {', '.join(self.states)}>"

    def __str__(self) -> str:
        return printable(model_text(self._internals))

    def simulate(
        self,
        params: Mapping[str, float],
        times: ArrayLike,
        history: History | None = None,
        *,
        start: Levels | None = None,
        noise: bool = False,
        demographic: bool = True,
        seed: int | None = None,
        rtol: float = 1e-6,
        covariates: Series | None = None,
    ) -> pd.DataFrame:
        """The states at `times`, from `times[0]` on: a column for each, indexed by time.

        Parameters
        ----------
        params
            A value for each parameter. Those of the noise are needed only with `noise`.
            `N_start` and `N_history`, as a fit reports them, are the start and history of `N`.
        history
            The states before `times[0]`: a number, a mapping by state, or a function of time that
            returns either. A state that is left out takes its history from `params` or from the
            model's `[states]`, or else stays at its start. A function is probed at 4,096 times in
            the longest delay, and a pulse that is narrower than their spacing can be missed.
        start
            The states at `times[0]`, where they differ from the history. It overrides `params` and
            the model in the same way.
        noise
            Add environmental noise, and demographic noise unless `demographic` is False, as it
            should be for densities. Observation error is never added.
        rtol
            The error allowed without noise, relative to each state's largest value. A
            `FitkitWarning` says when it could not be met, as in a long chaotic run.
        covariates
            A series with a column for each covariate of the model.

        Raises
        ------
        SolverError
            If the solution blows up.

        Notes
        -----
        Overriding one state's start does not move another's, even where the model writes one in
        terms of the other. Coloured noise starts with its factor at 1, and stays there without
        `noise`.

        There may be 20,000,000 `times`, within ±1e150. A solve may store 128 MB of its past, and
        one event may happen 1,000,000 times. Discrete time allows 100,000,000 steps, and 4,000 in a
        delay. A noisy run in continuous time lengthens its steps rather than take more than about
        200,000, or 100 for each of `times` if that is more.
        """
        system, times = self._internals, as_times(times)
        params, named = split_starts(system, params, many=False)
        needed = [*self._needs(noise), *past_parameters(system, history, start, times[0], named)]
        sets = one_set(system, params, needed)
        settings = history, start, noise, demographic, seed, rtol, covariates
        paths = self._run(sets, named, times, *settings)
        if paths.status[0] in FAILURES:
            reached = times[max(np.isfinite(paths.values[0]).all(axis=1).sum() - 1, 0)]
            what, advice = FAILURES[paths.status[0]]
            advice = self._failing_state(paths, 0, sets, named, times, settings) + advice
            raise SolverError(f"The solution of {self.name} {what} after t = {reached:g}. {advice}")
        index = pd.Index(times, name="time", copy=False)
        return pd.DataFrame(paths.values[0], index, self._columns.view(), copy=False)

    def simulate_many(
        self,
        frame: pd.DataFrame,
        times: ArrayLike,
        history: History | None = None,
        *,
        start: Levels | None = None,
        noise: bool = False,
        demographic: bool = True,
        seed: int | None = None,
        rtol: float = 1e-6,
        covariates: Series | None = None,
    ) -> Array:
        """As `simulate`, for a parameter set in each row, as an array (sets, times, states).

        A set that fails is NaN from that time on, and a `FitkitWarning` names it. An array that
        cannot fit in the free memory is refused with a `SettingError`, before any set is solved.
        """
        system, times = self._internals, as_times(times)
        frame, named = split_starts(system, frame, many=True)
        needed = [*self._needs(noise), *past_parameters(system, history, start, times[0], named)]
        sets = many_sets(system, frame, needed)
        if not len(sets):
            return np.empty((0, len(times), len(self.states)))
        settings = history, start, noise, demographic, seed, rtol, covariates
        paths = self._run(sets, named, times, *settings)
        for outcome, (what, advice) in FAILURES.items():
            if (failed := paths.status == outcome).any():
                told = self._failing_state(paths, failed.argmax(), sets, named, times, settings)
                told = f"In the first of them: {told}" if told and len(sets) > 1 else told
                warn(
                    CodedWarning(
                        "solve-failed",
                        f"{which_solutions(failed)} {what}; the values from then on are NaN. "
                        f"{told}{advice}",
                    )
                )
        return paths.values

    def stability(
        self,
        params: Mapping[str, float],
        *,
        near: Levels | None = None,
        min_coherence: float = MIN_COHERENCE,
        forcing_period: float | None = None,
    ) -> Stability:
        """The largest positive equilibrium, or the one nearest to `near`, and its stability.

        `params` also gives a constant value for each covariate, and a `t` at which to freeze any
        rates that depend on time. A damped oscillation counts as a quasi-cycle
        when its coherence number is above `min_coherence`. Events are left out, with a warning.

        If the rates repeat, give `forcing_period` instead of `t`. The result then describes the
        seasonal orbit, by its Floquet multipliers.

        A conserved total takes its value from the starts, which `params` may give as in `simulate`,
        or else from `near`.

        Equilibria with a negative population are not sought. A delay can add a conserved total: if
        immunity lasts exactly `tau`, the immune are taken to be just those who recovered within
        `tau`, unless the starts say otherwise. The root of a state that only drives the others is
        left out unless it grows. Such a state is linear in itself, has no delay of its own, and is
        affected only by others of its kind.
        """
        params = without_events(self._internals, params)
        if forcing_period is None:
            return analyse(
                as_point(self._internals, params, near), check_min_coherence(min_coherence)
            )
        if (
            isinstance(forcing_period, bool)
            or not isinstance(forcing_period, Real)
            or not 0 < forcing_period < np.inf
        ):
            raise SettingError(f"forcing_period must be a time above zero; got {forcing_period!r}.")
        if "t" in params:
            raise SettingError("t freezes the rates, and forcing_period lets them run. Drop one.")
        point = as_point(
            self._internals, {**params, **({"t": 0.0} if self._internals.uses_time else {})}, near
        )
        return analyse_seasons(point, float(forcing_period), check_min_coherence(min_coherence))

    @cached_property
    def _columns(self) -> pd.Index:
        """Making an index of text takes a third as long as a solve."""
        return pd.Index(self.states)

    @cached_property
    def _has_curved_history(self) -> bool:
        return any(x.history is not None and x.history.has(TIME) for x in self._internals.states)

    def _needs(self, noise: bool) -> list[str]:
        return [
            *self._internals.dynamic_parameters,
            *self._internals.event_parameters,
            *(self._internals.process_noise if noise else ()),
            *(self._internals.memory_parameters if noise else ()),
        ]

    def _failing_state(
        self, paths: Paths, row: Any, sets: Array, named: Any, times: Array, settings: tuple
    ) -> str:
        """For a set that blew up. A noisy run is not repeated, since it would go another way."""
        if paths.status[row] != BLEW_UP:
            return ""
        own, noise = {name: values[[row]] for name, values in named.items()}, settings[2]

        def rerun(closer: Array) -> Array:
            with warnings.catch_warnings(action="ignore"):
                return self._run(sets[[row]], own, closer, *settings).values[0]

        path = paths.values[row]
        return failing_state(self._internals, sets[row], times, path, None if noise else rerun)

    def _run(
        self,
        sets: Array,
        named: Mapping[str, Array],
        times: Array,
        history: History | None,
        start: Levels | None,
        noise: bool,
        demographic: bool,
        seed: int | None,
        rtol: Any,
        covariates: Series | None,
    ) -> Paths:
        if not isinstance(rtol, float | np.floating) or not 1e-12 <= rtol < 1:
            raise SettingError(f"rtol must be at least 1e-12 and under 1; got {rtol!r}.")
        system, rtol = self._internals, float(rtol)
        check_on_steps(system, times, "The times")
        course = Course(times, covariate_table(system, covariates, times[0], times[-1]))
        random = generator(resolve_seed(seed), "simulate") if noise else None

        def past_of(rows: Any, least: float = 0.0) -> Past:
            def reach(starts: Array) -> float:
                found = lookback(system, sets[rows], starts, course)[1]
                return max(found, least, 1e-12 * (times[-1] - times[0]) * system.has_state_delays)

            own = {name: values[rows] for name, values in named.items()}
            varying = reach if system.has_varying_delays else None
            return build_past(system, sets[rows], history, start, times[0], rtol, own, varying)

        def run(rows: slice) -> Paths:
            """How much history a delay that reads a state needs is only found out by trying."""
            unused = deepcopy(random) if system.has_varying_delays else None
            paths = run_from(past := past_of(rows), rows, random)
            for _ in range(_MOST_EXTENSIONS):
                if not (paths.status == BEFORE_HISTORY).any():
                    break
                least = max(-1.5 * past.earliest, (times[-1] - times[0]) / 1000)
                paths = run_from(past := past_of(rows, least), rows, deepcopy(unused))
            return paths

        def run_from(past: Past, rows: slice, random: np.random.Generator | None) -> Paths:
            if random is None:
                return solve(system, sets[rows], past, course, rtol)
            check_populations(system, past, demographic)
            values, status = simulate(system, sets[rows], past, course, random, demographic)
            return Paths(values[..., : len(self.states)], status)

        if self._has_curved_history or (callable(history) and (named or system.start_parameters)):
            check_paths(len(sets), len(times), 2 * len(sets) * len(times) * len(system.states))
            blocks = [run(slice(first, first + _BLOCK)) for first in range(0, len(sets), _BLOCK)]
            paths = Paths(*map(np.concatenate, zip(*blocks, strict=True)))
        else:
            paths = run(slice(None))
        check_switches(system, sets, course)
        if np.count_nonzero(rough := paths.status == INACCURATE):
            some = np.flatnonzero(rough)[:_BLOCK]
            warn_inaccurate(rough, rtol, errors_grow(system, sets[some], past_of(some), course))
        return paths


def model_of(system: System) -> Model:
    model = Model.__new__(Model)
    model._internals = system  # noqa: SLF001 (this is its other constructor)
    return model
