"""What a model says can be counted or measured."""

from collections.abc import Collection, Mapping
from typing import Any

import sympy

from fitkit._errors import ModelError, choices
from fitkit.equations._entries import read_entries, read_flag
from fitkit.equations._expressions import TIME, Recalled, names_in
from fitkit.equations._limits import check_count
from fitkit.equations._parse import parse
from fitkit.equations._parts import ERRORS, Observation, State, total_symbol
from fitkit.equations._scope import Scope

_KEYS = ("value", "error", "noise", "trials", "default")


def own_noise(kind: str, owner: str, owners: Collection[str]) -> str:
    """The name of a noise parameter that the user did not name."""
    return kind if len(owners) == 1 else f"{kind}_{owner}"


def read_observations(
    document: Mapping[str, Any], scope: Scope, states: list[State]
) -> list[Observation]:
    entries = read_entries(document, "observe", _KEYS, required="value")
    entries = entries or {name: {"value": name} for name in scope.states}
    signed = {state.name for state in states if state.signed}
    check_count("observations", len(entries))
    observations = []
    for name, entry in entries.items():
        place, value = f"[observe] {name}", _observable(entry["value"], scope, name, "value")
        signed |= {lag.name for lag in scope.lags.values() if lag.state in signed}
        error = entry.get("error", "normal" if names_in(value) & signed else "negative-binomial")
        if error not in ERRORS:
            raise ModelError(f"{place}: unknown error {error!r}. {choices(error, ERRORS)}")
        noise = entry.get("noise", own_noise("sigma_y", name, entries))
        if error in ("poisson", "binomial"):
            if "noise" in entry:
                raise ModelError(f"{place}: {error.title()} errors have no noise. Remove it.")
            noise = None
        if "trials" in entry and error != "binomial":
            raise ModelError(f'{place} has trials, so it needs error = "binomial".')
        trials = _trials(name, entry, value, scope) if error == "binomial" else None
        totals = tuple(flow for flow in scope.flows if value.has(total_symbol(flow)))
        default = read_flag(entry, "default", place)
        observations.append(Observation(name, value, error, noise, default, totals, trials))
    return observations


def _observable(text: object, scope: Scope, name: str, key: str) -> sympy.Expr:
    value = parse(text, scope, f"The {key} of {name}")
    present = {TIME.name, *scope.states, *scope.parameters, *scope.covariates}
    present |= {total_symbol(flow).name for flow in scope.flows}
    if key == "value":
        present |= {k for k, x in scope.lags.items() if names_in(x.delay) <= {*scope.parameters}}
    if value.has(Recalled) or not names_in(value) <= present:
        raise ModelError(
            f"[observe] {name} reads a past value that cannot be observed. Its value may read a "
            "state after a fixed delay, and its trials only the present."
        )
    return value


def _trials(name: str, entry: Mapping[str, Any], value: sympy.Expr, scope: Scope) -> sympy.Expr:
    """Unless they are given, they are what is left of `rho * N` without its chance, `rho`."""
    unknown = [sympy.Symbol(state) for state in scope.states] + [*map(total_symbol, scope.flows)]
    unknown += map(sympy.Symbol, scope.lags)
    if "trials" in entry:
        trials = _observable(entry["trials"], scope, name, "trials")
    else:
        chance, trials = value.as_independent(*unknown, as_Add=False)
        if chance == 1 or not all(part in unknown for part in sympy.Add.make_args(trials)):
            raise ModelError(
                f"[observe] {name}: a binomial error needs its number of trials. The value is the "
                'expected count, as in value = "tested * I / N", trials = "tested".'
            )
    if trials.has(*unknown) and (value / trials).has(*unknown):
        raise ModelError(
            f"[observe] {name}: both the trials and the chance of each depend on the states. Give "
            'the trials as a number or a covariate, or write the value as "rho * (trials)".'
        )
    return trials
