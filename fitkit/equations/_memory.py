"""Noise with a memory.

A flow's white noise is passed through an exponential filter, and the result multiplies its rate.
The factor is an Ornstein-Uhlenbeck process driven by gamma noise (Barndorff-Nielsen and Shephard
2001). It is positive, has mean one and variance sigma^2 / (2 memory), and is exactly one without
noise. As the memory shortens, the flow's ordinary white noise of the same sigma comes back.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import sympy

from fitkit._errors import ModelError
from fitkit.equations._algebra import number
from fitkit.equations._entries import check_name, read_number
from fitkit.equations._parts import Flow, Memory, State

# The standard deviation of the factor up to which a Kalman filter can follow it. The filter's
# error on 160 simulated counts is about 20 in log-likelihood here, and 50 to 150 at twice this.
LARGEST_SPELLS = 0.75


def read_memory(
    flow: Flow, entry: Mapping[str, Any], constants: Mapping[str, float]
) -> Memory | None:
    if "memory" not in entry:
        return None
    place, given = f"[flows] {flow.name}: memory", entry["memory"]
    if not flow.noise:
        raise ModelError(f'{place} is that of a noise, and it has none. Add noise = "sigma".')
    if isinstance(given, str) and given not in constants:
        time = sympy.Symbol(check_name(given, place))
    elif (value := constants[given] if isinstance(given, str) else read_number(given, place)) > 0:
        time = number(value)
    else:
        raise ModelError(f"{place} is {value:g}. Make it positive, or drop it for white noise.")
    return Memory(f"noise[{flow.name}]", flow, time)


def with_memory(
    memory: Memory, states: list[State], flows: list[Flow], time_step: float
) -> tuple[list[State], list[Flow]]:
    """Move the flow's noise to a helper, which holds the factor less one and so rests at zero."""
    flow, helper = memory.flow, memory.helper
    factor, speed = 1 + sympy.Symbol(helper), 1 / memory.time
    if time_step:
        speed = (1 - sympy.exp(-number(time_step) * speed)) / number(time_step)
    coloured = replace(flow, rate=flow.rate * factor, noise=None)
    return [*states, State(helper, signed=True, helper=True)], [
        *(coloured if item == flow else item for item in flows),
        Flow(f"renewal of {helper}", speed, target=helper, noise=flow.noise),
        Flow(f"fading of {helper}", speed * factor, source=helper),
    ]
