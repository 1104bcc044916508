"""The parameters of a fit that follow from others, as lmfit shows them."""

from collections.abc import Mapping

import lmfit
import numpy as np

from fitkit._arrays import Array
from fitkit.density._problem import Problem
from fitkit.models._lmfit import CONSTANTS, Tie

_STEP = 1e-6  # of the cube


def add_tied(
    params: lmfit.Parameters, problem: Problem, position: Array, covariance: Array
) -> None:
    """Each has its standard error by the delta method, unless one of its inputs has none."""
    if not (ties := problem.ties):
        return
    steps = np.where(position < 0.5, _STEP, -_STEP)
    exprs = {}
    for name, values in problem.derived(np.vstack([position, position + np.diag(steps)])).items():
        if tie := ties.get(name.partition("[")[0]):
            params[name] = item = lmfit.Parameter(name, values[0], False, tie.low, tie.high)
            slope = (values[1:] - values[0]) / steps
            moved = np.flatnonzero(slope)
            variance = slope[moved] @ covariance[np.ix_(moved, moved)] @ slope[moved]
            item.stderr = float(np.sqrt(variance)) if variance > 0 else None
            exprs[name] = tie.expr
    set_exprs(params, exprs)


def set_exprs(params: lmfit.Parameters, exprs: Mapping[str, str]) -> None:
    """One that reads a culture's own parameters is kept aside, since lmfit cannot spell those."""
    values = {name: item.value for name, item in params.items()}
    for name, expr in exprs.items():
        if name.isidentifier() and all(x in values or x in CONSTANTS for x in Tie(expr).reads):
            Tie(expr).value(values)  # which refuses all but arithmetic, before lmfit runs it
            params[name].expr = expr
        else:
            params[name].user_data = {"expr": expr}
