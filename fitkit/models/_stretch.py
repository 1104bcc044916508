"""Priors made wider or narrower about their middles, along their own axes."""

from typing import Any

import numpy as np

from fitkit._arrays import Array
from fitkit.models._priors import Prior
from fitkit.models._space import Space


def stretched_priors(space: Space, factor: float) -> dict[str, Any]:
    """A delay never grows, which would shorten what is scored, and nothing changes its sign.

    Nor does a range outgrow the one that the model's file gives, which may be a natural limit.
    """
    found: dict[str, Any] = {}
    for name, prior in space.priors.items():
        middle = float(prior.at_quantile(np.array([0.5]))[0])
        ends = middle + factor * (np.array([0.0, 1.0]) - middle)
        low, high = prior.value(ends).tolist()
        delay = name in space.delay_parameters
        low, high = (
            max(low, 0.0) if prior.low >= 0 else low,
            min(high, prior.high) if delay else high,
        )
        if own := space.parameters[name].prior:
            low, high = max(low, min(own[0], prior.low)), min(high, max(own[1], prior.high))
        shape = _Stretched(prior, middle, factor) if prior.distribution is not None else None
        found[name] = Prior(low, high, shape, start=prior.start)
    return found | space.ties


class _Stretched:
    """As much of a frozen scipy distribution as a prior uses."""

    def __init__(self, prior: Prior, middle: float, factor: float) -> None:
        self._prior, self._middle, self._factor = prior, middle, factor

    def __str__(self) -> str:
        return f"{self._prior.kind}, stretched {self._factor:.2g} times"

    def cdf(self, values: Any) -> Array:
        return self._prior.distribution.cdf(self._move(values, 1 / self._factor))

    def ppf(self, quantiles: Any) -> Array:
        return self._move(self._prior.distribution.ppf(quantiles), self._factor)

    def logpdf(self, values: Array) -> Array:
        before = self._move(values, 1 / self._factor)
        change = self._prior.slope(before) / self._prior.slope(values) / self._factor
        return self._prior.distribution.logpdf(before) + np.log(change)

    def _move(self, values: Any, factor: float) -> Array:
        offsets = self._prior.position(np.asarray(values, float)) - self._middle
        return self._prior.value(self._middle + factor * offsets)
