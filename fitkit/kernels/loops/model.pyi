# What `_generate` writes for each model.
#
# A `point` holds the states, then the lagged values, then the covariates, then the time. If any
# values are recalled, there follow a flag and those values. Unless the flag is above zero, the
# expressions take conditions to have been constant.
# In the tables, -1 stands for "none".

from fitkit._arrays import Array

STATES: int
MANY_STATES: int  # whether loops over them are too long to unroll, and should skip zeros
LAGS: int
DELAYS: int  # how many different ones the lags have
KEPT: int  # how many states have their past kept
TALLIES: int  # how many of the states, at the end, add up a flow
COVARIATES: int
PARAMETERS: int
FLOWS: int
OBSERVATIONS: int
VALUES: int  # what `observe` writes: the observations, and then their trials if any is binomial
EVENTS: int
VARYING: int  # whether a delay varies or a value is recalled
STATE_DELAYS: int  # whether a delay reads a state
RECALLED: int  # how many past covariates and development times are read
OBSERVES_PAST: int  # whether an observation reads a lagged value
CLOCK: int  # the place of the time in a point
POINT: int
TIME_STEP: float  # zero in continuous time

SIGNED: Array  # by state
HELPER: Array
CHAIN_LENGTH: Array  # the stages of the distributed delay that it belongs to, or 1
STATE_NOISE: Array  # the position of its noise parameter
TOTAL_OF: Array  # the flow that it adds up
FLOW_SPAN: Array  # at 2 * state: the ends of a range that holds all the flows that change it
KEPT_AS: Array  # its position among the kept states
LAG_STATE: Array  # by lag
LAG_DELAY: Array
RECALLED_COLUMN: Array  # by recalled value: its covariate
RECALLED_RATE: Array  # or its rate of development
FLOW_SOURCE: Array  # by flow
FLOW_TARGET: Array
FLOW_NOISE: Array
THINS: Array  # at event * STATES + state: each individual is kept by chance, if they are counted
ERROR_KIND: Array  # by observation: a position in ERRORS
ERROR_NOISE: Array

def rates(point: Array, params: Array, out: Array) -> None: ...
def rate_jacobian(point: Array, params: Array, out: Array) -> None: ...  # (flows, states)
def drift(point: Array, params: Array, out: Array) -> None: ...
def jacobian(point: Array, params: Array, out: Array) -> None: ...  # (states, states + lags)
def observe(point: Array, params: Array, out: Array) -> None: ...
def observe_jacobian(point: Array, params: Array, out: Array) -> None: ...  # (observations, states)
def observe_lag_jacobian(point: Array, params: Array, out: Array) -> None: ...  # (..., lags)

# Of a lag, or from LAGS on, of a recalled value. Only if VARYING.
def delay(which: int, point: Array, params: Array) -> float: ...

# Every state just after an event, before any population is raised to zero, and (states, states).
def change(event: int, point: Array, params: Array, out: Array) -> None: ...
def change_jacobian(event: int, point: Array, params: Array, out: Array) -> None: ...
