"""A prior as a result gives it back."""

from typing import Any, Self


class PriorText(str):
    """A prior in words, with its exact range. It can be given as a prior again.

    Attributes
    ----------
    low, high : float
    distribution : a frozen scipy distribution, or None
        None if the prior is flat: in the logarithm if `low` is above zero, and else in the value.
    """

    low: float
    high: float
    distribution: Any

    def __new__(cls, text: str, prior: Any = None) -> Self:
        made = super().__new__(cls, text)
        if prior is not None:  # a copy or a pickle sets them afterwards
            made.low, made.high, made.distribution = prior.low, prior.high, prior.distribution
        return made
