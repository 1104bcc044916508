"""What an event does to the states of one path."""

from typing import Any

from fitkit._arrays import Array
from fitkit.kernels._compile import step

from . import model
from .covariates import read_covariates
from .model import CLOCK, LAGS, STATES
from .states import is_population


@step
def after_event(
    job: Any, index: int, place: int, state: Array, params: Array, point: Array, out: Array
) -> None:
    """Put into `out` the states after the event at this place in a set's agenda."""
    for i in range(STATES):
        point[i] = state[i]
    read_covariates(job.covariates, job.agenda.readings[index, place], point[STATES + LAGS :])
    point[CLOCK] = job.origin + job.agenda.times[index, place]
    model.change(job.agenda.events[index, place], point, params, out)
    for i in range(STATES):
        if is_population(i) and out[i] < 0:
            out[i] = 0.0
