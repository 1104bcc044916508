"""The arithmetic of a step of the adaptive solver, in loops that LLVM puts into SIMD lanes."""

from typing import Any

from fitkit.kernels._compile import step
from fitkit.kernels._past import TERMS
from fitkit.kernels._runge_kutta import DENSE_WEIGHTS, STAGES, WEIGHTS

from .model import PARAMETERS, POINT, STATES

LANES = 32

# Lanes come last and every size is a constant, so the compiler can see that nothing overlaps.
LANE_FIELDS: list[Any] = [
    ("params", "f8", (max(PARAMETERS, 1), LANES)),
    ("point", "f8", (POINT, LANES)),
    ("slope", "f8", (STATES, LANES)),
    ("slopes", "f8", (STAGES, STATES, LANES)),
    ("state", "f8", (STATES, LANES)),
    ("terms", "f8", (STATES, TERMS, LANES)),
    ("width", "f8", (LANES,)),
    ("output", "i8", (LANES,)),
]


@step
def place_stage(work: Any, lanes: int, stage: int) -> None:
    """Put a stage's states into `point`. Those of the last stage are the step's result."""
    for i in range(STATES):
        for lane in range(lanes):
            slope = 0.0
            for earlier in range(STAGES - 1):
                # A later slope may be a NaN from an earlier step, so a zero weight is not enough.
                value = work.slopes[earlier, i, lane] if earlier < stage else 0.0
                slope += WEIGHTS[stage, earlier] * value
            work.point[i, lane] = work.state[i, lane] + work.width[lane] * slope


@step
def fit_polynomial(work: Any, lane: int, i: int) -> None:
    """The terms of a state's path across the step, in the fraction of the step."""
    work.terms[i, 0, lane] = work.state[i, lane]
    for term in range(1, TERMS):
        slope = 0.0
        for stage in range(STAGES):
            slope += DENSE_WEIGHTS[stage, term - 1] * work.slopes[stage, i, lane]
        work.terms[i, term, lane] = work.width[lane] * slope
